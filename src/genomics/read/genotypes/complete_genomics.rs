//! One genome from Complete Genomics, as a `var` or a `masterVar` file.
//!
//! Both divide the genome into loci. A `masterVar` file has a line for each locus, and a `var`
//! file has one for each stretch of each haplotype. Positions count from 0 and leave out the end.

mod columns;
mod locus;
#[cfg(test)]
mod tests;

use std::{sync::Arc, vec};

use crate::genomics::read::findings::FILTERED;
use crate::genomics::read::row::spans::{Claim, Spans};
use crate::genomics::read::text::lines::{self, Line, Lines};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{Findings, MISSING, ReadError, ReadOptions, Reference, Row, RowStatus};
use columns::Columns;
use locus::{Allele, Call, Locus};

/// What a VCF calls an allele that another variant has taken away.
const OVERLAPPED: &str = "*";
const NEEDS_REFERENCE: &str = "indel_without_reference";

pub(crate) fn is_variations(head: &[Line]) -> bool {
    let first = head.iter().find(|line| !lines::is_comment(&line.text));
    first.is_some_and(|line| {
        line.text
            .split_once('\t')
            .is_some_and(|(name, _)| name.trim().eq_ignore_ascii_case(">locus"))
    })
}

pub(crate) struct VariationsReader {
    lines: Lines,
    columns: Columns,
    /// The header's name for the sample, if it has one.
    samples: Vec<String>,
    /// Whether `lines` stands at the first line of a locus that is still to be read.
    has_line: bool,
    locus: Locus,
    /// What is left of that locus.
    calls: vec::IntoIter<Call>,
    reference: Option<Arc<Reference>>,
    pub(crate) spans: Spans,
    vote: Vote,
    findings: Findings,
}

impl VariationsReader {
    pub(crate) fn new(mut lines: Lines, options: &ReadOptions) -> Result<Self, ReadError> {
        let mut vote = Vote::default();
        let mut sample = None;
        let mut assembly = None;
        while lines.advance()? && lines::is_comment(lines.text()) {
            let mut cells = lines.text().split('\t').map(str::trim);
            match (cells.next(), cells.next().filter(|value| !value.is_empty())) {
                (Some("#GENOME_REFERENCE"), Some(value)) => vote.see_words(value),
                (Some("#SAMPLE"), Some(value)) => sample = Some(value.to_owned()),
                (Some("#ASSEMBLY_ID"), Some(value)) => assembly = Some(value.to_owned()),
                _ => {}
            }
        }
        let columns = Columns::parse(lines.text(), options.keep_filtered)
            .map_err(|error| error.at(lines.number()))?;
        let mut reader = Self {
            lines,
            findings: Findings::new(columns.format()),
            columns,
            samples: sample.or(assembly).into_iter().collect(),
            has_line: false,
            locus: Locus::default(),
            calls: Vec::new().into_iter(),
            reference: options.reference.clone(),
            spans: Spans::default(),
            vote,
        };
        reader.findings.has_blocks = true;
        reader.advance()?;
        Ok(reader)
    }

    pub(crate) fn samples(&self) -> Option<&[String]> {
        (!self.samples.is_empty()).then_some(&self.samples)
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        loop {
            while let Some(call) = self.calls.next() {
                row.line = call.line;
                row.status = RowStatus::AsWritten;
                if self.write(call, row).map_err(|error| error.at(row.line))? {
                    self.vote.see_row(row);
                    self.findings.rows += 1;
                    self.findings.has_positions = true;
                    return Ok(true);
                }
            }
            if !self.has_line {
                return Ok(false);
            }
            self.read_locus()?;
            if self.spans.pass_line() {
                *row = Row::pause();
                return Ok(true);
            }
        }
    }

    pub(crate) fn finish(mut self) -> Result<Findings, ReadError> {
        for (reason, warning) in [
            (
                NEEDS_REFERENCE,
                advice!(
                    "insertions and deletions were skipped, since the file lacks the base before each; \
                 give the genome's FASTA with {REFERENCE} to load them"
                ),
            ),
            (
                FILTERED,
                advice!(
                    "alleles that failed a filter, such as VQLOW, were taken as not called; \
                 {KEEP_FILTERED} loads them"
                ),
            ),
        ] {
            if self.findings.skipped.count(reason) > 0 {
                self.findings.warn(&warning);
            }
        }
        self.vote.conclude(&mut self.findings);
        self.findings.warnings.extend(self.lines.warnings());
        self.findings.require_rows()
    }

    /// Moves to the next line of data. Files that were joined have their header again.
    fn advance(&mut self) -> Result<(), ReadError> {
        loop {
            self.has_line = self.lines.advance()?;
            let text = self.lines.text();
            if !self.has_line || !(text.starts_with(['#', '>']) || lines::is_empty_row(text)) {
                return Ok(());
            }
            self.check_same_sample()?;
            self.lines.pass_over()?;
        }
    }

    fn check_same_sample(&self) -> Result<(), ReadError> {
        match self.lines.text().strip_prefix("#SAMPLE\t") {
            Some(sample) if self.samples != [sample.trim()] => {
                let error = ReadError::new("another sample starts here", "give each its own file");
                Err(error.at(self.lines.number()))
            }
            _ => Ok(()),
        }
    }

    fn read_locus(&mut self) -> Result<(), ReadError> {
        let first_line = self.lines.number();
        self.locus.clear();
        while self.has_line {
            let line = self.lines.number();
            let is_added = self.columns.add_line(&self.lines, &mut self.locus);
            if !is_added.map_err(|error| error.at(line))? {
                break;
            }
            self.advance()?;
        }
        let calls = self.locus.calls();
        let has_range = self.add_spans().map_err(|error| error.at(first_line))?;
        if self.locus.has_filtered {
            self.findings.skipped.note(FILTERED, first_line);
        } else if calls.is_empty() && has_range {
            self.findings.rows += 1;
            self.findings.has_positions = true;
        } else if calls.is_empty() {
            self.findings.skipped.note("no_call", first_line);
        }
        self.calls = calls.into_iter();
        Ok(())
    }

    /// Notes where the locus equals the reference, and says whether it does anywhere.
    fn add_spans(&mut self) -> Result<bool, ReadError> {
        let mut place = Row::default();
        place.set_place(&self.locus.chromosome, 1)?;
        if place.position == 0 {
            return Ok(false);
        }
        let claim = Claim::Reference { is_haploid: self.locus.ploidy() == 1 };
        let ranges = self.locus.reference_ranges();
        for range in &ranges {
            self.spans.add(&place.chromosome, (range.start + 1, range.end), Some(0), claim);
        }
        // A VCF would spell an indel with the base before it, also one that is skipped here.
        for anchor in self.locus.anchors() {
            self.spans.add(&place.chromosome, (anchor, anchor), Some(0), Claim::Gap);
        }
        Ok(!ranges.is_empty())
    }

    /// Returns false for a call that is skipped.
    fn write(&mut self, call: Call, row: &mut Row) -> Result<bool, ReadError> {
        row.set_place(&self.locus.chromosome, call.begin + 1)?;
        row.set_markers(&call.markers)?;
        if !row.is_reachable() {
            self.findings.skipped.note("no_position_or_marker", row.line);
            return Ok(false);
        }
        let mut alleles = vec![call.reference];
        row.calls.clear();
        row.calls.extend([0, call.alleles.len() as u32]);
        for allele in call.alleles {
            let text = match allele {
                Allele::Bases(bases) => bases,
                Allele::Overlapped => OVERLAPPED.into(),
                Allele::Unknown => {
                    row.calls.push(MISSING);
                    continue;
                }
            };
            let index = alleles.iter().position(|known| *known == text).unwrap_or(alleles.len());
            alleles.extend((index == alleles.len()).then_some(text));
            row.calls.push(index as u32);
        }
        if alleles.iter().any(String::is_empty) && !self.add_anchor(&mut alleles, row)? {
            self.findings.skipped.note(NEEDS_REFERENCE, row.line);
            return Ok(false);
        }
        row.alleles = alleles.join(",");
        Ok(true)
    }

    /// Spells an indel as a VCF does: with the base before it, or at a chromosome's start with the
    /// base after it. Returns false if that base is not to be had.
    fn add_anchor(&self, alleles: &mut [String], row: &mut Row) -> Result<bool, ReadError> {
        let Some(reference) = self.reference.as_ref().filter(|_| row.position > 0) else {
            return Ok(false);
        };
        let is_at_start = row.position == 1;
        let place = if is_at_start { 1 + alleles[0].len() as u64 } else { row.position - 1 };
        let anchor = reference.bases(&row.chromosome, place, 1)?;
        let Some(anchor) = anchor.filter(|base| !base.is_empty()) else {
            return Ok(false);
        };
        for allele in alleles.iter_mut().filter(|allele| *allele != OVERLAPPED) {
            allele.insert_str(if is_at_start { allele.len() } else { 0 }, &anchor);
        }
        row.position = row.position.min(place);
        Ok(true)
    }
}
