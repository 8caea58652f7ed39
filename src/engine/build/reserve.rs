//! Gives the segments of a plan their numbers and secrets, and tells recovery about them.
//!
//! Until the commit the roster lists them as old, so that a crash leaves nothing of them. Every
//! attempt draws fresh secrets, so no derived seed is ever used twice.

use std::collections::HashMap;

use super::assignment::Assignment;
use super::assignment::PlannedSegment;
use super::plan::{Plan, SegmentPlan};
use crate::crypto::random;
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::keyring::SegmentSecret;
use crate::engine::base::layout::CROWD;
use crate::engine::base::rules::Density;
use crate::engine::roster::{Enrolment, Roster, SegmentState, Unfinished, add_number};
use crate::error::Result;
use crate::scheme::{EnrolmentSecret, Handle, Segment};

/// An open segment takes no load that would bring it over this many pairs.
const OPEN_PAIRS: u64 = 16_384;

/// A segment that is being written, or an open one that is being extended.
pub(crate) struct NewSegment {
    pub(crate) number: Segment,
    /// As it will be after the commit.
    pub(crate) state: SegmentState,
    /// The catalogue that an extended segment had.
    pub(crate) old_catalogue: Option<u32>,
    /// The new ones, in the order of their indexes and their handles.
    pub(crate) enrolments: Vec<Enrolment>,
}

pub(crate) struct Reservation {
    /// By place.
    pub(crate) segments: Vec<NewSegment>,
    /// As it was before.
    unfinished: Unfinished,
}

impl Reservation {
    /// The caller saves `roster` before it writes any row of these segments.
    pub(crate) fn new(roster: &mut Roster, plan: &Plan) -> Result<Self> {
        let unfinished = roster.unfinished.clone();
        let mut segments = Vec::new();
        for (planned, sizes) in plan.assignment.segments.iter().zip(&plan.segments) {
            let mut segment = match joinable(roster, planned, sizes) {
                Some((number, state)) => NewSegment {
                    number,
                    old_catalogue: Some(state.catalogue),
                    state,
                    enrolments: Vec::new(),
                },
                None => fresh_segment(roster, planned, sizes)?,
            };
            segment.state.catalogue = take_number(&mut roster.next_catalogue)?;
            add_number(&mut roster.unfinished.old_catalogues, segment.state.catalogue);

            for ((details, pairs), &calls) in
                planned.members.iter().zip(sizes.entries()).zip(&sizes.calls)
            {
                segment.enrolments.push(Enrolment {
                    segment: segment.number,
                    handle: Handle(take_number(&mut segment.state.size)?),
                    secret: EnrolmentSecret(random::pinned_secret()?),
                    pairs,
                    padding: 0,
                    calls,
                    details: details.clone(),
                });
            }
            if segment.old_catalogue.is_some() {
                let new = segment.enrolments.iter().map(|new| (new.segment, new.secret.clone()));
                roster.unfinished.pending_erasure.extend(new);
            }
            if sizes.is_open {
                // If this load dies, its chain positions must never be used again. If it starts a
                // new open segment, the old one is full.
                let same_kind = roster.segments.values_mut().filter(|old| old.kind == planned.kind);
                same_kind.for_each(|old| old.is_open = false);
            }
            segments.push(segment);
        }
        Ok(Self { segments, unfinished })
    }

    /// Makes the segments count in `roster`, and returns their enrolments by index. The caller gives
    /// those to their people, and saves.
    pub(crate) fn commit(
        self,
        roster: &mut Roster,
        assignment: &Assignment,
    ) -> HashMap<EnrolmentIndex, Enrolment> {
        roster.unfinished = self.unfinished;
        let mut enrolments = HashMap::new();
        for (segment, planned) in self.segments.into_iter().zip(&assignment.segments) {
            if let Some(old) = segment.old_catalogue {
                add_number(&mut roster.unfinished.old_catalogues, old);
            }
            if segment.state.packing.is_some() {
                roster.raise_version();
            }
            roster.segments.insert(segment.number, segment.state);
            enrolments.extend(planned.indexes.clone().map(EnrolmentIndex).zip(segment.enrolments));
        }
        enrolments
    }
}

/// The open segment that has room for this segment.
fn joinable(
    roster: &Roster,
    planned: &PlannedSegment,
    plan: &SegmentPlan,
) -> Option<(Segment, SegmentState)> {
    let (&number, state) = (roster.segments.iter())
        .find(|(_, state)| plan.is_open && state.is_open && state.kind == planned.kind)?;
    let size = u64::from(state.size) + planned.members.len() as u64;
    let most = match planned.density {
        // The numbers of hits in an open segment show, so it holds the genotypes of few people.
        Density::Dense => u64::from(CROWD - 1),
        _ => OPEN_PAIRS,
    };
    let members = roster.enrolments().filter(|enrolment| enrolment.segment == number);
    let pairs: Vec<_> = members.map(|member| member.pairs).chain(plan.entries()).collect();
    let weight: u64 =
        pairs.iter().map(|&pairs| roster.settings.weight(planned.density, pairs)).sum();
    let has_room = size <= most
        && pairs.iter().sum::<u64>() <= OPEN_PAIRS
        && weight.max(size) <= roster.settings.capacity(planned.density);
    has_room.then(|| (number, state.clone()))
}

fn fresh_segment(
    roster: &mut Roster,
    planned: &PlannedSegment,
    plan: &SegmentPlan,
) -> Result<NewSegment> {
    let number = take_number(&mut roster.next_segment)?;
    add_number(&mut roster.unfinished.old_segments, number);
    let state = SegmentState {
        catalogue: 0,
        kind: planned.kind,
        secret: SegmentSecret(random::pinned_secret()?),
        size: 0,
        keywords: 0,
        is_open: plan.is_open,
        stays_apart: false,
        packing: plan.packing,
    };
    Ok(NewSegment { number: Segment(number), state, old_catalogue: None, enrolments: Vec::new() })
}

/// The last number is kept free, since ranges of numbers end before it.
fn take_number(next: &mut u32) -> Result<u32> {
    if *next >= u32::MAX - 1 {
        return Err(invalid!("the store has used up its 2^32 segments"));
    }
    *next += 1;
    Ok(*next - 1)
}
