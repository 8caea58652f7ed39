//! What one segment has of one attribute, on its way through the sort by place and name.

use serde::{Deserialize, Serialize};

use crate::disk::sort::{Runs, Sorted};
use crate::error::Result;
use crate::format::sealing;
use crate::format::v2::{AliasRow, DefaultRow};

/// Its members and givers are numbered within the segment.
#[derive(Serialize, Deserialize)]
pub(crate) struct Posting {
    pub(crate) default: Option<DefaultRow>,
    pub(crate) chains: Vec<PostedChain>,
    pub(crate) aliases: Vec<AliasRow>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PostedChain {
    /// `None` for the members that have no value.
    #[serde(with = "serde_bytes")]
    pub(crate) value: Option<Vec<u8>>,
    /// Ascending.
    pub(crate) members: Vec<u32>,
}

/// A zero in a name is followed by this, and two zeros end it. So records sort as their names do.
const AFTER_ZERO: u8 = 1;

pub(super) fn encode(record: &mut Vec<u8>, place: usize, name: &[u8], posting: &Posting) {
    record.clear();
    record.extend((place as u32).to_be_bytes());
    for &byte in name {
        record.push(byte);
        if byte == 0 {
            record.push(AFTER_ZERO);
        }
    }
    record.extend([0, 0]);
    sealing::append(record, posting);
}

/// The postings of all segments, in order.
pub(crate) struct Postings(Sorted);

impl Postings {
    pub(crate) fn new(runs: Runs) -> Result<Self> {
        runs.merge().map(Self)
    }

    /// The next attribute of this segment, and its name.
    pub(crate) fn next_of(&mut self, place: usize) -> Result<Option<(Vec<u8>, Posting)>> {
        let own =
            self.0.peek().and_then(|record| record.strip_prefix(&(place as u32).to_be_bytes()));
        let Some(mut rest) = own else { return Ok(None) };
        let mut name = Vec::with_capacity(32);
        loop {
            rest = match rest {
                [0, AFTER_ZERO, rest @ ..] => {
                    name.push(0);
                    rest
                }
                [byte @ 1..=u8::MAX, rest @ ..] => {
                    name.push(*byte);
                    rest
                }
                _ => break,
            };
        }
        let posting = sealing::decode(&rest[2..])?;
        self.0.advance()?;
        Ok(Some((name, posting)))
    }
}
