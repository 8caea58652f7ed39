//! Two runs at a biobank's size, each beside a small one: of many people, and of many sites.

use std::path::Path;

use crate::ace::Ace;
use crate::inputs::{self, PlinkSet, RepeatedSlice, text};
use crate::{Result, expect, middle, scaled, shown, table, time};

const MEMORY: [&str; 2] = ["--memory", "1G"];

/// So many people withdraw at once, from all over the cohort.
const LEAVERS: usize = 300;

pub fn people(scratch: &Path) -> Result {
    let snps = scaled(600_000);
    let mut runs = Vec::new();
    for people in [2000, 20_000] {
        let folder = tempfile::tempdir_in(scratch)?;
        let set = PlinkSet::new(folder.path(), people, snps)?;
        runs.push(measure(folder.path(), &set.bed, &set.with_reference()?, set.question()?)?);
    }
    let title = format!("PLINK sets of {snps} SNPs, with `--reference` and `--memory 1G`");
    print(&title, ["2,000 people", "20,000 people"], &runs);
    Ok(())
}

pub fn sites(scratch: &Path) -> Result {
    let question = ("1-11697074-A-G", inputs::carriers_in_slice("1:11697074")?);
    let mut names = [String::new(), String::new()];
    let mut runs = Vec::new();
    // About 100,000 sites, and 5 million.
    for (name, copies) in names.iter_mut().zip([24, 1164]) {
        let folder = tempfile::tempdir_in(scratch)?;
        let slice = RepeatedSlice::new(folder.path(), scaled(copies))?;
        *name = format!("{} sites", slice.sites);
        runs.push(measure(folder.path(), &slice.vcf, &[], question)?);
    }
    print("The repeated slice of 2,504 people, with `--memory 1G`", [&names[0], &names[1]], &runs);
    Ok(())
}

struct Figure {
    name: &'static str,
    value: f64,
    show: fn(f64) -> String,
}

fn measure(
    scratch: &Path,
    files: &Path,
    options: &[&str],
    (query, hits): (&str, usize),
) -> Result<Vec<Figure>> {
    let store = Ace::init(scratch, "store")?;
    let loaded = store.load(files, &[options, &MEMORY].concat())?;
    let bytes = store.bytes()?;
    let people = store.people()?;
    let search = (0..21).map(|_| store.whole_search(query, hits)).collect::<Result<_>>()?;
    let count = time(|| store.run_into("variants", &[], &scratch.join("variants.tsv")))?;
    let vcf = scratch.join("one.vcf");
    let export = time(|| store.run("export", &["--id", &people[0], "--vcf", text(&vcf)?]))?;

    let (first, others) = people.split_at(3);
    let withdraw = |id: &String| time(|| store.run("withdraw", &[id]));
    let withdraw_one = first.iter().map(withdraw).collect::<Result<_>>()?;
    let spread = others.iter().step_by(others.len() / LEAVERS).take(LEAVERS);
    let leavers: Vec<_> = spread.map(String::as_str).collect();
    let withdraw_many = time(|| store.run("withdraw", &leavers))?;
    expect(store.people()?.len(), others.len() - LEAVERS)?;
    let verify = time(|| store.run("verify", &[]))?;

    let figure = |name, value, show| Figure { name, value, show };
    Ok(vec![
        figure("calls", loaded.calls, |calls| format!("{:.0} million", calls / 1e6)),
        figure("load", loaded.seconds, shown),
        figure("load, for each call", loaded.seconds / loaded.calls, |it| {
            format!("{:.2} ns", it * 1e9)
        }),
        figure("peak memory of the load", loaded.peak_bytes, |it| {
            format!("{:.0} MiB", it / f64::from(1 << 20))
        }),
        figure("temporary disk of the load", loaded.temporary_bytes as f64, megabytes),
        figure("store", bytes, megabytes),
        figure("store, for each call", bytes / loaded.calls, |it| format!("{it:.3} bytes")),
        figure("`ace search` for one SNP", middle(search), shown),
        figure("`ace variants` for all sites", count, shown),
        figure("`ace export` of one person", export, shown),
        figure("`ace withdraw` of one person", middle(withdraw_one), shown),
        figure("`ace withdraw` of 300 people", withdraw_many, shown),
        figure("`ace verify`, without `--deep`", verify, shown),
    ])
}

fn megabytes(bytes: f64) -> String {
    format!("{:.0} MB", bytes / 1e6)
}

fn print(title: &str, [small, large]: [&str; 2], runs: &[Vec<Figure>]) {
    table(title, &["", small, large, "multiple"]);
    for (Figure { name, value, show }, larger) in runs[0].iter().zip(&runs[1]) {
        let multiple =
            if *value > 0.0 { format!("{:.2}", larger.value / value) } else { String::new() };
        println!("| {name} | {} | {} | {multiple} |", show(*value), show(larger.value));
    }
}
