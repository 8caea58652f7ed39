//! Cuts the intervals of a new segment into tiles.

use super::tile::{encode, encoded_bytes};
use crate::engine::base::interval::{Interval, LAST_POSITION};

/// The most that an entry's intervals take. Their count takes two bytes more.
const ENTRY_BYTES: usize = 1022;
/// Tiles start at multiples of this. The catalogue would otherwise tell where someone's interval
/// starts. Even with an interval at each position, so few fit into one entry.
const STEP: u64 = 256;

/// A finished tile.
pub(crate) struct Piece {
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// By member: their entry, and the number of its intervals.
    pub(crate) entries: Vec<(Vec<u8>, usize)>,
}

/// Takes the intervals of one section, in the order of their starts.
pub(crate) struct Cutter {
    /// Of the tile that is being filled.
    first: u64,
    members: Vec<Filling>,
}

#[derive(Clone, Default)]
struct Filling {
    intervals: Vec<Interval>,
    bytes: usize,
}

impl Filling {
    fn push(&mut self, mut interval: Interval) {
        // The edge of an old segment's tile has cut such neighbours apart.
        if let Some(&last) = self.intervals.last()
            && (last.end + 1, last.class) == (interval.start, interval.class)
        {
            self.intervals.pop();
            self.bytes -= encoded_bytes(self.intervals.last(), last);
            interval.start = last.start;
        }
        self.bytes += encoded_bytes(self.intervals.last(), interval);
        self.intervals.push(interval);
    }
}

impl Cutter {
    pub(crate) fn new(members: usize) -> Self {
        Self { first: 0, members: vec![Filling::default(); members] }
    }

    /// Returns a tile if this member's entry is full.
    pub(crate) fn add(&mut self, member: usize, interval: Interval) -> Option<Piece> {
        self.members[member].push(interval);
        (self.members[member].bytes > ENTRY_BYTES).then(|| self.cut(interval.start / STEP * STEP))
    }

    pub(crate) fn finish(mut self) -> Piece {
        self.cut(LAST_POSITION + 1)
    }

    /// Ends the tile before `next`, and starts another there.
    fn cut(&mut self, next: u64) -> Piece {
        let mut entries = Vec::with_capacity(self.members.len());
        for member in &mut self.members {
            let mut before = Vec::new();
            for interval in std::mem::take(member).intervals {
                if interval.start < next {
                    before.push(Interval { end: interval.end.min(next - 1), ..interval });
                }
                if interval.end >= next {
                    member.push(Interval { start: interval.start.max(next), ..interval });
                }
            }
            entries.push((encode(&before), before.len()));
        }
        Piece { first: std::mem::replace(&mut self.first, next), last: next - 1, entries }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::super::tile::decode;
    use super::*;

    fn positions(intervals: &[Interval]) -> Vec<(u64, bool)> {
        intervals.iter().flat_map(|it| (it.start..=it.end).map(|at| (at, it.class))).collect()
    }

    #[test]
    fn tiles_keep_every_position_fit_their_entries_and_start_at_round_numbers() {
        let mut rng = StdRng::seed_from_u64(1);
        // The first member has an interval at each position.
        let lists = [1, 3, 200].map(|longest| {
            let mut intervals = Vec::<Interval>::new();
            let mut start = 1 << 40;
            while start < (1 << 40) + 20_000 {
                let end = start + rng.random_range(0..longest);
                intervals.push(Interval { start, end, class: intervals.len().is_multiple_of(2) });
                start = end + 1 + rng.random_range(0..longest);
            }
            intervals
        });
        let mut all: Vec<_> =
            (0..3).flat_map(|member| lists[member].iter().map(move |&it| (member, it))).collect();
        all.sort_by_key(|(_, interval)| interval.start);
        let mut cutter = Cutter::new(3);
        let mut pieces: Vec<_> = all.into_iter().filter_map(|(m, it)| cutter.add(m, it)).collect();
        pieces.push(cutter.finish());

        assert!(pieces.len() > 30);
        let mut kept = vec![Vec::new(); 3];
        let mut next = 0;
        for Piece { first, last, entries } in pieces {
            assert!(first == next && first.is_multiple_of(STEP) && first < last);
            next = last + 1;
            for (kept, (entry, _)) in kept.iter_mut().zip(entries) {
                let intervals = decode(&entry).unwrap();
                assert!(entry.len() <= 1024);
                assert!(intervals.iter().all(|it| first <= it.start && it.end <= last));
                kept.extend(positions(&intervals));
            }
        }
        assert_eq!(kept, lists.map(|list| positions(&list)));
    }
}
