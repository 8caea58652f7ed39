//! `ace duplicates`.

use std::path::PathBuf;

use serde_json::json;

use crate::Duplicate;
use crate::cli::arguments::Context;
use crate::cli::output::{Outcome, cell, counted, note, warn};

#[derive(clap::Args)]
#[command(
    after_help = "Prints a row for each two people whose genotypes are one person's: both IDs, the share
of SNPs at which they agree, and the SNPs compared. Identical twins look the same.
Nobody is joined or erased.

Example:
  ace duplicates cohort"
)]
pub struct Duplicates {
    /// The store's folder
    store: PathBuf,
}

impl Duplicates {
    pub fn run(self, context: &Context) -> Outcome {
        let report = context.open(&self.store)?.duplicates()?;
        let lines = report.duplicates.iter().map(
            |Duplicate { first, second, concordance, sites, .. }| {
                format!(
                    "{}\t{}\t{concordance:.4}\t{sites}",
                    cell(first.as_str()),
                    cell(second.as_str())
                )
            },
        );
        context.result(|| json!(report), lines)?;
        report.warnings.iter().for_each(warn);
        let found = counted(report.duplicates.len() as u64, "pair", "pairs");
        match report.duplicates.is_empty() {
            true => note(format_args!("found {found}")),
            false => note(format_args!(
                "found {found}; identical twins look alike too, so check before `ace rename --merge`"
            )),
        }
        Ok(())
    }
}
