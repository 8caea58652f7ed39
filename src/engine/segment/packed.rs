//! The packed layout, in which an entry holds one enrolment's calls for a run of attributes.
//!
//! The catalogue lists the *states* that occur at each attribute, and an enrolment's *code* is the
//! place of its state in that list. The codes of consecutive attributes make a *tile*. A tile is one
//! keyword, and every enrolment has exactly one entry on its chain. So what is fetched depends only on
//! where an attribute lies, and the delete token removes nearly all that tells of its enrolment.

mod cache;
mod check;
pub(crate) mod ranges;
mod tile;
mod writer;

use super::codes::{Planes, malformed, width};
use super::{Attribute, Names, SegmentView, Tables};
use crate::engine::base::enrolment_set::{EnrolmentSet, word_span};
use crate::error::Result;
use crate::format::sealing;
use crate::format::v2;
use crate::format::v3::{Column, Packing, Place, States};
pub(crate) use cache::{TileCache, TileName};
pub(crate) use check::check;
pub(crate) use tile::Tile;
pub(crate) use writer::write;

/// The most calls in an entry, in words of 64 bits. An entry costs the same curve arithmetic
/// whatever its size, and a search for one site fetches a whole one of everyone.
const ENTRY_WORDS: u64 = 128;

/// The fewest, so that the size of a short panel says little.
const LEAST_WORDS: u64 = 4;

/// The shape of a segment whose attributes' codes have so many bits together.
pub(crate) fn packing(members: u32, attributes: u64, bits: u64) -> Packing {
    let bits = rounded_up(bits);
    // No code reaches over a tile's edge, so all but one bit of the widest may be left there.
    let slack = u64::from(width(members as usize, members)) - 1;
    let tiles = bits.div_ceil(64 * ENTRY_WORDS - slack).max(1);
    let entry_words = (bits.div_ceil(tiles) + slack).div_ceil(64).max(LEAST_WORDS);
    Packing { tiles: tiles as u32, entry_words: entry_words as u32, attributes }
}

/// The sizes before and after a scrub would show how much only the leaver had. So only the first six
/// binary digits of one count, which makes steps of 3% at most.
fn rounded_up(size: u64) -> u64 {
    size.next_multiple_of(1 << size.max(1).ilog2().saturating_sub(5))
}

/// Gives an attribute of this width its place, and moves `next` past it.
fn take_place(next: &mut Place, width: u8, packing: Packing) -> Place {
    if next.bit + u32::from(width) > 64 * packing.entry_words {
        *next = Place { tile: next.tile + 1, bit: 0 };
    }
    let place = *next;
    next.bit += u32::from(width);
    place
}

/// What a catalogue says of one attribute.
pub(crate) struct Listed {
    place: Place,
    width: u8,
    /// Encoded [`States`].
    states: Vec<u8>,
}

impl Listed {
    pub(super) fn states(&self) -> Result<States<'_>> {
        sealing::decode(&self.states)
    }

    /// The tile in which it lies.
    pub(super) fn tile(&self) -> u32 {
        self.place.tile
    }

    /// It has none where everyone has the same state.
    pub(super) fn has_codes(&self) -> bool {
        self.width > 0
    }

    /// `tile` is the one that [`Self::tile`] names. It is needed only if there are codes.
    fn planes<'a>(&self, segment: &SegmentView, tile: Option<&'a Tile>) -> Planes<'a> {
        let bits = self.place.bit..self.place.bit + u32::from(self.width);
        let words = tile.map_or(&[][..], |tile| tile.planes(bits));
        Planes { words, span: word_span(&segment.indexes) }
    }

    /// Adds those of `wanted`, who are members of `segment`, to `attribute`.
    pub(crate) fn add_to(
        &self,
        attribute: &mut Attribute,
        segment: &SegmentView,
        wanted: &EnrolmentSet,
        tile: Option<&Tile>,
    ) -> Result<()> {
        if wanted.is_empty() {
            return Ok(());
        }
        self.planes(segment, tile).add_to(attribute, &self.states()?, wanted)
    }
}

/// A place in a packed segment's catalogue.
pub(super) struct Cursor<'a> {
    pub(super) records: v2::Cursor<'a>,
    packing: Packing,
    /// Of the attribute that it is at.
    place: Place,
    /// The first bit after that.
    next: Place,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(tables: &'a Tables, packing: Packing, names: &Names) -> Result<Self> {
        let records = tables.attributes.cursor(names)?;
        Ok(Self { records, packing, place: Place::default(), next: Place::default() })
    }

    fn column(&self) -> Result<(Column, &[u8])> {
        postcard::take_from_bytes(self.records.record()).map_err(|_| malformed())
    }

    /// Moves to the next attribute, if there is one.
    pub(super) fn step(&mut self) -> Result<bool> {
        if !self.records.advance()? {
            return Ok(false);
        }
        let (Column { width, place }, _) = self.column()?;
        self.next = place.unwrap_or(self.next);
        if width > 32 || self.next.tile >= self.packing.tiles || self.next.bit > u32::MAX / 2 {
            return Err(malformed());
        }
        self.place = take_place(&mut self.next, width, self.packing);
        Ok(true)
    }

    pub(super) fn listed(&self) -> Result<Listed> {
        let (Column { width, .. }, states) = self.column()?;
        Ok(Listed { place: self.place, width, states: states.to_vec() })
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn codes_of_any_widths_fit_their_tiles_and_reach_over_no_edge() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..300 {
            let members = rng.random_range(1..3000);
            let widest = width(members as usize, members);
            let narrowest = rng.random_range(0..=widest);
            let count = rng.random_range(0..8000);
            let widths: Vec<_> = (0..count).map(|_| rng.random_range(narrowest..=widest)).collect();
            let shape = packing(members, count, widths.iter().copied().map(u64::from).sum());
            assert!(u64::from(shape.entry_words) <= ENTRY_WORDS);
            let mut next = Place::default();
            for width in widths {
                let Place { tile, bit } = take_place(&mut next, width, shape);
                assert!(tile < shape.tiles && bit + u32::from(width) <= 64 * shape.entry_words);
            }
        }
    }

    #[test]
    fn sizes_go_up_in_steps_of_about_three_percent() {
        let size = |bits| {
            let Packing { tiles, entry_words, .. } = packing(1000, 0, bits);
            u64::from(tiles) * u64::from(entry_words) * 64
        };
        let mut sizes: Vec<_> = (1 << 20..1 << 21).step_by(97).map(size).collect();
        sizes.dedup();
        assert!(sizes.len() <= 33, "{}", sizes.len());
        assert!((1 << 20..1 << 21).step_by(97).all(|bits| size(bits) < bits + bits / 20));
    }
}
