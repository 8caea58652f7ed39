//! Works out one person's ranges: what their files claim to be reference, less all gaps.

use crate::engine::base::interval::Interval;

/// One person on one chromosome. Claims and gaps must come in the order of their starts.
#[derive(Default)]
pub(super) struct Sweep {
    /// The range that later claims and gaps may still change.
    open: Option<Interval>,
    /// The first position after all gaps so far.
    free: u64,
}

impl Sweep {
    /// Returns a range that has become final.
    pub(super) fn claim(&mut self, mut claim: Interval) -> Option<Interval> {
        claim.start = claim.start.max(self.free);
        if claim.start > claim.end {
            return None;
        }
        if let Some(open) = &mut self.open
            && open.class == claim.class
            && claim.start <= open.end + 1
        {
            open.end = open.end.max(claim.end);
            return None;
        }
        // Where two ploidies overlap, the later one counts.
        self.open.replace(claim).and_then(|open| before(open, claim.start))
    }

    /// The same.
    pub(super) fn gap(&mut self, start: u64, end: u64) -> Option<Interval> {
        self.free = self.free.max(end.saturating_add(1));
        let open = self.open.take()?;
        let rest = Interval { start: open.start.max(self.free), ..open };
        self.open = (rest.start <= rest.end).then_some(rest);
        before(open, start)
    }

    pub(super) fn finish(self) -> Option<Interval> {
        self.open
    }
}

fn before(interval: Interval, position: u64) -> Option<Interval> {
    (interval.start < position)
        .then(|| Interval { end: interval.end.min(position - 1), ..interval })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn ranges_are_all_claimed_positions_outside_the_gaps_each_once() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..500 {
            let span = |_| {
                let start = rng.random_range(1..200_u64);
                (start, start + rng.random_range(0..30), rng.random_bool(0.3))
            };
            let mut spans: Vec<_> = (0..20).map(span).collect();
            spans.sort_by_key(|&(start, ..)| start);
            let [mut claimed, mut gaps] = [BTreeSet::new(), BTreeSet::new()];
            let mut sweep = Sweep::default();
            let mut ranges = Vec::new();
            for (start, end, is_gap) in spans {
                if is_gap {
                    gaps.extend(start..=end);
                    ranges.extend(sweep.gap(start, end));
                } else {
                    claimed.extend(start..=end);
                    ranges.extend(sweep.claim(Interval { start, end, class: false }));
                }
            }
            ranges.extend(sweep.finish());
            assert!(ranges.iter().flat_map(|it| it.start..=it.end).eq(&claimed - &gaps));
        }
    }
}
