//! What a genotype means, rule by rule.

use serde_json::json;

use crate::desk::Desk;
use crate::samples::{array, vcf};

/// Checks the rows of `ada ben cat` alone, and again among so many others that the store leaves
/// reference calls out. The others are never called.
#[track_caller]
fn assert_alone_and_in_a_cohort(rows: &[&str], answers: &[(&str, &str)]) {
    for others in [0, 20] {
        let names: String = (0..others).map(|number| format!(" other{number}")).collect();
        let rows: Vec<_> =
            rows.iter().map(|row| row.to_string() + &" ./.".repeat(others)).collect();
        let rows: Vec<_> = rows.iter().map(String::as_str).collect();
        let file = vcf(&format!("ada ben cat{names}"), &rows);
        Desk::holding(&[("calls.vcf", &file)]).assert_answers(answers);
    }
}

#[test]
fn a_missing_call_is_not_reference() {
    assert_alone_and_in_a_cohort(
        &["3 900 rs901 C T PASS 0/0 ./. 0/1"],
        &[
            ("rs901=CC", "ada"),
            ("rs901 has C", "ada cat"),
            ("rs901=*", "ada cat"),
            ("rs901!=CT", "ada"),
        ],
    );
}

#[test]
fn order_and_phase_are_ignored_and_a_haploid_call_is_a_homozygous_one() {
    assert_alone_and_in_a_cohort(
        &["3 900 rs901 C T . 1|0 0|1 0/1", "X 70 rs902 G A . 1 1/1 0"],
        &[
            ("rs901=TC", "ada ben cat"),
            ("rs902=A", "ada ben"),
            ("rs902=AA", "ada ben"),
            ("rs902=GG", "cat"),
            ("X-70-G-A=hom", "ada ben"),
            ("X-70-G-A=het", ""),
        ],
    );
}

#[test]
fn half_calls_match_only_has_and_polyploid_calls_also_match_any() {
    assert_alone_and_in_a_cohort(
        &["3 900 rs901 C T . ./1 0/1/1 0/."],
        &[
            ("rs901 has T", "ada ben"),
            ("rs901 has C", "ben cat"),
            ("rs901=*", "ben"),
            ("rs901=T OR rs901=CT OR rs901=CC", ""),
            ("3-900-C-T", "ada ben"),
            ("3-900-C-T=het OR 3-900-C-T=hom", ""),
        ],
    );
}

#[test]
fn split_rows_give_the_answers_of_the_joined_row() {
    let answers = [
        ("rs901=GT", "ada"),
        ("3:900=TT", "ben"),
        ("3:900=CC", "cat"),
        ("3:900 has C", "cat"),
        ("3-900-C-G=het", "ada"),
    ];
    assert_alone_and_in_a_cohort(&["3 900 rs901 C G,T . 1/2 2/2 0/0"], &answers);
    assert_alone_and_in_a_cohort(
        &[
            "3 900 rs901 C G . 0/1 0/0 0/0",
            "3 50 . A C . 0/1 0/0 0/0",
            "3 900 rs901 C T . 1/0 1/1 0/0",
        ],
        &answers,
    );
}

#[test]
fn another_ref_at_a_position_is_another_site() {
    assert_alone_and_in_a_cohort(
        &["3 900 rs901 C T . 0/1 0/0 0/0", "3 900 rs903 CAG C . 0/0 1/1 0/1"],
        &[
            ("3:900=CC", "ben cat"),
            ("rs903=CAG/C", "cat"),
            ("rs903=C", "ben"),
            ("rs903=CAG/CAG", "ada"),
            ("3-900-CAG-C", "ben cat"),
        ],
    );
}

#[test]
fn stars_and_symbolic_alleles_are_never_bases() {
    assert_alone_and_in_a_cohort(
        &["3 900 rs901 C *,T . 0/1 2/2 1/2", "3 900 loss7 C <DEL> . 0/0 0/1 1/1"],
        &[
            ("3:900 has T", "ben cat"),
            ("3:900=C/*", "ada"),
            ("3:900=CC", ""),
            ("loss7 has <DEL>", "ben cat"),
            ("loss7=<del>", "cat"),
            ("loss7 has D", ""),
        ],
    );
}

#[test]
fn long_alleles_that_differ_only_at_the_end_stay_apart() {
    let [one, two] = ["C", "G"].map(|end| "AT".repeat(200) + end);
    assert_alone_and_in_a_cohort(
        &[&format!("3 900 rs901 A {one},{two} . 0/1 0/2 1/2")],
        &[(&format!("rs901 has {one}"), "ada cat"), (&format!("rs901=A/{two}"), "ben")],
    );
}

#[test]
fn rows_without_usable_calls_are_counted_by_reason_with_their_first_line() {
    let desk = Desk::new();
    let rows = [
        "3 900 rs901 C T PASS 0/1",
        "3 901 . A <NON_REF> . ./.",
        "3 902 . A . . 0/1",
        "3 903 rs904 A G LowQual 1/1",
        "3 904 . A G LowQual 1/1",
        "3 905 rs905 A . . 0/0",
    ];
    desk.write("ada.vcf", vcf("ada", &rows) + "3\t906\t.\tA\tG\t.\t.\t.\tDP\t12\n");
    let run = desk.load("ada.vcf").says(&["skipped 2 as filtered, first at ada.vcf, line 7"]);
    assert_eq!(
        run.json()["skipped"],
        json!({ "no_call": 1, "missing_alt": 1, "filtered": 2, "no_genotype": 1 })
    );
    desk.assert_answers(&[("rs905=AA", "ada"), ("3:901=* OR 3:902=* OR rs904=* OR 3:906=*", "")]);
}

#[test]
fn indel_codes_stay_apart_from_a_base_call_at_their_position() {
    let file = array(&["i55 4 60 DI", "rs56 4 60 GG", "rs57 4 70 II", "rs58 4 80 T-"]);
    Desk::holding(&[("ada.txt", &file)]).assert_answers(&[
        ("i55=ID", "ada"),
        ("i55 has G OR rs56 has D", ""),
        ("4:60=GG AND 4:60=DI", "ada"),
        ("4:70=I", "ada"),
        ("rs58 has T", "ada"),
        ("rs58=T OR rs58=*", ""),
    ]);
}

#[test]
fn repeats_that_disagree_are_no_call_within_a_file_and_both_stand_across_files() {
    let desk = Desk::new();
    let rows = [
        ["rs61 4 10 AG", "rs61 4 10 GA"],
        ["rs62 4 20 CC", "rs62 4 20 --"],
        ["rs63 4 30 CC", "i63 4 30 CT"],
        ["rs64 4 40 AA", "rs64 9 41 AG"],
    ];
    desk.write("first.txt", array(&rows.concat()));
    desk.write("second.txt", array(&["rs61 4 10 GG"]));
    let json = desk.load("first.txt second.txt --id ada").json();
    assert_eq!(json["skipped"], json!({ "conflict": 2, "no_call": 1 }));
    desk.assert_answers(&[
        ("rs61=AG AND rs61=GG", "ada"),
        ("rs61!=AG", ""),
        ("rs62=CC", "ada"),
        ("rs63 has C OR marker:i63 has C OR rs64 has A OR 4:40 has A OR 9:41 has A", ""),
    ]);
}

#[test]
fn every_marker_id_of_a_cell_finds_the_row_with_or_without_a_position() {
    let file = array(&["rs71;kgp72 4 10 AG", "rs73,rs74 0 0 CT", ". 4 30 TT", "rs75 4 0 AC"]);
    Desk::holding(&[("ada.txt", &file)]).assert_answers(&[
        ("rs71=AG AND KGP72=AG", "ada"),
        ("rs73=CT AND rs74=CT", "ada"),
        ("4:30=TT AND rs75=AC", "ada"),
    ]);
}

#[test]
fn an_rsid_finds_earlier_calls_by_position_once_a_later_file_ties_the_two() {
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada", &["chr4 10 . A G . 0/1"]))]);
    assert_eq!(desk.search("rs71=AG").succeeds().says(&["no load held rs71"]).out, "");
    desk.write("ben.txt", array(&["rs71 4 10 GG"]));
    desk.load("ben.txt");
    desk.assert_answers(&[("rs71=AG", "ada"), ("rs71 has G", "ada ben"), ("4-10-A-G=hom", "ben")]);
}

#[test]
fn vendors_names_for_a_chromosome_meet() {
    let numbered = array(&["rs81 23 5 AA", "rs82 24 5 CC", "rs83 25 6 GT", "rs84 26 5 TT"]);
    let named = array(&["rs81 chrX 5 A", "rs82 y 5 C", "rs83 XY 6 GT", "rs84 chrM 5 T"]);
    Desk::holding(&[("ada.txt", &numbered), ("ben.txt", &named)])
        .assert_answers(&[("X:5=A AND chrY:5=C AND x:6=GT AND MT:5=T AND Mt:5=TT", "ada ben")]);
}

#[test]
fn the_mitochondrion_of_hg19_stays_apart() {
    let desk = Desk::holding(&[("ada.txt", &array(&["rs84 MT 152 C"]))]);
    let file = vcf("ben", &["chrM 152 . T C . 1"]);
    desk.write("ben.vcf", file.replace("##ref", "##contig=<ID=chrM,length=16571>\n##ref"));
    desk.load("ben.vcf").says(&["warning", "MT_HG19"]);
    desk.assert_answers(&[("chrM:152=C", "ada"), ("rs84=C", "ada"), ("MT_HG19:152=C", "ben")]);
}

#[test]
fn reference_calls_of_one_cohort_say_nothing_of_another() {
    let desk = Desk::new();
    for (prefix, site) in [("a", "5 10 rs91 A G ."), ("b", "5 20 rs92 C T .")] {
        let names: Vec<_> = (10..30).map(|number| format!("{prefix}{number}")).collect();
        desk.write(
            "calls.vcf",
            vcf(&names.join(" "), &[&format!("{site} 0/1{}", " 0/0".repeat(19))]),
        );
        // One entry for the carrier, and one of padding for each of the others.
        assert_eq!(desk.load("calls.vcf").json()["pairs"], 20);
    }
    desk.ace("withdraw store a11").succeeds();
    let rest: Vec<_> = (12..30).map(|number| format!("a{number}")).collect();
    desk.assert_answers(&[("rs91=AA", rest.join(" ")), ("rs91=* AND rs92=*", String::new())]);
}
