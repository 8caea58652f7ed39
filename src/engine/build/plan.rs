//! How many entries each enrolment of a load or a rewrite gets, before any is computed.

use super::assignment::{Assignment, CROWD, PlannedSegment};
use super::feed::{Gathered, Tally};
use crate::disk::sort::Runs;
use crate::engine::base::room::Size;
use crate::engine::base::rules::Density;

/// A load with more calls than this gets segments of its own.
const SMALL_LOAD_CALLS: u64 = 1024;

/// The same for the bytes of its attributes' names.
const SMALL_LOAD_BYTES: u64 = 1 << 20;

/// Where the median is tiny, an enrolment may be this far above it and be no outlier.
const SLACK_ENTRIES: u64 = 8;

pub(crate) struct Plan {
    pub(crate) assignment: Assignment,
    pub(crate) postings: Runs,
    /// By place.
    pub(crate) segments: Vec<SegmentPlan>,
}

/// Its lists are by member.
pub(crate) struct SegmentPlan {
    /// Whether it goes into the open segment of its kind, where every call has an entry.
    pub(crate) is_open: bool,
    /// Padding included.
    pub(crate) pairs: Vec<u64>,
    pub(crate) padding: Vec<u64>,
    pub(crate) calls: Vec<u64>,
    keywords: u64,
}

impl Plan {
    /// A rewrite gives closed segments.
    pub(crate) fn for_rewrite(assignment: Assignment, gathered: Gathered) -> Self {
        let segments = assignment.segments.iter().zip(&gathered.tallies).map(closed).collect();
        Self { assignment, postings: gathered.records, segments }
    }

    pub(crate) fn for_load(assignment: Assignment, gathered: Gathered) -> Self {
        let segments = assignment.segments.iter().zip(&gathered.tallies).map(|(planned, tally)| {
            let is_alone =
                assignment.segments.iter().filter(|other| other.kind == planned.kind).count() == 1;
            if is_alone && is_small(planned, tally) {
                open(tally)
            } else {
                closed((planned, tally))
            }
        });
        let segments = segments.collect();
        Self { assignment, postings: gathered.records, segments }
    }

    pub(crate) fn size(&self) -> Size {
        let pairs = self.segments.iter().map(|segment| segment.pairs.iter().sum::<u64>());
        Size {
            pairs: pairs.clone().sum(),
            keywords: self.segments.iter().map(|segment| segment.keywords).sum(),
            sorted_pairs: pairs.max().unwrap_or(0),
        }
    }
}

fn is_small(planned: &PlannedSegment, tally: &Tally) -> bool {
    let calls = tally.calls().into_iter().map(|calls| calls.max(1));
    calls.sum::<u64>() <= SMALL_LOAD_CALLS
        && tally.name_bytes <= SMALL_LOAD_BYTES
        && !is_padded(planned)
}

fn is_padded(planned: &PlannedSegment) -> bool {
    planned.density == Density::Dense && planned.members.len() >= CROWD as usize
}

fn open(tally: &Tally) -> SegmentPlan {
    let calls = tally.calls();
    let padding = vec![0; calls.len()];
    SegmentPlan { is_open: true, pairs: calls.clone(), padding, calls, keywords: tally.chains }
}

fn closed((planned, tally): (&PlannedSegment, &Tally)) -> SegmentPlan {
    let entries = tally.entries();
    let floor = if is_padded(planned) { padded_count(&entries) } else { 0 };
    SegmentPlan {
        is_open: false,
        pairs: entries.iter().map(|&entries| entries.max(floor)).collect(),
        padding: entries.iter().map(|&entries| floor.saturating_sub(entries)).collect(),
        calls: tally.calls(),
        keywords: tally.chains,
    }
}

/// The count that every enrolment is brought up to. Without it, the number of entries would tell
/// the server how far someone is from the others, and so hint at their ancestry.
///
/// An outlier does not set it, or one odd file would multiply the size of its segment.
fn padded_count(entries: &[u64]) -> u64 {
    let mut sorted = entries.to_vec();
    sorted.sort_unstable();
    let median = sorted[sorted.len() / 2];
    let limit = (median + median / 2).max(median + SLACK_ENTRIES);
    sorted.into_iter().rfind(|&count| count <= limit).unwrap_or(median)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_reaches_the_largest_count_that_is_no_outlier() {
        assert_eq!(padded_count(&[100, 90, 150, 100, 110]), 150);
        assert_eq!(padded_count(&[100, 90, 151, 100, 99]), 100);
        assert_eq!(padded_count(&[0, 0, 0, 8, 9]), 8);
    }
}
