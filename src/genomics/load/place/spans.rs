//! Sorts what the files say of whole stretches, from which the reference ranges are worked out.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Waiting, unpack};
use crate::disk::sort::{Runs, Sorter};
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::interval::LAST_POSITION;
use crate::error::Result;
use crate::format::sealing;
use crate::genomics::model::Site;
use crate::genomics::read::row::spans::{Claim, Span};
use crate::genomics::read::{MISSING, RowStatus};

/// A record is the length of a chromosome's name in two bytes, that name, a span's start, and this.
#[derive(Serialize, Deserialize)]
pub(in crate::genomics::load) struct SortedSpan {
    pub(in crate::genomics::load) end: u64,
    pub(in crate::genomics::load) whose: Whose,
    pub(in crate::genomics::load) claim: Claim,
}

#[derive(Serialize, Deserialize)]
pub(in crate::genomics::load) enum Whose {
    /// A file, and one of its samples or else all.
    Sample(u32, Option<u32>),
    /// A new enrolment of ranges, and the bit of a build.
    Enrolment(EnrolmentIndex, u8),
}

/// The chromosome and the start of a record, and the rest of it.
pub(in crate::genomics::load) fn read(record: &[u8]) -> Result<(&str, u64, SortedSpan)> {
    let (length, rest) = record.split_first_chunk().expect("this module wrote the record");
    let (chromosome, rest) = rest.split_at(u16::from_be_bytes(*length).into());
    let (start, rest) = rest.split_first_chunk().expect("this module wrote the record");
    let chromosome = str::from_utf8(chromosome).unwrap_or_default();
    Ok((chromosome, u64::from_be_bytes(*start), sealing::decode(rest)?))
}

/// The spans of all files that one thread reads.
pub(in crate::genomics::load) struct SpanSorter {
    sorter: Sorter,
    buffer: Vec<u8>,
    /// Of the file that is being read.
    pub(in crate::genomics::load) file: FileSpans,
}

#[derive(Default)]
pub(in crate::genomics::load) struct FileSpans {
    pub(in crate::genomics::load) number: u32,
    /// Whether it gives ranges, and so needs a gap at each of its variants.
    pub(in crate::genomics::load) has_ranges: bool,
    /// How many it has had.
    pub(in crate::genomics::load) count: u64,
    /// The samples that have a call of one allele on X.
    pub(in crate::genomics::load) haploid_on_x: BTreeSet<u32>,
}

impl SpanSorter {
    pub(in crate::genomics::load) fn new(sorter: Sorter) -> Self {
        Self { sorter, buffer: Vec::new(), file: FileSpans::default() }
    }

    pub(in crate::genomics::load) fn push(&mut self, span: &Span) -> Result<()> {
        let &Span { ref chromosome, start, end, sample, claim } = span;
        self.file.count += 1;
        self.push_for(Whose::Sample(self.file.number, sample), chromosome, (start, end), claim)
    }

    pub(in crate::genomics::load) fn push_for(
        &mut self,
        whose: Whose,
        chromosome: &str,
        (start, end): (u64, u64),
        claim: Claim,
    ) -> Result<()> {
        if start > LAST_POSITION {
            return Ok(());
        }
        let rest = SortedSpan { end: end.min(LAST_POSITION), whose, claim };
        let rest = sealing::encode_into(&mut self.buffer, &rest);
        let length = (chromosome.len() as u16).to_be_bytes();
        self.sorter.push(&[&length, chromosome.as_bytes(), &start.to_be_bytes(), rest])
    }

    /// Makes a gap for each sample whose call in this row is anything but REF. That includes the
    /// no-calls, of which nothing is stored.
    pub(super) fn see_row(&mut self, row: &Waiting<'_>) -> Result<()> {
        // An array's call, as an export has it, came from another file than the ranges.
        let is_array = row.alleles.starts_with(',');
        let place = row.spot.place().filter(|_| self.file.has_ranges && !is_array);
        let Some((chromosome, start)) = place else { return Ok(()) };
        let mut end = Site::parse(row.site).end(start);
        if let RowStatus::Moved { from, growth } = row.status {
            end = end.max(from.saturating_add(growth.min(0).unsigned_abs()));
        }
        let mut differing = Vec::new();
        unpack(row.calls, |sample, call| {
            if chromosome == "X" && call.len() == 1 && call[0] != MISSING {
                self.file.haploid_on_x.insert(sample);
            }
            differing.extend(call.iter().any(|&index| index != 0).then_some(sample));
        });
        let mut gap =
            Span { chromosome: chromosome.into(), start, end, sample: None, claim: Claim::Gap };
        differing.into_iter().try_for_each(|sample| {
            gap.sample = Some(sample);
            self.push(&gap)
        })
    }

    pub(in crate::genomics::load) fn finish(self) -> Result<Runs> {
        self.sorter.finish()
    }
}
