//! The paper's experiments, on its own layout, with the packed layout beside it.

use std::path::Path;

use crate::ace::{Ace, Program};
use crate::baseline::Baseline;
use crate::inputs::Arrays;
use crate::{Result, data, scaled, shown, table, time};

/// The paper's four: add, delete, search and storage.
pub fn run(scratch: &Path) -> Result {
    let columns = ["keywords each", "add 2 people, pairs", "packed", "erase 1, pairs", "packed"];
    table("Addition and deletion, as whole commands", &columns);
    for keywords in [1_000, 10_000, 100_000] {
        let file = data::cohort(scratch, 2, keywords, &[])?;
        let stores = in_each_layout(scratch, &format!("two-{keywords}"))?;
        let add = cells(&stores, |store| Ok(store.load(&file, &[])?.seconds))?;
        let erase = cells(&stores, |store| time(|| store.run("withdraw", &["p0"])))?;
        println!("| {keywords} | {add} | {erase} |");
    }

    table("Search among 5,000 people, warm", &["hits", "pairs", "packed"]);
    let hits = [20, 200, 1000, 2000];
    let file = data::cohort(scratch, 5000, 50, &hits)?;
    let stores = in_each_layout(scratch, "search")?;
    for store in &stores {
        store.load(&file, &[])?;
    }
    for (site, hits) in (1..).zip(hits) {
        let query = format!("rs{site}=TT");
        println!("| {hits} | {} |", cells(&stores, |store| store.search(&query, hits))?);
    }

    let columns = ["sites", "VCF", "pairs", "bytes a call", "packed", "bytes a call"];
    table("Storage for 1,000 people", &columns);
    for sites in [100, 500, 2000] {
        let file = data::cohort(scratch, 1000, sites, &[])?;
        print!("| {sites} | {:.1} MB |", std::fs::metadata(&file)?.len() as f64 / 1e6);
        for store in in_each_layout(scratch, &format!("size-{sites}"))? {
            let calls = store.load(&file, &[])?.calls;
            let bytes = store.bytes()?;
            print!(" {:.2} MB | {:.2} |", bytes / 1e6, bytes / calls);
        }
        println!();
    }
    Ok(())
}

/// Both layouts beside a plain transcription of the paper's algorithms.
pub fn transcription(scratch: &Path) -> Result {
    let baseline = Baseline::new(scratch)?;
    let columns = ["work", "the paper, transcribed", "pairs", "packed"];
    table("Beside the paper taken literally", &columns);

    let Arrays { people, snps, folder } = Arrays::new(scratch, 1000, scaled(4000))?;
    let stores = in_each_layout(scratch, "arrays")?;
    let own = cells(&stores, |store| Ok(store.load(&folder, &[])?.seconds))?;
    let plain = shown(baseline.load(500)? * (people * snps) as f64);
    println!("| load {people} array files of {snps} SNPs | {plain} | {own} |");

    let file = data::cohort(scratch, 5000, 200, &[2000])?;
    let own = cells(&in_each_layout(scratch, "search")?, |store| {
        store.load(&file, &[])?;
        store.search("rs1=TT", 2000)
    })?;
    println!("| search with 2,000 hits, warm | {} | {own} |", shown(baseline.search(2000)?));

    let Arrays { people, snps, folder } = Arrays::new(scratch, 16, scaled(600_000))?;
    let own = cells(&in_each_layout(scratch, "withdrawal")?, |store| {
        store.load(&folder, &[])?;
        store.withdraw_unpurged("p0")
    })?;
    let plain = shown(baseline.withdraw()? * snps as f64);
    println!(
        "| withdraw one of {people} with {snps} SNPs, up to the atomic batch | {plain} | {own} |"
    );
    Ok(())
}

/// An empty store of pairs, and an empty packed one.
fn in_each_layout(scratch: &Path, name: &str) -> Result<[Ace; 2]> {
    let init = |layout| {
        let name = format!("{name}-{layout}");
        Ace::init_with(scratch, &name, &Program::current(), &["--layout", layout])
    };
    Ok([init("pairs")?, init("packed")?])
}

/// The time of `work` on each store, as two cells of a table.
fn cells([pairs, packed]: &[Ace; 2], work: impl Fn(&Ace) -> Result<f64>) -> Result<String> {
    Ok(format!("{} | {}", shown(work(pairs)?), shown(work(packed)?)))
}
