//! How memory and time change as a store grows: in genotypes, and in segments.

use std::path::Path;

use crate::ace::{Ace, Program};
use crate::{Result, data, expect, median, shown, table, time};

/// `ACE_SCALE_SNPS` gives a smaller run.
pub fn genotypes(scratch: &Path) -> Result {
    let snps = std::env::var("ACE_SCALE_SNPS").map_or(Ok(600_000), |text| text.parse())?;
    let columns = [
        "people",
        "load",
        "µs a call",
        "peak memory",
        "store",
        "temporary disk",
        "search",
        "region of 100 SNPs",
        "whole withdrawal",
        "verify",
    ];
    table(&format!("PLINK sets of {snps} SNPs, with `--memory 1G`"), &columns);
    // Without a reference allele, a site has no variant that a region could list.
    let reference = data::plink_reference(scratch, snps)?;
    let options = ["--memory", "1G", "--build", "37", "--reference", &reference.to_string_lossy()];
    // The short load is repeated, since a busy minute would decide the comparison.
    for (people, rounds) in [(128, 3), (2000, 1)] {
        let folder = tempfile::tempdir_in(scratch)?;
        let set = data::plink_set(folder.path(), people, snps)?;
        let mut loads = Vec::new();
        for round in 0..rounds {
            let store = Ace::init(folder.path(), &format!("store-{round}"))?;
            loads.push((store.load(&set, &options)?, store));
        }
        loads.sort_by(|(a, _), (b, _)| a.seconds.total_cmp(&b.seconds));
        let (loaded, store) = &loads[rounds / 2];
        print!(
            "| {people} | {} | {:.2} | {:.0} MiB | {:.1} GB | {:.1} GB |",
            shown(loaded.seconds),
            loaded.seconds * 1e6 / loaded.calls,
            loaded.peak_bytes / f64::from(1 << 20),
            store.bytes()? / 1e9,
            loaded.temporary_bytes as f64 / 1e9,
        );

        let carriers = data::carriers_of_first_snp(&set, people)?;
        let found = || Ok(store.run("search", &["rs10000000 has T"])?.lines().count());
        let search = median(9, || found().and_then(|found| expect(found, carriers)))?;
        let region = median(3, || {
            let table = store.run("variants", &["--regions", "1:100-10000"])?;
            expect(table.matches("rs10000000").count(), usize::from(carriers > 0))
        })?;
        let withdrawal = time(|| store.run("withdraw", &["p0"]))?;
        expect(store.run("list", &[])?.lines().count(), people - 1)?;
        let verify = time(|| store.run("verify", &[]))?;
        println!(" {} |", [search, region, withdrawal, verify].map(shown).join(" | "));
    }
    Ok(())
}

/// As many segments as a large biobank has, with few sites: first small ones, and then full ones.
pub fn segments(scratch: &Path) -> Result {
    const CARRIERS: usize = 100;
    let columns = ["people", "`ace search`", "the same, warm", "`ace load` of one row of traits"];
    table(&format!("800 segments, and a variant that {CARRIERS} people carry"), &columns);
    for segment_size in [16, 128] {
        let people = 800 * segment_size;
        let folder = tempfile::tempdir_in(scratch)?;
        let size = ["--segment-size", &segment_size.to_string()];
        let store = Ace::init_with(folder.path(), "store", &Program::current(""), &size)?;
        store.load(&data::rare_variants(folder.path(), people, 200, CARRIERS)?, &[])?;
        if store.info("segments")? != 800 {
            return Err("the store does not have 800 segments".into());
        }
        let found = || Ok(store.run("search", &["rs7 has T"])?.lines().count());
        let search = median(21, || found().and_then(|found| expect(found, CARRIERS)))?;
        let warm_search = store.search("rs7 has T", CARRIERS)?;
        let table_file = folder.path().join("traits.csv");
        let mut person = 0;
        let load = median(9, || {
            person += 1;
            std::fs::write(&table_file, format!("id,age\np{person},44\n"))?;
            store.run("load", &[&table_file.to_string_lossy()])
        })?;
        println!("| {people} | {} |", [search, warm_search, load].map(shown).join(" | "));
    }
    Ok(())
}
