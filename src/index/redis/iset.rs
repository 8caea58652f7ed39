//! ISet: a hash table for each shard and segment.
//!
//! A change is worked out here, where it costs less than in Redis and holds up nobody. It is written
//! only if the table's header is still the one that was read.

mod find;
mod table;

use super::call::Call;
use super::layout::{Part, Shard};
use super::scripts::Script;
use super::{Listed, RedisBackend, malformed};
use crate::error::{Error, Result, damaged};
use crate::index::backend::wrong_size;
use crate::index::{BATCH_BYTES, Generation};
use crate::scheme::{Entry, Label, Segment};
use table::{Change, Header, Update};

/// About the most bytes of buckets in one pipeline of changes. Each change may bring a whole one.
const ROUND_BYTES: usize = 32 << 20;

/// About the most bytes that one call of an export reads, and that one of its batches has.
const CALL_BYTES: usize = 1 << 20;
const EXPORT_BYTES: usize = BATCH_BYTES / 4;

/// A reply to [`Script::Fetch`].
type Fetched = (Vec<u8>, Vec<Option<Vec<u8>>>);

impl RedisBackend {
    pub(super) fn add_entries(
        &self,
        at: Generation,
        segment: Segment,
        entries: &[Entry],
    ) -> Result<()> {
        let changes = entries.iter().map(|entry| (entry.label, Some(&entry.ciphertext)));
        self.change(Script::Grow, at, segment, changes.collect())
    }

    pub(super) fn remove_entries<'a>(
        &self,
        at: Generation,
        segment: Segment,
        labels: impl Iterator<Item = &'a Label>,
    ) -> Result<()> {
        self.change(Script::Shrink, at, segment, labels.map(|&label| (label, None)).collect())
    }

    fn change(
        &self,
        put: Script,
        at: Generation,
        segment: Segment,
        mut changes: Vec<Change<'_>>,
    ) -> Result<()> {
        changes.sort_unstable_by_key(|&(label, _)| label);
        changes.dedup_by_key(|&mut (label, _)| label);
        let shards = changes.chunk_by(|a, b| Shard::of(&a.0.0) == Shard::of(&b.0.0));
        let mut pieces: Vec<_> = shards.collect();
        // Each round applies some, unless another writer's changes went through. So this ends.
        while !pieces.is_empty() {
            pieces = self.try_pieces(put, at, segment, &pieces)?;
        }
        Ok(())
    }

    /// Applies pieces that are each of one shard. Returns what did not fit in one round, and the
    /// pieces whose table changed meanwhile.
    fn try_pieces<'a>(
        &self,
        put: Script,
        at: Generation,
        segment: Segment,
        pieces: &[&'a [Change<'a>]],
    ) -> Result<Vec<&'a [Change<'a>]>> {
        let call = |script, piece: &[Change<'_>]| {
            self.on_part(script, [at; 2], Shard::of(&piece[0].0.0), Part::Table(segment))
        };
        let headers: Vec<Fetched> =
            self.cluster.run(pieces.iter().map(|piece| call(Script::Fetch, piece)))?;
        let mut updates = Vec::new();
        let mut again = Vec::new();
        let mut room = ROUND_BYTES;
        for (&piece, (header, _)) in pieces.iter().zip(headers) {
            let mut header = Header::decode(&header).ok_or_else(malformed)?;
            if let (_, Some(ciphertext)) = piece[0] {
                header = header.taking(ciphertext.len()).ok_or_else(wrong_size)?;
            }
            let (now, later) = piece.split_at(piece.len().min(room / header.bucket_bytes()));
            room -= now.len() * header.bucket_bytes();
            if !now.is_empty() {
                updates.push((now, Update::plan(header, now)));
            }
            if !later.is_empty() {
                again.push(later);
            }
        }

        let reads = updates.iter().filter(|(_, update)| !update.touched.is_empty());
        let reads = reads.map(|(piece, update)| {
            call(Script::Fetch, piece).args(update.touched.iter().map(|n| n.to_be_bytes()))
        });
        let mut fetched = self.cluster.run::<Fetched>(reads)?.into_iter();

        let mut tried = Vec::new();
        let mut writes = Vec::new();
        for (piece, update) in updates {
            let expected = update.old.encode();
            let mut stored = Vec::new();
            if !update.touched.is_empty() {
                let (header, buckets) = fetched.next().ok_or_else(malformed)?;
                if header != expected {
                    again.push(piece);
                    continue;
                }
                decode_buckets(update.old, buckets, &mut stored)?;
            }
            let (header, buckets) = update.apply(&stored);
            let mut write = call(put, piece).args([expected, header.encode()]);
            for (number, bucket) in buckets {
                write.arg(number.to_be_bytes()).arg(bucket);
            }
            writes.push(write);
            tried.push(piece);
        }
        let written = tried.into_iter().zip(self.cluster.run::<bool>(writes)?);
        again.extend(written.filter(|&(_, written)| !written).map(|(piece, _)| piece));
        Ok(again)
    }

    /// Hands the entries of `tables` to `sink` in sorted batches.
    pub(super) fn read_tables(
        &self,
        at: Generation,
        tables: &[Listed],
        sink: &mut dyn FnMut(Vec<Entry>) -> Result<()>,
    ) -> Result<()> {
        let mut reads = Vec::new();
        let mut size = 0;
        for table in tables {
            let header = Header::decode(&table.header).ok_or_else(malformed)?;
            let step = CALL_BYTES / header.bucket_bytes();
            for first in (0..header.buckets).step_by(step) {
                let numbers = first..header.buckets.min(first.saturating_add(step as u32));
                size += numbers.len() * header.bucket_bytes();
                let call = self.on_part(Script::Fetch, [at; 2], table.shard, table.part);
                reads.push((call.args(numbers.map(u32::to_be_bytes)), header));
                if size >= EXPORT_BYTES {
                    self.read_buckets(std::mem::take(&mut reads), sink)?;
                    size = 0;
                }
            }
        }
        self.read_buckets(reads, sink)
    }

    /// Each read comes with the header that its table must still have.
    fn read_buckets(
        &self,
        reads: Vec<(Call, Header)>,
        sink: &mut dyn FnMut(Vec<Entry>) -> Result<()>,
    ) -> Result<()> {
        let (calls, headers): (Vec<_>, Vec<_>) = reads.into_iter().unzip();
        let mut entries = Vec::new();
        for ((header, buckets), listed) in
            self.cluster.run::<Fetched>(calls)?.into_iter().zip(headers)
        {
            if header != listed.encode() {
                return Err(Error::Storage(
                    "the index changed while it was read; try again".into(),
                ));
            }
            decode_buckets(listed, buckets, &mut entries)?;
        }
        entries.sort_unstable_by_key(|entry| entry.label);
        for alike in entries.chunk_by(|a, b| a.ciphertext.len() == b.ciphertext.len()) {
            let most = BATCH_BYTES / Entry::bytes(alike[0].ciphertext.len());
            alike.chunks(most).try_for_each(|entries| sink(entries.to_vec()))?;
        }
        Ok(())
    }
}

fn decode_buckets(
    header: Header,
    buckets: Vec<Option<Vec<u8>>>,
    entries: &mut Vec<Entry>,
) -> Result<()> {
    for bucket in buckets {
        let bucket = bucket.ok_or_else(|| damaged("Redis has lost a key of the index"))?;
        header.decode_bucket(&bucket, entries).ok_or_else(malformed)?;
    }
    Ok(())
}
