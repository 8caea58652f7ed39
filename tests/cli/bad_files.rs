//! Files that cannot be loaded: each is named with its line, cause and remedy.

use crate::desk::Desk;
use crate::samples::{VCF_COLUMNS, array, bgzf, bzip2, gzip, vcf, zip, zstd};

#[track_caller]
fn assert_refused(desk: &Desk, content: impl AsRef<[u8]>, words: &[&str]) {
    desk.write("bad", content);
    desk.refuses("load store bad", words).says(&["error: bad", "; ", "nothing was loaded"]);
}

#[test]
fn a_faulty_vcf_row_stops_the_load_at_its_line() {
    let desk = Desk::new();
    for (row, cause) in [
        ("1 9 . A G . 0/1", "sample"),
        ("1 9 . A G . 0/1 0/0 1/1", "sample"),
        ("1 9 . A G . 0/1 0/2", "allele index 2"),
        ("1 9e3 . A G . 0/1 0/0", "POS `9e3`"),
        ("1 9 . A G . 0/1 A/G", "`A/G`"),
    ] {
        let file = vcf("ada ben", &["1 5 . A G . 0/1 0/0", row, "1 12 . A G . 0/1 0/0"]);
        assert_refused(&desk, file, &["line 5", cause]);
    }
}

#[test]
fn a_vcf_needs_distinct_samples() {
    let desk = Desk::new();
    assert_refused(&desk, vcf("ada ada", &["1 5 . A G . 0/1 0/0"]), &["line 3", "duplicate"]);
    let sites_only = VCF_COLUMNS.replace("\tFORMAT", "\n1\t5\t.\tA\tG\t.\t.\t.\n");
    assert_refused(&desk, sites_only, &["no samples"]);
}

#[test]
fn a_faulty_row_of_an_array_file_or_table_stops_the_load_at_its_line() {
    let desk = Desk::new();
    for (row, cause) in
        [("rs2 1 9 AZ", "`AZ`"), ("rs2 1 1.2E+08 AG", "spreadsheet"), ("rs2 1", "columns")]
    {
        assert_refused(&desk, array(&["rs1 1 5 AG", row, "rs3 1 12 AG"]), &["line 4", cause]);
    }
    assert_refused(&desk, "id,pet\nada,dog\nben,cat,hen\n", &["line 3", "3 columns"]);
    assert_refused(&desk, "id,pet\nada,dog\n,cat\n", &["line 3", "ID is empty"]);
    assert_refused(&desk, "id,pet\nada,\"dog\nben,cat\n", &["line 2", "quote"]);
}

#[test]
fn a_download_that_is_cut_off_is_refused() {
    let desk = Desk::new();
    let whole = vcf("ada ben", &["1 5 . A G . 0/1 0/0", "1 9 . A G . 0/1 1/1"]);
    for packed in [gzip(&whole), bzip2(&whole), zstd(&whole), zip(&whole)] {
        assert_refused(&desk, &packed[..packed.len() - 9], &["download"]);
    }
    let blocks = bgzf(&whole);
    assert_refused(&desk, blocks[..blocks.len() - 1].concat(), &["cut off", "BGZF"]);
    for whole in [whole, array(&["rs1 1 5 AG", "rs2 1 9 CT"]), "id,a,b\nx,1,2\ny,3,44\n".into()] {
        assert_refused(&desk, &whole[..whole.len() - 5], &["cut off"]);
    }
}

#[test]
fn a_file_that_yields_nothing_says_why() {
    let desk = Desk::new();
    for (content, cause) in [
        (String::new(), "empty"),
        (array(&[]), "no rows"),
        (array(&["rs1 1 5 --"]), "1 no_call"),
        ("<!DOCTYPE html><title>Sign in</title>".into(), "HTML"),
        ("%PDF-1.7\n".into(), "PDF"),
    ] {
        assert_refused(&desk, content, &[cause]);
    }
    desk.refuses("load store absent.vcf", &["absent.vcf", "check its path"]);
}

fn mixed_folder() -> Desk {
    let desk = Desk::new();
    desk.write("in/ada.txt", array(&["rs1 1 5 AG"]));
    desk.write("in/ben.txt", array(&["rs1 1 5 AG", "rs2 1 9 CC", "rs3 1 12 ?!"]));
    desk.write("in/cat.vcf.gz", gzip(vcf("cat", &["1 5 . A G . 1/1"])));
    desk.write("in/cat.vcf.gz.tbi", "an index");
    desk.write("in/cat.vcf.idx", "an index");
    desk.write("in/Read Me.txt", "hello");
    desk.write("in/.DS_Store", "\0\0\0\x01Bud1");
    desk.write("in/dan.pdf", "%PDF-1.7\n");
    desk.write("in/old/eve.txt", array(&["rs1 1 5 AG"]));
    desk
}

#[test]
fn every_bad_file_of_a_folder_is_named_in_one_run_and_nothing_is_loaded() {
    let words = ["error: in/ben.txt, line 5", "error: in/dan.pdf", "--skip-bad-files"];
    mixed_folder().refuses("load store in", &words).never_says("ada.txt");
}

#[test]
fn skip_bad_files_loads_the_rest_and_no_part_of_a_bad_one() {
    let desk = mixed_folder();
    desk.refuses("load store in/ben.txt in/dan.pdf --skip-bad-files", &["ben.txt", "dan.pdf"]);
    let run = desk.load("in --skip-bad-files");
    let json = run.says(&["not loaded: in/ben.txt", "not loaded: in/dan.pdf", "in/old: "]).json();
    assert_eq!(json["bad_files"][0]["file"], "in/ben.txt");
    assert_eq!(json["bad_files"][0]["line"], 5);
    assert_eq!(desk.people(), "ada cat");
    desk.search("rs2=CC").says(&["no load held rs2"]);
}

#[test]
fn comments_are_never_shown_or_stored() {
    let desk = Desk::new();
    let comment = "# Profile: https://example.org/p/QUOKKA\n";
    desk.write("ada.txt", comment.to_owned() + &array(&["rs1 1 5 AG"]));
    desk.write("bad.txt", comment.to_owned() + &array(&["rs1 1 5 XY"]));
    desk.write("bare.txt", comment);
    desk.load("ada.txt bad.txt bare.txt --skip-bad-files").never_says("QUOKKA");
    desk.ace("audit store").succeeds().never_says("QUOKKA");
    assert_eq!(desk.files().find(b"QUOKKA"), None);
}

#[test]
fn local_genotypes_and_bgen_are_refused_with_the_way_to_convert_them() {
    let desk = Desk::new();
    let local = vcf("ada", &["1 5 . A G,T . 0/1:0,2"]).replace("\tGT\t", "\tLGT:LA\t");
    assert_refused(&desk, local, &["LGT", "lgt_to_gt"]);
    for magic in [b"bgen", &[0; 4]] {
        let header = [20_u32, 20, 1, 2].map(u32::to_le_bytes);
        let bgen = [header.as_flattened(), magic, &[9, 0, 0, 0]].concat();
        assert_refused(&desk, bgen, &["a BGEN file", "plink2 --bgen"]);
    }
}
