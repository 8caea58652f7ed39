//! The deep check of a packed segment.

use std::sync::Arc;

use super::{Cursor, Listed, Tile, malformed};
use crate::engine::base::enrolment_set::WORD_BITS;
use crate::engine::segment::{Attribute, SegmentView, all_attributes};
use crate::error::{Result, damaged};
use crate::format::v3::Packing;

/// Checks that codes are in range, that spare bits are zero, and that every state has a holder.
/// It asks `fetch` once for each tile, in order.
pub(crate) fn check(
    segment: &SegmentView,
    packing: Packing,
    mut fetch: impl FnMut(u32) -> Result<Arc<Tile>>,
) -> Result<()> {
    let tables = segment.catalogue.tables().ok_or_else(malformed)?;
    let mut cursor = Cursor::new(tables, packing, &all_attributes())?;
    let mut next = next_listed(&mut cursor)?;
    let mut attributes = 0;
    for number in 0..packing.tiles {
        let tile = fetch(number)?;
        let mut used = 0;
        while let Some(listed) = next.take_if(|listed| listed.place.tile == number) {
            if listed.place.bit != used {
                return Err(damaged("a catalogue gives an attribute the wrong place"));
            }
            check_states(segment, &listed, &tile)?;
            used += u32::from(listed.width);
            attributes += 1;
            next = next_listed(&mut cursor)?;
        }
        if tile.planes(used..WORD_BITS * packing.entry_words).iter().any(|&word| word != 0) {
            return Err(damaged("an entry has bits that belong to no attribute"));
        }
    }
    if next.is_some() || attributes != packing.attributes {
        return Err(damaged("a catalogue and the roster disagree on a segment's attributes"));
    }
    Ok(())
}

fn next_listed(cursor: &mut Cursor<'_>) -> Result<Option<Listed>> {
    cursor.step()?.then(|| cursor.listed()).transpose()
}

fn check_states(segment: &SegmentView, listed: &Listed, tile: &Tile) -> Result<()> {
    listed.add_to(&mut Attribute::default(), segment, &segment.present, Some(tile))?;
    // Until the scrub, a state may be one that only a departed member had.
    if segment.departed > 0 {
        return Ok(());
    }
    let planes = listed.planes(segment, Some(tile));
    for code in 0..listed.states()?.states.len() {
        let mut holders = segment.present.clone();
        planes.keep_holders(&mut holders, code);
        if holders.is_empty() {
            return Err(damaged("a catalogue lists a state that nobody has"));
        }
    }
    Ok(())
}
