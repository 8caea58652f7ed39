//! Assigns the enrolments of a load or a rewrite to new segments.
//!
//! Like goes with like, so that the members of a segment have the same attributes.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::engine::base::enrolment_set::{EnrolmentIndex, WORD_BITS};
use crate::engine::base::layout::CROWD;
use crate::engine::base::layout::Settings;
use crate::engine::base::rules::{Density, Kind, Rules};
use crate::engine::roster::Details;

/// An enrolment that has no segment yet.
#[derive(Clone)]
pub(crate) struct Candidate {
    pub(crate) details: Details,
    /// About how many calls it has.
    pub(crate) calls: u64,
}

/// A segment that has its members, and is not yet written.
pub(crate) struct PlannedSegment {
    pub(crate) kind: Kind,
    pub(crate) density: Density,
    pub(crate) indexes: Range<u32>,
    /// In the order of their indexes.
    pub(crate) members: Vec<Details>,
}

pub(crate) struct Assignment {
    pub(in crate::engine) segments: Vec<PlannedSegment>,
    pub(super) settings: Settings,
}

impl Assignment {
    /// Like candidates keep their order. Returns the new index of each, beside the key that it came with.
    pub(in crate::engine) fn new<K>(
        candidates: Vec<(K, Candidate)>,
        settings: Settings,
        rules: &dyn Rules,
    ) -> (Self, Vec<(K, EnrolmentIndex)>) {
        let mut segments = Vec::new();
        let mut indexes = Vec::with_capacity(candidates.len());
        let mut first = 0;
        for group in like_groups(candidates, settings.pairs_size == 0) {
            let kind = group[0].1.details.kind;
            let density = rules.density(kind);
            let total: u64 = group.iter().map(|(_, one)| settings.weight(density, one.calls)).sum();
            let count = total.div_ceil(settings.capacity(density)) as usize;
            let sizes = even_parts(group.len(), count.min(group.len()));
            let mut group = group.into_iter();
            for size in sizes {
                let mut members = Vec::with_capacity(size);
                for (index, (key, candidate)) in (first..).zip(group.by_ref().take(size)) {
                    indexes.push((key, EnrolmentIndex(index)));
                    members.push(candidate.details);
                }
                let end = first + size as u32;
                segments.push(PlannedSegment { kind, density, indexes: first..end, members });
                first = end.next_multiple_of(WORD_BITS);
            }
        }
        (Self { segments, settings }, indexes)
    }

    /// The place of the first segment that ends after this index.
    pub(super) fn place_of(&self, index: EnrolmentIndex) -> usize {
        self.segments.partition_point(|segment| segment.indexes.end <= index.0)
    }
}

/// The candidates that may share segments.
fn like_groups<K>(
    candidates: Vec<(K, Candidate)>,
    is_one_segment: bool,
) -> impl Iterator<Item = Vec<(K, Candidate)>> {
    let mut sizes = BTreeMap::<_, u32>::new();
    for (_, Candidate { details, .. }) in &candidates {
        *sizes.entry((details.kind, details.namespaces, details.likeness)).or_default() += 1;
    }
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (key, candidate) in candidates {
        let Details { kind, namespaces, likeness, .. } = candidate.details;
        // One misfit would add a state to every attribute of the others. But a few enrolments gain
        // nothing from a segment of their own, so all such go together.
        let stands_alone = !is_one_segment && sizes[&(kind, namespaces, likeness)] >= CROWD;
        let group = (kind, namespaces, stands_alone.then_some(likeness));
        groups.entry(group).or_default().push((key, candidate));
    }
    groups.into_values()
}

/// The sizes of so many parts of `total`, which differ by one at most.
fn even_parts(total: usize, count: usize) -> impl Iterator<Item = usize> {
    (0..count).map(move |part| (part + 1) * total / count - part * total / count)
}
