//! FSet and ISet in one Redis or a Redis Cluster. `storage-format.md` shows the keys.
//!
//! All state is in Redis, so any number of processes can serve the same indexes.

mod addresses;
mod call;
mod cluster;
mod durable;
mod fset;
mod generation;
mod inventory;
mod iset;
mod layout;
mod link;
mod rewrite;
mod scripts;
mod topology;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use redis::{FromRedisValue, Value};

use super::{Accepted, Backend, Batch, Exported, Generation, Removal, Unconfirmed};
use crate::error::{Error, Result, damaged};
use crate::scheme::{Ciphertext, Delta, Label, RowId, Segment};
use call::Call;
use cluster::Cluster;
use layout::{Part, Shard};
use scripts::Script;

/// A Redis or a Redis Cluster, which holds any number of indexes.
pub(crate) struct RedisIndexes(Arc<Cluster>);

/// What a URL cannot say of the way to Redis.
#[derive(Default)]
pub(crate) struct Settings {
    /// The authorities to trust, in place of the system's.
    pub(crate) ca_file: Option<PathBuf>,
    /// The files of a client certificate and of its key.
    pub(crate) identity: Option<(PathBuf, PathBuf)>,
    pub(crate) warn: Option<Warn>,
}

/// Takes what the operator should know.
type Warn = Box<dyn Fn(&str) + Send + Sync>;

impl RedisIndexes {
    /// `urls` name one Redis and any of its replicas, or some nodes of one cluster. The first one's
    /// user, password and scheme serve for every node.
    pub(crate) fn connect(urls: &[String], settings: Settings) -> Result<Self> {
        let cluster = Cluster::connect(urls, settings)?;
        for (node, info) in topology::survey(&cluster.links, &cluster.topology()) {
            match info {
                Ok(info) if info.is_set("aof_enabled") => {}
                Ok(_) => cluster.links.warn(&format!(
                    "Redis at {node} keeps no append-only file, so after a crash its stores may \
                     open only from a backup; set `appendonly yes` and `appendfsync always`"
                )),
                Err(fault) => cluster.links.note_unreachable(&node, &fault),
            }
        }
        Ok(Self(Arc::new(cluster)))
    }

    pub(crate) fn index(&self, name: [u8; 16]) -> Arc<dyn Backend> {
        Arc::new(self.backend(name))
    }

    fn backend(&self, name: [u8; 16]) -> RedisBackend {
        RedisBackend { cluster: self.0.clone(), name: hex::encode(name) }
    }
}

struct RedisBackend {
    cluster: Arc<Cluster>,
    name: String,
}

/// A part as its shard's head lists it.
struct Listed {
    shard: Shard,
    part: Part,
    header: Vec<u8>,
}

/// The most parts that one pipeline deletes.
const DISCARD_STEP: usize = 1 << 14;

/// Up to so many segments are listed one by one. For more, one list of the whole index costs less.
const LISTED_SINGLY: usize = 8;

impl RedisBackend {
    fn on_head(&self, script: Script, at: Accepted, shard: Shard) -> Call {
        Call::script(script, at, &self.name, shard, None)
    }

    fn on_part(&self, script: Script, at: Accepted, shard: Shard, part: Part) -> Call {
        Call::script(script, at, &self.name, shard, Some(part))
    }

    /// The parts of the segments in `ranges`, by segment, and within a segment by shard.
    fn list(
        &self,
        at: Generation,
        ranges: &[Range<u32>],
        rows: Exported,
    ) -> Result<BTreeMap<Segment, Vec<Listed>>> {
        let mut wanted: Vec<_> = ranges.iter().cloned().flatten().take(LISTED_SINGLY + 1).collect();
        let mut patterns = Vec::new();
        if wanted.len() > LISTED_SINGLY {
            patterns.push(Part::ANY.to_owned());
        } else {
            wanted.sort_unstable();
            wanted.dedup();
            for segment in wanted.into_iter().map(Segment) {
                patterns.push(Part::Table(segment).name());
                patterns.extend((rows == Exported::All).then(|| Part::any_row(segment)));
            }
        }
        let calls =
            Shard::all().map(|shard| self.on_head(Script::List, [at; 2], shard).args(&patterns));
        let heads: Vec<Vec<(String, Vec<u8>)>> = self.cluster.run(calls)?;
        let mut segments = BTreeMap::<_, Vec<_>>::new();
        for (shard, fields) in Shard::all().zip(heads) {
            for (name, header) in fields {
                let part = Part::parse(&name).ok_or_else(malformed)?;
                let in_range = ranges.iter().any(|range| range.contains(&part.segment().0));
                if in_range && (rows == Exported::All || part.row().is_none()) {
                    segments.entry(part.segment()).or_default().push(Listed {
                        shard,
                        part,
                        header,
                    });
                }
            }
        }
        Ok(segments)
    }

    fn discard(&self, at: Generation, parts: &[(Shard, Part)]) -> Result<()> {
        for parts in parts.chunks(DISCARD_STEP) {
            let discard = |&(shard, part)| self.on_part(Script::Discard, [at; 2], shard, part);
            self.cluster.run::<()>(parts.iter().map(discard))?;
        }
        self.seal(at, at)
    }
}

impl Backend for RedisBackend {
    fn advance(&self, from: Generation, to: Generation) -> Result<()> {
        self.swap_generation(from, to)
    }

    /// It visits every shard, since a node can lose a batch that was written earlier. With one
    /// generation twice, it only makes the writes so far durable.
    fn seal(&self, from: Generation, to: Generation) -> Result<()> {
        let calls = Shard::all().map(|shard| self.on_head(Script::Seal, [from, to], shard));
        self.cluster.run_durably(calls)
    }

    fn write(&self, at: Generation, batch: &Batch) -> Result<()> {
        batch.check_sizes()?;
        match batch {
            Batch::Deltas(segment, pages) => self.add_pages(at, *segment, pages),
            Batch::Entries(segment, entries) => self.add_entries(at, *segment, entries),
        }?;
        self.seal(at, at)
    }

    fn get(&self, at: Accepted, keys: &[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>> {
        if keys.is_empty() {
            return self.check_generation(at).map(|()| Vec::new());
        }
        self.find_entries(at, keys)
    }

    fn deltas(&self, at: Generation, segment: Segment, row: RowId) -> Result<Vec<Delta>> {
        let mut deltas = Vec::new();
        self.read_rows(at, segment, &[row], &mut |pages| {
            deltas.extend(pages.into_iter().flat_map(|page| page.deltas));
            Ok(())
        })?;
        Ok(deltas)
    }

    fn remove(&self, at: Generation, segment: Segment, removals: &[Removal]) -> Result<()> {
        self.remove_entries(at, segment, removals.iter().flat_map(|removal| &removal.labels))?;
        // Only a row leads to its entries, so no failover may bring one back after the row is gone.
        self.seal(at, at)?;
        let rows = removals.iter().map(|it| (Shard::of(&it.row.0), Part::Row(segment, it.row)));
        self.discard(at, &rows.collect::<Vec<_>>())
    }

    /// Redis's files hold all segments, so they are rewritten whichever have holes.
    fn purge(
        &self,
        at: Generation,
        _holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed> {
        if !dropped.is_empty() {
            let listed = self.list(at, dropped, Exported::All)?.into_values().flatten();
            let parts = listed.map(|it| (it.shard, it.part));
            let (entries, rows): (Vec<_>, _) = parts.partition(|(_, part)| part.row().is_none());
            self.discard(at, &entries)?;
            self.discard(at, &rows)?;
        }
        rewrite::everywhere(&self.cluster, || self.touch(at))
    }

    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        for (segment, mut parts) in self.list(at, &[segments], rows)? {
            let mut rows: Vec<_> = parts.iter().filter_map(|it| it.part.row()).collect();
            rows.sort_unstable();
            self.read_rows(at, segment, &rows, &mut |pages| sink(Batch::Deltas(segment, pages)))?;
            parts.retain(|it| it.part.row().is_none());
            self.read_tables(at, &parts, &mut |entries| sink(Batch::Entries(segment, entries)))?;
        }
        self.check_generation([at; 2])
    }
}

fn decode<T: FromRedisValue>(reply: Value) -> Result<T> {
    T::from_redis_value(reply).map_err(|_| malformed())
}

fn malformed() -> Error {
    damaged("a key of the index in Redis is malformed")
}
