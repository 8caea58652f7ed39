//! The stored sites, read as the variants that they spell.
//!
//! Rows are stored as written, so one variant can lie in several sites: an SNP, a padded allele and
//! an MNP. The catalogues give a [`ListedSite`], with no word to the server. A reader makes it a
//! [`HeldSite`], and [`calls_at`] then gives everyone's genotype at a locus.

pub(crate) mod bias;
mod call;
mod calls;
mod held;
mod indels;
mod listed;
mod many_alleles;
mod markers;
mod ranges;
mod tally;
mod walk;

pub(crate) use call::{Call, holders_of};
pub(crate) use calls::{calls_as_written, calls_at, variants};
pub(crate) use held::HeldSite;
pub(crate) use listed::{FoundSites, ListedSite, WantedSites};
pub(crate) use many_alleles::VariantCalls;
pub(crate) use ranges::{Ranges, differing};
pub(crate) use tally::{Counter, Tally};
pub(crate) use walk::{Cluster, Walk, chromosomes};
