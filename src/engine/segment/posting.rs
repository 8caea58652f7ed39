//! What one new segment has of one attribute, on its way through the sort by segment and name.

use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

use super::codes::Codes;
use crate::disk::sort::{Runs, Sorted};
use crate::error::Result;
use crate::format::sealing;

#[derive(Serialize, Deserialize)]
pub(crate) enum Posting<'a> {
    /// Each value with its holders, ascending, by their places among the segment's new members.
    #[serde(borrow)]
    Sparse(Vec<(&'a Bytes, Vec<u32>)>),
    /// The layout is settled only once all attributes are counted, and either can be made from this.
    #[serde(borrow)]
    Dense(Codes<'a>),
    /// A whole tile: its last position, and each member's entry.
    Ranges { last: u64, entries: Vec<&'a [u8]> },
}

/// A zero in a name is followed by this, and two zeros end it. So records sort as their names do.
const AFTER_ZERO: u8 = 1;

impl Posting<'_> {
    /// Overwrites `record`. `segment` is the place of the segment among the new ones.
    pub(crate) fn encode(&self, record: &mut Vec<u8>, segment: usize, name: &[u8]) {
        record.clear();
        record.extend((segment as u32).to_be_bytes());
        for &byte in name {
            record.push(byte);
            if byte == 0 {
                record.push(AFTER_ZERO);
            }
        }
        record.extend([0, 0]);
        sealing::append(record, self);
    }
}

/// The postings of all new segments, in order.
pub(crate) struct Postings {
    sorted: Sorted,
    /// The place of the segment that is being written.
    pub(crate) segment: usize,
    /// That of the last posting, whose record `sorted` is still at.
    name: Option<Vec<u8>>,
}

impl Postings {
    pub(crate) fn new(runs: Runs) -> Result<Self> {
        Ok(Self { sorted: runs.merge()?, segment: 0, name: None })
    }

    /// The segment's next attribute, and its name.
    pub(super) fn next(&mut self) -> Result<Option<(&[u8], Posting<'_>)>> {
        let last_name = self.name.take();
        if last_name.is_some() {
            self.sorted.advance()?;
        }
        let segment = (self.segment as u32).to_be_bytes();
        let own = self.sorted.peek().and_then(|record| record.strip_prefix(&segment));
        let Some(mut rest) = own else { return Ok(None) };
        let name = self.name.insert(last_name.unwrap_or_default());
        name.clear();
        while let [0, AFTER_ZERO, later @ ..] | [1..=u8::MAX, later @ ..] = rest {
            name.push(rest[0]);
            rest = later;
        }
        Ok(Some((name, sealing::decode(&rest[2..])?)))
    }
}
