//! An update: a load that replaces its people's earlier data, and inherits what it does not correct.
//!
//! The new attributes and the old ones are sorted together by topic, and merged there. So an update
//! commits, erases and scrubs just as a replacement does.

mod sorting;

use std::collections::{BTreeMap, BTreeSet};

use super::read;
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::Stage;
use crate::engine::base::renumbering::Renumbering;
use crate::engine::base::rules::{Kind, Rules};
use crate::engine::build::feed::{Feed, Gathered};
use crate::engine::commit::handle::Engine;
use crate::engine::legacy;
use crate::engine::segment::{Attribute, Holders, add_holders};
use crate::error::Result;
use sorting::Content;
pub(crate) use sorting::{Age, UpdateFeed};

/// A thread merges the records of about this many bytes at once.
const BATCH_BYTES: usize = 1 << 17;

/// Merges `new`, which [`UpdateFeed`]s have gathered, with what the load's people have already.
pub(crate) fn merge<'f>(
    engine: &Engine,
    indexes: &BTreeMap<(ParticipantId, Kind), EnrolmentIndex>,
    new: Gathered,
    memory: usize,
    feed: impl Fn() -> Box<dyn Feed + 'f> + Sync,
) -> Result<Gathered> {
    let old = read_old(engine, indexes, memory)?;
    let mut records = Gathered::from_iter([new, old]).records.merge()?;
    let parts = engine.workspace.workers()?.share(
        move || records.take_groups(sorting::sort_key, |taken| taken.size() >= BATCH_BYTES),
        |next| {
            let mut feed = feed();
            while let Some(taken) = next()? {
                for group in taken.groups() {
                    let topic: Vec<_> = group.map(sorting::decode).collect::<Result<_>>()?;
                    merge_sparse(&topic, &mut *feed)?;
                    merge_dense(topic, engine.rules, &mut *feed)?;
                }
            }
            feed.finish()
        },
    )?;
    Ok(parts.into_iter().collect())
}

fn read_old(
    engine: &Engine,
    indexes: &BTreeMap<(ParticipantId, Kind), EnrolmentIndex>,
    memory: usize,
) -> Result<Gathered> {
    let snapshot = engine.snapshot()?;
    let mut moves = Vec::new();
    for ((id, kind), &new) in indexes.iter().filter(|((_, kind), _)| *kind != Kind::RANGES) {
        let earlier = snapshot.roster.enrolments_of(id, *kind);
        moves.extend(earlier.map(|old| (snapshot.index_of(old), new)));
    }
    if moves.is_empty() {
        return Ok(Gathered::default());
    }
    legacy::refuse(&snapshot.roster, "cannot preview an update")?;
    let workspace = &engine.workspace;
    let copier = read::Copier {
        workspace,
        snapshot: &snapshot,
        renumbering: Renumbering::new(&moves),
        memory,
        edit: None,
        meter: &workspace.meter(Stage::Reading, 0),
    };
    copier.run(|sorter| Box::new(UpdateFeed { age: Age::Old, rules: engine.rules, sorter }))
}

fn merge_sparse(topic: &[(Age, Content)], feed: &mut dyn Feed) -> Result<()> {
    let mut corrected = BTreeSet::<EnrolmentIndex>::new();
    for record in topic {
        if let (Age::New, Content::Sparse(.., holders) | Content::Cleared(holders)) = record {
            corrected.extend(holders);
        }
    }
    let mut merged = BTreeMap::<_, Vec<_>>::new();
    for (age, content) in topic {
        if let Content::Sparse(name, value, holders) = content {
            let kept = holders.iter().filter(|one| *age == Age::New || !corrected.contains(one));
            merged.entry(name).or_default().extend(kept.map(|&index| (index, &value[..])));
        }
    }
    merged.into_iter().try_for_each(|(name, holders)| feed.post_sparse(name, holders))
}

fn merge_dense(topic: Vec<(Age, Content)>, rules: &dyn Rules, feed: &mut dyn Feed) -> Result<()> {
    let mut corrections = Vec::new();
    for record in &topic {
        if let (Age::New, Content::Dense(new)) = record {
            corrections.push((new.name.clone(), new.holders(), new.aliases.clone()));
        }
    }
    let mut merged = BTreeMap::<Vec<u8>, Attribute>::new();
    for (age, content) in topic {
        let Content::Dense(Attribute { name, mut values, mut aliases }) = content else { continue };
        for (new, corrected, new_aliases) in &corrections {
            if age == Age::New || !rules.corrects(new, &name) {
                continue;
            }
            values.iter_mut().for_each(|(_, holders)| holders.remove_all(corrected));
            drop_respelt(&mut aliases, new_aliases, corrected, rules);
            // The new input may lack a name that the attribute was found by.
            let inherited = &mut merged.entry(new.clone()).or_default().aliases;
            for (alias, givers) in &aliases {
                add_holders(inherited, alias, &givers.intersection(corrected));
            }
        }
        let attribute = merged.entry(name).or_default();
        for (value, holders) in values {
            add_holders(&mut attribute.values, &value, &holders);
        }
        for (alias, givers) in aliases {
            add_holders(&mut attribute.aliases, &alias, &givers);
        }
    }
    merged.into_iter().try_for_each(|(name, parts)| feed.post_dense(Attribute { name, ..parts }))
}

/// Where the new input gives an alias again to someone whom it corrects, only its spelling stays.
fn drop_respelt(old: &mut [Holders], new: &[Holders], corrected: &EnrolmentSet, rules: &dyn Rules) {
    for (alias, givers) in old {
        for (new_alias, new_givers) in new {
            if alias != new_alias && rules.alias_key(alias) == rules.alias_key(new_alias) {
                givers.remove_all(&new_givers.intersection(corrected));
            }
        }
    }
}
