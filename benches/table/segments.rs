//! What a withdrawal's scrub costs, and how much disk a store takes.

use std::path::Path;

use crate::ace::Ace;
use crate::inputs::Arrays;
use crate::{Result, middle, scaled, shown, table, time};

pub fn run(scratch: &Path) -> Result {
    let snps = scaled(5000);
    table(
        &format!("Array files of {snps} SNPs, with `--memory 64M`"),
        &[
            "people",
            "load",
            "whole withdrawal",
            "of the first load",
            "bytes a call",
            "temporary disk",
        ],
    );
    let mut first_load = None;
    for people in [1024, 4096] {
        let store = Ace::init(scratch, &format!("arrays-{people}"))?;
        let loaded =
            store.load(&Arrays::new(scratch, people, snps)?.folder, &["--memory", "64M"])?;
        let bytes = store.bytes()?;
        let withdraw = |person| time(|| store.run("withdraw", &[&format!("p{person}")]));
        let withdrawal = middle((0..3).map(withdraw).collect::<Result<_>>()?);
        println!(
            "| {people} | {} | {} | {:.2}× | {:.2} | {:.0}% of the store |",
            shown(loaded.seconds),
            shown(withdrawal),
            withdrawal / *first_load.get_or_insert(loaded.seconds),
            bytes / loaded.calls,
            100.0 * loaded.temporary_bytes as f64 / bytes,
        );
    }
    Ok(())
}
