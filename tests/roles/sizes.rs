//! What the sizes of requests and answers tell a data server about who has which genotype.

use std::fmt::Write;

use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::site::Site;
use crate::tap::Tap;

const PEOPLE: usize = 24;

/// The states of a site, which goes by its number.
const STATES: [&[&str]; 5] = [
    &["0/0", "0/1", "1/1", "./."],
    &["1/1"],
    &["0/0", "0/1"],
    &["0/0", "0/1", "1/1"],
    &["0/0", "0/1", "1/1", "0/2", "1", "./."],
];

/// `seed` decides who has which state, and how common each is. At least two people have each, so
/// that a withdrawal takes none away.
fn cohort(seed: u64, sites: usize) -> String {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
    text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
    (0..PEOPLE).for_each(|person| write!(text, "\tp{person}").unwrap());
    for site in 1..=sites {
        let states = STATES[site % STATES.len()];
        let commonest = states[rng.random_range(0..states.len())];
        let mut calls = states.repeat(2);
        calls.resize(PEOPLE, commonest);
        calls.shuffle(&mut rng);
        write!(text, "\n1\t{site}\trs{site}\tA\tG,T\t.\t.\t.\tGT\t{}", calls.join("\t")).unwrap();
    }
    text + "\n"
}

/// A request's path and size, and the sizes of its answer.
type Exchange = (String, usize, Vec<usize>);

/// The sizes of all that passes in a store's life, and the counts that its searches gave.
fn life(layout: &str, cohort: &str) -> (Vec<Exchange>, Vec<String>) {
    let site = Site::new();
    let server = site.serve();
    let tap = Tap::new(&server.url);
    site.ok(&format!("init cohort --layout {layout} --server {} --token-file token", tap.url));
    site.write("calls.vcf", cohort);
    site.ok("load cohort calls.vcf");
    site.write("queries", "rs2=AA\nrs3=GG\nrs4 has T\nrs5=*\nrs1=GG\n1:1-40 has hom af<0.3\n");
    let mut counts = Vec::new();
    for change in ["verify cohort --deep", "withdraw cohort p7 --no-scrub", "scrub cohort"] {
        site.ok(change);
        counts.push(site.ok("search cohort --queries queries --count"));
        site.ok("variants cohort --regions 1:1-40");
        site.ok("export cohort --id p3");
        site.ok("export cohort --where rs2=AG --regions 1:1-40");
    }
    site.ok("backup cohort copy");
    site.ok("rebuild cohort");
    (tap.sizes(), counts)
}

#[test]
fn packed_cohorts_with_the_same_states_look_alike_whoever_has_them() {
    // These sites fill two tiles.
    let (first, first_counts) = life("packed", &cohort(1, 6000));
    let (second, second_counts) = life("packed", &cohort(2, 6000));
    assert_ne!(first_counts, second_counts);
    for operation in ["write", "search", "export", "remove", "purge"] {
        assert!(first.iter().any(|(seen, ..)| seen == operation), "no {operation} was recorded");
    }
    assert_eq!(first, second);
}

/// The paper's layout shows the server each keyword's number of hits.
#[test]
fn cohorts_in_pairs_do_not() {
    let [first, second] = [1, 2].map(|seed| life("pairs", &cohort(seed, 50)).0);
    assert_ne!(first, second);
}
