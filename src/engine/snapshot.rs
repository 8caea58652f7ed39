//! The store at one moment, for reading.
//!
//! A writer cannot change the roster, a catalogue or any file while a reader's snapshot exists, and
//! it removes no entry before the roster has stopped counting it. So a query that runs on one
//! snapshot is right, also when the index is on a server.

pub(super) mod cache;
mod reading;
pub(super) mod stored_roster;

use std::sync::Arc;

use super::base::enrolment_set::{EnrolmentIndex, EnrolmentSet, WORD_BITS};
use super::base::id::ParticipantId;
use super::base::keyring::Keyring;
use super::base::rules::{Kind, Rules};
use super::legacy::LegacyCatalogue;
use super::roster::{Enrolment, PersonIndex, Roster};
use super::segment::packed::TileCache;
use super::segment::{PackedCatalogue, PairsCatalogue, SegmentView, Tables};
use crate::disk::db::{Db, LastWriter};
use crate::error::{Result, damaged};
use crate::format::annotations::{self, Annotations};
use crate::index::Index;
use crate::scheme::EntryKeys;
use stored_roster::StoredRoster;

pub(crate) struct Snapshot {
    pub(crate) roster: Roster,
    /// Lets a writer start from this roster, without reading it again.
    pub(super) stored: StoredRoster,
    pub(crate) index: Box<dyn Index>,
    pub(crate) db: Arc<Db>,
    pub(super) keys: Arc<Keyring>,
    pub(super) rules: &'static dyn Rules,
    /// In order of number. All of a legacy store is one.
    pub(crate) segments: Vec<SegmentView>,
    /// By the index of a present enrolment: its person, and which of their enrolments it is.
    owners: Vec<(PersonIndex, u32)>,
    tiles: TileCache,
}

impl Snapshot {
    pub(super) fn new(
        keys: &Arc<Keyring>,
        rules: &'static dyn Rules,
        db: Arc<Db>,
        (roster, stored): (Roster, StoredRoster),
    ) -> Result<Self> {
        let mut segments = empty_segments(keys, &db, &roster);
        let count = segments.last().map_or(0, |last| last.indexes.end);
        let mut owners = vec![(PersonIndex(0), 0); count as usize];
        for (person_index, person) in roster.indexed_people() {
            for (nth, enrolment) in (0..).zip(&person.enrolments) {
                let place = place_of(&segments, enrolment);
                let segment = segments.get_mut(place).ok_or_else(malformed)?;
                let index = segment.indexes.clone().nth(enrolment.handle.0 as usize);
                let index = index.map(EnrolmentIndex).filter(|&it| !segment.present.contains(it));
                let index = index.ok_or_else(malformed)?;
                segment.present.insert(index);
                segment.departed -= 1;
                owners[index] = (person_index, nth);
            }
        }
        let index = roster.location.connect(keys, &db)?;
        let tiles = TileCache::default();
        Ok(Self { roster, stored, index, db, keys: keys.clone(), rules, segments, owners, tiles })
    }

    /// Whether a writer is at work, or has left work undone.
    pub(super) fn needs_recovery(&self) -> bool {
        self.db.last_writer() == LastWriter::Unfinished || self.roster.needs_recovery()
    }

    /// As they are now, since they are no part of what a snapshot holds still.
    pub(crate) fn annotations(&self) -> Result<Annotations> {
        annotations::read(self.db.root(), &self.keys.rows)
    }

    /// The segments that may hold this kind.
    pub(crate) fn segments_of(&self, kind: Kind) -> Vec<&SegmentView> {
        self.segments.iter().filter(|segment| segment.kind.is_none_or(|own| own == kind)).collect()
    }

    /// The segments that hold one of these enrolments.
    pub(crate) fn segments_with(&self, enrolments: &EnrolmentSet) -> Vec<&SegmentView> {
        self.segments.iter().filter(|segment| segment.present.meets(enrolments)).collect()
    }

    /// Every index of an enrolment is below this.
    pub(crate) fn index_count(&self) -> usize {
        self.owners.len()
    }

    /// The index of an enrolment of its roster.
    pub(crate) fn index_of(&self, enrolment: &Enrolment) -> EnrolmentIndex {
        let segment = &self.segments[place_of(&self.segments, enrolment)];
        EnrolmentIndex(segment.indexes.start + enrolment.handle.0)
    }

    /// A person's enrolments of one kind.
    pub(crate) fn enrolments_of(
        &self,
        person: PersonIndex,
        kind: Kind,
    ) -> impl Iterator<Item = EnrolmentIndex> {
        let all = self.roster.people[person].enrolments.iter();
        all.filter(move |one| one.details.kind == kind).map(|one| self.index_of(one))
    }

    pub(crate) fn enrolment(&self, index: EnrolmentIndex) -> &Enrolment {
        let (person, nth) = self.owners[index];
        &self.roster.people[person].enrolments[nth as usize]
    }

    pub(crate) fn owner(&self, index: EnrolmentIndex) -> PersonIndex {
        self.owners[index].0
    }

    /// The people of these enrolments, ascending and each once.
    pub(crate) fn people(&self, enrolments: &EnrolmentSet) -> Vec<PersonIndex> {
        let mut people: Vec<_> = enrolments.iter().map(|index| self.owner(index)).collect();
        people.sort_unstable();
        people.dedup();
        people
    }

    pub(crate) fn ids(&self, people: &[PersonIndex]) -> Vec<ParticipantId> {
        people.iter().map(|&index| self.roster.people[index].id.clone()).collect()
    }
}

/// The place in `segments` of the one that holds this enrolment.
fn place_of(segments: &[SegmentView], enrolment: &Enrolment) -> usize {
    segments.partition_point(|segment| segment.numbers.end <= enrolment.segment.0)
}

fn malformed() -> crate::error::Error {
    damaged("the roster is malformed")
}

/// The roster's segments as if all their members had left, for the caller to fill in.
fn empty_segments(keys: &Arc<Keyring>, db: &Arc<Db>, roster: &Roster) -> Vec<SegmentView> {
    if let Some((old, catalogue)) =
        roster.legacy.as_ref().zip(LegacyCatalogue::of(db, keys, roster))
    {
        return vec![SegmentView {
            numbers: old.segments.clone(),
            kind: None,
            indexes: 0..old.next_handle,
            present: EnrolmentSet::default(),
            departed: old.next_handle,
            packing: None,
            keys: EntryKeys::new(&keys.keys.search.entry),
            catalogue: Box::new(catalogue),
        }];
    }
    let mut segments = Vec::new();
    let mut first = 0;
    for (&number, state) in &roster.segments {
        let keys = keys.of_segment(&state.secret);
        let tables = Tables::new(db, &keys.catalogue, state.catalogue);
        segments.push(SegmentView {
            numbers: number.0..number.0 + 1,
            kind: Some(state.kind),
            indexes: first..first + state.size,
            present: EnrolmentSet::default(),
            departed: state.size,
            packing: state.packing,
            keys: keys.entries,
            catalogue: match state.packing {
                Some(packing) => Box::new(PackedCatalogue { tables, packing }),
                None => Box::new(PairsCatalogue { tables, segment: number }),
            },
        });
        first = (first + state.size).next_multiple_of(WORD_BITS);
    }
    segments
}
