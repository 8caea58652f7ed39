//! How memory, time and withdrawals change as a store grows.

use std::path::Path;

use crate::ace::Ace;
use crate::{Result, data, expect, median, shown, table, time};

const SITES: usize = 31_250;

pub fn run(scratch: &Path) -> Result {
    let load = |people, sites| -> Result<_> {
        let (store, file) = (
            Ace::init(scratch, &format!("{people}-{sites}"))?,
            data::cohort(scratch, people, sites, &[people * 5 / 32])?,
        );
        let loaded = store.load(&file, &["--memory", "128M"])?;
        std::fs::remove_file(file)?;
        Ok((store, loaded))
    };
    table(
        "Loads of 1,280 people with `--memory 128M`",
        &["million pairs", "time", "µs a pair", "peak memory"],
    );
    let mut large = None;
    for sites in [SITES / 40, SITES / 4, SITES] {
        let (store, loaded) = load(1280, sites)?;
        let (pairs, mebibytes) = (loaded.pairs / 1e6, loaded.peak_bytes / f64::from(1 << 20));
        println!(
            "| {pairs:.0} | {} | {:.2} | {mebibytes:.0} MiB |",
            shown(loaded.seconds),
            loaded.seconds / pairs
        );
        large = Some(store);
    }
    let large = large.ok_or("no store")?;
    let search = median(41, || expect(large.run("search", &["rs1=TT"])?.lines().count(), 200))?;
    println!(
        "\nA whole `ace search` with 200 hits among 40 million pairs takes {}.",
        shown(search)
    );

    let withdraw = |store: &Ace| -> Result<f64> {
        Ok((0..3)
            .map(|person| time(|| store.run("withdraw", &[&format!("p{person}")])))
            .sum::<Result<f64>>()?
            / 3.0)
    };
    let (few, many) = (withdraw(&load(128, SITES)?.0)?, withdraw(&large)?);
    println!(
        "A whole `ace withdraw` of 31,250 pairs takes {} among 128 people and {} among 1,280, or {:.2} times as long.",
        shown(few),
        shown(many),
        many / few
    );
    Ok(())
}
