//! Rows of delimited text with quoted cells, as spreadsheets write them.
//!
//! General CSV parsers let an unclosed quote swallow the rest of the file without a word, which
//! here would lose people.

use super::lines::Lines;
use crate::genomics::read::{ReadError, limits};

/// One row, which may span several lines.
#[derive(Clone, Default)]
pub(crate) struct Cells {
    pub(crate) line: u64,
    pub(crate) spans_lines: bool,
    /// Whether the first cell was in quotes.
    pub(crate) starts_quoted: bool,
    /// Trimmed and unquoted.
    pub(crate) cells: Vec<String>,
}

impl Cells {
    /// Reads the row that starts at the current line. A space as separator means any run of them.
    pub(crate) fn read(lines: &mut Lines, separator: u8) -> Result<Self, ReadError> {
        let mut row = Self { line: lines.number(), ..Self::default() };
        match row.fill(lines, char::from(separator)) {
            Ok(()) => Ok(row),
            Err(error) => Err(error.at(row.line)),
        }
    }

    pub(crate) fn get(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// The cells that are not empty.
    pub(crate) fn values(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty())
    }

    /// The number of cells up to the last one that is not empty.
    pub(crate) fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    fn fill(&mut self, lines: &mut Lines, separator: char) -> Result<(), ReadError> {
        let mut at = 0;
        let mut size = 0;
        loop {
            if self.cells.len() == limits::COLUMNS {
                return Err(limits::too_many("columns", limits::COLUMNS));
            }
            let mut cell = String::new();
            let rest = lines.text()[at..].trim_start_matches(' ');
            at = lines.text().len() - rest.len();
            // Excel keeps leading zeros in a cell that is written as `="007"`.
            let opening = ["\"", "=\""].into_iter().find(|opening| rest.starts_with(opening));
            self.starts_quoted |= self.cells.is_empty() && opening.is_some();
            let first_line = lines.number();
            if let Some(opening) = opening {
                at = read_quoted(lines, at + opening.len(), &mut cell)?;
            }

            let rest = &lines.text()[at..];
            let bare = rest.split(separator).next().unwrap_or_default();
            if opening.is_some() && !bare.trim().is_empty() {
                if lines.number() != first_line {
                    return Err(unclosed_quote());
                }
                // The quotes were part of the text, as in `"Big" Jim`.
                cell = format!("\"{cell}\"");
            }
            limits::check_cell(bare)?;
            cell.push_str(bare);
            limits::check_cell(&cell)?;
            size += cell.len();
            if size > limits::LINE_BYTES {
                return Err(limits::too_long("the row", limits::LINE_BYTES));
            }
            self.cells.push(cell.trim().to_owned());
            if bare.len() == rest.len() {
                self.spans_lines = lines.number() != self.line;
                return Ok(());
            }
            at += bare.len() + 1;
        }
    }
}

/// Appends a quoted cell's text, and returns the place after its closing quote.
fn read_quoted(lines: &mut Lines, mut at: usize, cell: &mut String) -> Result<usize, ReadError> {
    loop {
        let rest = &lines.text()[at..];
        let length = rest.find('"').unwrap_or(rest.len());
        if cell.len() + length > limits::CELL_BYTES {
            return Err(ReadError {
                remedy: "look for a quote that is never closed".into(),
                ..limits::too_long("a quoted cell", limits::CELL_BYTES)
            });
        }
        cell.push_str(&rest[..length]);
        match rest.as_bytes()[length..] {
            [b'"', b'"', ..] => {
                cell.push('"');
                at += length + 2;
            }
            [b'"', ..] => return Ok(at + length + 1),
            _ => {
                if !lines.advance()? {
                    return Err(unclosed_quote());
                }
                cell.push('\n');
                at = 0;
            }
        }
    }
}

fn unclosed_quote() -> ReadError {
    ReadError::new(
        "a quote in this row is never closed, or the file is cut off",
        "close the quote, and write a quote inside a quoted cell twice",
    )
}
