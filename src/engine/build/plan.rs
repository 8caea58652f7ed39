//! The layout and the size of each new segment, before any entry is computed.

use super::assignment::{Assignment, PlannedSegment};
use super::feed::Gathered;
use super::totals::Totals;
use crate::disk::sort::Runs;
use crate::engine::base::layout::CROWD;
use crate::engine::base::layout::Settings;
use crate::engine::base::room::Size;
use crate::engine::base::rules::Density;
use crate::engine::base::workspace::Workspace;
use crate::engine::segment::packed;
use crate::format::v3::Packing;

/// A load with more calls than this gets segments of its own.
const SMALL_LOAD_CALLS: u64 = 1024;

/// The same for the bytes of its attributes' names.
const SMALL_LOAD_BYTES: u64 = 1 << 20;

pub(crate) struct Plan {
    pub(crate) assignment: Assignment,
    pub(crate) postings: Runs,
    /// In the order of the assignment's.
    pub(crate) segments: Vec<SegmentPlan>,
}

pub(crate) struct SegmentPlan {
    /// Whether it goes into the open segment of its kind.
    pub(super) is_open: bool,
    /// `None` for the paper's layout.
    pub(super) packing: Option<Packing>,
    /// By member.
    pub(crate) calls: Vec<u64>,
    keywords: u64,
}

impl Plan {
    /// A rewrite gives closed segments.
    pub(crate) fn for_rewrite(assignment: Assignment, gathered: Gathered) -> Self {
        let planned = assignment.segments.iter().zip(&gathered.totals);
        let segments =
            planned.map(|(one, totals)| closed(one, totals, assignment.settings)).collect();
        Self { assignment, postings: gathered.records, segments }
    }

    pub(crate) fn for_load(assignment: Assignment, gathered: Gathered) -> Self {
        let mut segments = Vec::new();
        for (planned, totals) in assignment.segments.iter().zip(&gathered.totals) {
            let of_kind = assignment.segments.iter().filter(|other| other.kind == planned.kind);
            let plan = closed(planned, totals, assignment.settings);
            segments.push(match is_small(planned, totals) && of_kind.count() == 1 {
                true => SegmentPlan { is_open: true, packing: None, ..plan },
                false => plan,
            });
        }
        Self { assignment, postings: gathered.records, segments }
    }

    pub(crate) fn size(&self) -> Size {
        self.segments.iter().map(SegmentPlan::size).sum()
    }

    pub(crate) fn calls(&self) -> u64 {
        let all = self.assignment.segments.iter().zip(&self.segments);
        let with_calls = all.filter(|(planned, _)| planned.density != Density::Ranges);
        with_calls.flat_map(|(_, plan)| &plan.calls).sum()
    }

    /// That of the segment with the most in the index.
    pub(crate) fn largest_size(&self) -> Size {
        let sizes = self.segments.iter().map(SegmentPlan::size);
        sizes.max_by_key(|size| size.index_bytes()).unwrap_or_default()
    }

    /// Warns if the store's `settings` would pack a segment that the plan does not.
    pub(crate) fn warn_of_old_server(&self, settings: Settings, workspace: &Workspace) {
        let mut all = self.assignment.segments.iter().zip(&self.segments);
        if all.any(|(planned, plan)| {
            settings.packs(planned.density) && !plan.is_open && plan.packing.is_none()
        }) {
            workspace.warn(&old_server_warning());
        }
    }
}

pub(crate) fn old_server_warning() -> String {
    advice!(
        "the data server is too old for packed segments, so genotypes are stored as pairs, which take \
         far more room and time; give it this release of ace-store, and then run {UPGRADE}"
    )
}

impl SegmentPlan {
    /// Each member's entries.
    pub(super) fn entries(&self) -> impl Iterator<Item = u64> {
        self.calls.iter().map(|&calls| self.packing.map_or(calls, |packing| packing.tiles.into()))
    }

    fn size(&self) -> Size {
        Size::of_segment(self.entries().sum(), self.keywords, self.packing)
    }
}

fn is_small(planned: &PlannedSegment, totals: &Totals) -> bool {
    if planned.density == Density::Ranges {
        return false;
    }
    let calls = totals.calls().into_iter().map(|calls| calls.max(1));
    // The numbers of hits in an open segment show, so it holds the genotypes of few people.
    let is_crowd = planned.density == Density::Dense && planned.members.len() >= CROWD as usize;
    calls.sum::<u64>() <= SMALL_LOAD_CALLS && totals.name_bytes <= SMALL_LOAD_BYTES && !is_crowd
}

fn closed(planned: &PlannedSegment, totals: &Totals, settings: Settings) -> SegmentPlan {
    let packing = match planned.density {
        Density::Ranges => packed::ranges::packing(totals.attributes, totals.fullest_entry),
        _ => packed::packing(planned.members.len() as u32, totals.attributes, totals.bits),
    };
    let packing = settings.packs(planned.density).then_some(packing);
    SegmentPlan { is_open: false, packing, calls: totals.calls(), keywords: totals.values }
}
