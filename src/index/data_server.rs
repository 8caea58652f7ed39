//! The data server, as the trusted side sees it: tokens in, ciphertexts out.

mod search;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Accepted, Backend, Batch, Exported, Generation, Removal, Unconfirmed};
use crate::error::{Result, damaged};
use crate::scheme::{DeleteToken, Entry, SearchToken, Segment, Server};

/// Deltas in one call of the curve kernel.
const DELETE_STEP: usize = 1024;

/// A write batch is closed once it removes this many entries, but never within an enrolment.
const REMOVAL_ENTRIES: usize = 1 << 21;

/// The server's operations, in this process or across a network. Generations and errors are as for
/// a [`Backend`].
pub(crate) trait Index: Send + Sync {
    fn advance(&self, from: Generation, to: Generation) -> Result<()>;

    fn seal(&self, from: Generation, to: Generation) -> Result<()>;

    fn write(&self, at: Generation, batch: &Batch) -> Result<()>;

    /// Fails if the server is of a release that cannot work on single segments.
    fn require_segment_operations(&self) -> Result<()>;

    /// Whether the server can hold ciphertexts that are longer than a pair's. An older one cannot.
    /// The answer stays the same for as long as this value lives.
    fn takes_packed_entries(&self) -> Result<bool>;

    /// The entries of each chain of each token, in any order within a chain. Checks the generation
    /// even if there is no token.
    fn search(&self, at: Accepted, tokens: &[SearchToken]) -> Result<Vec<Vec<Vec<Entry>>>>;

    /// Removes these enrolments, each in one atomic batch. Their bytes stay in the files until their
    /// segments are purged. Safe to repeat.
    fn remove(&self, at: Generation, tokens: &[DeleteToken]) -> Result<()>;

    /// See [`Backend::purge`].
    fn purge(
        &self,
        at: Generation,
        holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed>;

    /// See [`Backend::export`].
    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()>;
}

/// The scheme's server at work on a backend.
pub(crate) struct DataServer {
    pub(crate) server: Server,
    pub(crate) backend: Arc<dyn Backend>,
}

impl DataServer {
    fn removal(&self, at: Generation, token: &DeleteToken) -> Result<Removal> {
        let deltas = self.backend.deltas(at, token.segment, token.row)?;
        let labels =
            deltas.par_chunks(DELETE_STEP).map(|deltas| self.server.delete_labels(token, deltas));
        let labels: Option<Vec<_>> = labels.collect();
        let mut labels = labels.ok_or_else(|| damaged("a delta is not on the curve"))?.concat();
        labels.par_sort_unstable();
        Ok(Removal { row: token.row, labels })
    }
}

impl Index for DataServer {
    fn advance(&self, from: Generation, to: Generation) -> Result<()> {
        self.backend.advance(from, to)
    }

    fn seal(&self, from: Generation, to: Generation) -> Result<()> {
        self.backend.seal(from, to)
    }

    fn write(&self, at: Generation, batch: &Batch) -> Result<()> {
        self.backend.write(at, batch)
    }

    fn require_segment_operations(&self) -> Result<()> {
        Ok(())
    }

    fn takes_packed_entries(&self) -> Result<bool> {
        Ok(true)
    }

    fn search(&self, at: Accepted, tokens: &[SearchToken]) -> Result<Vec<Vec<Vec<Entry>>>> {
        search::run(self, at, tokens)
    }

    fn remove(&self, at: Generation, tokens: &[DeleteToken]) -> Result<()> {
        let mut by_segment = BTreeMap::<_, Vec<_>>::new();
        tokens.iter().for_each(|token| by_segment.entry(token.segment).or_default().push(token));
        for (segment, tokens) in by_segment {
            let mut removals = Vec::new();
            let mut entries = 0;
            for (index, token) in tokens.iter().enumerate() {
                let removal = self.removal(at, token)?;
                entries += removal.labels.len();
                removals.push(removal);
                if entries >= REMOVAL_ENTRIES || index + 1 == tokens.len() {
                    self.backend.remove(at, segment, &removals)?;
                    removals.clear();
                    entries = 0;
                }
            }
        }
        Ok(())
    }

    fn purge(
        &self,
        at: Generation,
        holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed> {
        self.backend.purge(at, holed, dropped)
    }

    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        self.backend.export(at, segments, rows, sink)
    }
}
