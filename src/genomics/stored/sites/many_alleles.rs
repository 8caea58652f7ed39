//! Keeps the work for one ALT small at a site that has thousands, such as a tandem repeat.
//!
//! For one ALT, only its carriers' genotypes matter. Everyone else is REF, as in a row that
//! `bcftools norm -m-` has split, and so they make a few calls between them.

use super::call::{CallIndex, is_worth_indexing};
use super::{Call, Counter, HeldSite, calls_at};
use crate::genomics::model::{Locus, Variant, allele};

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
