//! A released store is brought to the current format, with all that it held.

use std::fs;

use ace_store::{Depth, ErrorKind, LoadOptions, RebuildOptions, ScrubOptions, WithdrawOptions};

use crate::common::command::succeed;
use crate::common::scan::Needles;
use crate::common::{ask, assert_whole};
use crate::fixture::{CURRENT, Fixture, TRUSTEE, VETTER, for_each_fixture};

for_each_fixture! {
    keeps_every_answer_user_consent_and_audit_record,
    keeps_the_barred_ids,
    leaves_none_of_the_old_genotypes,
}

for_each_fixture! { format_1: leaves_none_of_the_old_entries, comes_with_the_first_withdrawal }

fn keeps_every_answer_user_consent_and_audit_record(fixture: Fixture) {
    succeed(&mut fixture.ace("upgrade store"));
    assert_eq!(fixture.version(), CURRENT);
    fixture.assert_as_recorded(VETTER);
    fixture.assert_as_recorded(TRUSTEE);

    let store = fixture.open(TRUSTEE);
    assert_eq!(store.info().unwrap().format_version, CURRENT);
    // Traits of format 2 are not rewritten, so a hole waits for a scrub for each value of a leaver's.
    let present = store.participants().unwrap();
    let values = [("p11", 3), ("p03", 4)].into_iter();
    let departed = values.filter(|(id, _)| present.iter().all(|other| other.as_str() != *id));
    let holes: u64 = if fixture.format == 1 { 0 } else { departed.map(|(_, count)| count).sum() };
    assert_eq!(store.verify(Depth::Deep).unwrap().holes, holes);
    assert!(!store.upgrade(&ScrubOptions::default()).unwrap().upgraded);
    fixture.assert_upgraded_once(&store);

    // What the upgrade wrote can be read back and written again.
    store.rebuild(&RebuildOptions::default()).unwrap();
    fixture.assert_answers(&store, &[]);
    assert_whole(&store);
}

fn keeps_the_barred_ids(fixture: Fixture) {
    let store = fixture.open(TRUSTEE);
    store.upgrade(&ScrubOptions::default()).unwrap();
    let pairs = ["barred", "new", "p07"].map(|id| (id, "visited"));
    assert_eq!(store.load(pairs, &LoadOptions::default()).unwrap().withdrawn, ["barred", "p07"]);
    assert_eq!(store.search("visited").unwrap(), ["new"]);
    let receipt = store.withdraw(["p07"], &WithdrawOptions::default()).unwrap();
    assert_eq!(receipt.already_withdrawn, ["p07"]);
}

fn leaves_none_of_the_old_genotypes(fixture: Fixture) {
    let store = fixture.open(TRUSTEE);
    // This person has no traits, whose entries an upgrade may leave where they are.
    let old = Needles::of(&store, "p19");
    assert_eq!(old.packed_entries(), 0);
    assert_eq!(old.found_in(&fixture.files())["ciphertext"], old.0["ciphertext"].len());

    assert!(store.upgrade(&ScrubOptions::default()).unwrap().upgraded);
    old.assert_none_in(&fixture.files());
    let new = Needles::of(&store, "p19");
    assert_eq!([new.packed_entries(), new.0["ciphertext"].len()], [1, 1]);

    store.withdraw(["p19"], &WithdrawOptions::default().no_scrub(true)).unwrap();
    new.assert_none_in(&fixture.files());
}

fn leaves_none_of_the_old_entries(fixture: Fixture) {
    let store = fixture.open(TRUSTEE);
    let needles = Needles::of(&store, "p01");
    needles.assert_all_in(&fixture.rig.snapshot());
    // Format 1 still names the value that only p07 had.
    let holds = |text: &str| {
        let rows = ace_store::internals::opened_rows(&store).unwrap();
        rows.iter().any(|row| memchr::memmem::find(row, text.as_bytes()).is_some())
    };
    assert!(holds("violet"));

    store.upgrade(&ScrubOptions::default()).unwrap();
    needles.assert_none_in(&fixture.rig.snapshot());
    assert!(holds("brown") && !holds("violet"));
}

fn comes_with_the_first_withdrawal(fixture: Fixture) {
    let store = fixture.open(TRUSTEE);
    assert!(store.withdraw(["p01", "ada"], &WithdrawOptions::default()).unwrap().scrubbed);
    fixture.assert_answers(&store, &["p01", "ada"]);
    fixture.assert_upgraded_once(&store);
}

#[test]
fn comes_with_the_first_load_or_rebuild() {
    for change in ["load store new.csv", "rebuild store"] {
        let fixture = Fixture::copy(1, "embedded");
        fs::write(fixture.path("new.csv"), "id,height\np20,180\n").unwrap();
        succeed(&mut fixture.ace(change));
        let store = fixture.open(TRUSTEE);
        fixture.assert_answers(&store, &[]);
        fixture.assert_upgraded_once(&store);
    }
}

#[test]
fn does_not_come_with_a_dry_run_a_consent_or_a_vetters_key() {
    let fixture = Fixture::copy(1, "embedded");
    fs::write(fixture.path("new.csv"), "id,height\np20,180\n").unwrap();
    succeed(&mut fixture.ace("load store new.csv --dry-run"));
    succeed(&mut fixture.ace("consent store p20 HMB"));
    let refused = fixture.open(VETTER).upgrade(&ScrubOptions::default()).unwrap_err();
    assert_eq!(refused.kind(), ErrorKind::TrusteeOnly);
    assert_eq!(fixture.version(), 1);

    let store = fixture.open(TRUSTEE);
    store.upgrade(&ScrubOptions::default()).unwrap();
    assert_eq!(store.consent("p20").unwrap().to_string(), "HMB");
}

#[test]
fn waits_for_a_server_that_is_down_while_a_withdrawal_does_not() {
    let mut fixture = Fixture::copy(1, "served");
    fixture.rig.server.as_mut().unwrap().kill();
    let store = fixture.open(TRUSTEE);
    assert_eq!(store.upgrade(&ScrubOptions::default()).unwrap_err().kind(), ErrorKind::Server);
    let unfinished = store.withdraw(["p03"], &WithdrawOptions::default()).unwrap_err();
    assert_eq!(unfinished.kind(), ErrorKind::ErasureUnfinished);
    assert_eq!(fixture.version(), 1);

    fixture.rig.server.as_mut().unwrap().restart();
    assert_eq!(ask(&fixture.open(VETTER), "pet=dog").unwrap(), ["p04"]);
    // A list that is sent again finishes the work.
    assert!(store.withdraw(["p03"], &WithdrawOptions::default()).unwrap().scrubbed);
    fixture.assert_answers(&store, &["p03"]);
    fixture.assert_upgraded_once(&store);
}
