//! Finds the attributes at which every present enrolment has the reference value.
//!
//! A cohort lists such a site because someone once differed there, and so it can tell of a person
//! who has left. Only the catalogues are read, so no segment may have holes.

use std::collections::BTreeSet;

use crate::disk::db::Table;
use crate::engine::base::keyring::Keyring;
use crate::engine::base::rules::Density;
use crate::engine::segment::{Attribute, all_attributes};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::format::sealing::NameHash;
use crate::scheme::Segment;

#[derive(Default)]
pub(crate) struct EmptySites {
    /// Ascending. There can be millions, so only hashes of their names are kept.
    names: Vec<NameHash>,
    /// The segments that list any of them.
    pub(crate) segments: BTreeSet<Segment>,
}

impl EmptySites {
    pub(crate) fn find(snapshot: &Snapshot) -> Result<Self> {
        let rules = snapshot.rules;
        let mut kinds: BTreeSet<_> = snapshot.roster.segments.values().map(|s| s.kind).collect();
        kinds.retain(|&kind| rules.density(kind) == Density::Dense);
        let mut found = Self::default();
        for kind in kinds {
            let mut scan = snapshot.scan(kind, all_attributes())?;
            while let Some(listing) = scan.next_listing()? {
                if listing.values()?.iter().all(|value| rules.is_reference(&listing.name, value)) {
                    found.names.push(snapshot.keys.rows.hash(Table::W, &listing.name));
                    let numbers = listing.parts.iter().map(|part| part.segment.numbers.start);
                    found.segments.extend(numbers.map(Segment));
                }
            }
        }
        found.names.sort_unstable();
        Ok(found)
    }

    /// Takes all values from `attribute` if it is one of these.
    pub(crate) fn clear(&self, keys: &Keyring, attribute: &mut Attribute) {
        if self.names.binary_search(&keys.rows.hash(Table::W, &attribute.name)).is_ok() {
            attribute.values.clear();
        }
    }
}
