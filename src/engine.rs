//! The encrypted index as the trusted side works it. IDs and keywords are bytes here.
//!
//! * An *enrolment* is one person's data of one kind, from one load.
//! * An *attribute* is something that an enrolment can have values of, such as a site. An attribute
//!   with one of its values is the paper's keyword. An *alias* is another name for an attribute.
//! * A *segment* holds some enrolments of one kind, and is one instance of ACE. Its *catalogue*
//!   lists its attributes in order, and nothing outside the segment names any of them.
//! * The *roster* says who is present and which segments count. One write of it commits a change.
//!
//! Readers work on a [`snapshot::Snapshot`], and the one writer on a [`writer::Writer`]. Segments
//! come from [`load`] or from [`rewrite`], which both [`deal`] enrolments, post their attributes to
//! a [`feed`], and [`build`] the result.

pub(crate) mod audit;
pub(crate) mod base;
pub(crate) mod build;
pub(crate) mod commit;
pub(crate) mod ops;
pub(crate) mod rewrite;
pub(crate) mod roster;
pub(crate) mod segment;
pub(crate) mod snapshot;
#[cfg(test)]
mod tests;
