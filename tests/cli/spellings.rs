//! A variant is found however its row spells it.

use std::collections::BTreeSet;
use std::process::Command;

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf, vcf_with_info};

/// Chromosome 5 has a run of `CA` from 5 to 10.
const GENOME: &str = ">chr5\nAAGTCACACAGGT\n";

#[test]
fn a_padded_allele_and_an_mnp_count_as_their_snps() {
    let desk = Desk::holding(&[
        ("cohort.vcf", &vcf("ada ben cat", &["1 500 . GT AT,G . 0/1 1/1 0/2"])),
        ("phased.vcf", &vcf("dan eve", &["1 499 rs9 CGT TAC . 0/1 0/0"])),
        (
            "snps.vcf",
            &vcf("fay", &["1 499 . C T . 0/1", "1 500 rs11 G A . 1/1", "1 501 . T C . 1/1"]),
        ),
        ("gus.txt", &array(&["i7 1 500 AG"])),
    ]);
    desk.assert_answers(&[
        ("1-500-G-A", "ada ben dan fay gus"),
        ("1-500-G-A=hom", "ben fay"),
        ("rs11=AG", "ada dan gus"),
        ("i7=GG", "cat eve"),
        ("1:501=TT", "eve"),
        ("1-500-GT-G", "cat"),
        ("1-500-GT-AT", "ada ben dan fay gus"),
        ("1-499-CGT-TAC=het", "dan fay"),
        ("rs9=CGT/TAC", "dan fay"),
        ("rs9 has T", "dan eve fay"),
    ]);
}

#[test]
fn a_deletion_says_nothing_of_the_snps_that_another_file_has_under_its_ref() {
    Desk::holding(&[
        ("mnp.vcf", &vcf("ada", &["1 100 . CA TG . 0/1"])),
        ("deletion.vcf", &vcf("ben cat", &["1 100 . CA C . 1/1 0/0"])),
    ])
    .assert_answers(&[("1:101=*", "ada"), ("1-100-CA-C=*", "ada ben cat")]);
}

#[test]
fn the_reference_calls_of_an_mnp_outlast_its_only_carrier() {
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada ben", &["1 100 . CA TG . 0/1 0/0"]))]);
    desk.ace("withdraw store ada").succeeds();
    desk.assert_answers(&[("1:101=AA", "ben"), ("1:101 has G", "")]);
}

#[test]
fn rows_that_spell_one_variant_unite_and_count_each_person_once() {
    let rows = ["1 100 . CA TA . 0/1 0/0 0/1", "1 100 . C T . 0/0 1/1 0/1"];
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada ben cat", &rows))]);
    desk.assert_answers(&[("1:100=CT", "ada cat"), ("1:100=TT", "ben"), ("1:100=CC", "")]);
    assert_eq!(desk.variants(""), ["1 100 . C T 6 4 2 1 0.6666667 100"]);
}

#[test]
fn split_rows_with_too_many_alleles_keep_every_carrier() {
    let rows = ["1 600 rs6 G A . 0/1 1/1", "1 600 rs66 G GT . 0/0 0/1"];
    let desk = Desk::holding(&[("calls.vcf", &vcf("ada ben", &rows))]);
    desk.assert_answers(&[("rs6=AA", "ben"), ("rs66 has GT", "ben"), ("1:600 has G", "ada")]);
    assert_eq!(
        desk.variants(""),
        ["1 600 rs6;rs66 G A 4 3 1 1 0.75 600", "1 600 rs6;rs66 G GT 4 1 1 0 0.25 600"]
    );
}

#[test]
fn the_carrier_of_a_filtered_alt_is_not_reference() {
    let rows = ["1 100 . G A . 0/0 0/1 0/0 0/0", "1 100 . G T LowQual 0/0 0/1 1/1 0/1"];
    Desk::holding(&[("calls.vcf", &vcf("ada ben cat dan", &rows))]).assert_answers(&[
        ("1:100=*", "ada"),
        ("1:100 has G", "ada dan"),
        ("1:100 has A", "ben"),
        ("1:100 has T", ""),
    ]);
}

#[test]
fn structural_variants_reach_to_their_own_ends() {
    let rows = [
        "1 500 . T <DEL> END=900 0/1 0/0 0/0",
        "1 500 . T <DEL> SVLEN=-6500 0/0 1/1 0/0",
        "1 500 . T <INS> SVLEN=6500 0/0 0/0 0/1",
    ];
    let desk = Desk::holding(&[("calls.vcf", &vcf_with_info("ada ben cat", &rows))]);
    desk.assert_answers(&[
        ("1:500 has alt", "ada ben cat"),
        ("1:900-950 has alt", "ada ben"),
        ("1:901-7000 has hom", "ben"),
        ("1:7001-9000 has alt", ""),
        ("1-500-T-<DEL>", "ada ben"),
    ]);
    assert_eq!(
        desk.variants("--regions 1:950-960,1:5000"),
        ["1 500 . T <DEL> 6 2 0 1 0.33333334 7000"]
    );
}

#[test]
fn a_provisional_ref_is_no_evidence_of_the_reference() {
    let plink = vcf_with_info("ada ben", &["5 3 rs40 A G PR 0/0 1/1"]);
    let desk = Desk::holding(&[("plink.vcf", &plink)]);
    assert_eq!(desk.search("5:1-9 has alt").succeeds().says(&["cannot judge 2"]).out, "");
    desk.write("genome.fa", GENOME);
    desk.load("plink.vcf --replace --reference genome.fa");
    desk.assert_answers(&[("5:1-9 has alt", "ada"), ("rs40=GG", "ben")]);
}

#[test]
fn a_reference_genome_brings_the_spellings_of_an_indel_together() {
    let desk = Desk::new();
    desk.write("genome.fa", GENOME);
    desk.write("left.vcf", vcf("ada", &["5 4 . TCA T . 0/1"]));
    let rows = ["5 8 rs5 ACA A,GCA . 1/2 0/0", "5 6 . ACA A . 0/0 1/1"];
    desk.write("right.vcf", vcf("ben cat", &rows));
    desk.write("dan.txt", array(&["rs8 5 8 GG", "rs12 5 12 G"]));
    desk.load("left.vcf right.vcf dan.txt --reference genome.fa");
    desk.assert_answers(&[
        ("5-4-TCA-T", "ada ben cat"),
        ("5-8-ACA-A=het", "ada ben"),
        ("5-8-A-G", "ben dan"),
        ("5:7-13 has alt", "ben dan"),
    ]);
    assert_eq!(
        desk.variants(""),
        ["5 4 rs5 TCA T 6 4 2 1 0.6666667 6", "5 8 rs5;rs8 A G 6 3 1 1 0.5 8"]
    );
}

#[test]
fn a_ref_that_the_genome_contradicts_stops_the_load() {
    let desk = Desk::new();
    desk.write("genome.fa", GENOME);
    for (row, words) in [
        ("5 3 . GA G . 0/1", ["calls.vcf, line 4", "`GA`", "has `GT`"]),
        ("5 13 . TT T . 0/1", ["calls.vcf, line 4", "has ended", "--reference"]),
    ] {
        desk.write("calls.vcf", vcf("ada", &[row]));
        desk.refuses("load store calls.vcf --reference genome.fa", &words);
    }
    desk.refuses("load store calls.vcf --reference calls.vcf", &["line 1", "FASTA"]);
    desk.write("calls.vcf", vcf("ada", &["6 3 . GA G . 0/1"]));
    desk.load("calls.vcf --reference genome.fa").says(&["has no `6`"]);
}

#[test]
fn a_load_says_what_it_left_out_of_a_vcf() {
    let desk = Desk::new();
    let rows = ["1 5 . A G LowQual;q10 0/1", "1 6 . A G q10 0/1", "1 8 . A G . 0/1"];
    desk.write("calls.vcf", vcf("ada", &rows));
    desk.load("calls.vcf").says(&["`LowQual` (1), `q10` (2)", "--keep-filtered"]);
    desk.write("failed.vcf", vcf("ben", &rows[1..2]));
    desk.refuses("load store failed.vcf", &["FILTER `q10` (1)", "--keep-filtered"]);
    desk.write("doses.vcf", vcf("ben", &["1 5 . A G . 0.9"]).replace("\tGT\t", "\tDS\t"));
    desk.refuses("load store doses.vcf", &["imputed dosages", "plink2"]);
}

#[test]
fn each_symbolic_alt_has_its_own_length_and_a_translocation_covers_nothing() {
    let rows = [
        "1 500 d1 T <DEL>,<DEL> SVLEN=100,5000;END=5500 0/1 0/2 1/2",
        "2 500 . T C,<DUP>,<INS> SVLEN=.,300,300 0/1 0/2 3/3",
        "3 500 . T <TRA> END=9000 0/1 0/0 0/0",
        "3 600 . T <INV> CHR2=chr5;END=9000 0/0 0/1 0/0",
        "3 700 . T <INV> CHR2=chr3;END=9000 0/0 0/0 0/1",
    ];
    let header = [
        "##contig=<ID=1>\n##contig=<ID=2>\n##contig=<ID=3>",
        r#"##INFO=<ID=SVLEN,Number=A,Type=Integer,Description="">"#,
        r#"##INFO=<ID=END,Number=1,Type=Integer,Description="">"#,
        r#"##INFO=<ID=CHR2,Number=1,Type=String,Description="">"#,
        r#"##FORMAT=<ID=GT,Number=1,Type=String,Description="">"#,
        "#CHROM",
    ];
    let desk = Desk::new();
    desk.write("sv.vcf", vcf_with_info("ada ben cat", &rows).replace("#CHROM", &header.join("\n")));
    let mut bcftools = Command::new("bcftools");
    Run::of(bcftools.args(["view", "-Ob", "-o", "sv.bcf", "sv.vcf"]).current_dir(desk.path("")))
        .succeeds();
    for file in ["sv.vcf", "sv.bcf"] {
        desk.load(&format!("{file} --replace"));
        desk.assert_answers(&[
            ("1:600 has alt", "ada ben cat"),
            ("1:601-5500 has alt", "ben cat"),
            ("1:510 has hom", ""),
            ("d1 has <DEL>", "ada ben cat"),
            ("2:500 has C", "ada"),
            ("2:500 has hom", "cat"),
            ("2:501-800 has alt", "ben"),
            ("3:500-600 has alt", "ada ben"),
            ("3:800-9000 has alt", "cat"),
        ]);
    }
}

#[test]
fn a_site_of_many_alts_counts_as_its_split_rows_do() {
    let count = 24;
    let people: Vec<_> = (0..count).map(|person| format!("p{person}")).collect();
    let repeat = |times| format!("C{}", "AG".repeat(times));
    let alternates: Vec<_> = (0..=count).filter(|&times| times != 12).map(repeat).collect();
    let calls = (1..=count).map(|own| match own % 5 {
        0 => format!("./{own}"),
        1 => format!("{own}/{own}"),
        2 => format!("{own}"),
        _ => format!("{}/{own}", own * 7 % count),
    });
    let calls: Vec<Vec<_>> =
        calls.map(|call| call.split('/').map(str::to_owned).collect()).collect();
    let cells: Vec<_> = calls.iter().map(|call| call.join("/")).collect();
    let row = format!("1 100 . {} {} . {}", repeat(12), alternates.join(","), cells.join(" "));
    let desk = Desk::holding(&[("str.vcf", &vcf(&people.join(" "), &[&row]))]);

    let called = calls.iter().flatten().filter(|index| *index != ".").count();
    let expected = (1..).zip(&alternates).map(|(index, alternate)| {
        let copies = calls.iter().flatten().filter(|own| **own == format!("{index}")).count();
        (alternate.len() as i64 - 25, called, copies)
    });
    let found = desk.variants("").into_iter().map(|row| {
        let cells: Vec<_> = row.split(' ').collect();
        let growth = cells[4].len() as i64 - cells[3].len() as i64;
        (growth, cells[5].parse().unwrap(), cells[6].parse().unwrap())
    });
    assert_eq!(BTreeSet::from_iter(found), BTreeSet::from_iter(expected));
}

#[test]
fn only_an_indel_tells_which_way_round_a_provisional_one_goes() {
    let plink = vcf_with_info("ada ben", &["1 250 rs3 CAT C PR 0/0 1/1"]);
    let snp = vcf("snp ref", &["1 250 . C T . 0/1 0/0"]);
    let desk = Desk::holding(&[("plink.vcf", &plink), ("snp.vcf", &snp)]);
    assert_eq!(desk.search("1:250 has alt").succeeds().says(&["cannot judge 2"]).words(), "snp");
    desk.assert_answers(&[("rs3=C/C", "ben"), ("1-250-CAT-C", "ben")]);
    desk.search("1-250-C-CAT").succeeds().says(&["check that C is the reference allele"]);
    desk.search("1-250-C-T").succeeds().never_says("taken as written");
    desk.ace("variants store").succeeds().says(&["PLINK's indels from a VCF"]);
    for (row, carriers) in [("1 250 . CAT C . 0/1", "ben"), ("1 250 . C CAT . 0/1", "ada")] {
        desk.write("indel.vcf", vcf("wgs", &[row]));
        desk.load("indel.vcf --replace");
        desk.assert_answers(&[("1:250 has hom", carriers)]);
        desk.search("1-250-CAT-C").succeeds().never_says("taken as written");
    }
}
