//! `ace withdraw` and `ace receipt`.

mod letter;

use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::HumanDuration;
use serde_json::json;

use super::arguments::{Context, person};
use super::output::{Failure, Outcome, counted, printable, timestamp, warn};
use crate::{Error, ParticipantId, Receipt, Standing, Status, WithdrawOptions};

/// What a withdrawal leaves. `docs/erasure.md` explains each.
const OUTSIDE_REACH: [&str; 5] = [
    "backups and other copies of the store",
    "the disk's free blocks, and whatever a data server saw earlier",
    "that someone left, and when, with keyed hashes of the ID",
    "the audit log's counts and query texts",
    "sites and marker names that a shared file also gave to people who remain",
];

const UNTIL_SCRUB: &str = "what key holders can infer from the gaps left, until `ace scrub`";

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  ace withdraw cohort p17 p42\n  ace withdraw cohort --from withdrawals.txt --ignore-unknown --dry-run"
)]
pub struct Withdraw {
    /// The store's folder
    store: PathBuf,
    /// The people to erase
    #[arg(value_name = "ID", required_unless_present = "from")]
    ids: Vec<String>,
    /// A file with an ID on each line, or a table with an ID column; - for standard input
    #[arg(long, value_name = "FILE")]
    from: Option<PathBuf>,
    /// Exit 0 even if an ID is unknown, and bar such IDs from later loads
    #[arg(long)]
    ignore_unknown: bool,
    /// Take an unknown ID as it is, even where someone present has a look-alike or had it before
    #[arg(long)]
    exact: bool,
    /// Erase everyone on the list, even where rows are hidden, struck through or marked differently
    #[arg(long, requires = "from")]
    all_rows: bool,
    /// The sheet that holds the list, by name or number, where a workbook has several
    #[arg(long, value_name = "NAME", requires = "from")]
    sheet: Option<String>,
    /// The list's encoding, such as windows-1251 [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME", requires = "from")]
    encoding: Option<String>,
    /// Say who would be erased and how long it would take, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Do not look for their genotypes under other IDs
    #[arg(long)]
    no_duplicate_check: bool,
    /// Keep no record that these people have withdrawn
    #[arg(long)]
    forget: bool,
    /// Erase the entries, and leave the rewrite of their segments to `ace scrub`; until then key
    /// holders can tell what these people had
    #[arg(long)]
    no_scrub: bool,
    /// Also forget the sites at which nobody present differs from the reference
    #[arg(long, conflicts_with = "no_scrub")]
    drop_empty_sites: bool,
}

impl Withdraw {
    pub fn run(self, context: &Context) -> Outcome {
        let mut faults = Vec::new();
        let receipt = self.withdraw(context, &mut faults).map_err(|error| match error {
            Error::ErasureUnfinished(_) => error.into(),
            _ => Failure::Refused(format!("{error}\nnobody was erased")),
        })?;
        let printed = print_receipt(context, &receipt);
        receipt.warnings.iter().for_each(warn);
        faults.extend(self.judge_unknown(&receipt));
        if faults.is_empty() { printed } else { Err(Failure::Refused(faults.join("\nerror: "))) }
    }

    fn withdraw(&self, context: &Context, faults: &mut Vec<String>) -> Result<Receipt, Error> {
        let mut options = WithdrawOptions::default();
        options.bar_unknown = self.ignore_unknown;
        options.exact = self.exact;
        options.all_rows = self.all_rows;
        options.sheet = self.sheet.clone();
        options.encoding = self.encoding.clone();
        options.dry_run = self.dry_run;
        options.no_duplicate_check = self.no_duplicate_check;
        options.forget = self.forget;
        options.no_scrub = self.no_scrub;
        options.drop_empty_sites = self.drop_empty_sites;
        let store = context.open(&self.store)?;
        let mut ids = Vec::new();
        // A slip in one argument must not keep the others from being erased.
        for id in &self.ids {
            match if self.exact { id.parse() } else { store.identify(id) } {
                Ok(id) => ids.push(id),
                Err(error) => faults.push(error.to_string()),
            }
        }
        let mut warnings = Vec::new();
        if let Some(path) = &self.from {
            let list = store.read_withdrawal_list(path, &options)?;
            warnings = list.warnings;
            ids.extend(list.ids);
        }
        let mut receipt = store.withdraw(&ids, &options)?;
        receipt.warnings.extend(warnings);
        Ok(receipt)
    }

    /// Warns of the unknown IDs that are let pass, and returns the faults of the others.
    fn judge_unknown(&self, receipt: &Receipt) -> Vec<String> {
        let (in_doubt, plain): (Vec<_>, Vec<_>) =
            (receipt.unknown.iter()).partition(|id| receipt.in_doubt.binary_search(id).is_ok());
        let was_changed = |id: &&ParticipantId| receipt.renamed.iter().any(|(old, _)| old == *id);
        let (changed, in_doubt): (Vec<_>, Vec<_>) = in_doubt.into_iter().partition(was_changed);
        let mut faults = Vec::new();
        if !changed.is_empty() {
            faults.push(format!(
                "not erased, and not barred, since the ID was changed: {}; give the present ID, or add \
                 --exact if another person is meant",
                joined(changed)
            ));
        }
        if !in_doubt.is_empty() {
            faults.push(format!(
                "not in the store, and not barred, since a look-alike is: {}; correct the ID, or add \
                 --exact if they are different people",
                joined(in_doubt)
            ));
        }
        if !plain.is_empty() && !self.ignore_unknown {
            faults.push(format!(
                "not in the store: {}; check the spelling, or bar them from later loads with --ignore-unknown",
                joined(plain)
            ));
        } else if !plain.is_empty() {
            let fate = match (self.forget, self.dry_run) {
                (true, _) => "",
                (false, true) => ", and would be barred from loads",
                (false, false) => ", and now barred from loads",
            };
            warn(format_args!("not in the store{fate}: {}", joined(plain)));
        }
        faults
    }
}

fn joined<'a>(ids: impl IntoIterator<Item = &'a ParticipantId>) -> String {
    ids.into_iter().map(ParticipantId::as_str).collect::<Vec<_>>().join(", ")
}

fn print_receipt(context: &Context, receipt: &Receipt) -> Outcome {
    let time = timestamp(receipt.time);
    let mut outside = OUTSIDE_REACH.to_vec();
    outside.extend((!receipt.scrubbed).then_some(UNTIL_SCRUB));
    let verb = if receipt.dry_run { "would withdraw" } else { "withdrawn" };
    let mut lines: Vec<_> = receipt.withdrawn.iter().map(|id| format!("{verb}: {id}")).collect();
    for id in &receipt.already_withdrawn {
        lines.push(match receipt.never_loaded.binary_search(id) {
            Ok(_) => format!("already barred, and never in the store: {id}"),
            Err(_) => format!("already withdrawn: {id}"),
        });
    }
    lines.extend(receipt.unknown.iter().map(|id| format!("unknown: {id}")));
    lines.extend(
        receipt.lookalikes.iter().map(|(id, other)| format!("stays: {other}, who looks like {id}")),
    );
    lines.extend(receipt.renamed.iter().map(|(id, now)| format!("stays: {now}, who was {id}")));
    if let Some(estimate) = receipt.estimate {
        let estimate = HumanDuration(estimate.max(Duration::from_secs(1)));
        let calls = counted(receipt.calls_removed, "call", "calls");
        lines.push(format!("would remove {calls}, in about {estimate}"));
        lines.extend(what_else_stays(receipt));
    } else {
        lines.push(format!("calls removed: {}", receipt.calls_removed));
        lines.push(format!("entries removed: {}", receipt.entries_removed));
        lines.push(format!("scrubbed: {}", if receipt.scrubbed { "yes" } else { "no" }));
        lines.push(format!("time: {time}"));
        let unconfirmed = receipt.unconfirmed.iter();
        lines.extend(unconfirmed.map(|what| format!("not confirmed: {}", printable(what))));
        lines.extend(what_else_stays(receipt));
        lines.push(format!("outside this erasure: {}", outside.join("; ")));
    }
    let json = || {
        let lookalikes =
            receipt.lookalikes.iter().map(|(id, other)| json!({ "id": id, "stays": other }));
        let renamed = receipt.renamed.iter().map(|(id, now)| json!({ "id": id, "stays": now }));
        let duplicates =
            receipt.duplicates.iter().map(|(id, other)| json!({ "id": id, "stays": other }));
        json!({
            "withdrawn": receipt.withdrawn,
            "already_withdrawn": receipt.already_withdrawn,
            "never_loaded": receipt.never_loaded,
            "unknown": receipt.unknown,
            "in_doubt": receipt.in_doubt,
            "lookalikes": lookalikes.collect::<Vec<_>>(),
            "renamed": renamed.collect::<Vec<_>>(),
            "duplicates": duplicates.collect::<Vec<_>>(),
            "uncompared": receipt.uncompared,
            "releases": receipt.releases,
            "backups": receipt.backups,
            "calls_removed": receipt.calls_removed,
            "entries_removed": receipt.entries_removed,
            "scrubbed": receipt.scrubbed,
            "time": time,
            "dry_run": receipt.dry_run,
            "estimated_seconds": receipt.estimate.map(|estimate| estimate.as_secs_f64()),
            "unconfirmed": receipt.unconfirmed,
            "outside_reach": outside,
            "warnings": receipt.warnings,
        })
    };
    context.result(json, lines)
}

fn what_else_stays(receipt: &Receipt) -> Vec<String> {
    let mut lines = Vec::new();
    for (id, other) in &receipt.duplicates {
        lines.push(format!("stays: {other}, who has the genotypes of {id}"));
    }
    if receipt.uncompared > 0 {
        let others = counted(receipt.uncompared, "person shares", "people share");
        lines.push(format!(
            "cannot tell whether they stay under another ID: {others} too few SNPs with them"
        ));
    }
    for name in &receipt.releases {
        lines.push(format!(
            "in the release: {}; pass on what `ace release withdrawals` lists",
            printable(name)
        ));
    }
    for folder in &receipt.backups {
        lines.push(format!("backup to update: {}", printable(folder)));
    }
    lines
}

pub fn receipt(context: &Context, store: &Path, id: &ParticipantId) -> Outcome {
    let store = context.open(store)?;
    let id = &person(&store, id);
    let standing = store.receipt(id)?;
    let Standing { status, store_id, barred, erased, scrubbed, lookalikes, .. } = &standing;
    let [barred, erased, scrubbed] = [barred, erased, scrubbed].map(|time| time.map(timestamp));
    let mut lines =
        vec![format!("id: {id}"), format!("status: {status}"), format!("store: {store_id}")];
    lines.extend(barred.iter().map(|time| format!("on the withdrawal list since: {time}")));
    if standing.is_from_format_1 {
        lines.push("erased: not recorded, since format 1 kept only the date above".into());
    } else if *status == Status::Withdrawn {
        lines.push(format!("erased: {}", erased.as_deref().unwrap_or("not yet")));
        lines.push(format!("scrubbed: {}", scrubbed.as_deref().unwrap_or("not yet")));
    }
    lines.push(String::new());
    lines.extend(letter::sentences(&standing));
    let json = || {
        json!({
            "id": id,
            "status": status.to_string(),
            "store_id": store_id,
            "barred": barred,
            "erased": erased,
            "scrubbed": scrubbed,
            "from_format_1": standing.is_from_format_1,
            "lookalikes": lookalikes,
            "renamed_to": standing.renamed_to,
            "releases": standing.releases,
            "backups": standing.backups,
        })
    };
    context.result(json, lines)?;
    if !lookalikes.is_empty() {
        warn(format_args!("{id} looks like {}, who is in the store", joined(lookalikes)));
    }
    if !standing.renamed_to.is_empty() {
        warn(format_args!(
            "{id} was the ID of {}, who is in the store",
            joined(&standing.renamed_to)
        ));
    }
    if standing.resembles_withdrawn {
        warn(format_args!("{id} looks like another ID that is on the withdrawal list"));
    }
    if *status == Status::Withdrawn && scrubbed.is_none() && !standing.is_from_format_1 {
        warn("the erasure is not complete; `ace scrub` finishes it");
    }
    Ok(())
}
