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
use crate::error::{Result, some_of};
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
    for event in events {
        match &event.action {
            Action::Left { pseudonyms, are_barred, .. } => {
                for person in pseudonyms.iter().filter_map(|pseudonym| people.remove(pseudonym)) {
                    if *are_barred {
                        roster.bars.add(&hasher, &person.id, true);
                        barred.insert(person.pseudonym);
                    }
                    leavers.push(person);
                }
            }
            Action::Renamed { pseudonym } => drop(renamed.insert(*pseudonym)),
            Action::Merged { from, into } => {
                if let Some(mut person) = people.remove(from) {
                    person.remember_id(&hasher);
                    match people.get_mut(into) {
                        Some(other) => other.absorb(person, rules),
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
                roster.erase_later(swap(&mut people, *pseudonyms, Kind(*kind)));
            }
            Action::ConsentSet { pseudonym, sealed_codes } => {
                let codes = people.get(pseudonym).map(|person| open_consent(person, sealed_codes));
                consents.extend(codes.and_then(Result::ok).map(|codes| (*pseudonym, codes)));
            }
            Action::ConsentSetInFormat1 { pseudonym, codes } => {
                consents.insert(*pseudonym, codes.clone());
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
            if renamed.remove(&person.pseudonym) {
                new_ids.insert(person.pseudonym, now.id.clone());
            }
        }
        renamed.extend(rename_all(&mut people, new_ids));
        // Someone who was loaded anew after an earlier restore has another pseudonym.
        for person in people.values().filter(|person| !present.contains_key(&person.pseudonym)) {
            let namesake = later.find(&person.id).map(|index| &later.people[index]);
            consents.extend(namesake.map(|now| (person.pseudonym, now.consent.clone())));
        }
        warn_of_losses(&people, later, report);
    }
    let unnamed = renamed.iter().filter_map(|pseudonym| people.get(pseudonym)).map(|one| &one.id);
    if let unnamed @ [_, ..] = &unnamed.collect::<Vec<_>>()[..] {
        report.warnings.push(format!(
            "these people were renamed after the backup, and may have their old IDs again: {}",
            some_of(unnamed)
        ));
    }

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
    *roster.people = people.into_values().filter(|one| !one.enrolments.is_empty()).collect();
    roster.people.sort_by(|a, b| a.id.cmp(&b.id));
    // A later roster has brought its own withdrawal list.
    if later.is_none() {
        roster
            .bar_former_ids(&hasher, leavers.iter().filter(|one| barred.contains(&one.pseudonym)));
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

fn warn_of_losses(people: &HashMap<Pseudonym, Person>, later: &Roster, report: &mut RestoreReport) {
    let ids: BTreeSet<_> = people.values().map(|person| &person.id).collect();
    let is_lost = |one: &&Person| !people.contains_key(&one.pseudonym) && !ids.contains(&one.id);
    let lost = later.people.iter().filter(is_lost);
    if let lost @ [_, ..] = &lost.map(|person| &person.id).collect::<Vec<_>>()[..] {
        report.warnings.push(format!(
            "the backup lacks people who came later: {}; load them again, and check their consent",
            some_of(lost)
        ));
    }
}
