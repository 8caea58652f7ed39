//! Takes the intervals of a load or a rewrite, and cuts them into the tiles of their new segments.

use super::assignment::Assignment;
use super::feed::Gathered;
use super::totals::Totals;
use crate::disk::sort::{Sorted, Sorter};
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::interval::Interval;
use crate::engine::base::workspace::Workspace;
use crate::engine::segment::packed::ranges::{self, Cutter, Piece};
use crate::engine::segment::posting::Posting;
use crate::error::Result;
use crate::format::sealing;

/// A record starts with its segment's place and the length of its section's name, in four bytes
/// each. That name and the interval's start follow, and then the member and the interval.
const HEAD_BYTES: usize = 8;

pub(crate) struct RangeFeed<'a> {
    assignment: &'a Assignment,
    intervals: Sorter,
    postings: Sorter,
    record: Vec<u8>,
}

impl<'a> RangeFeed<'a> {
    /// `memory` is the whole working memory.
    pub(crate) fn new(assignment: &'a Assignment, workspace: &Workspace, memory: usize) -> Self {
        let [intervals, postings] = [8, 16].map(|share| workspace.sorter(memory / share));
        Self { assignment, intervals, postings, record: Vec::new() }
    }

    /// Intervals may come in any order.
    pub(crate) fn post(
        &mut self,
        section: &[u8],
        holder: EnrolmentIndex,
        interval: Interval,
    ) -> Result<()> {
        let place = self.assignment.place_of(holder);
        let member = holder.0 - self.assignment.segments[place].indexes.start;
        let head = [place as u32, section.len() as u32].map(u32::to_be_bytes);
        let rest = sealing::encode_into(&mut self.record, &(member, interval));
        self.intervals.push(&[head.as_flattened(), section, &interval.start.to_be_bytes(), rest])
    }

    pub(crate) fn finish(self) -> Result<Gathered> {
        let Self { assignment, intervals, postings, record } = self;
        let totals = assignment.segments.iter().map(|one| Totals::new(one.members.len())).collect();
        let mut tiles = NewTiles { postings, totals, record };
        let mut sorted = intervals.finish()?.merge()?;
        while let Some(record) = sorted.peek() {
            let [place, length] = [0, 4].map(|at| number(&record[at..]));
            let key = record[..HEAD_BYTES + length].to_vec();
            tiles.cut_section(
                &mut sorted,
                &key,
                place,
                assignment.segments[place].members.len(),
            )?;
        }
        Ok(Gathered { records: tiles.postings.finish()?, totals: tiles.totals })
    }
}

fn number(bytes: &[u8]) -> usize {
    u32::from_be_bytes(*bytes.first_chunk().expect("this module wrote the record")) as usize
}

struct NewTiles {
    postings: Sorter,
    totals: Vec<Totals>,
    record: Vec<u8>,
}

impl NewTiles {
    /// Takes the records that start with `key`, which are those of one section in one segment.
    fn cut_section(
        &mut self,
        sorted: &mut Sorted,
        key: &[u8],
        place: usize,
        members: usize,
    ) -> Result<()> {
        let section = &key[HEAD_BYTES..];
        let mut cutter = Cutter::new(members);
        while let Some(rest) = sorted.peek().and_then(|record| record.strip_prefix(key)) {
            let (member, interval): (u32, _) = sealing::decode(&rest[size_of::<u64>()..])?;
            if let Some(piece) = cutter.add(member as usize, interval) {
                self.post(place, section, &piece)?;
            }
            sorted.advance()?;
        }
        self.post(place, section, &cutter.finish())
    }

    fn post(&mut self, place: usize, section: &[u8], piece: &Piece) -> Result<()> {
        self.totals[place].add_ranges(piece);
        let entries = piece.entries.iter().map(|(entry, _)| &entry[..]).collect();
        let posting = Posting::Ranges { last: piece.last, entries };
        posting.encode(&mut self.record, place, &ranges::name(section, piece.first));
        self.postings.push(&[&self.record])
    }
}
