//! Looks for one person under two IDs: on request, before a withdrawal, and before a merge.

use std::collections::BTreeSet;

use serde::Serialize;

use super::audit::log_own_search;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{CancelToken, WithdrawOptions};
use crate::engine::commit::handle::Engine;
use crate::engine::ops::{rename, withdraw};
use crate::engine::roster::withdrawal::Receipt;
use crate::error::{Result, printable};
use crate::genomics::answer::duplicates::{self, DuplicateReport, Findings, Verdict};
use crate::genomics::consent::Consent;

/// How to join two IDs. Start from its `Default`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// Refuse two people whose genotypes plainly differ, or cannot be read.
    pub check: bool,
    /// Check and report, and change nothing.
    pub dry_run: bool,
}

/// What a merge found, and what it left or would leave.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MergeReport {
    /// What their genotypes say: `same`, `different` or `cannot tell`. `None` unless both have any.
    pub genotypes: Option<&'static str>,
    /// What the merged person allows.
    pub consent: Consent,
}

fn cancel(engine: &Engine) -> CancelToken {
    engine.workspace.options.cancel.clone().unwrap_or_default()
}

pub(crate) fn all(engine: &Engine) -> Result<DuplicateReport> {
    log_own_search(engine, "duplicates".into(), None)?;
    engine.read(|snapshot| duplicates::all(snapshot, &cancel(engine)))
}

/// Nothing that goes wrong with the comparison keeps anyone from being erased.
pub(crate) fn withdraw(
    engine: &Engine,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
) -> Result<Receipt> {
    let mut compared = Ok(Findings::default());
    let mut receipt = withdraw::withdraw(engine, ids, options, || {
        if !options.no_duplicate_check {
            compared = compare_leavers(engine, ids);
        }
    })?;
    let Findings { mut duplicates, uncompared_people, .. } = compared.unwrap_or_else(|error| {
        if !receipt.withdrawn.is_empty() {
            let what = "cannot tell whether their genotypes stay under another ID";
            receipt.warnings.push(format!("{what}, since the comparison failed: {error}"));
        }
        Findings::default()
    });
    duplicates.retain(|pair| receipt.withdrawn.binary_search(&pair.first).is_ok());
    for pair in duplicates {
        receipt.warnings.push(printable(&format!(
            "{stays} stays in the store, and has the genotypes of {} ({:.1}% of {} SNPs agree); \
             withdraw {stays} too, unless they are identical twins",
            pair.first,
            100.0 * pair.concordance,
            pair.sites,
            stays = pair.second,
        )));
        receipt.duplicates.push((pair.first, pair.second));
    }
    receipt.uncompared = uncompared_people;
    Ok(receipt)
}

/// The leavers are hidden by now, so this reads the roster without its notices.
fn compare_leavers(engine: &Engine, ids: &BTreeSet<ParticipantId>) -> Result<Findings> {
    let snapshot = engine.snapshot()?;
    let also_leaving = engine.notices().named()?.withdrawn;
    engine.search_on(|| duplicates::of_leavers(&snapshot, ids, &also_leaving, &cancel(engine)))
}

pub(crate) fn merge(
    engine: &Engine,
    [from, into]: [&ParticipantId; 2],
    options: &MergeOptions,
) -> Result<MergeReport> {
    engine.keys.update_keys()?;
    let verdict = match engine.read(|it| duplicates::of_two(it, [from, into], &cancel(engine))) {
        Err(_) if !options.check => Some(Verdict::Unknown),
        outcome => outcome?,
    };
    if verdict == Some(Verdict::Different) && options.check {
        return Err(invalid!(
            "the genotypes of {from} and {into} plainly differ, so they seem to be two people; check \
             the IDs, or {WAIVE_CHECK} to join them all the same"
        ));
    }
    let consent = Consent::stored(&rename::merge(engine, from, into, options.dry_run)?);
    let genotypes = verdict.map(|verdict| match verdict {
        Verdict::Same { .. } => "same",
        Verdict::Different => "different",
        Verdict::Unknown => "cannot tell",
    });
    Ok(MergeReport { genotypes, consent })
}
