//! A segment of ranges. It is packed too, but an entry holds one enrolment's intervals between two
//! positions. The catalogue lists only those positions, so the delete token removes every interval.

mod cut;
mod tile;

use crate::engine::segment::new_catalogue::NewCatalogue;
use crate::engine::segment::new_entries::{Encryption, NewEntries};
use crate::engine::segment::posting::{Posting, Postings};
use crate::engine::segment::{SegmentView, codes::malformed, starting_with};
use crate::error::Result;
use crate::format::sealing;
use crate::format::v3::{Packing, Stretch};
pub(crate) use cut::{Cutter, Piece};
pub(crate) use tile::RangeTile;

/// The fewest tiles. One for each chromosome would tell a data server who has a Y.
const LEAST_TILES: u64 = 32;
/// A thread takes tiles with about this many entries at once.
const BATCH_ENTRIES: usize = 512;

/// The shape of a segment that lists so many tiles, and whose fullest entry has so many bytes.
pub(crate) fn packing(listed: u64, fullest: usize) -> Packing {
    let tiles = super::rounded_up(listed).max(LEAST_TILES) as u32;
    let entry_words = fullest.div_ceil(8).next_power_of_two().max(super::LEAST_WORDS as usize);
    Packing { tiles, entry_words: entry_words as u32, attributes: listed }
}

/// The name under which a catalogue lists the tile that starts at `first`.
pub(crate) fn name(section: &[u8], first: u64) -> Vec<u8> {
    [section, &first.to_be_bytes()].concat()
}

/// The tiles of one section. Together they span all of its positions.
pub(crate) struct Section {
    pub(crate) name: Vec<u8>,
    /// In order, each after its first position.
    pub(crate) stretches: Vec<(u64, Stretch)>,
}

/// The segment's sections whose names start with `prefix`.
pub(crate) fn sections(segment: &SegmentView, prefix: &[u8]) -> Result<Vec<Section>> {
    let tables = segment.catalogue.tables().ok_or_else(malformed)?;
    let names = match prefix {
        [] => crate::engine::segment::all_attributes(),
        _ => starting_with(prefix),
    };
    let mut cursor = tables.attributes.cursor(&names)?;
    let mut sections = Vec::<Section>::new();
    while cursor.advance()? && *cursor.name() < *names.end {
        if !cursor.name().starts_with(prefix) {
            continue;
        }
        let (name, first) = cursor.name().split_last_chunk().ok_or_else(malformed)?;
        let stretch = (u64::from_be_bytes(*first), sealing::decode(cursor.record())?);
        match sections.last_mut() {
            Some(last) if last.name == name => last.stretches.push(stretch),
            _ => sections.push(Section { name: name.to_vec(), stretches: vec![stretch] }),
        }
    }
    Ok(sections)
}

pub(crate) fn write(
    packing: Packing,
    postings: &mut Postings,
    catalogue: &mut NewCatalogue<'_>,
    encryption: &Encryption<'_>,
) -> Result<Vec<NewEntries>> {
    let Encryption { trustee, keys, holders, .. } = *encryption;
    let bytes = 8 * packing.entry_words as usize;
    let mut numbers = 0..packing.tiles;
    let next_tiles = move || {
        let mut tiles = Vec::new();
        for tile in numbers.by_ref().take(BATCH_ENTRIES.div_ceil(holders.len())) {
            // The tiles after the last listed one stay empty. They round up the segment's size.
            let mut rows = vec![0; holders.len() * bytes];
            if let Some((name, Posting::Ranges { last, entries })) = postings.next()? {
                catalogue.push(name, &sealing::encode(&Stretch { tile, last }), 0, [])?;
                for (row, entry) in rows.chunks_mut(bytes).zip(entries) {
                    row[..entry.len()].copy_from_slice(entry);
                }
            }
            tiles.push((tile, rows));
        }
        Ok(Some(tiles).filter(|tiles| !tiles.is_empty()))
    };
    encryption.run(next_tiles, |tiles| trustee.add_tiles(keys, holders, &tiles, bytes))
}
