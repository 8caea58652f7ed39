//! Where the key file is looked for, and each way in which it can be the wrong one.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use crate::desk::{Desk, Run};

fn study() -> Desk {
    Desk::holding(&[("traits.csv", "id,pet\nada,dog\n")])
}

/// Reading and writing commands alike are refused.
#[track_caller]
fn assert_shut(desk: &Desk, options: &str, words: &[&str]) {
    for command in [
        "search store pet=dog",
        "load store traits.csv --append",
        "withdraw store ada",
        "rebuild store",
        "verify store",
    ] {
        desk.refuses(&format!("{command} {options}"), words);
    }
}

#[test]
fn init_writes_a_private_key_beside_the_store_that_opens_no_other() {
    let desk = study();
    let json = desk.ace("init other.v2/ --rsa-bits 3072 --segment-size 5 --json").succeeds().json();
    assert_eq!(json["key_file"], "other.v2.key");
    assert_eq!(
        fs::metadata(desk.path("other.v2.key")).unwrap().permissions().mode() & 0o777,
        0o600
    );
    let info = desk.ace("info other.v2 --json").json();
    assert_eq!((&info["rsa_bits"], &info["segment_size"]), (&3072.into(), &5.into()));
    assert_shut(&desk, "--key other.v2.key", &["other.v2.key is the wrong key"]);
}

#[test]
fn init_overwrites_neither_a_key_file_nor_a_folder() {
    let desk = study();
    let key = fs::read(desk.path("store.key")).unwrap();
    desk.refuses("init store --key new.key", &["not an empty folder"]);
    desk.refuses("init other --key store.key", &["never overwritten"]);
    desk.refuses("init other --key other/key", &["inside the store's folder"]);
    assert_eq!(fs::read(desk.path("store.key")).unwrap(), key);
    assert!(!desk.path("other").exists() && !desk.path("new.key").exists());
}

#[test]
fn the_option_outranks_the_environment_which_outranks_the_default() {
    let desk = study();
    let with =
        |variable: &str, line: &str| Run::of(desk.command(line).env("ACE_KEY_FILE", variable));
    with("absent.key", "list store").fails(1, &["no key file at absent.key"]);
    with("absent.key", "list store --key store.key").succeeds();
    with("", "list store").succeeds();
    Run::of(desk.command("list .").current_dir(desk.path("store"))).succeeds();

    fs::rename(desk.path("store.key"), desk.path("moved.key")).unwrap();
    assert_eq!(with("moved.key", "list store").succeeds().out, "ada\n");
    assert_shut(&desk, "", &["no key file at store.key", "--key", "ACE_KEY_FILE"]);
}

#[test]
fn a_key_inside_the_store_is_refused_even_through_a_link() {
    let desk = study();
    fs::copy(desk.path("store.key"), desk.path("store/key")).unwrap();
    std::os::unix::fs::symlink("store/key", desk.path("link")).unwrap();
    assert_shut(&desk, "--key store/key", &["inside the store's folder"]);
    assert_shut(&desk, "--key link", &["inside the store's folder"]);
}

#[test]
fn a_damaged_key_is_told_from_a_file_that_is_none() {
    let desk = study();
    desk.write("cut.key", &fs::read(desk.path("store.key")).unwrap()[..200]);
    assert_shut(&desk, "--key cut.key", &["cut.key", "damaged", "your copy"]);
    assert_shut(&desk, "--key traits.csv", &["not an ACE key file"]);
}

#[test]
fn a_key_or_store_of_a_newer_format_asks_for_an_upgrade() {
    for file in ["store.key", "store/header"] {
        let desk = study();
        let mut bytes = fs::read(desk.path(file)).unwrap();
        bytes[8..12].copy_from_slice(&99u32.to_be_bytes());
        desk.write(file, bytes);
        assert_shut(&desk, "", &["format version 99", "upgrade"]);
    }
}
