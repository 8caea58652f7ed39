//! Tables of traits: a row for each person, and a column for each field.

mod bracketed;
mod families;
mod guess;
mod header;
mod list;
pub(crate) mod matrix;
mod names;
mod split;
mod survey;
#[cfg(test)]
mod tests;

use std::{collections::HashSet, vec};

use unicode_normalization::UnicodeNormalization;

pub(crate) use self::split::Split;
pub(super) use self::{list::ListTable, names::is_id_name};
use super::error::{FETCH_AGAIN, quote};
use super::text::cells::Cells;
use super::text::lines::{self, Lines};
use super::{Findings, Format, ReadError, ReadOptions, limits};
use crate::error::unescaped;
use crate::genomics::model::names::Spelt;
use crate::genomics::model::printed::unguarded;
use families::Families;
use header::Header;
use survey::Survey;

const MISSING_VALUES: [&str; 8] = ["", "na", "n/a", "nan", "<na>", "null", ".", "no response"];
/// Excel's errors, and those that it has other words for in German, French and Spanish.
const ERRORS: [&str; 19] = [
    "#n/a",
    "#div/0!",
    "#name?",
    "#null!",
    "#num!",
    "#ref!",
    "#value!",
    "#spill!",
    "#calc!",
    "#nv",
    "#wert!",
    "#bezug!",
    "#zahl!",
    "#valeur!",
    "#nom?",
    "#nombre!",
    "#n/d",
    "#¡valor!",
    "#¡div/0!",
];
/// How many columns are named in warnings that they hold lists.
const LIST_WARNINGS: usize = 5;
const CONSENT: &str = "consent";

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct TableRow {
    pub(crate) line: u64,
    /// Trimmed, and otherwise as typed.
    pub(crate) id: String,
    /// Fields and values, without the missing ones.
    pub(crate) traits: Vec<(Spelt, Spelt)>,
    /// The cell of the `consent` column as typed, unless it is missing.
    pub(crate) consent: Option<String>,
}

pub(crate) struct TableReader {
    /// Folded.
    fields: Vec<String>,
    rows: Rows,
}

enum Rows {
    Streamed(Box<Table>),
    /// Those of a survey or a `.fam`, which are known only once all are read.
    Held(vec::IntoIter<TableRow>, Findings),
}

impl TableReader {
    pub(super) fn new(
        name: &str,
        mut lines: Lines,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let mut findings = Findings::new("table");
        let header = Header::read(&mut lines, options, &mut findings)?;
        let mut table = Table {
            lines,
            header,
            findings,
            splits: Vec::new(),
            may_hold_lists: Vec::new(),
            families: Families::default(),
            warned: HashSet::new(),
            short_rows: 0,
            short_row: None,
        };
        let survey = match options.format {
            Some(Format::PlainCsv) => None,
            _ => Survey::recognise(name, &mut table),
        };
        let split_of = |field: &Option<Spelt>| {
            let field = field.as_ref()?;
            options.split.iter().find(|split| split.field == field.folded).cloned()
        };
        table.splits = table.header.fields.iter().map(split_of).collect();
        // A survey's own lists are known, and its other answers are free text.
        table.may_hold_lists = vec![survey.is_none(); table.splits.len()];
        let fields = table.header.fields.iter().flatten().map(|it| it.folded.clone()).collect();
        let rows = match survey {
            Some(survey) => Rows::Held(survey.latest_rows(&mut table)?.into_iter(), table.finish()),
            None => Rows::Streamed(Box::new(table)),
        };
        Ok(Self { fields, rows })
    }

    /// A table of rows that another reader has made.
    pub(super) fn of_rows(rows: Vec<TableRow>, findings: Findings) -> Self {
        Self { fields: Vec::new(), rows: Rows::Held(rows.into_iter(), findings) }
    }

    pub(crate) fn is_all_consent(&self) -> bool {
        matches!(self.rows, Rows::Streamed(_)) && self.fields == [CONSENT]
    }

    /// The folded names of the header's fields.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &str> {
        self.fields.iter().map(String::as_str)
    }

    pub(crate) fn read(&mut self) -> Result<Option<TableRow>, ReadError> {
        let (row, findings) = match &mut self.rows {
            Rows::Streamed(table) => (table.read_row()?, &mut table.findings),
            Rows::Held(rows, findings) => (rows.next(), findings),
        };
        findings.rows += u64::from(row.is_some());
        Ok(row)
    }

    /// Reports on the rows read. Fails, with the reason, if there were none.
    pub(crate) fn finish(self) -> Result<Findings, ReadError> {
        match self.rows {
            Rows::Streamed(table) => table.finish().require_rows(),
            Rows::Held(_, findings) => findings.require_rows(),
        }
    }
}

struct Table {
    lines: Lines,
    header: Header,
    findings: Findings,
    /// By column.
    splits: Vec<Option<Split>>,
    /// By column: whether to warn of a cell that seems to hold several values.
    may_hold_lists: Vec<bool>,
    families: Families,
    warned: HashSet<String>,
    short_rows: u64,
    /// The line of the latest row, if that had too few cells.
    short_row: Option<u64>,
}

impl Table {
    fn finish(mut self) -> Findings {
        self.findings.warnings.extend(self.lines.warnings());
        self.findings
    }

    fn read_row(&mut self) -> Result<Option<TableRow>, ReadError> {
        let Some(cells) = self.read_cells()? else {
            return Ok(None);
        };
        // A stray quote that another one closes turns the rows between them into one cell.
        let separator = char::from(self.header.separator);
        let looks_like_a_row = |line: &str| line.split(separator).count() >= self.header.width;
        if cells.spans_lines
            && cells.values().any(|cell| cell.lines().skip(1).any(looks_like_a_row))
        {
            self.warn_once(
                "a quoted cell holds lines that look like rows; check for a stray quote",
                cells.line,
            );
        }
        let row = self.interpret(&cells)?;
        if ["na", "n/a", "#n/a", "null", "total"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(&row.id))
        {
            self.warn_once(
                "an ID reads like a missing value or a sum, and was loaded as a person",
                row.line,
            );
        }
        if self.header.is_oxford && row.traits.iter().any(|(_, it)| is_plink_missing(&it.folded)) {
            let warning =
                "-9 was loaded as a value, since an Oxford file marks a missing one with NA";
            self.warn_with(warning, "", row.line);
        }
        if self.header.is_plink
            && let Some(family) = self.header.names.iter().position(|name| name == "fid")
            && let Some(clash) = self.families.see(cells.get(family), &row.id)
        {
            let warning = "one IID is in two families (FID), and was loaded as one person";
            self.warn_with(warning, &format!(": {clash}"), row.line);
        }
        Ok(Some(row))
    }

    /// The next row that holds data.
    fn read_cells(&mut self) -> Result<Option<Cells>, ReadError> {
        while self.lines.advance()? {
            let text = self.lines.text();
            let line = self.lines.number();
            // An ID may start with `#`, so a comment is one that has no row's shape.
            let is_comment = text.starts_with('#')
                && (text[1..].starts_with([' ', '#'])
                    || !text.contains(char::from(self.header.separator)));
            if is_comment {
                self.findings.skipped.note("comment", line);
            } else if !lines::is_empty_row(text) {
                let cells = Cells::read(&mut self.lines, self.header.separator)?;
                if self.header.units_line == Some(line) {
                    self.findings.skipped.note("units_row", line);
                } else if header::repeats(&self.header.names, &cells) {
                    self.findings.skipped.note("repeated_header", line);
                } else if cells.filled() > 0 {
                    self.check_width(&cells).map_err(|error| error.at(line))?;
                    return Ok(Some(cells));
                }
            }
            self.lines.pass_over()?;
        }
        // Some programs drop every row's empty last cells. Only there is a short last row whole.
        match self.short_row {
            Some(line) if self.short_rows == 1 || !self.lines.is_terminated() => {
                Err(ReadError::new(
                    format!(
                        "the last row has fewer than {} columns, so the file seems cut off",
                        self.header.width
                    ),
                    format!("{FETCH_AGAIN}, or complete or remove the row"),
                )
                .at(line))
            }
            _ => Ok(None),
        }
    }

    fn check_width(&mut self, row: &Cells) -> Result<(), ReadError> {
        let names = &self.header.names;
        if row.filled() > names.len() {
            return Err(ReadError::new(
                format!("the row has {} columns, but the header has {}", row.filled(), names.len()),
                "name every column, and put quotes around a cell that holds the separator",
            ));
        }
        let is_unnamed = |index: usize| {
            names[index].is_empty() && index != self.header.id && index >= self.header.row_labels
        };
        if (0..row.filled()).any(|index| is_unnamed(index) && !row.get(index).is_empty()) {
            self.warn_once("a column without a name holds values, which were not loaded", row.line);
        }
        self.short_row = (row.cells.len() < self.header.width).then_some(row.line);
        if self.short_row.is_some() {
            self.short_rows += 1;
            self.warn_once(
                "a row has fewer cells than the header; the rest were taken as missing",
                row.line,
            );
        }
        Ok(())
    }

    fn warn_once(&mut self, warning: &str, line: u64) {
        self.warn_with(warning, "", line);
    }

    /// Gives a warning once, with the detail of its first cause.
    fn warn_with(&mut self, warning: &str, detail: &str, line: u64) {
        if self.warned.insert(warning.into()) {
            self.findings.warnings.push(format!("{warning}{detail} (first on line {line})"));
        }
    }

    fn interpret(&mut self, cells: &Cells) -> Result<TableRow, ReadError> {
        let id = unescaped(unguarded(cells.get(self.header.id)));
        let id = limits::checked_id(&id).map_err(|mut error| {
            if id.is_empty() {
                error.remedy = "fill in the ID, or remove the row if it is a note or a sum".into();
            }
            error.at(cells.line)
        })?;
        let mut row =
            TableRow { line: cells.line, id: id.into(), traits: Vec::new(), consent: None };
        let mut size = 0;
        for (column, cell) in cells.cells.iter().enumerate() {
            size += self.add_cell(column, cell, &mut row).map_err(|error| error.at(row.line))?;
            if size > limits::LINE_BYTES {
                return Err(limits::too_long("the row", limits::LINE_BYTES).at(row.line));
            }
        }
        Ok(row)
    }

    /// Returns the bytes that the row has gained.
    fn add_cell(
        &mut self,
        column: usize,
        cell: &str,
        row: &mut TableRow,
    ) -> Result<usize, ReadError> {
        let Some(Some(field)) = self.header.fields.get(column) else {
            return Ok(0);
        };
        let value = spelt_within_limit(unguarded(cell))?;
        if is_missing(&value.folded) || self.header.is_plink && is_plink_missing(&value.folded) {
            return Ok(0);
        }
        let mut size = value.folded.len();
        if field.folded == CONSENT {
            row.consent = Some(cell.into());
            return Ok(size);
        }
        let is_doubtful = if let Some(split) = &self.splits[column] {
            let most = limits::VALUES_IN_CELL.min(limits::LINE_BYTES / field.folded.len());
            let (values, is_in_doubt) = split
                .divide(&value, most)
                .ok_or_else(|| limits::too_many("values in a cell", limits::VALUES_IN_CELL))?;
            size += values.len() * field.folded.len();
            row.traits.extend(values.into_iter().map(|value| (field.clone(), value)));
            is_in_doubt
        } else {
            let is_list = split::looks_like_list(&value.folded);
            row.traits.push((field.clone(), value));
            is_list
        };
        if is_doubtful && self.may_hold_lists[column] {
            self.warn_of_list(column, row.line);
        }
        Ok(size)
    }

    fn warn_of_list(&mut self, column: usize, line: u64) {
        let advice = match self.splits[column] {
            Some(_) => advice!(
                "was not divided at every comma; for that, give {SPLIT} its name followed by `=,`"
            ),
            None => advice!(
                "seems to hold several values in a cell; to search each, name it in {SPLIT}"
            ),
        };
        let field = quote(self.header.fields[column].as_ref().map_or("", |field| &field.folded));
        self.warn_once(&format!("the column {field} {advice}"), line);
        self.may_hold_lists[column] = false;
        if self.may_hold_lists.iter().filter(|&&may| !may).count() == LIST_WARNINGS {
            self.may_hold_lists.fill(false);
        }
    }
}

/// Normalisation can make text many times longer, and measuring that is quicker than folding it.
fn spelt_within_limit(cell: &str) -> Result<Spelt, ReadError> {
    if !cell.is_ascii() && cell.nfkd().nth(limits::CELL_BYTES).is_some() {
        return Err(limits::too_long("a cell in normal form", limits::CELL_BYTES));
    }
    let value = Spelt::new(cell);
    limits::check_cell(&value.folded)?;
    Ok(value)
}

pub(crate) fn is_missing(folded: &str) -> bool {
    MISSING_VALUES.contains(&folded) || folded.starts_with('#') && ERRORS.contains(&folded)
}

pub(super) fn is_plink_missing(value: &str) -> bool {
    value.starts_with("-9") && value.parse() == Ok(-9.0)
}
