//! Copies enrolments from old segments into feeds, and checks that no entry is missing.

use rayon::prelude::*;

use super::Edit;
use crate::disk::sort::Sorter;
use crate::engine::base::renumbering::Renumbering;
use crate::engine::base::rules::Density;
use crate::engine::base::workspace::{Meter, Workspace};
use crate::engine::build::assignment::Assignment;
use crate::engine::build::feed::{Feed, Gathered};
use crate::engine::build::ranges::RangeFeed;
use crate::engine::legacy::{self, LegacyCatalogue, Ties};
use crate::engine::segment::RangeReader;
use crate::engine::segment::{
    Attribute, Fetched, Holders, Listing, Reader, Scan, SegmentView, all_attributes,
};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, damaged};

pub(super) struct Copier<'a> {
    pub(super) workspace: &'a Workspace,
    pub(super) snapshot: &'a Snapshot,
    /// Says which enrolments to copy, and where to.
    pub(super) renumbering: Renumbering,
    pub(super) memory: usize,
    pub(super) edit: Option<Edit<'a>>,
    /// Counts the entries that are read.
    pub(super) meter: &'a Meter<'a>,
}

/// A copy under way.
struct Copying<'a> {
    reader: Reader<'a>,
    /// One for each thread.
    feeds: Vec<Box<dyn Feed + 'a>>,
    /// By old enrolment: how many of its entries have been read.
    entries: Vec<u64>,
}

impl Copier<'_> {
    /// `feed` makes a thread's feed from the sorter that it may fill.
    pub(super) fn run<'f>(&self, feed: impl Fn(Sorter) -> Box<dyn Feed + 'f>) -> Result<Gathered> {
        let Self { workspace, snapshot, memory, .. } = *self;
        let taken = self.renumbering.taken();
        let mut segments = snapshot.segments_with(taken);
        segments.retain(|segment| !segment.holds_ranges());
        let reader = snapshot.copying_reader(&segments, workspace.scratch(), memory)?;
        let sorters =
            (0..workspace.threads).map(|_| workspace.sorter(memory / 4 / workspace.threads));
        let mut copying = Copying {
            reader: reader.only(Some(taken.clone())),
            feeds: sorters.map(|sorter| feed(sorter) as _).collect(),
            entries: vec![0; snapshot.index_count()],
        };
        workspace
            .workers()?
            .run(|| {
                self.copy_segments(&segments, &mut copying)?;
                self.check_counts(&copying.entries)?;
                copying.feeds.into_par_iter().map(Feed::finish).collect::<Result<Vec<_>>>()
            })
            .map(Gathered::from_iter)
    }

    /// The same for segments of ranges, which [`Self::run`] leaves out.
    pub(super) fn copy_ranges(&self, assignment: &Assignment) -> Result<Gathered> {
        let Self { workspace, snapshot, memory, ref renumbering, .. } = *self;
        let mut segments = snapshot.segments_with(renumbering.taken());
        segments.retain(|segment| segment.holds_ranges());
        let mut feed = RangeFeed::new(assignment, workspace, memory);
        if segments.is_empty() {
            return feed.finish();
        }
        let reader = &snapshot.copying_reader(&segments, workspace.scratch(), memory)?;
        let ranges = RangeReader { reader, segments, wanted: renumbering.taken().clone() };
        workspace.workers()?.run(|| {
            for section in ranges.sections(&[])? {
                self.meter.advance(0)?;
                ranges.for_each(&section, |old, interval| match renumbering.new_index(old) {
                    Some(new) => feed.post(&section, new, interval),
                    None => Ok(()),
                })?;
            }
            feed.finish()
        })
    }

    fn copy_segments(&self, segments: &[&SegmentView], copying: &mut Copying<'_>) -> Result<()> {
        let Snapshot { db, keys, roster, .. } = self.snapshot;
        if let (Some(catalogue), [segment]) = (LegacyCatalogue::of(db, keys, roster), segments) {
            let sorter = self.workspace.sorter(self.memory / 4);
            let mut portions = legacy::portions(&catalogue, segment, sorter)?;
            while let Some((listings, ties)) = portions()? {
                self.copy(listings, &ties, copying)?;
            }
            return Ok(());
        }
        let mut scan = Scan::new(segments, all_attributes())?;
        let mut batch = scan.next_batch(usize::MAX)?;
        while let Some(listings) = batch {
            let (next, copied) = rayon::join(
                || scan.next_batch(usize::MAX),
                || self.copy(listings, &Ties::default(), copying),
            );
            copied?;
            batch = next?;
        }
        Ok(())
    }

    fn copy(
        &self,
        listings: Vec<Listing<'_>>,
        ties: &Ties,
        copying: &mut Copying<'_>,
    ) -> Result<()> {
        let fetched = copying.reader.fetch(listings)?;
        let mut count = 0;
        for owner in fetched.entries().filter_map(|(_, owner)| owner) {
            copying.entries[owner] += 1;
            count += 1;
        }
        self.meter.advance(count)?;
        if !ties.is_empty() {
            let mut attributes = fetched.attributes().collect::<Result<Vec<_>>>()?;
            ties.attach(&mut attributes);
            return attributes
                .into_iter()
                .try_for_each(|one| self.post(one, &mut *copying.feeds[0]));
        }
        self.post_in_shares(&fetched, &mut copying.feeds)
    }

    fn post_in_shares(
        &self,
        fetched: &Fetched<'_>,
        feeds: &mut [Box<dyn Feed + '_>],
    ) -> Result<()> {
        let share = fetched.len().div_ceil(feeds.len());
        feeds.par_iter_mut().enumerate().try_for_each(|(number, feed)| {
            for place in (0..fetched.len()).skip(number * share).take(share) {
                if let Some(attribute) = fetched.attribute(place)? {
                    self.post(attribute, &mut **feed)?;
                }
            }
            Ok(())
        })
    }

    fn post(&self, mut attribute: Attribute, feed: &mut dyn Feed) -> Result<()> {
        if let Some(edit) = self.edit {
            edit(&mut attribute);
        }
        let Some((_, holders)) = attribute.values.first() else { return Ok(()) };
        let holder = holders.iter().next().map(|holder| self.snapshot.enrolment(holder));
        if holder.is_some_and(|one| self.snapshot.rules.density(one.details.kind) != Density::Dense)
        {
            let mut holders = Vec::new();
            for (value, old) in &attribute.values {
                let new = old.iter().filter_map(|old| self.renumbering.new_index(old));
                holders.extend(new.map(|index| (index, &value[..])));
            }
            return feed.post_sparse(&attribute.name, holders);
        }
        self.renumber(&mut attribute.values);
        self.renumber(&mut attribute.aliases);
        feed.post_dense(attribute)
    }

    fn renumber(&self, list: &mut [Holders]) {
        list.iter_mut().for_each(|(_, holders)| *holders = self.renumbering.apply(holders));
    }

    /// Where pairs have holes, a lost entry looks like a hole to its chain. Only its enrolment's count
    /// shows it, and the rewrite would make the loss final. A tile is checked when it is read.
    fn check_counts(&self, entries: &[u64]) -> Result<()> {
        let mut unread = 0;
        for index in self.renumbering.taken().iter() {
            let enrolment = self.snapshot.enrolment(index);
            let state = self.snapshot.roster.segments.get(&enrolment.segment);
            let is_packed = state.is_some_and(|state| state.packing.is_some());
            let read = entries[index.0 as usize];
            if !is_packed && read != enrolment.pairs - enrolment.padding {
                return Err(damaged("the index lacks entries that the roster counts"));
            }
            unread += enrolment.pairs.saturating_sub(read);
        }
        self.meter.advance(unread)
    }
}
