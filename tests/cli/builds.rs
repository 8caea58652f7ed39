//! Telling a file's genome build, and searching a store that has several.

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf};

fn read(file: &str, options: &str) -> (String, Run) {
    let desk = Desk::new();
    desk.write("ada", file);
    let run = desk.load(&format!("ada --dry-run {options}"));
    (run.json()["files"][0]["build"].as_str().unwrap().into(), run)
}

#[test]
fn positions_outrank_the_header_with_a_warning() {
    let (build, run) = read(&array(&["rs7412 19 44908822 CC"]), "");
    assert_eq!(build, "38");
    run.says(&["warning", "build 38", "build 37"]);
}

#[test]
fn one_marker_never_overrules_several() {
    let rows = ["rs3094315 1 817186 AA", "rs7412 19 50103919 CC", "rs4680 22 18331271 AG"];
    assert_eq!(read(&array(&rows), "").0, "36");
}

#[test]
fn contig_lengths_outrank_the_headers_words() {
    let file = vcf("ada", &["1 5 . A G . 0/1"]);
    let (build, run) =
        read(&file.replace("##ref", "##contig=<ID=chr1,length=248956422>\n##ref"), "");
    assert_eq!(build, "38");
    run.says(&["contig lengths"]);
}

#[test]
fn the_option_only_settles_a_build_that_the_file_does_not_reveal() {
    let bare = "rs5\t1\t50\tAG\n";
    let (build, run) = read(bare, "");
    assert_eq!(build, "unknown");
    run.says(&["warning", "--build"]);

    let (build, run) = read(bare, "--build 38");
    assert_eq!(build, "38");
    run.never_says("warning:");

    let (build, run) = read(&array(&["rs5 1 50 AG"]), "--build 38");
    assert_eq!(build, "37");
    run.says(&["not as --build 38"]);
}

#[test]
fn with_several_builds_an_rsid_finds_everyone_and_a_position_needs_its_build() {
    let desk = Desk::holding(&[
        ("ada.txt", &array(&["rs5 1 50 AG"])),
        ("ben.txt", &array(&["rs5 1 77 AG", "rs6 1 50 AG"]).replace("build 37", "GRCh38")),
        ("cat.txt", "rs5\t1\t99\tAG\n"),
        ("traits.csv", "id,pet\ndan,dog\n"),
    ]);
    assert_eq!(desk.search("rs5=AG").succeeds().never_says("warning").words(), "ada ben cat");
    desk.search("1:50=AG").fails(2, &["--build 37|38|unknown"]);
    desk.search("1-50-A-G").fails(2, &["--build"]);
    for (search, found) in [
        ("1:50=AG --build 37", "ada"),
        ("1:50=AG --build 38", "ben"),
        ("1:99=AG --build unknown", "cat"),
    ] {
        let run = desk.ace(&format!("search store {search}")).succeeds();
        assert_eq!(run.says(&["cannot reach 2"]).words(), found);
    }

    desk.ace("withdraw store ben cat").succeeds();
    assert_eq!(desk.search("1:50=AG").succeeds().never_says("warning").words(), "ada");
}
