//! PLINK's binary files, against PLINK itself.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use crate::common::real_data;
use crate::desk::{Desk, Run};

pub fn plink(desk: &Desk, arguments: &str) {
    let mut command = Command::new("plink1.9");
    command.args(["--memory", "256", "--threads", "1"]).args(arguments.split(' '));
    Run::of(command.current_dir(desk.path(""))).succeeds();
}

/// The words of each line of a file on the desk.
pub fn table(desk: &Desk, name: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(desk.path(name)).unwrap();
    text.lines().map(|line| line.split_whitespace().map(str::to_owned).collect()).collect()
}

/// Who has each genotype, allele, sex and phenotype of a set, in PLINK's own text form of it.
fn plinks_answers(desk: &Desk, set: &str) -> Vec<(String, String)> {
    plink(desk, &format!("--bfile {set} --allow-no-sex --recode transpose --out text"));
    let people = table(desk, "text.tfam");
    let mut answers = BTreeMap::<String, Vec<&str>>::new();
    for person in &people {
        let sex = [("1", "male"), ("2", "female")].into_iter().find(|(code, _)| *code == person[4]);
        let phenotype = (person[5] != "-9").then(|| format!("phenotype={}", person[5]));
        for query in sex.map(|(_, sex)| format!("sex={sex}")).into_iter().chain(phenotype) {
            answers.entry(query).or_default().push(&person[1]);
        }
    }
    for (index, variant) in table(desk, "text.tped").into_iter().enumerate() {
        let marker = &variant[1];
        let place = format!("{}:{}", variant[0], variant[3]);
        for (person, call) in people.iter().zip(variant[4..].chunks(2)) {
            if call[0] == "0" {
                continue;
            }
            let genotype = format!("{}/{}", call.iter().min().unwrap(), call.iter().max().unwrap());
            let mut queries = vec![format!("{marker}={genotype}")];
            // Those queries ask for every call. The other kinds are unions of them.
            if index < 50 {
                queries.push(format!("{place}=*"));
                queries.extend(call.iter().map(|allele| format!("{marker} has {allele}")));
            }
            queries.dedup();
            for query in queries {
                answers.entry(query).or_default().push(&person[1]);
            }
        }
    }
    let in_byte_order = |(query, mut ids): (String, Vec<&str>)| {
        ids.sort_unstable();
        (query, ids.join(" "))
    };
    answers.into_iter().map(in_byte_order).collect()
}

/// Has PLINK write `set.bed`, `set.bim` and `set.fam`, with six variants of so many people.
fn make_set(desk: &Desk, people: usize) {
    let variants =
        [("1", "A C"), ("1", "G G"), ("2", "AT A"), ("2", "I D"), ("X", "C T"), ("MT", "A G")];
    let mut map = String::new();
    for (number, (chromosome, _)) in (1..).zip(variants) {
        map += &format!("{chromosome} rs{number} 0 {}\n", 100 * number);
    }
    let mut ped = String::new();
    for person in 0..people {
        ped += &format!("f{person} p{person} 0 0 {} {}", person % 3, [2, 1, -9][person / 2 % 3]);
        for (number, (_, alleles)) in variants.iter().enumerate() {
            let (one, other) = alleles.split_once(' ').unwrap();
            let calls = [[one, one], [one, other], [other, other], ["0", "0"], [other, other]];
            ped += &format!(" {}", calls[(person + number) % 5].join(" "));
        }
        ped += "\n";
    }
    desk.write("made.map", map);
    desk.write("made.ped", ped);
    plink(desk, "--file made --allow-no-sex --make-bed --out set");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn every_answer_on_hapmap_equals_plinks() {
    let desk = Desk::new();
    for extension in ["bed", "bim", "fam"] {
        let name = format!("hapmap3_chr1.{extension}");
        desk.write(&name, fs::read(real_data(&format!("plink/{name}"))).unwrap());
    }
    assert_eq!(desk.load("hapmap3_chr1.bed --build 36").json()["participants"], 957);
    let answers = plinks_answers(&desk, "hapmap3_chr1");
    assert!(answers.len() > 2 * 1129);
    desk.assert_answers(&answers);
}

#[test]
fn small_and_large_sets_answer_as_plink_does() {
    // Below 16 people every call is indexed, and 37 fill neither a byte nor a word of the .bed.
    for people in [5, 37] {
        let desk = Desk::new();
        make_set(&desk, people);
        desk.load("set.bed");
        desk.assert_answers(&plinks_answers(&desk, "set"));
    }
}

#[test]
fn set_answers_alike_with_a_reference_or_without_one_of_its_people() {
    let desk = Desk::new();
    make_set(&desk, 37);
    // The genome has the rarer allele of rs1, which is PLINK's first.
    desk.write("genome.fa", format!(">1\n{}\n", "A".repeat(300)));
    desk.load("set.bed --reference genome.fa");
    let mut answers = plinks_answers(&desk, "set");
    desk.assert_answers(&answers);
    let carriers = desk.search("rs1 has C").succeeds().words();
    desk.assert_answers(&[("1:100-100 has alt", carriers)]);

    desk.ace("withdraw store p7").succeeds();
    desk.load("set.bed set.fam --replace").says(&["p7"]);
    for (_, ids) in &mut answers {
        *ids = ids.split(' ').filter(|&id| id != "p7").collect::<Vec<_>>().join(" ");
    }
    desk.assert_answers(&answers);
}

#[test]
fn variant_that_a_set_has_twice_keeps_the_calls_that_agree() {
    let desk = Desk::new();
    desk.write("set.fam", "0 a 0 0 0 -9\n0 b 0 0 0 -9\n0 c 0 0 0 -9\n0 d 0 0 0 -9\n");
    desk.write("set.bim", "1 rs1 0 5 A G\n1 probe 0 5 A G\n");
    // From a to d: AA, AG, GG and no call, and then AA, GG, GG and AG.
    desk.write("set.bed", [0x6c, 0x1b, 0x01, 0b01_11_10_00, 0b10_11_11_00]);
    assert_eq!(desk.load("set.bed").json()["skipped"]["conflict"], 1);
    desk.assert_answers(&[("rs1=AA", "a"), ("rs1=GG", "c"), ("rs1=AG", "d")]);
}

#[test]
fn set_loads_once_by_any_of_its_names() {
    let desk = Desk::new();
    make_set(&desk, 5);
    fs::create_dir(desk.path("packed")).unwrap();
    for name in ["set.bed", "set.bim", "set.fam", "set.log", "set.nosex"] {
        fs::copy(desk.path(name), desk.path(&format!("packed/{name}"))).unwrap();
    }
    Run::of(Command::new("gzip").args([desk.path("packed/set.bed"), desk.path("packed/set.bim")]))
        .succeeds();
    let counts = |files: &str| {
        let json = desk.load(&format!("{files} --dry-run")).json();
        (
            json["participants"].clone(),
            json["calls"].clone(),
            json["files"].as_array().unwrap().len(),
        )
    };
    let by_bed = counts("set.bed");
    assert_eq!((&by_bed.0, by_bed.2), (&5.into(), 2));
    for files in ["set.bim", "set.fam", "set.bed set.bim set.fam", "packed", "packed/set.fam"] {
        assert_eq!(counts(files), by_bed, "{files}");
    }
}

#[test]
fn fam_traits_meet_earlier_traits_as_a_table_does() {
    let desk = Desk::holding(&[("traits.csv", "id,smoker\np1,yes\n")]);
    make_set(&desk, 5);
    desk.refuses("load store set.bed", &["set.fam", "p1", "--skip-fam-traits"]);
    desk.load("set.bed --skip-fam-traits");
    desk.assert_answers(&[("smoker=yes AND rs1=A/C", "p1")]);
    assert_eq!(desk.ace("fields store").words(), "smoker");
    desk.load("set.bed --replace").says(&["set.fam", "left out"]);
    assert_eq!(desk.ace("fields store").words(), "smoker");
    desk.load("set.bed set.fam --replace");
    desk.assert_answers(&[("sex=male AND rs1=A/C", "p1")]);
}

#[test]
fn broken_bed_takes_its_fam_out_of_the_load() {
    let desk = Desk::new();
    make_set(&desk, 5);
    desk.write("set.bed", &fs::read(desk.path("set.bed")).unwrap()[..8]);
    desk.refuses("load store set.fam", &["set.bed", "cut off"]);
    desk.write("traits.csv", "id,smoker\nq1,yes\n");
    desk.load("set.bed traits.csv --skip-bad-files");
    assert_eq!(desk.people(), "q1");
}

#[test]
fn id_option_names_the_genotypes_and_the_traits_of_a_set_of_one() {
    let desk = Desk::new();
    make_set(&desk, 1);
    desk.load("set.bed --id ada").never_says("does not apply");
    assert_eq!(desk.people(), "ada");
    desk.assert_answers(&[("phenotype=2 AND rs1=AA", "ada")]);
}
