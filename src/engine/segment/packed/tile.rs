//! One tile: from its entries, which go by enrolment, to planes, which go by attribute.

use std::ops::Range;

use crate::engine::base::bit_matrix::{BLOCK, transpose};
use crate::engine::base::enrolment_set::{EnrolmentSet, word_span};
use crate::engine::segment::SegmentView;
use crate::engine::segment::chains::KeywordChain;
use crate::error::{Result, damaged};
use crate::format::v3::Packing;
use crate::scheme::{Entry, Handle, TileCipher};

pub(crate) struct Tile {
    /// The words of a plane.
    words: usize,
    /// A plane for each bit of an entry.
    planes: Vec<u64>,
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
        chain.ciphertext_bytes = TileCipher::ciphertext_bytes(8 * packing.entry_words as usize);
        chain.wanted = only.map(|only| {
            let handles = segment.keys.tile_order(&chain.keyword, size).into_iter();
            handles.map(|it| segment.member(it).is_some_and(|it| only.contains(it))).collect()
        });
        chain
    }

    /// Also returns the handles in the entries, in their order.
    ///
    /// A missing entry would read as code 0 throughout. So each of `required` must have exactly one.
    pub(crate) fn decrypt(
        chain: &KeywordChain<'_>,
        packing: Packing,
        entries: &[Entry],
        required: &EnrolmentSet,
    ) -> Result<(Self, Vec<Handle>)> {
        let segment = chain.segment;
        let words = word_span(&segment.indexes).len();
        let entry_words = packing.entry_words as usize;
        let mut rows = vec![0; words * BLOCK * entry_words];
        let mut cipher = segment.keys.tile_cipher(&chain.keyword);
        let mut handles = Vec::with_capacity(entries.len());
        let mut seen = EnrolmentSet::default();
        for entry in entries {
            let (handle, calls) = cipher.decrypt(entry)?;
            handles.push(handle);
            // Someone who is hidden has entries until their delete token has been used.
            let Some(member) = segment.member(handle) else { continue };
            if seen.contains(member) || calls.len() != 8 * entry_words {
                return Err(damaged("the index gave an entry twice, or one of the wrong size"));
            }
            seen.insert(member);
            let row = rows[handle.0 as usize * entry_words..].iter_mut();
            row.zip(calls.as_chunks().0)
                .for_each(|(word, bytes)| *word = u64::from_le_bytes(*bytes));
        }
        if !required.without(&seen).is_empty() {
            return Err(damaged("the index lacks entries that the roster counts"));
        }
        Ok((Self { words, planes: transpose(&rows, entry_words) }, handles))
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&self.planes[..])
    }

    #[cfg(test)]
    pub(crate) fn planes_mut(&mut self) -> &mut [u64] {
        &mut self.planes
    }

    /// The planes of these bits of the entries.
    pub(super) fn planes(&self, bits: Range<u32>) -> &[u64] {
        &self.planes[bits.start as usize * self.words..bits.end as usize * self.words]
    }
}
