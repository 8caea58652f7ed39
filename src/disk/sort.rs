//! External sorting of byte records, in bounded memory.
//!
//! Each thread fills a [`Sorter`] of its own, and their runs are merged at the end. Runs that do
//! not fit in memory go to a file that has no name, compressed, and encrypted under a key that is
//! never stored.
//! Sorting is fastest where records differ in their first eight bytes.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::faults;
use crate::crypto::prf::KeyStream;
use crate::crypto::random;
use crate::error::{At, Error, Result};

/// A run is written and read in blocks of about this size. A merge holds one for each run.
const BLOCK_BYTES: usize = 32 << 10;

/// Offsets into the buffer are 32 bits wide, and one record may take a good part of them.
const MAX_BUDGET: usize = 1 << 30;

pub(crate) struct Sorter {
    folder: PathBuf,
    budget: usize,
    bytes: Vec<u8>,
    slots: Vec<Slot>,
    spill: Option<Arc<Spill>>,
    spilled: u64,
    runs: Runs,
}

#[derive(Clone, Copy)]
struct Slot {
    prefix: u64,
    start: u32,
    end: u32,
}

impl Slot {
    fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl Sorter {
    /// A sorter that holds about `budget` bytes, and spills the rest into `folder`.
    pub(crate) fn new(folder: &Path, budget: usize) -> Self {
        Self {
            folder: folder.to_owned(),
            budget: budget.min(MAX_BUDGET),
            bytes: Vec::new(),
            slots: Vec::new(),
            spill: None,
            spilled: 0,
            runs: Runs::default(),
        }
    }

    /// Adds the record that `parts` make up.
    pub(crate) fn push(&mut self, parts: &[&[u8]]) -> Result<()> {
        if self.bytes.len() + size_of_val(&self.slots[..]) >= self.budget {
            self.spill()?;
        }
        let start = self.bytes.len();
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        let end =
            u32::try_from(self.bytes.len()).map_err(|_| invalid!("a row is too large to sort"))?;
        self.slots.push(Slot { prefix: prefix(&self.bytes[start..]), start: start as u32, end });
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Runs> {
        if self.spill.is_some() {
            self.spill()?;
        } else {
            self.sort();
            self.runs.0.push(Cursor::new(Source::Memory(self.bytes, self.slots.into_iter())));
        }
        Ok(self.runs)
    }

    fn sort(&mut self) {
        let bytes = &self.bytes;
        // Ties keep the order in which they came, which is often the right one.
        self.slots
            .sort_unstable_by_key(|slot| u128::from(slot.prefix) << 32 | u128::from(slot.start));
        for ties in self.slots.chunk_by_mut(|a, b| a.prefix == b.prefix) {
            ties.sort_unstable_by_key(|slot| &bytes[slot.range()]);
        }
    }

    fn spill(&mut self) -> Result<()> {
        faults::step(&self.folder)?;
        self.sort();
        let spill = match &self.spill {
            Some(spill) => spill.clone(),
            None => self.spill.insert(Arc::new(Spill::new(&self.folder)?)).clone(),
        };
        let mut compressor = zstd::bulk::Compressor::new(1).at(&self.folder)?;
        let mut blocks = Vec::new();
        let mut block = Vec::new();
        let mut slots = self.slots.iter().copied();
        while gather(&self.bytes, &mut slots, &mut block) {
            let mut compressed = compressor.compress(&block).at(&self.folder)?;
            blocks.push(spill.write(self.spilled, &mut compressed, block.len())?);
            self.spilled += compressed.len() as u64;
        }
        self.runs.0.push(Cursor::new(Source::Spilled(spill, blocks.into_iter())));
        self.bytes.clear();
        self.slots.clear();
        Ok(())
    }
}

/// Fills `block` with the next records, each after its length, unless none is left.
///
/// A run in memory is read this way too: in one tight loop, its cache misses overlap.
fn gather(bytes: &[u8], slots: &mut impl Iterator<Item = Slot>, block: &mut Vec<u8>) -> bool {
    block.clear();
    while block.len() < BLOCK_BYTES
        && let Some(slot) = slots.next()
    {
        block.extend_from_slice(&(slot.end - slot.start).to_le_bytes());
        block.extend_from_slice(&bytes[slot.range()]);
    }
    !block.is_empty()
}

fn prefix(record: &[u8]) -> u64 {
    u64::from_be_bytes(
        record
            .first_chunk()
            .copied()
            .unwrap_or_else(|| std::array::from_fn(|i| record.get(i).copied().unwrap_or(0))),
    )
}

struct Spill {
    folder: PathBuf,
    file: File,
    cipher: KeyStream,
}

struct Block {
    offset: u64,
    length: u32,
    /// Its length before compression.
    plain_length: u32,
    checksum: u32,
}

impl Spill {
    fn new(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).at(folder)?;
        Ok(Self { folder: folder.to_owned(), file, cipher: KeyStream::new(&*random::secret()?) })
    }

    /// Encrypts `bytes` in place. The offset is the counter, so no two blocks share key stream.
    fn write(&self, offset: u64, bytes: &mut [u8], plain_length: usize) -> Result<Block> {
        self.cipher.apply(&u128::from(offset).to_be_bytes(), bytes);
        self.file.write_all_at(bytes, offset).at(&self.folder)?;
        let plain_length = plain_length as u32;
        Ok(Block { offset, length: bytes.len() as u32, plain_length, checksum: checksum(bytes) })
    }

    fn read(&self, block: &Block, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.resize(block.length as usize, 0);
        self.file.read_exact_at(bytes, block.offset).at(&self.folder)?;
        if checksum(bytes) != block.checksum {
            return Err(Error::Storage(
                "a temporary file read back altered; check the disk".into(),
            ));
        }
        self.cipher.apply(&u128::from(block.offset).to_be_bytes(), bytes);
        *bytes = zstd::bulk::decompress(bytes, block.plain_length as usize).at(&self.folder)?;
        Ok(())
    }
}

fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}

/// Sorted runs, of one sorter or of several.
#[derive(Default)]
pub(crate) struct Runs(Vec<Cursor>);

impl Extend<Runs> for Runs {
    fn extend<I: IntoIterator<Item = Runs>>(&mut self, others: I) {
        self.0.extend(others.into_iter().flat_map(|runs| runs.0));
    }
}

impl FromIterator<Runs> for Runs {
    fn from_iter<I: IntoIterator<Item = Runs>>(others: I) -> Self {
        Self(others.into_iter().flat_map(|runs| runs.0).collect())
    }
}

impl Runs {
    pub(crate) fn merge(self) -> Result<Sorted> {
        let mut heap = BinaryHeap::new();
        for mut cursor in self.0 {
            if cursor.advance()? {
                heap.push(Box::new(cursor));
            }
        }
        Ok(Sorted(heap))
    }
}

/// All records in byte order, equal ones included.
pub(crate) struct Sorted(BinaryHeap<Box<Cursor>>);

impl Sorted {
    pub(crate) fn peek(&self) -> Option<&[u8]> {
        self.0.peek().map(|cursor| cursor.record())
    }

    pub(crate) fn advance(&mut self) -> Result<()> {
        if let Some(mut cursor) = self.0.peek_mut()
            && !cursor.advance()?
        {
            PeekMut::pop(cursor);
        }
        Ok(())
    }

    pub(crate) fn for_each(mut self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        while let Some(record) = self.peek() {
            visit(record)?;
            self.advance()?;
        }
        Ok(())
    }

    /// Takes records until `enough` is true of them, and then on to the end of the group that
    /// shares the last one's `key`. `None` when no record is left.
    pub(crate) fn take_groups(
        &mut self,
        key: fn(&[u8]) -> &[u8],
        enough: impl Fn(&Records) -> bool,
    ) -> Result<Option<Records>> {
        let mut taken = Records::default();
        let mut last = 0;
        while let Some(record) = self.peek() {
            if taken.ends.is_empty() || key(&taken.bytes[last..]) != key(record) {
                if enough(&taken) {
                    break;
                }
                taken.group_starts.push(taken.ends.len());
            }
            last = taken.bytes.len();
            taken.bytes.extend_from_slice(record);
            taken.ends.push(taken.bytes.len());
            self.advance()?;
        }
        Ok(Some(taken).filter(|taken| !taken.ends.is_empty()))
    }
}

/// Consecutive records of a [`Sorted`], in whole groups.
#[derive(Default)]
pub(crate) struct Records {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    group_starts: Vec<usize>,
}

impl Records {
    pub(crate) fn size(&self) -> usize {
        self.bytes.len()
    }

    pub(crate) fn groups(&self) -> impl Iterator<Item = impl Iterator<Item = &[u8]>> {
        let ends = self.group_starts.iter().copied().skip(1).chain([self.ends.len()]);
        self.group_starts.iter().zip(ends).map(move |(&first, end)| {
            (first..end).map(move |i| {
                &self.bytes[i.checked_sub(1).map_or(0, |i| self.ends[i])..self.ends[i]]
            })
        })
    }
}

enum Source {
    Memory(Vec<u8>, std::vec::IntoIter<Slot>),
    Spilled(Arc<Spill>, std::vec::IntoIter<Block>),
}

/// A place in one run.
struct Cursor {
    prefix: u64,
    bytes: Vec<u8>,
    at: Range<usize>,
    source: Source,
}

impl Cursor {
    fn new(source: Source) -> Self {
        Self { prefix: 0, bytes: Vec::new(), at: 0..0, source }
    }

    fn record(&self) -> &[u8] {
        &self.bytes[self.at.clone()]
    }

    /// Moves to the next record, if there is one.
    fn advance(&mut self) -> Result<bool> {
        if self.at.end == self.bytes.len() {
            let filled = match &mut self.source {
                Source::Memory(bytes, slots) => gather(bytes, slots, &mut self.bytes),
                Source::Spilled(spill, blocks) => {
                    let block = blocks.next().map(|block| spill.read(&block, &mut self.bytes));
                    block.transpose()?.is_some()
                }
            };
            if !filled {
                return Ok(false);
            }
            self.at = 0..0;
        }
        let start = self.at.end + 4;
        let length = u32::from_le_bytes(std::array::from_fn(|i| self.bytes[self.at.end + i]));
        self.at = start..start + length as usize;
        self.prefix = prefix(self.record());
        Ok(true)
    }
}

/// Reversed, so that the heap's greatest cursor has the least record.
impl Ord for Cursor {
    fn cmp(&self, other: &Self) -> Ordering {
        other.prefix.cmp(&self.prefix).then_with(|| other.record().cmp(self.record()))
    }
}

impl PartialOrd for Cursor {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Cursor {}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn merged_runs_equal_an_in_memory_sort_at_any_budget() {
        let folder = tempfile::tempdir().unwrap();
        let mut rng = StdRng::seed_from_u64(1);
        let mut records: Vec<Vec<u8>> = (0..20_000)
            .map(|_| (0..rng.random_range(0..14)).map(|_| rng.random_range(0..3)).collect())
            .collect();
        records.push(vec![1; 3 * BLOCK_BYTES]);
        let mut expected = records.clone();
        expected.sort();
        for budget in [500, 100_000, 1 << 30] {
            let runs = records.chunks(7_000).map(|part| {
                let mut sorter = Sorter::new(folder.path(), budget);
                part.iter().for_each(|record| sorter.push(&[record]).unwrap());
                sorter.finish().unwrap()
            });
            let mut sorted = runs.collect::<Runs>().merge().unwrap();
            let mut groups: Vec<Vec<Vec<u8>>> = Vec::new();
            while let Some(taken) = sorted.take_groups(|r| r, |taken| taken.size() > 99).unwrap() {
                groups.extend(taken.groups().map(|group| group.map(<[u8]>::to_vec).collect()));
            }
            assert!(groups.iter().eq(expected.chunk_by(|a, b| a == b)), "budget {budget}");
        }
    }

    #[test]
    fn spilled_records_are_encrypted_and_their_file_has_no_name() {
        let folder = tempfile::tempdir().unwrap();
        let mut sorter = Sorter::new(folder.path(), 100);
        // Blocks this short keep a copy of the text when they are compressed.
        (0..400).for_each(|_| sorter.push(&[b"rs12913832=GG"]).unwrap());
        let mut raw = vec![0; sorter.spilled as usize];
        sorter.spill.as_ref().unwrap().file.read_exact_at(&mut raw, 0).unwrap();
        assert!(raw.len() > 1000);
        assert!(memchr::memmem::find(&raw, b"rs129138").is_none());
        assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
