//! An operator's work: withdrawals that miss nobody, corrections, backups and keys.

#[path = "../common/mod.rs"]
mod common;
#[allow(dead_code, reason = "the tests of the command use the rest")]
#[path = "../cli/desk.rs"]
mod desk;
#[allow(dead_code, reason = "the tests of the command use the rest")]
#[path = "../cli/samples.rs"]
mod samples;

mod audit;
mod backups;
mod consent;
mod corrections;
mod duplicates;
mod format_1;
mod genomes;
mod keys;
mod lookalikes;
mod manual;
mod releases;
mod restores;
mod swaps;
mod waiting;
mod withdrawals;

use desk::Desk;

/// Three people with genotypes, traits and consent.
fn study() -> Desk {
    let calls = ["1 5 rs1 A G . 0/1 1/1 0/0", "15 9 rs2 C T . 0/0 0/1 1/1"];
    Desk::holding(&[
        ("calls.vcf", &samples::vcf("ada ben cat", &calls)),
        ("traits.csv", "id,pet,age,consent\nada,dog,50,GRU\nben,dog,61,GRU\ncat,hen,72,HMB\n"),
    ])
}

fn run_all(desk: &Desk, lines: &[&str]) {
    for line in lines {
        desk.ace(line).succeeds();
    }
}

/// Each record of the store's audit log, as its action and its details.
fn log_of(desk: &Desk, options: &str) -> Vec<String> {
    let text = desk.ace(&format!("audit store {options}")).succeeds().out;
    text.lines()
        .map(|line| line.split('\t').skip(2).collect::<Vec<_>>().join(" ").trim().into())
        .collect()
}
