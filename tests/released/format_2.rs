//! What only the stores of format 2 hold: holes that await a scrub, open segments, and a backup.

use std::fs;

use ace_store::internals::opened_rows;
use ace_store::{Depth, OpenOptions, ScrubOptions, Store, WithdrawOptions};

use crate::common::command::succeed;
use crate::common::scan::Needles;
use crate::common::{ask, assert_whole};
use crate::fixture::{CURRENT, Fixture, TRUSTEE};

/// The backup is from before p11 withdrew.
fn open_backup(fixture: &Fixture) -> Store {
    let options = OpenOptions::default().key_file(fixture.path(TRUSTEE));
    Store::open(fixture.rig.file("frozen-backup"), &options).unwrap()
}

#[test]
fn scrub_finishes_a_withdrawal_that_the_release_began() {
    let fixture = Fixture::copy(2, "served");
    let store = fixture.open(TRUSTEE);
    assert!(store.verify(Depth::Deep).unwrap().holes > 0);
    assert_eq!(store.receipt("p11").unwrap().scrubbed, None);

    assert_eq!(store.scrub(&ScrubOptions::default()).unwrap().scrubbed, 2);
    assert_eq!(store.verify(Depth::Deep).unwrap().holes, 0);
    assert!(store.receipt("p11").unwrap().scrubbed.is_some());
    fixture.assert_as_recorded(TRUSTEE);
    assert_whole(&store);
}

#[test]
fn small_load_joins_an_open_segment_of_the_release() {
    let fixture = Fixture::copy(2, "embedded");
    let store = fixture.open(TRUSTEE);
    let segments = store.info().unwrap().segments;
    fs::write(fixture.path("new.txt"), "rsid\tgenotype\nrs601\tAT\n").unwrap();
    succeed(&mut fixture.ace("load store new.txt"));
    assert_eq!(ask(&store, "rs601=AT").unwrap(), ["cy", "new"]);
    let info = store.info().unwrap();
    assert_eq!((info.segments, info.format_version), (segments, 2));
    assert_whole(&store);
}

#[test]
fn only_a_spelling_that_the_release_would_misread_raises_the_format() {
    for (name, plain, spelt) in [
        ("new.csv", "id,hair\nnew,red\n", "id,hair\nnew,Red\n"),
        ("new.txt", "rsid\tgenotype\nrs601\tAT\n", "rsid\tgenotype\nRS601\tAT\n"),
    ] {
        let fixture = Fixture::copy(2, "embedded");
        for (text, version) in [(plain, 2), (spelt, CURRENT)] {
            fs::write(fixture.path(name), text).unwrap();
            succeed(&mut fixture.ace(&format!("load store {name} --append")));
            assert_eq!(fixture.version(), version, "{text}");
        }
        assert_whole(&fixture.open(TRUSTEE));
    }
}

#[test]
fn segments_of_format_2_answer_beside_packed_ones() {
    let fixture = Fixture::copy(2, "dead-load");
    fixture.write_cohort("new.vcf");
    succeed(&mut fixture.ace("load store new.vcf"));
    assert_eq!(fixture.version(), CURRENT);
    let store = fixture.open(TRUSTEE);
    let packed = ["p19", "new00"].map(|id| Needles::of(&store, id).packed_entries());
    assert_eq!(packed, [0, 1]);
    assert_eq!(
        ask(&store, "rs778899=CT OR rs301=G AND rs101=GG").unwrap(),
        ["new00", "p03", "p15"]
    );
    assert_whole(&store);

    // A withdrawal's rewrite packs those who stay.
    let leaving =
        store.participants().unwrap().into_iter().filter(|id| id.as_str().starts_with("new"));
    store.withdraw(leaving, &WithdrawOptions::default()).unwrap();
    store.withdraw(["p01"], &WithdrawOptions::default()).unwrap();
    let packed = ["p19", "lone"].map(|id| Needles::of(&store, id).packed_entries());
    assert_eq!(packed, [1, 0]);
    fixture.assert_answers(&store, &["p01"]);
    assert_whole(&store);
}

#[test]
fn backup_answers_and_is_brought_up_to_date() {
    let fixture = Fixture::copy(2, "embedded");
    let backup = open_backup(&fixture);
    assert!(ask(&backup, "rs101=GG").unwrap().contains(&"p11".to_owned()));
    assert_whole(&backup);
    drop(backup);

    let store = fixture.open(TRUSTEE);
    store.upgrade(&ScrubOptions::default()).unwrap();
    store.update_backup(fixture.rig.file("frozen-backup")).unwrap();
    let backup = open_backup(&fixture);
    assert_eq!(backup.info().unwrap().format_version, store.info().unwrap().format_version);
    fixture.assert_answers(&backup, &[]);
    assert_whole(&backup);
    // This fails if a block of a dropped catalogue is left.
    opened_rows(&backup).unwrap();
}

#[test]
fn restored_backup_keeps_the_later_withdrawal() {
    let fixture = Fixture::copy(2, "embedded");
    let backup = fixture.rig.file("frozen-backup");
    let report = Store::restore(backup, fixture.rig.folder(), &OpenOptions::default()).unwrap();
    assert_eq!((report.withdrawn, report.is_complete), (1, true));
    let store = fixture.open(TRUSTEE);
    fixture.assert_answers(&store, &[]);
    assert_whole(&store);
}
