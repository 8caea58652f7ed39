//! A copy of some segments' entries on this machine, for walking all of their chains.
//!
//! To walk every chain on the server would show it which entries share a keyword. The copy is one
//! sorted file with no name, and holds only what the server holds.

use std::fs::File;
use std::io::{BufWriter, IntoInnerError, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use crate::disk::sort::Sorter;
use crate::error::{At, Result};
use crate::index::Batch;
use crate::scheme::{Ciphertext, Entry, Label, Segment};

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

impl EntryCopy {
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

    /// The value under each key.
    pub(super) fn get(&self, keys: &[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>> {
        let mut page = [[0; RECORD_BYTES]; PAGE_RECORDS];
        keys.iter().map(|&(segment, label)| self.find(segment, label, &mut page)).collect()
    }

    fn find(
        &self,
        segment: Segment,
        label: Label,
        buffer: &mut Page,
    ) -> Result<Option<Ciphertext>> {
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
                assert_eq!(copy.find(segment, label, &mut page).unwrap(), Some(ciphertext));
                assert_eq!(copy.find(Segment(segment.0 + 1), label, &mut page).unwrap(), None);
            }
        }
    }
}
