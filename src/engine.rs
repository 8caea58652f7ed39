//! The encrypted index as the trusted side works it. IDs and keywords are bytes here.
//!
//! * An *enrolment* is one person's data of one kind, from one load.
//! * An *attribute* is something that an enrolment can have values of, such as a site. An attribute
//!   with one of its values is the paper's keyword. An *alias* is another name for an attribute.
//! * A *segment* holds some enrolments of one kind, and is one instance of ACE. Its *catalogue*
//!   lists its attributes in order, and nothing outside the segment names any of them.
//! * The *roster* says who is present and which segments count. One write of it commits a change.
//!
//! Each folder uses only those before it in this list.
//!
//! | folder | job |
//! |---|---|
//! | [`base`] | IDs, options, keys, sets of enrolments, and a place to work |
//! | [`roster`] | who is present, who has withdrawn, and which segments count |
//! | [`audit`] | the audit log |
//! | [`segment`] | how a segment is stored: a reader and a writer for each layout |
//! | [`legacy`] | stores in format 1 |
//! | [`snapshot`] | the store at one moment, for reading |
//! | [`build`] | from the attributes of a load or a rewrite to new segments |
//! | [`commit`] | the open store, its one writer, and recovery |
//! | [`rewrite`] | scrubs, merges, updates and upgrades |
//! | [`ops`] | what a caller asks for: load, withdraw, rename, back up, restore, verify |

pub(crate) mod audit;
pub(crate) mod base;
pub(crate) mod build;
pub(crate) mod commit;
pub(crate) mod legacy;
pub(crate) mod ops;
pub(crate) mod rewrite;
pub(crate) mod roster;
pub(crate) mod segment;
pub(crate) mod snapshot;
#[cfg(test)]
mod tests;
