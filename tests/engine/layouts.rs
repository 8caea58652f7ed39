//! A packed store and one of pairs get the same random files and changes, and no answer tells them
//! apart.

use std::collections::BTreeSet;
use std::io::Cursor;
use std::sync::Arc;

use ace_store::{
    FileOptions, IfLoaded, Layout, LoadOptions, RebuildOptions, ScrubOptions, Store,
    WithdrawOptions,
};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::common::{assert_whole, names};
use crate::generate::wide_vcf;
use crate::twins::{Author, File, Twin};

const STEPS: usize = 14;

enum Step {
    Load(File, Box<FileOptions>),
    Withdraw(String, WithdrawOptions),
    Swap(String, String),
    Merge(String, String),
    Scrub(ScrubOptions),
    Rebuild(RebuildOptions),
}

impl Step {
    fn random(author: &mut Author, store: &Store) -> Self {
        let present = names(&store.participants().unwrap());
        let people: Vec<_> = present.sample(&mut author.0, 2).cloned().collect();
        let no_scrub = author.0.random_bool(0.4);
        match (author.0.random_range(0..16), &people[..]) {
            (0..3, [one, _]) => {
                Self::Withdraw(one.clone(), WithdrawOptions::default().no_scrub(no_scrub))
            }
            (3, [one, other]) => Self::Swap(one.clone(), other.clone()),
            (4, [one, other]) => Self::Merge(one.clone(), other.clone()),
            (5, _) => Self::Scrub(ScrubOptions::default().drop_empty_sites(author.0.random())),
            (6, _) => {
                Self::Rebuild(RebuildOptions::default().segment_size(author.0.random_range(0..20)))
            }
            _ => {
                let modes =
                    [IfLoaded::Append, IfLoaded::Append, IfLoaded::Replace, IfLoaded::Update];
                let load = LoadOptions::default()
                    .if_loaded(*modes.choose(&mut author.0).unwrap())
                    .no_scrub(no_scrub)
                    .reconsent(true)
                    .swap_corrected(true);
                Self::Load(author.file(), FileOptions::default().load(load).into())
            }
        }
    }

    /// Gives the error's text, if the store refuses.
    fn take(&self, twin: &Twin) -> Result<(), String> {
        let store = &twin.store;
        let outcome = match self {
            Self::Load(file, options) => {
                twin.load(file, options);
                Ok(())
            }
            Self::Withdraw(id, options) => store.withdraw([id], options).map(drop),
            Self::Swap(one, other) => store.swap_genotypes(one, other),
            Self::Merge(one, other) => store.merge_participants(one, other),
            Self::Scrub(options) => store.scrub(options).map(drop),
            Self::Rebuild(options) => store.rebuild(options).map(drop),
        };
        outcome.map_err(|error| error.to_string())
    }
}

/// The counts and the export of all sites. Unlike the suggestions in a warning, these owe nothing
/// to a segment that awaits its scrub.
fn genotypes(twin: &Twin) -> [String; 2] {
    ["variants", "export"].map(|verb| twin.printed(&mut twin.rig.ace(verb)))
}

#[track_caller]
fn assert_same_lines(packed: &str, pairs: &str, place: &str) {
    for (packed, pairs) in packed.lines().zip(pairs.lines()) {
        assert_eq!(packed, pairs, "{place}");
    }
    assert_eq!(packed.len(), pairs.len(), "{place}");
}

fn check_history(seed: u64) {
    let mut author = Author(StdRng::seed_from_u64(seed));
    let segment_size = [20, 4, 0, 2][seed as usize % 4];
    let twins = [Layout::Packed, Layout::Pairs].map(|layout| {
        Twin::new(Rig::with_layout(Place::Embedded, segment_size, layout), true, &Arc::default())
    });
    // These sites sort first, so that any rewrite has the others in a second tile.
    let ids = ["hu000000".to_owned()];
    let wide = wide_vcf(&ids, 4200, |_, site| ["0/0", "0/1", "./.", "1/2"][site % 61 % 4]);
    for twin in &twins {
        let file = ("wide.vcf", Cursor::new(wide.clone()));
        twin.store.load_readers([file], &FileOptions::default()).unwrap();
    }
    let packed = twins.each_ref().map(|twin| Needles::of(&twin.store, &ids[0]).packed_entries());
    assert!(packed[0] > 0 && packed[1] == 0, "{packed:?}");

    for number in 1..=STEPS {
        let place = format!("seed {seed}, step {number}");
        let step = Step::random(&mut author, &twins[0].store);
        assert_eq!(step.take(&twins[0]), step.take(&twins[1]), "{place}");
        if number == STEPS || twins[0].store.info().unwrap().unscrubbed > 0 {
            let [packed, pairs] = twins.each_ref().map(genotypes);
            assert_same_lines(&packed.concat(), &pairs.concat(), &place);
        }
    }
    let [packed, pairs] = twins.each_ref().map(|twin| {
        twin.store.scrub(&ScrubOptions::default()).unwrap();
        assert_whole(&twin.store);
        let mut seen = twin.answers();
        for person in twin.store.participant_loads().unwrap() {
            // After two people of one file are merged, their loads are in no order.
            let mut loads: Vec<_> =
                person.loads.iter().map(|load| (load.kind, load.calls)).collect();
            loads.sort_unstable();
            seen.insert(format!("{} {loads:?}", person.id));
        }
        seen
    });
    let differences: BTreeSet<_> = packed.symmetric_difference(&pairs).collect();
    assert!(differences.is_empty(), "seed {seed}: {differences:#?}");
}

/// `PROPTEST_CASES` asks for more histories.
#[test]
fn no_answer_tells_the_layouts_apart() {
    let cases = std::env::var("PROPTEST_CASES").map_or(4, |text| text.parse().unwrap());
    (0..cases).for_each(check_history);
}
