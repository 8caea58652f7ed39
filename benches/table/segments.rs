//! What a withdrawal's scrub costs, and how much disk a store takes.

use std::path::Path;

use crate::ace::Ace;
use crate::{Result, data, middle, shown, table, time};

const SNPS: u64 = 5000;

pub fn run(scratch: &Path) -> Result {
    table(
        "Array files of 5,000 SNPs, with `--memory 64M`",
        &[
            "people",
            "load",
            "whole withdrawal",
            "of one segment's load",
            "bytes a call",
            "temporary disk",
        ],
    );
    let mut segment_load = None;
    for people in [128, 1280] {
        let store = Ace::init(scratch, &format!("arrays-{people}"))?;
        let loaded = store.load(&data::genomes(scratch, people, SNPS)?, &["--memory", "64M"])?;
        let bytes = store.bytes()?;
        let withdraw = |person| time(|| store.run("withdraw", &[&format!("p{person}")]));
        let withdrawal = middle((0..3).map(withdraw).collect::<Result<_>>()?);
        println!(
            "| {people} | {} | {} | {:.2}× | {:.1} | {:.0}% of the store |",
            shown(loaded.seconds),
            shown(withdrawal),
            withdrawal / *segment_load.get_or_insert(loaded.seconds),
            bytes / loaded.calls,
            100.0 * loaded.temporary_bytes as f64 / bytes,
        );
    }
    Ok(())
}
