//! Reads every catalogue. Given a reader, also works out the delta that each entry must have.

use std::collections::HashMap;

use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::workspace::Meter;
use crate::engine::legacy::{self, LegacyCatalogue};
use crate::engine::segment::Tables;
use crate::engine::segment::new_catalogue::alias_keys;
use crate::engine::segment::{Fetched, Listing, Reader, Scan, SegmentView, all_names};
use crate::engine::segment::{packed, ranges};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, damaged};
use crate::format::v3::Packing;
use crate::scheme::{Delta, Holder};
use crate::sync::map_in_shares;

/// A thread computes this many deltas at once.
const SHARE_DELTAS: usize = 512;

/// The number of deltas in a row, and their XOR. They are random, so two rows that agree in both
/// are the same, short of malice.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct DeltaSum {
    pub(super) count: u64,
    xor: [u8; 32],
}

impl DeltaSum {
    pub(super) fn add(&mut self, delta: &Delta) {
        self.count += 1;
        self.xor.iter_mut().zip(delta.0).for_each(|(sum, byte)| *sum ^= byte);
    }
}

/// What the catalogues say.
#[derive(Default)]
pub(super) struct Totals {
    pub(super) keywords: u64,
    pub(super) positions: u64,
    /// Empty without a reader.
    pub(super) deltas: HashMap<EnrolmentIndex, DeltaSum>,
}

pub(super) struct ChainCheck<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) reader: Option<&'a Reader<'a>>,
    pub(super) holders: &'a HashMap<EnrolmentIndex, Holder>,
    /// Counts positions.
    pub(super) meter: Meter<'a>,
}

impl ChainCheck<'_> {
    pub(super) fn run(&self) -> Result<Totals> {
        let Snapshot { db, keys, roster, segments, .. } = self.snapshot;
        let mut totals = Totals::default();
        let Some(catalogue) = LegacyCatalogue::of(db, keys, roster) else {
            segments.iter().try_for_each(|segment| self.check_segment(segment, &mut totals))?;
            return Ok(totals);
        };
        let mut batches = legacy::chain_batches(&catalogue, &segments[0]);
        while let Some((listings, keywords)) = batches()? {
            totals.keywords += keywords;
            self.check_chains(listings, &mut totals)?;
        }
        legacy::check_topics(&catalogue, self.reader.is_some())?;
        Ok(totals)
    }

    fn check_segment(&self, segment: &SegmentView, totals: &mut Totals) -> Result<()> {
        if let Some(packing) = segment.packing.filter(|_| segment.holds_ranges()) {
            let entries = segment.indexes.len() as u64 * u64::from(packing.tiles);
            totals.positions += entries;
            ranges::check(segment, packing, self.reader, |tile| self.add_deltas(tile, totals))?;
            return self.meter.advance(entries);
        }
        let mut scan = Scan::new(&[segment], all_names())?;
        let mut aliases = 0;
        while let Some(listings) = scan.next_batch(usize::MAX)? {
            for listing in &listings {
                totals.keywords += listing.keywords()?;
                aliases += alias_keys(listing.aliases()?, self.snapshot.rules).len();
            }
            self.check_chains(listings, totals)?;
        }
        if segment.catalogue.tables().map(Tables::count_aliases).transpose()? != Some(aliases) {
            return Err(damaged("a catalogue's two tables disagree"));
        }
        segment.packing.map_or(Ok(()), |packing| self.check_tiles(segment, packing, totals))
    }

    fn check_tiles(
        &self,
        segment: &SegmentView,
        packing: Packing,
        totals: &mut Totals,
    ) -> Result<()> {
        let members = segment.indexes.len() as u64;
        totals.positions += members * u64::from(packing.tiles);
        let Some(reader) = self.reader else {
            return self.meter.advance(members * u64::from(packing.tiles));
        };
        packed::check(segment, packing, |number| {
            let fetched = reader.fetch_tiles([(segment, number)], None)?;
            self.add_deltas(&fetched, totals)?;
            self.meter.advance(members)?;
            fetched.tile(segment, number).cloned()
        })
    }

    fn check_chains(&self, listings: Vec<Listing<'_>>, totals: &mut Totals) -> Result<()> {
        let positions = listings.iter().map(Listing::own_positions).sum();
        totals.positions += positions;
        self.meter.advance(positions)?;
        match self.reader.filter(|_| positions > 0) {
            Some(reader) => self.add_deltas(&reader.fetch(listings)?, totals),
            None => Ok(()),
        }
    }

    fn add_deltas(&self, fetched: &Fetched<'_>, totals: &mut Totals) -> Result<()> {
        let mut entries = Vec::new();
        for (exponent, owner) in fetched.entries() {
            entries.push((exponent, owner.ok_or_else(|| damaged("an entry belongs to nobody"))?));
        }
        let trustee = self.snapshot.keys.trustee()?;
        let shares: Vec<_> = entries.chunks(SHARE_DELTAS).collect();
        let deltas = map_in_shares(&shares, 1, |share| {
            Ok(trustee.deltas(share.iter().map(|(exponent, one)| (*exponent, &self.holders[one]))))
        })?;
        for ((_, owner), delta) in entries.iter().zip(deltas.iter().flatten()) {
            totals.deltas.entry(*owner).or_default().add(delta);
        }
        Ok(())
    }
}
