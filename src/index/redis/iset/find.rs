//! Lookups in ISet.
//!
//! A script costs Redis many times what a plain read does. So plain reads fetch the heads, and then
//! the buckets. Between the two a table may grow or a node be replaced, so a script, which does both
//! at once, looks again for each miss and for each bucket that came from another process.

use super::table::Header;
use crate::error::{Error, Result};
use crate::index::backend::is_ciphertext_size;
use crate::index::redis::call::Call;
use crate::index::redis::layout::{Part, Shard};
use crate::index::redis::link::RunId;
use crate::index::redis::scripts::Script;
use crate::index::redis::{RedisBackend, malformed};
use crate::index::{Accepted, Generation};
use crate::scheme::{Ciphertext, Label, Segment};

/// A label, its table, and its place among the keys that were asked for.
struct Wanted {
    table: (Segment, Shard),
    label: Label,
    place: usize,
}

/// The bucket that should hold a key.
struct Read<'a> {
    key: &'a Wanted,
    header: Header,
    bucket: u32,
    /// The process whose head had the right generation.
    checked: RunId,
}

type Field = Option<Vec<u8>>;

fn sorted(keys: &[(Segment, Label)]) -> Vec<Wanted> {
    let want = |(place, &(segment, label)): (usize, &(Segment, Label))| Wanted {
        table: (segment, Shard::of(&label.0)),
        label,
        place,
    };
    let mut wanted: Vec<_> = keys.iter().enumerate().map(want).collect();
    wanted.sort_unstable_by_key(|key| key.table);
    wanted
}

fn by_table(wanted: &[Wanted]) -> impl Iterator<Item = &[Wanted]> {
    wanted.chunk_by(|a, b| a.table == b.table)
}

impl RedisBackend {
    pub(in crate::index::redis) fn find_entries(
        &self,
        at: Accepted,
        keys: &[(Segment, Label)],
    ) -> Result<Vec<Option<Ciphertext>>> {
        let mut wanted = sorted(keys);
        let mut found = vec![None; keys.len()];
        self.find_in_buckets(&self.plan_reads(at, &wanted)?, &mut found)?;
        wanted.retain(|key| found[key.place].is_none());
        self.find_by_script(at, &wanted, &mut found)?;
        Ok(found)
    }

    /// Checks every shard that it touches, since a copy of the index from another history can hold
    /// the same label with another value.
    fn plan_reads<'a>(&self, at: Accepted, wanted: &'a [Wanted]) -> Result<Vec<Read<'a>>> {
        let heads = by_table(wanted).map(|keys| {
            let (segment, shard) = keys[0].table;
            Call::peek_head(&self.name, shard, Part::Table(segment))
        });
        let heads = self.cluster.run_traced::<(Field, Field)>(heads)?;

        let mut reads = Vec::with_capacity(wanted.len());
        for (keys, ((generation, header), checked)) in by_table(wanted).zip(heads) {
            let generation = generation.as_deref().unwrap_or(&Generation::NONE.0);
            if at.iter().all(|accepted| accepted.0 != generation) {
                return Err(Error::Diverged);
            }
            let header = Header::decode(&header.unwrap_or_default()).ok_or_else(malformed)?;
            reads.extend(keys.iter().filter_map(|key| {
                let bucket = header.bucket_for(&key.label)?;
                Some(Read { key, header, bucket, checked: checked.clone() })
            }));
        }
        Ok(reads)
    }

    fn find_in_buckets(&self, reads: &[Read], found: &mut [Option<Ciphertext>]) -> Result<()> {
        let calls = reads.iter().map(|read| {
            let (segment, shard) = read.key.table;
            Call::peek(&self.name, shard, Part::Table(segment), &read.bucket.to_be_bytes())
        });
        for (read, (bucket, process)) in reads.iter().zip(self.cluster.run_traced::<Field>(calls)?)
        {
            let bucket = bucket.filter(|_| process == read.checked);
            found[read.key.place] =
                bucket.and_then(|it| read.header.find_in_bucket(&it, &read.key.label));
        }
        Ok(())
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
                if value.as_ref().is_some_and(|bytes| !is_ciphertext_size(bytes.len())) {
                    return Err(malformed());
                }
                found[key.place] = value.as_deref().map(Ciphertext::from);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::index::redis::cluster::Cluster;
    use crate::index::tests::{FIRST, Model, servers};

    #[test]
    fn a_bucket_counts_only_from_the_process_whose_head_was_checked() {
        let mut server = servers::Redis::single(&[]);
        let cluster = Arc::new(Cluster::connect(&server.urls(), Default::default()).unwrap());
        let index = Arc::new(RedisBackend { cluster, name: "index".into() });
        let mut model = Model::new(index.clone());
        let entry = model.random_entries(1).remove(0);
        model.write(Segment(0), std::slice::from_ref(&entry));

        let wanted = sorted(&[(Segment(0), entry.label)]);
        let reads = index.plan_reads([FIRST; 2], &wanted).unwrap();
        let mut found = [None];
        index.find_in_buckets(&reads, &mut found).unwrap();
        assert_eq!(found, [Some(entry.ciphertext.clone())]);
        server.nodes[0].restart();
        index.find_in_buckets(&reads, &mut found).unwrap();
        assert_eq!(found, [None]);
        index.find_by_script([FIRST; 2], &wanted, &mut found).unwrap();
        assert_eq!(found, [Some(entry.ciphertext)]);
    }
}
