//! Passphrases, exposed key files, and rotation.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use ace_store::internals::leak::Leak;
use ace_store::internals::{Fault, Injected};
use ace_store::net::{Level, User};
use ace_store::{Depth, Error, OpenOptions, RotateOptions, Status, Store, WithdrawOptions};

use crate::backups::cohort;
use crate::common::crash::Crash;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::desk::Run;
use crate::{log_of, study};

#[test]
fn a_key_file_under_a_passphrase_opens_only_with_it() {
    let desk = study();
    let plain = fs::read(desk.path("store.key")).unwrap();
    desk.write("secret", "correct horse\r\n");
    desk.write("wrong", "correct horse \n");
    desk.write("empty", "\n");
    desk.refuses("key passphrase store --new-passphrase-file empty", &["holds no passphrase"]);
    desk.ace("key passphrase store").fails(2, &["--new-passphrase-file"]);
    desk.ace("key passphrase store --new-passphrase-file secret").succeeds();
    let sealed = fs::read(desk.path("store.key")).unwrap();
    assert!(sealed.starts_with(b"age-encryption.org/v1\n-> scrypt "));
    assert_eq!(fs::metadata(desk.path("store.key")).unwrap().permissions().mode() & 0o777, 0o600);

    desk.refuses("list store", &["--passphrase-file or ACE_PASSPHRASE_FILE"]);
    desk.refuses("list store --passphrase-file wrong", &["does not open store.key"]);
    desk.write("cut.key", &sealed[..sealed.len() - 1]);
    desk.refuses("list store --key cut.key --passphrase-file secret", &["damaged"]);
    let mut remove = desk.command("key passphrase store --remove");
    Run::of(remove.env("ACE_PASSPHRASE_FILE", "secret")).succeeds();
    assert!(fs::read(desk.path("store.key")).unwrap() == plain);
}

#[test]
fn a_new_store_takes_the_passphrase_and_a_rotation_keeps_it() {
    let desk = study();
    desk.write("secret", "correct horse");
    desk.ace("init other --passphrase-file secret").succeeds().says(&["under your passphrase"]);
    desk.ace("key rotate other --out new.key --passphrase-file secret").succeeds();
    desk.ace("list other --key new.key").fails(1, &["under a passphrase"]);
    desk.ace("list other --key new.key --passphrase-file secret").succeeds();
}

#[test]
fn a_key_file_that_others_can_read_is_warned_of() {
    let desk = study();
    for (mode, is_exposed) in [(0o640, true), (0o604, true), (0o400, false)] {
        fs::set_permissions(desk.path("store.key"), fs::Permissions::from_mode(mode)).unwrap();
        let run = desk.ace("info store").succeeds();
        assert_eq!(run.err.contains("others can read the key file store.key"), is_exposed);
    }
}

#[test]
fn a_rotation_keeps_everything_but_the_keys() {
    let desk = study();
    for line in [
        "withdraw store cat",
        "consent store ben POA",
        "user add store eve --level count --purpose GRU",
        "key vetter store --out vetter.key",
    ] {
        desk.ace(line).succeeds();
    }
    let facts = || {
        ["user list store", "receipt store cat", "consent store ben"]
            .map(|line| desk.ace(line).succeeds().out)
    };
    let before = facts();
    // As for a vetter with an account of its own.
    fs::set_permissions(desk.path("store/audit"), fs::Permissions::from_mode(0o660)).unwrap();
    let log = log_of(&desk, "");
    desk.refuses("key rotate store --out vetter.key", &["never overwritten"]);
    desk.refuses("key rotate store --out store/key", &["inside the store"]);
    desk.refuses("key rotate store --out new.key --key vetter.key", &["trustee"]);

    // Twice, since the withdrawal list's key is derived at first, and sealed after that.
    for _ in 0..2 {
        desk.ace("key rotate store --out new.key").succeeds();
        for line in ["list store", "list store --key vetter.key", "user remove store eve"] {
            desk.refuses(line, &["not the store's present key"]);
        }
        fs::rename(desk.path("new.key"), desk.path("store.key")).unwrap();
    }
    assert_eq!(facts(), before);
    assert_eq!(fs::metadata(desk.path("store/audit")).unwrap().permissions().mode() & 0o777, 0o660);
    assert_eq!(log_of(&desk, ""), [log, vec!["key rotate".into(); 2]].concat());
    desk.assert_answers(&[("rs1=GG AND pet=dog", "ben"), ("rs2=CC", "ada")]);
    desk.load("traits.csv --replace").says(&["withdrawn: cat"]);
}

fn open_with(rig: &Rig, key: &str) -> ace_store::Result<Store> {
    let mut options = OpenOptions::default();
    options.key_file = Some(rig.data().join(key));
    Store::open(rig.folder(), &options)
}

/// A cohort with a user, and with someone who has withdrawn.
fn in_use(place: Place) -> Rig {
    let rig = cohort(place);
    let store = rig.open();
    store.add_user(&User::new("eve", Level::Count, "GRU".parse().unwrap())).unwrap();
    store.withdraw(["person-17"], &WithdrawOptions::default()).unwrap();
    rig
}

#[test]
fn after_a_rotation_the_old_keys_open_no_row_and_spoil_none() {
    for place in [Place::Embedded, Place::Served] {
        let rig = in_use(place);
        let old = rig.open();
        let leak = Leak::of(&old).unwrap();
        let everything = ["audit", "catalogue", "roster", "users", "w"];
        assert!(everything.iter().all(|part| leak.opens(&rig.folder()).unwrap().contains(part)));
        let needles: Vec<_> =
            old.participants().unwrap().iter().map(|id| Needles::of(&old, id.as_str())).collect();

        old.rotate_key(rig.data().join("new.key"), &RotateOptions::default()).unwrap();
        assert_eq!(leak.opens(&rig.folder()).unwrap(), [].into());
        let files = rig.snapshot();
        needles.iter().for_each(|needles| needles.assert_none_in(&files));

        assert!(matches!(old.search("shared"), Err(Error::KeyFile { .. })));
        assert!(old.write_vetter_key(rig.file("late.key")).is_err());
        let new = open_with(&rig, "new.key").unwrap();
        new.withdraw(["person-18"], &WithdrawOptions::default()).unwrap();
        assert_eq!(new.verify(Depth::Deep).unwrap().problems, [""; 0]);
    }
}

/// The one key file that works. With it the store is whole.
#[track_caller]
fn working_key(rig: &Rig) -> &'static str {
    let opened = ["store.key", "new.key"].map(|key| Some((key, open_with(rig, key).ok()?)));
    let [(key, store)] = &opened.into_iter().flatten().collect::<Vec<_>>()[..] else {
        panic!("not exactly one key file works");
    };
    assert_eq!(store.search("shared").unwrap().len(), 23);
    assert_eq!(store.receipt("person-17").unwrap().status, Status::Withdrawn);
    assert_eq!(store.users().unwrap().len(), 1);
    assert_eq!(store.verify(Depth::Counts).unwrap().problems, [""; 0]);
    key
}

#[test]
fn a_killed_rotation_leaves_one_key_file_that_works() {
    let mut rig = in_use(Place::Embedded);
    let start = rig.snapshot();
    let leak = Leak::of(&rig.open()).unwrap();
    let mut keys = Vec::new();
    let mut step = 0;
    loop {
        rig.restore(&start);
        let mut rotate =
            crate::common::command::ace(["key", "rotate", "store", "--out", "new.key"]);
        rotate.current_dir(rig.data());
        let has_ended = Crash::Kill.at_step(&mut rig, rotate, step);
        // Around the commit, no step is left out.
        step += if rig.folder().join("rekeyed").exists() { 1 } else { 7 };
        keys.push(working_key(&rig));
        assert_eq!(leak.opens(&rig.folder()).unwrap().is_empty(), keys.ends_with(&["new.key"]));
        if has_ended {
            break;
        }
    }
    keys.dedup();
    assert_eq!(keys, ["store.key", "new.key"]);
}

#[test]
fn a_failed_rotation_says_which_key_file_works() {
    let mut rig = in_use(Place::Embedded);
    let start = rig.snapshot();
    let out = rig.data().join("new.key");
    for step in (0..).step_by(9) {
        rig.restore(&start);
        let fault = Injected::new(&rig.folder(), Fault::Once(step));
        let outcome = rig.open().rotate_key(&out, &RotateOptions::default());
        let has_struck = fault.struck();
        drop(fault);
        let has_committed = matches!(outcome, Ok(_) | Err(Error::ErasureUnfinished(_)));
        assert_eq!(
            [working_key(&rig) == "new.key", out.exists()],
            [has_committed; 2],
            "step {step}"
        );
        if !has_struck {
            break;
        }
    }
}
