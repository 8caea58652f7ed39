//! Random histories of releases and changes, against a model that follows each person.
//!
//! The model learns whom a pseudonym stands for as a recipient could: from a trait in the export.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;

use ace_store::{
    ExportOptions, FileOptions, LoadOptions, OpenOptions, RotateOptions, Store, WithdrawOptions,
};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, IteratorRandom, SliceRandom};

use crate::common::rig::{Place, Rig};

/// Each release has the purpose that is its name.
const RELEASES: [&str; 2] = ["HMB", "POA"];
const CONSENTS: [&str; 4] = ["GRU", "GRU", "HMB", "POA"];

#[derive(Clone, Copy, Debug)]
enum Step {
    Join,
    Release,
    Withdraw,
    Return,
    Consent,
    Rename,
    Merge,
    Backup,
    Restore,
    Rotate,
}

/// One stay in the store, from a load to a withdrawal. A merge makes two one.
struct Stay {
    id: String,
    /// The values of the trait `tag` that its loads had.
    tags: Vec<usize>,
    pseudonyms: Vec<(&'static str, String)>,
    /// The purposes that the store last had their consent for.
    allows: BTreeSet<&'static str>,
    has_withdrawn: bool,
}

struct World {
    rig: Rig,
    rng: StdRng,
    stays: Vec<Stay>,
    names: usize,
}

impl World {
    fn fresh(&mut self) -> usize {
        self.names += 1;
        self.names
    }

    fn load(&mut self, store: &Store, id: &str) {
        let tag = self.fresh();
        let consent = CONSENTS.choose(&mut self.rng).unwrap();
        let table = Cursor::new(format!("id,tag,consent\n{id},{tag},{consent}\n"));
        let options = FileOptions::default().load(LoadOptions::default().reconsent(true));
        store.load_readers([("table.csv", table)], &options).unwrap();
        // Someone whom a restore has dropped is still in their releases.
        match self.stays.iter_mut().find(|stay| stay.id == id && !stay.has_withdrawn) {
            Some(stay) => stay.tags.push(tag),
            None => self.stays.push(Stay {
                id: id.into(),
                tags: vec![tag],
                pseudonyms: Vec::new(),
                allows: BTreeSet::new(),
                has_withdrawn: false,
            }),
        }
    }

    fn release(&mut self, store: &Store, name: &'static str) {
        let path = self.rig.file("release.csv");
        let options = ExportOptions::default().release(name).purpose(name.parse().unwrap());
        store.export(&options.fields(vec!["tag".into()]).traits(&path)).unwrap();
        for row in std::fs::read_to_string(path).unwrap().lines().skip(1) {
            let (pseudonym, tag) = row.split_once(',').unwrap();
            let given = (name, pseudonym.to_owned());
            let is_new =
                self.stays.iter().all(|stay| stay.pseudonyms.iter().all(|it| it.1 != pseudonym));
            let stay =
                self.stays.iter_mut().find(|it| it.tags.contains(&tag.parse().unwrap())).unwrap();
            assert!(!stay.has_withdrawn && stay.allows.contains(name));
            if stay.pseudonyms.iter().any(|(release, _)| *release == name) {
                assert!(stay.pseudonyms.contains(&given), "{} has a new pseudonym", stay.id);
            } else {
                assert!(is_new, "{pseudonym} is used twice");
                stay.pseudonyms.push(given);
            }
        }
    }

    fn take(&mut self, step: Step) {
        let store = self.rig.open();
        let present: Vec<_> =
            store.participants().unwrap().iter().map(|id| id.to_string()).collect();
        let staying = |is_present: bool| {
            let is_meant =
                |stay: &Stay| !stay.has_withdrawn && (!is_present || present.contains(&stay.id));
            Vec::from_iter((0..self.stays.len()).filter(|&at| is_meant(&self.stays[at])))
        };
        let two: Vec<_> = staying(true).sample(&mut self.rng, 2).copied().collect();
        let spare = self.rig.file("spare");
        match (step, &two[..]) {
            (Step::Release, _) => RELEASES.into_iter().for_each(|name| self.release(&store, name)),
            (Step::Withdraw, [_, ..]) => {
                let at = *staying(false).choose(&mut self.rng).unwrap();
                let stay = &mut self.stays[at];
                stay.has_withdrawn = true;
                let options = WithdrawOptions::default().bar_unknown(true).exact(true);
                let receipt = store.withdraw([&stay.id], &options).unwrap();
                assert!(
                    stay.pseudonyms
                        .iter()
                        .all(|(name, _)| receipt.releases.contains(&name.to_string()))
                );
            }
            (Step::Return, _) => {
                let absent = self.stays.iter().filter(|stay| !present.contains(&stay.id));
                if let Some(id) = absent.map(|stay| stay.id.clone()).choose(&mut self.rng) {
                    self.load(&store, &id);
                }
            }
            (Step::Consent, &[at, ..]) => {
                let consent = CONSENTS.choose(&mut self.rng).unwrap().parse().unwrap();
                store.set_consent(&self.stays[at].id, &consent).unwrap();
            }
            (Step::Rename, &[at, ..]) => {
                let new = format!("renamed-{}", self.fresh());
                store.rename(&self.stays[at].id, &new).unwrap();
                self.stays[at].id = new;
            }
            (Step::Merge, &[one, other]) => {
                let from = self.stays.remove(one.max(other));
                let into = &mut self.stays[one.min(other)];
                store.merge_participants(&from.id, &into.id).unwrap();
                into.tags.extend(from.tags);
                into.pseudonyms.extend(from.pseudonyms);
            }
            (Step::Backup, _) => drop(store.update_backup(&spare).unwrap()),
            (Step::Restore, _) if spare.exists() => {
                drop(store);
                Store::restore(&spare, self.rig.folder(), &OpenOptions::default()).unwrap();
            }
            (Step::Rotate, _) => {
                let key = self.rig.file("new.key");
                store.rotate_key(&key, &RotateOptions::default()).unwrap();
                std::fs::rename(key, store.key_file()).unwrap();
                drop(store);
                let _ = std::fs::remove_dir_all(&spare);
                self.rig.open().backup(&spare).unwrap();
            }
            _ => {
                let id = format!("person-{}", self.fresh());
                self.load(&store, &id);
            }
        }
    }

    /// Returns how many pseudonyms are to be dropped.
    fn check(&mut self, history: &[Step]) -> usize {
        let store = self.rig.open();
        for stay in self.stays.iter_mut().filter(|stay| !stay.has_withdrawn) {
            if let Ok(consent) = store.consent(&stay.id) {
                let allows =
                    |name: &&str| consent.codes().any(|code| ["GRU", name].contains(&code));
                stay.allows = RELEASES.into_iter().filter(allows).collect();
                for (name, pseudonym) in &stay.pseudonyms {
                    assert_eq!(
                        store.identify_in_release(name, pseudonym).unwrap(),
                        &*stay.id,
                        "{history:?}"
                    );
                }
            }
        }
        let mut expected = BTreeMap::<_, BTreeSet<_>>::new();
        for stay in &self.stays {
            for (name, pseudonym) in &stay.pseudonyms {
                let must_go = stay.has_withdrawn || !stay.allows.contains(name);
                expected.entry(*name).or_default().extend(must_go.then_some(pseudonym));
            }
        }
        for (name, expected) in &expected {
            let found = store.release_withdrawals(name).unwrap();
            assert!(found.iter().eq(expected.iter().copied()), "{name} after {history:?}");
        }
        expected.values().map(BTreeSet::len).sum()
    }
}

#[test]
fn each_recipients_list_is_exactly_right_after_any_history() {
    use Step::*;
    let mut dropped = 0;
    for seed in 0..3 {
        let rng = StdRng::seed_from_u64(seed);
        let mut world = World { rig: Rig::new(Place::Embedded), rng, stays: Vec::new(), names: 0 };
        let mut steps =
            [Join, Release, Withdraw, Return, Consent, Rename, Merge, Restore].repeat(3);
        steps.extend([Backup, Rotate]);
        steps.shuffle(&mut world.rng);
        let start = [Join, Join, Join, Backup, Join, Join, Release];
        let steps = [&start[..], &steps].concat();
        for (count, &step) in (1..).zip(&steps) {
            world.take(step);
            dropped += world.check(&steps[..count]);
        }
    }
    assert!(dropped > 50, "the histories show too little");
}
