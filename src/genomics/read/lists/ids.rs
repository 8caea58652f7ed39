//! Lists of people. A withdrawal depends on them, so a line in doubt is refused or returned as an
//! ID, and never passed over.

mod answers;
mod kinds;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use super::{open, visit_lines};
use crate::error::some_of;
use crate::genomics::model::printed::as_stored;
use crate::genomics::read::archive::workbook::Mark;
use crate::genomics::read::error::quote;
use crate::genomics::read::table::{ListTable, is_id_name};
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{ReadError, TextOptions, limits};
pub(crate) use answers::remedy_for_withdrawal;

const SEPARATORS: [u8; 3] = *b"\t;,";
/// Many pipelines give their one sample this name.
const LIKELY_PERSON: &str = "SAMPLE";
/// The most lines above the header of a list of one column.
const TITLE_ROWS: usize = 10;

#[derive(Default)]
pub(crate) struct IdList {
    /// Each with its line.
    pub(crate) ids: Vec<(u64, String)>,
    /// Why only some of the rows may be meant, if a column says yes of some and no of others.
    pub(crate) mixed_answers: Option<ReadError>,
    /// The first line that its author may not mean, and why: it is hidden or struck through, or
    /// gives another kind of withdrawal.
    set_apart: Option<(u64, String)>,
    pub(crate) warnings: Vec<String>,
}

impl IdList {
    /// Refuses a list that may hold more people than its author saw or meant.
    pub(crate) fn check_rows(&self, remedy: &str) -> Result<(), ReadError> {
        match &self.set_apart {
            Some((line, cause)) => Err(ReadError::new(cause, remedy).at(*line)),
            None => Ok(()),
        }
    }
}

/// An ID a line, or the ID column of a table with a header.
pub(crate) fn read_ids(
    path: &Path,
    options: &TextOptions,
    all_rows: bool,
) -> Result<Vec<(u64, String)>, ReadError> {
    let list = read_ids_with(path, options, &|line| line == LIKELY_PERSON)?;
    if !all_rows {
        list.check_rows(&advice!(
            "delete the rows that are not meant, or {SET_ALL_ROWS} to take everyone listed"
        ))?;
    }
    Ok(list.ids.into_iter().map(|(line, id)| (line, as_stored(&id))).collect())
}

/// A line for which `is_person` holds is an ID as it stands, even where it looks like a header or
/// like several cells. The IDs are as the file spells them.
pub(crate) fn read_ids_with(
    path: &Path,
    options: &TextOptions,
    is_person: &dyn Fn(&str) -> bool,
) -> Result<IdList, ReadError> {
    let lines = open(path, options)?;
    let marks = lines.marks();
    let mut list = read_list(lines, is_person)?;
    list.set_apart = marked_rows(&list, &marks).or(list.set_apart.take());
    Ok(list)
}

fn marked_rows(list: &IdList, marks: &[Option<Mark>]) -> Option<(u64, String)> {
    let mark_of = |line: u64| *marks.get(line as usize - 1)?;
    let lines = list.ids.iter().map(|(line, _)| *line);
    let first = lines.clone().find(|&line| mark_of(line).is_some())?;
    let mut findings = Vec::new();
    for (mark, words) in [
        (Mark::Hidden, "are hidden or filtered out"),
        (Mark::Struck, "have text that is struck through"),
        (Mark::StruckOnCondition, "have a conditional format that strikes text through"),
    ] {
        let rows = some_of(lines.clone().filter(|&line| mark_of(line) == Some(mark)));
        if !rows.is_empty() {
            findings.push(format!("{words} (rows: {rows})"));
        }
    }
    Some((first, format!("some rows {}, so they may not be meant", findings.join(", and some "))))
}

fn read_list(mut lines: Lines, is_person: &dyn Fn(&str) -> bool) -> Result<IdList, ReadError> {
    let starts_with_person = lines.head()?.first().is_some_and(|line| is_person(line.text.trim()));
    if !starts_with_person && let Some(found) = ListTable::read(&mut lines)? {
        return table::read(&found, is_person);
    }
    let header_line = header_line(&mut lines, is_person)?;
    let mut list = IdList::default();
    visit_lines(lines, |lines| {
        let text = lines.text().trim();
        let line = lines.number();
        let id = if line <= header_line {
            return Ok(());
        } else if is_person(text) {
            text.to_owned()
        } else if lines::is_empty_row(text)
            || list.ids.is_empty() && lines::declared_separator(text).is_some()
        {
            return Ok(());
        } else {
            only_cell(&read_row(lines)?)?.to_owned()
        };
        list.ids.push((line, limits::checked_id(&id)?.to_owned()));
        Ok(())
    })?;
    Ok(list)
}

/// The line of the header of a list of one column, or 0 if it has none.
fn header_line(lines: &mut Lines, is_person: &dyn Fn(&str) -> bool) -> Result<u64, ReadError> {
    let mut titles: Vec<String> = Vec::new();
    for line in lines.head()? {
        let text = line.text.trim();
        let cell = text.trim_matches(['\t', ';', ',', '"', ' ']);
        if lines::is_empty_row(text) || lines::declared_separator(text).is_some() {
            continue;
        }
        if is_person(text) || is_person(cell) || titles.len() > TITLE_ROWS {
            break;
        }
        if is_id_name(cell) {
            // Someone may be called `sample`, and IDs above them must not pass for titles.
            let is_no_name = cell.to_ascii_lowercase().ends_with("id");
            let is_title = |title: &String| {
                lines::is_comment(title)
                    || title.split(' ').count() > 2
                    || is_no_name && (title.contains(' ') || !title.contains(char::is_numeric))
            };
            return Ok(if titles.iter().all(is_title) { line.number } else { 0 });
        }
        titles.push(cell.to_owned());
    }
    Ok(0)
}

/// The cells of the present line, at the separator that it has outside quotes.
fn read_row(lines: &mut Lines) -> Result<Cells, ReadError> {
    let separator = separator_of(lines.text()).unwrap_or(b'\t');
    let row = Cells::read(lines, separator)?;
    if row.spans_lines { Err(open_quote()) } else { Ok(row) }
}

pub(super) fn separator_of(line: &str) -> Option<u8> {
    let is_used = |&separator: &u8| {
        line.split('"').step_by(2).any(|bare| bare.contains(char::from(separator)))
    };
    SEPARATORS.into_iter().find(is_used)
}

fn open_quote() -> ReadError {
    ReadError::new(
        "a quote is not closed on its line, and may hide the IDs below",
        "close the quote, or take the line break out of the cell",
    )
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
