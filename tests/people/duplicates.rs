//! One person under two IDs.

use std::collections::BTreeSet;

use ace_store::{MergeOptions, OpenOptions, Store};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use crate::desk::Desk;
use crate::samples::{array, vcf};

const SNPS: usize = 400;

/// For each SNP, whether each of two chromosomes has G in place of A.
type Genome = Vec<[bool; 2]>;

fn genome(rng: &mut StdRng) -> Genome {
    (0..SNPS).map(|_| rng.random()).collect()
}

fn child(parents: [&Genome; 2], rng: &mut StdRng) -> Genome {
    (0..SNPS).map(|snp| parents.map(|parent| parent[snp][rng.random_range(0..2)])).collect()
}

/// `bases` stand for A and G, and positions are moved by `shift`.
fn chip(genome: &[[bool; 2]], bases: [char; 2], shift: usize) -> String {
    let rows = genome.iter().enumerate().map(|(snp, call)| {
        let call: String = call.iter().map(|&is_g| bases[usize::from(is_g)]).collect();
        format!("rs{} {} {} {call}", 9000 + snp, 1 + snp / 100, 1000 * snp + shift)
    });
    array(&rows.collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>())
}

/// As a sequencer's VCF: without IDs, and only where the person has a G.
fn variants(name: &str, genome: &Genome) -> String {
    let carried = genome.iter().enumerate().filter(|(_, call)| call.contains(&true));
    let rows = carried.map(|(snp, call)| {
        let [a, b] = call.map(u8::from);
        format!("{} {} . A G . {a}/{b}", 1 + snp / 100, 1000 * snp + 1)
    });
    vcf(name, &rows.collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>())
}

/// Ada is there three times. Her mother, her brother and Dan, who has few calls, are there once.
fn family() -> Desk {
    let rng = &mut StdRng::seed_from_u64(1);
    let [mother, father, dan] = [(); 3].map(|()| genome(rng));
    let [ada, brother] = [(); 2].map(|()| child([&mother, &father], rng));
    Desk::holding(&[
        ("ada.txt", &chip(&ada, ['A', 'G'], 1)),
        ("other-strand.txt", &chip(&ada, ['T', 'C'], 77).replace("build 37", "build 38")),
        ("ada.vcf", &variants("sequenced", &ada)),
        ("brother.vcf", &variants("brother", &brother)),
        ("mother.txt", &chip(&mother, ['A', 'G'], 1)),
        ("dan.txt", &chip(&dan[..6], ['A', 'G'], 1)),
    ])
}

#[test]
fn duplicates_are_found_across_strands_builds_and_formats_and_relatives_are_not() {
    let desk = family();
    let run = desk.ace("duplicates store").succeeds();
    let run = run.says(&["cannot tell for 5 of the pairs", "identical twins"]);
    let rows: Vec<_> = run.out.lines().map(|row| row.rsplit_once('\t').unwrap().0).collect();
    let expected =
        ["ada\tother-strand\t1.0000", "ada\tsequenced\t1.0000", "other-strand\tsequenced\t1.0000"];
    assert_eq!(rows, expected);

    for options in ["--dry-run", ""] {
        let run = desk.ace(&format!("withdraw store ada sequenced --json {options}")).succeeds();
        let receipt =
            run.says(&["other-strand stays in the store, and has the genotypes of ada"]).json();
        let stays = ["ada", "sequenced"].map(|id| json!({ "id": id, "stays": "other-strand" }));
        assert_eq!([&receipt["duplicates"], &receipt["uncompared"]], [&json!(stays), &json!(1)]);
    }
    assert_eq!(desk.people(), "brother dan mother other-strand");
    let out = desk.ace("withdraw store dan --dry-run").succeeds().out;
    assert!(out.contains("cannot tell whether they stay under another ID: 3 people"), "{out}");
}

#[test]
fn a_merge_of_plainly_different_genotypes_needs_force() {
    let desk = family();
    desk.refuses("rename store mother ada --merge", &["plainly differ", "--force"]);
    desk.refuses("rename store mother ada --merge --dry-run", &["plainly differ"]);
    desk.ace("rename store dan ada --merge --dry-run")
        .succeeds()
        .says(&["cannot tell", "would merge"]);
    desk.ace("rename store sequenced ada --merge").succeeds().says(&["are one person's"]);
    desk.ace("rename store mother ada --merge --force").succeeds();
    assert_eq!(desk.people(), "ada brother dan other-strand");
}

#[test]
fn the_library_refuses_to_merge_different_genotypes_only_if_asked_to_check() {
    let desk = family();
    let store = Store::open(desk.path("store"), &OpenOptions::default()).unwrap();
    let merge = |options| store.merge_participants_with("mother", "ada", &options);
    let refusal = merge(MergeOptions::default().check(true)).unwrap_err().to_string();
    assert!(refusal.contains("plainly differ") && refusal.contains("`check`"), "{refusal}");
    assert_eq!(merge(MergeOptions::default()).unwrap().genotypes, Some("different"));
    store.merge_participants("brother", "ada").unwrap();
    assert_eq!(store.participants().unwrap(), ["ada", "dan", "other-strand", "sequenced"]);
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn people_of_hapmap_with_half_their_snps_and_errors_are_found_and_no_relatives_are() {
    let desk = Desk::new();
    desk.shell(
        "ace load store $ACE_DATA/plink/hapmap3_chr1.bed --build 36 --skip-fam-traits
         plink2 --bfile $ACE_DATA/plink/hapmap3_chr1 --memory 640 --threads 1 --silent --out source \
           --make-king-table --king-table-filter 0.354 --export vcf id-paste=iid",
    );
    let rng = &mut StdRng::seed_from_u64(1);
    let people = desk.shell("bcftools query -l source.vcf | awk 'NR % 40 == 0'");
    let mut expected = BTreeSet::new();
    for id in people.lines() {
        let calls = desk.shell(&format!(
            "bcftools query -s {id} -f '%ID %CHROM %POS %REF %ALT[ %GT]\\n' source.vcf"
        ));
        let mut rows = Vec::new();
        for row in calls.lines().filter(|row| !row.ends_with('.')) {
            let cells: Vec<_> = row.split(' ').collect();
            let mut copies = cells[5].matches('1').count();
            if rng.random_bool(0.01) {
                copies = (copies + rng.random_range(1..3)) % 3;
            }
            let call = cells[3].repeat(2 - copies) + &cells[4].repeat(copies);
            rows.extend(rng.random_bool(0.5).then(|| format!("{} {call}", cells[..3].join(" "))));
        }
        let file = array(&rows.iter().map(String::as_str).collect::<Vec<_>>());
        desk.write(&format!("again/x{id}.txt"), file.replace("build 37", "build 36"));
        expected.insert(format!("{id}\tx{id}"));
    }
    desk.load("again");
    let out = desk.ace("duplicates store").succeeds().never_says("cannot tell").out;
    let pairs = out.lines().map(|row| row.split('\t').take(2).collect::<Vec<_>>().join("\t"));
    let found: BTreeSet<_> = pairs.collect();
    assert!(expected.len() > 20 && found.is_superset(&expected), "{out}");
    let close = desk.read("source.kin0");
    for pair in found.difference(&expected) {
        let is_named =
            |row: &str| pair.split('\t').all(|id| row.contains(id.trim_start_matches('x')));
        assert!(close.lines().any(is_named), "{pair}");
    }
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn people_who_share_the_one_region_that_a_store_has_are_no_duplicates() {
    let desk = Desk::new();
    desk.shell(
        "bcftools query -l $ACE_DATA/1000g/phase3.chr1_slice.vcf.gz | awk 'NR <= 250' > some
         bcftools view -S some -c 1 $ACE_DATA/1000g/phase3.chr1_slice.vcf.gz | ace load store -",
    );
    assert_eq!(desk.ace("duplicates store").succeeds().says(&["cannot tell"]).out, "");
}
