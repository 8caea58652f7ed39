//! `backup --update`.

use std::fs;
use std::path::Path;

use ace_store::internals::opened_rows;
use ace_store::{Depth, LoadOptions, OpenOptions, Store, WithdrawOptions};

use crate::common::crash::Crash;
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::{log_of, study};

/// Opens `folder` with the key of the rig's store.
pub fn open(rig: &Rig, folder: &Path) -> Store {
    let mut options = OpenOptions::default();
    options.key_file = Some(rig.data().join("store.key"));
    Store::open(folder, &options).unwrap()
}

/// Three segments. Each person has a shared keyword, and one of their own.
pub fn cohort(place: Place) -> Rig {
    let rig = Rig::new(place);
    let pairs = (10..34)
        .flat_map(|n| ["shared".into(), format!("own-{n}")].map(|k| (format!("person-{n}"), k)));
    rig.open().load(pairs, &LoadOptions::default()).unwrap();
    rig
}

#[test]
fn an_update_erases_from_the_backup_and_copies_only_what_changed() {
    for place in [Place::Embedded, Place::Served] {
        let rig = cohort(place);
        let store = rig.open();
        let spare = rig.file("spare");
        assert_eq!(store.update_backup(&spare).unwrap().copied, 3);
        let needles = Needles::of(&open(&rig, &spare), "person-17");
        let readable = || {
            String::from_utf8_lossy(&opened_rows(&open(&rig, &spare)).unwrap().concat())
                .into_owned()
        };
        let before = Snapshot::of(&spare);
        needles.assert_all_in(&before);
        assert!(readable().contains("person-17") && readable().contains("own-17"));

        store.withdraw(["person-17"], &WithdrawOptions::default()).unwrap();
        let report = store.update_backup(&spare).unwrap();
        assert_eq!([report.copied, report.kept], [1, 2]);
        let after = Snapshot::of(&spare);
        needles.assert_none_in(&after);
        assert!(!readable().contains("person-17") && !readable().contains("own-17"));
        let backup = open(&rig, &spare);
        let found = backup.verify(Depth::Deep).unwrap();
        assert!(found.problems.is_empty() && found.holes == 0, "{found:?}");
        assert_eq!(backup.search("shared").unwrap(), store.search("shared").unwrap());

        // The files with the entries of the other two segments are the very same ones.
        let untouched = backup.participants().unwrap().into_iter().filter(|id| {
            let ciphertext = &Needles::of(&backup, id.as_str()).0["ciphertext"][0];
            before.find(ciphertext) == after.find(ciphertext)
        });
        assert_eq!(untouched.count(), 16);
        assert_eq!(store.update_backup(&spare).unwrap().copied, 0);
    }
}

#[test]
fn an_update_follows_a_segment_that_changed_in_place_and_the_users_and_the_log() {
    let desk = study();
    desk.ace("backup store spare").succeeds();
    desk.ace("search spare pet=hen --key store.key").succeeds();
    desk.write("more.csv", "id,pet\ndan,dog\n");
    for line in [
        "load store more.csv",
        "withdraw store ada --no-scrub",
        "user add store eve --level count --purpose GRU",
    ] {
        desk.ace(line).succeeds();
        desk.ace("backup store spare --update").succeeds();
        desk.ace("verify spare --deep --key store.key").succeeds();
    }
    assert_eq!(desk.ace("search spare pet=dog --key store.key").words(), "ben dan");
    assert!(desk.ace("user list spare --key store.key").out.contains("eve"));
    let log = desk.ace("audit spare --key store.key").out;
    assert!(log.contains("query: pet=hen") && log.contains("user add"), "{log}");
}

#[test]
fn an_update_overwrites_nothing_but_a_backup_of_the_store() {
    let desk = study();
    desk.ace("backup store spare").succeeds();
    desk.ace("withdraw store ada").succeeds();
    let log = log_of(&desk, "");
    desk.refuses("backup spare store --update --key store.key", &["name the store first"]);
    desk.refuses("backup store store --update", &["inside the store"]);
    desk.ace("init other").succeeds();
    desk.refuses("backup store other --update", &["no backup of this store"]);
    desk.write("papers/draft.txt", "mine");
    desk.refuses("backup store papers --update", &["not an empty folder"]);
    assert_eq!(log_of(&desk, ""), log);
    desk.ace("key rotate store --out new.key").succeeds();
    desk.refuses("backup store spare --update --key new.key", &["make a new backup"]);
}

#[test]
fn a_killed_update_leaves_the_old_backup_or_the_new_and_the_next_one_erases() {
    let mut rig = cohort(Place::Embedded);
    let spare = rig.data().join("spare");
    rig.open().backup(&spare).unwrap();
    let needles = Needles::of(&rig.open(), "person-17");
    rig.open().withdraw(["person-17"], &WithdrawOptions::default()).unwrap();
    let start = rig.snapshot();
    let mut counts = Vec::new();
    for step in (0..).step_by(5) {
        rig.restore(&start);
        let mut update = rig.ace("backup");
        update.arg(&spare).arg("--update");
        let has_ended = Crash::Kill.at_step(&mut rig, update, step);
        let backup = open(&rig, &spare);
        counts.push(backup.search("shared").unwrap().len());
        rig.open().update_backup(&spare).unwrap();
        needles.assert_none_in(&rig.snapshot());
        assert_eq!(fs::read_dir(spare.join("scratch")).unwrap().count(), 0);
        if has_ended {
            break;
        }
    }
    counts.dedup();
    assert_eq!(counts, [24, 23]);
}

#[test]
fn a_backup_warns_while_the_store_waits_for_a_scrub() {
    let desk = study();
    desk.ace("withdraw store ada --no-scrub").succeeds();
    for line in ["backup store spare", "backup store spare --update"] {
        desk.ace(line).succeeds().says(&["not scrubbed", "ace scrub"]);
    }
    desk.ace("scrub store").succeeds();
    desk.ace("backup store spare --update").succeeds().never_says("not scrubbed");
}
