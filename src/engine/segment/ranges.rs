//! Reads segments of ranges: who holds some positions, or all intervals.

use std::collections::BTreeMap;

use super::packed::ranges::{RangeTile, sections};
use super::{Fetched, Reader, SegmentView};
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::base::interval::Interval;
use crate::error::{Result, damaged};
use crate::format::v3::{Packing, Stretch};
use crate::sync::{map_in_shares, map_many};

/// One request fetches tiles until they have this many entries.
const REQUEST_ENTRIES: usize = 2048;

/// The ranges of some enrolments.
pub(crate) struct RangeReader<'a> {
    pub(crate) reader: &'a Reader<'a>,
    /// The segments that hold them.
    pub(crate) segments: Vec<&'a SegmentView>,
    /// These count in place of the reader's own choice of enrolments.
    pub(crate) wanted: EnrolmentSet,
}

/// A tile to fetch, and what is to be done with it.
struct Errand<'a, T> {
    segment: &'a SegmentView,
    tile: u32,
    task: T,
}

/// A place in a list of spans, and the part of that span which lies in one tile.
type Clipped = (usize, u64, u64);

impl<'a> RangeReader<'a> {
    /// For each span of positions in `section`, and by class: who holds all of it. Both ends are
    /// included.
    pub(crate) fn holders(
        &self,
        section: &[u8],
        spans: &[(u64, u64)],
    ) -> Result<Vec<[EnrolmentSet; 2]>> {
        let listed = map_many(&self.segments, |segment| Ok(sections(segment, section)?.pop()))?;
        let mut everyone = EnrolmentSet::default();
        let mut errands = Vec::new();
        for (&segment, section) in self.segments.iter().zip(listed) {
            let Some(section) = section else { continue };
            everyone.insert_all(&segment.present.intersection(&self.wanted));
            let by_tile = clip(spans, &section.stretches).into_iter();
            errands.extend(by_tile.map(|(tile, task)| Errand { segment, tile, task }));
        }
        // A span may lie in several tiles, and each takes away those who fall short in it.
        let mut holders = vec![[everyone.clone(), everyone]; spans.len()];
        self.run(&errands, |batch| {
            let lacking = map_in_shares(batch, 1, |(errand, tile)| Ok(lacking(errand, tile)))?;
            for (place, lacking) in lacking.into_iter().flatten() {
                holders[place].iter_mut().zip(lacking).for_each(|(all, it)| all.remove_all(&it));
            }
            Ok(())
        })?;
        Ok(holders)
    }

    /// The names of the sections that start with `prefix`, in order.
    pub(crate) fn sections(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let listed = map_many(&self.segments, |segment| sections(segment, prefix))?;
        let mut names: Vec<_> = listed.into_iter().flatten().map(|it| it.name).collect();
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }

    /// Shows `visit` each interval in `section`. One enrolment's come in order, and some are cut
    /// into parts that touch.
    pub(crate) fn for_each(
        &self,
        section: &[u8],
        mut visit: impl FnMut(EnrolmentIndex, Interval) -> Result<()>,
    ) -> Result<()> {
        let mut errands = Vec::new();
        for &segment in &self.segments {
            for (_, stretch) in sections(segment, section)?.into_iter().flat_map(|it| it.stretches)
            {
                errands.push(Errand { segment, tile: stretch.tile, task: () });
            }
        }
        self.run(&errands, |batch| {
            for (holder, intervals) in batch.iter().flat_map(|(_, tile)| &tile.members) {
                if self.wanted.contains(*holder) {
                    intervals.iter().try_for_each(|&interval| visit(*holder, interval))?;
                }
            }
            Ok(())
        })
    }

    /// Fetches the tiles, and shows them to `visit` one request at a time.
    fn run<T>(
        &self,
        errands: &[Errand<'a, T>],
        mut visit: impl FnMut(&[(&Errand<'a, T>, &RangeTile)]) -> Result<()>,
    ) -> Result<()> {
        let mut rest = errands;
        while !rest.is_empty() {
            let mut entries = 0;
            let fitting = rest.iter().take_while(|errand| {
                let had_room = entries < REQUEST_ENTRIES;
                entries += errand.segment.indexes.len();
                had_room
            });
            let (batch, later) = rest.split_at(fitting.count());
            let names = batch.iter().map(|errand| (errand.segment, errand.tile));
            let fetched = self.reader.fetch_tiles(names, Some(&self.wanted))?;
            let mut tiles = Vec::new();
            for errand in batch {
                tiles.push((errand, fetched.tile(errand.segment, errand.tile)?.ranges()?));
            }
            visit(&tiles)?;
            rest = later;
        }
        Ok(())
    }
}

/// By tile: the parts of `spans` that lie in it.
fn clip(spans: &[(u64, u64)], stretches: &[(u64, Stretch)]) -> BTreeMap<u32, Vec<Clipped>> {
    let mut by_tile = BTreeMap::<_, Vec<_>>::new();
    for (place, &(start, end)) in spans.iter().enumerate() {
        // The last tile also answers for whatever lies beyond it.
        let skipped = stretches.partition_point(|&(first, _)| first <= start).saturating_sub(1);
        let overlapped = stretches[skipped..].iter().take_while(|&&(first, _)| first <= end);
        for (nth, &(first, Stretch { tile, last })) in (skipped + 1..).zip(overlapped) {
            let end = if nth == stretches.len() { end } else { end.min(last) };
            by_tile.entry(tile).or_default().push((place, start.max(first), end));
        }
    }
    by_tile
}

/// For each span of the errand, and by class: the members who do not hold it.
fn lacking(errand: &Errand<'_, Vec<Clipped>>, tile: &RangeTile) -> Vec<(usize, [EnrolmentSet; 2])> {
    let present = &errand.segment.present;
    let spans = errand.task.iter();
    spans
        .map(|&(place, start, end)| {
            (place, tile.holders(start, end).map(|it| present.without(&it)))
        })
        .collect()
}

/// Checks a catalogue of ranges. With a reader, also checks that each interval lies in its tile, and
/// shows `see` each tile's entries.
pub(crate) fn check(
    segment: &SegmentView,
    packing: Packing,
    reader: Option<&Reader<'_>>,
    mut see: impl FnMut(&Fetched<'_>) -> Result<()>,
) -> Result<()> {
    let stretches: Vec<_> =
        sections(segment, &[])?.into_iter().flat_map(|it| it.stretches).collect();
    let numbers = stretches.iter().map(|(_, stretch)| u64::from(stretch.tile));
    if !numbers.eq(0..packing.attributes) || packing.attributes > packing.tiles.into() {
        return Err(damaged("a catalogue and the roster disagree on a segment's ranges"));
    }
    let Some(reader) = reader else { return Ok(()) };
    for number in 0..packing.tiles {
        let fetched = reader.fetch_tiles([(segment, number)], None)?;
        let stretch = stretches.get(number as usize);
        let is_within = |interval: &Interval| {
            stretch.is_some_and(|(first, it)| *first <= interval.start && interval.end <= it.last)
        };
        let members = &fetched.tile(segment, number)?.ranges()?.members;
        if !members.iter().flat_map(|(_, intervals)| intervals).all(is_within) {
            return Err(damaged("an entry has a range that lies outside its tile"));
        }
        see(&fetched)?;
    }
    Ok(())
}
