//! One tile: from its entries, which go by enrolment, to planes, which go by attribute.

use std::ops::Range;

use super::ranges::RangeTile;
use crate::engine::base::bit_matrix::{BLOCK, transpose};
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet, word_span};
use crate::engine::segment::SegmentView;
use crate::engine::segment::chains::KeywordChain;
use crate::error::{Result, damaged};
use crate::format::v3::Packing;
use crate::scheme::{Ciphertext, Entry, Handle};

pub(crate) enum Tile {
    Calls {
        /// The words of a plane.
        words: usize,
        /// A plane for each bit of an entry.
        planes: Vec<u64>,
    },
    Ranges(RangeTile),
}

impl Tile {
    /// The chain of one of the segment's tiles. With `only`, a walk on the trusted side passes over
    /// everyone else's entries.
    pub(crate) fn chain<'a>(
        segment: &'a SegmentView,
        packing: Packing,
        number: u32,
        only: Option<&EnrolmentSet>,
    ) -> KeywordChain<'a> {
        let size = segment.indexes.len() as u32;
        let mut chain = KeywordChain::closed(segment, segment.keys.tile_keyword(number), size);
        chain.ciphertext_bytes = Ciphertext::PAIR_BYTES + 8 * packing.entry_words as usize;
        chain.is_whole_segment = packing.tiles == 1 && only.is_none();
        chain.wanted = only.map(|only| {
            let handles = segment.keys.tile_order(&chain.keyword, size).into_iter();
            handles.map(|it| segment.member(it).is_some_and(|it| only.contains(it))).collect()
        });
        chain
    }

    /// Also returns the handles in the entries, in their order.
    pub(crate) fn decrypt(
        chain: &KeywordChain<'_>,
        packing: Packing,
        entries: &[Entry],
        required: &EnrolmentSet,
    ) -> Result<(Self, Vec<Handle>)> {
        let segment = chain.segment;
        if segment.holds_ranges() {
            let mut tile = RangeTile::default();
            let handles = open(chain, packing, entries, required, |at, entry| tile.add(at, entry))?;
            return Ok((Self::Ranges(tile), handles));
        }
        let words = word_span(&segment.indexes).len();
        let entry_words = packing.entry_words as usize;
        let mut rows = vec![0; words * BLOCK * entry_words];
        let handles = open(chain, packing, entries, required, |member, calls| {
            let row = &mut rows[(member.0 - segment.indexes.start) as usize * entry_words..];
            for (word, bytes) in row.iter_mut().zip(calls.as_chunks().0) {
                *word = u64::from_le_bytes(*bytes);
            }
            Ok(())
        })?;
        Ok((Self::Calls { words, planes: transpose(&rows, entry_words) }, handles))
    }

    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Calls { planes, .. } => size_of_val(&planes[..]),
            Self::Ranges(tile) => tile.bytes(),
        }
    }

    /// The planes of these bits of the entries.
    pub(super) fn planes(&self, bits: Range<u32>) -> &[u64] {
        match self {
            Self::Calls { words, planes } => {
                &planes[bits.start as usize * words..bits.end as usize * words]
            }
            Self::Ranges(_) => &[],
        }
    }

    pub(crate) fn ranges(&self) -> Result<&RangeTile> {
        match self {
            Self::Ranges(tile) => Ok(tile),
            Self::Calls { .. } => Err(damaged("a segment of ranges has a tile of calls")),
        }
    }
}

/// Shows `visit` the plain text of each present member's entry. Returns the handles in all entries.
///
/// A missing entry would read as code 0 throughout. So each of `required` must have exactly one.
fn open(
    chain: &KeywordChain<'_>,
    packing: Packing,
    entries: &[Entry],
    required: &EnrolmentSet,
    mut visit: impl FnMut(EnrolmentIndex, &[u8]) -> Result<()>,
) -> Result<Vec<Handle>> {
    let mut handles = Vec::with_capacity(entries.len());
    let mut seen = EnrolmentSet::default();
    chain.segment.keys.with_cipher(&chain.keyword, |cipher| {
        for entry in entries {
            let (handle, plain) = cipher.decrypt(entry)?;
            handles.push(handle);
            // Someone who is hidden has entries until their delete token has been used.
            let Some(member) = chain.segment.member(handle) else { continue };
            if seen.contains(member) || plain.len() != 8 * packing.entry_words as usize {
                return Err(damaged("the index gave an entry twice, or one of the wrong size"));
            }
            seen.insert(member);
            visit(member, &plain)?;
        }
        Ok(())
    })?;
    if !required.without(&seen).is_empty() {
        return Err(damaged("the index lacks entries that the roster counts"));
    }
    Ok(handles)
}
