//! `ace restore`, and a service whose store goes back in time.

use std::fs;

use ace_store::net::{self, Service, ServiceOptions};
use ace_store::{OpenOptions, Store, WithdrawOptions};
use serde_json::{Value, json};

use crate::backups::cohort;
use crate::common::crash::Crash;
use crate::common::folder::Snapshot;
use crate::common::rig::Place;
use crate::common::scan::Needles;
use crate::desk::Desk;
use crate::samples::vcf;
use crate::{log_of, run_all, study};

/// A study with the backup `spare`, and the tokens of the users `kept` and `gone`.
fn backed_up() -> (Desk, [String; 2]) {
    let desk = study();
    let tokens = ["kept", "gone"].map(|name| {
        desk.ace(&format!("user add store {name} --level record --purpose HMB")).succeeds().words()
    });
    desk.ace("backup store spare").succeeds();
    (desk, tokens)
}

fn vet(desk: &Desk) -> Service {
    let store = Store::open(desk.path("store"), &OpenOptions::default()).unwrap();
    net::vet(store, &ServiceOptions::default()).unwrap()
}

/// Everyone whom the service shows to this token, or else the status of its refusal.
fn shown(service: &Service, token: &str) -> Value {
    let request = ureq::post(format!("{}/v1/search", service.url()));
    let request =
        request.config().proxy(None).build().header("Authorization", format!("Bearer {token}"));
    match request.send(r#"{"query": "pet=*"}"#) {
        Ok(answer) => serde_json::from_reader::<_, Value>(answer.into_body().into_reader())
            .unwrap()["participants"]
            .take(),
        Err(ureq::Error::StatusCode(status)) => status.into(),
        Err(error) => panic!("{error}"),
    }
}

const PROTECTIONS: [&str; 3] =
    ["withdraw store ada", "consent store ben POA", "user remove store gone"];

#[test]
fn a_restore_carries_over_what_protects_people_also_under_a_running_service() {
    let (desk, [kept, gone]) = backed_up();
    let service = vet(&desk);
    assert_eq!(shown(&service, &gone), json!(["ada", "ben", "cat"]));
    run_all(&desk, &PROTECTIONS);
    desk.write("more.csv", "id,pet\neve,dog\n");
    run_all(
        &desk,
        &["withdraw store dan --ignore-unknown", "load store more.csv", "set store cat pet=cow"],
    );
    let receipt = desk.ace("receipt store ada").out;
    let log = log_of(&desk, "");
    let backup = Snapshot::of(&desk.path("spare"));

    let words = [
        "1 withdrawal and 1 narrowed consent",
        "lacks people who came later: eve",
        "corrected after the backup: cat;",
    ];
    desk.ace("restore spare store").succeeds().says(&words);
    assert_eq!(log_of(&desk, ""), [log, vec!["restore".into()]].concat());
    assert_eq!([shown(&service, &kept), shown(&service, &gone)], [json!(["cat"]), json!(401)]);
    desk.assert_answers(&[("pet=*", "ben cat"), ("pet=hen", "cat")]);
    assert_eq!(desk.ace("receipt store ada").out, receipt);
    assert!(desk.ace("receipt store dan").out.contains("status: barred"));
    desk.load("traits.csv --replace").says(&["withdrawn: ada", "ben keeps POA"]);
    assert_eq!(desk.ace("verify store --deep --json").succeeds().json()["holes"], 0);
    assert!(Snapshot::of(&desk.path("spare")).0 == backup.0);
}

#[test]
fn a_restore_finds_those_who_left_under_another_id_or_without_a_record() {
    let cases: [(&[&str], &str, &str); 5] = [
        (&["withdraw store ada --forget"], "ben cat", "ben"),
        (&["withdraw store ben", "load store traits.csv --replace --reconsent"], "ada cat", ""),
        (&["rename store ada zoe", "rename store ben ada", "withdraw store zoe"], "ada cat", "ada"),
        (&["rename store ben cat --merge", "withdraw store cat"], "ada", ""),
        (&["rename store ada ben --swap", "withdraw store ben"], "ada cat", "ada"),
    ];
    for (changes, people, owner_of_bens_genome) in cases {
        let (desk, _) = backed_up();
        run_all(&desk, changes);
        desk.ace("restore spare store").succeeds();
        assert_eq!(desk.people(), people, "{changes:?}");
        desk.assert_answers(&[("rs1=GG", owner_of_bens_genome)]);
    }
}

#[test]
fn with_the_database_lost_the_log_is_enough_but_a_service_waits_to_be_started_again() {
    let (desk, [kept, gone]) = backed_up();
    let service = vet(&desk);
    run_all(&desk, &PROTECTIONS);
    fs::remove_dir_all(desk.path("store/db")).unwrap();
    desk.write("store/users", "damaged");
    desk.write("store/header", "damaged");
    let json =
        desk.ace("restore spare store --json").succeeds().says(&["whole withdrawal list"]).json();
    assert_eq!(json["complete"], false);
    assert_eq!(shown(&service, &kept), 500);

    let service = vet(&desk);
    assert_eq!([shown(&service, &kept), shown(&service, &gone)], [json!(["cat"]), json!(401)]);
    assert!(desk.ace("receipt store ada").out.contains("status: withdrawn"));
    desk.ace("verify store --deep").succeeds();
}

#[test]
fn a_restore_makes_a_lost_store_anew_and_touches_nothing_else() {
    let (desk, _) = backed_up();
    desk.ace("init other").succeeds();
    desk.ace("backup other foreign").succeeds();
    desk.refuses("restore foreign store --key other.key", &["another store"]);
    desk.refuses("restore store store", &["inside the store"]);
    desk.write("papers/draft.txt", "mine");
    desk.refuses("restore spare papers --key store.key", &["holds files"]);
    desk.refuses("restore spare new", &["no key file at new.key"]);
    assert!(!desk.path("new").exists());

    desk.ace("backup store broken").succeeds();
    for (name, bytes) in Snapshot::of(&desk.path("broken")).0 {
        if name.extension() == Some("sst".as_ref()) {
            fs::write(desk.path("broken").join(name), [&[!bytes[0]], &bytes[1..]].concat())
                .unwrap();
        }
    }
    desk.refuses("restore broken store", &["the backup is damaged"]);

    fs::remove_dir_all(desk.path("store")).unwrap();
    desk.ace("restore spare store").succeeds().says(&["whole withdrawal list"]);
    assert_eq!(desk.people(), "ada ben cat");
    assert_eq!(desk.ace("user list store").out.lines().count(), 2);
    desk.ace("key rotate store --out new.key").succeeds();
    desk.refuses("restore spare store", &["keys rotated"]);
}

#[test]
fn a_service_refuses_an_older_copy_however_it_took_the_stores_place() {
    for overwrites_files in [false, true] {
        let (desk, [kept, gone]) = backed_up();
        let service = vet(&desk);
        run_all(&desk, &PROTECTIONS);
        let backup = Snapshot::of(&desk.path("spare"));
        if overwrites_files {
            assert_eq!(shown(&service, &kept), json!(["cat"]));
            backup
                .0
                .iter()
                .for_each(|(name, bytes)| desk.write(&format!("store/{}", name.display()), bytes));
        } else {
            fs::rename(desk.path("store"), desk.path("damaged")).unwrap();
            backup.restore(&desk.path("store"));
        }
        assert_eq!([shown(&service, &gone), shown(&service, &kept)], [500, 500]);
    }
}

#[test]
fn a_restore_empties_the_index_that_the_store_had_on_a_server() {
    let rig = cohort(Place::Served);
    rig.open().backup(rig.file("spare")).unwrap();
    let needles = Needles::of(&rig.open(), "person-17");
    let report = Store::restore(rig.file("spare"), rig.folder(), &OpenOptions::default()).unwrap();
    assert_eq!(report.warnings.len(), 1, "{report:?}");
    rig.open().withdraw(["person-17"], &WithdrawOptions::default()).unwrap();
    needles.assert_none_in(&rig.snapshot());
}

#[test]
fn a_killed_restore_never_brings_back_someone_who_has_withdrawn() {
    let mut rig = cohort(Place::Embedded);
    let spare = rig.file("spare");
    rig.open().backup(&spare).unwrap();
    let needles = Needles::of(&rig.open(), "person-17");
    rig.open().withdraw(["person-17"], &WithdrawOptions::default()).unwrap();
    rig.open().load([("later", "shared")], &Default::default()).unwrap();
    let start = rig.snapshot();
    let mut counts = Vec::new();
    for step in (0..).step_by(11) {
        rig.restore(&start);
        let mut restore = crate::common::command::ace(["restore"]);
        restore.arg(&spare).arg(rig.folder());
        let has_ended = Crash::Kill.at_step(&mut rig, restore, step);
        let found = rig.open().search("shared").unwrap();
        assert!(!found.iter().any(|id| *id == "person-17"), "step {step}");
        counts.push(found.len());
        // The search has also cleared away the copy of the backup.
        needles.assert_none_in(&rig.snapshot());
        if has_ended {
            break;
        }
    }
    counts.dedup();
    assert_eq!(counts, [24, 23]);
}

#[test]
fn a_restore_keeps_renames_that_hand_an_id_on() {
    let (desk, _) = backed_up();
    let exchange = ["rename store ada spare", "rename store ben ada", "rename store spare ben"];
    run_all(&desk, &exchange);
    desk.ace("restore spare store").succeeds().never_says("old IDs");
    desk.assert_answers(&[("age=50", "ben"), ("age=61", "ada")]);
}

#[test]
fn a_restore_keeps_the_narrowed_consent_of_someone_who_was_loaded_anew() {
    let (desk, _) = backed_up();
    desk.write("eve.csv", "id,pet,consent\neve,dog,GRU\n");
    run_all(&desk, &["load store eve.csv", "backup store second", "restore spare store"]);
    run_all(&desk, &["load store eve.csv", "consent store eve HMB"]);
    desk.ace("restore second store").succeeds().never_says("came later");
    assert_eq!(desk.ace("consent store eve").words(), "HMB");
}

#[test]
fn a_restore_drops_the_empty_sites_that_were_dropped_since() {
    for (option, has_site) in [("", true), ("--drop-empty-sites", false)] {
        let (desk, _) = backed_up();
        // Nobody else carries rs1.
        run_all(&desk, &[&format!("withdraw store ada ben {option}"), "restore spare store"]);
        desk.assert_answers(&[("rs1=AA", if has_site { "cat" } else { "" }), ("rs2=TT", "cat")]);
    }
}

#[test]
fn a_backup_from_before_a_rotation_is_refused_as_such() {
    let (desk, _) = backed_up();
    run_all(&desk, &["key rotate store --out new.key"]);
    desk.refuses("restore spare store --key new.key", &["the backup has other keys"]);
}

#[test]
fn a_restore_with_its_arguments_reversed_leaves_the_backup_alone() {
    let (desk, _) = backed_up();
    desk.ace("withdraw store ada").succeeds();
    // The second is a backup as earlier releases made them.
    for is_marked in [true, false] {
        if !is_marked {
            fs::remove_file(desk.path("spare/backup")).unwrap();
        }
        let backup = Snapshot::of(&desk.path("spare"));
        desk.refuses("restore store spare --key store.key", &["spare is a backup", "backup first"]);
        assert!(Snapshot::of(&desk.path("spare")).0 == backup.0);
    }
    run_all(&desk, &["restore spare store", "backup store spare --update"]);
    desk.refuses("restore store spare --key store.key", &["spare is a backup"]);
}

#[test]
fn a_restore_repeats_a_swap_once_whichever_log_was_begun_anew() {
    let swap = "rename store ada ben --swap";
    for (before, after, log) in
        [(&[][..], &[swap][..], "store/audit"), (&[swap], &[], "spare/audit")]
    {
        let desk = study();
        run_all(&desk, &[before, &["backup store spare"], after, &["withdraw store ben"]].concat());
        desk.write(log, "");
        desk.ace("restore spare store").succeeds();
        desk.assert_answers(&[("rs1=GG", "ada"), ("rs1=AG", "")]);
        desk.refuses("load store calls.vcf --update", &["swap", "ada"]);
    }
}

#[test]
fn a_restore_names_all_whom_it_brings_back() {
    let ids: Vec<_> = (10..22).map(|number| format!("p{number}")).collect();
    let desk = Desk::holding(&[("t.csv", &format!("id,pet\n{},dog\n", ids.join(",dog\n")))]);
    run_all(&desk, &["backup store spare", &format!("withdraw store {} --forget", ids.join(" "))]);
    desk.write("store/audit", "");
    let named = format!("brings back people whom the store no longer had: {};", ids.join(", "));
    desk.ace("restore spare store").succeeds().says(&[&named, "begun anew"]);
}

#[test]
fn a_restore_names_someone_whose_sample_was_swapped_with_a_later_ones() {
    let calls = |id, call| vcf(id, &[&format!("1 5 rs1 A G . {call}")]);
    let desk = Desk::holding(&[("ada.vcf", &calls("ada", "0/1"))]);
    desk.write("eve.vcf", calls("eve", "1/1"));
    run_all(&desk, &["backup store spare", "load store eve.vcf", "rename store ada eve --swap"]);
    desk.ace("restore spare store").succeeds().says(&["came later: eve;", "is another's: ada;"]);
    assert_eq!(desk.people(), "");
}
