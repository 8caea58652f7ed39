//! An attribute as the catalogues list it.

use std::collections::HashMap;

use super::{Listed, SegmentView};
use crate::error::Result;
use crate::format::v2::PADDING;

/// About the most memory that the listings of one request and their entries take.
const REQUEST_BYTES: u64 = 32 << 20;

/// What the catalogues say of one attribute. Until a scrub it tells of departed enrolments too, so it
/// may decide what is fetched, and never what is said.
pub(crate) struct Listing<'a> {
    pub(crate) name: Vec<u8>,
    /// In the order of the segments.
    pub(in crate::engine) parts: Vec<Part<'a>>,
}

/// One segment's share of a listing.
pub(in crate::engine) struct Part<'a> {
    pub(in crate::engine) segment: &'a SegmentView,
    pub(in crate::engine) listed: Listed,
}

impl Listing<'_> {
    /// The values that occur, once for each segment that has them.
    pub(crate) fn values(&self) -> Result<Vec<&[u8]>> {
        let mut values = Vec::new();
        for part in &self.parts {
            match &part.listed {
                Listed::Pairs(listed) => values.extend(listed.values()),
                Listed::Packed(listed) => values.extend(listed.states()?.values),
            }
        }
        Ok(values)
    }

    /// The same for its aliases.
    pub(crate) fn aliases(&self) -> Result<Vec<&[u8]>> {
        let mut aliases = Vec::new();
        for part in &self.parts {
            match &part.listed {
                Listed::Pairs(listed) => aliases.extend(listed.aliases()),
                Listed::Packed(listed) => aliases.extend(listed.states()?.aliases),
            }
        }
        Ok(aliases)
    }

    /// How many keywords it adds to the count of its segments.
    pub(in crate::engine) fn keywords(&self) -> Result<u64> {
        let mut keywords = 0;
        for part in self.parts.iter().filter(|_| self.name.first() != Some(&PADDING)) {
            keywords += match &part.listed {
                Listed::Pairs(listed) => listed.chains.len() as u64,
                Listed::Packed(listed) => listed.states()?.values.len() as u64,
            };
        }
        Ok(keywords)
    }

    /// The positions in the chains that it shares with no other attribute.
    pub(in crate::engine) fn own_positions(&self) -> u64 {
        let positions = self.parts.iter().map(|part| match &part.listed {
            Listed::Pairs(listed) => listed.entries(),
            Listed::Packed(_) => 0,
        });
        positions.sum()
    }

    /// Whether a segment lists it that nobody has left, so that someone present has it.
    pub(crate) fn is_surely_held(&self) -> bool {
        self.parts.iter().any(|part| part.segment.departed == 0)
    }
}

/// Measures the listings that are to be fetched together.
#[derive(Default)]
pub(crate) struct Request {
    bytes: u64,
    /// By segment: the last tile that was counted. The reader keeps that from one request to the next.
    tiles: HashMap<u32, u32>,
}

impl Request {
    pub(crate) fn add(&mut self, listing: &Listing<'_>) {
        self.bytes += listing.name.len() as u64;
        for Part { segment, listed } in &listing.parts {
            // What is made of a listing, such as a row of an export, takes some bytes for everyone.
            self.bytes += 512 + segment.indexes.len() as u64;
            self.bytes += match listed {
                Listed::Pairs(listed) => 128 * listed.entries(),
                Listed::Packed(listed) => self.add_tile(segment, listed.tile()),
            };
        }
    }

    /// The memory that this tile adds: it is held encrypted, in rows and in planes.
    fn add_tile(&mut self, segment: &SegmentView, tile: u32) -> u64 {
        let is_new = self.tiles.insert(segment.numbers.start, tile) != Some(tile);
        let words = segment.packing.filter(|_| is_new).map_or(0, |packing| packing.entry_words);
        3 * 8 * u64::from(words) * segment.indexes.len().next_multiple_of(64) as u64
    }

    pub(crate) fn is_full(&self) -> bool {
        self.bytes >= REQUEST_BYTES
    }

    /// Starts on the next request.
    pub(crate) fn clear(&mut self) {
        self.bytes = 0;
    }
}
