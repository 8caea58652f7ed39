//! Format 1, whose stores are *legacy* stores. Its bytes are in [`crate::format::v1`].
//!
//! Such a store shows as one segment in the paper's layout, so that it is read like any other. Its
//! catalogue has no order and does not say who gave an alias. It can lose people, and it gains
//! nobody until its upgrade, which is a rewrite of that one segment.

mod catalogue;
mod portions;
pub(super) mod roster;

use crate::engine::roster::Roster;
use crate::error::Result;
pub(super) use catalogue::LegacyCatalogue;
pub(super) use portions::{Ties, chain_batches, check_topics, portions};

/// Refuses a legacy store. `lack` ends the sentence "a store in format 1 …".
pub(super) fn refuse(roster: &Roster, lack: &str) -> Result<()> {
    if roster.is_legacy() {
        return Err(invalid!("a store in format 1 {lack}; bring it up to date with {UPGRADE}"));
    }
    Ok(())
}

/// Says that so many people have an abridged enrolment of genotypes.
pub(crate) fn abridged_warning(people: usize) -> String {
    advice!(
        "the genotypes of {people} of the people were loaded into format 1, which stored a \
         haploid call as two alleles, and kept no END, no mark of a provisional REF and only \
         the start of a long allele; load their files again with {REPLACE}"
    )
}
