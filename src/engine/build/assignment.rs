//! Deals the enrolments of a load or a rewrite into segments.
//!
//! Like goes with like, so that a segment's commonest values cover most of its calls. Among the
//! like the deal is random, so that a segment says nothing of the order of the input.

use std::collections::BTreeMap;
use std::ops::Range;

use rand::seq::SliceRandom;

use super::seats::{Seat, Seats, WORD_BITS};
use crate::crypto::random;
use crate::engine::base::rules::{Kind, Layout, Rules};
use crate::engine::roster::Details;
use crate::error::Result;

/// From this many enrolments on, a dense segment may leave out any value, and is padded.
pub(crate) const CROWD: u32 = 16;

/// In a light segment, this many pairs count as one enrolment of the segment size.
const LIGHT_PAIRS: u64 = 2048;

/// An enrolment's place among those of one load or rewrite.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Slot(pub(crate) u32);

/// An enrolment that is still to be dealt.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) details: Details,
    /// About how many pairs it has. Only light kinds need it.
    pub(crate) pairs: u64,
}

/// A segment that is dealt, and not yet written.
pub(crate) struct Hand {
    pub(crate) kind: Kind,
    pub(crate) layout: Layout,
    pub(crate) seats: Range<u32>,
    /// In the order of their seats.
    pub(crate) slots: Vec<Slot>,
}

pub(crate) struct Deal {
    /// The dense ones come first.
    pub(crate) hands: Vec<Hand>,
    /// By slot.
    pub(crate) candidates: Vec<Candidate>,
    seats: Vec<Seat>,
    dense_seats: u32,
}

/// How much a segment holds, in the unit of [`weight`].
pub(crate) fn capacity(segment_size: u32, layout: Layout) -> u64 {
    match (segment_size, layout) {
        (0, _) => u64::MAX,
        (size, Layout::Light) => u64::from(size) * LIGHT_PAIRS,
        (size, _) => u64::from(size),
    }
}

/// How much of a segment an enrolment with so many pairs takes.
pub(crate) fn weight(layout: Layout, pairs: u64) -> u64 {
    if layout == Layout::Light { pairs.max(1) } else { 1 }
}

impl Deal {
    pub(crate) fn new(
        candidates: Vec<Candidate>,
        segment_size: u32,
        rules: &dyn Rules,
    ) -> Result<Self> {
        let mut slots: Vec<_> = (0..candidates.len() as u32).map(Slot).collect();
        slots.shuffle(&mut random::shuffler()?);
        let mut hands = Vec::new();
        let mut next_seat = 0;
        let mut dense_seats = 0;
        for (kind, group) in like_groups(&slots, &candidates, segment_size, rules) {
            let layout = rules.layout(kind);
            let weigh = |slot: &Slot| weight(layout, candidates[slot.0 as usize].pairs);
            let total: u64 = group.iter().map(weigh).sum();
            let count = total.div_ceil(capacity(segment_size, layout)) as usize;
            for slots in split_evenly(&group, count.min(group.len())) {
                let seats = next_seat..next_seat + slots.len() as u32;
                next_seat = seats.end.next_multiple_of(WORD_BITS);
                if layout == Layout::Dense {
                    dense_seats = next_seat;
                }
                hands.push(Hand { kind, layout, seats, slots: slots.to_vec() });
            }
        }
        let mut seats = vec![Seat(0); candidates.len()];
        for hand in &hands {
            for (seat, slot) in hand.seats.clone().zip(&hand.slots) {
                seats[slot.0 as usize] = Seat(seat);
            }
        }
        Ok(Self { hands, candidates, seats, dense_seats })
    }

    pub(crate) fn seat(&self, slot: Slot) -> Seat {
        self.seats[slot.0 as usize]
    }

    /// An empty set, for the seats of dense kinds.
    pub(crate) fn no_seats(&self) -> Seats {
        Seats::none_of(self.dense_seats)
    }

    /// The index of the hand that has this seat.
    pub(crate) fn hand_of(&self, seat: Seat) -> usize {
        self.hands.partition_point(|hand| hand.seats.end <= seat.0)
    }
}

/// The slots that may share segments, with the dense kinds first. Each group keeps their order.
fn like_groups(
    slots: &[Slot],
    candidates: &[Candidate],
    segment_size: u32,
    rules: &dyn Rules,
) -> Vec<(Kind, Vec<Slot>)> {
    let details = |slot: Slot| &candidates[slot.0 as usize].details;
    let mut sizes = BTreeMap::<_, u32>::new();
    for Details { kind, builds, likeness, .. } in slots.iter().copied().map(details) {
        *sizes.entry((kind, builds, likeness)).or_default() += 1;
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for &slot in slots {
        let Details { kind, builds, likeness, .. } = details(slot);
        // A few enrolments gain nothing from a segment of their own, so all such go together.
        let stands_alone = segment_size != 0 && sizes[&(kind, builds, likeness)] >= CROWD;
        let is_dense = rules.layout(*kind) == Layout::Dense;
        let group = (!is_dense, *kind, *builds, stands_alone.then_some(*likeness));
        groups.entry(group).or_default().push(slot);
    }
    groups.into_iter().map(|((_, kind, ..), slots)| (kind, slots)).collect()
}

/// `count` parts whose lengths differ by one at most.
fn split_evenly(slots: &[Slot], count: usize) -> impl Iterator<Item = &[Slot]> {
    let bound = move |part: usize| part * slots.len() / count;
    (0..count).map(move |part| &slots[bound(part)..bound(part + 1)])
}
