//! `ace carriers`, lists of variants, and the terms that came with them.

use crate::desk::{Desk, Run};
use crate::samples::{array, vcf, vcf_with_info};

const TRAITS: &str = "id,Age,Condition,consent\nada,50,Breast Cancer,GRU\nada,,Gout,GRU\n\
                      ben,61,Asthma,GRU\ncat,,Cancer of the skin,POA\n";

fn clinic() -> Desk {
    let rows = [
        "1 100 rs1 G A,T . 0/1 2/2 0/0",
        "1 200 rs2 CA TG . 0/1 0/0 0/0",
        "1 300 . A C . 0/1 0/1 ./1",
        "1 301 . T G . 0/0 0/1 0/0",
        "1 400 . GTT GT . 0/0 0/0 1/1",
        "X 500 . C T . 1 0 0/0",
    ];
    Desk::holding(&[("calls.vcf", &vcf("ada ben cat", &rows)), ("traits.csv", TRAITS)])
}

#[track_caller]
fn carriers(desk: &Desk, options: &str) -> Run {
    desk.ace(&format!("carriers store {options}")).succeeds()
}

/// With spaces between the cells.
fn rows(run: &Run) -> Vec<String> {
    run.out.lines().map(|row| row.replace('\t', " ")).collect()
}

#[test]
fn rows_go_by_position_and_id_with_the_fields_as_typed() {
    let desk = clinic();
    let run = carriers(&desk, "--regions 1:100-100,X --fields age,condition");
    let expected = [
        "id chrom pos ref alt genotype af Age Condition",
        "ada 1 100 G A het 0.16666667 50 Breast Cancer;Gout",
        "ben 1 100 G T hom 0.33333334 61 Asthma",
        "ada X 500 C T hom 0.25 50 Breast Cancer;Gout",
    ];
    assert_eq!(rows(&run), expected);
    let json = carriers(&desk, "--regions 1:400 --fields age --json").json();
    assert_eq!(json["carriers"][0]["id"], "cat");
    assert!(json["carriers"][0]["fields"]["Age"].is_null());
    assert_eq!(rows(&carriers(&desk, "--regions 1:9 --fields age")).len(), 1);
    desk.ace("carriers store --fields agee").fails(1, &["no field \"agee\"", "\"age\""]);
    desk.ace("carriers store --max-af 2").fails(2, &["between 0 and 1"]);
}

#[test]
fn the_frequency_is_among_all_within_the_purpose_and_the_log_has_the_request() {
    let desk = clinic();
    let run = carriers(&desk, "--max-af 0.25 --where age>55 --purpose HMB");
    assert_eq!(rows(&run)[1..], ["ben 1 301 T G het 0.25"]);
    let log = desk.ace("audit store").succeeds().out;
    assert!(log.contains("purpose: HMB, query: carriers up to the frequency 0.25 where age>55"));
}

#[test]
fn a_list_matches_exact_alleles_in_any_spelling_and_form() {
    let desk = clinic();
    let expected =
        ["ben 1 100 G T hom", "ada 1 201 A G het", "ben 1 300 AT CG het", "cat 1 400 GT G hom"];
    let variants = ["1 399 CGTTT CGTT", "chr1 100 g t", "1 300 AT CG", "1 201 A G"];
    let joined = |joiner: &str| variants.map(|one| one.replace(' ', joiner)).join("\n");
    let in_vcf = variants.map(|one| {
        let cells: Vec<_> = one.split(' ').collect();
        format!("{} {} . {} {} . 0/0", cells[0], cells[1], cells[2], cells[3])
    });
    for list in [
        joined("-"),
        format!("variant\n{}", joined(":")),
        joined("\t"),
        format!("Chr,Position,Ref,Alt\n{}", joined(",")),
        vcf("other", &in_vcf.each_ref().map(String::as_str)),
    ] {
        let run =
            Run::with_input(&mut desk.command("carriers store --variants -"), list.as_bytes());
        let run = run.succeeds().never_says("warning");
        let found =
            rows(&run).into_iter().skip(1).map(|row| row.rsplit_once(' ').unwrap().0.to_owned());
        assert_eq!(found.collect::<Vec<_>>(), expected, "{list}");
    }
}

#[test]
fn annotations_follow_their_allele() {
    let desk = clinic();
    desk.write("genes.csv", "gene,variant,note\nA1,1-100-G-A,\"rare, mild\"\nA2,1-100-G-A,\n");
    let run = carriers(&desk, "--variants genes.csv");
    let expected = [
        "id chrom pos ref alt genotype af gene note",
        "ada 1 100 G A het 0.16666667 A1;A2 rare, mild",
    ];
    assert_eq!(rows(&run), expected);

    let keys = "##INFO=<ID=SCORE,Number=A>\n##INFO=<ID=SIG,Number=.>\n##reference";
    let list = vcf_with_info("other", &["1 100 . G T,A XSIG=no;SCORE=7,8;SIG=a,b 0/0"]);
    desk.write("list.vcf", list.replace("##reference", keys));
    let run = carriers(&desk, "--variants list.vcf --info SCORE,SIG");
    assert_eq!(
        rows(&run)[1..],
        ["ada 1 100 G A het 0.16666667 8 a,b", "ben 1 100 G T hom 0.33333334 7 a,b"]
    );
    desk.refuses(
        "carriers store --variants list.vcf --info SIGN",
        &["list.vcf", "no INFO key `SIGN`"],
    );
    desk.refuses("carriers store --variants genes.csv --info SIG", &["has no INFO"]);
}

#[test]
fn a_faulty_list_is_refused_with_its_line() {
    let desk = clinic();
    for (list, words) in [
        ("1-100-G-A\nrs2\n", &["line 2", "`rs2` is not a variant"][..]),
        ("1-1x0-G-A\n1-100-G-T\n", &["line 1", "neither a variant nor a header"]),
        ("chrom\tpos\tref\talt\n1\t400\tT\t-\n", &["line 2", "no REF and ALT"]),
        ("", &["names no variant"]),
    ] {
        desk.write("list", list);
        desk.refuses("carriers store --variants list", words);
    }
}

#[test]
fn a_warning_tells_a_wrong_build_from_variants_that_nobody_carries() {
    let desk = clinic();
    desk.write("rare", "1-100-G-C\n1-300-A-G\n1-900-A-G\n1-301-T-G\n");
    let counts =
        "3 of 4 entries of --variants matched nothing: 2 that nobody selected carries, 1 where";
    carriers(&desk, "--variants rare").says(&[counts]).never_says("build");
    carriers(&desk, "--variants rare --regions 1:301").never_says("warning");
    desk.write("shifted", "1-100-C-A\n1-300-T-C\n1-900-A-G\n");
    let run = carriers(&desk, "--variants shifted");
    assert_eq!(
        rows(&run.says(&["2 where the store has another REF", "another build than 37"])).len(),
        1
    );
    desk.write("new.vcf", vcf("other", &["1 900 . A G . 0/0"]).replace("GRCh37", "GRCh38"));
    carriers(&desk, "--variants new.vcf").says(&["is of build 38 by its header"]);
}

#[test]
fn a_list_lends_an_array_its_ref_unless_the_calls_contradict_it() {
    let calls = array(&["rs1 1 100 AG", "rs2 1 200 CT"]);
    let desk = Desk::holding(&[("dan.txt", &calls)]);
    desk.write("list", "1-100-G-A\n1-200-A-T\n");
    let run = carriers(&desk, "--variants list").says(&["1 where the store has another REF"]);
    assert_eq!(rows(&run)[1..], ["dan 1 100 G A het 0.5"]);
}

#[test]
fn a_list_finds_an_indel_that_the_load_has_moved_and_a_deletion_by_its_end() {
    let desk = Desk::new();
    desk.write("genome.fa", ">1\nAAGTCACACAG\n");
    let calls = ["1 2 . A <DEL> END=5 0/1", "1 2 . A <DEL> END=7 1/1", "1 8 . ACA A . 0/1"];
    desk.write("calls.vcf", vcf_with_info("ada", &calls));
    desk.load("calls.vcf --reference genome.fa");
    desk.write("list", "1-8-ACA-A\n1:2:A:<DEL>:7\n");
    let run = carriers(&desk, "--variants list").never_says("warning");
    assert_eq!(rows(&run)[1..], ["ada 1 2 A <DEL> hom 1", "ada 1 4 TCA T het 0.5"]);
    desk.ace("variants store --vcf sites.vcf").succeeds();
    assert_eq!(carriers(&desk, "--variants sites.vcf").out, carriers(&desk, "").out);
}

#[test]
fn a_listed_deletion_has_the_extent_that_a_load_would_give_it_or_else_any() {
    let calls = ["1 2 . A <DEL> END=5 0/1", "1 2 . A <DEL> END=70 1/1"];
    let desk = Desk::holding(&[("calls.vcf", &vcf_with_info("ada", &calls))]);
    desk.write("sized.vcf", vcf_with_info("other", &["1 2 . A <DEL> SVLEN=-3 0/0"]));
    assert_eq!(rows(&carriers(&desk, "--variants sized.vcf"))[1..], ["ada 1 2 A <DEL> het 0.5"]);
    desk.write("open", "1-2-A-<DEL>\n");
    let run = carriers(&desk, "--variants open --regions 1:50-60").never_says("warning");
    assert_eq!(rows(&run)[1..], ["ada 1 2 A <DEL> hom 1"]);
}

#[test]
fn a_comma_in_a_lists_first_row_may_join_two_alts() {
    let desk = clinic();
    for list in ["1-100-G-A,T\n", "1 100 G A,T\n", "1\t100\tG\tA,T\n", "\"1-100-G-A,T\",GENE1\n"] {
        desk.write("list", list);
        assert_eq!(rows(&carriers(&desk, "--variants list")).len(), 3, "{list}");
    }
    desk.write("list", "variant,note,note\n1-100-G-A,one,two\n");
    let json = carriers(&desk, "--variants list --json").json();
    assert_eq!(json["carriers"][0]["annotations"]["note"], "one");
    assert_eq!(json["carriers"][0]["annotations"]["note_2"], "two");
}

#[test]
fn variants_and_exports_take_a_list_and_sites_warns_of_other_alleles() {
    let desk = clinic();
    desk.write("list", "1-100-G-T\n1-300-A-G\n");
    assert_eq!(desk.variants("--variants list"), ["1 100 rs1 G T 6 2 0 1 0.33333334 100"]);
    desk.ace("variants store --sites list").succeeds().says(&["other alleles", "--variants"]);
    desk.write("same", "1-301-T-G\n");
    desk.ace("variants store --sites same").succeeds().never_says("warning");

    let query = "bcftools query -f '%POS %ID %REF %ALT[ %GT]\\n'";
    let found = desk.shell(&format!("ace export store --id ada --variants list | {query}"));
    assert_eq!(found, "100 rs1 G T 0/0\n300 . A G 0/0\n");
    let query = "bcftools query -f '%POS %ALT %AC %AN\\n'";
    let found = desk.shell(&format!("ace variants store --regions 1:100 --vcf - | {query}"));
    assert_eq!(found, "100 A 1 6\n100 T 2 6\n");
}

#[test]
fn an_export_has_the_listed_variants_of_which_only_reference_ranges_tell() {
    let desk = Desk::new();
    desk.write("ada.vcf", vcf("ada", &["1 20 . A G . 0/1"]));
    desk.write("sequenced.bed", "1\t0\t50\n");
    desk.load("ada.vcf --covered sequenced.bed");
    desk.write("list", "1-10-C-T\n1-20-A-G\n1-20-AC-A\n1-30-GT-CA\n1-60-C-T\n");
    let query = "bcftools query -f '%POS %ALT[ %GT]\\n'";
    let found = desk.shell(&format!("ace export store --variants list | {query}"));
    assert_eq!(found, "10 T 0/0\n20 G 0/1\n30 CA 0/0\n");
}

#[test]
fn contains_finds_text_within_values_and_a_label_is_a_term() {
    let desk = clinic();
    desk.assert_answers(&[
        ("condition contains CANCER", "ada cat"),
        ("condition contains \"of the\" OR condition contains thm", "ben cat"),
        ("1:100:G:T", "ben"),
        ("1:300:A:C=het AND NOT \"X:500:C:T\"", "ben"),
    ]);
    desk.search("condition contains flu").succeeds().says(&["a value that contains \"flu\""]);
    desk.search("rs1 contains A").fails(2, &["only a trait field"]);
}

/// Compares the carriers of the variants in `list` with what bcftools finds in that file.
#[track_caller]
fn assert_as_bcftools(desk: &Desk, list: &str, least: usize) {
    let expected = desk.shell(&format!(
        "bcftools norm -m- -Ou {list} | bcftools norm -a -Ou | \
         bcftools query -i 'GT=\"alt\"' -f '[%SAMPLE %CHROM %POS %REF %ALT %GT\\n]' | \
         sed -E 's/1[|/]1$/hom/; s/[01.][|/][01.]$/het/' | sort -u"
    ));
    let found = desk.shell(&format!(
        "ace carriers store --variants {list} | tail -n +2 | cut -f 1-6 | tr '\\t' ' ' | sort"
    ));
    assert!(found.lines().count() > least);
    assert!(found == expected, "{:?}", found.lines().zip(expected.lines()).find(|(a, b)| a != b));
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn the_carriers_of_a_trios_coding_variants_are_those_of_bcftools() {
    let desk = Desk::new();
    desk.shell(
        "ace load store $ACE_DATA/annotated/ashk-trio.vcf.gz --keep-filtered
         bcftools view -i 'BCSQ~\"missense\" || BCSQ~\"frame\" || BCSQ~\"splice\"' -o list.vcf \
           $ACE_DATA/annotated/ashk-trio.vcf.gz",
    );
    assert_as_bcftools(&desk, "list.vcf", 3000);
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn clinvar_is_a_list_as_it_is_downloaded() {
    let calls = vcf("ada", &["1 949422 . G A . 0/1", "1 949427 . A C . 0/1"]);
    let found = Desk::holding(&[("calls.vcf", &calls)]).shell(
        "ace carriers store --variants $ACE_DATA/annotated/clinvar_20191007.vcf.gz --info CLNSIG | \
         cut -f 3-5,8",
    );
    assert_eq!(found, "pos\tref\talt\tCLNSIG\n949422\tG\tA\tBenign\n");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn the_carriers_in_a_cohort_are_those_of_bcftools() {
    let desk = Desk::new();
    desk.shell(
        "bcftools query -l $ACE_DATA/1000g/phase3.chr1_slice.vcf.gz | awk 'NR % 25 == 0' > some
         bcftools view -S some -o slice.vcf $ACE_DATA/1000g/phase3.chr1_slice.vcf.gz
         ace load store slice.vcf
         bcftools view -i 'TYPE!=\"snp\" || N_ALT>1 || AC<3' -o list.vcf slice.vcf",
    );
    assert_as_bcftools(&desk, "list.vcf", 500);
}
