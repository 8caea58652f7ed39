//! Each option of `ace load`, and whose data a file is.

use serde_json::json;

use crate::desk::{Desk, Run};
use crate::samples::{array, gzip, vcf};

/// A desk with `calls.vcf`, `dan.txt` and `traits.csv`, none of them loaded.
fn downloads() -> Desk {
    let desk = Desk::new();
    let rows = [
        "chr2 100 rs31 A G PASS 0/1 1/1 0/0",
        "chr2 200 . C T PASS 0/1 0/0 0/0",
        "chrX 300 rs33 G T PASS 1 0/1 0/0",
        "chr5 400 rs34 T C q20 1/1 0/0 0/0",
    ];
    desk.write("calls.vcf", vcf("ada ben cat", &rows));
    desk.write("dan.txt", array(&["rs31 2 100 AG", "rs35 6 500 CC"]));
    desk.write("traits.csv", "id,pet\nada,dog\nben,cat\n");
    desk
}

#[test]
fn a_person_is_named_by_the_option_then_a_pgp_id_then_the_sample_or_the_files_name() {
    let desk = Desk::new();
    let chip = array(&["rs31 2 100 AG"]);
    let genome = vcf("S1", &["2 100 . A G . 1/1"]);
    desk.write("in/genome_hu0a1B2c_v5.txt", &chip);
    desk.write("in/huFFFF01.vcf", &genome);
    desk.write("in/plain.vcf", &genome);
    desk.write("in/J. Doe.v2.txt.gz", gzip(&chip));
    desk.write("in/hu000002_family.vcf", vcf("mum son", &["2 100 . A G . 0/0 0/0"]));
    desk.load("in");
    desk.load("in/genome_hu0a1B2c_v5.txt in/huFFFF01.vcf --id given");
    desk.assert_answers(&[
        ("rs31=AG", "J. Doe.v2 given hu0A1B2C"),
        ("rs31=GG", "S1 given huFFFF01"),
        ("rs31=AA", "mum son"),
    ]);
}

#[test]
fn id_is_refused_for_a_cohort_and_said_not_to_apply_to_a_table() {
    let desk = downloads();
    desk.refuses("load store calls.vcf --id zed", &["calls.vcf", "has 3", "without --id"]);
    desk.load("dan.txt traits.csv --id zed").says(&["traits.csv: --id does not apply"]);
    assert_eq!(desk.people(), "ada ben zed");
}

#[test]
fn a_second_load_of_a_kind_needs_append_or_replace() {
    let desk = downloads();
    desk.load("calls.vcf");
    desk.load("traits.csv");
    desk.refuses("load store dan.txt --id ada", &["ada already", "--append", "--replace"]);
    desk.refuses("load store traits.csv", &["ada already"]);
    desk.ace("load store traits.csv --append --replace").fails(2, &["--append"]);

    desk.load("dan.txt --id ada --append");
    desk.assert_answers(&[("rs33=T AND rs35=CC", "ada")]);

    desk.write("new.txt", array(&["rs31 2 100 GG"]));
    let run = desk.load("new.txt --id ada --replace").says(&["replacing 2 earlier loads"]);
    assert_eq!(run.json()["replaced"], 2);
    desk.assert_answers(&[("rs31=GG", "ada ben"), ("rs31=AG OR rs35=*", ""), ("pet=dog", "ada")]);
}

#[test]
fn vcfs_may_share_people_with_a_warning_only_where_their_sites_overlap() {
    let desk = Desk::new();
    desk.write("1.vcf", vcf("SAMPLE", &["1 5 . A G . 0/1"]));
    desk.write("2.vcf", vcf("SAMPLE", &["2 5 . A G . 0/1"]));
    desk.write("again.vcf", vcf("SAMPLE", &["2 5 . A G . 1/1"]));
    desk.load("1.vcf 2.vcf --dry-run").never_says("warning:");
    desk.load("1.vcf 2.vcf again.vcf")
        .says(&["again.vcf: SAMPLE has sites both here and in 2.vcf"]);
    desk.assert_answers(&[("1:5=AG AND 2:5=AG AND 2:5=GG", "SAMPLE")]);
}

#[test]
fn two_array_files_of_one_name_are_not_taken_for_one_person() {
    let desk = Desk::new();
    desk.write("a/genome.txt", array(&["rs31 2 100 AG"]));
    desk.write("b/genome.txt.gz", gzip(array(&["rs31 2 100 GG"])));
    desk.refuses("load store a b", &["b/genome.txt.gz", "same name as a/genome.txt", "--id"]);
}

#[test]
fn sites_selects_by_rsid_and_by_position() {
    let desk = downloads();
    desk.write("sites", "RS33\n2:200\n");
    let run = desk.load("calls.vcf dan.txt --sites sites").says(&["dan.txt: none of its rows"]);
    assert_eq!(run.json()["skipped"], json!({ "not_selected": 3, "filtered": 1 }));
    assert_eq!(desk.people(), "ada ben cat");
    desk.assert_answers(&[("rs33 has T", "ada ben"), ("2:200=CT", "ada"), ("rs31=*", "")]);
}

#[test]
fn regions_count_from_one_and_bed_files_from_zero() {
    for (regions, first, second) in
        [("chr2:1-100,X", "ada", ""), ("2:101-200,chrX:300", "", "ada"), ("targets.bed", "", "ada")]
    {
        let desk = downloads();
        desk.write("targets.bed", "track name=targets\nchr2\t100\t200\nchrX\t299\t300\n");
        desk.load(&format!("calls.vcf --regions {regions}"));
        desk.assert_answers(&[("2:100=AG", first), ("2:200=CT", second), ("rs33=GT", "ben")]);
    }
}

#[test]
fn samples_selects_people_in_every_kind_of_file() {
    let desk = downloads();
    desk.write("chosen", "ben\ncat\nbne\n");
    desk.load("calls.vcf dan.txt traits.csv --samples chosen").says(&["in no file, such as bne"]);
    assert_eq!(desk.people(), "ben cat");
    desk.assert_answers(&[("rs31=GG AND pet=cat", "ben"), ("rs31=AA", "cat")]);
}

#[test]
fn a_selection_that_is_malformed_or_leaves_nothing_is_refused() {
    let desk = downloads();
    desk.write("list", "zed\n");
    desk.refuses("load store calls.vcf --regions chr9", &["nothing in these files"]);
    desk.refuses("load store calls.vcf --samples list", &["nothing in these files"]);
    desk.refuses("load store calls.vcf --regions 2:1-5,0000", &["neither a region nor a file"]);
    desk.refuses("load store calls.vcf dan.txt --sites absent", &["absent: cannot read"])
        .never_says("--skip-bad-files");
}

#[test]
fn id_column_and_format_settle_what_content_cannot() {
    let desk = Desk::new();
    desk.write("t.csv", "visit,donor\nfirst,ada\n");
    desk.load("t.csv --dry-run").says(&["no column has a usual name", "--id-column"]);
    desk.refuses("load store t.csv --id-column doner", &["`doner`", "`donor`"]);
    desk.load("t.csv --id-column Donor");

    desk.write("g.csv", "sample,snp,genotype\nben,rs1,AG\ncat,rs1,GG\n");
    desk.refuses("load store g.csv", &["several people", "--format table"]);
    desk.refuses("load store g.csv --format vcf", &["#CHROM"]);
    desk.refuses("load store t.csv --format array", &["shape of an array file"]);
    desk.load("g.csv --format table");
    desk.assert_answers(&[("visit=first", "ada"), ("genotype=gg", "cat")]);
}

#[test]
fn keep_filtered_loads_rows_that_failed() {
    let desk = downloads();
    desk.write("failed.vcf", vcf("eve", &["1 5 . A G q20 0/1"]));
    desk.refuses("load store failed.vcf", &["every row was skipped", "--keep-filtered"]);
    assert_eq!(desk.load("calls.vcf --keep-filtered").json()["skipped"], json!({}));
    desk.assert_answers(&[("rs34=CC", "ada")]);
}

#[test]
fn consent_is_set_by_the_option_unless_a_table_has_a_cell() {
    let desk = Desk::new();
    desk.write("t.csv", "id,pet,consent\nada,dog,POA\nben,dog,\n");
    desk.load("t.csv --consent HMB,NCU");
    assert_eq!(desk.ace("consent store ada").out, "POA\n");
    assert_eq!(desk.ace("consent store ben").out, "HMB,NCU\n");
    desk.ace("load store t.csv --consent maybe").fails(2, &["no consent code"]);
}

#[test]
fn a_dry_run_changes_nothing_and_counts_what_the_load_then_stores() {
    let desk = downloads();
    let before = desk.files();
    let text = desk.ace("load store calls.vcf dan.txt traits.csv --dry-run").succeeds().out;
    assert!(text.starts_with("would load 4 people and 13 calls, in about "), "{text}");
    let planned = desk.load("calls.vcf dan.txt traits.csv --dry-run").json();
    assert!(desk.files().0 == before.0);
    assert_eq!(desk.load("calls.vcf dan.txt traits.csv").json(), planned);
    assert_eq!(desk.ace("info store --json").json()["pairs"], 13);
}

#[test]
fn the_least_memory_and_any_number_of_threads_give_the_same_store() {
    let rows: Vec<_> =
        (1..=30_000).map(|n| format!("rs{n} 1 {n} {}", ["AG", "CC"][n % 2])).collect();
    let file = array(&rows.iter().map(String::as_str).collect::<Vec<_>>());
    for options in ["--memory 16M --threads 7", "--memory 0.5GiB --threads 1"] {
        let desk = Desk::new();
        desk.write("ada.txt", &file);
        assert_eq!(desk.load(&format!("ada.txt {options}")).json()["calls"], 30_000);
        desk.assert_answers(&[("rs1=CC AND 1:15000=AG AND rs30000=AG", "ada")]);
    }
    Desk::new().ace("load store ada.txt --memory 1M").fails(2, &["at least 16M"]);
}

#[test]
fn standard_input_takes_any_format_once() {
    let desk = Desk::new();
    let pipe = |options: &str, input: &[u8]| {
        Run::with_input(&mut desk.command(&format!("load store - {options}")), input)
    };
    let chip = array(&["rs31 2 100 AG"]);
    pipe("", chip.as_bytes()).fails(1, &["--id"]);
    pipe("-", chip.as_bytes()).fails(1, &["only once"]);
    pipe("--samples -", b"ada\n").fails(1, &["only once"]);
    pipe("--id ada", chip.as_bytes()).succeeds();
    pipe("", &gzip(vcf("ben", &["2 100 . A G . 0/1"]))).succeeds();
    pipe("", b"id,pet\nada,dog\n").succeeds();
    desk.assert_answers(&[("rs31=AG", "ada ben"), ("pet=dog", "ada")]);
}
