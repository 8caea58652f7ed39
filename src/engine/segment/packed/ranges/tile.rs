//! One tile of ranges: the bytes of its entries, and who holds some positions.

use std::sync::OnceLock;

use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::base::interval::{Interval, LAST_POSITION};
use crate::error::{Result, damaged};
use crate::format::sealing;

/// The holders are written down after each so many edges.
const CHECKPOINT_EDGES: usize = 64;

/// An interval as an entry has it: the positions between it and the one before, and its length less
/// one above a bit for its class.
fn numbers(previous: Option<&Interval>, interval: Interval) -> (u64, u64) {
    let gap = interval.start - previous.map_or(0, |previous| previous.end + 1);
    (gap, (interval.end - interval.start) << 1 | u64::from(interval.class))
}

pub(super) fn encoded_bytes(previous: Option<&Interval>, interval: Interval) -> usize {
    let (gap, length) = numbers(previous, interval);
    // A number takes a byte for each seven bits.
    [gap, length].map(|number| number.max(1).ilog2() as usize / 7 + 1).iter().sum()
}

pub(super) fn encode(intervals: &[Interval]) -> Vec<u8> {
    let previous = [None].into_iter().chain(intervals.iter().map(Some));
    let all: Vec<_> =
        previous.zip(intervals).map(|(previous, &it)| numbers(previous, it)).collect();
    sealing::encode(&all).to_vec()
}

/// `None` if the entry is malformed.
pub(super) fn decode(entry: &[u8]) -> Option<Vec<Interval>> {
    let (all, spare): (Vec<(u64, u64)>, _) = postcard::take_from_bytes(entry).ok()?;
    let mut intervals = Vec::with_capacity(all.len());
    let mut next = 0_u64;
    for (gap, length) in all {
        let start = next.checked_add(gap)?;
        let end = start.checked_add(length >> 1).filter(|&end| end <= LAST_POSITION)?;
        intervals.push(Interval { start, end, class: length & 1 == 1 });
        next = end + 1;
    }
    spare.iter().all(|&byte| byte == 0).then_some(intervals)
}

#[derive(Default)]
pub(crate) struct RangeTile {
    /// The members whose entries were read.
    pub(crate) members: Vec<(EnrolmentIndex, Vec<Interval>)>,
    /// A rewrite has no need of it.
    sweep: OnceLock<Sweep>,
}

/// Who holds each position.
struct Sweep {
    /// Ascending.
    edges: Vec<Edge>,
    /// By class: the holders before every [`CHECKPOINT_EDGES`]th edge.
    checkpoints: Vec<[EnrolmentSet; 2]>,
}

/// The first position of an interval, or the one after its last.
struct Edge {
    position: u64,
    holder: EnrolmentIndex,
    class: bool,
    is_start: bool,
}

impl Edge {
    fn apply(&self, holders: &mut [EnrolmentSet; 2]) {
        let holders = &mut holders[usize::from(self.class)];
        if self.is_start { holders.insert(self.holder) } else { holders.remove(self.holder) }
    }
}

impl RangeTile {
    pub(crate) fn add(&mut self, member: EnrolmentIndex, entry: &[u8]) -> Result<()> {
        let intervals = decode(entry).ok_or_else(|| damaged("an entry has malformed ranges"))?;
        self.members.push((member, intervals));
        Ok(())
    }

    /// The memory that it takes once it has been asked.
    pub(crate) fn bytes(&self) -> usize {
        let intervals: usize = self.members.iter().map(|(_, intervals)| intervals.len()).sum();
        intervals * (size_of::<Interval>() + 3 * size_of::<Edge>())
    }

    /// By class: the members who have one interval that holds all of these positions.
    pub(crate) fn holders(&self, start: u64, end: u64) -> [EnrolmentSet; 2] {
        let Sweep { edges, checkpoints } = self.sweep.get_or_init(|| self.sweep());
        let passed = edges.partition_point(|edge| edge.position <= start);
        let checkpoint = passed / CHECKPOINT_EDGES;
        let mut holders = checkpoints[checkpoint].clone();
        edges[checkpoint * CHECKPOINT_EDGES..passed].iter().for_each(|it| it.apply(&mut holders));
        for edge in edges[passed..].iter().take_while(|edge| edge.position <= end) {
            holders[usize::from(edge.class)].remove(edge.holder);
        }
        holders
    }

    fn sweep(&self) -> Sweep {
        let mut edges = Vec::new();
        for &(holder, ref intervals) in &self.members {
            for &Interval { start, end, class } in intervals {
                edges.push(Edge { position: start, holder, class, is_start: true });
                edges.push(Edge { position: end + 1, holder, class, is_start: false });
            }
        }
        // Neighbours of one class were joined, so edges at one position may come in any order.
        edges.sort_unstable_by_key(|edge| edge.position);
        let mut holders = <[EnrolmentSet; 2]>::default();
        let mut checkpoints = vec![holders.clone()];
        for edges in edges.chunks(CHECKPOINT_EDGES) {
            edges.iter().for_each(|edge| edge.apply(&mut holders));
            checkpoints.push(holders.clone());
        }
        Sweep { edges, checkpoints }
    }
}
