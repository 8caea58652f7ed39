//! One person's export from a genotyping array, of any vendor.

mod layout;
mod split;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use super::array_call::{self, Call};
use super::sex_chromosomes::{SexChromosome, SexEvidence, count_as_plink};
use crate::genomics::read::error::{FETCH_AGAIN, quote};
use crate::genomics::read::row::is_number;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{Findings, ReadError, Row, limits};
use layout::Columns;
pub(crate) use layout::Layout;
use split::Split;

/// A word of the banner, and the name that it gives the format. The banners of converters and
/// smaller vendors mention 23andMe too, so that comes last.
const VENDORS: [(&str, &str); 8] = [
    ("ancestrydna", "AncestryDNA"),
    ("myheritage", "MyHeritage"),
    ("living dna", "Living DNA"),
    ("livingdna", "Living DNA"),
    ("genes for good", "Genes for Good"),
    ("dna.land", "DNA.Land"),
    ("familytreedna", "FamilyTreeDNA"),
    ("23andme", "23andMe"),
];

pub(crate) struct ArrayReader {
    lines: Lines,
    layout: Layout,
    split: Split,
    /// The first row's value in the column that names the person, where there is one.
    person: Option<String>,
    vendor: Option<usize>,
    sex: SexEvidence,
    /// The rows of X and Y, which wait for the end of the file to tell the sex.
    held: VecDeque<(SexChromosome, Row)>,
    held_bytes: usize,
    is_at_end: bool,
    unplaced: UnplacedRows,
    vote: Vote,
    findings: Findings,
}

impl ArrayReader {
    pub(crate) fn new(lines: Lines, layout: Layout) -> Self {
        Self {
            lines,
            findings: Findings::new(layout.format),
            layout,
            split: Split::default(),
            person: None,
            vendor: None,
            sex: SexEvidence::default(),
            held: VecDeque::new(),
            held_bytes: 0,
            is_at_end: false,
            unplaced: UnplacedRows::default(),
            vote: Vote::default(),
        }
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        while !self.is_at_end && self.lines.advance()? {
            row.line = self.lines.number();
            let text = self.lines.text();
            if row.line < self.layout.first_row {
                self.read_preamble();
                self.lines.pass_over()?;
            } else if lines::is_comment(text) || lines::is_empty_row(text) {
                self.lines.pass_over()?;
            } else if self.read_row(row).map_err(|error| error.at(row.line))? {
                self.count(row);
                return Ok(true);
            }
        }
        self.is_at_end = true;
        while let Some((chromosome, held)) = self.held.pop_front() {
            *row = held;
            if count_as_plink(row, chromosome, &[self.sex], &mut self.findings.skipped) {
                self.count(row);
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn count(&mut self, row: &Row) {
        self.findings.rows += 1;
        self.findings.has_positions |= row.position != 0;
    }

    pub(crate) fn finish(mut self) -> Result<Findings, ReadError> {
        if let Some(vendor) = self.vendor {
            self.findings.format = VENDORS[vendor].1;
        }
        self.findings.named_person = self.person.filter(|name| !name.is_empty());
        self.findings.sexes = vec![self.sex.sex()];
        self.findings.warnings.extend(self.unplaced.warning());
        self.vote.conclude(&mut self.findings);
        self.findings.warnings.extend(self.lines.warnings());
        self.findings.require_rows()
    }

    fn read_preamble(&mut self) {
        let text = self.lines.text();
        let line = self.lines.number();
        self.vote.see_words(text);
        let banner = text.to_ascii_lowercase();
        let named = VENDORS.iter().position(|(word, _)| banner.contains(word));
        self.vendor = self.vendor.into_iter().chain(named).min();
        if !(lines::is_comment(text)
            || lines::is_empty_row(text)
            || lines::declared_separator(text).is_some()
            || self.layout.header_line == Some(line))
        {
            self.findings.skipped.note("title_row", line);
        }
    }

    /// Returns false for a row that is skipped or held.
    fn read_row(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        let text = self.lines.text();
        let columns = &self.layout.columns;
        if text.len() > limits::CELL_BYTES {
            return Err(limits::too_long("a row of an array file", limits::CELL_BYTES));
        }
        if !self.split.fit(text, columns.width) {
            return Err(self.too_few_columns());
        }
        let cell = |column: Option<usize>| column.map_or("", |index| self.split.cell(text, index));
        let chromosome = cell(columns.chromosome);
        let first = cell(Some(columns.call));
        let mut second = columns.second_allele.map(|at| cell(Some(at)));

        // 23andMe's five-column files keep the header of four.
        match self.split.filled().saturating_sub(columns.width) {
            0 => {}
            1 if second.is_none() && columns.call + 1 == columns.width && first.len() == 1 => {
                second = Some(cell(Some(columns.width)));
            }
            _ => {
                let cause =
                    format!("the row has {} columns, not {}", self.split.filled(), columns.width);
                return Err(ReadError::new(cause, "correct or remove the row"));
            }
        }
        let call = match Call::parse(first, second) {
            Ok(call) => call,
            Err(_) if Columns::named(self.split.cells(text)).as_ref() == Some(columns) => {
                self.lines.pass_over()?;
                return Ok(false);
            }
            Err(error) => return Err(error),
        };
        row.set_place(chromosome, position(cell(columns.position))?)?;
        row.set_markers(cell(columns.marker))?;
        self.vote.see_row(row);
        let sex_chromosome = SexChromosome::of(chromosome, row);
        if let Some(chromosome) = sex_chromosome {
            self.sex.see(chromosome, &call);
        }

        if columns.person.is_some() {
            let person = cell(columns.person);
            if self.person.get_or_insert_with(|| person.into()) != person {
                return Err(ReadError::new(
                    "the file holds the genotypes of several people, but an array file is one person's",
                    advice!(
                        "split it by person or convert it to VCF, or {SET_FORMAT_TABLE} to load it as traits"
                    ),
                ));
            }
        }
        if !self.lines.is_terminated() {
            let lacks_an_allele =
                second.map_or(first.len() == 1 && is_number(&row.chromosome), str::is_empty);
            if first.is_empty() || lacks_an_allele || text.matches('"').count() % 2 == 1 {
                return Err(ReadError::cut_off("it ends within the last row's genotype"));
            }
        }

        let reason = match call {
            Call::None => "no_call",
            Call::Long => "long_allele",
            Call::Alleles(..) if !row.is_reachable() => "no_position_or_marker",
            Call::Alleles(first, second) => {
                array_call::write(first, second, row);
                if row.position == 0 && (columns.position.is_some() || columns.has_unread_position)
                {
                    self.unplaced.see(row, [chromosome, cell(columns.position)]);
                }
                let Some(chromosome) = sex_chromosome else { return Ok(true) };
                self.held_bytes += size_of::<Row>() + 2 * text.len();
                if self.held_bytes > limits::HELD_BYTES {
                    return Err(limits::too_long("the file's part on X and Y", limits::HELD_BYTES));
                }
                self.held.push_back((chromosome, row.clone()));
                return Ok(false);
            }
        };
        self.findings.skipped.note(reason, row.line);
        Ok(false)
    }

    fn too_few_columns(&mut self) -> ReadError {
        let cause = format!("the row has fewer than {} columns", self.layout.columns.width);
        match self.lines.advance() {
            Ok(true) => ReadError::new(cause, "correct or remove the row"),
            Ok(false) => ReadError::new(format!("{cause}, so the file seems cut off"), FETCH_AGAIN),
            Err(error) => error,
        }
    }
}

/// The called rows that are loaded without a position, though their file has a column for one.
#[derive(Default)]
pub(crate) struct UnplacedRows {
    count: u64,
    first_line: u64,
}

impl UnplacedRows {
    /// `cells` are the row's chromosome and position. With 0 for both, a vendor says that it knows none.
    pub(crate) fn see(&mut self, row: &Row, cells: [&str; 2]) {
        if row.position == 0 && cells != ["0"; 2] {
            self.first_line = if self.count == 0 { row.line } else { self.first_line };
            self.count += 1;
        }
    }

    pub(crate) fn warning(&self) -> Option<String> {
        (self.count > 0).then(|| {
            format!(
                "rows that lack a chromosome or a position, and so are found only by their marker: {} \
                 (first on line {}); check the columns `chromosome` and `position`",
                self.count, self.first_line
            )
        })
    }
}

/// A position, also as a spreadsheet formats it where no digit is lost. Unknown is 0.
#[inline]
pub(crate) fn position(cell: &str) -> Result<u64, ReadError> {
    cell.parse().or_else(|_| formatted_position(cell))
}

fn formatted_position(cell: &str) -> Result<u64, ReadError> {
    if ["", ".", "-", "--", "na", "n/a", "null"].iter().any(|word| word.eq_ignore_ascii_case(cell))
    {
        return Ok(0);
    }
    let whole = [".0", ".00", ",0", ",00"].iter().find_map(|zeros| cell.strip_suffix(zeros));
    let groups: Vec<_> =
        whole.unwrap_or(cell).splitn(8, [',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}']).collect();
    let is_grouped = match groups[..] {
        [_] => true,
        // `12.000` may be twelve, or twelve thousand.
        [_, "000"] if cell.contains('.') => false,
        _ => (1..=3).contains(&groups[0].len()) && groups[1..].iter().all(|group| group.len() == 3),
    };
    groups.concat().parse().ok().filter(|_| is_grouped).ok_or_else(|| {
        ReadError::new(
            format!("the position {} is not a whole number", quote(cell)),
            "load the vendor's own file; a spreadsheet may have changed this one",
        )
    })
}
