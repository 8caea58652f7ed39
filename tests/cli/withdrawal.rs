//! `ace withdraw`: its receipt, its lists, and who can be loaded again.

use serde_json::json;

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf};

fn study() -> Desk {
    Desk::holding(&[
        ("calls.vcf", &vcf("ada ben cat", &["1 5 rs1 A G . 0/1 0/1 0/0"])),
        ("traits.csv", "id,pet\nada,dog\nben,dog\ncat,hen\n"),
    ])
}

#[test]
fn the_receipt_names_each_person_once_and_counts_their_entries() {
    let desk = study();
    let text = desk.ace("withdraw store cat cat").succeeds().out;
    assert!(text.starts_with("withdrawn: cat\ncalls removed: 2\nentries removed: 2\n"), "{text}");

    let json = desk.ace("withdraw store cat ada --json").succeeds().json();
    assert_eq!(json["withdrawn"], json!(["ada"]));
    assert_eq!(json["already_withdrawn"], json!(["cat"]));
    assert_eq!(json["unknown"], json!([]));
    assert_eq!(json["entries_removed"], 2);
    desk.assert_answers(&[("rs1=AG", "ben"), ("pet=*", "ben"), ("NOT pet=dog", "")]);
    assert_eq!(desk.ace("fields store pet").out, "dog\t1\n");
    desk.search("pet=hne").never_says("hen");
}

#[test]
fn a_slip_in_one_id_fails_the_call_and_the_others_are_erased() {
    let desk = study();
    let run = desk.ace("withdraw store Ada ben --json").fails(1, &["Ada", "ada stays", "--exact"]);
    assert_eq!(run.json()["unknown"], json!(["Ada"]));
    desk.ace(&format!("withdraw store {} cat", "x".repeat(257))).fails(1, &["256 bytes"]);
    assert_eq!(desk.people(), "ada");

    desk.write("Ada.txt", array(&["rs1 1 5 GG"]));
    desk.load("Ada.txt");
    assert_eq!(desk.people(), "Ada ada");
}

#[test]
fn ignore_unknown_bars_a_person_whose_data_comes_later() {
    let desk = study();
    desk.ace("withdraw store dan --ignore-unknown").succeeds().says(&["barred", "dan"]);
    desk.write("dan.txt", array(&["rs1 1 5 GG", "rs2 1 9 CC"]));
    let json = desk.load("dan.txt").says(&["withdrawn: dan", "--reconsent"]).json();
    assert_eq!(json["participants"], 0);
    assert_eq!(json["skipped"], json!({ "withdrawn": 2 }));
    assert_eq!(desk.people(), "ada ben cat");
}

#[test]
fn lists_are_read_as_editors_and_spreadsheets_save_them() {
    let utf16 = "\u{feff}ada\r\ncat\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for list in [
        b" ada \n\ncat\nada".to_vec(),
        b"\xef\xbb\xbfID\r\n\"ada\"\r\ncat\r\n".to_vec(),
        b"date;participant\n2031-01-02;ada\n;\n2031-01-09;cat\n".to_vec(),
        utf16,
    ] {
        let desk = study();
        Run::with_input(&mut desk.command("withdraw store --from -"), &list[..]).succeeds();
        assert_eq!(desk.people(), "ben");
    }
}

#[test]
fn a_cumulative_list_succeeds_and_a_doubtful_one_is_refused() {
    let desk = study();
    desk.write("list", "ada,ben\n");
    desk.refuses("withdraw store --from list", &["list, line 1", "one ID a line"]);
    desk.write("list", "");
    desk.ace("withdraw store --from list").succeeds().says(&["names nobody"]);
    desk.write("list", "ada\n");
    desk.ace("withdraw store --from list").succeeds();
    let text = desk.ace("withdraw store ben --from list").succeeds().out;
    assert!(text.starts_with("withdrawn: ben\nalready withdrawn: ada\n"), "{text}");
}

#[test]
fn a_rerun_pipeline_skips_the_withdrawn_even_after_a_rebuild_and_in_a_backup() {
    let desk = study();
    desk.ace("withdraw store ada").succeeds();
    desk.ace("rebuild store").succeeds();
    desk.ace("backup store copy").succeeds();
    for store in ["store", "copy"] {
        let run = desk.ace(&format!("load {store} calls.vcf traits.csv --replace --key store.key"));
        run.succeeds().says(&["withdrawn: ada"]);
        assert_eq!(desk.ace(&format!("list {store} --key store.key")).words(), "ben cat");
    }
}

#[test]
fn reconsent_takes_a_person_in_again_without_their_old_data() {
    let desk = study();
    desk.ace("withdraw store ada").succeeds();
    desk.write("ada.txt", array(&["rs1 1 5 GG"]));
    desk.load("ada.txt --reconsent").never_says("warning:");
    desk.assert_answers(&[("rs1=GG", "ada"), ("rs1=AG", "ben"), ("pet=dog", "ben")]);
    desk.load("traits.csv --replace");
    desk.assert_answers(&[("pet=dog", "ada ben")]);
}

#[test]
fn forget_leaves_a_person_off_the_list_or_takes_them_off_it() {
    let desk = study();
    desk.ace("withdraw store ben").succeeds();
    desk.ace("withdraw store ada ben --forget").succeeds();
    desk.ace("withdraw store ada ben").fails(1, &["not in the store: ada, ben"]);
    desk.load("traits.csv --replace").never_says("warning:");
    assert_eq!(desk.people(), "ada ben cat");
}
