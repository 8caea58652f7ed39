//! Reads many attributes of some segments without the data server seeing their chains.

use std::cell::OnceCell;

use super::{Attribute, Listing, Snapshot};
use crate::engine::base::workspace::Workspace;
use crate::engine::roster::add_number;
use crate::engine::segment::entry_copy::EntryCopy;
use crate::error::Result;

pub(crate) struct UnseenReader<'a> {
    workspace: &'a Workspace,
    snapshot: &'a Snapshot,
    /// Their places in the snapshot.
    segments: &'a [usize],
    memory: usize,
    /// Made when it is first needed.
    copy: OnceCell<EntryCopy>,
}

impl<'a> UnseenReader<'a> {
    pub(crate) fn new(
        workspace: &'a Workspace,
        snapshot: &'a Snapshot,
        segments: &'a [usize],
        memory: usize,
    ) -> Self {
        Self { workspace, snapshot, segments, memory, copy: OnceCell::new() }
    }

    /// As [`Snapshot::resolve`], for listings of the reader's segments.
    pub(crate) fn resolve(&self, listings: Vec<Listing>) -> Result<Vec<Attribute>> {
        let snapshot = self.snapshot;
        if snapshot.roster.location.remote.is_none() || listings.is_empty() {
            return snapshot.resolve(listings);
        }
        let chains = snapshot.chains_of(&listings);
        let walked = self.copy()?.walk(&snapshot.keys.vetter, &chains)?;
        let found = chains.iter().zip(&walked.entries);
        let handles = found.map(|(chain, entries)| snapshot.decrypt(chain, entries));
        Ok(snapshot.attributes(listings, handles.collect::<Result<_>>()?))
    }

    fn copy(&self) -> Result<&EntryCopy> {
        if let Some(copy) = self.copy.get() {
            return Ok(copy);
        }
        let Self { workspace, snapshot, .. } = self;
        let mut ranges = Vec::new();
        match &snapshot.roster.format_1 {
            Some(old) => ranges.push(old.segments.clone()),
            None => (self.segments.iter())
                .for_each(|&place| add_number(&mut ranges, snapshot.segments[place].number.0)),
        }
        let copy = EntryCopy::of_segments(workspace, snapshot, &ranges, self.memory)?;
        Ok(self.copy.get_or_init(|| copy))
    }
}
