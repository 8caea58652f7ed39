//! The stored sites, read as the variants that they spell.
//!
//! Rows are stored as written, so one variant can lie in several sites: an SNP, a padded allele and
//! an MNP. The catalogues give each site's [`Outline`], with no word to the server. A search makes
//! it a [`HeldSite`], and [`calls_at`] then gives everyone's genotype at a locus.

mod calls;
mod held;
mod outline;
mod tally;
mod walk;

pub(crate) use calls::{calls_as_written, calls_at, variants};
pub(crate) use held::{Call, HeldSite};
pub(crate) use outline::{Found, Outline, Request};
pub(crate) use tally::{Counter, Tally};
pub(crate) use walk::{Walk, chromosomes};
