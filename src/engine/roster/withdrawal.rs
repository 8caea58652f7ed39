//! What a withdrawal does to the roster, and its receipt.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use serde::Serialize;

use super::Roster;
use super::bars::BarHasher;
use super::lookalike::{Lookalikes, seems_rounded};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::WithdrawOptions;
use crate::error::{printable, some_of};
use crate::format::Time;
use crate::format::audit::Action;

/// What a withdrawal did, or in a dry run would do. Each list is in byte order, and names an ID once.
///
/// It covers the store's files and its server's. `docs/erasure.md` lists what is outside it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Receipt {
    /// Whether it only tells what would happen.
    pub dry_run: bool,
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
    /// Each person who was erased, with each who stays and has the same genotypes: the same person
    /// under another ID, or an identical twin.
    pub duplicates: Vec<(ParticipantId, ParticipantId)>,
    /// The genotyped people who stay, and share too few SNPs with someone who was erased to tell.
    pub uncompared: u64,
    /// The releases that held one of the given people. Pass their
    /// [lists](crate::Store::release_withdrawals) on.
    pub releases: Vec<String>,
    /// The folders of the backups that have not been updated since one of them was erased.
    pub backups: Vec<String>,
    /// Things to look at, in words. The look-alikes, the renamed and the duplicates are among them.
    pub warnings: Vec<String>,
    /// In a dry run, about how long the withdrawal would take.
    pub estimate: Option<Duration>,
    /// The genotypes, values and keywords of those erased.
    pub calls_removed: u64,
    /// The index entries that held those.
    pub entries_removed: u64,
    /// Whether no segment is left with holes, so that not even the key holders can tell what the
    /// departed people had.
    pub scrubbed: bool,
    /// When the erasure was complete.
    pub time: SystemTime,
    /// What the data server could not confirm, such as the rewriting of a managed Redis's files.
    pub unconfirmed: Vec<String>,
}

/// Takes these people off `roster`, and lists their enrolments for erasure. The withdrawal list
/// gets the date `time`. Also returns what the audit log is to record.
pub(crate) fn hide(
    roster: &mut Roster,
    hasher: &BarHasher,
    ids: &BTreeSet<ParticipantId>,
    options: &WithdrawOptions,
    time: Time,
) -> (Receipt, Vec<Action>) {
    let leavers: Vec<_> = roster.people.extract_if(.., |one| ids.contains(&one.id)).collect();
    let mut receipt = Receipt {
        dry_run: options.dry_run,
        duplicates: Vec::new(),
        uncompared: 0,
        releases: roster.releases_holding(hasher, ids),
        backups: Vec::new(),
        withdrawn: leavers.iter().map(|person| person.id.clone()).collect(),
        already_withdrawn: Vec::new(),
        never_loaded: Vec::new(),
        unknown: Vec::new(),
        in_doubt: Vec::new(),
        lookalikes: Vec::new(),
        renamed: Vec::new(),
        warnings: Vec::new(),
        estimate: None,
        calls_removed: leavers.iter().map(|one| one.calls()).sum(),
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
    for id in roster.mixed_up(hasher, &leavers) {
        receipt.warnings.push(printable(&format!(
            "the sample of {id} was swapped with another, so files from before the swap hold each \
             one's genotypes under the other's ID; correct those files, and replace what has been \
             loaded from them since"
        )));
    }
    leavers.iter().for_each(|person| roster.swaps.withdraw(hasher, person, options.forget));
    if !receipt.releases.is_empty() {
        // The unknown count too, since a restore may have dropped someone who is in a release.
        let mut named = roster.with_other_ids(hasher, &receipt.already_withdrawn);
        named.extend(ids.iter().map(|id| hasher.id(id)));
        roster.releases.withdraw(&named, options.forget);
    }
    // A restore may have dropped them since their swap.
    receipt.unknown.iter().for_each(|id| roster.swaps.disown(hasher, id));

    let mut actions = Vec::new();
    if !leavers.is_empty() {
        let pseudonyms = leavers.iter().map(|person| person.pseudonym).collect();
        let entries = receipt.entries_removed;
        actions.push(Action::Left { pseudonyms, entries, are_barred: !options.forget });
    }
    if options.forget {
        for id in &receipt.already_withdrawn {
            let former_ids = roster.bars.lift(hasher, id);
            former_ids.iter().for_each(|former| roster.swaps.forget(former.exact));
            roster.swaps.forget(hasher.id(id));
        }
        let ids = receipt.already_withdrawn.len() as u64;
        actions.extend((ids > 0).then_some(Action::Unbarred { ids }));
    } else {
        receipt.withdrawn.iter().for_each(|id| roster.bars.add(hasher, id, true, time));
        roster.bar_former_ids(hasher, &leavers, time);
        let is_barred = |id| options.bar_unknown && receipt.in_doubt.binary_search(id).is_err();
        let barred: Vec<_> = receipt.unknown.iter().filter(|&id| is_barred(id)).collect();
        barred.iter().for_each(|id| roster.bars.add(hasher, id, false, time));
        let ids = barred.len() as u64;
        actions.extend((ids > 0).then_some(Action::Barred { ids }));
    }
    leavers.into_iter().for_each(|person| roster.erase_later(person.enrolments));
    (receipt, actions)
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
