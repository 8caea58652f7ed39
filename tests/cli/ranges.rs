//! Genomes that arrive alone: gVCFs, `--covered`, and the limits on quality.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::common::command::succeed;
use crate::common::real_data;
use crate::desk::Desk;

/// Each row is `CHROM POS REF ALT FILTER INFO FORMAT` and the samples' columns.
fn gvcf(people: &str, rows: &[&str]) -> String {
    let mut text = format!(
        "##fileformat=VCFv4.2\n##reference=GRCh37\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT {people}\n"
    );
    for row in rows {
        let cells: Vec<_> = row.splitn(5, ' ').collect();
        text += &format!("{} {} . {} {} . {}\n", cells[0], cells[1], cells[2], cells[3], cells[4]);
    }
    text.replace(' ', "\t")
}

/// Checks at which of the positions 1 to 30 of chromosome 1 a person is known to be REF/REF.
#[track_caller]
fn assert_reference(desk: &Desk, id: &str, expected: &str) {
    let queries: Vec<_> = (1..=30).map(|at| format!("1-{at}-A-G=ref")).collect();
    desk.write("queries", queries.join("\n"));
    let json = desk.ace("search store --queries queries --json").succeeds().json();
    let results = json["queries"].as_array().unwrap().iter();
    let has = |result: &serde_json::Value| {
        result["participants"].as_array().unwrap().contains(&json!(id))
    };
    let found: String = results.map(|result| if has(result) { '=' } else { '.' }).collect();
    assert_eq!(found, expected, "{id}");
}

const MIXED: [&str; 9] = [
    "1 1 A <NON_REF> . END=4 GT:DP:GQ:MIN_DP 0/0:30:90:28",
    "1 5 A <NON_REF> . END=6 GT:DP:GQ:MIN_DP 0/0:0:0:0",
    "1 7 A <*> . END=8 GT:GQ:MIN_DP 0/0:0:20",
    "1 9 A <*> . END=12 GT:GQ:MIN_DP 0/0:12:4",
    "1 13 A . PASS END=24 GT:GQX:DP 0/0:70:30",
    "1 15 AAA A PASS . GT:GQ:DP 0/1:15:30",
    "1 20 A C q10 . GT:GQ:DP 0/0:3:30",
    "1 25 A . PASS . GT:GQX:DP 0/0:70:8",
    "1 26 A . LowGQX END=28 GT:GQX:DP 0/0:70:30",
];

#[test]
fn ranges_are_the_passing_blocks_less_every_other_row_in_vcf_and_bcf() {
    let header = "##contig=<ID=1>\n##FILTER=<ID=q10>\n##FILTER=<ID=LowGQX>\n\
        ##INFO=<ID=END,Number=1,Type=Integer>\n##FORMAT=<ID=GT,Number=1,Type=String>\n\
        ##FORMAT=<ID=GQ,Number=1,Type=Float>\n##FORMAT=<ID=GQX,Number=1,Type=Integer>\n\
        ##FORMAT=<ID=DP,Number=1,Type=Integer>\n##FORMAT=<ID=MIN_DP,Number=1,Type=Integer>\n#CHROM";
    let desk = Desk::new();
    desk.write("ada.vcf", gvcf("ada", &MIXED).replace("#CHROM", header));
    succeed(
        Command::new("bcftools")
            .args(["view", "-Ob", "-oada.bcf", "ada.vcf"])
            .current_dir(desk.path("")),
    );
    for file in ["ada.vcf", "ada.bcf"] {
        let json = desk.load(&format!("{file} --replace")).json();
        assert_eq!(json["skipped"], json!({ "empty_block": 2, "filtered": 2 }));
        assert_eq!((&json["calls"], &json["files"][0]["rows"]), (&json!(1), &json!(5)));
        assert_reference(&desk, "ada", "====....======...==.=====.....");

        desk.load(&format!("{file} --replace --keep-filtered"));
        desk.assert_answers(&[("1:20=AA", "ada"), ("1:27=*", "")]);

        let json = desk.load(&format!("{file} --replace --min-gq 20 --min-dp 10")).json();
        let skipped =
            json!({ "empty_block": 2, "filtered": 2, "below_min_gq": 2, "below_min_dp": 1 });
        assert_eq!((&json["skipped"], &json["calls"]), (&skipped, &json!(0)));
        assert_reference(&desk, "ada", "====........==...==.====......");
    }
    let json = desk.ace("show store ada --json").succeeds().json();
    assert_eq!(json["loads"].as_array().unwrap().len(), 1, "{json}");
}

#[test]
fn regions_cut_the_ranges_and_a_row_outside_the_sites_leaves_a_gap() {
    let desk = Desk::new();
    desk.write("ada.vcf", gvcf("ada", &["1 1 A <*> . END=30 GT 0/0", "1 9 AAA A . . GT 1/1"]));
    desk.load("ada.vcf --regions 1:3-5,1:11-14").never_says("warning:");
    assert_reference(&desk, "ada", "..===......===................");
    desk.write("sites", "1:20\n");
    desk.load("ada.vcf --replace --sites sites");
    assert_reference(&desk, "ada", "========...===================");
}

#[test]
fn an_export_of_one_person_has_their_blocks_in_order_and_one_of_several_has_their_calls() {
    let ada = [
        "2 1 A <*> . END=9 GT 0/0",
        "2 5 A G . . GT 0/1",
        "X 3 A <*> . END=4 GT 0",
        "1 7 A <*> . END=8 GT 0/0",
    ];
    let ben = ["2 8 A C . . GT 1/1"];
    let desk = Desk::holding(&[("ada.vcf", &gvcf("ada", &ada)), ("ben.vcf", &gvcf("ben", &ben))]);
    let exported = |options: &str| {
        desk.ace(&format!("export store --vcf out.vcf {options}")).succeeds();
        let format = "%CHROM:%POS-%END %ALT[ %GT], ";
        succeed(Command::new("bcftools").args(["query", "-f", format]).arg(desk.path("out.vcf")))
    };
    assert_eq!(
        exported("--id ada"),
        "1:7-8 <*> 0/0, 2:1-4 <*> 0/0, 2:5-5 G 0/1, 2:6-9 <*> 0/0, X:3-4 <*> 0, "
    );
    assert_eq!(exported("--id ada --regions 2:2-3,2:8-99"), "2:2-3 <*> 0/0, 2:8-9 <*> 0/0, ");
    assert_eq!(exported(""), "2:5-5 G 0/1 ./., 2:8-8 C 0/0 1/1, ");
}

#[test]
fn nobody_equals_the_reference_within_their_own_variant_whichever_file_has_it() {
    let desk = Desk::new();
    let variants = ["1 3 AAA A . . GT 1/1", "1 20 A <DEL> . END=24 GT 0/1"];
    desk.write("blocks.vcf", gvcf("ada", &["1 1 A <*> . END=30 GT 0/0"]));
    desk.write("variants.vcf", gvcf("ada", &variants));
    desk.write("other-id.vcf", gvcf("ben", &variants));
    let expected = "==...==============.....======";
    desk.load("blocks.vcf variants.vcf");
    assert_reference(&desk, "ada", expected);
    for way in ["--append", "--update"] {
        desk.load("blocks.vcf --replace");
        desk.load(&format!("variants.vcf {way}"));
        assert_reference(&desk, "ada", expected);
    }
    desk.load("blocks.vcf other-id.vcf --replace");
    desk.ace("rename store ben ada --merge").succeeds();
    assert_reference(&desk, "ada", expected);
    desk.load("variants.vcf --append --covered chr1").says(&["earlier files"]);
    assert_reference(&desk, "ada", expected);
}

#[test]
fn an_indel_that_moves_left_leaves_a_gap_and_no_reference_call_where_it_was() {
    let desk = Desk::new();
    desk.write("genome.fa", ">1\nGGGGCAAAAATTTTTTTTTTTTTTTTTTTT\n");
    desk.write("ada.vcf", gvcf("ada", &["1 1 G <*> . END=12 GT 0/0", "1 9 AA A,<*> . . GT 1/1"]));
    assert_eq!(desk.load("ada.vcf --reference genome.fa").json()["calls"], 1);
    desk.assert_answers(&[
        ("1-9-AA-A=hom AND 1-11-T-G=ref", "ada"),
        ("1-9-AA-A=ref OR 1-10-A-G=ref", ""),
    ]);
}

#[test]
fn each_sample_has_its_own_len_and_a_dot_within_a_block_is_no_gap() {
    let rows = [
        "1 1 A <*> . END=10 GT:LEN 0/0:10 0/0:3",
        "1 4 A G,<*> . . GT:LEN . 0/1:.",
        "1 5 A <*> . END=20 GT:LEN . 0/0:16",
        "1 14 A G . . GT 1/1 .",
        "1 22 A G . . GT 0/1 .",
    ];
    let desk = Desk::holding(&[("two.vcf", &gvcf("ada ben", &rows))]);
    assert_reference(&desk, "ada", "==========....................");
    assert_reference(&desk, "ben", "===.================..........");
}

#[test]
fn a_range_gives_its_ploidy_and_nothing_to_a_symbolic_allele_or_a_wrong_ref() {
    let ada =
        ["X 50 C T . . GT 0/1", "X 60 C <DEL> . END=70 GT 0/1", "X 80 C T,<DEL> . END=85 GT 1/2"];
    let ben = ["X 1 A <*> . END=99 GT 0"];
    let desk = Desk::holding(&[("ada.vcf", &gvcf("ada", &ada)), ("ben.vcf", &gvcf("ben", &ben))]);
    let counts = desk.variants("");
    let counts: Vec<_> =
        counts.iter().map(|row| row.splitn(8, ' ').take(7).collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        counts,
        ["X 50 . C T 3 1", "X 60 . C <DEL> 2 1", "X 80 . C T 3 1", "X 80 . C <DEL> 2 1"]
    );
    desk.assert_answers(&[
        ("X:50=CC", "ben"),
        ("X-50-C-T!=ref", "ada"),
        ("X-50-G-T=ref", ""),
        ("X-80-C-<DEL>=*", "ada"),
        ("X-90-CAT-C=ref AND X:90=*", "ben"),
        ("X-98-CAT-C=ref", ""),
    ]);
    desk.search("X:90=CC").succeeds().says(&["cannot judge 1 of the people", "=ref"]);
}

#[test]
fn frequencies_from_files_of_variants_alone_warn_until_they_are_covered() {
    let desk = Desk::new();
    desk.write(
        "ada-1.vcf",
        gvcf("ada", &["1 5 AAA A . . GT 0/1", "1 9 A G . . GT ./.", "X 7 A G . . GT 1"]),
    );
    desk.write("ada-2.vcf", gvcf("ada", &["2 5 A G . . GT 0/1"]));
    desk.write(
        "ben.vcf",
        gvcf("ben", &["1 20 A G . . GT 0/1", "1 22 A G q10 . GT 0/1", "X 9 A G . . GT 0/1"]),
    );
    desk.load("ada-1.vcf ada-2.vcf");
    desk.ace("variants store").succeeds().never_says("--covered");
    desk.load("ben.vcf");
    desk.ace("variants store").succeeds().says(&["2 of the people", "--covered"]);
    desk.search("1:1-30 has alt af<0.3").succeeds().says(&["--covered"]);
    desk.search("1:1-30 has alt").succeeds().never_says("--covered");

    desk.load("ada-1.vcf ada-2.vcf ben.vcf --replace --covered all");
    assert_reference(&desk, "ada", "====...=.=====================");
    assert_reference(&desk, "ben", "===================.=.========");
    assert_eq!(desk.search("1:1-30 has alt af<0.3").never_says("--covered").words(), "ada ben");
    desk.search("X:1-30 has alt af<0.3").succeeds().says(&["--covered"]);
    desk.assert_answers(&[("22-1000-A-G=ref", "ada ben"), ("X-8-A-G=ref", "")]);

    desk.write("kit.bed", "chr1\t2\t6\nchrX\t0\t99\n");
    desk.load("ada-1.vcf ben.vcf --replace --covered kit.bed");
    assert_reference(&desk, "ben", "..====........................");
    let on_x = desk.variants("--regions X");
    assert!(
        on_x[0].starts_with("X 7 . A G 3 1 ") && on_x[1].starts_with("X 9 . A G 3 1 "),
        "{on_x:?}"
    );

    desk.write("cy.vcf", gvcf("cy", &["1 1 A <*> . END=2 GT 0/0"]));
    desk.load("cy.vcf --covered all").says(&["--covered does not apply"]);
    assert_reference(&desk, "cy", "==............................");
    desk.refuses("load store cy.vcf --replace --covered none.bed", &["none.bed"]);
    desk.refuses("load store cy.vcf --replace --covered exome", &["exome", "neither a file"]);
}

#[test]
fn a_call_without_reads_loads_and_is_counted_unless_a_limit_is_set() {
    let desk = Desk::new();
    desk.write(
        "two.vcf",
        gvcf("ada ben", &["1 5 A G . . GT:DP 0/0:0 0/1:9", "1 6 A G . . GT:DP 0/0:. 0/0:0"]),
    );
    desk.load("two.vcf").says(&["no reads, and are loaded as REF/REF: 2", "--min-dp"]);
    desk.assert_answers(&[("1:5=* AND 1:6=*", "ada ben")]);
    let run = desk.load("two.vcf --replace --min-dp 1 --min-gq 9").says(&["it has no GQ"]);
    assert_eq!(run.json()["skipped"], json!({ "below_min_dp": 2 }));
    desk.assert_answers(&[("1:5=*", "ben"), ("1:6=*", "ada")]);
}

#[test]
fn allele_depths_stand_in_for_a_missing_depth_in_vcf_and_bcf() {
    let header = "##contig=<ID=1>\n##INFO=<ID=END,Number=1,Type=Integer>\n\
        ##FORMAT=<ID=GT,Number=1,Type=String>\n##FORMAT=<ID=AD,Number=R,Type=Integer>\n\
        ##FORMAT=<ID=DP,Number=1,Type=Integer>\n#CHROM";
    let rows = [
        "1 1 A <*> . END=3 GT:AD 0/0:0,0",
        "1 4 A <*> . END=6 GT:AD 0/0:9,0",
        "1 7 A <*> . END=9 GT:AD:DP 0/0:0,0:.",
        "1 10 A <*> . END=12 GT:AD:DP 0/0:0,0:9",
        "1 13 A <*> . END=15 GT:AD 0/0:.",
        "1 40 A G . . GT:AD 0/0:0,0",
        "1 41 A G . . GT:AD 0/1:2,3",
    ];
    let desk = Desk::new();
    desk.write("ada.vcf", gvcf("ada", &rows).replace("#CHROM", header));
    desk.shell("bcftools view -Ob -oada.bcf ada.vcf");
    for file in ["ada.vcf", "ada.bcf"] {
        let run = desk.load(&format!("{file} --replace")).says(&["loaded as REF/REF: 1;"]);
        assert_eq!(run.json()["skipped"], json!({ "empty_block": 2 }));
        assert_reference(&desk, "ada", "...===...======...............");
        let json = desk.load(&format!("{file} --replace --min-dp 5")).json();
        assert_eq!(json["skipped"], json!({ "empty_block": 2, "below_min_dp": 1 }));
    }
}

#[test]
fn a_faulty_end_or_svlen_is_warned_of_where_it_matters() {
    let rows = [
        "1 1 A <*> . END=3 GT 0/0",
        "1 5 A <*> . END=9x GT 0/0",
        "1 12 A <*> . END=10 GT 0/0",
        "1 15 A <*> . END=-20 GT 0/0",
        "1 20 A <*> . END=. GT 0/0",
        "1 40 A <DEL> . SVLEN=long GT 0/1",
        "1 50 A <DEL> . SVLEN=.;END=60 GT 0/1",
        "1 70 A <TRA> . CHR2=2;END=5 GT 0/1",
        "1 80 A G . END=unused GT 0/1",
    ];
    let desk = Desk::new();
    desk.write("ada.vcf", gvcf("ada", &rows));
    desk.load("ada.vcf").says(&["END or SVLEN", ": 4, first at line 5;"]);
    assert_reference(&desk, "ada", "===.=......=..=....=..........");
}

/// By position and ALT of each SNP: AN and AC.
type Counts = BTreeMap<(u64, String), (u64, u64)>;

fn is_base(allele: &str) -> bool {
    matches!(allele, "A" | "C" | "G" | "T")
}

/// What `bcftools merge --gvcf` makes of the files, once they have lost the rows that `excluded` names.
fn merged_counts(desk: &Desk, files: &[PathBuf], excluded: &str) -> Counts {
    let bcftools = |line: &str, more: &[&str]| {
        succeed(
            Command::new("bcftools").args(line.split(' ')).args(more).current_dir(desk.path("")),
        )
    };
    let mut names = String::new();
    for (number, file) in files.iter().enumerate() {
        bcftools(&format!("view -Ob -o {number}-all.bcf -e"), &[excluded, file.to_str().unwrap()]);
        bcftools(
            &format!("annotate -x ^INFO/END,^FORMAT/GT -Ob -o {number}.bcf {number}-all.bcf"),
            &[],
        );
        bcftools(&format!("index {number}.bcf"), &[]);
        names += &format!(" {number}.bcf");
    }
    bcftools(&format!("merge --gvcf - -Ob -o merged.bcf{names}"), &[]);
    let mut counts = Counts::new();
    for row in bcftools("query merged.bcf -f", &["%POS %REF,%ALT[ %GT]\n"]).lines() {
        let cells: Vec<_> = row.split(' ').collect();
        let alleles: Vec<_> = cells[1].split(',').collect();
        let indexes = cells[2..].iter().flat_map(|call| call.split(['/', '|']));
        let called: Vec<_> =
            indexes.filter_map(|it| Some(alleles[it.parse::<usize>().ok()?])).collect();
        for alternate in alleles[1..].iter().filter(|it| is_base(alleles[0]) && is_base(it)) {
            let copies = called.iter().filter(|&it| it == alternate).count() as u64;
            let key = (cells[0].parse().unwrap(), alternate.to_string());
            counts.extend((copies > 0).then_some((key, (called.len() as u64, copies))));
        }
    }
    counts
}

fn stored_counts(desk: &Desk) -> Counts {
    let mut counts = Counts::new();
    for row in desk.variants("") {
        let cells: Vec<_> = row.split(' ').collect();
        if is_base(cells[3]) && is_base(cells[4]) {
            let [position, called, copies] = [1, 5, 6].map(|at| cells[at].parse().unwrap());
            counts.insert((position, cells[4].to_owned()), (called, copies));
        }
    }
    counts
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn real_gvcfs_loaded_one_at_a_time_count_as_bcftools_merges_them() {
    let strelka =
        ["NA12877", "NA12878", "NA12879", "NA12891", "NA12892"].map(|id| format!("{id}_S1"));
    let gatk = ["HG00187", "HG00190", "HG00308"].map(|id| format!("{id}.hg38.g"));
    let sets = [
        (&strelka[..], "FILTER!=\"PASS\""),
        (&gatk[..], "INFO/END>0 && (FORMAT/MIN_DP=0 || FORMAT/GQ=0)"),
    ];
    for (names, excluded) in sets {
        let mut files: Vec<_> =
            names.iter().map(|it| real_data(&format!("gvcf/{it}.vcf.gz"))).collect();
        for _ in 0..2 {
            let desk = Desk::new();
            for file in &files {
                desk.load(&format!("{} --build 38", file.display()));
            }
            let expected = merged_counts(&desk, &files, excluded);
            let found = stored_counts(&desk);
            assert!(expected.len() > 50);
            assert_eq!(found, expected);
            files.reverse();
        }
    }
}
