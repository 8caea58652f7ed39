//! The roster: who is present, which segments count, and what work is unfinished.

pub(crate) mod bars;
mod former_ids;
pub(crate) mod lookalike;
pub(crate) mod releases;
pub(crate) mod rows;
pub(super) mod shared;
pub(crate) mod standing;
pub(crate) mod swaps;
pub(crate) mod withdrawal;

use std::collections::{BTreeMap, HashMap};
use std::ops::{Index, IndexMut, Range};
use std::sync::Arc;

use smallvec::SmallVec;

use super::base::id::ParticipantId;
use super::base::keyring::SegmentSecret;
use super::base::layout::Settings;
use super::base::location::Location;
use super::base::room::Size;
use super::base::rules::{Kind, Rules};
use crate::crypto::pinned::PinnedSecret;
use crate::crypto::random;
use crate::error::{Error, Result, some_of};
use crate::format::audit::Event;
use crate::format::v3::Packing;
use crate::format::{STORE_VERSION, Time, v1};
use crate::index::{Generation, Unconfirmed};
use crate::scheme::{EnrolmentSecret, Handle, Segment};
use bars::{Bars, HashedId};
use lookalike::Lookalikes;
use releases::Releases;
use shared::Shared;
use swaps::Swaps;

#[derive(Clone)]
pub(crate) struct Roster {
    /// The format that it is stored in.
    pub(crate) version: u32,
    pub(crate) settings: Settings,
    pub(crate) location: Location,
    pub(crate) next_segment: u32,
    pub(crate) next_catalogue: u32,
    pub(crate) next_load: u32,
    /// Empty in a legacy store, whose segments were no instances of their own.
    pub(crate) segments: Shared<BTreeMap<Segment, SegmentState>>,
    /// In order of ID. Each has at least one enrolment.
    pub(crate) people: Shared<Vec<Person>>,
    pub(crate) bars: Bars,
    pub(crate) swaps: Swaps,
    pub(crate) releases: Shared<Releases>,
    pub(crate) unfinished: Unfinished,
    /// In a legacy store, the roster as it was read.
    pub(crate) legacy: Option<Arc<v1::Roster>>,
}

#[derive(Clone)]
pub(crate) struct SegmentState {
    /// The number that its catalogue is stored under. An open segment gets a new one at each load.
    pub(crate) catalogue: u32,
    pub(crate) kind: Kind,
    pub(crate) secret: SegmentSecret,
    /// How many enrolments it has taken. Each that has left since has left holes in its chains.
    pub(crate) size: u32,
    pub(crate) keywords: u64,
    /// Whether small loads may still join it.
    pub(crate) is_open: bool,
    /// Whether a merge was tried, and would have taken more disk.
    pub(crate) stays_apart: bool,
    /// `None` for the paper's layout.
    pub(crate) packing: Option<Packing>,
}

/// A person's place in [`Roster::people`], and so in the order of IDs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PersonIndex(pub(crate) u32);

impl<T> Index<PersonIndex> for Vec<T> {
    type Output = T;

    fn index(&self, index: PersonIndex) -> &T {
        &self[index.0 as usize]
    }
}

impl<T> IndexMut<PersonIndex> for Vec<T> {
    fn index_mut(&mut self, index: PersonIndex) -> &mut T {
        &mut self[index.0 as usize]
    }
}

#[derive(Clone)]
pub(crate) struct Person {
    pub(crate) id: ParticipantId,
    /// The IDs that a rename or a merge took from them, hashed as on the withdrawal list.
    pub(crate) former_ids: Vec<HashedId>,
    /// Stands for the person in the audit log, and means nothing once they have left.
    pub(crate) pseudonym: [u8; 8],
    /// Seals their consent in the audit log.
    pub(crate) audit_key: PinnedSecret<32>,
    /// Codes that a layer above gives a meaning.
    pub(crate) consent: Vec<String>,
    /// Whether the consent was set for this person directly, and not by a load.
    pub(crate) consent_is_direct: bool,
    /// Oldest first. The first needs no allocation, since every command reads every person.
    pub(crate) enrolments: SmallVec<[Enrolment; 1]>,
}

impl Person {
    pub(super) fn new(id: ParticipantId) -> Result<Self> {
        Ok(Self {
            id,
            former_ids: Vec::new(),
            pseudonym: random::bytes()?,
            audit_key: random::pinned_secret()?,
            consent: Vec::new(),
            consent_is_direct: false,
            enrolments: SmallVec::new(),
        })
    }

    /// Their ranges count as none.
    fn calls(&self) -> u64 {
        let with_calls = self.enrolments.iter().filter(|it| it.details.kind != Kind::RANGES);
        with_calls.map(|enrolment| enrolment.calls).sum()
    }

    /// Takes away their enrolments of one kind, and those that follow it.
    pub(super) fn take(&mut self, kind: Kind) -> Vec<Enrolment> {
        let is_taken = |enrolment: &Enrolment| enrolment.details.kind.follows(kind);
        let (taken, kept): (Vec<_>, Vec<_>) = self.enrolments.drain(..).partition(is_taken);
        self.enrolments = kept.into();
        taken
    }

    pub(super) fn add(&mut self, enrolments: impl IntoIterator<Item = Enrolment>) {
        self.enrolments.extend(enrolments);
        self.enrolments.sort_by_key(|enrolment| enrolment.details.load);
    }

    /// Takes over the data of another ID of the same person. They then allow only what both IDs
    /// did, unless one had no consent on record.
    pub(super) fn absorb(&mut self, other: Self, rules: &dyn Rules) {
        let has_record = |person: &Self| person.consent_is_direct || !person.consent.is_empty();
        match (has_record(self), has_record(&other)) {
            (true, true) => {
                // A table that is loaded again must not undo this.
                self.consent_is_direct |= self.consent != other.consent;
                self.consent = rules.common_consent(&self.consent, &other.consent);
            }
            (false, _) => self.consent = other.consent,
            (true, false) => {}
        }
        self.consent_is_direct |= other.consent_is_direct;
        self.former_ids.extend(other.former_ids);
        self.add(other.enrolments);
    }
}

/// One person's data of one kind, from one load.
#[derive(Clone)]
pub(crate) struct Enrolment {
    pub(crate) segment: Segment,
    pub(crate) handle: Handle,
    pub(crate) secret: EnrolmentSecret,
    /// Its entries, padding included.
    pub(crate) pairs: u64,
    /// Entries that mean nothing. Only a segment that an older release wrote has any.
    pub(crate) padding: u64,
    /// The values that it has, or the intervals.
    pub(crate) calls: u64,
    pub(crate) details: Details,
}

/// What an enrolment keeps through a rewrite.
#[derive(Clone)]
pub(crate) struct Details {
    pub(crate) kind: Kind,
    /// Four bits from the layer above. Enrolments that differ in them have no attribute in common.
    pub(crate) namespaces: u8,
    /// Four more bits from the layer above. A store in format 2 does not keep them.
    pub(crate) flags: u8,
    /// Enrolments that agree in this probably have the same attributes. It is too short to name one.
    pub(crate) likeness: u8,
    /// The number of the load that brought it.
    pub(crate) load: u32,
    pub(crate) loaded: Time,
    /// Whether it was loaded into a legacy store, which kept less of a call.
    pub(crate) is_abridged: bool,
}

/// What a change has left to do. Recovery does all of it, whether or not there was a crash.
#[derive(Clone, Default)]
pub(crate) struct Unfinished {
    /// Enrolments whose entries must go: withdrawn, replaced, or of a load that has not committed.
    pub(crate) pending_erasure: Vec<(Segment, EnrolmentSecret)>,
    /// Segments to drop from the index: rewritten, or not committed.
    pub(crate) old_segments: Vec<Range<u32>>,
    /// The same for catalogues.
    pub(crate) old_catalogues: Vec<Range<u32>>,
    /// Indexes that a move has left or did not finish, and that are still to be emptied.
    pub(crate) abandoned: Vec<Location>,
    /// What the last erasure could not confirm. Each withdrawal tries again while there is any.
    pub(crate) unconfirmed: Unconfirmed,
    /// Committed events that the audit log may lack.
    pub(crate) unlogged: Vec<Event>,
    /// Whether the audit log may still hold consent as format 1 wrote it.
    pub(crate) has_format_1_log: bool,
}

impl Unfinished {
    /// Whether the index may hold bytes that should be gone.
    pub(super) fn owes_erasure(&self) -> bool {
        !self.pending_erasure.is_empty() || !self.old_segments.is_empty()
    }

    /// Makes recovery purge the index again, if the last purge was not confirmed.
    pub(super) fn repeat_unconfirmed_purge(&mut self) {
        if !self.unconfirmed.is_empty() && !self.owes_erasure() {
            self.old_segments.push(0..0);
        }
    }
}

impl Roster {
    pub(super) fn new(settings: Settings) -> Self {
        Self {
            version: STORE_VERSION,
            settings,
            location: Location {
                remote: None,
                generation: Generation::NONE,
                next_generation: None,
            },
            next_segment: 0,
            next_catalogue: 0,
            next_load: 0,
            segments: Shared::default(),
            people: Shared::default(),
            bars: Bars::default(),
            swaps: Swaps::default(),
            releases: Shared::default(),
            unfinished: Unfinished::default(),
            legacy: None,
        }
    }

    pub(crate) fn is_legacy(&self) -> bool {
        self.legacy.is_some()
    }

    /// Has the next save put the store in the current format. A legacy store must be rewritten first.
    pub(super) fn raise_version(&mut self) {
        if self.version < STORE_VERSION {
            self.version = STORE_VERSION;
            // Those merges were tried without packing.
            self.segments.values_mut().for_each(|segment| segment.stays_apart = false);
        }
    }

    pub(crate) fn find(&self, id: &ParticipantId) -> Option<PersonIndex> {
        let found = self.people.binary_search_by(|person| person.id.cmp(id));
        found.ok().map(|index| PersonIndex(index as u32))
    }

    pub(crate) fn indexed_people(&self) -> impl Iterator<Item = (PersonIndex, &Person)> {
        (0..).map(PersonIndex).zip(&self.people)
    }

    /// As [`Self::find`], for someone who has to be present.
    pub(crate) fn require(&self, id: &ParticipantId) -> Result<PersonIndex> {
        self.find(id).ok_or_else(|| {
            let present = Lookalikes::among(self.people.iter().map(|person| &person.id));
            Error::Invalid(match &present.of(id.as_str())[..] {
                [] => advice!("{id} is not in the store; {PARTICIPANTS} shows who is"),
                others => format!("{id} is not in the store, but looks like {}", some_of(others)),
            })
        })
    }

    pub(crate) fn enrolments(&self) -> impl Iterator<Item = &Enrolment> {
        self.people.iter().flat_map(|person| &person.enrolments)
    }

    /// One person's enrolments of one kind.
    pub(crate) fn enrolments_of(
        &self,
        id: &ParticipantId,
        kind: Kind,
    ) -> impl Iterator<Item = &Enrolment> + use<'_> {
        let enrolments = self.find(id).map(|index| &self.people[index].enrolments);
        enrolments.into_iter().flatten().filter(move |old| old.details.kind == kind)
    }

    /// The present enrolments of each segment that has any.
    pub(crate) fn members(&self) -> HashMap<Segment, Vec<&Enrolment>> {
        let mut members = HashMap::<_, Vec<_>>::new();
        for enrolment in self.enrolments() {
            members.entry(enrolment.segment).or_default().push(enrolment);
        }
        members
    }

    pub(crate) fn pairs(&self) -> u64 {
        self.enrolments().map(|enrolment| enrolment.pairs).sum()
    }

    pub(crate) fn calls(&self) -> u64 {
        self.people.iter().map(Person::calls).sum()
    }

    /// What the present enrolments take in the segments that `is_taken` picks, or in a legacy store.
    pub(crate) fn size_of(&self, is_taken: impl Fn(Segment) -> bool) -> Size {
        if self.is_legacy() {
            return Size::of_segment(self.pairs(), self.keywords(), None);
        }
        let members = self.members().into_iter().filter(|&(number, _)| is_taken(number));
        let sizes = members.map(|(number, members)| {
            let SegmentState { keywords, packing, .. } = self.segments[&number];
            Size::of_segment(members.iter().map(|member| member.pairs).sum(), keywords, packing)
        });
        sizes.sum()
    }

    pub(crate) fn keywords(&self) -> u64 {
        let of_segments = || self.segments.values().map(|segment| segment.keywords).sum();
        self.legacy.as_ref().map_or_else(of_segments, |roster| roster.keywords)
    }

    /// The segments that an enrolment has left since they were written.
    pub(crate) fn segments_with_holes(&self) -> Vec<Segment> {
        let members = self.members();
        let has_holes = |(number, state): &(&Segment, &SegmentState)| {
            members.get(number).map_or(0, Vec::len) < state.size as usize
        };
        self.segments.iter().filter(has_holes).map(|(&number, _)| number).collect()
    }

    /// How many segments need a scrub. Format 1 counts as one, if any enrolment has ever left it.
    pub(crate) fn unscrubbed(&self) -> usize {
        match &self.legacy {
            Some(roster) => usize::from(self.enrolments().count() < roster.next_handle as usize),
            None => self.segments_with_holes().len(),
        }
    }

    /// Leaves enrolments that no person has any more to recovery.
    pub(super) fn erase_later(&mut self, enrolments: impl IntoIterator<Item = Enrolment>) {
        let pending = enrolments.into_iter().map(|old| (old.segment, old.secret));
        self.unfinished.pending_erasure.extend(pending);
    }

    /// Takes a segment out of the store, and leaves its rows to recovery.
    pub(super) fn retire(&mut self, number: Segment) {
        if let Some(state) = self.segments.remove(&number) {
            add_number(&mut self.unfinished.old_segments, number.0);
            add_number(&mut self.unfinished.old_catalogues, state.catalogue);
        }
    }

    /// Retires the segments that everyone has left. That is all the scrub that they need.
    pub(super) fn retire_empty_segments(&mut self) -> u64 {
        let members = self.members();
        let numbers = self.segments.keys().filter(|number| !members.contains_key(number));
        let empty: Vec<_> = numbers.copied().collect();
        empty.iter().for_each(|&number| self.retire(number));
        empty.len() as u64
    }

    pub(super) fn needs_recovery(&self) -> bool {
        self.unfinished.owes_erasure()
            || !self.unfinished.old_catalogues.is_empty()
            || self.unfinished.has_format_1_log
            || self.location.next_generation.is_some()
    }
}

/// Adds `number` to `ranges`. Neighbours share a range, which is cheaper to drop than several.
pub(super) fn add_number(ranges: &mut Vec<Range<u32>>, number: u32) {
    match ranges.iter_mut().find(|range| range.end == number) {
        Some(range) => range.end += 1,
        None => ranges.push(number..number + 1),
    }
}
