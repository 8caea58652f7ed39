//! The boundary around a segment. Only this folder knows how one is stored.
//!
//! Reading takes two steps. A [`Scan`] of the catalogues gives [`Listing`]s, with no word to the
//! data server. A [`Reader`] then fetches their entries, and gives [`Attribute`]s with their holders.
//! A segment of reference ranges has no attributes, and is read with a [`RangeReader`].
//!
//! A layout is a module here, with a writer, and in `catalogue` a [`Catalogue`] and a variant of [`Listed`].
//! [`pairs`] is the paper's, and [`packed`] the one that fits a real cohort.

mod attribute;
mod catalogue;
pub(super) mod chains;
pub(super) mod codes;
pub(super) mod entry_copy;
mod listing;
mod names;
pub(super) mod new_catalogue;
pub(super) mod new_entries;
pub(super) mod packed;
pub(super) mod pairs;
pub(super) mod posting;
pub(super) mod ranges;
mod reader;
mod scan;
mod tables;

use std::ops::Range;

use super::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use super::base::rules::Kind;
use crate::format::v3::Packing;
use crate::scheme::{EntryKeys, Handle};
pub(crate) use attribute::{Attribute, Holders, add_holders};
pub(super) use catalogue::{Catalogue, Cursor, Listed, PackedCatalogue, PairsCatalogue};
pub(super) use listing::Part;
pub(crate) use listing::{Listing, Request};
pub(crate) use names::{Names, all_attributes, all_names, exactly, starting_with};
pub(crate) use ranges::RangeReader;
pub(crate) use reader::{Fetched, Reader};
pub(crate) use scan::Scan;
pub(super) use tables::Tables;

/// A thread opens the catalogues of at least so many segments, each of which may decompress a block.
pub(super) const SEGMENTS_PER_SHARE: usize = 4;

/// A segment as a snapshot has it, ready to be read.
pub(crate) struct SegmentView {
    /// The numbers under which the index has its rows. Only a legacy store has several.
    pub(super) numbers: Range<u32>,
    /// `None` for a legacy store, which has all kinds.
    pub(super) kind: Option<Kind>,
    /// The indexes of all enrolments that it has ever taken, in the order of their handles.
    pub(super) indexes: Range<u32>,
    pub(crate) present: EnrolmentSet,
    /// How many have left, and so the most entries that a chain may lack.
    pub(super) departed: u32,
    /// `None` for the paper's layout.
    pub(super) packing: Option<Packing>,
    pub(super) keys: EntryKeys,
    pub(super) catalogue: Box<dyn Catalogue>,
}

impl SegmentView {
    /// How many attributes its catalogue lists, where the roster says so.
    pub(crate) fn attribute_count(&self) -> Option<u64> {
        self.packing.map(|packing| packing.attributes)
    }

    /// Such a segment has no attributes, and is for a [`RangeReader`].
    pub(super) fn holds_ranges(&self) -> bool {
        self.kind == Some(Kind::RANGES)
    }

    /// The enrolment with this handle, if it is present.
    pub(super) fn member(&self, handle: Handle) -> Option<EnrolmentIndex> {
        let index = self.indexes.clone().nth(handle.0 as usize).map(EnrolmentIndex);
        index.filter(|&index| self.present.contains(index))
    }

    fn members<'a>(&self, handles: impl IntoIterator<Item = &'a Handle>) -> EnrolmentSet {
        handles.into_iter().filter_map(|&handle| self.member(handle)).collect()
    }
}
