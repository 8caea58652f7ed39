//! Which small segments to join, and the join itself.
//!
//! A genome that arrives alone gets a segment of its own. Those are merged in two tiers: first into
//! a crowd, which shares one catalogue, and then into a full segment.

use std::collections::{BTreeMap, BTreeSet};

use super::Rewrite;
use crate::engine::base::layout::CROWD;
use crate::engine::base::rules::{Density, Kind, Rules};
use crate::engine::commit::writer::Writer;
use crate::engine::roster::{Details, Roster};
use crate::error::Result;
use crate::scheme::Segment;

/// So many small segments are merged even if they do not fill one.
const MANY: usize = 16;
/// Ranges share no catalogue, and everyone's entry is as large as the fullest. So their merge saves
/// searches and no disk, and may take this many times as much.
const RANGES_GROWTH: u64 = 3;

/// The next segments that are due for a merge.
pub(crate) fn due(roster: &Roster, rules: &dyn Rules) -> Option<BTreeSet<Segment>> {
    let members = roster.members();
    let mut alike = BTreeMap::<_, Vec<_>>::new();
    for (&number, state) in &roster.segments {
        let Some(members) = members.get(&number) else { continue };
        // A merge would scrub a segment with holes, and that is for the caller to ask for.
        if state.is_open || state.stays_apart || members.len() < state.size as usize {
            continue;
        }
        let Details { kind, namespaces, likeness, .. } = members[0].details;
        let density = rules.density(kind);
        let weight: u64 =
            members.iter().map(|member| roster.settings.weight(density, member.calls)).sum();
        alike.entry((kind, namespaces, likeness)).or_default().push((weight, number));
    }
    alike.into_iter().find_map(|((kind, ..), mut segments)| {
        segments.sort_unstable();
        let density = rules.density(kind);
        let capacity = roster.settings.capacity(density);
        let crowd = if density == Density::Light { 0 } else { capacity.min(CROWD.into()) };
        let below = |limit| &segments[..segments.partition_point(|&(weight, _)| weight < limit)];
        gathered(below(crowd), crowd, capacity)
            .or_else(|| gathered(below(capacity / 2 + 1), capacity, capacity))
    })
}

/// As many of `segments` as fit into `capacity`, if together they weigh `enough` or are many.
fn gathered(segments: &[(u64, Segment)], enough: u64, capacity: u64) -> Option<BTreeSet<Segment>> {
    let total: u64 = segments.iter().map(|&(weight, _)| weight).sum();
    if total < enough && segments.len() < MANY {
        return None;
    }
    let mut room = capacity;
    let fitting = segments.iter().map_while(|&(weight, number)| {
        room = room.checked_sub(weight)?;
        Some(number)
    });
    Some(fitting.collect::<BTreeSet<_>>()).filter(|chosen| chosen.len() > 1)
}

/// Merges the segments of `rewrite`, and says whether it did. Segments with little in common would
/// take more disk together than apart, and are marked to stay apart.
pub(crate) fn merge(writer: &mut Writer<'_>, rewrite: &Rewrite<'_>) -> Result<bool> {
    let plan = rewrite.read(writer)?;
    let mut kinds = rewrite.segments.iter().map(|number| writer.roster.segments[number].kind);
    let growth = if kinds.any(|kind| kind == Kind::RANGES) { RANGES_GROWTH } else { 1 };
    let old_bytes = rewrite.size(&writer.roster).stored_bytes();
    let grows = plan.plan.size().stored_bytes() > growth * old_bytes;
    if grows {
        for number in &rewrite.segments {
            writer.roster.segments.entry(*number).and_modify(|state| state.stays_apart = true);
        }
    } else {
        rewrite.write_in_place(writer, plan)?;
    }
    writer.propose()?;
    Ok(!grows)
}
