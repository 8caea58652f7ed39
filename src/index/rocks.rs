//! FSet and ISet in RocksDB. Keys start with the segment, so that erasure rewrites only that.

use std::ops::Range;
use std::sync::Arc;

use super::backend::is_ciphertext_size;
use super::{
    Accepted, BATCH_BYTES, Backend, Batch, DeltaPage, Exported, Generation, Removal, Unconfirmed,
};
use crate::disk::db::{Db, Table};
use crate::error::{Error, Result, damaged};
use crate::scheme::{Ciphertext, Delta, Entry, Label, RowId, Segment};

const GENERATION_KEY: &[u8] = b"generation";

/// The most bytes of entries or deltas in one batch of an export.
const EXPORT_BYTES: usize = BATCH_BYTES / 4;

#[derive(Clone)]
pub(crate) struct RocksBackend(pub(crate) Arc<Db>);

impl RocksBackend {
    fn check(&self, at: Accepted) -> Result<()> {
        expect(self.0.get(Table::Generation, GENERATION_KEY)?, at)
    }

    /// All entries of a segment.
    pub(crate) fn entries(&self, at: Accepted, segment: Segment) -> Result<Vec<Entry>> {
        let prefix = segment.0.to_be_bytes();
        let mut entries = Vec::new();
        self.0.scan(Table::Iset, &prefix, &[], |key, value| {
            entries.push(decode_entry(&key[prefix.len()..], value)?);
            Ok(true)
        })?;
        self.check(at)?;
        Ok(entries)
    }

    /// Reads the next batch of `table` from the key `from` on, and moves `from` past it. It stops
    /// before the segment `end`.
    fn read_batch(&self, table: Table, from: &mut Vec<u8>, end: u32) -> Result<Option<Batch>> {
        let mut segment = None;
        let mut pages = Vec::new();
        let mut entries = Vec::<Entry>::new();
        let mut bytes = 0;
        self.0.scan(table, &[], &from.clone(), |key, value| {
            let (number, rest) = key.split_first_chunk().ok_or_else(malformed)?;
            let here = Segment(u32::from_be_bytes(*number));
            let size = if table == Table::Fset { value.len() } else { Entry::bytes(value.len()) };
            if here.0 >= end
                || *segment.get_or_insert(here) != here
                || bytes + size > EXPORT_BYTES
                || entries.last().is_some_and(|last| last.ciphertext.len() != value.len())
            {
                return Ok(false);
            }
            if table == Table::Fset {
                pages.push(decode_page(rest, value)?);
            } else {
                entries.push(decode_entry(rest, value)?);
            }
            bytes += size;
            from.clear();
            from.extend_from_slice(key);
            Ok(true)
        })?;
        from.push(0);
        match segment {
            None => Ok(None),
            Some(_) if bytes == 0 => Err(malformed()),
            Some(segment) if table == Table::Fset => Ok(Some(Batch::Deltas(segment, pages))),
            Some(segment) => Ok(Some(Batch::Entries(segment, entries))),
        }
    }
}

impl Backend for RocksBackend {
    fn advance(&self, from: Generation, to: Generation) -> Result<()> {
        self.seal(from, to)?;
        self.0.tidy()
    }

    /// RocksDB loses no write that it has acknowledged.
    fn seal(&self, from: Generation, to: Generation) -> Result<()> {
        self.0.step(|step| {
            expect(step.get(Table::Generation, GENERATION_KEY)?, [from, to])?;
            step.put(Table::Generation, GENERATION_KEY, &to.0)
        })
    }

    fn write(&self, at: Generation, batch: &Batch) -> Result<()> {
        batch.check_sizes()?;
        let draft = match batch {
            Batch::Deltas(segment, pages) => self.0.draft(Table::Fset).fill(|put| {
                pages.iter().try_for_each(|page| {
                    let deltas: Vec<_> = page.deltas.iter().map(|delta| delta.0).collect();
                    let key =
                        [&key(*segment, &page.row.0)[..], &page.number.to_be_bytes()].concat();
                    put(&key, deltas.as_flattened())
                })
            }),
            Batch::Entries(segment, entries) => self.0.draft(Table::Iset).fill(|put| {
                entries
                    .iter()
                    .try_for_each(|entry| put(&key(*segment, &entry.label.0), &entry.ciphertext))
            }),
        }?;
        self.0.ingest(&draft, |step| expect(step.get(Table::Generation, GENERATION_KEY)?, [at; 2]))
    }

    fn get(&self, at: Accepted, keys: &[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>> {
        let keys: Vec<_> = keys.iter().map(|(segment, label)| key(*segment, &label.0)).collect();
        let values = self.0.get_many(Table::Iset, &keys, decode_ciphertext)?;
        // Afterwards, because entries are removed only after the generation has moved on.
        self.check(at)?;
        Ok(values)
    }

    fn deltas(&self, at: Generation, segment: Segment, row: RowId) -> Result<Vec<Delta>> {
        let mut deltas = Vec::new();
        self.0.scan(Table::Fset, &key(segment, &row.0), &[], |key, value| {
            deltas.extend(decode_page(&key[4..], value)?.deltas);
            Ok(true)
        })?;
        self.check([at; 2])?;
        Ok(deltas)
    }

    fn remove(&self, at: Generation, segment: Segment, removals: &[Removal]) -> Result<()> {
        let mut pages = Vec::new();
        for removal in removals {
            self.0.scan(Table::Fset, &key(segment, &removal.row.0), &[], |key, _| {
                pages.push(key.to_vec());
                Ok(true)
            })?;
        }
        let labels = removals.iter().flat_map(|removal| &removal.labels);
        self.0.step(|step| {
            expect(step.get(Table::Generation, GENERATION_KEY)?, [at; 2])?;
            step.write(&[Table::Fset, Table::Iset], |changes| {
                changes.delete(Table::Iset, labels.map(|label| key(segment, &label.0)))?;
                changes.delete(Table::Fset, pages)
            })
        })
    }

    fn purge(
        &self,
        at: Generation,
        holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed> {
        self.check([at; 2])?;
        for table in [Table::Iset, Table::Fset] {
            self.0.drop_prefixes(table, dropped)?;
        }
        for segment in holed {
            if !dropped.iter().any(|range| range.contains(&segment.0)) {
                self.0.compact_prefix(Table::Fset, segment.0)?;
                self.0.compact_prefix(Table::Iset, segment.0)?;
            }
        }
        self.0.reopen()?;
        Ok(Vec::new())
    }

    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let tables: &[_] = match rows {
            Exported::Entries => &[Table::Iset],
            Exported::All => &[Table::Fset, Table::Iset],
        };
        for &table in tables {
            // No iterator is open while `sink` runs, so a slow taker cannot hold up an erasure.
            let mut from = segments.start.to_be_bytes().to_vec();
            while let Some(batch) = self.read_batch(table, &mut from, segments.end)? {
                self.check([at; 2])?;
                sink(batch)?;
            }
        }
        self.check([at; 2])
    }
}

fn expect(stored: Option<Vec<u8>>, at: Accepted) -> Result<()> {
    let stored = stored.as_deref().unwrap_or(&Generation::NONE.0);
    if at.iter().any(|generation| generation.0 == stored) { Ok(()) } else { Err(Error::Diverged) }
}

fn key(segment: Segment, name: &[u8; 16]) -> [u8; 20] {
    let mut key = [0; 20];
    key[..4].copy_from_slice(&segment.0.to_be_bytes());
    key[4..].copy_from_slice(name);
    key
}

/// `key` is without its segment.
pub(crate) fn decode_page(key: &[u8], value: &[u8]) -> Result<DeltaPage> {
    let (row, number) = key.split_first_chunk().ok_or_else(malformed)?;
    let number = u32::from_be_bytes(number.try_into().map_err(|_| malformed())?);
    match value.as_chunks() {
        (deltas, []) => Ok(DeltaPage {
            row: RowId(*row),
            number,
            deltas: deltas.iter().copied().map(Delta).collect(),
        }),
        _ => Err(malformed()),
    }
}

/// `key` is without its segment.
fn decode_entry(key: &[u8], value: &[u8]) -> Result<Entry> {
    let label = Label(key.try_into().map_err(|_| malformed())?);
    Ok(Entry { label, ciphertext: decode_ciphertext(value)? })
}

fn decode_ciphertext(value: &[u8]) -> Result<Ciphertext> {
    is_ciphertext_size(value.len()).then(|| value.into()).ok_or_else(malformed)
}

fn malformed() -> Error {
    damaged("a row of the index is malformed")
}
