//! The parts that requests and replies share. Numbers are big-endian.

use super::Malformed;
use crate::index::backend::{ciphertext_bytes, is_ciphertext_size};
use crate::index::{BATCH_BYTES, BATCH_ITEMS, Batch, DeltaPage, PAGE_DELTAS};
use crate::scheme::{Ciphertext, Delta, Entry, Label, RowId, Segment};

const DELTAS: u8 = 0;
const PAIRS: u8 = 1;
const PACKED: u8 = 2;

pub(super) fn require(holds: bool, otherwise: &'static str) -> Result<(), Malformed> {
    if holds { Ok(()) } else { Err(Malformed(otherwise)) }
}

/// What is left of a message. Nothing is allocated for bytes that are only announced.
pub(super) struct Reader<'a>(pub(super) &'a [u8]);

impl<'a> Reader<'a> {
    pub(super) fn take(&mut self, length: usize) -> Result<&'a [u8], Malformed> {
        self.0.split_off(..length).ok_or(Malformed("it ends too soon"))
    }

    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], Malformed> {
        let (array, rest) = self.0.split_first_chunk().ok_or(Malformed("it ends too soon"))?;
        self.0 = rest;
        Ok(*array)
    }

    pub(super) fn number(&mut self) -> Result<u32, Malformed> {
        self.array().map(u32::from_be_bytes)
    }

    /// Bytes after their length.
    pub(super) fn bytes(&mut self) -> Result<&'a [u8], Malformed> {
        let length = self.number()?;
        self.take(length as usize)
    }

    /// At most `limit` items after their count.
    pub(super) fn list<T>(
        &mut self,
        limit: usize,
        mut item: impl FnMut(&mut Self) -> Result<T, Malformed>,
    ) -> Result<Vec<T>, Malformed> {
        let count = self.number()?;
        require(count as usize <= limit, "a list is too long")?;
        (0..count).map(|_| item(self)).collect()
    }

    pub(super) fn ciphertext_size(&mut self) -> Result<usize, Malformed> {
        let size = self.number()? as usize;
        require(is_ciphertext_size(size), "a ciphertext's size is out of range").map(|()| size)
    }

    /// Entries of at most `limit` bytes in all. Packed ones come after their ciphertexts' size.
    pub(super) fn entries(
        &mut self,
        is_packed: bool,
        limit: usize,
    ) -> Result<Vec<Entry>, Malformed> {
        let size = if is_packed { self.ciphertext_size()? } else { Ciphertext::PAIR_BYTES };
        let entries = self.list(limit / Entry::bytes(size), |reader| {
            Ok(Entry { label: Label(reader.array()?), ciphertext: reader.take(size)?.into() })
        })?;
        let are_long = ciphertext_bytes(&entries) != Ciphertext::PAIR_BYTES;
        require(is_packed == are_long, "no entry of a packed list is packed").map(|()| entries)
    }

    pub(super) fn batch(&mut self) -> Result<Batch, Malformed> {
        let [kind] = self.array()?;
        let segment = Segment(self.number()?);
        match kind {
            PAIRS | PACKED => {
                let entries = self.entries(kind == PACKED, BATCH_BYTES)?;
                let ordered = entries.is_sorted_by(|a, b| a.label < b.label);
                require(ordered, "the entries are out of order")?;
                Ok(Batch::Entries(segment, entries))
            }
            DELTAS => {
                let pages = self.list(BATCH_ITEMS, Self::page)?;
                let ordered = pages.is_sorted_by(|a, b| (a.row, a.number) < (b.row, b.number));
                require(ordered, "the pages are out of order")?;
                let deltas: usize = pages.iter().map(|page| page.deltas.len()).sum();
                require(deltas <= BATCH_ITEMS, "the batch has too many deltas")?;
                Ok(Batch::Deltas(segment, pages))
            }
            _ => Err(Malformed("the kind of batch is unknown")),
        }
    }

    fn page(&mut self) -> Result<DeltaPage, Malformed> {
        let row = RowId(self.array()?);
        let number = self.number()?;
        let deltas = self.list(PAGE_DELTAS, |reader| reader.array().map(Delta))?;
        require(!deltas.is_empty(), "a page is empty")?;
        require(deltas.is_sorted(), "the deltas are out of order")?;
        Ok(DeltaPage { row, number, deltas })
    }

    pub(super) fn end(self) -> Result<(), Malformed> {
        require(self.0.is_empty(), "it goes on past its end")
    }
}

/// A message being made, with a method for each of [`Reader`]'s.
#[derive(Default)]
pub(super) struct Writer(pub(super) Vec<u8>);

impl Writer {
    pub(super) fn put(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self
    }

    pub(super) fn number(&mut self, number: u32) -> &mut Self {
        self.put(&number.to_be_bytes())
    }

    pub(super) fn bytes(&mut self, bytes: &[u8]) -> &mut Self {
        self.number(bytes.len() as u32).put(bytes)
    }

    pub(super) fn list<T>(
        &mut self,
        items: &[T],
        mut item: impl for<'w> FnMut(&'w mut Self, &T) -> &'w mut Self,
    ) -> &mut Self {
        items.iter().fold(self.number(items.len() as u32), |writer, next| item(writer, next))
    }

    /// Their ciphertexts must have one size.
    pub(super) fn entries(&mut self, entries: &[Entry]) -> &mut Self {
        let size = ciphertext_bytes(entries);
        self.0.reserve(8 + entries.len() * Entry::bytes(size));
        if size != Ciphertext::PAIR_BYTES {
            self.number(size as u32);
        }
        self.list(entries, |writer, entry| writer.put(&entry.label.0).put(&entry.ciphertext))
    }

    pub(super) fn batch(&mut self, batch: &Batch) -> &mut Self {
        match batch {
            Batch::Entries(segment, entries) => {
                let kind = if batch.is_packed() { PACKED } else { PAIRS };
                self.put(&[kind]).number(segment.0).entries(entries)
            }
            Batch::Deltas(segment, pages) => {
                self.put(&[DELTAS]).number(segment.0).list(pages, |writer, page| {
                    writer.put(&page.row.0).number(page.number);
                    writer.list(&page.deltas, |writer, delta| writer.put(&delta.0))
                })
            }
        }
    }
}
