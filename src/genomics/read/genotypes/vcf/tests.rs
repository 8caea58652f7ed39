use crate::genomics::model::build::Build;
use crate::genomics::read::ReadOptions;
use crate::genomics::read::tests::{
    assert_refused, assert_warns, findings, read_with, rows, skipped,
};

/// A VCF of two samples whose first row is on line 3. Spaces in `body` become tabs.
fn vcf(body: &str) -> String {
    format!("##fileformat=VCFv4.4\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT u1 u2\n{body}\n")
        .replace(' ', "\t")
}

fn with_header(line: &str, body: &str) -> String {
    vcf(body).replace("#CHROM", &format!("{line}\n#CHROM"))
}

#[test]
fn every_form_of_call_is_read() {
    for (columns, calls) in [
        ("GT 0/0 0", " 1=0"),
        ("GT 1|0 2", " 0=1/0 1=2"),
        ("GT ./. .", " 0=./. 1=."),
        ("GT ./1 0/0/0", " 0=./1 1=0/0/0"),
        ("GT |0|0 /2|1", " 1=2/1"),
        ("GT:DP 0/0:7 0/2", " 1=0/2"),
        ("DP:GT 7:1/1 7", " 0=1/1 1=."),
        ("GT 0/1 1/1  ", " 0=0/1 1=1/1"),
    ] {
        let file = vcf(&format!("chr3 50 RS1;x2 a c,<del> . . . {columns}"));
        assert_eq!(rows(file), [format!("3:50 rs1,x2 A,C,<DEL>{calls}")], "{columns}");
    }
}

#[test]
fn call_is_found_at_any_place_among_reference_calls() {
    let names: String = (3..=11).map(|number| format!("\tu{number}")).collect();
    for sample in 0..11 {
        let mut calls = ["0|0"; 11];
        calls[sample] = "0|1";
        let file = vcf(&format!("1 5 . A C . . . GT {}", calls.join(" ")));
        assert_eq!(
            rows(file.replace("u2", &format!("u2{names}"))),
            [format!("1:5  A,C {sample}=0/1")]
        );
    }
}

#[test]
fn flaws_in_unused_parts_are_no_reason_to_refuse() {
    let file =
        with_header("##INFO=<broken\nfree text", "1 5 . A \"C,G\"  pass ;=; GT:XX 0/1:? 0/0");
    assert_eq!(rows(file), ["1:5  A,C,G 0=0/1"]);
}

#[test]
fn broken_row_is_refused_with_its_line() {
    for (row, words) in [
        ("1 5 . A C . . . GT 0/1", "line 3: the row has 1 sample columns"),
        ("1 5 . A C . . . GT 0/0 0/0 0/0 0/0 0/0", "line 3: the row has 5 sample columns"),
        ("1 5 . A C . . .", "line 3: the row has 8 columns"),
        ("1 5 . A C . q10 . GT 0/0 0/2", "line 3: a genotype has allele index 2"),
        ("1 5 . A C . . . GT A/C 0/0", "line 3: sample 1 has `A/C`"),
        ("1 5x . A C . . . GT 0/1 0/0", "line 3: POS `5x`"),
    ] {
        assert_refused(vcf(row), words);
    }
}

#[test]
fn allele_past_the_limit_is_refused() {
    assert_refused(
        vcf(&format!("1 5 . A {} . . . GT 0/1 0/0", "C".repeat((16 << 20) + 1))),
        "16 MiB",
    );
}

#[test]
fn unusable_header_is_refused() {
    let file = vcf("1 5 . A C . . . GT 0/1 0/0");
    assert_refused(file.replace("u2", "u1"), "duplicate");
    assert_refused(file.replace("u2", &"u".repeat(257)), "256 bytes");
    assert_refused(file.replace("\tFORMAT\tu1\tu2", ""), "no samples");
    assert_refused(file.replace('\t', " "), "tabs");
    assert_refused(&file[..21], "no #CHROM line");
    assert_refused(file.clone() + &file.replace("u2", "u3"), "line 5: a second #CHROM line");
}

#[test]
fn skipped_rows_are_counted_by_reason() {
    let file = vcf("1 1 . A . . . . GT 0/0 ./.\n\
                    1 2 . A C . q10 . GT 0/1 0/0\n\
                    1 3 . A <*> . . END=9 GT 0/0 0/0\n\
                    1 10 . A . . . END=19 GT 0/0 0/0\n\
                    1 20 . A C . . . DP 3 4\n\
                    1 21 . A . . . . GT 0/1 0/0\n\
                    1 0 . A C . . . GT 0/1 0/0");
    assert_eq!(rows(&file), ["1:1  A 1=./."]);
    assert_eq!(
        skipped(&file),
        [
            ("filtered", 1, 4),
            ("no_genotype", 1, 7),
            ("missing_alt", 1, 8),
            ("no_position_or_marker", 1, 9)
        ]
    );
}

#[test]
fn file_of_filtered_rows_points_to_the_option() {
    let file = vcf("1 2 . A C . q10 . GT 0/1 0/0");
    assert_refused(&file, "the `keep_filtered` option");
    let options = ReadOptions { keep_filtered: true, ..ReadOptions::default() };
    assert_eq!(read_with(file, &options).unwrap().0, ["1:2  A,C 0=0/1"]);
}

#[test]
fn hg19_mitochondrion_stays_apart() {
    let file = |length| {
        with_header(&format!("##contig=<ID=chrM,length={length}>"), "chrM 5 . A C . . . GT 1 0")
    };
    assert_eq!(rows(file(16569)), ["MT:5  A,C 0=1 1=0"]);
    assert_eq!(rows(file(16571)), ["MT_HG19:5  A,C 0=1 1=0"]);
    assert_warns(file(16571), "hg19");
}

#[test]
fn contig_length_outranks_the_reference_line() {
    let file = with_header(
        "##reference=hg19\n##contig=<ID=chr1,length=248956422>",
        "1 5 . A C . . . GT 1 0",
    );
    assert_eq!(findings(&file).build, Build::Grch38);
    assert_warns(file, "contig lengths say build 38");
}

#[test]
fn an_accession_tells_the_chromosome_and_the_build() {
    let file = vcf("NC_000007.14 5 . A C . . . GT 0/1 0/0");
    assert_eq!(rows(&file), ["7:5  A,C 0=0/1"]);
    assert_eq!(findings(&file).build, Build::Grch38);
}

#[test]
fn skipped_rows_and_calls_are_named_by_their_filters() {
    let file = vcf("1 1 . A C . PASS;TYPED . GT:FT 0/0:LowGQ 0/1:PASS\n\
                    1 2 . A C . q10;s50 . GT 0/1 0/0\n\
                    1 3 . A C . q10 . GT 0/0 0/0");
    assert_eq!(rows(&file), ["1:1  A,C 0=. 1=0/1"]);
    assert_eq!(skipped(&file), [("filtered_call", 1, 3), ("filtered", 2, 4)]);
    assert_warns(&file, "FILTER `q10` (2), `s50` (1); the `keep_filtered` option");
    assert_warns(&file, "calls with FT `LowGQ` (1)");
}

#[test]
fn a_file_of_dosages_is_called_what_it_is() {
    assert_refused(vcf("1 1 . A C . . . DS:GP 0.1:1,0,0 1.9:0,0,1"), "imputed dosages");
}
