//! Corrects whose data is whose. Only the roster ties data to an ID, so one write of it does that.

use crate::engine::audit::{consent_action, own_event};
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::rules::Kind;
use crate::engine::commit::handle::Engine;
use crate::engine::legacy;
use crate::engine::roster::PersonIndex;
use crate::engine::roster::Roster;
use crate::engine::roster::lookalike::Lookalikes;
use crate::error::{Result, some_of};
use crate::format::audit::{Action, Event};

/// Gives a person an ID that nobody has. Returns warnings about the new ID.
pub(crate) fn rename(
    engine: &Engine,
    old: &ParticipantId,
    new: &ParticipantId,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    change(engine, [old, new], |roster| {
        let index = roster.require(old)?;
        let hasher = roster.bars.hasher(&engine.keys)?;
        if roster.find(new).is_some() {
            return Err(invalid!(
                "{new} is in the store already; use {MERGE} if the two are one person, or {SWAP} \
                 if their samples were mixed up"
            ));
        }
        if roster.bars.by_id.contains_key(&hasher.id(new)) {
            return Err(invalid!(
                "{new} is on the withdrawal list; if {old} is that person, erase them with {WITHDRAW}"
            ));
        }
        roster.follow_rename(&hasher, old, new);
        roster.people[index].remember_id(&hasher);
        roster.people[index].id = new.clone();
        let pseudonym = roster.people[index].pseudonym;
        roster.people.sort_by(|a, b| a.id.cmp(&b.id));

        let lookalikes =
            Lookalikes::among(roster.people.iter().map(|one| &one.id)).of(new.as_str());
        if !lookalikes.is_empty() {
            warnings.push(format!("{new} looks like {}, who stays apart", some_of(lookalikes)));
        }
        if !roster.bars.lookalikes_among(&hasher, [new]).is_empty() {
            warnings.push(format!("{new} looks like an ID that has withdrawn"));
        }
        Ok(vec![own_event(Action::Renamed { pseudonym })?])
    })?;
    Ok(warnings)
}

/// Moves all that `from` has to `into`, and returns what they then allow.
pub(crate) fn merge(
    engine: &Engine,
    from: &ParticipantId,
    into: &ParticipantId,
    is_dry_run: bool,
) -> Result<Vec<String>> {
    let mut merged_consent = Vec::new();
    let mut edit = |roster: &mut Roster| {
        let [index, _] = two_people(roster, from, into)?;
        let mut other = roster.people.remove(index.0 as usize);
        let hasher = roster.bars.hasher(&engine.keys)?;
        other.remember_id(&hasher);
        roster.follow_rename(&hasher, from, into);
        let index = roster.require(into)?;
        let person = &mut roster.people[index];
        let mut actions = vec![Action::Merged { from: other.pseudonym, into: person.pseudonym }];
        let consent = person.consent.clone();
        person.absorb(other, engine.rules);
        actions
            .extend((person.consent != consent).then(|| consent_action(person, &person.consent)));
        merged_consent.clone_from(&person.consent);
        actions.into_iter().map(own_event).collect::<Result<Vec<_>>>()
    };
    match is_dry_run {
        true => drop(edit(&mut engine.recovered_snapshot()?.roster.clone())?),
        false => change(engine, [from, into], edit)?,
    }
    Ok(merged_consent)
}

/// Exchanges two people's data of one kind, which is `what` in words.
pub(crate) fn swap(
    engine: &Engine,
    [first, second]: [&ParticipantId; 2],
    kind: Kind,
    what: &str,
) -> Result<()> {
    change(engine, [first, second], |roster| {
        let indexes = two_people(roster, first, second)?;
        let [of_first, of_second] = indexes.map(|index| roster.people[index].take(kind));
        if of_first.is_empty() && of_second.is_empty() {
            return Err(invalid!("neither {first} nor {second} has {what}"));
        }
        for (index, enrolments) in indexes.into_iter().zip([of_second, of_first]) {
            let person = &mut roster.people[index];
            person.add(enrolments);
            if person.enrolments.is_empty() {
                return Err(invalid!(
                    "{} would be left with nothing, since the other has no {what}; use {MERGE}",
                    person.id
                ));
            }
        }
        let pseudonyms = indexes.map(|index| roster.people[index].pseudonym);
        let event = own_event(Action::Swapped { pseudonyms, kind: kind.0 })?;
        let pair = indexes.map(|index| Some(&roster.people[index]));
        let hasher = roster.bars.hasher(&engine.keys)?;
        roster.swaps.record(&hasher, pair, event.clone());
        roster.releases.swap([first, second].map(|id| hasher.id(id)));
        Ok(vec![event])
    })
}

fn two_people(
    roster: &Roster,
    first: &ParticipantId,
    second: &ParticipantId,
) -> Result<[PersonIndex; 2]> {
    if first == second {
        return Err(invalid!("{first} is named twice; name two people"));
    }
    Ok([roster.require(first)?, roster.require(second)?])
}

/// Applies `edit`, which concerns these IDs, and logs what it returns. If it refuses, no file is touched.
fn change(
    engine: &Engine,
    ids: [&ParticipantId; 2],
    edit: impl FnOnce(&mut Roster) -> Result<Vec<Event>>,
) -> Result<()> {
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let mut roster = engine.snapshot()?.roster.clone();
    legacy::refuse(&roster, "cannot change an ID")?;
    let events = edit(&mut roster)?;
    roster.unfinished.unlogged.extend(events);
    let mut writer = engine.writer()?;
    let alone = writer.db.keep_readers_out()?;
    let posting = engine.notices().lock()?;
    let allowed = check_no_notice(engine, ids);
    if allowed.is_ok() {
        writer.roster = roster;
        writer.save()?;
    }
    drop(posting);
    drop(alone);
    // The change is durable. What else may be unfinished is not this call's to report.
    let _ = writer.finish();
    allowed
}

/// A notice goes by ID, so it would lose its person, or get another.
fn check_no_notice(engine: &Engine, ids: [&ParticipantId; 2]) -> Result<()> {
    let named = engine.notices().named()?;
    for id in ids {
        if named.withdrawn.contains(id) || named.with_new_consent.contains(id) {
            return Err(invalid!(
                "a withdrawal or a change of consent of {id} has come meanwhile, so nothing was \
                 changed; check this correction again when that has finished"
            ));
        }
    }
    Ok(())
}
