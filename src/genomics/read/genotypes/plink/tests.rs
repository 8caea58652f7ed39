use std::fs;

use crate::genomics::read::tests::{assert_refused, read_input};
use crate::genomics::read::{Findings, ReadError, ReadOptions, open_path};

const FAM: &str = "f p1 0 0 1 2\nf p2 0 0 2 1\nf p3 0 0 0 0\nf p4 0 0 1 -9\n";
/// From the low bits on: two of the first allele, one of each, two of the second, and no call.
const EACH_CODE: u8 = 0b01_11_10_00;

fn read(
    member: &str,
    fam: &str,
    bim: &str,
    calls: &[u8],
) -> Result<(Vec<String>, Findings), ReadError> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("set.fam"), fam).unwrap();
    fs::write(folder.path().join("set.bim"), bim).unwrap();
    fs::write(folder.path().join("set.bed"), [&super::MAGIC, calls].concat()).unwrap();
    read_input(open_path(&folder.path().join(member), &ReadOptions::default())?)
}

#[test]
fn each_kind_of_allele_and_chromosome_gives_its_calls() {
    for (line, row) in [
        ("1 rs1 0 100 a G", "1:100 rs1 G,A 0=1/1 1=0/1 3=./."),
        ("chr1\trs1\t100\tAT\tA", "1:100 rs1 A,AT 0=1/1 1=0/1 3=./."),
        ("0 rs1 0 0 0 G", ":0 rs1 G 0=./. 1=0/. 3=./."),
        ("1 rs1 0 100 G <DEL>", "1:100 rs1 G,<DEL> 1=1/0 2=1/1 3=./."),
        ("1 rs1 0 100 I D", "1:100 rs1 ,I,D 0=1/1 1=2/1 2=2/2 3=./."),
        ("1 rs1 0 100 CT -", "1:100 rs1 ,D,I 0=2/2 1=1/2 2=1/1 3=./."),
        ("23 rs1 0 100 A G", "X:100 rs1 G,A 0=1 1=0/1 3=."),
        ("0X rs1 0 100 A G", "X:100 rs1 G,A 0=1 1=0/1 3=."),
        ("0Y rs1 0 100 A G", "Y:100 rs1 G,A 0=1 1=. 2=0 3=."),
        (
            "1 GSA-rs1;rs2.1;rs2;hrs3 0 100 A G",
            "1:100 gsa-rs1,rs2.1,rs2,hrs3,rs1 G,A 0=1/1 1=0/1 3=./.",
        ),
        ("25 rs1 0 100 A G", "X:100 rs1 G,A 0=1/1 1=0/1 3=./."),
        ("26 rs1 0 100 A G", "MT:100 rs1 G,A 0=1 1=0/1 2=0 3=."),
    ] {
        assert_eq!(read("set.bed", FAM, line, &[EACH_CODE]).unwrap().0, [row], "{line}");
    }
}

#[test]
fn skipped_variants_keep_the_others_in_step() {
    let bim = "1 rs1 0 -5 A G\n1 rs2 0 6 0 0\n0 . 0 0 A G\n1 rs4 0 8 R I\n1 rs5 0 9 A G\n";
    let (rows, findings) = read("set.bim", FAM, bim, &[0, 0, 0, 0, 0b11_11_10_11]).unwrap();
    assert_eq!(rows, ["1:9 rs5 G,A 1=0/1"]);
    let reasons: Vec<_> = findings.skipped.iter().map(|(reason, _, line)| (reason, line)).collect();
    assert_eq!(
        reasons,
        [("excluded", 1), ("no_call", 2), ("no_position_or_marker", 3), ("unknown_allele", 4)]
    );
}

#[test]
fn calls_that_contradict_a_sex_are_warned_of() {
    let bim = "23 rs1 0 100 A G\n24 rs2 0 100 A G\n25 rs3 0 100 A G\n";
    let (_, findings) = read("set.bed", FAM, bim, &[0b11_10_10_10, 0, 0b10_10_10_10]).unwrap();
    let [females, males] = &findings.warnings[..] else { panic!("{findings:?}") };
    assert!(females.contains("on Y") && females.contains(": p2;"), "{females}");
    assert!(males.contains("heterozygous") && males.contains(": p1;"), "{males}");
}

#[test]
fn further_phenotypes_are_passed_over_with_a_warning() {
    let (rows, findings) =
        read("set.fam", "f p1 0 0 1 1.5 7\nf p2 0 0 2 2.5 NA\n", "", &[]).unwrap();
    assert_eq!(rows, ["p1|sex=male|phenotype=1.5", "p2|sex=female|phenotype=2.5"]);
    assert!(findings.warnings[0].contains("after its sixth"));
}

#[test]
fn zero_is_a_phenotype_only_among_measurements() {
    let traits = |fam: &str| read("set.fam", fam, "", &[]).unwrap();
    assert_eq!(
        traits(FAM).0,
        ["p1|sex=male|phenotype=2", "p2|sex=female|phenotype=1", "p4|sex=male"]
    );
    assert_eq!(traits(&FAM.replace("1 2\n", "1 2.5\n")).0[2], "p3|phenotype=0");
    assert!(traits(&FAM.replace("1 2\n", "1 1\n")).1.warnings[0].contains("plink --1"));
}

#[test]
fn members_that_do_not_fit_are_refused() {
    let bim = "1 rs1 0 100 A G\n";
    for (fam, bim, calls, words) in [
        (FAM, bim, &[][..], "cut off, or holds fewer calls"),
        (FAM, bim, &[0, 0], "more calls than the 4 people"),
        (FAM, "1 rs1 0 100 A", &[0], "set.bim, line 1: the line has only one allele"),
        (FAM, "1 rs1 0 1e+05 A G", &[0], "set.bim, line 1: the position `1e+05`"),
        (FAM, "1 rs1 0 5 A B\n1 rs2 0 6 0 A\n1 rs3 0 7 B A\n", &[0; 3], "--update-alleles"),
        ("f p1 0 0 1 2\ng p1 0 0 1 2\n", bim, &[0], "line 2: the IID `p1` is in two families"),
        ("f p1 0 0 1 2\nf p 2 0 0 1 2\n", bim, &[0], "set.fam, line 2: the line does not have"),
        ("FID IID PAT MAT SEX PHENO\nf p1 0 0 1 2\n", bim, &[0], "has no header"),
        ("", bim, &[], "names nobody"),
    ] {
        let message = read("set.bed", fam, bim, calls).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn fam_that_has_lost_a_line_is_warned_of() {
    let bim = "1 rs1 0 100 A G\n1 rs2 0 200 A G\n";
    let warnings = |calls: &[u8]| {
        let (rows, findings) =
            read("set.bed", FAM.split_once('\n').unwrap().1, bim, calls).unwrap();
        assert_eq!(rows, ["1:100 rs1 G,A", "1:200 rs2 G,A"]);
        findings.warnings
    };
    assert!(warnings(&[0b00_111111, 0b10_111111])[0].contains("more people than its .fam"));
    assert_eq!(warnings(&[0b01_111111, 0b01_111111]), [""; 0]);
}

#[test]
fn other_plink_files_are_named() {
    for (bytes, words) in [
        (FAM.replace(' ', "\t").as_bytes(), "PLINK .fam file without"),
        (b"1\trs5\t0\t100\tA\tG\n1\trs6\t0\t200\t0\tT\n", "PLINK .bim file without"),
        (b"f\tp1\t0\t0\t1\t2\tA A\tC T\n", "plink --file NAME --make-bed"),
        (b"\x6c\x1b\x01\xff", "PLINK .bed file without"),
        (b"\x6c\x1b\x00\xff", "plink --bfile NAME --make-bed"),
        (b"\x6c\x1b\x10\xff", "plink2 --pfile NAME"),
    ] {
        assert_refused(bytes, words);
    }
}
