//! The Final Report of Illumina's GenomeStudio, with a row for each person and SNP.

#[cfg(test)]
mod tests;
mod transpose;

use std::collections::HashMap;

use super::array;
use super::array::UnplacedRows;
use super::array_call::Call;
use super::sex_chromosomes::{SexChromosome, SexEvidence};
use crate::genomics::read::error::{FETCH_AGAIN, quote};
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines::{self, Line, Lines};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{Findings, ReadError, Row, limits};
pub(crate) use transpose::SnpRows;

/// How many lines may come before the names of the columns.
const HEADER_LINES: usize = 50;
const EXPORT_AGAIN: &str = "in GenomeStudio, export a Final Report in the Standard format with the \
    columns `SNP Name`, `Sample ID`, `Chr`, `Position`, `Allele1 - Plus` and `Allele2 - Plus`";

pub(crate) struct Columns {
    separator: u8,
    width: usize,
    marker: usize,
    person: usize,
    /// The chromosome and the position.
    place: Option<[usize; 2]>,
    alleles: [usize; 2],
}

/// The line that names the columns of a report, and those columns. A report that names nobody is
/// left to the reader of array files.
pub(crate) fn find(head: &[Line]) -> Result<Option<(u64, Columns)>, ReadError> {
    let head = &head[..head.len().min(HEADER_LINES)];
    for line in head.iter().filter(|line| !lines::is_comment(&line.text)) {
        let (separator, names) = column_names(&line.text);
        let find = |wanted: &str| names.iter().position(|name| name == wanted);
        let has_other_strand = ["top", "forward", "design", "ab"]
            .iter()
            .any(|strand| find(&format!("allele1{strand}")).is_some());
        let alleles = match (find("allele1plus"), find("allele2plus")) {
            (Some(first), Some(second)) => [first, second],
            _ if has_other_strand => {
                let cause = "this Illumina report has only A/B, TOP, Forward or Design alleles, \
                             which do not tell the bases on the plus strand";
                return Err(ReadError::new(cause, EXPORT_AGAIN).at(line.number));
            }
            _ => continue,
        };
        let people = find("sampleid").or(find("samplename"));
        return Ok(find("snpname").zip(people).map(|(marker, person)| {
            let place = find("chr").or(find("chromosome")).zip(find("position")).map(Into::into);
            let width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
            (line.number, Columns { separator, width, marker, person, place, alleles })
        }));
    }
    Ok(None)
}

/// Refuses what is left of GenomeStudio's reports once the readers have declined them.
pub(crate) fn check_other_layout(head: &[Line]) -> Result<(), ReadError> {
    let starts = |line: &Line, start: &str| line.text.trim_start_matches('"').starts_with(start);
    if head.first().is_some_and(|line| starts(line, "[Header]"))
        && head.iter().any(|line| starts(line, "GSGT Version") || starts(line, "BSGT Version"))
    {
        let what = "an Illumina report without plus-strand alleles, or laid out as a matrix";
        return Err(ReadError::seems(what, EXPORT_AGAIN));
    }
    Ok(())
}

/// The line's separator, and its cells in lower case with nothing but letters and digits.
fn column_names(line: &str) -> (u8, Vec<String>) {
    let separator = b"\t;|".iter().copied().find(|&one| line.as_bytes().contains(&one));
    let separator = separator.unwrap_or(b',');
    let name = |cell: &str| cell.replace(|next: char| !next.is_ascii_alphanumeric(), "");
    let cells = line.split(char::from(separator)).take(limits::COLUMNS);
    (separator, cells.map(|cell| name(cell).to_ascii_lowercase()).collect())
}

/// Letters in ascending order. A half call has only the first.
type Alleles = (u8, Option<u8>);

/// Yields the calls of a report one by one, since no SNP's are complete before its end.
pub(crate) struct ReportReader {
    lines: Lines,
    columns: Columns,
    /// What the report's header gives as `Num SNPs` and `Num Samples`.
    stated_snps: Option<u64>,
    stated_samples: Option<u64>,
    /// In order of appearance.
    samples: Vec<String>,
    sample_numbers: HashMap<String, u32>,
    /// By sample.
    row_counts: Vec<u64>,
    /// By sample.
    sexes: Vec<SexEvidence>,
    /// That of the last row.
    sex_chromosome: Option<SexChromosome>,
    unplaced: UnplacedRows,
    vote: Vote,
    findings: Findings,
}

impl ReportReader {
    pub(crate) fn new(lines: Lines, header_line: u64, columns: Columns) -> Result<Self, ReadError> {
        let mut reader = Self {
            lines,
            columns,
            stated_snps: None,
            stated_samples: None,
            samples: Vec::new(),
            sample_numbers: HashMap::new(),
            row_counts: Vec::new(),
            sexes: Vec::new(),
            sex_chromosome: None,
            unplaced: UnplacedRows::default(),
            vote: Vote::default(),
            findings: Findings::new("Illumina Final Report"),
        };
        while reader.lines.advance()? && reader.lines.number() < header_line {
            let text = reader.lines.text();
            reader.vote.see_words(text);
            match &column_names(text).1[..] {
                [key, value, ..] if key == "numsnps" => reader.stated_snps = value.parse().ok(),
                [key, value, ..] if key == "numsamples" => {
                    reader.stated_samples = value.parse().ok();
                }
                _ => {}
            }
        }
        Ok(reader)
    }

    /// Sets the line, place and markers of `row`, and returns a sample's number and its call.
    fn read(&mut self, row: &mut Row) -> Result<Option<(u32, Alleles)>, ReadError> {
        while self.lines.advance()? {
            row.line = self.lines.number();
            let text = self.lines.text();
            if lines::is_empty_row(text) || text.starts_with("# ") {
                self.lines.pass_over()?;
            } else if let Some(call) = self.read_row(row).map_err(|error| error.at(row.line))? {
                self.findings.rows += 1;
                self.findings.has_positions |= row.position != 0;
                return Ok(Some(call));
            }
        }
        Ok(None)
    }

    /// Reports on the rows read. Fails, with the reason, if there were none or too few.
    fn finish(mut self) -> Result<Findings, ReadError> {
        self.check_counts()?;
        self.findings.sexes = self.sexes.iter().map(SexEvidence::sex).collect();
        self.findings.warnings.extend(self.unplaced.warning());
        self.vote.conclude(&mut self.findings);
        self.findings.warnings.extend(self.lines.warnings());
        self.findings.require_rows()
    }

    fn read_row(&mut self, row: &mut Row) -> Result<Option<(u32, Alleles)>, ReadError> {
        let columns = &self.columns;
        let cells = Cells::read(&mut self.lines, columns.separator)?;
        let [first, second] = columns.alleles.map(|column| cells.get(column));
        if first.starts_with("Allele1") && second.starts_with("Allele2") {
            self.findings.skipped.note("repeated_header", row.line);
            return Ok(None);
        }
        let is_short = cells.cells.len() < columns.width;
        if !self.lines.is_terminated() && (is_short || second.is_empty() && !first.is_empty()) {
            return Err(ReadError::cut_off("it ends within a row"));
        }
        if is_short || cells.filled() > columns.width {
            return Err(ReadError::new(
                format!("the row has {} columns, not {}", cells.filled(), columns.width),
                "correct the row; load several reports as they are, without joining them",
            ));
        }
        let call = Call::parse(first, Some(second))?;
        let place = columns.place.map(|place| place.map(|column| cells.get(column)));
        match place {
            Some([chromosome, position]) => {
                row.set_place(chromosome, array::position(position)?)?
            }
            None => row.set_place("", 0)?,
        }
        row.set_markers(cells.get(columns.marker))?;
        self.vote.see_row(row);
        let sample = self.sample(cells.get(columns.person))?;
        self.row_counts[sample as usize] += 1;
        self.sex_chromosome = place.and_then(|[chromosome, _]| SexChromosome::of(chromosome, row));
        self.sex_chromosome.inspect(|&it| self.sexes[sample as usize].see(it, &call));

        let reason = match call {
            Call::None => "no_call",
            Call::Long => "long_allele",
            Call::Alleles(..) if !row.is_reachable() => "no_position_or_marker",
            Call::Alleles(first, second) => {
                place.inspect(|&cells| self.unplaced.see(row, cells));
                let alleles = (first, second.filter(u8::is_ascii_alphabetic));
                return Ok(Some((sample, alleles)));
            }
        };
        self.findings.skipped.note(reason, row.line);
        Ok(None)
    }

    fn sample(&mut self, id: &str) -> Result<u32, ReadError> {
        if let Some(&number) = self.sample_numbers.get(id) {
            return Ok(number);
        }
        if self.samples.len() == limits::REPORT_SAMPLES {
            return Err(limits::too_many("people in a report", limits::REPORT_SAMPLES));
        }
        let number = self.samples.len() as u32;
        self.samples.push(limits::checked_id(id)?.to_owned());
        self.sample_numbers.insert(id.to_owned(), number);
        self.row_counts.push(0);
        self.sexes.push(SexEvidence::default());
        Ok(number)
    }

    /// A report may be cut at the end of a line. But people also take rows out of one on purpose,
    /// and each part of a divided report has the header of the whole.
    fn check_counts(&mut self) -> Result<(), ReadError> {
        let Some((snps, (&last, others))) = self.stated_snps.zip(self.row_counts.split_last())
        else {
            return Ok(());
        };
        if last < snps && !others.is_empty() && others.iter().all(|&rows| rows == snps) {
            let id = quote(&self.samples[others.len()]);
            return Err(ReadError::new(
                format!(
                    "{id} has {last} rows and everyone before has {snps}, so the file seems cut off"
                ),
                format!("{FETCH_AGAIN}, or remove that person's rows"),
            ));
        }
        let people = self.samples.len() as u64;
        let stated_people = self.stated_samples.unwrap_or(people);
        let rows: u64 = self.row_counts.iter().sum();
        if rows < snps.saturating_mul(stated_people) {
            self.findings.warn(&format!(
                "its header promises {snps} SNPs of {stated_people} samples, but it has {rows} rows; \
                 check that it is whole, or one part of a divided report"
            ));
        }
        Ok(())
    }
}
