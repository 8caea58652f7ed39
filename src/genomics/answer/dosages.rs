//! The matrix of genotypes: how many copies of each ALT each person has.

use serde::Serialize;

use super::counts::Carried;
use super::counts::{self, VariantCount, VariantOptions};
use super::samples::Samples;
use super::scope::Manner;
use super::variant_list::VariantList;
use crate::engine::base::id::ParticipantId;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;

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
    list: Option<VariantList>,
    manner: Manner,
    mut visit: impl FnMut(VariantCount, &[i8]) + Send,
) -> Result<GenotypeReport> {
    if options.by.is_some() {
        return Err(invalid!("genotypes are of single people; leave out {BY}"));
    }
    let walk = counts::select(snapshot, options, manner)?;
    let samples = Samples::new(snapshot, &walk.selected);
    let warnings = walk.run(
        list,
        |carried| (walk.row(carried, carried.total), dosages(carried, &samples)),
        |(variant, dosages)| {
            visit(variant, &dosages);
            Ok(())
        },
    )?;
    Ok(GenotypeReport { participants: snapshot.ids(&samples.people), warnings })
}

/// The copies of the ALT that each sample has, or -1 for someone without a full call.
fn dosages(carried: &Carried<'_>, samples: &Samples) -> Vec<i8> {
    let mut cells = Vec::new();
    for call in carried.calls.iter().filter(|call| call.genotype.is_full()) {
        let copies = call.genotype.copies(&carried.variant.alternate).try_into().unwrap_or(i8::MAX);
        cells.push((samples.leading(&call.holders), copies));
    }
    samples.spread(cells.iter().map(|(holders, copies)| (holders, *copies)), -1)
}
