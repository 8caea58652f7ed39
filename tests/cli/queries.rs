//! The query language, with its warnings and errors.

use serde_json::json;

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf};

/// `dan` was never genotyped, and `eve` never asked.
fn study() -> Desk {
    let rows = [
        "7 1500 rs2201 A G . 0/0 0/1 1/1",
        "7 1600 rs2202 CT C . 0/1 0/0 ./.",
        "7 1700 pet T C . 1/1 0/0 0/0",
    ];
    let traits = "id,pet,Home Town,not\nada,dog,Port Ellen,x\nben,cat,\"Hay, on \"\"Wye\"\"\",\n\
                  ben,dog,,\ncat,NA,Zürich,\ndan,fish,,\n";
    Desk::holding(&[
        ("calls.vcf", &vcf("ada ben cat", &rows)),
        ("eve.txt", &array(&["rs2201 7 1500 GA"])),
        ("traits.csv", traits),
    ])
}

#[test]
fn every_form_of_genotype_term() {
    study().assert_answers(&[
        ("rs2201=AG", "ben eve"),
        ("RS2201 = g/a", "ben eve"),
        ("rs2201=A|G", "ben eve"),
        ("rs2201=G", "cat"),
        ("rs2201 HAS a", "ada ben eve"),
        ("rs2201=*", "ada ben cat eve"),
        ("rs2201!=AG", "ada cat"),
        ("rs2202=C/CT", "ada"),
        ("7:1500=AG", "ben eve"),
        ("CHR7:1,500 has G", "ben cat eve"),
        ("7-1500-A-G", "ben cat eve"),
        ("chr7-1500-a-g=HOM", "cat"),
        ("7-1500-A-G=het", "ben eve"),
        ("7-1600-CT-C=*", "ada ben"),
        ("7-1600-CT-C!=het", "ben"),
    ]);
}

#[test]
fn every_form_of_trait_term() {
    study().assert_answers(&[
        ("PET=Dog", "ada ben"),
        ("pet=*", "ada ben dan"),
        ("pet!=dog", "dan"),
        (r#""home  town"="PORT ELLEN""#, "ada"),
        (r#""home town"="hay, on ""wye""""#, "ben"),
        ("\"home town\"=ZU\u{308}RICH", "cat"),
        (r#""not"=x"#, "ada"),
        (r#"pet="*""#, ""),
    ]);
}

#[test]
fn not_takes_in_those_never_genotyped_or_asked() {
    study().assert_answers(&[
        ("NOT rs2201=AG", "ada cat dan"),
        ("NOT pet=dog", "cat dan eve"),
        ("rs2201=* AND NOT rs2201 has A", "cat"),
    ]);
}

#[test]
fn not_binds_before_and_before_or() {
    study().assert_answers(&[
        ("pet=fish or pet=dog and rs2201=AA", "ada dan"),
        ("(pet=fish OR pet=dog) AND rs2201=AA", "ada"),
        ("NOT pet=cat AND pet=dog", "ada"),
        ("NOT (pet=cat AND pet=dog)", "ada cat dan eve"),
    ]);
}

#[test]
fn a_field_wins_a_clash_with_a_marker_unless_the_marker_is_forced() {
    study().assert_answers(&[("pet=CC", ""), ("marker:pet=CC", "ada")]);
}

#[test]
fn a_likely_slip_matches_nobody_and_is_explained() {
    let desk = study();
    for (query, words) in [
        ("rs2210=AG", &["no load held rs2210", "\"rs2201\""][..]),
        ("7:1501=AG", &["no load held 7:1501", "\"7:1500\""]),
        ("pet=dgo", &["\"dgo\"", "nearest: \"dog\""]),
        ("pet=NA", &["missing value", "NOT \"pet\"=*"]),
        ("rs2201=CT", &["complement", "never flipped"]),
        ("7:1500 has C", &["complement G"]),
        ("7:1600 has C", &["no site", "try 7-1600-CT-C"]),
        ("rs2201 has AG", &["no allele AG", "A, G"]),
        ("rs2202=DI", &["no allele D", "C, CT"]),
        ("rs2202=CT", &["no allele T", "C, CT"]),
    ] {
        assert_eq!(desk.search(query).succeeds().says(&["warning: "]).says(words).out, "");
    }
}

#[test]
fn a_variant_with_the_wrong_ref_warns_that_it_reaches_only_arrays() {
    let run = study().search("7-1500-G-A").succeeds();
    assert_eq!(run.says(&["only array files", "try 7-1500-A-G"]).words(), "eve");
}

#[test]
fn a_sound_query_without_a_match_gives_no_warning() {
    let desk = study();
    for query in ["marker:pet=CT", "7-1500-A-T", r#"NOT "home town"=* AND "home town"=*"#] {
        let run = desk.search(query).succeeds();
        assert_eq!((&*run.out, &*run.err), ("", ""), "{query}");
    }
}

#[test]
fn a_wrong_query_exits_with_2_and_points_at_the_place() {
    let desk = study();
    for (query, column, advice) in [
        ("pet=dog AND pte=cat", 12, "the nearest fields are \"pet\""),
        ("pet=dog AND", 11, "a term must come here"),
        ("(pet=dog", 0, "add a )"),
        ("home town=x", 5, "double quotes"),
        ("pet='big dog'", 9, "straight double quotes"),
        ("\"home town\"", 0, "\"home town\"=*"),
        ("rs2201=AGT", 7, "slash"),
        ("rs2201=A/.", 7, "`has` finds half calls"),
        ("rs2201!=*", 8, "write NOT"),
        ("pet has dog", 0, "marker:NAME"),
        ("7-1500-A-G=AG", 11, "=hom"),
        ("chr7_1500_A_G", 0, "write a variant as 7-1500-A-G"),
        ("7:1000-2000=*", 0, "takes has alt or has hom"),
        ("pet>=dog", 5, "only a number or a date"),
    ] {
        let mark = format!("\n  {query}\n  {}^\n", " ".repeat(column));
        assert_eq!(desk.search(query).fails(2, &[advice, &mark]).out, "");
    }
}

#[test]
fn a_file_of_queries_is_answered_by_line_number() {
    let desk = study();
    let queries = "\u{feff}pet=dog\r\n\r\npet=hen\r\nrs2201=GG\r\n";
    desk.write("list", queries);
    let run = desk.ace("search store --queries list").succeeds().says(&["list, line 3: no load"]);
    assert_eq!(run.out, "1\tada\n1\tben\n4\tcat\n");
    let mut counting = desk.command("search store --queries - --count");
    assert_eq!(Run::with_input(&mut counting, queries.as_bytes()).succeeds().out, "2\n0\n1\n");

    desk.write("list", "pet=dog\npet=\n");
    assert_eq!(desk.ace("search store --queries list").fails(2, &["list, line 2"]).out, "");
}

#[test]
fn counts_and_json() {
    let desk = study();
    assert_eq!(desk.ace("search store pet=dog --count").succeeds().out, "2\n");
    assert_eq!(
        desk.ace("search store rs2202=* --json").succeeds().json(),
        json!({ "count": 2, "participants": ["ada", "ben"], "warnings": [] })
    );
}
