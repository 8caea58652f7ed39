//! Reference ranges: against a joint VCF that a plain model writes, and under erasure.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::io::Cursor;
use std::ops::{ControlFlow, RangeInclusive};

use ace_store::internals::opened_rows;
use ace_store::{
    Build, ExportOptions, FileOptions, IfLoaded, Layout, LoadOptions, RebuildOptions, Store,
    VariantOptions, WithdrawOptions,
};
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};
use rand::{RngExt, SeedableRng};

use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::common::{ask, assert_whole};

in_both_places! {
    gvcfs_answer_as_their_joint_vcf_does_through_every_change,
    token_removes_every_byte_of_the_ranges,
}

const HEADER: &str = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
/// With a gap every few bases, the ranges of this many fill several tiles.
const BASES: u64 = 9000;
const SITES: usize = 30;

struct Site {
    position: u64,
    reference: &'static str,
    alternate: &'static str,
}

impl Site {
    fn all() -> Vec<Self> {
        let alleles = [("A", "G"), ("C", "CT"), ("GTTAC", "G"), ("T", "C")].into_iter().cycle();
        let positions = (1..=SITES as u64).map(|nth| nth * (BASES / (SITES as u64 + 1)));
        let site = |(position, (reference, alternate))| Self { position, reference, alternate };
        positions.zip(alleles).map(site).collect()
    }

    fn span(&self) -> RangeInclusive<u64> {
        self.position..=self.position + self.reference.len() as u64 - 1
    }

    fn columns(&self, placeholder: &str) -> String {
        let Self { position, reference, alternate } = self;
        format!("1\t{position}\t.\t{reference}\t{alternate}{placeholder}\t.\t.\t.\tGT")
    }
}

/// What is known of one person.
#[derive(Clone, Default)]
struct Genome {
    /// By site.
    calls: BTreeMap<usize, &'static str>,
    reference: BTreeSet<u64>,
}

impl Genome {
    /// Also returns its gVCF. The blocks go right over its variants and its failed blocks.
    fn random(rng: &mut StdRng, id: &str, sites: &[Site]) -> (Self, String) {
        let mut genome = Self::default();
        let mut rows = Vec::new();
        let mut failed = Vec::new();
        let longest = *[12, 40, 2000].choose(rng).unwrap();
        let mut start = 1;
        while start < BASES {
            let end = start + rng.random_range(0..longest);
            rows.push(format!("1\t{start}\t.\tN\t<NON_REF>\t.\t.\tEND={end}\tGT:GQ\t0/0:30"));
            genome.reference.extend(start..=end);
            start = end + 1 + rng.random_range(0..longest / 3);
        }
        for fault in ["q10\tEND={}\tGT\t0/0", ".\tEND={}\tGT:DP\t0/0:0", ".\tEND={}\tGT\t./."] {
            let start = rng.random_range(1..BASES);
            let rest = fault.replace("{}", &(start + 200).to_string());
            rows.push(format!("1\t{start}\t.\tN\t<*>\t.\t{rest}"));
            failed.extend(start..=start + 200);
        }
        for (number, site) in sites.iter().enumerate().filter(|_| rng.random_bool(0.2)) {
            let call = ["0/1", "1/1", "./."][number % 3];
            rows.push(format!("{}\t{call}", site.columns(",<NON_REF>")));
            genome.calls.extend((call != "./.").then_some((number, call)));
            failed.extend(site.span());
        }
        genome.reference = &genome.reference - &failed.into_iter().collect();
        rows.shuffle(rng);
        (genome, format!("{HEADER}\t{id}\n{}\n", rows.join("\n")))
    }

    fn equals_reference(&self, site: &Site) -> bool {
        site.span().all(|position| self.reference.contains(&position))
    }

    fn call(&self, number: usize, site: &Site) -> &'static str {
        let implied = if self.equals_reference(site) { "0/0" } else { "./." };
        self.calls.get(&number).copied().unwrap_or(implied)
    }

    fn update(&mut self, new: Self, sites: &[Site]) {
        for (number, call) in &mut self.calls {
            if new.equals_reference(&sites[*number]) {
                *call = "0/0";
            }
        }
        for position in new.calls.keys().flat_map(|&number| sites[number].span()) {
            self.reference.remove(&position);
        }
        self.calls.extend(new.calls);
        self.reference.extend(new.reference);
    }
}

fn load(store: &Store, files: Vec<String>, if_loaded: IfLoaded) {
    let options = FileOptions::default().build(Build::Grch37);
    let options = options.load(LoadOptions::default().if_loaded(if_loaded));
    let named = files.into_iter().map(|text| ("calls.vcf", Cursor::new(text)));
    store.load_readers(named, &options).unwrap();
}

fn joint_vcf(people: &BTreeMap<String, Genome>, sites: &[Site]) -> String {
    let mut text = HEADER.to_owned();
    people.keys().for_each(|id| write!(text, "\t{id}").unwrap());
    for (number, site) in sites.iter().enumerate() {
        write!(text, "\n{}", site.columns("")).unwrap();
        people.values().for_each(|genome| write!(text, "\t{}", genome.call(number, site)).unwrap());
    }
    text + "\n"
}

/// The counts, the matrix, and the matches of some terms on every site.
fn answers(store: &Store, sites: &[Site]) -> Vec<String> {
    let mut answers = Vec::new();
    let options = VariantOptions::default();
    let counted = store.variants(&options, |variant| {
        answers.push(format!("{variant:?}"));
        ControlFlow::Continue(())
    });
    assert_eq!(counted.unwrap(), [""; 0]);
    store.genotypes(&options, |_, copies| answers.push(format!("{copies:?}"))).unwrap();
    let mut queries = vec!["1:1-9000 has alt af<0.15".to_owned()];
    for Site { position, reference, alternate } in sites {
        let tests = ["", "=ref", "!=ref", "=*"];
        queries.extend(tests.map(|test| format!("1-{position}-{reference}-{alternate}{test}")));
    }
    answers
        .extend(queries.iter().map(|query| format!("{query}: {:?}", ask(store, query).unwrap())));
    answers
}

#[track_caller]
fn assert_equals_joint_vcf(store: &Store, people: &BTreeMap<String, Genome>, sites: &[Site]) {
    let rig = Rig::with_segment_size(Place::Embedded, 0);
    let joint = rig.open();
    load(&joint, vec![joint_vcf(people, sites)], IfLoaded::Refuse);
    let expected = answers(&joint, sites);
    let found = answers(store, sites);
    found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
    assert_eq!(found.len(), expected.len());
}

fn gvcfs_answer_as_their_joint_vcf_does_through_every_change(place: Place) {
    let (seed, layout) =
        if place == Place::Embedded { (1, Layout::Pairs) } else { (2, Layout::Packed) };
    let rng = &mut StdRng::seed_from_u64(seed);
    let sites = &Site::all();
    let rig = Rig::with_layout(place, 4, layout);
    let store = &rig.open();
    let mut people = BTreeMap::new();
    // Those who arrive alone are merged once they fill a segment.
    for count in [1, 1, 1, 1, 1, 1, 1, 5] {
        let mut files = Vec::new();
        for _ in 0..count {
            let id = format!("p{:02}", people.len());
            let (genome, text) = Genome::random(rng, &id, sites);
            people.insert(id, genome);
            files.push(text);
        }
        load(store, files, IfLoaded::Refuse);
    }
    assert!(store.info().unwrap().segments < 10);
    assert_equals_joint_vcf(store, &people, sites);

    let ids: Vec<_> = people.keys().cloned().sample(rng, 7);
    for id in &ids[..2] {
        let (genome, text) = Genome::random(rng, id, sites);
        people.get_mut(id).unwrap().update(genome, sites);
        load(store, vec![text], IfLoaded::Update);
    }
    // A plain VCF cuts the ranges where it has a variant, and replaces them altogether.
    for (id, if_loaded) in [(&ids[0], IfLoaded::Update), (&ids[2], IfLoaded::Replace)] {
        let rows = sites.iter().take(4).map(|site| format!("{}\t0/1\n", site.columns("")));
        let last = format!("{}\t0/0\n{}\t0/0\n", sites[4].columns(""), sites[5].columns(""));
        load(store, vec![format!("{HEADER}\t{id}\n{}{last}", String::from_iter(rows))], if_loaded);
        let genome = people.get_mut(id).unwrap();
        if if_loaded == IfLoaded::Replace {
            *genome = Genome::default();
        }
        let calls = (0..4).map(|number| (number, "0/1")).collect();
        genome.update(Genome { calls, ..Genome::default() }, sites);
        genome.calls.extend([(4, "0/0"), (5, "0/0")]);
    }
    store.swap_genotypes(&ids[3], &ids[4]).unwrap();
    let swapped = [&ids[4], &ids[3]].map(|id| people[id].clone());
    people.extend(ids[3..5].iter().cloned().zip(swapped));
    for (id, no_scrub) in [(&ids[5], false), (&ids[6], true)] {
        store.withdraw([id], &WithdrawOptions::default().no_scrub(no_scrub)).unwrap();
        people.remove(id);
    }
    assert_equals_joint_vcf(store, &people, sites);
    assert_whole(store);

    store.rebuild(&RebuildOptions::default()).unwrap();
    assert_equals_joint_vcf(store, &people, sites);
    assert_whole(store);
}

#[test]
fn one_persons_export_loads_back_to_the_same_answers() {
    let rng = &mut StdRng::seed_from_u64(3);
    let sites = &Site::all();
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    let ids = ["ada", "ben", "cy"];
    load(&store, ids.map(|id| Genome::random(rng, id, sites).1).into(), IfLoaded::Refuse);
    let before = answers(&store, sites);
    let exports = ids.map(|id| {
        let file = rig.file(id);
        store.export(&ExportOptions::default().id(id.parse().unwrap()).vcf(&file)).unwrap();
        std::fs::read_to_string(file).unwrap()
    });
    for text in &exports {
        let rows = text.lines().filter(|line| !line.starts_with('#'));
        assert!(
            rows.map(|row| row.split('\t').nth(1).unwrap().parse::<u64>().unwrap()).is_sorted()
        );
    }
    load(&store, exports.into(), IfLoaded::Replace);
    assert_eq!(answers(&store, sites), before);
}

/// A gVCF with one variant, and ranges that `gap` interrupts.
fn with_gap(id: &str, gap: u64) -> String {
    let block = |start, end| format!("1\t{start}\t.\tN\t<*>\t.\t.\tEND={end}\tGT\t0/0\n");
    let variant = "1\t1\t.\tA\tG\t.\t.\t.\tGT\t0/1\n";
    format!("{HEADER}\t{id}\n{variant}{}{}", block(2, gap - 1), block(gap + 1, 90_000))
}

fn token_removes_every_byte_of_the_ranges(place: Place) {
    for layout in [Layout::Packed, Layout::Pairs] {
        let rig = Rig::with_layout(place, 8, layout);
        let store = rig.open();
        load(&store, vec![with_gap("ada", 500), with_gap("ben", 700)], IfLoaded::Refuse);
        let needles = Needles::of(&store, "ada");
        assert_eq!(needles.packed_entries(), 32);
        needles.assert_all_in(&rig.snapshot());
        assert_eq!(ask(&store, "1-700-C-T=ref").unwrap(), ["ada"]);

        let receipt = store.withdraw(["ada"], &WithdrawOptions::default().no_scrub(true)).unwrap();
        assert_eq!((receipt.calls_removed, receipt.entries_removed), (1, 33));
        needles.assert_none_in(&rig.snapshot());
        assert_eq!(ask(&store, "1-700-C-T=ref").unwrap(), [""; 0]);
        assert_eq!(ask(&store, "1-500-C-T=ref").unwrap(), ["ben"]);
        assert_whole(&store);
    }
}

#[test]
fn no_catalogue_and_no_other_entry_tells_of_a_persons_ranges() {
    let opened = |gap, has_left| {
        let rig = Rig::new(Place::Embedded);
        let store = rig.open();
        load(&store, vec![with_gap("ada", gap), with_gap("ben", 700)], IfLoaded::Refuse);
        if has_left {
            store.withdraw(["ada"], &WithdrawOptions::default().no_scrub(true)).unwrap();
        }
        let mut rows = opened_rows(&store).unwrap();
        // Entries, and the records of the catalogue of ranges. The others hold random secrets.
        let starts: [&[u8]; 4] = [b"ada\t", b"ben\t", b"-\t", b"p\x021\xff\0\0\0\0\0\0\0\0"];
        rows.retain(|row| starts.iter().any(|start| row.starts_with(start)));
        rows.sort();
        rows
    };
    assert!(opened(500, false) != opened(80_000, false));
    let after = opened(500, true);
    assert_eq!(after.len(), 1 + 32);
    assert!(after == opened(80_000, true));
}
