//! Takes each attribute of a load or a rewrite, and sorts it to the new segments that have it.

use std::collections::BTreeMap;

use serde_bytes::Bytes;

use super::assignment::Assignment;
use super::totals::Totals;
use crate::disk::sort::{Runs, Sorter};
use crate::engine::base::enrolment_set::{EnrolmentIndex, WORD_BITS};
use crate::engine::segment::Attribute;
use crate::engine::segment::codes::Coder;
use crate::engine::segment::posting::Posting;
use crate::error::Result;

/// An enrolment that has a sparse attribute, and its value there.
pub(crate) type SparseHolder<'a> = (EnrolmentIndex, &'a [u8]);

/// Sorts `holders` by enrolment, and keeps the first of each.
pub(crate) fn drop_repeats(holders: &mut Vec<SparseHolder<'_>>) {
    holders.sort_by_key(|&(index, _)| index);
    holders.dedup_by_key(|&mut (index, _)| index);
}

/// Gathers one thread's attributes. Each attribute must be posted once, to one feed.
pub(crate) trait Feed: Send {
    /// Gives an attribute of a sparse or light kind to these enrolments. Of an enrolment's repeats,
    /// the first counts.
    fn post_sparse(&mut self, name: &[u8], holders: Vec<SparseHolder<'_>>) -> Result<()>;

    /// Gives an attribute of a dense kind to its holders.
    fn post_dense(&mut self, attribute: Attribute) -> Result<()>;

    /// In an update, takes from these enrolments their sparse attributes of one topic.
    fn clear(&mut self, topic: &[u8], holders: Vec<EnrolmentIndex>) -> Result<()>;

    fn finish(self: Box<Self>) -> Result<Gathered>;
}

/// What some feeds have gathered.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(in crate::engine) records: Runs,
    /// By new segment.
    pub(in crate::engine) totals: Vec<Totals>,
}

/// The feed whose records are postings.
pub(crate) struct SegmentFeed<'a> {
    assignment: &'a Assignment,
    /// `None` in a dry run, which only counts.
    sorter: Option<Sorter>,
    coder: Coder,
    record: Vec<u8>,
    totals: Vec<Totals>,
}

impl<'a> SegmentFeed<'a> {
    pub(in crate::engine) fn new(assignment: &'a Assignment, sorter: Option<Sorter>) -> Self {
        let totals = assignment.segments.iter().map(|one| Totals::new(one.members.len())).collect();
        Self { assignment, sorter, coder: Coder::default(), record: Vec::new(), totals }
    }

    fn push_record(&mut self) -> Result<()> {
        self.sorter.as_mut().map_or(Ok(()), |sorter| sorter.push(&[&self.record]))
    }
}

impl Feed for SegmentFeed<'_> {
    fn post_sparse(&mut self, name: &[u8], mut holders: Vec<SparseHolder<'_>>) -> Result<()> {
        // A pair that was stored twice would give two deltas whose relation the server could test.
        drop_repeats(&mut holders);
        let mut rest = &holders[..];
        while let Some(&(first, _)) = rest.first() {
            let place = self.assignment.place_of(first);
            let range = &self.assignment.segments[place].indexes;
            let (own, later) =
                rest.split_at(rest.partition_point(|(index, _)| index.0 < range.end));
            let mut values = BTreeMap::<_, Vec<_>>::new();
            for (index, value) in own {
                values.entry(Bytes::new(value)).or_default().push(index.0 - range.start);
            }
            let values = Vec::from_iter(values);
            self.totals[place].add_sparse(name, &values);
            Posting::Sparse(values).encode(&mut self.record, place, name);
            self.push_record()?;
            rest = later;
        }
        Ok(())
    }

    fn post_dense(&mut self, attribute: Attribute) -> Result<()> {
        let spans = attribute.values.iter().map(|(_, holders)| holders.span());
        let Some(span) = spans.reduce(|all, one| all.start.min(one.start)..all.end.max(one.end))
        else {
            return Ok(());
        };
        let first = self.assignment.place_of(EnrolmentIndex(span.start as u32 * WORD_BITS));
        for (place, segment) in self.assignment.segments.iter().enumerate().skip(first) {
            if segment.indexes.start >= span.end as u32 * WORD_BITS {
                break;
            }
            let Some(codes) = self.coder.encode(&attribute, &segment.indexes) else { continue };
            let width = codes.width;
            Posting::Dense(codes).encode(&mut self.record, place, &attribute.name);
            self.totals[place].add_dense(&attribute.name, width, &self.coder);
            self.push_record()?;
        }
        Ok(())
    }

    /// They have nothing yet.
    fn clear(&mut self, _: &[u8], _: Vec<EnrolmentIndex>) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Gathered> {
        let records = self.sorter.map(Sorter::finish).transpose()?.unwrap_or_default();
        Ok(Gathered { records, totals: self.totals })
    }
}

/// Joins what the threads' feeds have gathered.
impl FromIterator<Self> for Gathered {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut parts = parts.into_iter();
        let mut all = parts.next().unwrap_or_default();
        for part in parts {
            all.records.extend([part.records]);
            all.totals.iter_mut().zip(part.totals).for_each(|(all, part)| all.absorb(part));
        }
        all
    }
}
