//! Reads the catalogues of many segments as one, in the order of the attributes' names.

use std::ops::Range;

use super::format_1::{self, TopicCursor};
use super::{Listing, Names, Snapshot, exactly, starting_with};
use crate::engine::base::rules::Kind;
use crate::error::Result;
use crate::format::v2::Cursor;
use crate::sync::map_many;

pub(crate) struct Scan<'a> {
    snapshot: &'a Snapshot,
    names: Names,
    /// Whether to take the attributes that start before `names` and reach into it too.
    takes_overlaps: bool,
    /// Each segment's next listing, and where the rest of them are.
    heads: Vec<(Listing, Source<'a>)>,
}

enum Source<'a> {
    /// With the segment's place in the snapshot.
    Table(usize, Cursor<'a>),
    Format1(TopicCursor<'a>),
}

impl Snapshot {
    /// The attributes of this kind whose names lie in `names`.
    ///
    /// Format 1 has no order, so there the range must lie within one position or marker, or among
    /// the fields. Any other fails, and asks for an upgrade.
    pub(crate) fn scan(&self, kind: Kind, names: Names) -> Result<Scan<'_>> {
        Scan::new(self, &self.segments_of(kind), names, false)
    }

    /// As [`Self::scan_segments`], and also those that start earlier and reach into `names`.
    /// Format 1 does not find these.
    pub(crate) fn scan_overlapping(&self, segments: &[usize], names: Names) -> Result<Scan<'_>> {
        Scan::new(self, segments, names, true)
    }

    /// The attributes of the segments at these places.
    pub(crate) fn scan_segments(&self, segments: &[usize], names: Names) -> Result<Scan<'_>> {
        Scan::new(self, segments, names, false)
    }

    /// All of a [`Self::scan`] at once.
    pub(crate) fn listings(&self, kind: Kind, names: Names) -> Result<Vec<Listing>> {
        self.scan(kind, names)?.into_listings()
    }

    /// The first name of a [`Self::scan`].
    pub(crate) fn first_name(&self, kind: Kind, names: Names) -> Result<Option<Vec<u8>>> {
        Ok(self.scan(kind, names)?.next_name().map(<[u8]>::to_vec))
    }

    /// The attributes to which a present enrolment's file gave `alias`, in order. No alias may be
    /// the start of another.
    pub(crate) fn aliased(&self, kind: Kind, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        if let Some(rows) = self.format_1_rows() {
            return format_1::aliased(rows, alias);
        }
        let range = starting_with(alias);
        let targets_in = |&place: &usize| {
            let mut found = Vec::new();
            let Some(catalogue) = &self.segments[place].catalogue else { return Ok(found) };
            let mut cursor = catalogue.aliases.cursor(&range)?;
            while let Some(name) = cursor.advance()?.filter(|name| **name < *range.end) {
                found.extend(name.strip_prefix(alias).map(|target| (place, target.to_vec())));
            }
            Ok(found)
        };
        let found = map_many(&self.segments_of(kind), targets_in)?.into_iter().flatten();
        let (certain, doubtful): (Vec<_>, Vec<_>) =
            found.partition(|&(place, _)| self.segments[place].departed == 0);
        let mut targets: Vec<_> = certain.into_iter().map(|(_, target)| target).collect();
        // Where someone has left, only a search can tell whether a giver remains.
        for (place, target) in doubtful {
            if !targets.contains(&target) {
                let listings = self.scan_segments(&[place], exactly(&target))?.into_listings()?;
                let found = self.resolve(listings)?;
                if found.iter().flat_map(|found| &found.aliases).any(|(other, _)| other == alias) {
                    targets.push(target);
                }
            }
        }
        targets.sort_unstable();
        targets.dedup();
        Ok(targets)
    }

    /// The places of the segments that may hold this kind.
    pub(crate) fn segments_of(&self, kind: Kind) -> Vec<usize> {
        let holds_kind = |&place: &usize| {
            self.segments[place].catalogue.as_ref().is_none_or(|catalogue| catalogue.kind == kind)
        };
        (0..self.segments.len()).filter(holds_kind).collect()
    }
}

impl<'a> Scan<'a> {
    fn new(
        snapshot: &'a Snapshot,
        segments: &[usize],
        names: Names,
        takes_overlaps: bool,
    ) -> Result<Self> {
        let mut scan = Self { snapshot, names, takes_overlaps, heads: Vec::new() };
        if let Some(rows) = snapshot.format_1_rows() {
            scan.read_next(Source::Format1(TopicCursor::new(rows, &scan.names)?))?;
        }
        let head_of = |&place: &usize| {
            let Some(catalogue) = &snapshot.segments[place].catalogue else { return Ok(None) };
            let mut cursor = catalogue.attributes.cursor(&scan.names)?;
            let listing = scan.next_in_table(place, &mut cursor)?;
            Ok(listing.map(|listing| (listing, Source::Table(place, cursor))))
        };
        let heads = map_many(segments, head_of)?;
        scan.heads.extend(heads.into_iter().flatten());
        Ok(scan)
    }

    /// Every segment's listing of the next attribute.
    pub(crate) fn next_attribute(&mut self) -> Result<Option<Vec<Listing>>> {
        let Some(name) = self.next_name().map(<[u8]>::to_vec) else { return Ok(None) };
        let taken: Vec<_> = self.heads.extract_if(.., |(head, _)| head.name == name).collect();
        let mut listings = Vec::with_capacity(taken.len());
        for (listing, source) in taken {
            listings.push(listing);
            self.read_next(source)?;
        }
        Ok(Some(listings))
    }

    /// The listings of the next attributes, until they have about `entries` entries together.
    pub(crate) fn next_batch(&mut self, entries: u64) -> Result<Option<Vec<Listing>>> {
        let mut batch = Vec::new();
        let mut size = 0;
        while size < entries
            && let Some(listings) = self.next_attribute()?
        {
            for listing in &listings {
                // A listing takes memory even if it has no entry, and a long name all the more.
                size += 1 + listing.name.len() as u64 / 256;
                size += listing.chains.iter().map(|chain| u64::from(chain.count)).sum::<u64>();
            }
            batch.extend(listings);
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }

    pub(crate) fn into_listings(mut self) -> Result<Vec<Listing>> {
        Ok(self.next_batch(u64::MAX)?.unwrap_or_default())
    }

    fn next_name(&self) -> Option<&[u8]> {
        self.heads.iter().map(|(head, _)| &head.name[..]).min()
    }

    /// Puts `source` among the heads, unless it has no further listing in the range.
    fn read_next(&mut self, mut source: Source<'a>) -> Result<()> {
        let listing = match &mut source {
            Source::Format1(cursor) => cursor.next_in(&self.names)?,
            Source::Table(place, cursor) => self.next_in_table(*place, cursor)?,
        };
        self.heads.extend(listing.map(|listing| (listing, source)));
        Ok(())
    }

    fn next_in_table(&self, place: usize, cursor: &mut Cursor<'_>) -> Result<Option<Listing>> {
        let Range { start, end } = &self.names;
        while let Some(name) = cursor.advance()?.filter(|name| **name < **end) {
            let overlaps = || self.snapshot.rules.reach(name).is_some_and(|reach| reach >= *start);
            if *name >= **start || (self.takes_overlaps && overlaps()) {
                let (name, row) = cursor.read()?;
                let segment = self.snapshot.segments[place].number;
                return Ok(Some(Listing::new(place, segment, name, row)));
            }
        }
        Ok(None)
    }
}
