//! Which sites a marker reaches as files come and go, and what a scrub leaves of them.

use ace_store::internals::opened_rows;
use ace_store::{OpenOptions, Store};

use crate::desk::Desk;
use crate::samples::{array, vcf};

#[test]
fn a_corrected_file_takes_its_wrong_ties_with_it() {
    let right = |id| vcf(id, &["1 100 rs1 A C PASS 0/0", "1 200 rs2 G T PASS 0/0"]);
    let swapped = |id| vcf(id, &["1 100 rs2 A C PASS 0/0", "1 200 rs1 G T PASS 0/0"]);
    let desk = Desk::holding(&[("ann.vcf", &swapped("ann"))]);
    desk.write("ann.vcf", right("ann"));
    desk.load("ann.vcf --replace");
    let answers = [("rs1=AA", "ann"), ("rs1=GG", ""), ("rs1!=GG", "ann")];
    desk.assert_answers(&answers);

    desk.write("ben.vcf", swapped("ben"));
    desk.load("ben.vcf");
    desk.search("rs1=GG").succeeds().says(&["several sites"]);
    desk.ace("withdraw store ben").succeeds();
    desk.assert_answers(&answers);
    desk.ace("rebuild store").succeeds();
    desk.assert_answers(&answers);
    desk.search("rs1=AA").succeeds().never_says("several sites");
}

#[test]
fn a_tie_serves_everyone_until_the_last_whose_file_gave_it_has_left() {
    for option in ["", "--no-scrub"] {
        let desk = Desk::holding(&[("dan.vcf", &vcf("dan", &["1 100 . A C PASS 0/0"]))]);
        desk.write("ann.txt", array(&["rs1 1 100 AA"]));
        desk.write("ben.txt", array(&["rs1 1 200 GG"]));
        desk.write("cyd.txt", array(&["rs1 1 100 AC"]));
        ["ann.txt", "ben.txt", "cyd.txt"].iter().for_each(|file| drop(desk.load(file)));
        assert_eq!(desk.search("rs1=AA").succeeds().says(&["several sites"]).words(), "ann dan");
        desk.ace(&format!("withdraw store ann ben {option}")).succeeds();
        assert_eq!(desk.search("rs1=AA").succeeds().never_says("several sites").words(), "dan");
        desk.ace(&format!("withdraw store cyd {option}")).succeeds();
        assert_eq!(desk.search("rs1=AA").succeeds().says(&["no load held rs1"]).words(), "");
        desk.assert_answers(&[("1:100=AA", "dan")]);
    }
}

#[test]
fn a_scrub_drops_a_site_at_which_only_the_departed_was_called() {
    let people: Vec<_> = (0..17).map(|person| format!("p{person:02}")).collect();
    let rows = [
        format!("1 100 rs10 A C PASS 0/1{}", " ./.".repeat(16)),
        format!("1 200 rs20 A C PASS 0/1 0/0{}", " ./.".repeat(15)),
    ];
    let cohort = vcf(&people.join(" "), &[&rows[0], &rows[1]]);
    let own = vcf("p00", &["1 200 rs30 ATTTC A PASS 0/1"]);
    let desk = Desk::holding(&[("cohort.vcf", &cohort), ("own.vcf", &own)]);
    desk.ace("withdraw store p00 --no-scrub").succeeds();
    desk.ace("scrub store").succeeds().says(&["scrubbed 1 segment"]);
    for query in ["rs10=*", "1:100=*", "rs30=*"] {
        desk.search(query).succeeds().says(&["no load held"]);
    }
    desk.assert_answers(&[("rs10=AA", ""), ("rs20=AA", "p01")]);
    desk.ace("verify store --deep").succeeds();
}

#[test]
fn a_field_that_hides_a_marker_is_pointed_out() {
    let desk =
        Desk::holding(&[("ann.txt", &array(&["rs1 1 100 AG"])), ("t.csv", "id,rs1\nben,AG\n")]);
    assert_eq!(desk.search("rs1=AG").succeeds().says(&["marker:rs1"]).words(), "ben");
}

/// Those of the `spellings` that a key holder can read in the store, joined by spaces.
fn readable(desk: &Desk, spellings: &str) -> String {
    let options = OpenOptions::default().key_file(desk.path("store.key"));
    let rows = opened_rows(&Store::open(desk.path("store"), &options).unwrap()).unwrap();
    let is_held = |text: &&str| {
        rows.iter().any(|row| row.windows(text.len()).any(|bytes| bytes == text.as_bytes()))
    };
    spellings.split(' ').filter(is_held).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_marker_matches_in_any_case_and_its_spelling_leaves_with_its_last_giver() {
    let people: Vec<_> = (0..16).map(|person| format!("p{person:02}")).collect();
    let calls = " 0/0".repeat(16);
    let cohort = vcf(&people.join(" "), &[&format!("1 100 Probe:A:C A C PASS{calls}")]);
    let desk = Desk::holding(&[("cohort.vcf", &cohort)]);
    desk.write("ann.txt", array(&["PROBE:a:c 1 100 AC", "Nowhere-1 0 0 GG", "RS7777 1 200 TT"]));
    desk.write("ben.txt", array(&["probe:a:c 1 100 AC", "nowhere-1 0 0 GG"]));
    desk.load("ann.txt ben.txt");
    let spellings = "Probe:A:C PROBE:a:c Nowhere-1 RS7777 pRoBe:A:C";
    assert_eq!(readable(&desk, spellings), "Probe:A:C PROBE:a:c Nowhere-1 RS7777");
    desk.assert_answers(&[("marker:probe:A:c=AC", "ann ben"), ("rs7777=TT", "ann")]);
    assert_eq!(desk.search("NOWHERE-1=GG").succeeds().never_says("several").words(), "ann ben");
    assert_eq!(desk.variants(""), ["1 100 probe:a:c A C 36 2 2 0 0.055555556 100"]);
    desk.ace("verify store --deep").succeeds();

    desk.write("ann.txt", array(&["pRoBe:A:C 1 100 CC"]));
    desk.load("ann.txt --update");
    assert_eq!(readable(&desk, spellings), "Probe:A:C Nowhere-1 RS7777 pRoBe:A:C");
    desk.ace("withdraw store ann p00 --no-scrub").succeeds();
    desk.search("rs7777=TT").succeeds().says(&["no load held rs7777"]);
    desk.assert_answers(&[("marker:PROBE:A:C=AC", "ben")]);
    desk.ace("scrub store").succeeds();
    assert_eq!(readable(&desk, spellings), "Probe:A:C");
    desk.ace("verify store --deep").succeeds();
}

#[test]
fn a_trait_has_one_entry_and_its_spelling_leaves_with_its_last_holder() {
    let desk = Desk::new();
    desk.write("a.csv", "id,Colour,ICD\nann,Darkish  BLONDE,E11.65;I10.90\nann,DARKISH blonde,\nben,Darkish Blonde,e11.65\n");
    desk.write("b.csv", "id,COLOUR\ncyd,darkish blonde\n");
    assert_eq!(desk.load("a.csv --split icd").json()["pairs"], 5);
    desk.load("b.csv");
    let spellings = "Colour COLOUR BLONDE DARKISH Blonde E11.65 I10.90 Auburn";
    assert_eq!(readable(&desk, spellings), "Colour COLOUR BLONDE Blonde E11.65 I10.90");
    desk.assert_answers(&[("colour=\"darkish blonde\"", "ann ben cyd"), ("Icd=e11.65", "ann ben")]);

    desk.ace("set store ben colour=Auburn").succeeds();
    desk.ace("rebuild store").succeeds();
    assert_eq!(readable(&desk, spellings), "Colour COLOUR BLONDE E11.65 I10.90 Auburn");
    desk.ace("withdraw store ann").succeeds();
    assert_eq!(readable(&desk, spellings), "COLOUR Auburn");
    desk.assert_answers(&[("colour=*", "ben cyd"), ("icd=e11.65", "ben")]);
    desk.ace("verify store --deep").succeeds();
}

#[test]
fn a_marker_that_reads_as_a_place_is_found_unless_that_is_on_a_usual_chromosome() {
    let rows =
        ["6 100 HLA_A*02:01 A T . 0/1", "6 200 exm-7-A-G C T . 0/1", "6 300 6:100 G C . 1/1"];
    Desk::holding(&[("hla.vcf", &vcf("ann", &rows))]).assert_answers(&[
        ("\"hla_a*02:01\" has T", "ann"),
        ("exm-7-A-G=CT", "ann"),
        ("6:100=AT", "ann"),
    ]);
}
