//! Exports as a study's tools take them.

use crate::desk::Desk;
use crate::samples::{array, vcf, vcf_with_info};

const PLINK2: &str = "plink2 --memory 640 --threads 1 --silent";

fn cohort() -> Desk {
    let rows = [
        "chr1 2 1:2:C:T C T . 0/1 1/1 0/0",
        "chr1 4 AX-7 T A,G . 1/2 ./. 0/2",
        "chr1 6 . C . . 0/0 0/0 0/0",
        "chrX 3 rs5 G A . 1 ./1 0/0",
    ];
    let traits = "id;Sex;Body Mass;Smoker;ICD;Stage;consent\nada;M;70,5;Yes;E11;2a;GRU\nada;;;;I10;;GRU\n\
                  ben;F;;no;I10;Late one;HMB\ncat;f;61;;;late ONE;GRU\ndan;;;;;;GRU\n";
    Desk::holding(&[("calls.vcf", &vcf("ada ben cat", &rows)), ("traits.csv", traits)])
}

fn spaced(text: &str) -> Vec<String> {
    text.lines().filter(|line| !line.starts_with("##")).map(|it| it.replace('\t', " ")).collect()
}

#[test]
fn a_plink_set_has_each_alt_and_the_ids_as_typed() {
    let desk = cohort();
    desk.ace("export store --plink set").succeeds().says(&["5 PLINK variants"]);
    assert_eq!(
        spaced(&desk.read("set.fam")),
        ["0 ada 0 0 1 -9", "0 ben 0 0 2 -9", "0 cat 0 0 2 -9"]
    );
    desk.shell(&format!("{PLINK2} --bfile set --export vcf id-paste=iid --out back"));
    let expected = [
        "1 2 1:2:C:T C T . . PR GT 0/1 1/1 0/0",
        "1 4 AX-7 T A . . PR GT 0/1 ./. 0/0",
        "1 4 AX-7 T G . . PR GT 0/1 ./. 0/1",
        "1 6 1:6:C:0 C . . . PR GT 0/0 0/0 0/0",
        "X 3 rs5 G A . . PR GT 1 ./. 0/0",
    ];
    assert_eq!(spaced(&desk.read("back.vcf"))[1..], expected);

    desk.write("sites", "ax-7\n");
    desk.write("people", "cat\nnobody\n");
    let line =
        "export store --plink one --sites sites --samples people --fields smoker --vcf one.vcf";
    desk.ace(line).succeeds().says(&["--samples names people who are not in the store: nobody"]);
    assert_eq!(spaced(&desk.read("one.bim")), ["1 AX-7 0 4 A T", "1 AX-7 0 4 G T"]);
    assert_eq!(spaced(&desk.read("one.fam")), ["0 cat 0 0 0 -9"]);
    assert_eq!(spaced(&desk.read("one.vcf"))[1..], ["1 4 AX-7 T G . . . GT 0/1"]);
}

#[test]
fn a_phenotype_file_has_a_row_for_each_person_and_plink_reads_it() {
    let desk = cohort();
    desk.ace("export store --vcf calls.vcf.gz --pheno traits.pheno").succeeds();
    let expected = [
        "#FID IID Body_Mass ICD=E11 ICD=I10 Sex Smoker Stage",
        "0 ada 70.5 2 2 M 2 _2a",
        "0 ben NA 1 2 F 1 Late_one",
        "0 cat 61 NA NA F NA Late_one",
        "0 dan NA NA NA NONE NA NONE",
    ];
    assert_eq!(spaced(&desk.read("traits.pheno")), expected);
    let options = "--chr 1 --vcf-half-call m --pheno traits.pheno --make-pgen";
    desk.shell(&format!("{PLINK2} --vcf calls.vcf.gz {options} --out study"));
    assert!(
        desk.read("study.log")
            .contains("6 phenotypes loaded (3 binary, 1 quantitative, 2 categorical)")
    );
    desk.ace("rename store dan 0").succeeds();
    desk.ace("export store --pheno other").fails(1, &["PLINK takes no ID", "--release"]);
}

#[test]
fn released_output_is_in_lower_case_unless_it_is_asked_for_as_typed() {
    let desk = cohort();
    for (line, plain, typed) in [
        ("fields store", "body mass", "Body Mass"),
        ("fields store smoker", "yes\t1", "Yes\t1"),
        ("show store ben", "stage\tlate one", "Stage\tLate one"),
        ("search store sex=m --count --by icd", "e11\t1", "E11\t1"),
        (
            "variants store --by smoker",
            "ax-7\tT\tA\t2\t1\t1\t0\t0.5\tyes",
            "AX-7\tT\tA\t2\t1\t1\t0\t0.5\tYes",
        ),
        ("export store --traits -", "cat,61,,f,,late one", "cat,61,,f,,late ONE"),
    ] {
        let out = desk.ace(line).succeeds().out;
        assert!(out.contains(plain), "{out}");
        let out = desk.ace(&format!("{line} --as-typed")).succeeds().out;
        assert!(out.contains(typed), "{out}");
    }
    let out = desk.ace("export store --id ben --traits - --fields stage,SEX").succeeds().out;
    assert_eq!(out, "id,Stage,Sex\nben,Late one,F\n");
    let out = desk.ace("export store --id ben --traits - --fields consent").succeeds().out;
    assert_eq!(out, "id,consent\nben,HMB\n");
}

#[test]
fn a_reference_names_the_contigs_and_gives_arrays_their_ref() {
    let calls = |calls: [&str; 2]| {
        array(&[&format!("rs1 1 2 {}", calls[0]), &format!("rs2 1 4 {}", calls[1]), "i9 1 5 DI"])
    };
    let desk =
        Desk::holding(&[("ada.txt", &calls(["CT", "GG"])), ("ben.txt", &calls(["TT", "GG"]))]);
    desk.ace("export store").succeeds().says(&["whose REF is N: 2", "--plink or --reference"]);
    desk.ace("export store --plink set").succeeds().never_says("warning");
    assert_eq!(spaced(&desk.read("set.bim")), ["1 rs1 0 2 C T", "1 rs2 0 4 0 G", "1 i9 0 5 D I"]);

    desk.write("genome.fa", ">chr1 the first\nACGTAC\n");
    let line = "export store --reference genome.fa --vcf calls.vcf --plink set";
    desk.ace(line).succeeds().says(&["left out of the VCF", ": 1;"]).never_says("REF is N");
    assert!(desk.read("calls.vcf").contains("##contig=<ID=chr1,length=6>\n"));
    let query = "bcftools query -f '%CHROM %POS %REF %ALT[ %GT]\\n'";
    let found = desk.shell(&format!("bcftools norm -f genome.fa calls.vcf | {query}"));
    assert_eq!(found, "chr1 2 C T 0/1 1/1\nchr1 4 T G 1/1 1/1\n");
    assert_eq!(spaced(&desk.read("set.bim"))[..2], ["chr1 rs1 0 2 T C", "chr1 rs2 0 4 G T"]);
}

#[test]
fn the_header_is_valid_for_odd_contigs_and_declares_pr_only_where_it_is_used() {
    let rows = ["1 5 rs1 A G PR 0/1 ./.", "1 9 rs2 A G . 0/1 0/0", "a,<b> 5 . A G . 0/1 0/0"];
    let desk = Desk::holding(&[("calls.vcf", &vcf_with_info("ada ben", &rows))]);
    let found =
        desk.shell("ace export store | bcftools view -Ou | bcftools query -f '%CHROM %PR\\n'");
    assert_eq!(found, "1 1\n1 .\nA%2C%3CB%3E .\n");
    desk.write("sites", "rs2\n");
    for options in ["--id ben", "--regions 1:9", "--sites sites"] {
        desk.ace(&format!("export store {options}")).succeeds().never_says("ID=PR");
    }
}
