//! Keeps the work for one ALT small at a site that has thousands, such as a tandem repeat.
//!
//! For one ALT, only its carriers' genotypes matter. Everyone else is REF, as in a row that
//! `bcftools norm -m-` has split, and so they make a few calls between them.

use std::collections::{BTreeMap, BTreeSet};

use super::{Call, Counter, HeldSite, calls_at, holders_of};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::model::{Genotype, Locus, Variant, allele};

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

/// Gives the calls for one variant of some sites after another, quickest in the variants' order.
pub(crate) struct VariantCalls<'a> {
    sites: &'a [&'a HeldSite],
    counter: Option<&'a Counter<'a>>,
    last: Option<Indexed>,
}

struct Indexed {
    locus: Locus,
    is_snp: bool,
    calls: Vec<Call>,
    index: CallIndex<String>,
}

impl<'a> VariantCalls<'a> {
    /// Each person gets one call, as from [`Counter::one_each`].
    pub(crate) fn new(sites: &'a [&'a HeldSite], counter: &'a Counter<'a>) -> Self {
        Self { sites, counter: Some(counter), last: None }
    }

    /// Someone whose files disagree keeps each call.
    pub(crate) fn as_stored(sites: &'a [&'a HeldSite]) -> Self {
        Self { sites, counter: None, last: None }
    }

    /// The calls at the variant's locus. Someone who does not carry its ALT may have REF in place of
    /// another.
    pub(crate) fn of(&mut self, variant: &Variant) -> Vec<Call> {
        let Variant { locus, alternate } = variant;
        let is_snp = variant.is_snp();
        let last = match self.last.take() {
            Some(last) if last.locus == *locus && last.is_snp == is_snp => last,
            _ => {
                let mut calls = calls_at(self.sites, locus, is_snp);
                if let Some(counter) = self.counter {
                    calls = counter.one_each(variant, calls);
                }
                if !is_worth_indexing(&calls) {
                    return calls;
                }
                let index = CallIndex::new(&calls, &locus.reference, |it| vec![it.to_owned()]);
                Indexed { locus: locus.clone(), is_snp, calls, index }
            }
        };
        let last = self.last.insert(last);
        last.index.select(&last.calls, &[alternate.clone(), allele::shortened(alternate).into()])
    }
}
