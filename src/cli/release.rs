//! `ace release`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::arguments::Context;
use super::output::{NO_LINES, Outcome, cell, note, printable, timestamp};

pub const EXAMPLE: &str = "Examples:
  ace export cohort --release heart-2031 --purpose HMB --plink heart --pheno heart.pheno
  ace release withdrawals cohort heart-2031 > drop.txt";

#[derive(clap::Subcommand)]
pub enum Release {
    /// A row for each release: name, purpose, date, people, and how many of them must be dropped
    #[command(after_help = "Example:\n  ace release list cohort")]
    List {
        /// The store's folder
        store: PathBuf,
    },
    /// The pseudonyms that the recipient must drop, after withdrawals and changes of consent
    #[command(after_help = "Example:\n  ace release withdrawals cohort heart-2031")]
    Withdrawals {
        /// The store's folder
        store: PathBuf,
        /// The release
        name: String,
    },
    /// The present ID of the person behind a pseudonym
    #[command(after_help = "Example:\n  ace release identify cohort heart-2031 R3F09A1C277D4E85B")]
    Identify {
        /// The store's folder
        store: PathBuf,
        /// The release
        name: String,
        /// As the release has it
        pseudonym: String,
    },
    /// Forget a release whose recipient has deleted it; no later withdrawal can then be passed on
    #[command(after_help = "Example:\n  ace release remove cohort heart-2031")]
    Remove {
        /// The store's folder
        store: PathBuf,
        /// The release
        name: String,
    },
}

impl Release {
    pub fn run(self, context: &Context) -> Outcome {
        match self {
            Self::List { store } => list(context, &context.open(&store)?.releases()?),
            Self::Withdrawals { store, name } => {
                let pseudonyms = context.open(&store)?.release_withdrawals(&name)?;
                context.result(|| json!({ "release": name, "pseudonyms": pseudonyms }), &pseudonyms)
            }
            Self::Identify { store, name, pseudonym } => {
                let id = context.open(&store)?.identify_in_release(&name, &pseudonym)?;
                context.result(|| json!({ "id": id }), [&id])
            }
            Self::Remove { store, name } => {
                context.open(&store)?.remove_release(&name)?;
                note(format_args!("removed the release {}", printable(&name)));
                context.result(|| json!({ "release": name }), NO_LINES)
            }
        }
    }
}

fn list(context: &Context, releases: &[crate::Release]) -> Outcome {
    let mut lines = Vec::new();
    let mut rows = Vec::new();
    for crate::Release { name, purpose, time, participants, to_drop, .. } in releases {
        let date = timestamp(*time);
        lines.push(format!("{}\t{}\t{date}\t{participants}\t{to_drop}", cell(name), cell(purpose)));
        rows.push(json!({
            "name": name,
            "purpose": purpose,
            "date": date,
            "participants": participants,
            "to_drop": to_drop,
        }));
    }
    context.result(|| json!({ "releases": Value::from(rows) }), lines)
}
