//! The store at one moment, for reading.
//!
//! A writer cannot change the roster, a catalogue or any file while a reader's snapshot exists, and
//! it removes no entry before the roster has stopped counting it. So a query that runs on one
//! snapshot is right, also when the index is on a server.
//!
//! A question takes two steps. The catalogues give [`Listing`]s, with no word to the server. Then
//! [`Snapshot::resolve`] searches their chains, and gives [`Attribute`]s with their holders.

pub(super) mod cache;
pub(super) mod format_1;
mod listing;
mod names;
pub(super) mod resolve;
mod scan;
pub(crate) mod unseen;

use std::sync::{Arc, OnceLock};

use super::base::id::ParticipantId;
use super::base::keyring::Keyring;
use super::base::rules::{Kind, Rules};
use super::roster::{Enrolment, Roster, Stored};
use crate::disk::db::{Db, LastWriter, Table};
use crate::error::{Result, damaged};
use crate::format::annotations::{self, Annotations};
use crate::format::v2::TableReader;
use crate::index::Index;
use crate::scheme::{EntryKeys, Segment};
pub(crate) use listing::{Attribute, Listing};
pub(crate) use names::{Names, all_attributes, exactly, starting_with};

/// An enrolment's place among all of a snapshot, in the order of [`Roster::enrolments`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct EnrolmentIndex(pub(crate) u32);

pub(crate) struct Snapshot {
    pub(crate) roster: Roster,
    /// Lets a writer start from this roster, without reading it again.
    pub(super) stored: Stored,
    pub(crate) index: Box<dyn Index>,
    pub(crate) db: Arc<Db>,
    pub(super) keys: Arc<Keyring>,
    pub(super) rules: &'static dyn Rules,
    /// In order of number. All of a format-1 store is one.
    pub(crate) segments: Vec<SegmentReader>,
    /// By [`EnrolmentIndex`]: the person's index in the roster, and which of their enrolments it is.
    owners: Vec<(u32, u32)>,
    format_1_presence: OnceLock<format_1::Presence>,
}

pub(crate) struct SegmentReader {
    pub(crate) number: Segment,
    /// By handle. `None` for an enrolment that has left.
    pub(crate) members: Vec<Option<EnrolmentIndex>>,
    /// How many have left, and so the most entries that a chain may lack.
    pub(crate) departed: u32,
    pub(super) entry_keys: EntryKeys,
    /// `None` in format 1.
    pub(super) catalogue: Option<Catalogue>,
}

pub(super) struct Catalogue {
    pub(super) kind: Kind,
    pub(super) attributes: TableReader,
    /// Each name is an alias followed by an attribute that has it.
    pub(super) aliases: TableReader,
}

impl Snapshot {
    pub(super) fn new(
        keys: &Arc<Keyring>,
        rules: &'static dyn Rules,
        db: Arc<Db>,
        (roster, stored): (Roster, Stored),
    ) -> Result<Self> {
        let mut segments = segment_readers(keys, &db, &roster);
        let numbers: Vec<_> = roster.segments.keys().copied().collect();
        let mut owners = Vec::with_capacity(roster.people.len());
        for (person_index, person) in (0..).zip(&roster.people) {
            for (nth, enrolment) in (0..).zip(&person.enrolments) {
                let segment = &mut segments[numbers.binary_search(&enrolment.segment).unwrap_or(0)];
                match segment.members.get_mut(enrolment.handle.0 as usize) {
                    Some(member @ None) => *member = Some(EnrolmentIndex(owners.len() as u32)),
                    _ => return Err(damaged("the roster is malformed")),
                }
                segment.departed -= 1;
                owners.push((person_index, nth));
            }
        }
        let index = roster.location.connect(keys, &db)?;
        let format_1_presence = OnceLock::new();
        Ok(Self {
            roster,
            stored,
            index,
            db,
            keys: keys.clone(),
            rules,
            segments,
            owners,
            format_1_presence,
        })
    }

    /// Whether a writer is at work, or has left work undone.
    pub(super) fn needs_recovery(&self) -> bool {
        self.db.last_writer() == LastWriter::Unfinished || self.roster.needs_recovery()
    }

    /// As they are now, since they are no part of what a snapshot holds still.
    pub(crate) fn annotations(&self) -> Result<Annotations> {
        annotations::read(self.db.root(), &self.keys.rows)
    }

    pub(crate) fn enrolment_count(&self) -> usize {
        self.owners.len()
    }

    pub(crate) fn enrolment(&self, index: EnrolmentIndex) -> &Enrolment {
        let (person, nth) = self.owner(index);
        &self.roster.people[person].enrolments[nth]
    }

    /// The index in the roster of the enrolment's person, and which of their enrolments it is.
    pub(crate) fn owner(&self, index: EnrolmentIndex) -> (usize, usize) {
        let (person, nth) = self.owners[index.0 as usize];
        (person as usize, nth as usize)
    }

    /// The indexes in the roster of these enrolments' people, ascending and each once.
    pub(crate) fn people<'a>(
        &self,
        enrolments: impl IntoIterator<Item = &'a EnrolmentIndex>,
    ) -> Vec<usize> {
        let mut people: Vec<_> = enrolments.into_iter().map(|&index| self.owner(index).0).collect();
        people.sort_unstable();
        people.dedup();
        people
    }

    pub(crate) fn ids(&self, people: &[usize]) -> Vec<ParticipantId> {
        people.iter().map(|&index| self.roster.people[index].id.clone()).collect()
    }
}

/// Readers whose members have all left, for the caller to fill in.
fn segment_readers(keys: &Keyring, db: &Arc<Db>, roster: &Roster) -> Vec<SegmentReader> {
    let reader = |number, size: u32, entry_keys, catalogue| SegmentReader {
        number,
        members: vec![None; size as usize],
        departed: size,
        entry_keys,
        catalogue,
    };
    if let Some(old) = &roster.format_1 {
        let entry_keys = EntryKeys::new(&keys.keys.search.entry);
        return vec![reader(Segment(0), old.next_handle, entry_keys, None)];
    }
    let readers = roster.segments.iter().map(|(&number, state)| {
        let keys = keys.of_segment(&state.secret);
        let table =
            |table| TableReader::new(db.clone(), keys.catalogue.clone(), table, state.catalogue);
        let catalogue = Catalogue {
            kind: state.kind,
            attributes: table(Table::W),
            aliases: table(Table::Catalogue),
        };
        reader(number, state.size, keys.entries, Some(catalogue))
    });
    readers.collect()
}
