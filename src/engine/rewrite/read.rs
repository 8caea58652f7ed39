//! Reads old segments into feeds, and checks that no entry is missing.

use std::collections::{BTreeMap, BTreeSet};

use super::Rewrite;
use crate::engine::base::rules::Layout;
use crate::engine::base::workspace::Workspace;
use crate::engine::build::assignment::{Deal, Slot};
use crate::engine::build::feed::held::Age;
use crate::engine::build::feed::{Feed, Gathered, Holders};
use crate::engine::build::seats::Seat;
use crate::engine::segment::entry_copy::EntryCopy;
use crate::engine::snapshot::resolve::KeywordChain;
use crate::engine::snapshot::{Attribute, EnrolmentIndex, Listing, Snapshot, all_attributes};
use crate::error::{Result, damaged};
use crate::scheme::{Handle, Segment};

/// A thread takes listings with this many entries at once.
const BATCH_ENTRIES: u64 = 4096;

pub(super) struct Reader<'a> {
    rewrite: &'a Rewrite<'a>,
    pub(super) workspace: &'a Workspace,
    snapshot: &'a Snapshot,
    copy: &'a EntryCopy,
    deal: &'a Deal,
    /// By slot.
    taken: &'a [EnrolmentIndex],
    /// By [`EnrolmentIndex`]. `None` for those that are not rewritten.
    slots: Vec<Option<Slot>>,
    /// In an update: by slot here, the slot in the deal, which is that of a load.
    heirs: Option<&'a [Slot]>,
}

/// What one thread has read.
pub(super) struct Part<'a> {
    feed: Feed<'a>,
    /// By slot.
    entries: Vec<u64>,
}

pub(super) type FinishedPart = (Gathered, Vec<u64>);

impl Part<'_> {
    pub(super) fn finish(self) -> Result<FinishedPart> {
        Ok((self.feed.finish()?, self.entries))
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(
        rewrite: &'a Rewrite<'a>,
        workspace: &'a Workspace,
        snapshot: &'a Snapshot,
        copy: &'a EntryCopy,
        deal: &'a Deal,
        taken: &'a [EnrolmentIndex],
    ) -> Self {
        let mut slots = vec![None; snapshot.enrolment_count()];
        for (slot, index) in (0..).zip(taken) {
            slots[index.0 as usize] = Some(Slot(slot));
        }
        Self { rewrite, workspace, snapshot, copy, deal, taken, slots, heirs: None }
    }

    /// Has the attributes held back for an update, as those of the `heirs`.
    pub(super) fn for_heirs(self, heirs: &'a [Slot]) -> Self {
        Self { heirs: Some(heirs), ..self }
    }

    pub(super) fn memory(&self) -> usize {
        self.rewrite.memory
    }

    pub(super) fn part(&self) -> Part<'a> {
        // The parts of several kinds may be held at once.
        let sorter = self.workspace.sorter(self.memory() / 8 / self.workspace.threads);
        let feed = Feed::new(self.deal, self.snapshot.rules, Some(sorter));
        let feed = feed.holding_back(self.heirs.map(|_| Age::Old));
        Part { feed, entries: vec![0; self.taken.len()] }
    }

    pub(super) fn read_segments(&self, segments: &BTreeSet<Segment>) -> Result<Vec<FinishedPart>> {
        let mut by_kind = BTreeMap::<_, Vec<_>>::new();
        for (place, (number, state)) in self.snapshot.roster.segments.iter().enumerate() {
            if segments.contains(number) {
                by_kind.entry(state.kind).or_default().push(place);
            }
        }
        let pool = self.workspace.workers()?;
        let mut parts = Vec::new();
        for places in by_kind.values() {
            // The padding is left unread, and worked out afresh.
            let mut scan = self.snapshot.scan_segments(places, all_attributes())?;
            parts.extend(pool.share(
                move || scan.next_batch(BATCH_ENTRIES),
                |next| {
                    let mut part = self.part();
                    while let Some(listings) = next()? {
                        let attributes = self.resolve(&mut part, listings)?;
                        self.post(&mut part, attributes)?;
                    }
                    part.finish()
                },
            )?);
        }
        let padding = self.taken.iter().map(|&index| self.snapshot.enrolment(index).padding);
        self.rewrite.meter.advance(padding.sum())?;
        Ok(parts)
    }

    /// As [`Snapshot::resolve`], from the local copy. A lone segment's chains need no walk.
    pub(super) fn resolve(
        &self,
        part: &mut Part<'_>,
        listings: Vec<Listing>,
    ) -> Result<Vec<Attribute>> {
        let segment_of = |listing: &Listing| &self.snapshot.segments[listing.segment];
        let to_walk = listings.iter().filter(|listing| !segment_of(listing).is_lone());
        let mut walked = self.walk(&self.snapshot.chains_of(to_walk))?.into_iter();
        let mut found = Vec::with_capacity(listings.len());
        for listing in &listings {
            let segment = segment_of(listing);
            let first = found.len();
            if segment.is_lone() {
                found.extend(listing.chains.iter().map(|_| vec![Handle(0)]));
            } else {
                found.extend(walked.by_ref().take(listing.chains.len()));
            }
            let handles = found[first..].iter().flatten();
            for slot in handles.filter_map(|&handle| self.slot(segment.member(handle)?)) {
                part.entries[slot.0 as usize] += 1;
            }
        }
        self.rewrite.meter.advance(found.iter().map(|handles| handles.len() as u64).sum())?;
        Ok(self.snapshot.attributes(listings, found))
    }

    /// The handles on each chain.
    fn walk(&self, chains: &[KeywordChain]) -> Result<Vec<Vec<Handle>>> {
        let walked = self.copy.walk(&self.snapshot.keys.vetter, chains)?;
        let found = chains.iter().zip(&walked.entries);
        found.map(|(chain, entries)| self.snapshot.decrypt(chain, entries)).collect()
    }

    pub(super) fn post(&self, part: &mut Part<'_>, attributes: Vec<Attribute>) -> Result<()> {
        for mut attribute in attributes {
            if let Some(edit) = self.rewrite.edit {
                edit(&mut attribute);
            }
            let Some(&holder) = attribute.holders().next() else { continue };
            let kind = self.snapshot.enrolment(holder).details.kind;
            if self.snapshot.rules.layout(kind) == Layout::Dense {
                let values = self.as_seats(attribute.values);
                part.feed.post_dense(
                    &attribute.name,
                    &values,
                    &self.as_seats(attribute.aliases),
                )?;
            } else {
                let seats = attribute.holders().filter_map(|&index| self.seat(index));
                part.feed.post_sparse(&attribute.name, seats.collect())?;
            }
        }
        Ok(())
    }

    fn slot(&self, index: EnrolmentIndex) -> Option<Slot> {
        self.slots[index.0 as usize]
    }

    fn seat(&self, index: EnrolmentIndex) -> Option<Seat> {
        let slot = self.slot(index)?;
        Some(self.deal.seat(self.heirs.map_or(slot, |heirs| heirs[slot.0 as usize])))
    }

    fn as_seats(&self, lists: Vec<(Vec<u8>, Vec<EnrolmentIndex>)>) -> Vec<Holders> {
        let convert = |(name, holders): (Vec<u8>, Vec<EnrolmentIndex>)| {
            let mut seats = self.deal.no_seats();
            seats.extend(holders.into_iter().filter_map(|index| self.seat(index)));
            (name, seats)
        };
        lists.into_iter().map(convert).collect()
    }

    /// In a segment with holes, a lost entry looks like a hole to its chain. Only its enrolment's
    /// count shows it, and the rewrite would make the loss final.
    pub(super) fn check_counts(&self, parts: Vec<FinishedPart>) -> Result<Gathered> {
        for (slot, &index) in self.taken.iter().enumerate() {
            let enrolment = self.snapshot.enrolment(index);
            let found: u64 = parts.iter().map(|(_, entries)| entries[slot]).sum();
            if found != enrolment.pairs - enrolment.padding {
                return Err(damaged("the index lacks entries that the roster counts"));
            }
        }
        Ok(Gathered::join(self.deal, parts.into_iter().map(|(gathered, _)| gathered)))
    }
}
