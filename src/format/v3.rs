//! Format 3: format 2 with packed segments. It adds to the roster's root, and has another kind of
//! record in a catalogue's table of attributes.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::Time;
use super::audit::Event;
use super::sealing::NameHash;

/// What the root holds after all that it has in format 2.
#[derive(Serialize, Deserialize)]
pub(crate) struct Extension {
    /// Whether new segments of genotypes are packed.
    pub(crate) packs: bool,
    pub(crate) packed_segment_size: u32,
    /// The packed segments, in order of number.
    pub(crate) packed: Vec<(u32, Packing)>,
    /// In order: the hash of an ID, and of the person whose genotypes old files hold under it, unless
    /// they have left.
    pub(crate) mixups: Vec<(NameHash, Option<NameHash>)>,
    /// Oldest first.
    pub(crate) swaps: Vec<Event>,
    /// In order of name.
    pub(crate) releases: Vec<Release>,
    /// In order: the hash of the ID of each person of a release whom a restore has dropped, and their
    /// last consent.
    pub(crate) dropped: Vec<(NameHash, Vec<String>)>,
    /// In order: the hash of a former ID of such a person, and that of their last.
    pub(crate) former_ids: Vec<(NameHash, NameHash)>,
}

/// The engine's register of releases explains the fields.
#[derive(Serialize, Deserialize)]
pub(crate) struct Release {
    pub(crate) name: String,
    pub(crate) purpose: String,
    pub(crate) time: Time,
    pub(crate) members: Vec<ReleaseMember>,
    /// In order.
    pub(crate) departed: Vec<NameHash>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ReleaseMember {
    pub(crate) code: [u8; 8],
    pub(crate) person: Option<NameHash>,
    pub(crate) has_own_genome: bool,
    pub(crate) other_genomes: Vec<NameHash>,
    pub(crate) is_withdrawn: bool,
}

/// The shape of a packed segment.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Packing {
    /// Each is one keyword, with an entry for every enrolment.
    pub(crate) tiles: u32,
    /// The calls in an entry, in words of 64 bits.
    pub(crate) entry_words: u32,
    pub(crate) attributes: u64,
}

/// A segment of ranges has this record for each tile that it lists. The record's name is a section's,
/// followed by the tile's first position.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Stretch {
    pub(crate) tile: u32,
    /// Its last position.
    pub(crate) last: u64,
}

/// The start of a packed segment's record of one attribute. Its [`States`] follow.
#[derive(Serialize, Deserialize)]
pub(crate) struct Column {
    /// The bits of each enrolment's code.
    pub(crate) width: u8,
    /// Where the first record of a block lies. Each other one follows the one before.
    pub(crate) place: Option<Place>,
}

/// The first bit of an attribute's codes.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Place {
    pub(crate) tile: u32,
    pub(crate) bit: u32,
}

/// What the enrolments of a packed segment have of one attribute. It holds no count and no handle.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct States<'a> {
    /// In byte order.
    #[serde(borrow)]
    pub(crate) values: SmallVec<[&'a [u8]; 4]>,
    /// In byte order.
    #[serde(borrow)]
    pub(crate) aliases: SmallVec<[&'a [u8]; 2]>,
    /// In order. An enrolment's code is the place of its state in this list.
    pub(crate) states: SmallVec<[State; 4]>,
}

/// Ascending numbers, which count through the values and then on through the aliases. The state of
/// those who have no value is empty.
pub(crate) type State = SmallVec<[u32; 4]>;
