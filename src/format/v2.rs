//! Format 2. Each segment is one instance of ACE, with a catalogue of its own: two ordered tables,
//! one of its attributes with their chains (the paper's W), and one of their aliases.

mod attribute;
mod roster;
mod table;

pub(crate) use attribute::{AliasRow, AttributeRow, ChainRow, PADDING, keyword};
pub(crate) use roster::{Bar, HashedId, Member, Root, Roster, SegmentPart, State};
#[cfg(feature = "internals")]
pub(crate) use table::Block;
pub(crate) use table::{Cursor, TableReader, TableWriter, after_all_with};
