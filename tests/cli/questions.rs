//! Regions, genes, comparisons, counts by a field, and the table of variants.

use serde_json::json;

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf};

const GENES: &str =
    "7\t999\t2000\tONE\t0\t+\tG1\n7\t2999\t3000\tTWIN\t0\t+\tG2\nX\t0\t90\tTWIN\t0\t+\tG3\n";

/// `dan` allows nothing, and `eve` was never genotyped.
fn study() -> Desk {
    let rows = [
        "7 998 . CAT C . 0/1 0/0 0/0 0/0",
        "7 1500 rs1 A G,T . 0/0 0/1 ./2 1/1",
        "7 3000 . C T . 0/0 0/0 1/1 0/0",
        "X 70 rs2 G A . 1 0/0 0 ./.",
    ];
    let traits = "id,site,age,seen,icd,consent\nada,north,\"70,5\",24.12.2021,E11.9,GRU\n\
                  ben,south,7.05E+01,2020-03-04,E10,GRU\ncat,north,9,2021-01-01,e11,GRU\n\
                  dan,=2+2,old,,I10,\neve,,50,,,GRU\n";
    let calls = vcf("ada ben cat dan", &rows);
    let desk = Desk::holding(&[("calls.vcf", &calls), ("traits.csv", traits)]);
    desk.write("genes.bed", GENES);
    desk.ace("genes store genes.bed --build 37").succeeds().says(&["3 genes", "1 symbol names"]);
    desk
}

#[test]
fn a_region_includes_both_ends_and_what_reaches_into_it() {
    study().assert_answers(&[
        ("7:1000-1499 has alt", "ada"),
        ("7:1001-1499 has alt", ""),
        ("chr7:1,001-1,500 HAS ALT", "ben cat dan"),
        ("7:1500-3000 has hom", "cat dan"),
        ("X:1-100 has hom", "ada"),
        ("gene:one has alt", "ada ben cat dan"),
        ("gene:G2 has alt", "cat"),
        ("NOT gene:ONE has hom", "ada ben cat eve"),
    ]);
}

#[test]
fn a_frequency_is_that_among_the_called_people_whom_the_search_can_see() {
    let desk = study();
    // The deletion has 1 of 8 alleles, T has 1 of 7, and G has 3 of 7, or 1 of 5 without dan.
    desk.assert_answers(&[
        ("gene:ONE has alt af<0.125", ""),
        ("gene:ONE has alt af<=12.5%", "ada"),
        ("gene:ONE has alt af<0.25", "ada cat"),
        ("gene:ONE has alt af>0.25", "ben dan"),
    ]);
    let run = Run::of(desk.command("search store --purpose GRU").arg("gene:ONE has alt af<0.25"));
    assert_eq!(run.succeeds().words(), "ada ben cat");
}

#[test]
fn a_symbol_of_several_genes_searches_all_and_says_so() {
    let run = study().search("gene:TWIN has alt").succeeds();
    assert_eq!(run.says(&["names 2 genes", "G2 at 7:3000-3000", "G3"]).words(), "ada cat");
}

#[test]
fn genes_select_rows_to_load_and_go_with_a_backup() {
    let desk = study();
    desk.write("fay.vcf", vcf("fay", &["7 1500 . A G . 1/1", "7 3000 . C T . 0/1"]));
    desk.load("fay.vcf --regions gene:ONE");
    desk.assert_answers(&[("7:1500=GG", "dan fay"), ("7:3000 has T", "cat")]);
    desk.refuses("load store fay.vcf --replace --regions gene:OEN", &["nearest are \"ONE\""]);
    desk.ace("backup store copy").succeeds();
    let run = Run::of(desk.command("search copy --key store.key").arg("gene:G2 has alt"));
    assert_eq!(run.succeeds().words(), "cat");
    assert_eq!(desk.files().find(b"TWIN"), None);
}

#[test]
fn an_array_is_judged_only_where_another_file_gives_the_reference() {
    let desk = study();
    desk.write("fay.txt", array(&["rs1 7 1500 AG", "rs3 7 2500 CC"]));
    desk.load("fay.txt");
    let run = desk.search("7:1500-2500 has alt").succeeds();
    assert_eq!(run.never_says("judge").words(), "ben cat dan fay");
    assert_eq!(desk.search("7:2001-2500 has alt").says(&["cannot judge 1", "--reference"]).out, "");
    assert_eq!(desk.variants("--regions 7:1500")[0], "7 1500 rs1 A G 9 4 2 1 0.44444445 1500");
    desk.ace("variants store").succeeds().says(&["no file names their reference allele: 1"]);
}

#[test]
fn numbers_dates_and_prefixes_are_compared_as_people_type_them() {
    let desk = study();
    desk.assert_answers(&[
        ("age>50", "ada ben"),
        ("age >= 50", "ada ben eve"),
        ("age<70,5", "cat eve"),
        ("age<=7.05e1 AND age>9", "ada ben eve"),
        ("NOT age>50", "cat dan eve"),
        ("seen<2021-01-01", "ben"),
        ("seen>=1.1.2021", "ada cat"),
        ("icd starts E11", "ada cat"),
    ]);
    desk.search("age>50").says(&["no number, such as \"old\"", ": 1"]);
    assert_eq!(desk.search("age=70.5").says(&["equal as a number", "\"70,5\""]).out, "");
}

#[test]
fn an_ambiguous_value_matches_only_if_both_readings_do() {
    let table = "id\tdose\tseen\nada\t1,234\t03/04/2020\nben\t7\t2020-03-20\n";
    let desk = Desk::holding(&[("traits.tsv", table)]);
    assert_eq!(desk.search("dose>1").succeeds().never_says("ambiguous").words(), "ada ben");
    let run = desk.search("dose>5").says(&["ambiguous", "1234 or 1.234", "decimal point"]);
    assert_eq!(run.words(), "ben");
    desk.search("seen>2020-03-10").says(&["2020-04-03 or 2020-03-04", "year-month-day"]);
}

#[test]
fn a_wrong_term_says_how_to_write_it() {
    let desk = study();
    for (query, advice) in [
        ("age>1,234", "can mean 1234 or 1.234"),
        ("seen<03/04/2020", "year-month-day"),
        ("age>old", "only a number or a date"),
        ("rs1>5", "only a trait field"),
        ("7:9-1 has alt", "ends before it starts"),
        ("7:1-9 has alt af<2", "between 0 and 1"),
        ("rs1 has G af<0.1", "only a region or a gene"),
        ("gene:ONE", "takes has alt or has hom"),
        ("gene:OEN has alt", "the nearest are \"ONE\""),
        ("7:1500:A>G", "write a variant as 7-1500-A-G"),
    ] {
        desk.search(query).fails(2, &[advice]);
    }
    let mut other_build = desk.command("search store --build 38");
    Run::of(other_build.arg("gene:ONE has alt"))
        .fails(2, &["no genes for build 38", "`ace genes`"]);
}

#[test]
fn warnings_of_one_kind_are_summed_up() {
    let terms: Vec<_> =
        (100..600).map(|number| format!("rs{number}=AA OR site=s{number}")).collect();
    let run = study().search(&terms.join(" OR ")).succeeds();
    let run = run.says(&["name a marker that no load held: 497", "a value that no load held: 497"]);
    assert_eq!(run.err.lines().count(), 8);
}

#[test]
fn no_warning_tells_of_someone_who_has_left_even_before_a_scrub() {
    let desk = study();
    desk.ace("withdraw store ada --no-scrub").succeeds();
    for (query, secret) in [("7:998 has C", "CAT-C"), ("icd=e11.8", "e11.9"), ("age=70.5", "70,5")]
    {
        desk.search(query).succeeds().never_says(secret);
    }
    assert_eq!(desk.variants("--regions 7:1-1000,X"), [""; 0]);
}

#[test]
fn matches_are_counted_by_the_values_of_a_field() {
    let desk = study();
    let run = desk.ace("search store age=* --count --by Site").succeeds();
    assert_eq!(run.says(&["no value for \"Site\""]).out, "'=2+2\t1\nnorth\t2\nsouth\t1\n");
    let json = desk.ace("search store rs1=* --count --by site --purpose GRU --json").json();
    assert_eq!(
        json["groups"],
        json!([{ "value": "north", "count": 1 }, { "value": "south", "count": 1 }])
    );
    desk.refuses("search store age=* --count --by stie", &["nearest fields are \"site\""]);
}

#[test]
fn variants_are_counted_among_the_people_selected() {
    let desk = study();
    assert_eq!(
        desk.variants(""),
        [
            "7 998 . CAT C 8 1 1 0 0.125 1000",
            "7 1500 rs1 A G 7 3 1 1 0.42857143 1500",
            "7 1500 rs1 A T 7 1 0 0 0.14285715 1500",
            "7 3000 . C T 8 2 0 1 0.25 3000",
            "X 70 rs2 G A 4 1 0 1 0.25 70",
        ]
    );
    assert_eq!(
        desk.variants("--regions gene:ONE --where site=south --purpose GRU"),
        ["7 1500 rs1 A G 2 1 1 0 0.5 1500"]
    );
    desk.write("sites", "rs2\n7:3000\nrs404\n");
    let run = desk.ace("variants store --sites sites --by site --purpose GRU").says(&["`rs404`"]);
    assert_eq!(
        run.out.replace('\t', " "),
        "chrom pos id ref alt an ac het hom af site end\n\
         7 3000 . C T 4 2 0 1 0.5 north 3000\n7 3000 . C T 2 0 0 0 0 south 3000\n\
         X 70 rs2 G A 2 1 0 1 0.5 north 70\nX 70 rs2 G A 2 0 0 0 0 south 70\n"
    );
    let json = desk.ace("variants store --regions X --json").succeeds().json();
    assert_eq!((&json["variants"][0]["an"], &json["warnings"]), (&json!(4), &json!([])));
}

#[test]
fn a_region_on_a_chromosome_without_sites_is_warned_of() {
    let desk = study();
    for command in ["variants", "export"] {
        let run = desk.ace(&format!("{command} store --regions 7:1-9,chr17:1-5000,ONE")).succeeds();
        run.says(&["no site in build 37: \"17\", \"ONE\";", "gene:NAME"]);
    }
    let run = desk.ace("variants store --regions 1,2,3,4,5,6,7,8").succeeds();
    run.says(&["\"1\", \"2\", \"3\", \"4\", \"5\", and others;"]);

    let no_consent = Desk::holding(&[("calls.vcf", &vcf("ada", &["7 10 . A G . 0/1"]))]);
    no_consent.ace("variants store --regions 7 --purpose HMB").succeeds().never_says("no site");
}

#[test]
fn someone_with_two_files_counts_once() {
    let names: Vec<_> = (10..30).map(|number| format!("p{number}")).collect();
    let file = |call| vcf(&names.join(" "), &[&format!("1 5 . A G . {call}{}", " 0/0".repeat(19))]);
    let files = [("first.vcf", &*file("0/1")), ("second.vcf", &*file("1/1"))];
    let in_two_loads = Desk::holding(&files[..1]);
    in_two_loads.write("second.vcf", files[1].1);
    in_two_loads.load("second.vcf --append");
    for desk in [Desk::holding(&files), in_two_loads] {
        assert_eq!(desk.variants(""), ["1 5 . A G 40 2 0 1 0.05 5"]);
    }
}

#[test]
fn each_question_is_audited_without_an_id() {
    let desk = study();
    for line in
        ["variants store --by site", "show store ada", "export store --id ada --purpose HMB"]
    {
        desk.ace(line).succeeds();
    }
    let log = desk.ace("audit store").succeeds().out;
    assert!(log.lines().all(|line| !line.contains("ada") || line.contains("\tconsent\t")), "{log}");
    for words in
        ["variants by site", "one person's traits", "export of one person's genotypes", "HMB"]
    {
        assert!(log.contains(words), "{words:?} is not in {log}");
    }
}

#[test]
fn an_id_is_advised_only_where_it_tells_the_genes_of_a_name_apart() {
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada", &["1 950 . A G . 0/1"]))]);
    for (second_id, advice) in [("G1", "write its region"), ("G2", "write its ID or its region")] {
        let gene = |start: u32, id| {
            let end = start + 200;
            let keys = format!(r#"gene_id "{id}"; transcript_id "t{start}"; gene_name "AB";"#);
            format!("1\tx\texon\t{start}\t{end}\t.\t+\t.\t{keys}\n")
        };
        desk.write("genes.gtf", gene(900, "G1") + &gene(9_000_000, second_id));
        desk.ace("genes store genes.gtf --build 37").succeeds();
        desk.ace("variants store --regions gene:AB --build 37").succeeds().says(&[advice]);
    }
}
