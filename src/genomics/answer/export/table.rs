//! People's traits and consent as CSV, which loads again as it is.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;

use super::output::Output;
use super::roll::Roll;
use super::{Export, spreadsheet_cell};
use crate::disk::sort::Sorter;
use crate::engine::segment::starting_with;
use crate::error::{Result, some_of};
use crate::genomics::model::names::fold;
use crate::genomics::stored::topic::{self, TRAITS};
use crate::genomics::stored::traits::{for_each_spelling, usual_spellings};

/// The store gives values by field, and the table needs them by person. Beyond this, they are sorted
/// on disk.
const MEMORY: usize = 128 << 20;

/// A record of that sort starts with the row and the column, in four bytes each.
const NUMBER: usize = 4;

/// Someone with several values of one field takes several rows. Returns the number of values.
pub(super) fn write(
    export: &Export<'_>,
    roll: &Roll<'_>,
    scratch: &Path,
    output: &mut Output,
) -> Result<u64> {
    let Export { snapshot, scope, .. } = export;
    let mut sorter = Sorter::new(scratch, MEMORY);
    let mut fields = Vec::<String>::new();
    let mut count = 0;
    let as_typed = export.as_typed || scope.manner.as_typed;
    // By row: the number of its last value. Two loads may give one value in two spellings.
    let mut last_values = vec![0_u64; roll.people.len()];
    let mut value_number = 0;
    let mut last_name = Vec::new();
    let segments = snapshot.segments_with(&scope.selected.enrolments(snapshot, TRAITS));
    let named: Vec<_> =
        export.fields.as_ref().map_or(vec![None], |all| all.iter().map(Some).collect());
    for named in named {
        fields.extend(named.cloned());
        let names = named.map_or_else(topic::all_fields, |it| starting_with(&topic::field(it)));
        for_each_spelling(snapshot, &segments, names, |spelt, holders| {
            scope.cancel.check()?;
            let field = spelt.field;
            let name = topic::trait_value(field, spelt.value);
            value_number += u64::from(name != last_name);
            last_name = name;
            let value = if as_typed { spelt.typed_value() } else { spelt.value };
            for row in holders.into_iter().filter_map(|person| roll.place(person)) {
                if std::mem::replace(&mut last_values[row as usize], value_number) == value_number {
                    continue;
                }
                if fields.last().is_none_or(|last| last != field) {
                    fields.push(field.to_owned());
                }
                let column = (fields.len() as u32 - 1).to_be_bytes();
                sorter.push(&[&row.to_be_bytes(), &column, value.as_bytes()])?;
                count += 1;
            }
            Ok(())
        })?;
    }
    if as_typed {
        for field in &mut fields {
            *field = usual_spellings(snapshot, field, &scope.selected)?.field;
        }
    }
    // A person who has no trait still gets a row.
    for row in 0..roll.people.len() as u32 {
        sorter.push(&[&row.to_be_bytes()])?;
    }

    let people = &snapshot.roster.people;
    let has_consent =
        export.has_consent && roll.people.iter().any(|&at| !people[at].consent.is_empty());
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
            let mut row = 0;
            let mut columns = BTreeMap::<usize, Vec<_>>::new();
            for record in group {
                row = number(record);
                if let Some(value) = record.get(2 * NUMBER..) {
                    let column = columns.entry(number(&record[NUMBER..])).or_default();
                    column.push(String::from_utf8_lossy(value));
                }
            }
            let consent = people[roll.people[row]].consent.join(",");
            for nth in 0..columns.values().map(Vec::len).fold(1, usize::max) {
                let value = |column| columns.get(&column).and_then(|values| values.get(nth));
                let values = (0..fields.len()).map(|column| value(column).map_or("", |text| text));
                let cells = [roll.names[row]].into_iter().chain(values);
                write_row(output, cells.chain(has_consent.then_some(consent.as_str())))?;
            }
        }
    }
    Ok(count)
}

/// A field such as `mother` would give a release's recipient real IDs. Numbers are not looked at, since
/// an age may equal an ID by chance.
pub(super) fn warning_of_ids(export: &Export<'_>, roll: &Roll<'_>) -> Result<Option<String>> {
    let Export { snapshot, scope, fields, .. } = export;
    let ids: HashSet<_> = snapshot.roster.people.iter().map(|one| fold(one.id.as_str())).collect();
    let segments = snapshot.segments_with(&scope.selected.enrolments(snapshot, TRAITS));
    let ranges = match fields {
        Some(fields) => fields.iter().map(|field| starting_with(&topic::field(field))).collect(),
        None => vec![topic::all_fields()],
    };
    let mut telling = BTreeSet::new();
    for names in ranges {
        for_each_spelling(snapshot, &segments, names, |spelt, holders| {
            let is_id = ids.contains(spelt.value) && spelt.value.parse::<f64>().is_err();
            if is_id && holders.into_iter().any(|person| roll.place(person).is_some()) {
                telling.insert(spelt.field.to_owned());
            }
            scope.cancel.check()
        })?;
    }
    Ok((!telling.is_empty()).then(|| {
        advice!(
            "the release has people's real IDs as values of {}; leave that out with {FIELD_NAMES}",
            some_of(telling)
        )
    }))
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
