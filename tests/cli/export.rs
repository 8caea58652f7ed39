//! `ace export` and `ace show`.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use serde_json::json;

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf, vcf_with_info};

/// Every kind of call that a store can hold. `ada` has three files, of which two disagree.
fn awkward() -> Desk {
    let rows = [
        "1 100 rs1 C T,G . 1|0 ./2 0/1/1",
        "1 200 rs2 CA TG . 0/0 0/1 ./.",
        "1 300 rs3 G A . 1/1 0/1 0/0",
        "1 300 rs4 G GT . 0/1 0/0 0/1",
        "1 400 sv1 T <DEL> END=900;SVLEN=-500 0/1 0/0 1/1",
        "1 450 . T C,<DUP> END=470 0/2 0/1 0/0",
        "1 500 rs5 A C PR 0/0 0/1 1/1",
        "X 70 rs6 G A . 1 0 0/1",
    ];
    let desk = Desk::holding(&[("calls.vcf", &vcf_with_info("ada ben cat", &rows))]);
    desk.write("one.txt", array(&["rs1 1 100 TT", "i7 1 600 DI", "rs8 0 0 AG", "rs9 MT 5 T-"]));
    desk.write("two.txt", array(&["rs1 1 100 CC", "rs8 0 0 GG", "rs9 1 700 AA"]));
    desk.load("one.txt two.txt --id ada --append");
    desk.write("genome.fa", ">2\nACGT\n");
    desk.write("dan.txt", array(&["rs10 2 2 CC", "rs11 2 3 GT"]));
    desk.load("dan.txt --reference genome.fa");
    desk
}

/// Questions that tell apart all calls of [`awkward`].
fn questions() -> String {
    let mut terms = vec!["sv1 has <DEL>".to_owned(), "1-450-T-<DUP>".into(), "rs4 has GT".into()];
    let markers = (1..=11).map(|number| format!("rs{number}")).chain(["marker:i7".into()]);
    for name in markers.chain(["1:201".into(), "1:450".into(), "1:700".into()]) {
        terms.extend(["A", "C", "G", "T", "D"].map(|allele| format!("{name} has {allele}")));
        terms.extend(["*", "AA", "CC", "GG", "TT", "CT"].map(|call| format!("{name}={call}")));
    }
    for region in ["1:460-465", "1:800-900", "1:500", "2:1-2", "2:3-4", "X:1-99"] {
        terms.extend(["alt", "hom"].map(|test| format!("{region} has {test}")));
    }
    terms.push("2-3-G-GA=*".into());
    terms.join("\n")
}

fn answers(desk: &Desk, of_whom: &str) -> Vec<String> {
    desk.write("questions", questions());
    let out = desk.ace("search store --queries questions").succeeds().out;
    out.lines().filter(|line| line.ends_with(of_whom)).map(Into::into).collect()
}

#[test]
fn an_export_loads_again_with_the_same_answers_and_bcftools_reads_it() {
    let desk = awkward();
    for (selection, person) in [("", ""), ("--id ada", "ada"), ("--id cat", "cat")] {
        desk.ace(&format!("export store {selection} --vcf out.vcf.gz")).succeeds();
        let mut bcftools = Command::new("bcftools");
        let read =
            Run::of(bcftools.args(["view", "-Ou", "-o/dev/null"]).arg(desk.path("out.vcf.gz")));
        assert_eq!(read.succeeds().err, "");

        let again = Desk::new();
        again.write("out.vcf.gz", fs::read(desk.path("out.vcf.gz")).unwrap());
        assert_eq!(again.load("out.vcf.gz").json()["skipped"], json!({}));
        let expected = answers(&desk, person);
        assert!(expected.len() > 20);
        assert_eq!(answers(&again, person), expected, "{selection}");
    }
}

#[test]
fn a_persons_vcf_has_all_their_calls_and_no_allele_of_anyone_else() {
    let out = awkward().ace("export store --id ada").succeeds().out;
    let rows = out.lines().filter(|line| !line.starts_with('#'));
    let rows: Vec<_> = rows.map(|row| row.replace("\t.\t.\t", " ").replace('\t', " ")).collect();
    assert_eq!(
        rows,
        [
            "1 100 rs1 N C ACE_ARRAY GT 1/1",
            "1 100 rs1 N T ACE_ARRAY;ACE_CALLSET=2 GT 1/1",
            "1 100 rs1 C T . GT 0/1",
            "1 200 rs2 CA .\tACE_PARTS=0,1,1,1 GT 0/0",
            "1 300 rs3;rs4 G A . GT 1/1",
            "1 300 rs3;rs4 G GT . GT 0/1",
            "1 400 sv1 T <DEL> END=900;SVLEN=-500 GT 0/1",
            "1 450 . T <DUP>,* END=470 GT 0/1",
            "1 500 rs5 A .\tPR GT 0/0",
            "1 600 i7 N <D>,<I> ACE_ARRAY GT 1/2",
            "1 700 rs9 N A ACE_ARRAY GT 1/1",
            "X 70 rs6 G A . GT 1",
            "MT 5 rs9 N T ACE_ARRAY GT ./1",
            "0 0 rs8 N A,G ACE_ARRAY GT 1/2",
            "0 0 rs8 N G ACE_ARRAY;ACE_CALLSET=2 GT 1/1",
        ]
        .map(|row| row.replace(" .\t", " . "))
    );
}

fn with_traits() -> Desk {
    let traits = "id,note,@change,consent\nada,\"=1+1;2\",-1.5,GRU\nada,''+x,,\nben,\"a \"\"b\"\"\",+7,\n-cat,,3,HMB\n";
    let calls = vcf("ada ben", &["1 5 . A G . 0/1 1/1", "1 9 . C T . 0/0 0/1"]);
    Desk::holding(&[("traits.csv", traits), ("calls.vcf", &calls)])
}

#[test]
fn traits_stay_text_in_a_spreadsheet_and_load_again() {
    let desk = with_traits();
    desk.write("out.csv", "an older file that anyone can read");
    desk.ace("export store --traits out.csv --vcf out.vcf")
        .succeeds()
        .says(&["3 people", "6 trait"]);
    let table = fs::read_to_string(desk.path("out.csv")).unwrap();
    assert_eq!(
        table,
        "id,'@change,note,consent\n'-cat,3,,HMB\nada,-1.5,''+x,GRU\nada,,\"'=1+1;2\",GRU\n\
         ben,+7,\"a \"\"b\"\"\",\n"
    );
    for name in ["out.csv", "out.vcf"] {
        assert_eq!(fs::metadata(desk.path(name)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    let again = Desk::holding(&[("out.csv", &table)]);
    assert_eq!(again.ace("export store --traits -").succeeds().out, table);
}

#[test]
fn an_export_heeds_the_purpose_the_query_and_the_regions() {
    let desk = with_traits();
    let tail = |options: &str| {
        let out = desk.ace(&format!("export store {options}")).succeeds().out;
        out.split_once("INFO\t").unwrap().1.replace('\t', " ")
    };
    assert_eq!(tail("--purpose HMB --regions 1:1-5"), "FORMAT ada\n1 5 . A G . . . GT 0/1\n");
    assert_eq!(tail("--where @change>0 --regions 1:6-9"), "FORMAT ben\n1 9 . C T . . . GT 0/1\n");
    desk.refuses("export store --id ben --purpose HMB", &["does not cover"]);
    desk.refuses("show store ben --purpose HMB", &["does not cover"]);
    desk.refuses("export store --id zoe --vcf out.vcf", &["zoe is not in the store"]);
    assert!(!desk.path("out.vcf").exists());
}

#[test]
fn an_export_never_replaces_the_key_or_a_file_of_the_store() {
    let desk = with_traits();
    let key = fs::read(desk.path("store.key")).unwrap();
    desk.refuses("export store --vcf store.key", &["key file"]);
    desk.refuses("export store --traits store/../store/out.csv", &["inside the store"]);
    assert_eq!(fs::read(desk.path("store.key")).unwrap(), key);
}

#[test]
fn no_command_writes_over_a_file_that_it_reads() {
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada", &["1 2 rs1 C T . 0/1"]))]);
    let inputs = [
        ("list", "1-2-C-T\n"),
        ("sites", "rs1\n"),
        ("people", "ada\n"),
        ("panel.bed", "1\t0\t4\n"),
        ("genome.fa", ">1\nACGT\n"),
        ("genome.fa.fai", "1\t4\t3\t4\t5\n"),
        ("secret", "a passphrase\n"),
    ];
    inputs.iter().for_each(|(name, text)| desk.write(name, text));
    std::os::unix::fs::symlink("list", desk.path("link")).unwrap();
    for line in [
        "variants store --variants list --vcf list",
        "variants store --variants link --vcf ./list",
        "variants store --sites sites --vcf sites",
        "variants store --regions panel.bed --vcf panel.bed",
        "export store --variants list --vcf list",
        "export store --sites sites --pheno sites",
        "export store --samples people --traits people --release study --purpose GRU",
        "export store --regions panel.bed --plink panel",
        "export store --reference genome.fa --vcf genome.fa",
        "export store --reference genome.fa --vcf genome.fa.fai",
        "export store --passphrase-file secret --vcf secret",
        "key passphrase store --new-passphrase-file store.key",
    ] {
        desk.refuses(line, &["is also an input"]);
    }
    let mut redirected = desk.command("variants store --variants - --vcf list");
    let output = redirected.stdin(fs::File::open(desk.path("list")).unwrap()).output().unwrap();
    assert!(String::from_utf8_lossy(&output.stderr).contains("is also an input"), "{output:?}");
    for (name, text) in inputs {
        assert_eq!(desk.read(name), text);
    }
    desk.ace("variants store --variants list --vcf sites").succeeds();
    assert!(desk.read("sites").contains("\n1\t2\trs1\tC\tT\t"));
}

#[test]
fn calls_in_two_builds_are_exported_one_build_at_a_time() {
    let desk = with_traits();
    desk.write("later.vcf", vcf("ada", &["1 77 . A G . 0/1"]).replace("GRCh37", "GRCh38"));
    desk.load("later.vcf --append");
    desk.refuses("export store --id ada", &["--build 37|38"]);
    let out = desk.ace("export store --id ada --build 38").says(&["calls in another"]).out;
    assert!(
        out.contains("##reference=GRCh38\n") && out.ends_with("\t77\t.\tA\tG\t.\t.\t.\tGT\t0/1\n")
    );
}

#[test]
fn show_gives_one_persons_traits_consent_and_loads() {
    let desk = with_traits();
    let json = desk.ace("show store ben --json").succeeds().json();
    assert_eq!(
        json["traits"],
        json!([{ "field": "@change", "value": "+7" }, { "field": "note", "value": "a \"b\"" }])
    );
    assert_eq!(json["loads"].as_array().unwrap().len(), 2);
    let out = desk.ace("show store ada").succeeds().out;
    assert!(
        out.starts_with("id\tada\nconsent\tGRU\nload\t") && out.ends_with("note\t'=1+1;2\n"),
        "{out}"
    );
}
