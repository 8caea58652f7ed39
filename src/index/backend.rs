//! What holds the rows of FSet and ISet.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::scheme::{Ciphertext, Delta, Entry, Label, RowId, Segment};

/// The most deltas in one [`DeltaPage`]. With one more, a page and Redis's header for it would
/// outgrow 32 KiB, and its allocator would hand out 40.
pub(crate) const PAGE_DELTAS: usize = 1023;

/// The most deltas in one [`Batch`].
pub(crate) const BATCH_ITEMS: usize = 1 << 20;

/// The most bytes of labels and ciphertexts in one [`Batch`]: as many pairs as it may have deltas.
pub(crate) const BATCH_BYTES: usize = BATCH_ITEMS * Entry::bytes(Ciphertext::PAIR_BYTES);

/// A random name for the state of an index. The trusted side holds it too, so that an older copy of
/// either is noticed, and a dead writer's late writes are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Generation(pub(crate) [u8; 16]);

impl Generation {
    /// Of an index that has not been made.
    pub(crate) const NONE: Self = Self([0; 16]);
    /// Of an index that its store has left.
    pub(crate) const RETIRED: Self = Self([0xff; 16]);
}

/// The generations that a reader accepts: the same one twice, or both sides of a swap under way.
pub(crate) type Accepted = [Generation; 2];

/// A part of one FSet row. A row's pages are numbered from 0, and its deltas are in byte order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DeltaPage {
    pub(crate) row: RowId,
    pub(crate) number: u32,
    pub(crate) deltas: Vec<Delta>,
}

/// Rows of one segment, in ascending order of their keys.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Batch {
    Deltas(Segment, Vec<DeltaPage>),
    /// Their ciphertexts have one size.
    Entries(Segment, Vec<Entry>),
}

impl Batch {
    /// Whether it has entries that are longer than a pair's.
    #[cfg(feature = "net")]
    pub(crate) fn is_packed(&self) -> bool {
        match self {
            Self::Deltas(..) => false,
            Self::Entries(_, entries) => ciphertext_bytes(entries) != Ciphertext::PAIR_BYTES,
        }
    }

    /// Refuses entries that not every backend could take, so that all of them behave alike.
    pub(super) fn check_sizes(&self) -> Result<()> {
        let Self::Entries(_, entries) = self else { return Ok(()) };
        let size = ciphertext_bytes(entries);
        if !is_ciphertext_size(size) || entries.iter().any(|it| it.ciphertext.len() != size) {
            return Err(wrong_size());
        }
        if entries.len() * Entry::bytes(size) > BATCH_BYTES {
            return Err(invalid!("a batch of entries is too large"));
        }
        Ok(())
    }
}

/// The size of the first entry's ciphertext, which stands for all. Without one, that of a pair's.
pub(super) fn ciphertext_bytes(entries: &[Entry]) -> usize {
    entries.first().map_or(Ciphertext::PAIR_BYTES, |entry| entry.ciphertext.len())
}

pub(super) fn is_ciphertext_size(bytes: usize) -> bool {
    (Ciphertext::PAIR_BYTES..=Ciphertext::MOST_BYTES).contains(&bytes)
}

pub(super) fn wrong_size() -> Error {
    invalid!("a segment's ciphertexts must have one size, from 20 to 4,096 bytes")
}

/// Which rows an export sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Exported {
    /// ISet alone, which is enough to walk chains.
    Entries,
    /// FSet and ISet.
    All,
}

/// An FSet row, and the ISet entries that its deltas lead to.
pub(crate) struct Removal {
    pub(crate) row: RowId,
    pub(crate) labels: Vec<Label>,
}

/// One of a data server's indexes, in a list of them.
#[cfg(feature = "net")]
#[derive(Debug, PartialEq)]
pub(crate) struct Summary {
    pub(crate) name: [u8; 16],
    /// Whether its store has left it.
    pub(crate) retired: bool,
    /// The size of its files, or 0 if it has none of its own.
    pub(crate) bytes: u64,
}

/// What an erasure could not confirm, in words for the receipt. Empty if all is confirmed.
pub(crate) type Unconfirmed = Vec<String>;

/// Holds the FSet and ISet of one store.
///
/// A call that names a generation fails with [`crate::Error::Diverged`] if the index is at another,
/// and a write checks that atomically with what it writes. A write is durable when it returns, and
/// safe to repeat. A failure is an error, never a missing row.
pub(crate) trait Backend: Send + Sync {
    /// Swaps the generation `from` for `to`. Succeeds if it is `to` already.
    fn advance(&self, from: Generation, to: Generation) -> Result<()>;

    /// As [`Self::advance`], but fails if any write at `from` may have been lost. Afterwards a copy
    /// that lacks one cannot pass for the index.
    fn seal(&self, from: Generation, to: Generation) -> Result<()>;

    fn write(&self, at: Generation, batch: &Batch) -> Result<()>;

    /// The ISet value under each key. Checks the generation even if there is no key.
    fn get(&self, at: Accepted, keys: &[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>>;

    /// All deltas of an FSet row, and none if there is no such row.
    fn deltas(&self, at: Generation, segment: Segment, row: RowId) -> Result<Vec<Delta>>;

    /// Removes entries and rows. No row goes before its entries, so a repeat can finish the work.
    fn remove(&self, at: Generation, segment: Segment, removals: &[Removal]) -> Result<()>;

    /// Removes every row of the segments in `dropped`. Returns when no file holds those rows, or
    /// anything that was removed from the segments in `holed`. Safe to repeat after a crash.
    fn purge(
        &self,
        at: Generation,
        holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed>;

    /// Hands each of these segments' rows to `sink` once, in batches that may come in any order.
    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()>;
}
