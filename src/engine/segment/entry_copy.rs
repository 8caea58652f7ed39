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
use crate::scheme::{Ciphertext, Label, Segment};

/// A record is a segment's number, a label and a ciphertext. The first two are its key.
type Key = [u8; size_of::<Segment>() + size_of::<Label>()];

/// A page is closed once it has this many bytes. A lookup reads a whole one.
const PAGE_BYTES: usize = 2560;

pub(crate) struct EntryCopy {
    folder: PathBuf,
    file: File,
    pages: Vec<Page>,
}

/// Consecutive records of one size.
struct Page {
    first: Key,
    offset: u64,
    record_bytes: u16,
    records: u16,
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
                let key = key_of(*segment, entry.label);
                if others.is_none() && in_order.last <= key {
                    return in_order.push(&key, &entry.ciphertext);
                }
                let sorter = others.get_or_insert_with(|| Sorter::new(&folder, memory / 2));
                sorter.push(&[&key, &entry.ciphertext])
            })
        })?;
        let start = in_order.finish()?;
        let Some(mut sorter) = others else { return Ok(start) };

        let mut buffer = Vec::new();
        for page in &start.pages {
            start.read(page, &mut buffer)?.try_for_each(|record| sorter.push(&[record]))?;
        }
        drop(start);
        let mut all = CopyWriter::new(&folder)?;
        sorter.finish()?.merge()?.for_each(|record| {
            let (key, ciphertext) =
                record.split_first_chunk().expect("this module wrote the record");
            all.push(key, ciphertext)
        })?;
        all.finish()
    }

    /// The value under each key.
    pub(super) fn get(&self, keys: &[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>> {
        let mut buffer = Vec::new();
        keys.iter()
            .map(|&(segment, label)| self.find(&key_of(segment, label), &mut buffer))
            .collect()
    }

    fn find(&self, key: &Key, buffer: &mut Vec<u8>) -> Result<Option<Ciphertext>> {
        let earlier = &self.pages[..self.pages.partition_point(|page| page.first <= *key)];
        let Some(page) = earlier.last() else { return Ok(None) };
        let mut records = self.read(page, buffer)?;
        Ok(records.find_map(|record| record.strip_prefix(key)).map(Ciphertext::from))
    }

    fn read<'a>(
        &self,
        page: &Page,
        buffer: &'a mut Vec<u8>,
    ) -> Result<impl Iterator<Item = &'a [u8]>> {
        buffer.resize(page.bytes(), 0);
        self.file.read_exact_at(buffer, page.offset).at(&self.folder)?;
        Ok(buffer.chunks(page.record_bytes.into()))
    }
}

impl Page {
    fn bytes(&self) -> usize {
        usize::from(self.records) * usize::from(self.record_bytes)
    }
}

/// Makes a copy from records in ascending order.
struct CopyWriter<'a> {
    folder: &'a Path,
    out: BufWriter<File>,
    pages: Vec<Page>,
    last: Key,
}

impl<'a> CopyWriter<'a> {
    fn new(folder: &'a Path) -> Result<Self> {
        let out = BufWriter::with_capacity(1 << 20, tempfile::tempfile_in(folder).at(folder)?);
        Ok(Self { folder, out, pages: Vec::new(), last: Key::default() })
    }

    fn push(&mut self, key: &Key, ciphertext: &[u8]) -> Result<()> {
        let record_bytes = (key.len() + ciphertext.len()) as u16;
        match self.pages.last_mut() {
            Some(page) if page.record_bytes == record_bytes && page.bytes() < PAGE_BYTES => {
                page.records += 1;
            }
            last => {
                let offset = last.map_or(0, |page| page.offset + page.bytes() as u64);
                self.pages.push(Page { first: *key, offset, record_bytes, records: 1 });
            }
        }
        self.last = *key;
        self.out.write_all(key).and_then(|()| self.out.write_all(ciphertext)).at(self.folder)
    }

    fn finish(self) -> Result<EntryCopy> {
        let Self { folder, out, pages, .. } = self;
        let file = out.into_inner().map_err(IntoInnerError::into_error).at(folder)?;
        Ok(EntryCopy { folder: folder.to_owned(), file, pages })
    }
}

fn key_of(segment: Segment, label: Label) -> Key {
    let mut key = Key::default();
    let (number, rest) = key.split_at_mut(size_of::<Segment>());
    number.copy_from_slice(&segment.0.to_be_bytes());
    rest.copy_from_slice(&label.0);
    key
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::scheme::Entry;

    #[test]
    fn every_entry_is_found_in_whatever_order_it_was_exported() {
        let folder = tempfile::tempdir().unwrap();
        let mut rng = StdRng::seed_from_u64(1);
        let entry = |number: usize| {
            let bytes: Vec<u8> = (0..[20, 1044, 52][number % 3]).map(|_| rng.random()).collect();
            let entry = Entry { label: Label(rng.random()), ciphertext: bytes[..].into() };
            (Segment(number as u32 % 3), entry)
        };
        let mut all: Vec<_> = (0..1000).map(entry).collect();
        all.sort_unstable();
        for in_order in [1000, 998, 500, 0] {
            all[in_order..].shuffle(&mut rng);
            let copy = EntryCopy::gather(folder.path().to_owned(), 10_000, |add| {
                all.iter()
                    .try_for_each(|(at, entry)| add(&Batch::Entries(*at, vec![entry.clone()])))
            });
            let copy = copy.unwrap();
            assert_eq!(
                copy.pages.iter().map(|page| usize::from(page.records)).sum::<usize>(),
                1000
            );
            for (segment, Entry { label, ciphertext }) in all.clone() {
                let found = copy.get(&[(segment, label), (Segment(segment.0 + 1), label)]).unwrap();
                assert_eq!(found, [Some(ciphertext), None]);
            }
        }
    }
}
