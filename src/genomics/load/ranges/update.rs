//! What an update does to earlier ranges, and what its own ranges do to earlier calls.
//!
//! An earlier range stays, less the new ranges and the new variants. An earlier variant that lies in a
//! new range becomes REF/REF, and so keeps its marker IDs.

use std::collections::HashMap;
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::sweep::Sweep;
use crate::disk::sort::Sorter;
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::interval::Interval;
use crate::engine::base::options::{IfLoaded, Stage};
use crate::engine::base::renumbering::Renumbering;
use crate::engine::base::rules::Kind;
use crate::engine::build::assignment::Assignment;
use crate::engine::build::feed::{Feed, Gathered};
use crate::engine::build::ranges::RangeFeed;
use crate::engine::ops::load::Admission;
use crate::engine::segment::{Attribute, Holders, RangeReader, Scan, starting_with};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::format::sealing;
use crate::genomics::model::Genotype;
use crate::genomics::stored::sites::differing;
use crate::genomics::stored::topic::{self, GENOTYPES};
use crate::sync::lock;

/// Whether the load is an update of someone who has ranges.
pub(super) fn keeps_ranges(admission: &Admission<'_>, id: &ParticipantId) -> bool {
    admission.options.if_loaded == IfLoaded::Update && admission.earlier_loads(id, Kind::RANGES) > 0
}

/// A record is the topic of the position at which this starts, this, and the new enrolment of ranges
/// that it concerns. At one position they sort in this order.
#[derive(Serialize, Deserialize)]
enum Event<'a> {
    NewRange(Interval),
    /// With its last base.
    NewVariant(u64),
    OldRange(Interval),
    /// With its site.
    OldVariant(&'a str),
}

struct Events {
    sorter: Sorter,
    buffer: Vec<u8>,
}

impl Events {
    fn push(
        &mut self,
        section: &[u8],
        start: u64,
        event: Event<'_>,
        holder: EnrolmentIndex,
    ) -> Result<()> {
        let rest = sealing::encode_into(&mut self.buffer, &(event, holder));
        self.sorter.push(&[section, &start.to_be_bytes(), rest])
    }
}

pub(in crate::genomics::load) struct Update {
    /// Those who have earlier genotypes and get an enrolment of ranges, by that enrolment. Each
    /// comes with their new enrolment of genotypes.
    people: HashMap<EnrolmentIndex, (ParticipantId, EnrolmentIndex)>,
    /// From the new enrolments of genotypes to those of ranges, for the people who had ranges.
    to_ranges: Renumbering,
    /// The enrolments that have got a new range.
    with_new_ranges: EnrolmentSet,
    events: Mutex<Events>,
}

impl Update {
    /// `None` unless the load is an update that ranges bear on.
    pub(in crate::genomics::load) fn start(admission: &Admission<'_>) -> Option<Self> {
        let mut people = HashMap::new();
        let mut moves = Vec::new();
        for (id, _, calls) in admission.returning().filter(|&(_, kind, _)| kind == GENOTYPES) {
            let Some(ranges) = admission.index_of(id, Kind::RANGES) else { continue };
            people.insert(ranges, (id.clone(), calls));
            moves.extend(keeps_ranges(admission, id).then_some((calls, ranges)));
        }
        if admission.options.if_loaded != IfLoaded::Update || people.is_empty() {
            return None;
        }
        let sorter = admission.engine.workspace.sorter(admission.options.memory / 8);
        Some(Self {
            people,
            to_ranges: Renumbering::new(&moves),
            with_new_ranges: EnrolmentSet::default(),
            events: Mutex::new(Events { sorter, buffer: Vec::new() }),
        })
    }

    /// Is shown each site that the load has, from any thread.
    pub(in crate::genomics::load) fn see_site(
        &self,
        name: &[u8],
        values: &[Holders],
    ) -> Result<()> {
        let (start, site) = topic::split_site(name);
        if start == 0 {
            return Ok(());
        }
        for holder in self.to_ranges.apply(&differing(name, values)).iter() {
            let event = Event::NewVariant(site.end(start));
            lock(&self.events).push(topic::section(name), start, event, holder)?;
        }
        Ok(())
    }

    pub(super) fn see_range(
        &mut self,
        section: &[u8],
        holder: EnrolmentIndex,
        range: Interval,
    ) -> Result<()> {
        if !self.people.contains_key(&holder) {
            return Ok(());
        }
        self.with_new_ranges.insert(holder);
        lock(&self.events).push(section, range.start, Event::NewRange(range), holder)
    }

    /// Posts what stays of the earlier ranges, and returns the calls that have become REF/REF.
    pub(super) fn finish(
        self,
        admission: &Admission<'_>,
        assignment: &Assignment,
        ranges: &mut RangeFeed<'_>,
    ) -> Result<Gathered> {
        let snapshot = admission.engine.snapshot()?;
        admission.engine.workspace.workers()?.run(|| {
            self.read_old_ranges(admission, &snapshot)?;
            self.read_old_variants(admission, &snapshot)
        })?;
        let Self { people, events, .. } = self;
        let events = events.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        let mut merger = Merger {
            people: &people,
            ranges,
            calls: admission.feed(assignment),
            section: Vec::new(),
            tracks: HashMap::new(),
        };
        events.sorter.finish()?.merge()?.for_each(|record| merger.take(record))?;
        merger.end_section()?;
        merger.calls.finish()
    }

    /// From the earlier enrolments of this kind to the new ones of ranges that are `wanted`.
    fn earlier(
        &self,
        snapshot: &Snapshot,
        kind: Kind,
        wanted: impl Fn(EnrolmentIndex) -> bool,
    ) -> Renumbering {
        let mut moves = Vec::new();
        for (&new, (id, _)) in self.people.iter().filter(|&(&new, _)| wanted(new)) {
            let earlier = snapshot.roster.enrolments_of(id, kind);
            moves.extend(earlier.map(|old| (snapshot.index_of(old), new)));
        }
        Renumbering::new(&moves)
    }

    fn read_old_ranges(&self, admission: &Admission<'_>, snapshot: &Snapshot) -> Result<()> {
        let workspace = &admission.engine.workspace;
        let to_new = self.earlier(snapshot, Kind::RANGES, |_| true);
        let segments = snapshot.segments_with(to_new.taken());
        let scratch = workspace.writable_scratch();
        let reader = &snapshot.unseen_reader(&segments, scratch, admission.options.memory)?;
        let old = RangeReader { reader, segments, wanted: to_new.taken().clone() };
        let meter = workspace.meter(Stage::Reading, 0);
        for section in old.sections(topic::POSITIONS)? {
            meter.advance(0)?;
            old.for_each(&section, |holder, range| {
                let Some(new) = to_new.new_index(holder) else { return Ok(()) };
                lock(&self.events).push(&section, range.start, Event::OldRange(range), new)
            })?;
        }
        Ok(())
    }

    fn read_old_variants(&self, admission: &Admission<'_>, snapshot: &Snapshot) -> Result<()> {
        let workspace = &admission.engine.workspace;
        let to_new = self.earlier(snapshot, GENOTYPES, |new| self.with_new_ranges.contains(new));
        let segments = snapshot.segments_with(to_new.taken());
        let scratch = workspace.writable_scratch();
        let reader = snapshot.unseen_reader(&segments, scratch, admission.options.memory)?;
        let reader = reader.only(Some(to_new.taken().clone()));
        let meter = workspace.meter(Stage::Reading, 0);
        let mut scan = Scan::new(&segments, starting_with(topic::POSITIONS))?;
        while let Some(listings) = scan.next_batch(usize::MAX)? {
            meter.advance(listings.len() as u64)?;
            for Attribute { name, values, .. } in reader.resolve(listings)? {
                let (start, site) = topic::split_site(&name);
                if site.known_reference().is_none() || site.is_structural() {
                    continue;
                }
                for holder in to_new.apply(&differing(&name, &values)).iter() {
                    let event = Event::OldVariant(&site.to_string());
                    lock(&self.events).push(topic::section(&name), start, event, holder)?;
                }
            }
        }
        Ok(())
    }
}

/// One person on one chromosome.
#[derive(Default)]
struct Track {
    old_ranges: Sweep,
    last_new_range: Option<Interval>,
}

/// Takes the events in order.
struct Merger<'a, 'f> {
    people: &'a HashMap<EnrolmentIndex, (ParticipantId, EnrolmentIndex)>,
    ranges: &'a mut RangeFeed<'f>,
    calls: Box<dyn Feed + 'a>,
    section: Vec<u8>,
    tracks: HashMap<EnrolmentIndex, Track>,
}

impl Merger<'_, '_> {
    fn take(&mut self, record: &[u8]) -> Result<()> {
        let section = topic::section(record);
        if section != self.section {
            self.end_section()?;
            self.section = section.to_vec();
        }
        let (position, rest) = record.split_at(section.len() + size_of::<u64>());
        let (start, _) = topic::split_site(position);
        let (event, holder): (Event<'_>, EnrolmentIndex) = sealing::decode(rest)?;
        let track = self.tracks.entry(holder).or_default();
        let kept = match event {
            Event::NewRange(range) => {
                track.last_new_range = Some(range);
                track.old_ranges.gap(start, range.end)
            }
            Event::NewVariant(end) => track.old_ranges.gap(start, end),
            Event::OldRange(range) => track.old_ranges.claim(range),
            Event::OldVariant(site) => {
                let range = track.last_new_range;
                return self.correct([position, site.as_bytes()].concat(), holder, range);
            }
        };
        kept.map_or(Ok(()), |range| self.ranges.post(section, holder, range))
    }

    /// Makes the person REF/REF at a site, if `range` holds it. That starts no later.
    fn correct(
        &mut self,
        name: Vec<u8>,
        holder: EnrolmentIndex,
        range: Option<Interval>,
    ) -> Result<()> {
        let (start, site) = topic::split_site(&name);
        let Some(range) = range.filter(|range| site.end(start) <= range.end) else { return Ok(()) };
        let genotype = Genotype::of_reference(&site.reference, range.class).to_string();
        let (_, calls) = self.people[&holder];
        let values = vec![(genotype.into_bytes(), [calls].into_iter().collect())];
        self.calls.post_dense(Attribute { name, values, ..Attribute::default() })
    }

    fn end_section(&mut self) -> Result<()> {
        for (holder, track) in self.tracks.drain() {
            let Some(range) = track.old_ranges.finish() else { continue };
            self.ranges.post(&self.section, holder, range)?;
        }
        Ok(())
    }
}
