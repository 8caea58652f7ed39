//! Real genotype files: each VCF and its BCF against `bcftools`, and arrays against their text.

use std::collections::HashMap;
use std::fs::File;
use std::io::read_to_string;
use std::path::Path;
use std::process::Command;

use flate2::read::GzDecoder;

use crate::common::command::succeed;
use crate::common::real_data;
use crate::desk::{Desk, Run};

const SAMPLED_ROWS: usize = 60;

fn bcftools(arguments: &[&str], file: &Path) -> String {
    succeed(Command::new("bcftools").args(arguments).arg(file))
}

/// Queries of every form on rows from all over the file, with the answers of `bcftools query`.
fn answers_by_bcftools(file: &Path) -> Vec<(String, String)> {
    let samples = bcftools(&["query", "-l"], file);
    let text = bcftools(&["query", "-f", "%CHROM %POS %ID %REF,%ALT [%GT ]\n"], file);
    let rows: Vec<Vec<_>> = text.lines().map(|row| row.splitn(5, ' ').collect()).collect();
    let mut rows_at = HashMap::<_, u32>::new();
    rows.iter().for_each(|row| *rows_at.entry(&row[..2]).or_default() += 1);
    // The rows of one position are joined, which `bcftools query` does not do.
    let alone: Vec<_> = rows.iter().filter(|row| rows_at[&row[..2]] == 1).collect();
    let unusual = alone.iter().filter(|row| row[3].len() > 3).collect::<Vec<_>>();
    let every = |count: usize| count.div_ceil(SAMPLED_ROWS).max(1);
    let sampled = alone.iter().step_by(every(alone.len()));
    let sampled = sampled.chain(unusual.iter().copied().step_by(every(unusual.len())));
    sampled.flat_map(|row| answers_at(row, &samples)).collect()
}

fn answers_at(row: &[&str], samples: &str) -> Vec<(String, String)> {
    let [chromosome, position, id, alleles, calls] = row[..] else { panic!("{row:?}") };
    let chromosome = if chromosome == "chrM" { "MT_HG19" } else { chromosome };
    let alleles: Vec<_> = alleles.split(',').collect();
    let call = |text: &str| {
        let indexes: Vec<usize> =
            text.split(['/', '|']).map(|index| index.parse().unwrap()).collect();
        let first = indexes[0];
        let last = indexes[indexes.len() - 1];
        [first.min(last), first.max(last)]
    };
    let mut people: Vec<_> = samples.lines().zip(calls.split_whitespace().map(call)).collect();
    people.sort_unstable();
    let who = |matches: &dyn Fn([usize; 2]) -> bool| {
        let found = people.iter().filter(|(_, call)| matches(*call));
        found.map(|(id, _)| *id).collect::<Vec<_>>().join(" ")
    };

    let mut answers = Vec::new();
    for (index, alternate) in alleles.iter().enumerate().skip(1) {
        let term = format!("{chromosome}-{position}-{}-{alternate}", alleles[0]);
        answers.push((format!("{term}=hom"), who(&|call| call == [index, index])));
        answers.push((format!("{term}=het"), who(&|[a, b]| (a == index) != (b == index))));
        answers.push((term, who(&|call| call.contains(&index))));
    }
    let is_point = alleles[0].len() == 1 && !alleles[1].contains(['<', '[', ']']);
    let by_position = is_point.then(|| format!("{chromosome}:{position}"));
    let by_id = id.split(';').filter(|id| *id != ".").map(str::to_owned);
    for name in by_id.chain(by_position) {
        answers.push((format!("{name} has {}", alleles[0]), who(&|call| call.contains(&0))));
        for pair @ [a, b] in [[0, 0], [0, 1], [1, alleles.len() - 1]] {
            answers
                .push((format!("{name}={}/{}", alleles[b], alleles[a]), who(&|call| call == pair)));
        }
    }
    answers
}

fn check_vcf_and_its_bcf(name: &str, options: &str) {
    let vcf = real_data(name);
    let answers = answers_by_bcftools(&vcf);
    assert!(answers.iter().filter(|(_, found)| !found.is_empty()).count() > SAMPLED_ROWS);
    let scratch = tempfile::tempdir().unwrap();
    let bcf = scratch.path().join("calls.bcf");
    bcftools(&["view", "-Ob", "-o", bcf.to_str().unwrap()], &vcf);
    for file in [vcf, bcf] {
        let desk = Desk::new();
        let run = Run::of(desk.command(&format!("load store --json {options}")).arg(file));
        assert_eq!(run.succeeds().json()["files"][0]["build"], "37");
        desk.assert_answers(&answers);
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn ancestry_snps_of_a_cohort() {
    check_vcf_and_its_bcf("1000g/kidd.aisnp.1kg.vcf", "");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn a_slice_of_a_cohorts_chromosome() {
    check_vcf_and_its_bcf("1000g/phase3.chr1_slice.vcf.gz", "");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn haploid_mitochondria_whose_rows_are_all_filtered() {
    check_vcf_and_its_bcf("1000g/phase3.chrMT.vcf.gz", "--keep-filtered");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn one_genomes_chromosome() {
    check_vcf_and_its_bcf("consumer/wgs_chr20.vcf.gz", "");
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn one_genomes_structural_variants() {
    // Some calls have failed their FT, and bcftools takes those.
    check_vcf_and_its_bcf("consumer/wgs_structural.vcf.gz", "--keep-filtered");
}

/// `rows` holds each row's names for its site, and its genotype.
fn check_array(name: &str, rows: &[(Vec<String>, String)]) {
    let desk = Desk::new();
    let run = Run::of(desk.command("load store --json --id me").arg(real_data(name)));
    let called = rows.iter().filter(|(_, call)| call != "--").count();
    assert_eq!(run.succeeds().json()["calls"], called);
    let rare = rows.iter().filter(|(_, call)| call.contains(['-', 'D', 'I'])).step_by(9);
    let mut answers = Vec::new();
    for (names, call) in rows.iter().step_by(rows.len() / 400).chain(rare) {
        for name in names {
            answers.push(match call.as_str() {
                "--" => (format!("marker:{name}=*"), ""),
                _ => (format!("{name}={call}"), "me"),
            });
            answers.extend((call != "--").then(|| {
                let other = ["A", "C", "G"].into_iter().find(|base| !call.contains(base)).unwrap();
                (format!("{name} has {other}"), "")
            }));
        }
    }
    desk.assert_answers(&answers);
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn the_start_of_a_23andme_export() {
    let name = "consumer/23andme_build36_head.txt";
    let text = std::fs::read_to_string(real_data(name)).unwrap();
    let rows = text.lines().filter(|line| !line.starts_with('#')).map(|line| {
        let cells: Vec<_> = line.split('\t').collect();
        (vec![cells[0].into(), cells[1..3].join(":")], cells[3].into())
    });
    check_array(name, &rows.collect::<Vec<_>>());
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn a_whole_chip_without_positions() {
    let name = "consumer/opensnp_user3400_file2218.csv.gz";
    let text = read_to_string(GzDecoder::new(File::open(real_data(name)).unwrap())).unwrap();
    let rows = text.lines().skip(1).map(|line| {
        let cells: Vec<_> = line.split(',').collect();
        (vec![cells[0].into()], cells[2..].concat())
    });
    check_array(name, &rows.collect::<Vec<_>>());
}
