//! `ace set` and `ace rename`.

use std::path::PathBuf;

use serde_json::json;

use super::arguments::{Context, person};
use super::output::{NO_LINES, Outcome, note, warn};
use crate::{MergeOptions, ParticipantId, Store};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ace set cohort p17 age=62 'eye colour=light blue' smoker=")]
pub struct Set {
    /// The store's folder
    store: PathBuf,
    /// The person
    id: ParticipantId,
    /// What takes the place of a field's values; FIELD= clears it
    #[arg(required = true, value_name = "FIELD=VALUE", value_parser = assignment)]
    traits: Vec<(String, String)>,
}

/// Either side may be in double quotes, as in a query, so that a field can hold `=`.
fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let quoted = text.strip_prefix('"').and_then(|rest| rest.split_once("\"="));
    let (field, value) = quoted
        .or_else(|| text.split_once('='))
        .ok_or("write FIELD=VALUE, or FIELD= to clear a field")?;
    let unquoted = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    Ok((field.to_owned(), unquoted.unwrap_or(value).to_owned()))
}

impl Set {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let id = person(&store, &self.id);
        let warnings = store.set_traits(&id, &self.traits)?;
        finish(context, &id, &format!("corrected the traits of {id}"), &warnings)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  ace rename cohort p71 p17
  ace rename cohort 1001_1001 1001 --merge
  ace rename cohort p17 p18 --swap")]
pub struct Rename {
    /// The store's folder
    store: PathBuf,
    /// The ID that the person has
    old: ParticipantId,
    /// The ID that they are to have
    new: ParticipantId,
    /// Both are in the store and are one person: give NEW all that OLD has
    #[arg(long, conflicts_with = "swap")]
    merge: bool,
    /// Their samples were mixed up: exchange the two people's genotypes
    #[arg(long)]
    swap: bool,
    /// With --merge: say what their genotypes show and what they would allow, and change nothing
    #[arg(long, requires = "merge")]
    dry_run: bool,
    /// With --merge: join them even if their genotypes plainly differ
    #[arg(long, requires = "merge")]
    force: bool,
}

impl Rename {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let old = &person(&store, &self.old);
        let new =
            &if self.merge || self.swap { person(&store, &self.new) } else { self.new.clone() };
        if self.merge {
            return self.run_merge(context, &store, [old, new]);
        }
        let mut warnings = Vec::new();
        let summary = if self.swap {
            store.swap_genotypes(old, new)?;
            format!("swapped the genotypes of {old} and {new}; correct their files too")
        } else {
            warnings = store.rename(old, new)?;
            format!("renamed {old} to {new}; load files that have the old ID with --id-map")
        };
        finish(context, new, &summary, &warnings)
    }

    fn run_merge(
        &self,
        context: &Context,
        store: &Store,
        [old, new]: [&ParticipantId; 2],
    ) -> Outcome {
        let options = MergeOptions::default().check(!self.force).dry_run(self.dry_run);
        let report = store.merge_participants_with(old, new, &options)?;
        context.bar.clear();
        match report.genotypes {
            Some("same") => note("their genotypes are one person's, or those of identical twins"),
            Some("different") => note("their genotypes plainly differ"),
            Some(_) => {
                note("cannot tell from their genotypes, since they share too few common SNPs")
            }
            None => {}
        }
        let [merged, is] =
            if self.dry_run { ["would merge", "would be"] } else { ["merged", "is"] };
        note(format_args!("{merged} {old} into {new}, whose consent {is} {}", report.consent));
        let json = || json!({ "id": new, "genotypes": report.genotypes, "dry_run": self.dry_run, "warnings": NO_LINES });
        context.result(json, NO_LINES)
    }
}

fn finish(context: &Context, id: &ParticipantId, summary: &str, warnings: &[String]) -> Outcome {
    context.bar.clear();
    warnings.iter().for_each(warn);
    note(summary);
    context.result(|| json!({ "id": id, "warnings": warnings }), NO_LINES)
}
