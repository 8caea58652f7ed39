//! Tells when a frequency rests on files that list only variants.
//!
//! Such a file says nothing where its person equals the reference. They then count as not called, and
//! the frequency is that among the carriers.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Call, holders_of};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::rules::Kind;
use crate::engine::snapshot::Snapshot;
use crate::genomics::model::build::Build;
use crate::genomics::stored::topic::{self, GENOTYPES};

/// A flag of an enrolment that came from one person's VCF, with nothing but their variants.
pub(crate) const VARIANTS_ONLY: u8 = 1;

pub(crate) struct BiasWatch<'a> {
    snapshot: &'a Snapshot,
    /// The genotypes of the people who have nothing but such files.
    doubtful: EnrolmentSet,
    /// Those of them who were said to be covered somewhere.
    with_ranges: EnrolmentSet,
    is_biased: AtomicBool,
}

impl<'a> BiasWatch<'a> {
    /// For frequencies among these enrolments of genotypes.
    pub(crate) fn new(snapshot: &'a Snapshot, build: Build, counted: &EnrolmentSet) -> Self {
        let details = |index| &snapshot.enrolment(index).details;
        let in_build = |&index: &_| details(index).namespaces & topic::build_bit(build) != 0;
        let is_doubtful = |&index: &_| {
            let person = snapshot.owner(index);
            let mut genotypes = snapshot.enrolments_of(person, GENOTYPES);
            genotypes.all(|own| details(own).flags & VARIANTS_ONLY != 0)
        };
        let doubtful: EnrolmentSet = counted.iter().filter(in_build).filter(is_doubtful).collect();
        let has_ranges = |&index: &_| {
            snapshot.enrolments_of(snapshot.owner(index), Kind::RANGES).next().is_some()
        };
        let with_ranges = doubtful.iter().filter(has_ranges).collect();
        Self { snapshot, doubtful, with_ranges, is_biased: false.into() }
    }

    /// Is shown the calls at the locus of each variant that is counted, from any thread.
    pub(crate) fn see(&self, reference: &str, calls: &[Call]) {
        if self.doubtful.is_empty() || self.is_biased.load(Ordering::Relaxed) {
            return;
        }
        let called = holders_of(calls);
        let has_uncalled = |group: &EnrolmentSet| {
            self.snapshot.people(&called.intersection(group)).len()
                < self.snapshot.people(group).len()
        };
        // Within their ranges too, some people have a gap. Outside them, none is REF/REF.
        let is_reference = |call: &&Call| call.genotype.called().all(|allele| allele == reference);
        let is_outside = !holders_of(calls.iter().filter(is_reference)).meets(&self.with_ranges);
        if has_uncalled(&self.doubtful.without(&self.with_ranges))
            || is_outside && called.meets(&self.with_ranges) && has_uncalled(&self.with_ranges)
        {
            self.is_biased.store(true, Ordering::Relaxed);
        }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        self.is_biased.load(Ordering::Relaxed).then(|| {
            advice!(
                "frequencies are too high: the files of {} of the people list only their variants, \
                 so outside any reference ranges they count only as carriers; load their gVCFs, or say what was \
                 sequenced with {COVERED}",
                self.snapshot.people(&self.doubtful).len()
            )
        })
    }
}
