//! Lists of people. A withdrawal depends on them, so a line in doubt is refused or returned as an
//! ID, and never passed over.

use std::path::Path;

use super::for_each_line;
use crate::genomics::read::{
    ReadError,
    cells::Cells,
    error::quote,
    limits,
    lines::{self, Lines},
    table::is_id_name,
};

const SEPARATORS: [u8; 3] = *b"\t;,";
/// Many pipelines give their one sample this name.
const LIKELY_PERSON: &str = "SAMPLE";

/// An ID a line, or the ID column of a table with a header.
pub(crate) fn read_ids(path: &Path) -> Result<Vec<(u64, String)>, ReadError> {
    read_ids_with(path, |line| line == LIKELY_PERSON)
}

/// As [`read_ids`], but a line for which `is_person` holds is an ID as it stands, even where it
/// looks like a header or like several cells.
pub(crate) fn read_ids_with(
    path: &Path,
    is_person: impl Fn(&str) -> bool,
) -> Result<Vec<(u64, String)>, ReadError> {
    let mut ids = Vec::new();
    let mut header: Option<Header> = None;
    for_each_line(path, |lines| {
        let (text, line) = (lines.text().trim(), lines.number());
        let is_first = ids.is_empty() && header.is_none();
        let id = if let Some(Header { separator, column, width: 2.., .. }) = header {
            let row = read_row(lines, separator)?;
            if row.filled() == 0 {
                return Ok(());
            }
            row.get(column).to_owned()
        } else if is_person(text) {
            text.to_owned()
        } else if lines::is_empty_row(text) || is_first && lines::declared_separator(text).is_some()
        {
            return Ok(());
        } else {
            let separator = separator_of(lines.text());
            let row = read_row(lines, separator)?;
            if is_first && let Some(found) = Header::of(&row, separator, &is_person)? {
                header = Some(found);
                return Ok(());
            }
            only_cell(&row)?.to_owned()
        };
        ids.push((line, limits::checked_id(&id)?.to_owned()));
        Ok(())
    })?;
    Ok(ids)
}

struct Header {
    separator: u8,
    column: usize,
    width: usize,
}

impl Header {
    fn of(
        row: &Cells,
        separator: u8,
        is_person: impl Fn(&str) -> bool,
    ) -> Result<Option<Self>, ReadError> {
        let width = row.values().count();
        let mut named = (0..row.filled()).filter(|&index| is_id_name(row.get(index)));
        match (named.next(), named.next()) {
            (Some(column), None) if width > 1 || !is_person(row.get(column)) => {
                Ok(Some(Self { separator, column, width }))
            }
            (Some(_), Some(_)) => {
                Err(ReadError::new("several columns could hold the IDs", "keep only the right one"))
            }
            _ => Ok(None),
        }
    }
}

/// The separator that the line has outside quotes, if any.
fn separator_of(line: &str) -> u8 {
    let is_used = |&separator: &u8| {
        line.split('"').step_by(2).any(|bare| bare.contains(char::from(separator)))
    };
    SEPARATORS.into_iter().find(is_used).unwrap_or(b'\t')
}

fn read_row(lines: &mut Lines, separator: u8) -> Result<Cells, ReadError> {
    let row = Cells::read(lines, separator)?;
    if row.spans_lines {
        return Err(ReadError::new(
            "a quote is not closed on its line, and may hide the IDs below",
            "close the quote",
        ));
    }
    Ok(row)
}

fn only_cell(row: &Cells) -> Result<&str, ReadError> {
    let mut values = row.values();
    match (values.next().unwrap_or_default(), values.next()) {
        (id, None) => Ok(id),
        (first, Some(_)) => Err(ReadError::new(
            format!("the line has more cells after {}", quote(first)),
            "give one ID a line, in quotes if it holds a comma or semicolon, or start the file with a header that names a column `id`",
        )),
    }
}
