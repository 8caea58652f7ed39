//! Files in which it is easy to mistake who is who, or what they allow.

use crate::desk::Desk;
use crate::samples::{array, vcf};

#[test]
fn genotypes_of_several_people_or_of_a_study_are_not_one_persons() {
    let desk = Desk::new();
    desk.write("long.csv", "Patient ID,rsid,genotype\nann,rs1,AA\nben,rs1,AG\n");
    desk.refuses("load store long.csv", &["several people"]);
    desk.write("study.tsv", "MarkerName\tAllele1\tAllele2\tEffect\tP\nrs1\tA\tG\t0.1\t0.5\n");
    desk.refuses("load store study.tsv", &["variants"]);
    desk.write("joined.txt", array(&["rs1 1 100 AA", "rs2 1 200 CC"]) + "rs1\t1\t100\tGG\n");
    desk.load("joined.txt").says(&["only one person"]);
}

#[test]
fn row_numbers_from_r_and_pandas_are_passed_over() {
    let desk = Desk::holding(&[
        ("ann.csv", ",rsid,chromosome,position,genotype\n0,rs1,1,100,AG\n"),
        (
            "ben.csv",
            "\"\",\"rsid\",\"chromosome\",\"position\",\"genotype\"\n\"1\",\"rs1\",\"1\",100,\"AG\"\n",
        ),
    ]);
    desk.assert_answers(&[("rs1=AG", "ann ben"), ("1:100=AG", "ann ben")]);
}

#[test]
fn doubtful_ids_are_pointed_out_and_a_read_me_is_nobody() {
    let desk = Desk::holding(&[("calls.vcf", &vcf("007", &["1 100 rs1 A C PASS 0/1"]))]);
    desk.write("in/traits.csv", "id,smoker\n7,yes\n#N/A,no\n");
    desk.write("in/README.txt", "Hello, all\nAsk me, please\n");
    desk.load("in").says(&["007 and 7", "missing value", "README.txt"]);
    assert_eq!(desk.people(), "#N/A 007 7");
    desk.write("visits.csv", "Patient ID,Sample,smoker\nann,blood,yes\n");
    desk.load("visits.csv --dry-run").says(&["--id-column"]);
}

#[test]
fn a_table_of_consents_leaves_traits_alone_and_says_what_it_changes() {
    let desk = Desk::holding(&[("traits.csv", "id,smoker,consent\nann,yes,POA\nben,yes,POA\n")]);
    desk.write("consents.csv", "id,consent\nann,HMB\nann,NCU\nben,none\nben,GRU\n");
    desk.load("consents.csv").says(&["consent of 2", "ann from POA to HMB,NCU"]);
    desk.load("consents.csv").never_says("changes the consent");
    desk.load("consents.csv --replace");
    assert_eq!(desk.ace("consent store ben").words(), "none");
    desk.assert_answers(&[("smoker=yes", "ann ben")]);
}

#[test]
fn a_tables_refusal_outlasts_a_merge_and_an_export() {
    let table =
        "id,age,consent\nno1,1,none\nyes1,2,GRU\nno2,3,none\nyes2,4,GRU\nblank,5,\nyes3,6,GRU\n";
    let desk = Desk::holding(&[("t.csv", table)]);
    for pair in ["no1 yes1", "yes2 no2", "yes3 blank"] {
        desk.ace(&format!("rename store {pair} --merge")).succeeds();
    }
    assert_eq!(desk.ace("search store age=* --purpose GRU").succeeds().words(), "blank");
    assert_eq!(desk.ace("consent store yes1 --json").json()["consent"], serde_json::json!([]));
    let exported = desk.ace("export store --traits - --id no2").succeeds().out;
    assert_eq!(exported, "id,age,consent\nno2,3,none\nno2,4,none\n");
}

#[test]
fn a_purpose_whose_disease_no_consent_names_is_warned_of() {
    let desk = Desk::holding(&[("t.csv", "id,age,consent\np1,1,DS:diabetes\np2,2,GRU\n")]);
    for line in
        ["search store age=*", "export store --traits -", "user add store ann --level count"]
    {
        let run = desk.ace(&format!("{line} --purpose DS:diabtes")).succeeds();
        run.says(&["\"diabtes\"", "nearest named: \"diabetes\""]);
    }
    desk.ace("search store age=* --purpose DS:Diabetes").succeeds().never_says("warning");
}
