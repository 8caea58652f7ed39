//! The roster of format 1: one row.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::crypto::pinned::PinnedSecret;
use crate::format::Time;
use crate::format::audit::Event;
use crate::format::location::Location;
use crate::format::sealing::NameHash;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Roster {
    pub(crate) segment_size: u32,
    pub(crate) location: Location,
    /// The number of the one catalogue.
    pub(crate) epoch: u32,
    pub(crate) segments: Range<u32>,
    last_segment_fill: u32,
    pub(crate) next_handle: u32,
    next_group: u32,
    pub(crate) next_load: u32,
    /// Loads that began and did not commit.
    uncommitted: Vec<u32>,
    pub(crate) keywords: u64,
    /// In order of ID.
    pub(crate) people: Vec<Person>,
    pub(crate) withdrawn: BTreeMap<NameHash, Time>,
    /// The segments and secrets of the enrolments that are still to be erased.
    pub(crate) pending_erasure: Vec<(u32, PinnedSecret<16>)>,
    /// Whether there may be rows outside `epoch` and `segments`.
    pub(crate) has_old_rows: bool,
    pub(crate) abandoned: Vec<Location>,
    pub(crate) unconfirmed: Vec<String>,
    pub(crate) unlogged: Vec<Event>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Person {
    pub(crate) id: String,
    pub(crate) pseudonym: [u8; 8],
    pub(crate) consent: Vec<String>,
    pub(crate) enrolments: Vec<Enrolment>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Enrolment {
    pub(crate) handle: u32,
    pub(crate) secret: PinnedSecret<16>,
    pub(crate) segment: u32,
    pub(crate) pairs: u64,
    pub(crate) kind: u8,
    pub(crate) builds: u8,
    /// The cohort files that it came from, whose reference calls have no entries.
    pub(crate) groups: Vec<u32>,
    pub(crate) load: u32,
    pub(crate) loaded: Time,
}

impl Roster {
    /// Whether what this load wrote to W and the catalogue counts.
    pub(crate) fn is_committed(&self, load: u32) -> bool {
        load < self.next_load && !self.uncommitted.contains(&load)
    }

    pub(crate) fn enrolments(&self) -> impl Iterator<Item = &Enrolment> {
        self.people.iter().flat_map(|person| &person.enrolments)
    }
}
