//! Sets of the enrolments in one load or rewrite, as bits.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

/// Segments start at multiples of this, so that each has whole words of a set.
pub(crate) const WORD_BITS: u32 = u64::BITS;

/// Where an enrolment was dealt. A segment's seats are consecutive, in the order of their handles.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Seat(pub(crate) u32);

/// Some of the seats of the dense segments. A load makes several for each site, so those of one
/// usual segment need no allocation.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Seats(SmallVec<[u64; 2]>);

impl Seats {
    pub(crate) fn none_of(seats: u32) -> Self {
        Self(smallvec![0; seats.div_ceil(WORD_BITS) as usize])
    }

    pub(crate) fn insert(&mut self, Seat(seat): Seat) {
        self.0[(seat / WORD_BITS) as usize] |= 1 << (seat % WORD_BITS);
    }

    pub(crate) fn remove(&mut self, Seat(seat): Seat) {
        self.0[(seat / WORD_BITS) as usize] &= !(1 << (seat % WORD_BITS));
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own |= other);
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own &= !other);
    }

    pub(crate) fn contains(&self, Seat(seat): Seat) -> bool {
        self.0
            .get((seat / WORD_BITS) as usize)
            .is_some_and(|word| word >> (seat % WORD_BITS) & 1 == 1)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own & other).collect())
    }

    /// The words that hold one segment's seats.
    pub(crate) fn words(&self, seats: &Range<u32>) -> &[u64] {
        &self.0[(seats.start / WORD_BITS) as usize..seats.end.div_ceil(WORD_BITS) as usize]
    }
}

impl Extend<Seat> for Seats {
    fn extend<I: IntoIterator<Item = Seat>>(&mut self, seats: I) {
        seats.into_iter().for_each(|seat| self.insert(seat));
    }
}

pub(crate) fn count(words: impl IntoIterator<Item = u64>) -> u32 {
    words.into_iter().map(u64::count_ones).sum()
}

/// The numbers of the bits that are set, ascending.
pub(crate) fn ones(words: impl IntoIterator<Item = u64>) -> Vec<u32> {
    let mut numbers = Vec::new();
    for (index, mut word) in (0..).zip(words) {
        numbers.reserve(word.count_ones() as usize);
        while word != 0 {
            numbers.push(index * WORD_BITS + word.trailing_zeros());
            word &= word - 1;
        }
    }
    numbers
}
