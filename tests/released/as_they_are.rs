//! A released store answers without being changed to a later format.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ace_store::{OpenOptions, Store};
use sha2::{Digest, Sha256};

use crate::common::assert_whole;
use crate::common::folder::Snapshot;
use crate::fixture::{Fixture, TRUSTEE, VETTER, for_each_fixture, root};

/// This fails if a test wrote to a fixture, or if an ignore rule kept one of its files out of git.
#[test]
fn the_committed_fixtures_are_those_that_were_frozen() {
    let mut files = Snapshot::of(&root()).0;
    let sums = String::from_utf8(files.remove(Path::new("SHA256SUMS")).unwrap()).unwrap();
    let frozen = sums.lines().map(|line| line.split_once("  ").unwrap());
    let frozen: BTreeMap<_, _> = frozen.map(|(sum, path)| (PathBuf::from(path), sum)).collect();
    assert_eq!(files.keys().collect::<Vec<_>>(), frozen.keys().collect::<Vec<_>>());
    for (path, bytes) in &files {
        assert_eq!(hex::encode(Sha256::digest(bytes)), frozen[path], "{}", path.display());
    }
}

for_each_fixture! { current_too: answers_a_vetter, answers_its_trustee_and_is_verified_and_backed_up }

/// A vetter's key cannot finish a change that died, so it reads around one.
fn answers_a_vetter(fixture: Fixture) {
    fixture.assert_as_recorded(VETTER);
    assert_eq!(fixture.version(), fixture.format);
}

fn answers_its_trustee_and_is_verified_and_backed_up(fixture: Fixture) {
    fixture.assert_as_recorded(TRUSTEE);
    let store = fixture.open(TRUSTEE);
    assert_whole(&store);
    store.backup(fixture.rig.file("backup")).unwrap();
    assert_eq!(fixture.version(), fixture.format);
    assert_eq!(store.info().unwrap().format_version, fixture.format);

    let mut options = OpenOptions::default();
    options.key_file = Some(fixture.path(TRUSTEE));
    let backup = Store::open(fixture.rig.file("backup"), &options).unwrap();
    fixture.assert_answers(&backup, &[]);
    assert_whole(&backup);
}
