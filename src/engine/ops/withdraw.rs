//! Withdrawal: a notice hides the people, one roster write takes them out, their tokens remove their
//! entries, and a scrub rewrites their segments.

use std::collections::BTreeSet;
use std::time::SystemTime;

use super::backup::register;
use crate::disk::locks::Guard;
use crate::engine::audit::log_later;
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::WithdrawOptions;
use crate::engine::base::room::Size;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::notices::Posted;
use crate::engine::commit::writer::Writer;
use crate::engine::rewrite::estimate::rewrite_time;
use crate::engine::rewrite::scrub::{self, Job};
use crate::engine::roster::Roster;
use crate::engine::roster::standing::{self, Standing};
use crate::engine::roster::withdrawal::{Receipt, hide};
use crate::error::{Error, Result};
use crate::format::Time;
use crate::format::notice::Request;

/// `last_look` is called once the people are hidden, while their data can still be read.
pub(crate) fn withdraw(
    engine: &Engine,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
    last_look: impl FnOnce(),
) -> Result<Receipt> {
    if options.dry_run {
        return preview(engine, ids, options).inspect(|_| last_look());
    }
    let time = Time::now();
    let WithdrawOptions { bar_unknown, forget, exact, .. } = *options;
    let named = ids.iter().map(ToString::to_string).collect();
    let posted =
        engine.post(Request::Withdrawal { ids: named, bar_unknown, forget, exact }, time)?;
    last_look();
    let (lock, writer, mut receipt) = match take_out(engine, posted.as_ref(), ids, options, time) {
        Ok(taken_out) => taken_out,
        // Damage is reported as such, since no later command could finish the erasure either.
        Err(error @ (Error::ErasureUnfinished(_) | Error::Damaged(_))) => return Err(error),
        // The notice stays, and the next writer goes on from it.
        Err(error) if posted.is_some() => return Err(unfinished(error)),
        Err(error) => return Err(error),
    };
    posted.map_or(Ok(()), Posted::remove).map_err(unfinished)?;

    let roster = &writer.roster;
    if !receipt.already_withdrawn.is_empty() && !roster.unfinished.owes_erasure() {
        // Nothing else would notice an older copy of the index, which may hold them.
        let doubt = writer.index.search(roster.location.accepted(), &[]).err();
        receipt.unconfirmed.extend(
            doubt.map(|error| {
                format!("the index may hold people who had withdrawn before ({error})")
            }),
        );
    }
    let Rewrites { scrubs, upgrades } = Rewrites::after(roster, &mut receipt, options);
    let finished = if scrubs || upgrades {
        let drops_empty_sites = scrubs && options.drop_empty_sites;
        let job = Job { scrubs_holes: scrubs, drops_empty_sites, ..Job::default() };
        scrub::finish_with(engine, lock, writer, job).map(|report| report.unconfirmed)
    } else {
        writer.finish()
    };
    receipt.unconfirmed.extend(finished.map_err(unfinished)?);
    receipt.time = SystemTime::now();
    Ok(receipt)
}

/// Waits for the writer's turn, and saves the roster without these people.
fn take_out<'a>(
    engine: &'a Engine,
    posted: Option<&Posted>,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
    time: Time,
) -> Result<(Guard, Writer<'a>, Receipt)> {
    // There is no recovery first, so that neither a full disk nor a server can delay this.
    let lock = engine.lock_writer_after(posted, Activity::WITHDRAWAL)?;
    let mut writer = engine.writer_after(posted)?;
    let hasher = writer.roster.bars.hasher(writer.keys)?;
    let backups = stale_backups(engine, &writer.roster, ids)?;
    let (mut receipt, actions) = hide(&mut writer.roster, &hasher, ids, options, time);
    receipt.backups = backups;
    for action in actions {
        log_later(&mut writer.roster, action)?;
    }
    writer.roster.unfinished.repeat_unconfirmed_purge();
    if let Err(error) = writer.save() {
        drop(writer);
        // A write that reports a failure may still have reached the disk.
        let is_hidden = receipt
            .withdrawn
            .first()
            .is_some_and(|id| engine.snapshot().is_ok_and(|now| now.roster.find(id).is_none()));
        return Err(if is_hidden { unfinished(error) } else { error });
    }
    Ok((lock, writer, receipt))
}

/// `roster` is as it was before the withdrawal.
fn stale_backups(
    engine: &Engine,
    roster: &Roster,
    ids: &BTreeSet<ParticipantId>,
) -> Result<Vec<String>> {
    register::not_updated(engine, roster, ids, ids.iter().any(|id| roster.find(id).is_some()))
}

/// What the store can say of one ID.
pub(crate) fn receipt(engine: &Engine, id: &ParticipantId) -> Result<Standing> {
    engine.read(|snapshot| {
        let standing = standing::of(&snapshot.roster, &engine.keys, id)?;
        Ok(Standing {
            backups: register::not_updated(engine, &snapshot.roster, [id], false)?,
            ..standing
        })
    })
}

fn unfinished(error: Error) -> Error {
    Error::ErasureUnfinished(error.into())
}

/// Does to a copy of the roster what a withdrawal does to the store's.
fn preview(
    engine: &Engine,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
) -> Result<Receipt> {
    let mut roster = engine.heeding_notices(engine.snapshot()?)?.roster.clone();
    let hasher = roster.bars.hasher(&engine.keys)?;
    let backups = stale_backups(engine, &roster, ids)?;
    let (mut receipt, _) = hide(&mut roster, &hasher, ids, options, Time::now());
    receipt.backups = backups;
    let Rewrites { scrubs, upgrades } = Rewrites::after(&roster, &mut receipt, options);
    let holed: BTreeSet<_> = roster.segments_with_holes().into_iter().collect();
    let takes_all = upgrades || scrubs && (roster.is_legacy() || options.drop_empty_sites);
    let mut size = roster.size_of(|number| takes_all || scrubs && holed.contains(&number));
    if roster.is_legacy() && !takes_all {
        size = Size::default();
    }
    // To remove an entry takes less than to rewrite one, so this errs on the long side.
    size.entries += receipt.entries_removed;
    receipt.estimate = Some(rewrite_time(&engine.workspace, &engine.keys, size));
    Ok(receipt)
}

/// The rewrites that follow a withdrawal.
struct Rewrites {
    scrubs: bool,
    upgrades: bool,
}

impl Rewrites {
    /// `roster` is without the people. Notes in `receipt` whether the store will be scrubbed.
    fn after(roster: &Roster, receipt: &mut Receipt, options: &WithdrawOptions) -> Self {
        // A list that is sent again finishes a scrub that was stopped.
        let names_someone = !receipt.withdrawn.is_empty() || !receipt.already_withdrawn.is_empty();
        let has_holes = roster.unscrubbed() > 0;
        let scrubs =
            !options.no_scrub && ((names_someone && has_holes) || options.drop_empty_sites);
        let upgrades = roster.is_legacy() && !receipt.withdrawn.is_empty();
        receipt.scrubbed = scrubs || upgrades || !has_holes;
        Self { scrubs, upgrades }
    }
}
