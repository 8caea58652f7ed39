//! Linear hashing: a table that grows a bucket at a time, so that no write rehashes all of it.
//!
//! Redis spends about 60 bytes on a field of a hash, so a field is a bucket of several entries.

use std::collections::BTreeMap;

use crate::index::backend::is_ciphertext_size;
use crate::scheme::{Ciphertext, Entry, Label};

/// A bucket has on average as many entries as fit in so many bytes, and from 1 to [`MOST_FILL`].
/// More would save little memory, and a lookup reads them all.
const FILL_BYTES: usize = 1024;
const MOST_FILL: usize = 12;

/// Sets or removes the entry of a label.
pub(super) type Change<'a> = (Label, Option<&'a Ciphertext>);

/// What a head says of a table. Every bucket below `buckets` exists, even if it is empty.
///
/// A header gives the size of ciphertexts only if they are longer than a pair's. A release that
/// knows only pairs refuses such a header, and reads it before it touches any entry. The table's
/// key is named as any other, because that release drops a segment by name: under a new name it
/// would leave the table, and report it erased.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Header {
    pub(super) buckets: u32,
    entries: u64,
    /// Counts writes, so that a writer notices another.
    version: u64,
    ciphertext_bytes: usize,
}

impl Header {
    const EMPTY: Self =
        Self { buckets: 0, entries: 0, version: 0, ciphertext_bytes: Ciphertext::PAIR_BYTES };

    /// A table without entries has no key, and an empty header.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        if bytes.is_empty() {
            return Some(Self::EMPTY);
        }
        let (buckets, rest) = bytes.split_first_chunk()?;
        let (entries, rest) = rest.split_first_chunk()?;
        let (version, size) = rest.split_first_chunk()?;
        let mut header = Self {
            buckets: u32::from_be_bytes(*buckets),
            entries: u64::from_be_bytes(*entries),
            version: u64::from_be_bytes(*version),
            ..Self::EMPTY
        };
        if !size.is_empty() {
            let size = u32::from_be_bytes(size.try_into().ok()?) as usize;
            if size == Ciphertext::PAIR_BYTES || !is_ciphertext_size(size) {
                return None;
            }
            header.ciphertext_bytes = size;
        }
        let possible = 1..=u64::from(header.buckets) * header.fill() as u64;
        possible.contains(&header.entries).then_some(header)
    }

    pub(super) fn encode(self) -> Vec<u8> {
        if self.entries == 0 {
            return Vec::new();
        }
        let Self { buckets, entries, version, ciphertext_bytes } = self;
        let mut bytes =
            [&buckets.to_be_bytes()[..], &entries.to_be_bytes(), &version.to_be_bytes()].concat();
        if ciphertext_bytes != Ciphertext::PAIR_BYTES {
            bytes.extend((ciphertext_bytes as u32).to_be_bytes());
        }
        bytes
    }

    /// This header, for a table that is to take ciphertexts of `size`. `None` if it has others.
    pub(super) fn taking(self, size: usize) -> Option<Self> {
        let fits = self.entries == 0 || self.ciphertext_bytes == size;
        fits.then_some(Self { ciphertext_bytes: size, ..self })
    }

    fn record_bytes(self) -> usize {
        Entry::bytes(self.ciphertext_bytes)
    }

    /// Entries in a bucket, on average.
    fn fill(self) -> usize {
        (FILL_BYTES / self.record_bytes()).clamp(1, MOST_FILL)
    }

    /// The size of a bucket, on average.
    pub(super) fn bucket_bytes(self) -> usize {
        self.fill() * self.record_bytes()
    }

    /// The bucket in which `label` belongs, if the table has any.
    pub(super) fn bucket_for(self, label: &Label) -> Option<u32> {
        (self.buckets > 0).then(|| bucket_of(hash(label), self.buckets))
    }

    /// The label and the ciphertext of each entry in one of the table's buckets.
    fn records(self, bucket: &[u8]) -> Option<impl Iterator<Item = (&[u8; 16], &[u8])>> {
        let records = bucket.chunks_exact(self.record_bytes());
        records.remainder().is_empty().then(|| records.filter_map(<[u8]>::split_first_chunk))
    }

    pub(super) fn decode_bucket(self, bucket: &[u8], entries: &mut Vec<Entry>) -> Option<()> {
        for (label, ciphertext) in self.records(bucket)? {
            entries.push(Entry { label: Label(*label), ciphertext: ciphertext.into() });
        }
        Some(())
    }

    pub(super) fn find_in_bucket(self, bucket: &[u8], label: &Label) -> Option<Ciphertext> {
        let (_, ciphertext) = self.records(bucket)?.find(|(other, _)| **other == label.0)?;
        Some(ciphertext.into())
    }
}

/// A label's last bytes, since its first ones choose the shard.
fn hash(label: &Label) -> u32 {
    let [.., a, b, c, d] = label.0;
    u32::from_be_bytes([a, b, c, d])
}

/// The low bits of `hash`, less the highest if that bucket has not been split off yet.
fn bucket_of(hash: u32, buckets: u32) -> u32 {
    let span = u64::from(buckets).next_power_of_two();
    let number = u64::from(hash) & (span - 1);
    (if number < u64::from(buckets) { number } else { number - span / 2 }) as u32
}

/// Changes to a table, planned from its header.
pub(super) struct Update<'a> {
    /// In ascending order of their labels, each label once.
    changes: &'a [Change<'a>],
    pub(super) old: Header,
    /// The number of buckets afterwards.
    buckets: u32,
    /// The buckets that a change falls in or that a new one is split from, in ascending order.
    pub(super) touched: Vec<u32>,
}

impl<'a> Update<'a> {
    pub(super) fn plan(old: Header, changes: &'a [Change<'a>]) -> Self {
        let added = changes.iter().filter(|(_, value)| value.is_some()).count() as u64;
        let wanted = (old.entries + added).div_ceil(old.fill() as u64);
        let wanted = u32::try_from(wanted).unwrap_or(u32::MAX);
        let buckets = old.buckets.max(wanted);
        let mut touched = Vec::new();
        if old.buckets > 0 {
            let hashes = changes.iter().map(|(label, _)| hash(label)).chain(old.buckets..buckets);
            touched.extend(hashes.map(|hash| bucket_of(hash, old.buckets)));
            touched.sort_unstable();
            touched.dedup();
        }
        Self { changes, old, buckets, touched }
    }

    /// From the entries of the touched buckets, the new header and the buckets to write.
    pub(super) fn apply(&self, stored: &[Entry]) -> (Header, BTreeMap<u32, Vec<u8>>) {
        let unchanged = stored.iter().filter(|entry| {
            self.changes.binary_search_by_key(&entry.label, |&(label, _)| label).is_err()
        });
        let unchanged = unchanged.map(|entry| (entry.label, &entry.ciphertext));
        let added = self.changes.iter().filter_map(|&(label, value)| Some((label, value?)));

        let numbers = self.touched.iter().copied().chain(self.old.buckets..self.buckets);
        let room = || Vec::with_capacity(2 * self.old.bucket_bytes());
        let mut written: BTreeMap<_, _> = numbers.map(|number| (number, room())).collect();
        let mut entries = self.old.entries.saturating_sub(stored.len() as u64);
        for (label, ciphertext) in unchanged.chain(added) {
            let bucket = written.entry(bucket_of(hash(&label), self.buckets)).or_default();
            bucket.extend_from_slice(&label.0);
            bucket.extend_from_slice(ciphertext);
            entries += 1;
        }
        let version = self.old.version.wrapping_add(1);
        (Header { buckets: self.buckets, entries, version, ..self.old }, written)
    }
}
