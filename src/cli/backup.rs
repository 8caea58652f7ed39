//! `ace backup` and `ace restore`.

use std::path::PathBuf;

use serde_json::json;

use super::arguments::Context;
use super::output::{NO_LINES, Outcome, counted, note, printable, warn};
use crate::Store;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  ace backup cohort spare
  ace backup cohort spare --update
  ace verify spare --key cohort.key")]
pub struct Backup {
    /// The store's folder
    store: PathBuf,
    /// A new or empty folder, or with --update an earlier backup
    dir: PathBuf,
    /// Bring the backup up to date, erasures included, by copying the segments that have changed
    #[arg(long)]
    update: bool,
    /// The backup has been deleted: stop naming it in receipts
    #[arg(long, conflicts_with = "update")]
    forget: bool,
}

impl Backup {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let folder = printable(self.dir.display());
        let mut json = json!({ "backup": self.dir.to_string_lossy() });
        if self.forget {
            store.forget_backup(&self.dir)?;
            note(format_args!("receipts no longer name the backup {folder}"));
        } else if self.update {
            let report = store.update_backup(&self.dir)?;
            let copied = counted(report.copied, "segment", "segments");
            note(format_args!(
                "the backup {folder} is up to date: copied {copied}, kept {}",
                report.kept
            ));
            json["segments_copied"] = report.copied.into();
            json["segments_kept"] = report.kept.into();
        } else {
            store.backup(&self.dir)?;
            note(format_args!(
                "made the backup {folder}, which opens with --key {}; later withdrawals do not reach \
                 it until you run this again with --update",
                printable(store.key_file().display())
            ));
        }
        context.result(|| json, NO_LINES)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  ace restore spare cohort")]
pub struct Restore {
    /// The backup's folder, which stays as it is
    backup: PathBuf,
    /// The store's folder; what was loaded into it since the backup is lost
    store: PathBuf,
}

impl Restore {
    pub fn run(self, context: &Context) -> Outcome {
        let report =
            context.unlock(|options| Store::restore(&self.backup, &self.store, options))?;
        context.bar.clear();
        report.warnings.iter().for_each(warn);
        note(format_args!(
            "restored {} with {}; carried over {} and {}",
            printable(self.store.display()),
            counted(report.participants, "person", "people"),
            counted(report.withdrawn, "withdrawal", "withdrawals"),
            counted(report.narrowed, "narrowed consent", "narrowed consents"),
        ));
        let json = || {
            json!({
                "participants": report.participants,
                "withdrawn": report.withdrawn,
                "narrowed": report.narrowed,
                "complete": report.is_complete,
                "warnings": report.warnings,
            })
        };
        context.result(json, NO_LINES)
    }
}
