//! Lookups in ISet.
//!
//! A script costs Redis many times what a plain read does. So plain reads fetch the heads, and then
//! the buckets. Only a miss takes a script: its table may have grown between the two reads.

use super::table::{Header, find_in_bucket};
use crate::error::{Error, Result};
use crate::scheme::{Ciphertext, Label, Segment};
use crate::storage::redis::call::Call;
use crate::storage::redis::layout::{Part, Shard};
use crate::storage::redis::scripts::Script;
use crate::storage::redis::{RedisBackend, malformed};
use crate::storage::{Accepted, Generation};

/// A label, its table, and its place among the keys that were asked for.
struct Wanted {
    table: (Segment, Shard),
    label: Label,
    place: usize,
}

type Field = Option<Vec<u8>>;

fn by_table(wanted: &[Wanted]) -> impl Iterator<Item = &[Wanted]> {
    wanted.chunk_by(|a, b| a.table == b.table)
}

impl RedisBackend {
    pub(in crate::storage::redis) fn find_entries(
        &self,
        at: Accepted,
        keys: &[(Segment, Label)],
    ) -> Result<Vec<Option<Ciphertext>>> {
        let want = |(place, &(segment, label)): (usize, &(Segment, Label))| Wanted {
            table: (segment, Shard::of(&label.0)),
            label,
            place,
        };
        let mut wanted: Vec<_> = keys.iter().enumerate().map(want).collect();
        wanted.sort_unstable_by_key(|key| key.table);

        let mut found = vec![None; keys.len()];
        let (places, reads): (Vec<_>, Vec<_>) = self.plan_reads(at, &wanted)?.into_iter().unzip();
        for (place, bucket) in places.into_iter().zip(self.cluster.run::<Field>(reads)?) {
            found[place] = bucket.and_then(|bucket| find_in_bucket(&bucket, &keys[place].1));
        }
        wanted.retain(|key| found[key.place].is_none());
        self.find_by_script(at, &wanted, &mut found)?;
        Ok(found)
    }

    /// The read of each key's bucket, by its place. Checks every shard that it touches, since a copy
    /// of the index from another history can hold the same label with another value.
    fn plan_reads(&self, at: Accepted, wanted: &[Wanted]) -> Result<Vec<(usize, Call)>> {
        let heads = by_table(wanted).map(|keys| {
            let (segment, shard) = keys[0].table;
            Call::peek_head(&self.name, shard, Part::Table(segment))
        });
        let heads = self.cluster.run::<(Field, Field)>(heads)?;

        let mut reads = Vec::with_capacity(wanted.len());
        for (keys, (generation, header)) in by_table(wanted).zip(heads) {
            let generation = generation.as_deref().unwrap_or(&Generation::NONE.0);
            if at.iter().all(|accepted| accepted.0 != generation) {
                return Err(Error::Diverged);
            }
            let header = Header::decode(&header.unwrap_or_default()).ok_or_else(malformed)?;
            reads.extend(keys.iter().filter_map(
                |&Wanted { table: (segment, shard), label, place }| {
                    let field = header.bucket_for(&label)?.to_be_bytes();
                    Some((place, Call::peek(&self.name, shard, Part::Table(segment), &field)))
                },
            ));
        }
        Ok(reads)
    }

    fn find_by_script(
        &self,
        at: Accepted,
        wanted: &[Wanted],
        found: &mut [Option<Ciphertext>],
    ) -> Result<()> {
        let calls = by_table(wanted).map(|keys| {
            let (segment, shard) = keys[0].table;
            let labels = keys.iter().map(|key| key.label.0);
            self.on_part(Script::Find, at, shard, Part::Table(segment)).args(labels)
        });
        for (keys, values) in by_table(wanted).zip(self.cluster.run::<Vec<Field>>(calls)?) {
            if values.len() != keys.len() {
                return Err(malformed());
            }
            for (key, value) in keys.iter().zip(values) {
                let value = value.map(|bytes| bytes.try_into().map_err(|_| malformed()));
                found[key.place] = value.transpose()?.map(Ciphertext);
            }
        }
        Ok(())
    }
}
