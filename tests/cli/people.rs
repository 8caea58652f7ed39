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
