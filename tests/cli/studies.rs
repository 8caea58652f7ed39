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

/// The columns of a table that has these names, each row's joined by spaces.
fn columns(desk: &Desk, file: &str, names: &[&str]) -> Vec<String> {
    let text = desk.read(file);
    let mut rows =
        text.lines().map(|row| row.trim_start_matches('#').split('\t').collect::<Vec<_>>());
    let header = rows.next().unwrap();
    let places: Vec<_> =
        names.iter().map(|name| header.iter().position(|it| it == name).unwrap()).collect();
    rows.map(|row| places.iter().map(|&place| row[place]).collect::<Vec<_>>().join(" ")).collect()
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn a_release_gives_the_associations_of_its_source() {
    let desk = Desk::new();
    desk.shell(&format!(
        r##"cohort=$ACE_DATA/1000g/kidd.aisnp.1kg.vcf
           awk 'BEGIN {{ print "id,Height,Dark eyes,Gender,consent" }} NR > 1 && NR % 5 == 0 {{
               print $1 "," 150 + NR % 37 + ($3 == "EUR") * 6.5 "," (NR % 7 < 3 ? "yes" : "no") "," $4 "," (NR % 4 ? "GRU" : "POA")
           }}' $ACE_DATA/1000g/*.panel > traits.csv
           ace load store $cohort traits.csv --samples traits.csv
           ace export store --release study --purpose HMB --plink study --vcf study.vcf --pheno study.pheno
           awk -F, 'BEGIN {{ print "#IID Height Dark_eyes Gender" }} $5 == "GRU" {{ print $1, $2, 1 + ($3 == "yes"), $4 }}' traits.csv > source.pheno
           glm() {{ {PLINK2} "${{@:3}}" --pheno $1 --pheno-name Height,Dark_eyes --covar $1 --covar-name Gender --glm hide-covar omit-ref --out $2; }}
           glm source.pheno source --vcf $cohort --keep source.pheno
           glm study.pheno set --bfile study
           glm study.pheno vcf --vcf study.vcf"##
    ));
    for (table, effect) in [("Height.glm.linear", "BETA"), ("Dark_eyes.glm.logistic.hybrid", "OR")]
    {
        for name in [effect, "P"] {
            // The source is not in order of position.
            let [source, set, vcf] = ["source", "set", "vcf"].map(|run| {
                let names = ["ID", "REF", "ALT", "A1", "OBS_CT", name];
                let mut rows = columns(&desk, &format!("{run}.{table}"), &names);
                rows.sort();
                rows
            });
            assert_eq!([source.len(), set.len(), vcf.len()], [55; 3]);
            for (found, expected) in set.iter().zip(&source).chain(vcf.iter().zip(&source)) {
                let [found, expected] = [found, expected].map(|row| row.rsplit_once(' ').unwrap());
                assert_eq!(found.0, expected.0);
                // The people are in another order, and plink2 adds up in single precision.
                let [a, b] = [found.1, expected.1].map(|text| text.parse::<f64>().unwrap());
                assert!((a - b).abs() <= 1e-3 * b.abs(), "{found:?} and {expected:?}");
            }
        }
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn a_release_gives_the_scores_of_its_source_also_for_one_person() {
    let desk = Desk::new();
    desk.shell(&format!(
        r#"bcftools query -l $ACE_DATA/scores/*.vcf.gz | awk 'NR % 25 == 0' > some
           bcftools view -S some -c 1 -o source.vcf $ACE_DATA/scores/*.vcf.gz
           ace load store source.vcf --build 37 --consent GRU
           grep -v '^#' $ACE_DATA/scores/PGS001229_22.txt > weights
           score() {{ {PLINK2} "${{@:2}}" --score weights 1 4 6 header no-mean-imputation cols=+scoresums --out $1; }}
           ace export store --release all --purpose HMB --plink all
           ace export store --release one --purpose HMB --id $(head -1 some) --plink one --vcf one.vcf
           {PLINK2} --vcf source.vcf --freq --out source
           score source --vcf source.vcf
           score all --bfile all
           score one --bfile one --read-freq source.afreq
           score vcf --vcf one.vcf --read-freq source.afreq"#
    ));
    let scores =
        |name: &str| columns(&desk, &format!("{name}.sscore"), &["ALLELE_CT", "SCORE1_SUM"]);
    let mut source = scores("source");
    assert!(source.len() == 100 && source[0].starts_with("16"), "{source:?}");
    assert_eq!([scores("one"), scores("vcf")], [&source[..1], &source[..1]]);
    let mut all = scores("all");
    all.sort();
    source.sort();
    assert_eq!(all, source);
}
