//! `ace scrub` and `ace upgrade`.

use std::path::PathBuf;

use serde_json::json;

use super::arguments::{Context, Memory};
use super::output::{NO_LINES, Outcome, counted, note, warn_of_unconfirmed};
use crate::{ScrubOptions, ScrubReport};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ace withdraw cohort p17 --no-scrub\n  ace scrub cohort")]
pub struct Scrub {
    /// The store's folder
    store: PathBuf,
    /// Also forget the sites at which nobody present differs from the reference
    #[arg(long)]
    drop_empty_sites: bool,
    #[command(flatten)]
    memory: Memory,
}

impl Scrub {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = ScrubOptions::default();
        options.drop_empty_sites = self.drop_empty_sites;
        options.memory = self.memory.bytes;
        let report = context.open(&self.store)?.scrub(&options)?;
        summarise(context, &report, "there was nothing to scrub or to merge")
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ace backup cohort before-upgrade\n  ace upgrade cohort")]
pub struct Upgrade {
    /// The store's folder
    store: PathBuf,
    #[command(flatten)]
    memory: Memory,
}

impl Upgrade {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = ScrubOptions::default();
        options.memory = self.memory.bytes;
        let report = context.open(&self.store)?.upgrade(&options)?;
        summarise(context, &report, "the store has the current format already")
    }
}

fn summarise(context: &Context, report: &ScrubReport, if_idle: &str) -> Outcome {
    let ScrubReport { upgraded, scrubbed, merged, unpacked, unconfirmed, .. } = report;
    context.bar.clear();
    warn_of_unconfirmed(unconfirmed);
    let mut done = Vec::new();
    if *upgraded {
        done.push("upgraded the store".to_owned());
    }
    if *scrubbed > 0 {
        done.push(format!("scrubbed {}", counted(*scrubbed, "segment", "segments")));
    }
    if *merged > 0 {
        done.push(format!("merged {merged} small segments"));
    }
    if *unpacked > 0 {
        done.push(format!(
            "could not pack {}; upgrade the data server, and then run `ace upgrade` again",
            counted(*unpacked, "segment", "segments")
        ));
    }
    note(if done.is_empty() { if_idle.to_owned() } else { done.join(", and ") });
    context.result(|| json!(report), NO_LINES)
}
