//! A gVCF's reference blocks, and the limits on the quality of blocks and calls.

use super::calls;
use super::quality::Quality;
use crate::genomics::model::allele;
use crate::genomics::read::row::flat;
use crate::genomics::read::row::spans::{Claim, Spans};
use crate::genomics::read::{Findings, MISSING, ReadOptions, Row};

/// The reason for skipping a block that has no reads, or a GQ of 0.
const EMPTY_BLOCK: &str = "empty_block";

pub(crate) struct Blocks {
    pub(crate) spans: Spans,
    min_gq: Option<u32>,
    min_dp: Option<u32>,
    /// Whether any sample has had a GQ, and any a depth.
    has_seen: [bool; 2],
    /// Whether the file has had a block without an ALT, as Strelka writes them.
    has_bare_blocks: bool,
    /// The chromosome of `open_blocks`.
    chromosome: String,
    /// By sample: their last block that had a LEN, as its first and last base and its ploidy.
    open_blocks: Vec<(u64, u64, usize)>,
    /// The calls of `0/0` that have no reads, and were loaded.
    unread_calls: u64,
}

/// Each sample with their call, whether or not the row lists it.
fn each_call(row: &Row, samples: usize) -> impl Iterator<Item = (u32, &[u32])> {
    let mut listed = flat::calls(&row.calls).peekable();
    (0..samples as u32).map(move |sample| {
        listed.next_if(|&(next, _)| next == sample).unwrap_or((sample, flat::REFERENCE))
    })
}

fn is_reference(call: &[u32]) -> bool {
    matches!(call, [0] | [0, 0])
}

/// The last base of a row's REF, or its END if that is further.
pub(super) fn last_base(row: &Row, end: Option<u64>) -> u64 {
    let own = row.position.saturating_add(row.reference().len().saturating_sub(1) as u64);
    own.max(end.unwrap_or(0))
}

impl Blocks {
    pub(super) fn new(options: &ReadOptions) -> Self {
        Self {
            spans: Spans::default(),
            min_gq: options.min_gq,
            min_dp: options.min_dp,
            has_seen: [false; 2],
            has_bare_blocks: false,
            chromosome: String::new(),
            open_blocks: Vec::new(),
            unread_calls: 0,
        }
    }

    /// Whether more than the depth matters of a row that has these alleles.
    pub(crate) fn wants_all_qualities(&self, row: &Row) -> bool {
        self.min_gq.is_some() || row.alleles.contains('<') || !row.alleles.contains(',')
    }

    /// `end` is the row's END.
    pub(super) fn is_block(&mut self, row: &Row, end: Option<u64>, qualities: &[Quality]) -> bool {
        if row.alternates().next().is_some() {
            return row.alternates().all(allele::is_placeholder);
        }
        let is_long = last_base(row, end) > last_base(row, None)
            || qualities.iter().any(|quality| quality.length().is_some());
        self.has_bare_blocks |= is_long;
        // Strelka gives a block of one base no END. In other files such a row is a site.
        is_long || self.has_bare_blocks && row.markers.is_empty()
    }

    /// Notes that a row which is skipped tells nothing of its bases.
    pub(super) fn skip(&mut self, row: &Row, end: Option<u64>) {
        self.spans.add(&row.chromosome, (row.position, last_base(row, end)), None, Claim::Gap);
    }

    /// Takes a block of so many samples, and says whether it gave any of them a range.
    pub(super) fn take_block(
        &mut self,
        row: &Row,
        samples: usize,
        (end, qualities): (Option<u64>, &[Quality]),
        findings: &mut Findings,
    ) -> bool {
        self.enter(&row.chromosome);
        let end = last_base(row, end);
        let mut has_range = false;
        for (sample, call) in each_call(row, samples) {
            let quality = qualities.get(sample as usize).copied().unwrap_or_default();
            if call == [MISSING] && self.open_block(sample, row.position).is_some() {
                continue;
            }
            let shortfall = self.shortfall(&quality);
            let reason = if !is_reference(call) {
                Some("no_call")
            } else if is_empty(&quality) {
                Some(EMPTY_BLOCK)
            } else {
                shortfall
            };
            let claim = match reason {
                Some(reason) => {
                    findings.skipped.note(reason, row.line);
                    Claim::Gap
                }
                None => Claim::Reference { is_haploid: call.len() == 1 },
            };
            has_range |= reason.is_none();
            self.claim(row, end, (sample, &quality), claim);
        }
        has_range
    }

    /// Applies the limits to a row that is no block.
    pub(super) fn take_row(
        &mut self,
        row: &mut Row,
        samples: usize,
        (may_give_ranges, qualities): (bool, &[Quality]),
        findings: &mut Findings,
    ) {
        if !self.open_blocks.is_empty() {
            self.fill_from_open_blocks(row, samples);
        }
        // Beside a placeholder, `0/0` rules out every allele, and not only the row's own.
        let has_placeholder = may_give_ranges
            && row.alleles.contains('<')
            && row.alternates().any(allele::is_placeholder);
        if qualities.is_empty() && !has_placeholder {
            return;
        }
        let mut failed = Vec::new();
        for (sample, call) in each_call(row, samples) {
            let quality = qualities.get(sample as usize).copied().unwrap_or_default();
            let is_called = call.iter().any(|&index| index != MISSING);
            if let Some(reason) = self.shortfall(&quality).filter(|_| is_called) {
                findings.skipped.note(reason, row.line);
                failed.push(sample);
            } else if is_reference(call) {
                self.unread_calls += u64::from(quality.depth() == Some(0));
                if has_placeholder && !is_empty(&quality) {
                    let claim = Claim::Reference { is_haploid: call.len() == 1 };
                    self.claim(row, last_base(row, None), (sample, &quality), claim);
                }
            }
        }
        if !failed.is_empty() {
            calls::blank(&mut row.calls, failed.into_iter());
        }
    }

    /// Which limit a call misses, as a reason for skipping it. A missing value misses none.
    fn shortfall(&mut self, quality: &Quality) -> Option<&'static str> {
        let [gq, depth] = [quality.genotype_quality(), quality.depth()];
        self.has_seen[0] |= gq.is_some();
        self.has_seen[1] |= depth.is_some();
        let is_below = |value: Option<u32>, limit| value.zip(limit).is_some_and(|(a, b)| a < b);
        if is_below(gq, self.min_gq) {
            return Some("below_min_gq");
        }
        is_below(depth, self.min_dp).then_some("below_min_dp")
    }

    /// The sample's claim reaches to `end`, unless they have a LEN.
    fn claim(&mut self, row: &Row, end: u64, (sample, quality): (u32, &Quality), claim: Claim) {
        let own_end =
            quality.length().map(|length| row.position.saturating_add(u64::from(length) - 1));
        if let (Some(own_end), Claim::Reference { is_haploid }) = (own_end, claim) {
            self.enter(&row.chromosome);
            let count = self.open_blocks.len().max(sample as usize + 1);
            self.open_blocks.resize(count, (0, 0, 0));
            self.open_blocks[sample as usize] =
                (row.position, own_end, 2 - usize::from(is_haploid));
        }
        self.spans.add(
            &row.chromosome,
            (row.position, own_end.unwrap_or(end)),
            Some(sample),
            claim,
        );
    }

    fn enter(&mut self, chromosome: &str) {
        if self.chromosome != chromosome {
            chromosome.clone_into(&mut self.chromosome);
            self.open_blocks.clear();
        }
    }

    /// The last base and the ploidy of the sample's block with a LEN, if that holds `position`.
    fn open_block(&self, sample: u32, position: u64) -> Option<(u64, usize)> {
        let &(start, end, ploidy) = self.open_blocks.get(sample as usize)?;
        (start..=end).contains(&position).then_some((end, ploidy))
    }

    /// In VCF 4.5, someone whose block goes on has `.` in the rows of the others.
    fn fill_from_open_blocks(&mut self, row: &mut Row, samples: usize) {
        self.enter(&row.chromosome);
        let last = last_base(row, row.extent.end);
        let calls = each_call(row, samples).map(|(sample, call)| {
            match self.open_block(sample, row.position) {
                Some((end, ploidy)) if call == [MISSING] && last <= end => {
                    (sample, &flat::REFERENCE[..ploidy])
                }
                _ => (sample, call),
            }
        });
        row.calls = flat::flatten(calls.filter(|&(_, call)| call != flat::REFERENCE));
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.unread_calls > 0 {
            warnings.push(advice!(
                "calls of 0/0 that have no reads, and are loaded as REF/REF: {}; {MIN_DP} at 1 makes \
                 them no calls",
                self.unread_calls
            ));
        }
        if self.min_gq.is_some() && !self.has_seen[0] {
            warnings.push(advice!("it has no GQ, so {MIN_GQ} changes nothing"));
        }
        if self.min_dp.is_some() && !self.has_seen[1] {
            warnings.push(advice!("it has no DP, so {MIN_DP} changes nothing"));
        }
        warnings
    }
}

fn is_empty(quality: &Quality) -> bool {
    quality.depth() == Some(0) || quality.genotype_quality() == Some(0)
}
