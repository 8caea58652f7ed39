//! Flipped bytes and missing files.

use std::path::{Path, PathBuf};

use ace_store::{Depth, OpenOptions, Store};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::change::Change;
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};
use crate::model::Model;
use crate::scenario::populated;

#[test]
fn flipped_byte_in_any_file_is_reported_and_gives_no_wrong_answer() {
    let (mut rig, model) = populated(Place::Embedded);
    let (whole, mut rng) = (rig.snapshot(), StdRng::seed_from_u64(4));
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
    let (whole, mut unreported) = (rig.snapshot(), Vec::new());
    for (file, bytes) in store_files(&whole) {
        for kept in [None, Some(0), Some(bytes.len() / 2)] {
            println!("{}, bytes kept: {kept:?}", file.display());
            let mut damaged = whole.clone();
            damaged.0.remove(file);
            damaged.0.extend(kept.map(|length| (file.clone(), bytes[..length].to_vec())));
            // The log only grows, and nothing records its length.
            let shorter_log = file.ends_with("audit") && kept > Some(0);
            if !is_reported(&mut rig, &model, &damaged) && holds_data(file) && !shorter_log {
                unreported.push((file, kept));
            }
        }
    }
    assert_eq!(unreported, []);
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
