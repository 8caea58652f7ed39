//! Flipped bytes and missing files.

use std::path::{Path, PathBuf};

use ace_store::internals::{Fault, Injected};
use ace_store::{Depth, Error, OpenOptions, Store};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::change::Change;
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::generate::people;
use crate::model::Model;
use crate::scenario::populated;

#[test]
fn flipped_byte_in_any_file_is_reported_and_gives_no_wrong_answer() {
    let (mut rig, model) = populated(Place::Embedded);
    let whole = rig.snapshot();
    let mut rng = StdRng::seed_from_u64(4);
    let mut unreported = Vec::new();
    for (file, bytes) in store_files(&whole).filter(|(_, bytes)| !bytes.is_empty()) {
        let random = (0..6).map(|_| rng.random_range(0..bytes.len()));
        for at in [0, bytes.len() - 1].into_iter().chain(random) {
            println!("{}, byte {at}", file.display());
            let mut damaged = whole.clone();
            damaged.0.get_mut(file).unwrap()[at] ^= 1 << (at % 8);
            if !is_reported(&mut rig, &model, &damaged) && holds_data(file) {
                unreported.push((file, at, bytes.len()));
            }
        }
    }
    assert_eq!(unreported, []);
}

#[test]
fn missing_or_cut_file_is_reported_and_gives_no_wrong_answer() {
    let (mut rig, model) = populated(Place::Embedded);
    let whole = rig.snapshot();
    let mut unreported = Vec::new();
    for (file, bytes) in store_files(&whole) {
        for kept in [None, Some(0), Some(bytes.len() / 2)] {
            println!("{}, bytes kept: {kept:?}", file.display());
            let mut damaged = whole.clone();
            damaged.0.remove(file);
            damaged.0.extend(kept.map(|length| (file.clone(), bytes[..length].to_vec())));
            // The log only grows, and nothing records its length.
            let shorter_log = file.ends_with("audit") && kept.is_some();
            if !is_reported(&mut rig, &model, &damaged) && holds_data(file) && !shorter_log {
                unreported.push((file, kept));
            }
        }
    }
    assert_eq!(unreported, []);
}

#[test]
fn cut_manifest_after_a_crash_does_not_undo_a_withdrawal() {
    let (mut rig, model) = populated(Place::Embedded);
    let whole = rig.snapshot();
    let change = Change::withdraw(&people(0..1));
    let is_accepted = |&step: &u64| {
        rig.restore(&whole);
        let _injected = Injected::new(&rig.folder(), Fault::From(step));
        matches!(change.run(&rig, &rig.open()), Err(Error::ErasureUnfinished(_)))
    };
    // The first few of these die before the commit is vouched for.
    (0..100).filter(is_accepted).nth(6).unwrap();
    let crashed = rig.snapshot();
    let after = model.after(&change).unwrap();
    let is_manifest = |file: &&PathBuf| file.to_string_lossy().contains("MANIFEST");
    let manifest = crashed.0.keys().rfind(is_manifest).unwrap();
    let reports = (1..12).filter(|part| {
        let mut damaged = crashed.clone();
        let bytes = damaged.0.get_mut(manifest).unwrap();
        bytes.truncate(bytes.len() - 40 * part);
        is_reported(&mut rig, &after, &damaged)
    });
    assert!(reports.count() > 0);
}

#[test]
fn damage_in_one_segment_does_not_hold_up_an_erasure_in_another() {
    let mut rig = Rig::new(Place::Embedded);
    for batch in [people(0..8), people(8..16)] {
        rig.open().load(batch.iter().map(|id| (id, "keyword")), &Default::default()).unwrap();
    }
    let ids = [people(0..1), people(8..9)].concat();
    let [first, second] = [0, 1].map(|place| Needles::of(&rig.open(), &ids[place]));
    let mut damaged = rig.snapshot();
    let file = damaged.find(&first.0["ciphertext"][0]).unwrap().to_owned();
    damaged.0.get_mut(&file).unwrap()[40] ^= 1;
    rig.restore(&damaged);

    let outcome = Change::withdraw(&ids).run(&rig, &rig.open());
    assert!(matches!(outcome, Err(Error::ErasureUnfinished(_))), "{outcome:?}");
    second.assert_none_in(&rig.snapshot());
    let problems = rig.open().verify(Depth::Counts).unwrap().problems.concat();
    assert!(problems.contains(&*file.file_name().unwrap().to_string_lossy()), "{problems}");
}

fn store_files(data: &Snapshot) -> impl Iterator<Item = (&PathBuf, &Vec<u8>)> {
    assert!(data.0.keys().filter(|file| holds_data(file)).count() > 10);
    data.0.iter().filter(|(file, _)| file.starts_with("store"))
}

/// False for locks, and for the files that RocksDB writes and does not depend on.
fn holds_data(file: &Path) -> bool {
    let name = file.file_name().unwrap().to_string_lossy();
    let spare = name.ends_with(".lock") || name.starts_with("OPTIONS");
    let wal = file.starts_with("store/db") && name.ends_with(".log");
    !(spare || wal || name == "LOCK" || name == "IDENTITY")
}

/// Whether the damage is reported. Each answer must be an error or right, also after a rebuild,
/// which could otherwise turn the damage into a whole store that lacks something.
fn is_reported(rig: &mut Rig, model: &Model, damaged: &Snapshot) -> bool {
    rig.restore(damaged);
    let Ok(store) = Store::open(rig.folder(), &OpenOptions::default()) else { return true };
    let assert_no_wrong_answer = || {
        for question in model.questions() {
            if let Ok(found) = question.ask(&store) {
                assert_eq!(found, model.answer(&question), "{}", question.text());
            }
        }
    };
    assert_no_wrong_answer();
    let reported = !store.verify(Depth::Deep).unwrap().problems.is_empty();
    let _ = Change::Rebuild.run(rig, &store);
    assert_no_wrong_answer();
    reported
}
