//! The matrix of genotypes: how many copies of each ALT each person has.

use serde::Serialize;

use super::counts::{self, VariantCount, VariantOptions};
use crate::engine::base::id::ParticipantId;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::stored::held_builds;

/// Whose genotypes [`Store::genotypes`](crate::Store::genotypes) has shown.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GenotypeReport {
    /// The selected people who have genotypes, in byte order. Each variant's copies are in this order.
    pub participants: Vec<ParticipantId>,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

pub(crate) fn for_each_variant(
    snapshot: &Snapshot,
    options: &VariantOptions,
    mut visit: impl FnMut(VariantCount, &[i8]),
) -> Result<GenotypeReport> {
    if options.by.is_some() {
        return Err(invalid!("genotypes are of single people; leave out {BY}"));
    }
    let (scope, listed) = counts::select(snapshot, options)?;
    let is_genotyped =
        |&person: &usize| held_builds::of_person(&snapshot.roster.people[person]).is_some();
    let samples: Vec<_> = scope.selected.iter().filter(is_genotyped).collect();
    let warnings = counts::walk(snapshot, scope, None, listed, &samples, |variant, dosages| {
        visit(variant, dosages);
        Ok(())
    })?;
    Ok(GenotypeReport { participants: snapshot.ids(&samples), warnings })
}
