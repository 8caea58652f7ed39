use crate::genomics::model::build::Build;
use crate::genomics::read::tests::{
    assert_refused, assert_warns, findings, read_with, rows, skipped,
};
use crate::genomics::read::{ReadOptions, Reference};

/// A `var` file of these rows, whose cells are divided by spaces. `_` is an empty cell.
fn var(rows: &[&str]) -> String {
    let columns =
        ">locus ploidy allele chromosome begin end varType reference alleleSeq varFilter xRef";
    file(columns, rows)
}

fn master_var(rows: &[&str]) -> String {
    let columns = ">locus ploidy chromosome begin end reference allele1Seq allele2Seq \
                   allele1VarQuality allele2VarQuality allele1XRef allele2XRef";
    file(columns, rows)
}

fn file(columns: &str, rows: &[&str]) -> String {
    let body = format!("{columns}\n{}\n", rows.join("\n")).replace(' ', "\t").replace('_', "");
    format!("#GENOME_REFERENCE\tNCBI build 37\n#SAMPLE\tGS1\n\n{body}")
}

#[test]
fn var_and_master_var_of_one_genome_give_the_same_rows() {
    let var = var(&[
        "1 2 all chr1 0 99 no-ref = ? _ _",
        "2 2 1 chr1 99 100 snp C T _ dbsnp.100:rs5;COSMIC:mut:7;dbsnp.131:rs6",
        "2 2 2 chr1 99 100 ref C C _ _",
        "3 2 all chr1 100 199 ref = = _ _",
        "4 2 1 chr1 199 200 snp G A _ _",
        "4 2 2 chr1 199 200 no-call G ? _ _",
        "5 2 1 chr1 200 201 ref T T _ _",
        "5 2 2 chr1 200 201 no-call-rc T N _ _",
        "6 2 1 chr1 299 302 sub TAG CAA _ dbsnp.1:rs7",
        "6 2 2 chr1 299 301 ref TA TA _ _",
        "6 2 2 chr1 301 302 snp G C _ dbsnp.1:rs8",
        "7 1 1 chrY 9 10 snp A G _ _",
    ]);
    let master_var = master_var(&[
        "1 2 chr1 0 99 = ? ? _ _ _ _",
        "2 2 chr1 99 100 C T C VQHIGH VQHIGH dbsnp.100:rs5;dbsnp.131:rs6 _",
        "3 2 chr1 100 199 = = = _ _ _ _",
        "4 2 chr1 199 200 G A ? _ _ _ _",
        "5 2 chr1 200 201 T T N _ _ _ _",
        "6 2 chr1 299 302 TAG CAA TAC _ _ dbsnp.1:rs7 dbsnp.1:rs8",
        "7 1 chrY 9 10 A G _ _ _ _ _",
    ]);
    for file in [var, master_var] {
        assert_eq!(
            rows(&file),
            [
                "1:100 rs5,rs6 C,T 0=1/0",
                "1:200  G,A 0=1/.",
                "1:201  T 0=0/.",
                "1:300  T,C 0=1/0",
                "1:302 rs8 G,A,C 0=1/2",
                "Y:10  A,G 0=1",
            ]
        );
        let reasons: Vec<_> =
            skipped(&file).iter().map(|&(reason, count, _)| (reason, count)).collect();
        assert_eq!(reasons, [("no_call", 1)]);
        assert_eq!(findings(&file).build, Build::Grch37);
    }
}

#[test]
fn only_bases_with_a_sure_position_are_called() {
    let file = master_var(&[
        "1 2 chr1 10 13 AAG GAC NAG _ _ _ _",
        "2 2 chr1 20 23 AAG CAG ?AG _ _ _ _",
        "3 2 chr1 30 33 AAG T?G ANNG _ _ _ _",
    ]);
    assert_eq!(rows(&file), ["1:11  A,G 0=1/.", "1:13  G,C 0=1/0", "1:21  A,C 0=1/."]);
    assert_eq!(skipped(&file), [("no_call", 1, 7)]);
}

#[test]
fn haplotype_that_the_file_leaves_out_is_unknown() {
    assert_eq!(rows(var(&["1 2 1 chr1 9 10 snp A G _ _"])), ["1:10  A,G 0=1/."]);
}

#[test]
fn snp_under_the_other_haplotypes_deletion_loads_without_it() {
    let file = var(&[
        "1 2 1 chr1 10 13 del ACG _ _ _",
        "1 2 2 chr1 10 11 ref A A _ _",
        "1 2 2 chr1 11 12 snp C T _ _",
        "1 2 2 chr1 12 13 ref G = _ _",
        "2 2 1 chr1 20 22 sub AC T _ _",
        "2 2 2 chr1 20 22 ref AC AC _ _",
    ]);
    assert_eq!(rows(&file), ["1:12  C,*,T 0=1/2", "1:21  AC,T 0=1/0"]);
    assert_eq!(skipped(&file), [("indel_without_reference", 1, 5)]);
    assert_warns(&file, "the `reference` option");
}

#[test]
fn indel_takes_its_anchor_base_from_the_reference() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("genome.fa");
    std::fs::write(&path, ">chr1\nGATTACACGT\n").unwrap();
    let reference = Reference::open(&path, folder.path()).unwrap();
    let options = ReadOptions { reference: Some(reference.into()), ..ReadOptions::default() };
    let file = master_var(&[
        "1 2 chr1 0 2 GA _ GA _ _ _ _",
        "2 2 chr1 4 4 _ CC ? _ _ dbsnp.1:rs5 _",
        "3 2 chr1 5 5 _ G _ _ _ _ _",
        "4 2 chr1 7 9 CG _ CT _ _ _ _",
        "5 2 chr2 7 9 CG _ _ _ _ _ _",
    ]);
    let (rows, findings) = read_with(file, &options).unwrap();
    assert_eq!(
        rows,
        [
            "1:1  GAT,T 0=1/0",
            "1:4 rs5 T,TCC 0=1/.",
            "1:5  A,AG 0=1/0",
            "1:7  ACG,A,* 0=1/2",
            "1:9  G,*,T 0=1/2",
        ]
    );
    assert_eq!(findings.skipped.count("indel_without_reference"), 1);
}

#[test]
fn allele_that_failed_a_filter_is_not_called_unless_kept() {
    let file = var(&["1 2 1 chr1 9 10 snp A G _ _", "1 2 2 chr1 9 10 snp A T VQLOW;AMBIGUOUS _"]);
    assert_eq!(rows(&file), ["1:10  A,G 0=1/."]);
    assert_warns(&file, "the `keep_filtered` option");
    let options = ReadOptions { keep_filtered: true, ..ReadOptions::default() };
    assert_eq!(read_with(&file, &options).unwrap().0, ["1:10  A,G,T 0=1/2"]);
}

#[test]
fn broken_row_is_refused_with_its_line() {
    for (row, words) in [
        ("2 2 1 chr1 19 21 snp A G _ _", "line 6: the reference `A` does not fit"),
        ("2 2 1 chr1 20 19 ref = = _ _", "line 6: the reference `=` does not fit"),
        ("2 2 1 chr1 1e3 20 snp A G _ _", "line 6: the position `1e3`"),
        ("2 1 2 chr1 19 20 snp A G _ _", "line 6: `2` is no allele"),
        ("2 2 1 chr1 19 20 snp A <X> _ _", "line 6: `<X>` is not a sequence"),
        ("2 2 1 chr1 19 20 snp = G _ _", "not those of the reference"),
        ("1 2 1 chr1 9 10 snp A T _ _", "line 6: the row overlaps"),
        ("2 2 1 chr1 19 20 del A", "line 6: the row has 8 columns"),
        ("NA 2 1 chr1 19 20 snp A G _ _", "line 6: the locus `NA`"),
        ("#SAMPLE GS2", "line 6: another sample"),
    ] {
        assert_refused(var(&["1 2 1 chr1 9 10 snp A G _ _", row]), words);
    }
    assert_refused(var(&["1 2 1 chr1 9 10 snp A G"]).trim_end(), "cut off");
    assert_refused(var(&["1 2 1 chr1 9 9 ins _ G _ _"; 201]), "limit of 200");
    assert_refused(var(&[&format!("1 2 1 chr1 9 9 ins _ {} _ _", "G".repeat(100_001))]), "limit");
    assert_refused("ploidy,chromosome,begin,allele1Seq\n2,chr1,9,G\n", "variants or regions");
    assert_refused("#ASSEMBLY_ID\tGS1\n>index\tlocus\n1\t2\n", "no var or masterVar file");
}
