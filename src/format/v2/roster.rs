//! The roster of format 2: a root, a row for each segment, and the withdrawal list.

use std::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::crypto::pinned::PinnedSecret;
use crate::format::Time;
use crate::format::audit::Event;
use crate::format::location::Location;
use crate::format::sealing::NameHash;

/// The hashes of an ID and of its look-alike form.
pub(crate) type HashedId = [NameHash; 2];

/// All rows together.
pub(crate) struct Roster {
    pub(crate) state: State,
    /// In order of number.
    pub(crate) segments: Vec<SegmentPart>,
    /// In order of hash.
    pub(crate) bars: Vec<Bar>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Root {
    pub(crate) state: State,
    /// Each segment's number, and the SHA-256 of its row.
    pub(crate) segments: Vec<(u32, [u8; 32])>,
    /// The SHA-256 of the withdrawal list's row.
    pub(crate) bars: [u8; 32],
}

/// The engine's roster explains the fields.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    pub(crate) segment_size: u32,
    pub(crate) location: Location,
    pub(crate) next_segment: u32,
    pub(crate) next_catalogue: u32,
    pub(crate) next_load: u32,
    pub(crate) sealed_bar_key: Option<Vec<u8>>,
    pub(crate) pending_erasure: Vec<(u32, PinnedSecret<16>)>,
    pub(crate) old_segments: Vec<Range<u32>>,
    pub(crate) old_catalogues: Vec<Range<u32>>,
    pub(crate) abandoned: Vec<Location>,
    pub(crate) unconfirmed: Vec<String>,
    pub(crate) unlogged: Vec<Event>,
    pub(crate) has_format_1_log: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct SegmentPart {
    pub(crate) number: u32,
    pub(crate) catalogue: u32,
    pub(crate) kind: u8,
    pub(crate) secret: PinnedSecret<16>,
    pub(crate) size: u32,
    pub(crate) keywords: u64,
    pub(crate) is_open: bool,
    pub(crate) stays_apart: bool,
    /// The enrolments that are present, in order of their people's IDs.
    pub(crate) members: Vec<Member>,
}

/// An enrolment, with its person. Someone with several enrolments is repeated in each.
#[derive(Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) id: CompactString,
    pub(crate) former_ids: Vec<HashedId>,
    pub(crate) pseudonym: [u8; 8],
    pub(crate) audit_key: PinnedSecret<32>,
    pub(crate) consent: Vec<String>,
    pub(crate) consent_is_direct: bool,
    pub(crate) handle: u32,
    pub(crate) secret: PinnedSecret<16>,
    pub(crate) pairs: u64,
    pub(crate) padding: u64,
    pub(crate) calls: u64,
    pub(crate) builds: u8,
    pub(crate) likeness: u8,
    pub(crate) load: u32,
    pub(crate) loaded: Time,
    pub(crate) is_from_format_1: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Bar {
    pub(crate) id: NameHash,
    pub(crate) lookalike: Option<NameHash>,
    pub(crate) other_ids: Vec<HashedId>,
    pub(crate) barred: Time,
    pub(crate) was_present: Option<bool>,
    pub(crate) erased: Option<Time>,
    pub(crate) scrubbed: Option<Time>,
}
