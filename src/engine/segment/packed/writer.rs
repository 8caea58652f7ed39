//! Writes a packed segment: its catalogue in order, and its tiles on all threads.

use super::take_place;
use crate::engine::base::bit_matrix::transpose;
use crate::engine::base::enrolment_set::WORD_BITS;
use crate::engine::segment::new_catalogue::NewCatalogue;
use crate::engine::segment::new_entries::{Encryption, NewEntries};
use crate::engine::segment::posting::{Posting, Postings};
use crate::error::{Result, damaged};
use crate::format::sealing;
use crate::format::v3::{Column, Packing, Place, States};

/// A thread takes tiles with this many entries at once, to share inversions and fill vector lanes.
const BATCH_ENTRIES: usize = 512;

/// But no more tiles than this, since each takes the memory of 64 members at least.
const BATCH_TILES: usize = 32;

/// A tile's number, and a plane for each bit of its entries.
type NewTile = (u32, Vec<u64>);

pub(crate) fn write(
    packing: Packing,
    postings: &mut Postings,
    catalogue: &mut NewCatalogue<'_>,
    encryption: &Encryption<'_>,
) -> Result<Vec<NewEntries>> {
    let Encryption { trustee, keys, holders, .. } = *encryption;
    let words = holders.len().div_ceil(WORD_BITS as usize);
    let count = BATCH_ENTRIES.div_ceil(holders.len()).min(BATCH_TILES);
    let mut tiler = Tiler::new(packing, words, postings, catalogue);
    encryption.run(
        move || tiler.next_tiles(count),
        |tiles| {
            let tiles: Vec<_> =
                tiles.iter().map(|(number, planes)| (*number, rows(planes, words))).collect();
            trustee.add_tiles(keys, holders, &tiles, 8 * packing.entry_words as usize)
        },
    )
}

/// Each member's calls in a tile, in the order of their handles.
fn rows(planes: &[u64], words: usize) -> Vec<u8> {
    let rows: Vec<_> = transpose(planes, words).into_iter().map(u64::to_le_bytes).collect();
    rows.into_flattened()
}

/// Lists the attributes in the catalogue, and gathers their codes into tiles.
struct Tiler<'a, 'c> {
    packing: Packing,
    /// The words of a plane.
    words: usize,
    postings: &'a mut Postings,
    catalogue: &'a mut NewCatalogue<'c>,
    /// The first free bit.
    next: Place,
    /// The tile that is being filled.
    current: NewTile,
    record: Vec<u8>,
}

impl<'a, 'c> Tiler<'a, 'c> {
    fn new(
        packing: Packing,
        words: usize,
        postings: &'a mut Postings,
        catalogue: &'a mut NewCatalogue<'c>,
    ) -> Self {
        let (next, current, record) = Default::default();
        Self { packing, words, postings, catalogue, next, current, record }
    }

    fn next_tiles(&mut self, count: usize) -> Result<Option<Vec<NewTile>>> {
        let mut tiles = Vec::new();
        while tiles.len() < count && self.current.0 < self.packing.tiles {
            tiles.push(self.next_tile()?);
        }
        Ok(Some(tiles).filter(|tiles| !tiles.is_empty()))
    }

    /// After the last attribute the tiles are empty. They round up the segment's size.
    fn next_tile(&mut self) -> Result<NewTile> {
        let number = self.current.0;
        let mut first_of_next = Vec::new();
        while self.next.tile <= number
            && let Some((name, Posting::Dense(codes))) = self.postings.next()?
        {
            let place = take_place(&mut self.next, codes.width, self.packing);
            if place.tile >= self.packing.tiles {
                return Err(damaged(
                    "a segment's calls outgrew the room that was counted for them",
                ));
            }
            let column = Column {
                width: codes.width,
                place: self.catalogue.starts_block().then_some(place),
            };
            sealing::encode_into(&mut self.record, &column);
            self.record.extend_from_slice(codes.states);
            let States { values, aliases, .. } = sealing::decode(codes.states)?;
            self.catalogue.push(name, &self.record, values.len(), aliases)?;
            let planes =
                if place.tile == number { &mut self.current.1 } else { &mut first_of_next };
            planes.extend(codes.words());
        }
        let mut tile = std::mem::replace(&mut self.current, (number + 1, first_of_next));
        tile.1.resize(self.words * (WORD_BITS * self.packing.entry_words) as usize, 0);
        Ok(tile)
    }
}
