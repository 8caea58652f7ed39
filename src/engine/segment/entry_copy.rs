//! A copy of some segments' entries on this machine, for walking all of their chains.
//!
//! To walk every chain on the server would show it which entries share a keyword. The copy is one
//! sorted file with no name, and holds only what the server holds.

use std::fs::File;
use std::io::{BufWriter, IntoInnerError, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use k256::Scalar;
use zeroize::Zeroizing;

use crate::disk::sort::Sorter;
use crate::engine::base::workspace::Workspace;
use crate::engine::snapshot::Snapshot;
use crate::engine::snapshot::resolve::KeywordChain;
use crate::error::{At, Result};
use crate::index::{Batch, Exported};
use crate::scheme::{Ciphertext, Entry, Label, Segment, Vetter, length, segments_downwards};

/// A record is a segment's number, a label and a ciphertext. The first two are its key.
const KEY_BYTES: usize = size_of::<Segment>() + size_of::<Label>();
const RECORD_BYTES: usize = KEY_BYTES + size_of::<Ciphertext>();

/// A lookup reads this many records.
const PAGE_RECORDS: usize = 64;

type Key = (Segment, u128);
type Record = [u8; RECORD_BYTES];
type Page = [Record; PAGE_RECORDS];

pub(crate) struct EntryCopy {
    folder: PathBuf,
    file: File,
    records: usize,
    /// The first key of each page.
    pages: Vec<Key>,
}

/// The entries that were found on some chains.
pub(crate) struct Walked {
    /// By chain.
    pub(crate) entries: Vec<Vec<Entry>>,
    /// The exponent of each of those entries, in their order.
    pub(crate) exponents: Zeroizing<Vec<Scalar>>,
}

impl EntryCopy {
    pub(crate) fn of_segments(
        workspace: &Workspace,
        snapshot: &Snapshot,
        segments: &[Range<u32>],
        memory: usize,
    ) -> Result<Self> {
        let at = snapshot.roster.location.generation;
        Self::gather(workspace.scratch(), memory, |add| {
            segments.iter().try_for_each(|range| {
                snapshot
                    .index
                    .export(at, range.clone(), Exported::Entries, &mut |batch| add(&batch))
            })
        })
    }

    /// Copies the entries among the batches that `export` adds.
    pub(crate) fn gather(
        folder: PathBuf,
        memory: usize,
        export: impl FnOnce(&mut dyn FnMut(&Batch) -> Result<()>) -> Result<()>,
    ) -> Result<Self> {
        // RocksDB exports in order, and then nothing needs a sort.
        let mut in_order = CopyWriter::new(&folder)?;
        let mut others = None;
        export(&mut |batch| {
            let Batch::Entries(segment, entries) = batch else { return Ok(()) };
            entries.iter().try_for_each(|entry| {
                let record = record_of(*segment, entry);
                if others.is_none() && in_order.last <= Some(key_of(&record)) {
                    return in_order.push(&record);
                }
                others.get_or_insert_with(|| Sorter::new(&folder, memory / 2)).push(&[&record])
            })
        })?;
        let start = in_order.finish()?;
        let Some(mut sorter) = others else { return Ok(start) };

        let mut buffer = [[0; RECORD_BYTES]; PAGE_RECORDS];
        for page in 0..start.pages.len() {
            start
                .read_page(page, &mut buffer)?
                .iter()
                .try_for_each(|record| sorter.push(&[record]))?;
        }
        drop(start);
        let mut all = CopyWriter::new(&folder)?;
        sorter.finish()?.merge()?.for_each(|record| all.push(record))?;
        all.finish()
    }

    /// Looks up every position of these chains.
    pub(crate) fn walk(&self, vetter: &Vetter, chains: &[KeywordChain]) -> Result<Walked> {
        let whole: Vec<_> = (chains.iter())
            .map(|KeywordChain { keyword, chain, .. }| (keyword, chain, length(&chain.runs)))
            .collect();
        let all_exponents = vetter.exponents(&whole)?;
        let mut positions = vetter.labels(&all_exponents).into_iter().zip(&*all_exponents);
        let mut exponents = Zeroizing::new(Vec::with_capacity(all_exponents.len()));
        let mut page = [[0; RECORD_BYTES]; PAGE_RECORDS];
        let mut entries = Vec::with_capacity(chains.len());
        for KeywordChain { chain, .. } in chains {
            let mut found = Vec::with_capacity(length(&chain.runs) as usize);
            for (segment, (label, exponent)) in segments_downwards(&chain.runs).zip(&mut positions)
            {
                if let Some(ciphertext) = self.get(segment, label, &mut page)? {
                    found.push(Entry { label, ciphertext });
                    exponents.push(*exponent);
                }
            }
            entries.push(found);
        }
        Ok(Walked { entries, exponents })
    }

    fn get(&self, segment: Segment, label: Label, buffer: &mut Page) -> Result<Option<Ciphertext>> {
        let key = (segment, u128::from_be_bytes(label.0));
        let Some(page) = self.pages.partition_point(|first| *first <= key).checked_sub(1) else {
            return Ok(None);
        };
        let records = self.read_page(page, buffer)?;
        let found = records.binary_search_by_key(&key, |record| key_of(record)).ok();
        Ok(found.and_then(|at| records[at].last_chunk()).copied().map(Ciphertext))
    }

    fn read_page<'a>(&self, page: usize, buffer: &'a mut Page) -> Result<&'a [Record]> {
        let start = page * PAGE_RECORDS;
        let records = &mut buffer[..PAGE_RECORDS.min(self.records - start)];
        let offset = (start * RECORD_BYTES) as u64;
        self.file.read_exact_at(records.as_flattened_mut(), offset).at(&self.folder)?;
        Ok(records)
    }
}

/// Makes a copy from records in ascending order.
struct CopyWriter<'a> {
    folder: &'a Path,
    out: BufWriter<File>,
    records: usize,
    pages: Vec<Key>,
    last: Option<Key>,
}

impl<'a> CopyWriter<'a> {
    fn new(folder: &'a Path) -> Result<Self> {
        let out = BufWriter::with_capacity(1 << 20, tempfile::tempfile_in(folder).at(folder)?);
        Ok(Self { folder, out, records: 0, pages: Vec::new(), last: None })
    }

    fn push(&mut self, record: &[u8]) -> Result<()> {
        self.last = Some(key_of(record));
        if self.records.is_multiple_of(PAGE_RECORDS) {
            self.pages.extend(self.last);
        }
        self.records += 1;
        self.out.write_all(record).at(self.folder)
    }

    fn finish(self) -> Result<EntryCopy> {
        let Self { folder, out, records, pages, .. } = self;
        let file = out.into_inner().map_err(IntoInnerError::into_error).at(folder)?;
        Ok(EntryCopy { folder: folder.to_owned(), file, records, pages })
    }
}

fn record_of(segment: Segment, entry: &Entry) -> Record {
    let mut record = [0; RECORD_BYTES];
    record[..size_of::<Segment>()].copy_from_slice(&segment.0.to_be_bytes());
    record[size_of::<Segment>()..KEY_BYTES].copy_from_slice(&entry.label.0);
    record[KEY_BYTES..].copy_from_slice(&entry.ciphertext.0);
    record
}

fn key_of(record: &[u8]) -> Key {
    let (segment, rest) = record.split_first_chunk().expect("this module wrote the record");
    let label = rest.first_chunk().expect("this module wrote the record");
    (Segment(u32::from_be_bytes(*segment)), u128::from_be_bytes(*label))
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_entry_is_found_in_whatever_order_it_was_exported() {
        let folder = tempfile::tempdir().unwrap();
        let mut rng = StdRng::seed_from_u64(1);
        let entry = |number: u32| {
            let entry = Entry { label: Label(rng.random()), ciphertext: Ciphertext(rng.random()) };
            (Segment(number % 3), entry)
        };
        let mut all: Vec<_> = (0..1000).map(entry).collect();
        all.sort_unstable();
        for in_order in [1000, 998, 500, 0] {
            all[in_order..].shuffle(&mut rng);
            let copy = EntryCopy::gather(folder.path().to_owned(), 10_000, |add| {
                all.iter()
                    .try_for_each(|&(segment, entry)| add(&Batch::Entries(segment, vec![entry])))
            });
            let copy = copy.unwrap();
            let mut page = [[0; RECORD_BYTES]; PAGE_RECORDS];
            assert_eq!(copy.records, all.len());
            for &(segment, Entry { label, ciphertext }) in &all {
                assert_eq!(copy.get(segment, label, &mut page).unwrap(), Some(ciphertext));
                assert_eq!(copy.get(Segment(segment.0 + 1), label, &mut page).unwrap(), None);
            }
        }
    }
}
