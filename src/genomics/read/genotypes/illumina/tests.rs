use crate::genomics::read::tests::{assert_refused, assert_warns, findings, rows, skipped};

const REPORT: &str = "[Header]\nGSGT Version\t2.0.4\nNum SNPs\t2\nNum Samples\t2\n[Data]\n\
    SNP Name\tSample ID\tAllele1 - Top\tAllele2 - Top\tChr\tPosition\tAllele1 - Plus\tAllele2 - Plus\n\
    GSA-rs11\t007\tA\tG\t1\t1500\tT\tC\n\
    kgp5\t007\t-\t-\t0\t0\t-\t-\n\
    GSA-rs11\tp 2\tA\tA\t1\t1500\tT\tT\n\
    kgp5\tp 2\tI\tD\t0\t0\tI\tD\n";
const CALLS: [&str; 2] = [":0 kgp5 ,D,I 0=./. 1=1/2", "1:1500 gsa-rs11,rs11 ,C,T 0=1/2 1=2/2"];

#[test]
fn plus_alleles_are_read_however_the_report_is_saved() {
    let quoted = REPORT.lines().map(|line| format!("\"{}\"\r\n", line.replace('\t', "\";\"")));
    let bare = REPORT.split_once("[Data]\n").unwrap().1;
    for file in [
        REPORT.into(),
        REPORT.replace('\t', ","),
        quoted.collect::<String>(),
        bare.replace("\t1\t1500", "\t1.0\t1500.0"),
    ] {
        assert_eq!(rows(&file), CALLS, "{file}");
        assert_eq!(findings(&file).warnings, [""; 0]);
    }
    assert_eq!(skipped(REPORT), [("no_call", 1, 8)]);
}

#[test]
fn report_without_plus_alleles_is_refused_with_the_columns_to_export() {
    for strand in ["AB", "Top", "Forward"] {
        assert_refused(REPORT.replace("Plus", strand), "line 6: this Illumina report has only");
        assert_refused(REPORT.replace("Plus", strand), "`Allele1 - Plus`");
    }
    assert_refused("[Header]\nGSGT Version\t2\n[Data]\n\tp1\tp2\nrs1\tAG\tAA\n", "as a matrix");
}

#[test]
fn cut_report_is_refused_or_warned_of() {
    let first_lines = |count| REPORT.split_inclusive('\n').take(count).collect::<String>();
    assert_refused(first_lines(9), "`p 2` has 1 rows and everyone before has 2");
    assert_warns(first_lines(8), "promises 2 SNPs of 2 samples, but it has 2 rows");
    for lost in [2, 3] {
        assert_refused(&REPORT[..REPORT.len() - lost], "line 10: the file is cut off");
    }
}

#[test]
fn broken_row_is_refused_with_its_line() {
    assert_refused(REPORT.replace("T\tT", "A\tB"), "line 9: `A B` is not a genotype");
    assert_refused(REPORT.replace("p 2", ""), "line 9: an ID is empty");
    assert_refused(REPORT.replace("T\tC", "T\tC\tx"), "line 7: the row has 9 columns, not 8");
}
