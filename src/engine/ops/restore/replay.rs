//! Repeats on a backup's roster what has happened to its people since.
//!
//! People are matched by their pseudonyms, which outlast a change of ID. The later roster and the
//! later events each tell most of it, so either is of use where the other is lost.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::RestoreReport;
use crate::engine::audit::{by_pseudonym, open_consent};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::rules::Kind;
use crate::engine::commit::writer::Writer;
use crate::engine::roster::{Enrolment, Person, Roster};
use crate::error::{Result, printable, some_of};
use crate::format::Time;
use crate::format::audit::{Action, Event};

type Pseudonym = [u8; 8];

/// Changes the writer's roster by the `events` that its log lacks, and by the `later` roster.
pub(super) fn apply(
    writer: &mut Writer<'_>,
    events: &[&Event],
    later: Option<&Roster>,
    report: &mut RestoreReport,
) -> Result<()> {
    let rules = writer.rules;
    let roster = &mut writer.roster;
    let hasher = roster.bars.hasher(writer.keys)?;
    let mut people: HashMap<_, _> =
        roster.people.drain(..).map(|person| (person.pseudonym, person)).collect();
    let mut leavers = Vec::new();
    let mut barred = HashSet::new();
    let mut renamed = HashSet::new();
    let mut consents = HashMap::new();
    let mut swapped = HashSet::new();
    let mut released = BTreeSet::new();
    for event in events {
        match &event.action {
            Action::Left { pseudonyms, are_barred, .. } => {
                for person in pseudonyms.iter().filter_map(|pseudonym| people.remove(pseudonym)) {
                    if *are_barred {
                        roster.bars.add(&hasher, &person.id, true, event.time);
                        barred.insert(person.pseudonym);
                    }
                    roster.swaps.withdraw(&hasher, &person, !are_barred);
                    roster.releases.withdraw(&[hasher.id(&person.id)].into(), !are_barred);
                    leavers.push(person);
                }
            }
            Action::Renamed { pseudonym } => drop(renamed.insert(*pseudonym)),
            Action::Merged { from, into } => {
                if let Some(mut person) = people.remove(from) {
                    person.remember_id(&hasher);
                    if swapped.contains(from) {
                        swapped.insert(*into);
                    }
                    match people.get_mut(into) {
                        Some(other) => {
                            roster.follow_rename(&hasher, &person.id, &other.id);
                            other.absorb(person, rules);
                        }
                        // The other ID came after the backup.
                        None => {
                            person.pseudonym = *into;
                            people.insert(*into, person);
                            renamed.insert(*into);
                        }
                    }
                }
            }
            Action::Swapped { pseudonyms, kind } => {
                let pair = pseudonyms.map(|pseudonym| people.get(&pseudonym));
                roster.swaps.record(&hasher, pair, (*event).clone());
                match pair.map(|person| person.map(|person| hasher.id(&person.id))) {
                    [Some(first), Some(second)] => roster.releases.swap([first, second]),
                    // Nobody in the backup can answer for those genotypes, so they must be dropped.
                    [Some(only), None] | [None, Some(only)] => {
                        roster.releases.swap([only, [0; 16]])
                    }
                    [None, None] => {}
                }
                swapped.extend(*pseudonyms);
                roster.erase_later(swap(&mut people, *pseudonyms, Kind(*kind)));
            }
            Action::ConsentSet { pseudonym, sealed_codes } => {
                let codes = people.get(pseudonym).map(|person| open_consent(person, sealed_codes));
                consents.extend(codes.and_then(Result::ok).map(|codes| (*pseudonym, codes)));
            }
            Action::ConsentSetInFormat1 { pseudonym, codes } => {
                consents.insert(*pseudonym, codes.clone());
            }
            Action::Released { name, .. } => {
                // An older release could not read this in the audit log.
                roster.raise_version();
                released.insert(name);
            }
            Action::ReleaseRemoved { name } => {
                roster.releases.remove(name);
                released.remove(name);
            }
            _ => {}
        }
    }

    if let Some(later) = later {
        let present = by_pseudonym(later);
        // Format 1's log does not tell who left.
        let is_barred = |person: &Person| later.bars.by_id.contains_key(&hasher.id(&person.id));
        let gone =
            people.extract_if(|_, one| !present.contains_key(&one.pseudonym) && is_barred(one));
        leavers.extend(gone.map(|(_, person)| person));
        roster.bars = later.bars.clone();
        roster.swaps = later.swaps.clone();
        let mut new_ids = HashMap::new();
        for person in people.values_mut() {
            let Some(now) = present.get(&person.pseudonym) else { continue };
            consents.insert(person.pseudonym, now.consent.clone());
            person.consent_is_direct |= now.consent_is_direct;
            person.former_ids.clone_from(&now.former_ids);
            if !later.is_legacy() {
                // The log's later events are sealed under it.
                person.audit_key.clone_from(&now.audit_key);
            }
            if renamed.remove(&person.pseudonym) || person.id != now.id {
                new_ids.insert(person.pseudonym, now.id.clone());
            }
        }
        renamed.extend(rename_all(&mut people, new_ids));
        // Someone who was loaded anew after an earlier restore has another pseudonym.
        for person in people.values().filter(|person| !present.contains_key(&person.pseudonym)) {
            let namesake = later.find(&person.id).map(|index| &later.people[index]);
            consents.extend(namesake.map(|now| (person.pseudonym, now.consent.clone())));
        }
    }
    swapped.retain(|one| people.get(one).is_some_and(|person| !person.enrolments.is_empty()));
    let with_pseudonyms = |pseudonyms: &HashSet<Pseudonym>| -> BTreeSet<_> {
        pseudonyms.iter().filter_map(|pseudonym| people.get(pseudonym)).map(|one| &one.id).collect()
    };
    report.name(
        "these people were renamed after the backup, and may have their old IDs again",
        with_pseudonyms(&renamed),
        "check them",
    );
    report.name(
        "the samples of these people were swapped after the backup, and are swapped again",
        with_pseudonyms(&swapped),
        "check their genotypes, and load those again that are missing",
    );

    for (pseudonym, codes) in consents {
        let Some(person) = people.get_mut(&pseudonym) else { continue };
        let narrowed = rules.common_consent(&person.consent, &codes);
        if narrowed != person.consent {
            person.consent = narrowed;
            person.consent_is_direct = true;
            report.narrowed += 1;
        }
    }
    report.withdrawn = leavers.len() as u64;
    *roster.people = people.into_values().collect();
    roster.people.sort_by(|a, b| a.id.cmp(&b.id));
    if let Some(later) = later {
        name_differences(roster, later, report);
    }
    let emptied: Vec<_> = roster.people.extract_if(.., |one| one.enrolments.is_empty()).collect();
    report.name(
        "these people are dropped, since all that the backup has of them is another's",
        emptied.iter().map(|person| &person.id).collect(),
        "load them again, and check their consent",
    );
    match later {
        Some(later) => roster.carry_releases(later, &hasher),
        None if released.is_empty() => {}
        None => report.warnings.push(format!(
            "the register lacks whoever was first put in these releases after the backup: {}; have \
             their recipients drop all of them, and export them again under new names",
            some_of(released)
        )),
    }
    // A later roster has brought its own withdrawal list.
    if later.is_none() {
        roster.bar_former_ids(
            &hasher,
            leavers.iter().filter(|one| barred.contains(&one.pseudonym)),
            Time::now(),
        );
    }
    leavers.into_iter().for_each(|person| roster.erase_later(person.enrolments));
    Ok(())
}

/// Gives everyone their new ID at once, since one may have taken over another's old ID. Returns those
/// who keep their old one, because someone who keeps theirs has the new.
fn rename_all(
    people: &mut HashMap<Pseudonym, Person>,
    mut new_ids: HashMap<Pseudonym, ParticipantId>,
) -> Vec<Pseudonym> {
    let mut blocked = Vec::new();
    loop {
        let unchanged = people.values().filter(|person| !new_ids.contains_key(&person.pseudonym));
        let kept: BTreeSet<_> = unchanged.map(|person| &person.id).collect();
        let before = blocked.len();
        blocked.extend(new_ids.extract_if(|_, id| kept.contains(id)).map(|(one, _)| one));
        if blocked.len() == before {
            break;
        }
    }
    for (pseudonym, id) in new_ids {
        people.entry(pseudonym).and_modify(|person| person.id = id);
    }
    blocked
}

/// Returns data that has to go, because the backup lacks the person whose it really is.
fn swap(
    people: &mut HashMap<Pseudonym, Person>,
    [first, second]: [Pseudonym; 2],
    kind: Kind,
) -> Vec<Enrolment> {
    let mut take =
        |pseudonym| people.get_mut(&pseudonym).map(|person| person.take(kind)).unwrap_or_default();
    let moves = [(take(first), second), (take(second), first)];
    let mut ownerless = Vec::new();
    for (enrolments, owner) in moves {
        match people.get_mut(&owner) {
            Some(owner) => owner.add(enrolments),
            None => ownerless.extend(enrolments),
        }
    }
    ownerless
}

/// Names everyone whom the restore drops or brings back, or whose erased data it brings back.
fn name_differences(restored: &Roster, later: &Roster, report: &mut RestoreReport) {
    let kept = by_pseudonym(restored);
    let mut dropped = BTreeSet::new();
    for person in later.people.iter().filter(|person| !kept.contains_key(&person.pseudonym)) {
        dropped.extend(restored.find(&person.id).is_none().then_some(&person.id));
    }
    let present = by_pseudonym(later);
    let mut returned = BTreeSet::new();
    let mut namesakes = BTreeSet::new();
    for person in restored.people.iter().filter(|one| !present.contains_key(&one.pseudonym)) {
        match later.find(&person.id) {
            Some(_) => namesakes.insert(&person.id),
            None => returned.insert(&person.id),
        };
    }
    report.name(
        "the backup lacks people who came later",
        dropped,
        "load them again, and check their consent",
    );
    report.name(
        "the backup brings back people whom the store no longer had",
        returned,
        "if they had left or were merged, do that again before anyone searches",
    );
    report.name(
        "these IDs were loaded anew after the backup, and have the backup's data again",
        namesakes,
        "check that it is theirs",
    );
    // What was replaced may have been another's, who has withdrawn since.
    let mut reverted = BTreeSet::new();
    for person in &restored.people {
        let Some(now) = present.get(&person.pseudonym) else { continue };
        // One load can bring several kinds of data, and each is replaced by itself.
        let origin = |one: &Enrolment| (one.details.load, one.details.kind);
        let origins: Vec<_> = now.enrolments.iter().map(origin).collect();
        if person.enrolments.iter().any(|old| !origins.contains(&origin(old))) {
            reverted.insert(&person.id);
        }
    }
    report.name(
        "these people have data again that was replaced or corrected after the backup",
        reverted,
        "correct it again",
    );
}

impl RestoreReport {
    /// Warns of these people, if there are any. None is left out, since each needs a look.
    fn name(&mut self, what: &str, ids: BTreeSet<&ParticipantId>, remedy: &str) {
        if !ids.is_empty() {
            let ids: Vec<_> = ids.into_iter().map(ParticipantId::as_str).collect();
            self.warnings.push(printable(&format!("{what}: {}; {remedy}", ids.join(", "))));
        }
    }
}
