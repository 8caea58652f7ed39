//! The packed layout, in which an entry holds one enrolment's calls for a run of attributes.
//!
//! The catalogue lists the *states* that occur at each attribute, and an enrolment's *code* is the
//! place of its state in that list. The codes of consecutive attributes make a *tile*. A tile is one
//! keyword, and every enrolment has exactly one entry on its chain. So what is fetched depends only on
//! where an attribute lies, and the delete token removes nearly all that tells of its enrolment.

mod cache;
mod check;
mod codes;
mod tile;
mod writer;

use super::{Catalogue, Cursor, Names, Tables};
use crate::error::{Result, damaged};
use crate::format::sealing;
use crate::format::v2;
use crate::format::v3::{Column, Packing, Place, States};
pub(crate) use cache::{TileCache, TileName};
pub(crate) use check::check;
pub(crate) use codes::{Coder, Codes};
pub(crate) use tile::Tile;
pub(crate) use writer::write;

/// The most calls in an entry, in words of 64 bits. An entry costs the same curve arithmetic
/// whatever its size, and a search for one site fetches a whole one of everyone.
const ENTRY_WORDS: u64 = 128;

/// The fewest, so that the size of a short panel says little.
const LEAST_WORDS: u64 = 4;

/// In a segment of fewer members, every attribute takes two bits or more. Otherwise its size would
/// show how alike its members are, and so who is related.
pub(crate) const CROWD: u32 = 16;

/// The bits of a code, where a segment of so many members has so many states.
fn width(states: usize, members: u32) -> u8 {
    let needed = states.next_power_of_two().ilog2() as u8;
    if members < CROWD { needed.max(2) } else { needed }
}

/// The shape of a segment whose attributes' codes have so many bits together.
pub(crate) fn packing(members: u32, attributes: u64, bits: u64) -> Packing {
    // The sizes before and after a scrub would show how many states only the leaver had. So only
    // the first six binary digits count, which makes steps of 3% at most.
    let step = 1 << bits.max(1).ilog2().saturating_sub(5);
    let bits = bits.next_multiple_of(step);
    // No code reaches over a tile's edge, so all but one bit of the widest may be left there.
    let slack = u64::from(width(members as usize, members)) - 1;
    let tiles = bits.div_ceil(64 * ENTRY_WORDS - slack).max(1);
    let entry_words = (bits.div_ceil(tiles) + slack).div_ceil(64).max(LEAST_WORDS);
    Packing { tiles: tiles as u32, entry_words: entry_words as u32, attributes }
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

    /// The tile that has its codes. There is none where everyone has the same state.
    pub(super) fn tile(&self) -> Option<u32> {
        (self.width > 0).then_some(self.place.tile)
    }
}

pub(crate) struct PackedCatalogue {
    pub(crate) tables: Tables,
    pub(crate) packing: Packing,
}

impl Catalogue for PackedCatalogue {
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>> {
        let records = self.tables.attributes.cursor(names)?;
        let (place, next) = Default::default();
        Ok(Box::new(PackedCursor { records, packing: self.packing, place, next }))
    }

    fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.tables.aliased(alias)
    }

    fn count_aliases(&self) -> Result<Option<usize>> {
        self.tables.count_aliases().map(Some)
    }
}

struct PackedCursor<'a> {
    records: v2::Cursor<'a>,
    packing: Packing,
    /// Of the attribute that it is at.
    place: Place,
    /// The first bit after that.
    next: Place,
}

impl PackedCursor<'_> {
    fn column(&self) -> Result<(Column, &[u8])> {
        postcard::take_from_bytes(self.records.record()).map_err(|_| malformed())
    }
}

impl Cursor for PackedCursor<'_> {
    fn advance(&mut self) -> Result<bool> {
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

    fn name(&self) -> &[u8] {
        self.records.name()
    }

    fn read(&mut self) -> Result<super::Listed> {
        let (Column { width, .. }, states) = self.column()?;
        Ok(super::Listed::Packed(Listed { place: self.place, width, states: states.to_vec() }))
    }
}

fn malformed() -> crate::error::Error {
    damaged("a record of a catalogue is malformed")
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
