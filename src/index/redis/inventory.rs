//! Which indexes a Redis holds, and removing one whole.

use std::collections::BTreeSet;

use super::RedisIndexes;
use super::layout::Shard;
use super::scripts::Script;
use crate::error::Result;
use crate::index::{Backend, Generation, Summary, Unconfirmed};

impl RedisIndexes {
    /// The names of all indexes, in order. It scans every master, so that an index shows even if a
    /// node has lost its share.
    pub(crate) fn names(&self) -> Result<Vec<[u8; 16]>> {
        let topology = self.0.refresh(&[])?;
        let heads = format!("ace:{{*}}:{}", "[0-9a-f]".repeat(32));
        let mut names = BTreeSet::new();
        for shard in topology.sample() {
            let mut link = self.0.links.open(topology.owner(shard))?;
            let mut cursor = "0".to_owned();
            loop {
                let keys: Vec<String>;
                (cursor, keys) = link.ask(&["SCAN", &cursor, "MATCH", &heads, "COUNT", "10000"])?;
                let name =
                    |key: &String| hex::decode(key.rsplit(':').next()?).ok()?.try_into().ok();
                names.extend(keys.iter().filter_map::<[u8; 16], _>(name));
                if cursor == "0" {
                    break;
                }
            }
        }
        Ok(names.into_iter().collect())
    }

    /// Fails unless every master runs a script.
    pub(crate) fn check(&self) -> Result<()> {
        let index = self.backend([0; 16]);
        let inspect = |shard| index.on_head(Script::Inspect, [Generation::NONE; 2], shard);
        self.0.run::<(Vec<u8>, u64)>(self.0.topology().sample().into_iter().map(inspect)).map(drop)
    }

    pub(crate) fn summary(&self, name: [u8; 16]) -> Result<Summary> {
        let index = self.backend(name);
        let inspect = |shard| index.on_head(Script::Inspect, [Generation::NONE; 2], shard);
        let heads: Vec<(Vec<u8>, u64)> = self.0.run(Shard::all().map(inspect))?;
        let retired = heads.iter().any(|(generation, _)| *generation == Generation::RETIRED.0);
        Ok(Summary { name, retired, bytes: 0 })
    }

    /// Erases an index, at whatever generation it is. Its heads go last, and only once all is
    /// confirmed, so that a repeat can find it and finish the work.
    pub(crate) fn discard(&self, name: [u8; 16]) -> Result<Unconfirmed> {
        let index = self.backend(name);
        let on_heads = |script| {
            let at = [Generation::NONE, Generation::RETIRED];
            self.0.run_durably(Shard::all().map(|shard| index.on_head(script, at, shard)))
        };
        on_heads(Script::Impose)?;
        let everything = 0..u32::MAX;
        let unconfirmed = index.purge(Generation::RETIRED, &[], &[everything])?;
        if unconfirmed.is_empty() {
            on_heads(Script::Forget)?;
        }
        Ok(unconfirmed)
    }
}
