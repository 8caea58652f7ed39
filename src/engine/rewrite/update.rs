//! An update: a load that replaces its people's earlier data, and inherits what it does not correct.
//!
//! The new attributes and the old ones are sorted together by topic, and merged there. So an update
//! commits, erases and scrubs just as a replacement does.

use std::collections::{BTreeMap, BTreeSet};

use super::Rewrite;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::Stage;
use crate::engine::base::rules::{Kind, Rules};
use crate::engine::build::assignment::{Deal, Slot};
use crate::engine::build::feed::held::{Age, Content, Held};
use crate::engine::build::feed::{Feed, Gathered, Holders};
use crate::engine::build::seats::{Seat, Seats};
use crate::engine::commit::handle::Engine;
use crate::engine::snapshot::EnrolmentIndex;
use crate::error::Result;

/// A thread merges the records of about this many bytes at once.
const BATCH_BYTES: usize = 1 << 17;

/// Merges `new`, which the feeds have held back, with what the people in `slots` have already.
pub(crate) fn merge<'d>(
    engine: &Engine,
    slots: &BTreeMap<(ParticipantId, Kind), Slot>,
    deal: &'d Deal,
    new: Gathered,
    memory: usize,
    feed: impl Fn() -> Feed<'d> + Sync,
) -> Result<Gathered> {
    let old = read_old(engine, slots, deal, memory)?;
    let mut records = Gathered::join(deal, [new, old]).postings.merge()?;
    let parts = engine.workspace.workers()?.share(
        move || records.take_groups(Held::sort_key, |taken| taken.size() >= BATCH_BYTES),
        |next| {
            let mut feed = feed();
            while let Some(taken) = next()? {
                for group in taken.groups() {
                    let topic: Vec<_> = group.map(Held::decode).collect::<Result<_>>()?;
                    merge_sparse(&topic, &mut feed)?;
                    merge_dense(topic, deal, engine.rules, &mut feed)?;
                }
            }
            feed.finish()
        },
    )?;
    Ok(Gathered::join(deal, parts))
}

fn read_old(
    engine: &Engine,
    slots: &BTreeMap<(ParticipantId, Kind), Slot>,
    deal: &Deal,
    memory: usize,
) -> Result<Gathered> {
    let snapshot = engine.snapshot()?;
    let mut taken = Vec::new();
    let mut heirs = Vec::new();
    let mut segments = BTreeSet::new();
    for (index, enrolment) in (0..).map(EnrolmentIndex).zip(snapshot.roster.enrolments()) {
        let id = &snapshot.roster.people[snapshot.owner(index).0].id;
        if let Some(&slot) = slots.get(&(id.clone(), enrolment.details.kind)) {
            taken.push(index);
            heirs.push(slot);
            segments.insert(enrolment.segment);
        }
    }
    if taken.is_empty() {
        return Ok(Gathered::join(deal, []));
    }
    if snapshot.roster.format_1.is_some() {
        return Err(invalid!(
            "a store in format 1 cannot preview an update; bring it up to date with {UPGRADE}"
        ));
    }
    let meter = engine.workspace.meter(Stage::Reading, 0);
    let rewrite = Rewrite { segments, memory, edit: None, meter: &meter };
    rewrite.read_for_update(&engine.workspace, &snapshot, deal, &taken, &heirs)
}

fn merge_sparse(topic: &[Held], feed: &mut Feed<'_>) -> Result<()> {
    let mut corrected = BTreeSet::<Seat>::new();
    for held in topic.iter().filter(|held| held.age == Age::New) {
        if let Content::Sparse(seats) | Content::Cleared(seats) = &held.content {
            corrected.extend(seats);
        }
    }
    let mut merged = BTreeMap::<_, Vec<_>>::new();
    for Held { age, name, content } in topic {
        if let Content::Sparse(seats) = content {
            let stands = |seat: &&Seat| *age == Age::New || !corrected.contains(seat);
            merged.entry(name).or_default().extend(seats.iter().filter(stands).copied());
        }
    }
    merged.into_iter().try_for_each(|(name, seats)| feed.post_sparse(name, seats))
}

/// A dense attribute while it is merged.
#[derive(Default)]
struct Dense {
    values: BTreeMap<Vec<u8>, Seats>,
    aliases: BTreeMap<Vec<u8>, Seats>,
}

fn merge_dense(
    topic: Vec<Held>,
    deal: &Deal,
    rules: &dyn Rules,
    feed: &mut Feed<'_>,
) -> Result<()> {
    let mut corrections = Vec::new();
    for Held { age, name, content } in &topic {
        if let (Age::New, Content::Dense { values, .. }) = (age, content) {
            let mut holders = deal.no_seats();
            values.iter().for_each(|(_, seats)| holders.insert_all(seats));
            corrections.push((name.clone(), holders));
        }
    }
    let mut merged = BTreeMap::<Vec<u8>, Dense>::new();
    for Held { age, name, content } in topic {
        let Content::Dense { mut values, aliases } = content else { continue };
        let corrects = |(new, _): &&(Vec<u8>, _)| age == Age::Old && rules.corrects(new, &name);
        for (new, corrected) in corrections.iter().filter(corrects) {
            values.iter_mut().for_each(|(_, holders)| holders.remove_all(corrected));
            // The new input may lack a name that the attribute was found by.
            let inherited = aliases
                .iter()
                .map(|(alias, givers)| (alias.clone(), givers.intersection(corrected)));
            add(&mut merged.entry(new.clone()).or_default().aliases, inherited);
        }
        let attribute = merged.entry(name).or_default();
        add(&mut attribute.values, values);
        add(&mut attribute.aliases, aliases);
    }
    for (name, Dense { values, aliases }) in merged {
        feed.post_dense(&name, &Vec::from_iter(values), &Vec::from_iter(aliases))?;
    }
    Ok(())
}

fn add(lists: &mut BTreeMap<Vec<u8>, Seats>, more: impl IntoIterator<Item = Holders>) {
    for (name, seats) in more.into_iter().filter(|(_, seats)| !seats.is_empty()) {
        lists.entry(name).and_modify(|known| known.insert_all(&seats)).or_insert(seats);
    }
}
