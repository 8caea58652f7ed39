//! The people of a list that has a header and several columns.

use std::collections::HashMap;

use super::{IdList, answers, kinds, open_quote};
use crate::genomics::read::error::{quote, quote_some};
use crate::genomics::read::table::ListTable;
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::{ReadError, limits};

pub(super) fn read(
    table: &ListTable,
    is_person: &dyn Fn(&str) -> bool,
) -> Result<IdList, ReadError> {
    let first_cell = |title: &str| title.split(['\t', ',', ';']).next().is_some_and(is_person);
    if let Some((line, title)) = table.titles.iter().find(|(_, title)| first_cell(title)) {
        return Err(ReadError::new(
            format!("{} names a participant, but stands above the header", quote(title)),
            "move the line under the header, or remove it",
        )
        .at(*line));
    }
    let column = id_column(table, is_person)?;
    let family_column = family_column(&table.header);
    let mut list = IdList::default();
    for row in &table.rows {
        let id = id_of(row, table, column, is_person).map_err(|error| error.at(row.line))?;
        list.ids.push((row.line, id.to_owned()));
    }
    for other in 0..table.header.filled() {
        if table.id_columns.contains(&other) || Some(other) == family_column {
            continue;
        }
        let name = table.header.get(other);
        list.mixed_answers =
            list.mixed_answers.or_else(|| answers::doubt(name, other, &table.rows));
        list.set_apart = list.set_apart.or_else(|| kinds::several(name, other, &table.rows));
    }
    if let Some(family_column) = family_column {
        let members = table.rows.iter().map(|row| (row.get(family_column), row.get(column)));
        list.warnings = about_families(members, is_person);
    }
    Ok(list)
}

/// Of several columns with a name for IDs, the one that holds participants.
fn id_column(table: &ListTable, is_person: &dyn Fn(&str) -> bool) -> Result<usize, ReadError> {
    let mut columns = table.id_columns.clone();
    columns.dedup_by(|a, b| table.rows.iter().all(|row| row.get(*a) == row.get(*b)));
    if columns.len() > 1 {
        columns.retain(|&column| table.rows.iter().any(|row| is_person(row.get(column))));
    }
    if let [column] = columns[..] {
        return Ok(column);
    }
    let names = quote_some(table.id_columns.iter().map(|&column| table.header.get(column)));
    Err(ReadError::new(
        format!("several columns could hold the IDs: {names}"),
        "keep only the right one",
    )
    .at(table.header.line))
}

fn id_of<'a>(
    row: &'a Cells,
    table: &ListTable,
    column: usize,
    is_person: &dyn Fn(&str) -> bool,
) -> Result<&'a str, ReadError> {
    // A note may have several lines, but a stray quote makes one cell of the rows that follow it.
    let looks_like_a_row = |line: &str| {
        let mut cells = line.split(['\t', ',', ';', '|', '"']);
        cells.clone().count() >= table.header.filled() || cells.any(|cell| is_person(cell.trim()))
    };
    if row.values().any(|cell| cell.lines().skip(1).any(looks_like_a_row)) {
        return Err(open_quote());
    }
    // An extra cell before the ID shifts it, and one after it may be a second ID.
    let width = table.header.cells.len();
    let mut extra = row.cells.iter().skip(width).filter(|cell| !cell.is_empty()).peekable();
    if extra.peek().is_some() && (column > 0 || row.values().skip(1).any(is_person)) {
        return Err(ReadError::new(
            format!("the row has {} columns, but the header has {width}", row.filled()),
            "put quotes around a cell that holds the separator",
        ));
    }
    limits::checked_id(row.get(column))
}

/// PLINK's column of families.
fn family_column(header: &Cells) -> Option<usize> {
    header.cells.iter().position(|name| name.trim_start_matches('#').eq_ignore_ascii_case("fid"))
}

/// The list is read by its IIDs, where PLINK names a person by both family and IID.
fn about_families<'a>(
    members: impl Iterator<Item = (&'a str, &'a str)>,
    is_person: &dyn Fn(&str) -> bool,
) -> Vec<String> {
    let mut families = HashMap::new();
    let mut repeated = Vec::new();
    let mut joined = Vec::new();
    for (family, id) in members {
        if *families.entry(id).or_insert(family) != family {
            repeated.push(id);
        }
        let name_in_vcf = format!("{family}_{id}");
        if family != id && family != "0" && is_person(&name_in_vcf) {
            joined.push(name_in_vcf);
        }
    }
    let mut warnings = Vec::new();
    if !repeated.is_empty() {
        warnings.push(format!(
            "these IIDs are listed in two families (FID), and each was taken for one person: {}",
            quote_some(repeated.into_iter())
        ));
    }
    if !joined.is_empty() {
        warnings.push(format!(
            "the list was read by its IIDs, but the store also knows these names, which PLINK makes \
             of FID and IID: {}; name them too if they are the same people",
            quote_some(joined.iter().map(String::as_str))
        ));
    }
    warnings
}
