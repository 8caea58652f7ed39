//! VCF 4.0 to 4.5.
//!
//! noodles divides a row's fixed columns. The header is read by [`header`], since noodles refuses
//! many that bcftools takes, and the samples by [`calls`], where nearly all the time goes.

pub(crate) mod blocks;
pub(crate) mod calls;
pub(crate) mod header;
pub(crate) mod info;
pub(crate) mod judge;
pub(crate) mod quality;
mod reach;
#[cfg(test)]
mod tests;

use noodles_vcf::Record;

use crate::genomics::read::error::{FETCH_AGAIN, quote};
use crate::genomics::read::text::lines::{self, Line, Lines};
use crate::genomics::read::{Findings, ReadError, ReadOptions, Row, limits};
use header::Header;
use info::Info;
use judge::{Judge, Site};
use quality::QualityScanner;

/// CHROM to INFO.
const FIXED_COLUMNS: usize = 8;

pub(crate) fn is_vcf(head: &[Line]) -> bool {
    head.iter().any(|line| {
        header::strip_key(&line.text, "##fileformat=VCF").is_some()
            || header::is_column_line(&line.text)
    })
}

pub(crate) struct VcfReader {
    lines: Lines,
    samples: Vec<String>,
    pub(crate) judge: Judge,
    qualities: QualityScanner,
    record: Record,
    tidied: String,
}

impl VcfReader {
    pub(crate) fn new(mut lines: Lines, options: &ReadOptions) -> Result<Self, ReadError> {
        let Header { samples, evidence } = Header::read(&mut lines, |_| Ok(()))?;
        Ok(Self {
            lines,
            samples,
            judge: Judge::new("VCF", evidence, options),
            qualities: QualityScanner::default(),
            record: Record::default(),
            tidied: String::new(),
        })
    }

    pub(crate) fn samples(&self) -> &[String] {
        &self.samples
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        if self.judge.divided.next_part(row) {
            return Ok(true);
        }
        while self.lines.advance()? {
            row.line = self.lines.number();
            let text = self.lines.text();
            if lines::is_comment(text) || lines::is_empty_row(text) {
                self.check_second_header().map_err(|error| error.at(row.line))?;
                self.lines.pass_over()?;
            } else if self.read_row(row).map_err(|error| self.explain(error).at(row.line))? {
                return Ok(true);
            } else if self.judge.blocks.spans.pass_line() {
                *row = Row::pause();
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn finish(self) -> Result<Findings, ReadError> {
        self.judge.finish(self.lines.warnings())
    }

    /// Files joined with `cat` are one file only if their samples are the same.
    fn check_second_header(&self) -> Result<(), ReadError> {
        let text = self.lines.text();
        if header::is_column_line(text) && header::sample_names(text)? != self.samples {
            let cause = "a second #CHROM line names other samples";
            return Err(ReadError::new(cause, "load the joined files one by one"));
        }
        Ok(())
    }

    fn explain(&self, error: ReadError) -> ReadError {
        if self.lines.is_terminated() {
            return error;
        }
        ReadError::new(format!("{}, and the file seems cut off here", error.cause), FETCH_AGAIN)
    }

    /// Returns false for a row of which the load needs nothing.
    fn read_row(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        let text = self.lines.text();
        if text.len() > limits::CELL_BYTES {
            text.split('\t').try_for_each(limits::check_cell)?;
        }
        let mut tabs = memchr::memchr_iter(b'\t', text.as_bytes());
        let (Some(info_end), Some(format_end)) = (tabs.nth(FIXED_COLUMNS - 1), tabs.next()) else {
            return Err(ReadError::new(
                format!(
                    "the row has {} columns, but the header has {}",
                    text.split('\t').count(),
                    FIXED_COLUMNS + 1 + self.samples.len()
                ),
                "correct the row; a VCF's columns are separated by tabs",
            ));
        };
        let fixed = tidy(&text[..info_end], &mut self.tidied);
        noodles_vcf::io::Reader::new(fixed.as_bytes()).read_record(&mut self.record).map_err(
            |error| {
                ReadError::new(format!("the row is not valid VCF ({error})"), "correct the row")
            },
        )?;
        let record = &self.record;
        let position = record.variant_start().transpose().map_err(|_| {
            let written = fixed.split('\t').nth(1).unwrap_or_default();
            ReadError::new(
                format!("POS {} is not a whole number", quote(written)),
                "correct the row",
            )
        })?;
        let position = position.map_or(0, |position| position.get() as u64);

        let reference = record.reference_bases();
        let alternates = record.alternate_bases();
        let alternates = alternates.as_ref();
        let alternates = alternates.split(',').filter(|_| !alternates.is_empty());
        let allele_count = judge::set_alleles(row, [reference].into_iter().chain(alternates))?;
        row.set_markers(record.ids().as_ref())?;

        let format = unquote(&text[info_end + 1..format_end]);
        let columns = &text[format_end + 1..];
        let place_of =
            |name: &str| format.split(':').position(|key| key.eq_ignore_ascii_case(name));
        let genotype_key = place_of("GT");
        calls::scan(columns, genotype_key, self.samples.len(), &mut row.calls)?;
        if !self.lines.is_terminated()
            && !columns.rsplit('\t').next().is_some_and(|last| last.contains(['/', '|', ':']))
        {
            self.judge
                .warn("the last line has no line end; check that its last call is not cut off");
        }

        let wants_all = self.judge.blocks.wants_all_qualities(row);
        let filters = record.filters();
        let site = Site {
            contig: record.reference_sequence_name(),
            position,
            allele_count,
            sample_count: self.samples.len(),
            has_genotypes: genotype_key.is_some(),
            has_dosages: genotype_key.is_none() && format.split(':').any(judge::is_dosage_key),
            has_local_genotypes: genotype_key.is_none() && place_of("LGT").is_some(),
            filters: filters.as_ref(),
            failed_calls: place_of("FT").map_or_else(Vec::new, |key| failed_calls(columns, key)),
            qualities: self.qualities.scan(format, columns, wants_all),
            info: Info::parse(record.info().as_ref()),
        };
        self.judge.admit(&site, row)
    }
}

/// The samples whose FT, which has place `key` in FORMAT, does not pass.
fn failed_calls(columns: &str, key: usize) -> Vec<(u32, &str)> {
    let filters = columns.split('\t').map(|column| unquote(column).split(':').nth(key));
    (0..)
        .zip(filters.map(Option::unwrap_or_default))
        .filter(|(_, filters)| !judge::passes(filters))
        .collect()
}

fn unquote(cell: &str) -> &str {
    cell.trim_matches(['"', ' '])
}

/// Undoes a spreadsheet's quotes and padding, and writes `.` for the empty cells that noodles
/// would refuse.
fn tidy<'a>(fixed: &'a str, tidied: &'a mut String) -> &'a str {
    let has_empty_cell = fixed.starts_with('\t') || fixed.ends_with('\t') || fixed.contains("\t\t");
    if !has_empty_cell && memchr::memchr2(b'"', b' ', fixed.as_bytes()).is_none() {
        return fixed;
    }
    tidied.clear();
    for cell in fixed.split('\t').map(unquote) {
        tidied.push_str(if cell.is_empty() { "." } else { cell });
        tidied.push('\t');
    }
    tidied.pop();
    tidied
}
