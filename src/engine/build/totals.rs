//! Counts what a new segment gets, so that its size is known before any of it is written.

use serde_bytes::Bytes;

use crate::engine::base::enrolment_set::{count, ones};
use crate::engine::segment::codes::Coder;
use crate::engine::segment::packed::ranges::Piece;

#[derive(Default)]
pub(crate) struct Totals {
    pub(super) attributes: u64,
    /// The attributes' values, which are keywords in the paper's layout.
    pub(super) values: u64,
    pub(super) name_bytes: u64,
    /// The widths of the dense attributes' codes.
    pub(super) bits: u64,
    /// The bytes of the largest entry of ranges.
    pub(super) fullest_entry: usize,
    /// The calls that everyone counts as having. Most members have one at most attributes, and only
    /// the others are counted one by one.
    common_calls: i64,
    /// By member: how many more they have than that.
    extra_calls: Vec<i64>,
}

impl Totals {
    pub(super) fn new(members: usize) -> Self {
        Self { extra_calls: vec![0; members], ..Self::default() }
    }

    pub(super) fn add_sparse(&mut self, name: &[u8], values: &[(&Bytes, Vec<u32>)]) {
        self.add_attribute(name, values.len() as u32);
        for (value, members) in values {
            self.name_bytes += value.len() as u64;
            members.iter().for_each(|&member| self.extra_calls[member as usize] += 1);
        }
    }

    /// Adds the attribute that `coder` has just encoded.
    pub(super) fn add_dense(&mut self, name: &[u8], width: u8, coder: &Coder) {
        self.add_attribute(name, coder.last_values());
        self.bits += u64::from(width);
        let uncalled = coder.last_states().find(|&(values, _)| values == 0);
        let uncalled = uncalled.map_or(0, |(_, holders)| count(holders.iter().copied()));
        let common = usize::from(2 * uncalled as usize <= self.extra_calls.len());
        self.common_calls += common as i64;
        for (values, holders) in coder.last_states().filter(|&(values, _)| values != common) {
            for member in ones(holders.iter().copied()) {
                self.extra_calls[member as usize] += values as i64 - common as i64;
            }
        }
    }

    /// A tile of ranges counts as an attribute, and an interval as a call.
    pub(super) fn add_ranges(&mut self, piece: &Piece) {
        self.attributes += 1;
        for (calls, (entry, intervals)) in self.extra_calls.iter_mut().zip(&piece.entries) {
            *calls += *intervals as i64;
            self.fullest_entry = self.fullest_entry.max(entry.len());
        }
    }

    fn add_attribute(&mut self, name: &[u8], values: u32) {
        self.attributes += 1;
        self.values += u64::from(values);
        self.name_bytes += name.len() as u64;
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.attributes += other.attributes;
        self.values += other.values;
        self.name_bytes += other.name_bytes;
        self.bits += other.bits;
        self.fullest_entry = self.fullest_entry.max(other.fullest_entry);
        self.common_calls += other.common_calls;
        self.extra_calls.iter_mut().zip(other.extra_calls).for_each(|(own, other)| *own += other);
    }

    /// By member.
    pub(super) fn calls(&self) -> Vec<u64> {
        self.extra_calls.iter().map(|extra| (self.common_calls + extra) as u64).collect()
    }
}
