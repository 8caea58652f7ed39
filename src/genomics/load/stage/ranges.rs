//! The spans of one file: those that it has, and those that the `covered` option gives it.

use crate::engine::base::interval::LAST_POSITION;
use crate::error::Result;
use crate::genomics::load::place::spans::{FileSpans, SpanSorter};
use crate::genomics::load::selection::{Covered, Selection};
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::read::row::spans::{Claim, Span};
use crate::genomics::read::{Findings, GenotypeReader, Row, chromosome_length};

pub(super) struct RangeStager<'a> {
    selection: &'a Selection,
    /// Whether the file is of a kind that can have ranges.
    pub(super) is_sequenced: bool,
    has_blocks: bool,
    /// Whether the selection left any range.
    pub(super) selected: bool,
}

impl<'a> RangeStager<'a> {
    pub(super) fn start(
        selection: &'a Selection,
        file: usize,
        reader: &mut GenotypeReader,
        spans: &mut SpanSorter,
    ) -> Self {
        spans.file = FileSpans { number: file as u32, ..FileSpans::default() };
        let is_sequenced = reader.spans().map(|spans| spans.are_wanted = true).is_some();
        Self { selection, is_sequenced, has_blocks: false, selected: false }
    }

    /// Takes what the reader has met since the last time.
    pub(super) fn take(
        &mut self,
        reader: &mut GenotypeReader,
        spans: &mut SpanSorter,
    ) -> Result<()> {
        for span in reader.spans().into_iter().flat_map(|spans| spans.take()) {
            self.has_blocks |= span.claim != Claim::Gap;
            self.push(span, spans)?;
        }
        Ok(())
    }

    /// A row that is not loaded must not read as REF.
    pub(super) fn pass_over(&mut self, row: &Row, spans: &mut SpanSorter) -> Result<()> {
        if !self.is_sequenced || row.position == 0 {
            return Ok(());
        }
        let end = row.position.saturating_add(row.reference().len().saturating_sub(1) as u64);
        let end = end.max(row.extent.end.unwrap_or(0));
        let chromosome = row.chromosome.as_str().into();
        self.push(
            Span { chromosome, start: row.position, end, sample: None, claim: Claim::Gap },
            spans,
        )
    }

    fn push(&mut self, mut span: Span, spans: &mut SpanSorter) -> Result<()> {
        let is_range = span.claim != Claim::Gap;
        for (start, end) in
            self.selection.parts_of(&span.chromosome, span.start, span.end, is_range)
        {
            (span.start, span.end) = (start, end);
            self.selected |= is_range;
            spans.push(&span)?;
        }
        Ok(())
    }

    /// Once the file is read: what it is to get from the `covered` option.
    pub(super) fn covered(
        &self,
        findings: &mut Findings,
        spans: &mut SpanSorter,
    ) -> Option<&'a Covered> {
        let covered = self.selection.covered.as_ref();
        let applies = self.is_sequenced && !self.has_blocks && !findings.has_blocks;
        if covered.is_some() && !applies {
            findings.warnings.push(advice!(
                "{COVERED} does not apply to it, since it is no VCF that lists only variants"
            ));
        }
        let covered = covered.filter(|_| applies);
        spans.file.has_ranges = self.has_blocks || covered.is_some();
        covered
    }

    /// Gives these samples their ranges. The file's rows must have been placed.
    pub(super) fn cover(
        &mut self,
        covered: &Covered,
        build: Build,
        samples: impl Iterator<Item = u32>,
        spans: &mut SpanSorter,
    ) -> Result<()> {
        let regions = match covered {
            Covered::Autosomes => {
                &(1..=22).map(|number| Region::whole(&number.to_string())).collect()
            }
            Covered::Regions(regions) => regions,
        };
        for sample in samples {
            for &Region { ref chromosome, start, end } in regions {
                let is_haploid = match chromosome.as_str() {
                    "X" => spans.file.haploid_on_x.contains(&sample),
                    name => name == "Y" || name.starts_with("MT"),
                };
                let claim = Claim::Reference { is_haploid };
                // A region without an end is the whole of its chromosome.
                let length = chromosome_length(chromosome, build).unwrap_or(i32::MAX as u64);
                let end = if end >= LAST_POSITION { length } else { end };
                let chromosome = chromosome.as_str().into();
                if start <= end {
                    self.push(Span { chromosome, start, end, sample: Some(sample), claim }, spans)?;
                }
            }
        }
        Ok(())
    }
}
