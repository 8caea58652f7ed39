//! Withdrawal: one roster write hides the people, their tokens remove their entries, and a scrub
//! rewrites their segments.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use crate::engine::audit::own_event;
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{DEFAULT_MEMORY, WithdrawOptions};
use crate::engine::base::room::Size;
use crate::engine::commit::handle::Engine;
use crate::engine::rewrite::estimate::rewrite_time;
use crate::engine::rewrite::scrub::{self, Job};
use crate::engine::roster::Roster;
use crate::engine::roster::bars::BarHasher;
use crate::engine::roster::lookalike::{Lookalikes, seems_rounded};
use crate::error::{Error, Result, printable, some_of};
use crate::format::audit::Action;

/// What a withdrawal did, or in a dry run would do. Each list is in byte order, and names an ID once.
///
/// It covers the store's files and its server's. `docs/erasure.md` lists what is outside it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Receipt {
    /// The people whom this call erased.
    pub withdrawn: Vec<ParticipantId>,
    /// People who had withdrawn before.
    pub already_withdrawn: Vec<ParticipantId>,
    /// Those of them that were only barred from loads, since the store never held them.
    pub never_loaded: Vec<ParticipantId>,
    /// IDs that the store does not know. Check them for typing slips.
    pub unknown: Vec<ParticipantId>,
    /// Those of them that look like the ID of someone who stays, or were their ID before, and so are
    /// not barred. Treat the withdrawal as unfinished while there are any.
    /// [`WithdrawOptions::exact`] leaves this empty.
    pub in_doubt: Vec<ParticipantId>,
    /// Each given ID with each look-alike of it that stays in the store.
    pub lookalikes: Vec<(ParticipantId, ParticipantId)>,
    /// Each given ID that a rename or a merge has taken from someone who stays, with their present ID.
    pub renamed: Vec<(ParticipantId, ParticipantId)>,
    /// Things to look at, in words. The look-alikes and the renamed are among them.
    pub warnings: Vec<String>,
    /// In a dry run, about how long the withdrawal would take.
    pub estimate: Option<Duration>,
    /// The index entries of those erased.
    pub entries_removed: u64,
    /// Whether no segment is left with holes, so that not even the key holders can tell what the
    /// departed people had.
    pub scrubbed: bool,
    /// When the erasure was complete.
    pub time: SystemTime,
    /// What the data server could not confirm, such as the rewriting of a managed Redis's files.
    pub unconfirmed: Vec<String>,
}

pub(crate) fn withdraw(
    engine: &Engine,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
) -> Result<Receipt> {
    if options.dry_run {
        return preview(engine, ids, options);
    }
    // There is no recovery first, so that neither a full disk nor a server can delay the hiding.
    let lock = engine.lock_writer(Activity::WITHDRAWAL)?;
    let mut writer = engine.writer()?;
    let hasher = writer.roster.bars.hasher(writer.keys)?;
    let mut receipt = hide(&mut writer.roster, &hasher, ids, options)?;
    writer.roster.unfinished.repeat_unconfirmed_purge();
    if let Err(error) = writer.save() {
        drop(writer);
        // A write that reports a failure may still have reached the disk.
        let is_hidden = receipt
            .withdrawn
            .first()
            .is_some_and(|id| engine.snapshot().is_ok_and(|now| now.roster.find(id).is_none()));
        return Err(if is_hidden { Error::ErasureUnfinished(error.into()) } else { error });
    }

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
        let job = Job {
            scrubs_holes: scrubs,
            drops_empty_sites: scrubs && options.drop_empty_sites,
            merges: false,
            packs: false,
            memory: DEFAULT_MEMORY,
        };
        scrub::finish_with(engine, lock, writer, job).map(|report| report.unconfirmed)
    } else {
        writer.finish()
    };
    receipt.unconfirmed.extend(finished.map_err(|error| Error::ErasureUnfinished(error.into()))?);
    receipt.time = SystemTime::now();
    Ok(receipt)
}

/// Does to a copy of the roster what a withdrawal does to the store's.
fn preview(
    engine: &Engine,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
) -> Result<Receipt> {
    let mut roster = engine.snapshot()?.roster.clone();
    let hasher = roster.bars.hasher(&engine.keys)?;
    let mut receipt = hide(&mut roster, &hasher, ids, options)?;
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

/// Takes these people off `roster`, and lists their enrolments for erasure.
fn hide(
    roster: &mut Roster,
    hasher: &BarHasher,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
) -> Result<Receipt> {
    let leavers: Vec<_> = roster.people.extract_if(.., |one| ids.contains(&one.id)).collect();
    let mut receipt = Receipt {
        withdrawn: leavers.iter().map(|person| person.id.clone()).collect(),
        already_withdrawn: Vec::new(),
        never_loaded: Vec::new(),
        unknown: Vec::new(),
        in_doubt: Vec::new(),
        lookalikes: Vec::new(),
        renamed: Vec::new(),
        warnings: Vec::new(),
        estimate: None,
        entries_removed: leavers.iter().flat_map(|one| &one.enrolments).map(|old| old.pairs).sum(),
        scrubbed: false,
        time: SystemTime::now(),
        unconfirmed: Vec::new(),
    };
    sort_out(roster, hasher, ids, options, &mut receipt);
    warn(roster, hasher, &mut receipt);
    // An old file that was loaded again makes a second person of someone who was renamed.
    for (heir, leaver) in roster.heirs_of_ids(hasher, &leavers) {
        receipt.warnings.push(printable(&format!(
            "{heir} stays in the store, under a former ID of {leaver}; withdraw {heir} too if they \
             are one person"
        )));
    }

    let mut actions = Vec::new();
    if !leavers.is_empty() {
        let pseudonyms = leavers.iter().map(|person| person.pseudonym).collect();
        let entries = receipt.entries_removed;
        actions.push(Action::Left { pseudonyms, entries, are_barred: !options.forget });
    }
    if options.forget {
        for id in &receipt.already_withdrawn {
            roster.bars.lift(hasher, id);
        }
        let ids = receipt.already_withdrawn.len() as u64;
        actions.extend((ids > 0).then_some(Action::Unbarred { ids }));
    } else {
        receipt.withdrawn.iter().for_each(|id| roster.bars.add(hasher, id, true));
        roster.bar_former_ids(hasher, &leavers);
        let is_barred = |id| options.bar_unknown && receipt.in_doubt.binary_search(id).is_err();
        let barred: Vec<_> = receipt.unknown.iter().filter(|&id| is_barred(id)).collect();
        barred.iter().for_each(|id| roster.bars.add(hasher, id, false));
        let ids = barred.len() as u64;
        actions.extend((ids > 0).then_some(Action::Barred { ids }));
    }
    for action in actions {
        roster.unfinished.unlogged.push(own_event(action)?);
    }
    leavers.into_iter().for_each(|person| roster.erase_later(person.enrolments));
    Ok(receipt)
}

/// Puts each ID into its lists. `roster` has only those who stay.
fn sort_out(
    roster: &Roster,
    hasher: &BarHasher,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
    receipt: &mut Receipt,
) {
    let staying = Lookalikes::among(roster.people.iter().map(|person| &person.id));
    receipt.renamed = roster.former_owners(hasher, ids);
    for id in ids {
        let lookalikes = staying.of(id.as_str());
        receipt.lookalikes.extend(lookalikes.iter().map(|&other| (id.clone(), other.clone())));
        if receipt.withdrawn.binary_search(id).is_ok() {
            continue;
        }
        let was_changed = receipt.renamed.binary_search_by(|(old, _)| old.cmp(id)).is_ok();
        let is_in_doubt = (was_changed || !lookalikes.is_empty()) && !options.exact;
        if let Some(bar) = roster.bars.by_id.get(&hasher.id(id)) {
            receipt.already_withdrawn.push(id.clone());
            receipt.never_loaded.extend((bar.was_present == Some(false)).then(|| id.clone()));
        } else {
            receipt.unknown.push(id.clone());
            receipt.in_doubt.extend(is_in_doubt.then(|| id.clone()));
        }
    }
}

/// PLINK writes a person as `FAMILY_ID`, or in a list as `FAMILY ID`. With a real family's name that
/// is no look-alike, since many IDs have such a form, but it may still be the same person.
fn warn_of_families(roster: &Roster, receipt: &mut Receipt) {
    let own_parts = |id: &ParticipantId| -> Vec<ParticipantId> {
        let text = id.as_str();
        text.match_indices(['_', ' ']).filter_map(|(at, _)| text[at + 1..].parse().ok()).collect()
    };
    let lists = [&receipt.withdrawn, &receipt.already_withdrawn, &receipt.unknown];
    let named: BTreeSet<_> = lists.into_iter().flatten().collect();
    let mut pairs = BTreeSet::new();
    for person in &roster.people {
        let ids = own_parts(&person.id).into_iter().filter(|id| named.contains(id));
        pairs.extend(ids.map(|id| (id, person.id.clone())));
    }
    for &id in &named {
        let staying = own_parts(id).into_iter().filter(|own| roster.find(own).is_some());
        pairs.extend(staying.map(|own| (id.clone(), own)));
        let as_in_vcf = id.as_str().replacen(' ', "_", 1).parse().ok();
        let staying = as_in_vcf.filter(|joined| roster.find(joined).is_some());
        pairs.extend(staying.map(|joined| (id.clone(), joined)));
    }
    receipt.lookalikes.iter().for_each(|pair| _ = pairs.remove(pair));
    if !pairs.is_empty() {
        receipt.warnings.push(format!(
            "these people stay, and their IDs differ from one on the list only by a family's name: {}",
            some_of(pairs.iter().map(|(id, other)| format!("{other} (beside {id})")))
        ));
    }
}

fn warn(roster: &Roster, hasher: &BarHasher, receipt: &mut Receipt) {
    // None is left out, since each may be someone who asked to be erased.
    for (id, other) in &receipt.lookalikes {
        receipt.warnings.push(printable(&format!(
            "{other} stays in the store, and looks like {id}; withdraw {other} too if they are one person"
        )));
    }
    for (id, now) in &receipt.renamed {
        receipt.warnings.push(printable(&format!(
            "{now} stays in the store, and had the ID {id} or one like it before; withdraw {now} if \
             they are meant"
        )));
    }
    warn_of_families(roster, receipt);
    let respelt = roster.bars.lookalikes_among(hasher, &receipt.unknown);
    if !respelt.is_empty() {
        receipt.warnings.push(format!(
            "these unknown IDs each look like one that has withdrawn before: {}",
            some_of(respelt)
        ));
    }
    let named = receipt.withdrawn.iter().chain(&receipt.already_withdrawn).chain(&receipt.unknown);
    let rounded: Vec<_> = named.filter(|id| seems_rounded(id.as_str())).collect();
    if !rounded.is_empty() {
        receipt.warnings.push(format!(
            "a spreadsheet seems to have rounded these IDs: {}; export the list again with its IDs as text",
            some_of(rounded)
        ));
    }
}
