//! A genotype with its holders, and an index of the many that one site can have.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::model::Genotype;

/// A genotype, and the enrolments that have it.
#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) genotype: Genotype,
    pub(crate) holders: EnrolmentSet,
}

/// The enrolments that have any of these calls.
pub(crate) fn holders_of<'a>(calls: impl IntoIterator<Item = &'a Call>) -> EnrolmentSet {
    calls.into_iter().map(|call| &call.holders).collect()
}

/// So many calls are quicker to go through than to index.
const FEW_CALLS: usize = 16;

/// Finds the calls whose alleles have a key.
#[derive(Clone)]
pub(super) struct CallIndex<K> {
    places: BTreeMap<K, Vec<usize>>,
    /// All the calls, with REF for each called allele.
    as_reference: BTreeMap<Genotype, EnrolmentSet>,
}

impl<K: Ord> CallIndex<K> {
    /// No enrolment may have two of `calls`. `keys` gives those of an allele.
    pub(super) fn new(calls: &[Call], reference: &str, keys: impl Fn(&str) -> Vec<K>) -> Self {
        let mut index = Self { places: BTreeMap::new(), as_reference: BTreeMap::new() };
        for (place, Call { genotype, holders }) in calls.iter().enumerate() {
            for key in genotype.called().filter(|&allele| allele != reference).flat_map(&keys) {
                index.places.entry(key).or_default().push(place);
            }
            let plain = genotype.map(|_| reference.to_owned());
            index.as_reference.entry(plain).or_default().insert_all(holders);
        }
        index
    }

    /// Those of its `calls` that have any of these keys, and everyone else as REF.
    pub(super) fn select(&self, calls: &[Call], keys: &[K]) -> Vec<Call> {
        let places: BTreeSet<_> =
            keys.iter().flat_map(|key| self.places.get(key)).flatten().collect();
        let mut selected: Vec<_> = places.into_iter().map(|&place| calls[place].clone()).collect();
        let carriers = holders_of(&selected);
        for (genotype, holders) in &self.as_reference {
            let holders = holders.without(&carriers);
            selected.extend(
                (!holders.is_empty()).then(|| Call { genotype: genotype.clone(), holders }),
            );
        }
        selected
    }
}

/// Whether an index would pay for these calls, and can stand for them.
pub(super) fn is_worth_indexing(calls: &[Call]) -> bool {
    let mut called = EnrolmentSet::default();
    calls.len() > FEW_CALLS
        && calls.iter().all(|call| {
            let is_new = !called.meets(&call.holders);
            called.insert_all(&call.holders);
            is_new
        })
}
