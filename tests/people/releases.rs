//! Releases to studies, and what their recipients must drop later.

mod history;

use std::collections::BTreeMap;

use serde_json::json;

use crate::desk::Desk;
use crate::{log_of, run_all, study};

/// Exports `study()` as a release for HMB. Returns the pseudonyms of the people with these ages.
fn release<const N: usize>(desk: &Desk, options: &str, ages: [&str; N]) -> [String; N] {
    let line = format!("export store --purpose HMB --fields age --traits - {options}");
    let out = desk.ace(&line).succeeds().out;
    let rows = out.lines().skip(1).map(|row| row.split_once(',').unwrap());
    let rows: Vec<_> = rows.collect();
    assert!(rows.is_sorted(), "the order of the IDs would link two releases");
    let by_age: BTreeMap<_, _> = rows.into_iter().map(|(name, age)| (age, name)).collect();
    ages.map(|age| by_age[age].to_owned())
}

#[track_caller]
fn assert_to_drop(desk: &Desk, name: &str, expected: &[&String]) {
    let mut expected: Vec<_> = expected.iter().map(|name| name.as_str()).collect();
    expected.sort_unstable();
    assert_eq!(
        desk.ace(&format!("release withdrawals store {name}")).succeeds().words(),
        expected.join(" ")
    );
}

#[test]
fn every_file_has_the_releases_own_pseudonyms_and_no_id() {
    let desk = study();
    let files = "--vcf r.vcf --plink r --pheno r.pheno";
    let first = release(&desk, &format!("--release one {files}"), ["50", "61", "72"]);
    for name in ["r.vcf", "r.fam", "r.pheno"] {
        let text = desk.read(name);
        assert!(first.iter().all(|pseudonym| text.contains(pseudonym)), "{text}");
        assert!(["ada", "ben", "cat"].iter().all(|id| !text.contains(id)), "{text}");
    }
    let calls = desk.shell(&format!("bcftools query -s {} -f '[%GT ]' r.vcf", first[1]));
    assert_eq!(calls, "1/1 0/1 ");
    assert_eq!(release(&desk, "--release one --where age>55", ["61", "72"]), first[1..]);
    let second = release(&desk, "--release two", ["50", "61", "72"]);
    assert!(second.iter().all(|pseudonym| !first.contains(pseudonym)));

    assert_eq!(
        desk.ace(&format!("release identify store one {}", first[1])).succeeds().out,
        "ben\n"
    );
    desk.ace(&format!("release identify store two {}", first[1])).fails(1, &["has no pseudonym"]);
    let line = "export store --release one --purpose POA --traits -";
    desk.ace(line).fails(1, &["is for the purpose HMB"]);
    desk.ace("export store --release three").fails(2, &["--purpose"]);
    desk.refuses("export store --release three --purpose HMB --vcf no/folder.vcf", &["no/folder"]);
    run_all(&desk, &["key vetter store --out vetter.key", "release remove store two"]);
    desk.ace("release list store --key vetter.key").fails(1, &["can only search"]);
    desk.ace("release withdrawals store two").fails(1, &["no release \"two\"; the store has one"]);
    let log = log_of(&desk, "");
    assert!(
        log.contains(&"release one, purpose: HMB".into())
            && log.contains(&"release remove two".into())
    );
}

#[test]
fn a_swap_puts_both_pseudonyms_on_the_list_when_either_person_leaves() {
    let desk = study();
    let [ada, ben, _] = release(&desk, "--release all --vcf all.vcf", ["50", "61", "72"]);
    let [only_ada] = release(&desk, "--release one --id ada --vcf one.vcf", ["50"]);
    let [traits_of_ada] = release(&desk, "--release traits --id ada", ["50"]);
    run_all(&desk, &["rename store ada ben --swap", "rename store ben bea"]);
    let run = desk.ace("release withdrawals store all").succeeds();
    assert_eq!(run.says(&[&ada, &ben, "another person's genotypes"]).out, "");
    desk.ace(&format!("release identify store one {only_ada}")).succeeds().says(&["those of bea"]);

    let receipt = desk.ace("withdraw store bea --json").succeeds().json();
    assert_eq!(receipt["releases"], json!(["all", "one"]));
    assert_to_drop(&desk, "all", &[&ada, &ben]);
    assert_to_drop(&desk, "one", &[&only_ada]);
    assert_to_drop(&desk, "traits", &[]);
    assert_ne!(release(&desk, "--release one --id ada", ["50"]), [only_ada]);
    assert_eq!(release(&desk, "--release traits --id ada", ["50"]), [traits_of_ada]);
    assert_eq!(desk.ace("receipt store ben --json").json()["releases"], json!(["all", "one"]));
}

#[test]
fn forgetting_someone_keeps_their_pseudonym_on_the_list_and_no_link_to_their_id() {
    let desk = study();
    let [ada, ben, _] = release(&desk, "--release one", ["50", "61", "72"]);
    run_all(&desk, &["withdraw store ada --forget", "withdraw store ben"]);
    let releases =
        |id: &str| desk.ace(&format!("receipt store {id} --json")).json()["releases"].clone();
    assert_eq!([releases("ada"), releases("ben")], [json!([]), json!(["one"])]);
    desk.ace("withdraw store ben --forget").succeeds();
    assert_eq!(releases("ben"), json!([]));
    assert_to_drop(&desk, "one", &[&ada, &ben]);
    desk.ace(&format!("release identify store one {ada}")).fails(1, &["no longer in the store"]);
    let row = desk.ace("release list store").succeeds().out;
    assert!(row.starts_with("one\tHMB\t") && row.ends_with("\t3\t2\n"), "{row}");
}

#[test]
fn someone_whom_a_restore_drops_is_followed_under_the_id_of_their_old_file() {
    let desk = study();
    desk.write("late.csv", "id,age,consent\ndan,83,GRU\n");
    run_all(&desk, &["backup store spare", "load store late.csv"]);
    let [dan] = release(&desk, "--release one", ["83"]);
    run_all(&desk, &["rename store dan don", "restore spare store", "load store late.csv"]);
    assert_to_drop(&desk, "one", &[]);
    desk.ace("consent store dan none").succeeds();
    assert_to_drop(&desk, "one", &[&dan]);
    run_all(&desk, &["consent store dan GRU", "withdraw store dan"]);
    assert_to_drop(&desk, "one", &[&dan]);
    assert_eq!(desk.ace("receipt store dan --json").json()["releases"], json!(["one"]));
}

#[test]
fn a_release_warns_of_a_field_that_holds_ids() {
    let desk = study();
    desk.write("family.csv", "id,Mother\nada,cat\n");
    desk.load("family.csv --append");
    let line = "export store --release one --purpose HMB --traits - --fields";
    desk.ace(&format!("{line} age,mother")).succeeds().says(&["real IDs as values of mother"]);
    desk.ace(&format!("{line} age")).succeeds().never_says("real IDs");
}

#[test]
fn an_export_that_fails_after_its_first_row_is_on_the_register() {
    let desk = study();
    desk.ace("export store --release one --purpose HMB --vcf /dev/full").fails(1, &["/dev/full"]);
    assert_eq!(desk.ace("withdraw store cat --json").succeeds().json()["releases"], json!(["one"]));
}

#[test]
fn a_restore_without_the_roster_repeats_the_log_and_names_the_releases_that_it_lacks() {
    let desk = study();
    let [_, ben, _] = release(&desk, "--release early", ["50", "61", "72"]);
    desk.ace("backup store spare").succeeds();
    release(&desk, "--release late", []);
    desk.ace("withdraw store ben").succeeds();
    std::fs::remove_dir_all(desk.path("store/db")).unwrap();
    desk.ace("restore spare store").succeeds().says(&["these releases after the backup: late"]);
    assert_to_drop(&desk, "early", &[&ben]);
}

#[test]
fn a_receipt_names_the_backups_that_have_not_been_updated_since() {
    let desk = study();
    release(&desk, "--release heart", []);
    run_all(&desk, &["backup store first", "backup store second"]);
    let [first, second] = ["first", "second"].map(|name| desk.path(name).canonicalize().unwrap());
    let backups =
        |line: &str| desk.ace(&format!("{line} --json")).succeeds().json()["backups"].clone();
    assert_eq!(backups("receipt store ada"), json!([]));
    assert_eq!(backups("withdraw store ada --dry-run"), json!([first, second]));
    assert_eq!(backups("withdraw store ada"), json!([first, second]));
    desk.ace("backup store ./first/ --update").succeeds();
    assert_eq!(backups("withdraw store ben"), json!([first, second]));
    assert_eq!(backups("withdraw store ada"), json!([second]));

    let letter = desk.ace("receipt store ada").succeeds().out;
    let stale = format!("may still hold your data: {}.", second.display());
    for sentence in ["You withdrew on ", "no key can bring it back", "pseudonym to: heart.", &stale]
    {
        assert!(letter.contains(sentence), "{letter}");
    }
    std::fs::remove_dir_all(&second).unwrap();
    desk.ace("backup store second --forget").succeeds();
    assert_eq!(backups("receipt store ada"), json!([]));
    assert_eq!(backups("receipt store ben"), json!([first]));
}
