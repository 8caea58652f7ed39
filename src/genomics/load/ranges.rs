//! Gives the people of a load their reference ranges.
//!
//! All files of one person count as one here. So if their variants come in a file for each
//! chromosome, no file's `covered` hides the variants of another.

mod sweep;
pub(super) mod update;
pub(super) mod variants;

use std::collections::HashMap;

use super::people::Enrolled;
use super::place::spans::{self, SortedSpan, Whose};
use crate::disk::sort::Runs;
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::interval::Interval;
use crate::engine::base::options::Stage;
use crate::engine::base::rules::Kind;
use crate::engine::build::assignment::Assignment;
use crate::engine::build::feed::Gathered;
use crate::engine::build::ranges::RangeFeed;
use crate::engine::ops::load::Admission;
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::genomics::read::row::spans::Claim;
use crate::genomics::stored::topic;
use sweep::Sweep;
use update::Update;

/// Spans between two looks at whether the load is cancelled.
const STRIDE: u64 = 1 << 16;

/// Enrols everyone who gets ranges, or whose ranges an update may change. Returns a warning.
pub(super) fn enrol(
    admission: &mut Admission<'_>,
    files: &[Enrolled<'_>],
) -> Result<Option<String>> {
    if !admission.takes_ranges {
        return Ok(files.iter().any(|file| file.ranges.is_some()).then(|| {
            advice!(
                "the data server is too old for reference ranges, so only variants are stored; give \
                 it this release of ace-store, and load these files again with {REPLACE}"
            )
        }));
    }
    for file in files.iter().filter(|file| file.kind == topic::GENOTYPES) {
        for (_, id) in file.taken() {
            if file.ranges.is_none() && !update::keeps_ranges(admission, id) {
                continue;
            }
            let Some(candidate) = admission.enrol(id, Kind::RANGES)? else { continue };
            if let Some(count) = file.ranges {
                candidate.calls += count;
                candidate.details.namespaces |= file.build.map_or(0, topic::build_bit);
                // Everyone's entries are as large as the fullest, so a genome and an exome should
                // not share a segment.
                candidate.details.likeness = (candidate.calls.max(1 << 12).ilog2() / 2) as u8;
            }
        }
    }
    Ok(None)
}

/// Whose ranges a file's spans bear on.
struct Holders {
    /// As a bit.
    build: u8,
    /// By sample.
    indexes: Vec<Option<EnrolmentIndex>>,
}

impl Holders {
    fn of(file: &Enrolled<'_>, admission: &Admission<'_>) -> Self {
        let mut indexes = vec![None; file.is_taken.len()];
        for (sample, id) in file.taken() {
            indexes[sample as usize] = admission.index_of(id, Kind::RANGES);
        }
        if indexes.iter().all(Option::is_none) {
            indexes.clear();
        }
        Self { build: file.build.map_or(0, topic::build_bit), indexes }
    }

    /// `None` stands for all samples.
    fn of_sample(&self, sample: Option<u32>) -> &[Option<EnrolmentIndex>] {
        let Some(sample) = sample.map(|sample| sample as usize) else { return &self.indexes };
        self.indexes.get(sample..=sample).unwrap_or_default()
    }
}

/// Turns the `spans` of all files into the ranges that the load is to store. An update also changes
/// the earlier calls that those contradict, and adds them to `calls`.
pub(super) fn gather(
    admission: &Admission<'_>,
    assignment: &Assignment,
    (files, spans): (&[Enrolled<'_>], Runs),
    mut update: Option<Update>,
    calls: &mut Gathered,
) -> Result<Gathered> {
    let workspace = &admission.engine.workspace;
    let mut feed = RangeFeed::new(assignment, workspace, admission.options.memory);
    if files.iter().any(|file| file.ranges.is_some()) {
        let holders: Vec<_> = files.iter().map(|file| Holders::of(file, admission)).collect();
        let meter = workspace.meter(Stage::Grouping, 0);
        let mut count = 0;
        sweep_files(&holders, spans, |section, holder, range| {
            count += 1;
            if count % STRIDE == 0 {
                meter.advance(STRIDE)?;
            }
            update.as_mut().map_or(Ok(()), |update| update.see_range(section, holder, range))?;
            feed.post(section, holder, range)
        })?;
    }
    if let Some(update) = update {
        let corrected = update.finish(admission, assignment, &mut feed)?;
        *calls = [std::mem::take(calls), corrected].into_iter().collect();
    }
    feed.finish()
}

/// Shows `visit` each range, with its section and its holder. `files` is by file.
fn sweep_files(
    files: &[Holders],
    spans: Runs,
    mut visit: impl FnMut(&[u8], EnrolmentIndex, Interval) -> Result<()>,
) -> Result<()> {
    let mut sorted = spans.merge()?;
    while let Some(record) = sorted.peek() {
        let chromosome = spans::read(record)?.0.to_owned();
        let mut sweeps = HashMap::<_, (Vec<u8>, Sweep)>::new();
        while let Some(record) = sorted.peek()
            && let (own, start, SortedSpan { end, whose, claim }) = spans::read(record)?
            && own == chromosome
        {
            sorted.advance()?;
            let (holders, build) = match whose {
                Whose::Sample(file, sample) => {
                    let file = &files[file as usize];
                    (file.of_sample(sample), file.build)
                }
                Whose::Enrolment(holder, build) => (&[Some(holder)][..], build),
            };
            for &holder in holders.iter().flatten() {
                let (section, sweep) = sweeps.entry((holder, build)).or_insert_with(|| {
                    let build = topic::builds(build).pop().unwrap_or(Build::Unknown);
                    (topic::chromosome(build, &chromosome), Sweep::default())
                });
                let range = match claim {
                    Claim::Reference { is_haploid } => {
                        sweep.claim(Interval { start, end, class: is_haploid })
                    }
                    Claim::Gap => sweep.gap(start, end),
                };
                range.map_or(Ok(()), |range| visit(section, holder, range))?;
            }
        }
        for ((holder, _), (section, sweep)) in sweeps {
            sweep.finish().map_or(Ok(()), |range| visit(&section, holder, range))?;
        }
    }
    Ok(())
}
