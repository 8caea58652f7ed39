//! The new IDs that the `id_map` option gives people as they load.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::engine::base::id::ParticipantId;
use crate::error::{Result, some_of};
use crate::genomics::read::lists::read_id_map;
use crate::genomics::read::{ReadError, TextOptions};

/// By old ID: the new one, and whether a file has had the old.
#[derive(Default)]
pub(super) struct IdMap(BTreeMap<String, (ParticipantId, AtomicBool)>);

impl IdMap {
    pub(super) fn read(path: Option<&Path>, options: &TextOptions) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let pairs = read_id_map(path, options).map_err(|error| error.of(path))?;
        let entries = pairs.into_iter().map(|(old, new)| Ok((old, (new.parse()?, false.into()))));
        entries.collect::<Result<_>>().map(Self)
    }

    /// Keeps the old ID of each person who has withdrawn under it, so that the load leaves them out.
    pub(super) fn skip_barred(&mut self, is_barred: impl Fn(&ParticipantId) -> bool) {
        self.0.retain(|old, _| !old.parse().is_ok_and(|old| is_barred(&old)));
    }

    /// The ID that the store is to know this person by.
    pub(super) fn apply(&self, id: ParticipantId) -> ParticipantId {
        let Some((new, is_used)) = self.0.get(id.as_str()) else { return id };
        is_used.store(true, Ordering::Relaxed);
        new.clone()
    }

    /// As [`Self::apply`], for the samples of one file of genotypes, which must stay apart.
    pub(super) fn apply_to_samples(
        &self,
        samples: Vec<ParticipantId>,
    ) -> Result<Vec<ParticipantId>, ReadError> {
        if self.0.is_empty() {
            return Ok(samples);
        }
        let renamed: Vec<_> = samples.iter().map(|id| self.apply(id.clone())).collect();
        let mut seen = HashMap::new();
        for (old, new) in samples.iter().zip(&renamed) {
            if let Some(other) = seen.insert(new, old) {
                return Err(ReadError {
                    line: None,
                    cause: advice!("{ID_MAP} makes {new} of both {other} and {old}"),
                    remedy: "give each sample of a file an ID of its own".into(),
                });
            }
        }
        Ok(renamed)
    }

    /// Once all files are read: each ID that they had and the map has changed, with the new one.
    pub(super) fn used(&self) -> Vec<(ParticipantId, ParticipantId)> {
        let used = self.0.iter().filter(|(_, (_, is_used))| is_used.load(Ordering::Relaxed));
        let pairs = used.filter_map(|(old, (new, _))| Some((old.parse().ok()?, new.clone())));
        pairs.filter(|(old, new)| old != new).collect()
    }

    /// Once all files are read: a slip in the map would leave someone under their old ID.
    pub(super) fn warning(&self) -> Option<String> {
        let unused = self.0.iter().filter(|(_, (_, is_used))| !is_used.load(Ordering::Relaxed));
        let unused: Vec<_> = unused.map(|(old, _)| old).collect();
        (!unused.is_empty())
            .then(|| advice!("no file has these IDs, which {ID_MAP} renames: {}", some_of(unused)))
    }
}
