//! Whole `ace search` commands, beside those of the release in `ACE_RELEASED`.
//!
//! Each version loads a store of its own, with its own defaults.

use std::path::Path;

use crate::ace::{Ace, Program};
use crate::inputs::{self, PlinkSet, RepeatedSlice, text};
use crate::{Result, data, in_turns, scaled, shown, table};

const TURNS: usize = 21;

/// The span of the gene FBXO2 in build 37.
const GENE_REGION: &str = "1:11708424-11715842";

pub fn run(scratch: &Path) -> Result {
    let Some(released) = Program::released() else {
        println!("\nThe section on searches needs ACE_RELEASED.");
        return Ok(());
    };
    let columns = ["search", "found", "time", "the release's", "multiple", "goal"];
    table("A whole `ace search`, beside the last release", &columns);

    let set = PlinkSet::standard(scratch)?;
    let both = Both::load(scratch, &released, &set.bed, &set.with_reference()?)?;
    let work = format!("one SNP, among {} people × {} SNPs", set.people, set.snps);
    both.compare(&work, set.question()?, 1.0)?;
    drop(both);

    if std::env::var_os("ACE_DATA").is_some() {
        let both = Both::load(scratch, &released, &RepeatedSlice::standard(scratch)?.vcf, &[])?;
        let genes = inputs::real("genes/ensembl_grch37_genes.bed.gz")?;
        for store in [&both.current, &both.released] {
            store.run("genes", &[text(&genes)?, "--build", "37"])?;
        }
        let question = ("gene:FBXO2 has alt", inputs::carriers_in_slice(GENE_REGION)?);
        both.compare("a gene, in the repeated slice", question, 0.1)?;
    }

    let people = scaled(100_000).max(100);
    let file = data::rare_variants(scratch, people, 200, 100)?;
    let work = format!("a rare variant, among {people} people × 200 sites");
    Both::load(scratch, &released, &file, &[])?.compare(&work, ("rs7 has T", 100), 0.5)
}

/// The same files in a store of each version. Both are deleted when this is dropped.
struct Both {
    current: Ace,
    released: Ace,
    _folder: tempfile::TempDir,
}

impl Both {
    fn load(scratch: &Path, released: &Program, files: &Path, options: &[&str]) -> Result<Self> {
        let folder = tempfile::tempdir_in(scratch)?;
        let current = Ace::init(folder.path(), "current")?;
        let released = Ace::init_with(folder.path(), "released", released, &[])?;
        current.load(files, options)?;
        released.load(files, options)?;
        Ok(Self { current, released, _folder: folder })
    }

    /// Prints a row. `goal` is the most that the time should be, as a multiple of the release's.
    fn compare(&self, work: &str, (query, hits): (&str, usize), goal: f64) -> Result {
        let [own, other] = in_turns(
            TURNS,
            |_| self.current.whole_search(query, hits),
            |_| self.released.whole_search(query, hits),
        )?;
        println!(
            "| {work} | {hits} | {} | {} | {:.2} | {goal} |",
            shown(own),
            shown(other),
            own / other
        );
        Ok(())
    }
}
