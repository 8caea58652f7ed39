//! People's traits and consent as CSV, which loads again as it is.

use std::collections::BTreeMap;
use std::path::Path;

use super::output::Output;
use super::spreadsheet_cell;
use crate::disk::sort::Sorter;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::scope::Scope;
use crate::genomics::stored::topic::{self, TRAITS};
use crate::genomics::stored::traits::for_each_value;

/// The store gives values by field, and the table needs them by person. Beyond this, they are sorted
/// on disk.
const MEMORY: usize = 128 << 20;

/// A record of that sort starts with the person and the column, in four bytes each.
const NUMBER: usize = 4;

/// Someone with several values of one field takes several rows. Returns the number of values.
pub(super) fn write(
    snapshot: &Snapshot,
    scope: &Scope,
    scratch: &Path,
    output: &mut Output,
) -> Result<u64> {
    let people = &scope.selected;
    let mut sorter = Sorter::new(scratch, MEMORY);
    let mut fields = Vec::<String>::new();
    let mut count = 0;
    let segments = snapshot.segments_with(&people.enrolments(snapshot, TRAITS));
    for_each_value(snapshot, &segments, topic::all_fields(), |field, value, holders| {
        scope.cancel.check()?;
        for person in holders.into_iter().filter(|&person| people.contains(person)) {
            if fields.last().is_none_or(|last| last != field) {
                fields.push(field.to_owned());
            }
            let column = (fields.len() as u32 - 1).to_be_bytes();
            sorter.push(&[&person.0.to_be_bytes(), &column, value.as_bytes()])?;
            count += 1;
        }
        Ok(())
    })?;
    // A person who has no trait still gets a row.
    for person in people.iter() {
        sorter.push(&[&person.0.to_be_bytes()])?;
    }

    let has_consent = people.iter().any(|at| !snapshot.roster.people[at].consent.is_empty());
    let consent_column = has_consent.then_some("consent");
    write_row(
        output,
        ["id"].into_iter().chain(fields.iter().map(String::as_str)).chain(consent_column),
    )?;
    let mut records = sorter.finish()?.merge()?;
    while let Some(taken) =
        records.take_groups(|record| &record[..NUMBER], |taken| taken.size() >= 1 << 16)?
    {
        scope.cancel.check()?;
        for group in taken.groups() {
            let mut person = 0;
            let mut columns = BTreeMap::<usize, Vec<_>>::new();
            for record in group {
                person = number(record);
                if let Some(value) = record.get(2 * NUMBER..) {
                    let column = columns.entry(number(&record[NUMBER..])).or_default();
                    column.push(String::from_utf8_lossy(value));
                }
            }
            let person = &snapshot.roster.people[person];
            let consent = person.consent.join(",");
            for nth in 0..columns.values().map(Vec::len).fold(1, usize::max) {
                let value = |column| columns.get(&column).and_then(|values| values.get(nth));
                let values = (0..fields.len()).map(|column| value(column).map_or("", |text| text));
                let cells = [person.id.as_str()].into_iter().chain(values);
                write_row(output, cells.chain(has_consent.then_some(consent.as_str())))?;
            }
        }
    }
    Ok(count)
}

fn number(bytes: &[u8]) -> usize {
    u32::from_be_bytes(std::array::from_fn(|at| bytes[at])) as usize
}

fn write_row<'a>(output: &mut Output, cells: impl Iterator<Item = &'a str>) -> Result<()> {
    let quoted = |cell| {
        let cell = spreadsheet_cell(cell);
        // A spreadsheet may take a semicolon for the separator, and start a new cell there.
        // A load takes a bare `#` for a comment, and drops a byte-order mark.
        match cell.contains([',', ';', '"']) || cell.starts_with(['#', '\u{feff}']) {
            true => format!("\"{}\"", cell.replace('"', "\"\"")).into(),
            false => cell,
        }
    };
    output.write(&(cells.map(quoted).collect::<Vec<_>>().join(",") + "\n"))
}
