//! The surveys of the Personal Genome Project, which people answer more than once.

use std::{collections::HashMap, mem};

use super::{Table, TableRow, is_missing};
use crate::genomics::model::names::Spelt;
use crate::genomics::read::error::quote;
use crate::genomics::read::row::is_number;
use crate::genomics::read::{ReadError, file_stem, limits};

const CONDITION: &str = "condition";
const ETHNICITY: &str = "ethnicity";
const SURVEY: &str = "survey";

/// The answers that hold the `, ` which also joins a list.
const CONDITIONS_WITH_COMMAS: [&str; 4] = [
    "diabetes mellitus, type 1",
    "diabetes mellitus, type 2",
    "infantile, juvenile, and presenile cataract",
    "chronic tension headaches (15+ days per month, at least 6 months)",
];
const LIST_ITEMS: usize = 1000;

/// Year, month, day, hour, minute and second.
type Timestamp = [u32; 6];

pub(super) struct Survey {
    /// The value of the `survey` field.
    name: Option<Spelt>,
    timestamp: usize,
}

impl Survey {
    /// If the table is a survey, gives its columns their fields.
    pub(super) fn recognise(file_name: &str, table: &mut Table) -> Option<Self> {
        let header = &mut table.header;
        let find = |wanted| header.names.iter().position(|name| name == wanted);
        find("participant")?;
        let timestamp = find("timestamp")?;
        let token = find("do not touch!")?;
        header.fields[timestamp] = None;
        header.fields[token] = None;
        for field in header.fields.iter_mut().flatten() {
            if let Some(short) = short_field(&field.folded) {
                *field = Spelt::new(short);
            }
        }
        table.findings.format = "PGP survey";
        let name = survey_name(file_name);
        if name.is_none() {
            table
                .findings
                .warn("the survey has no file name, so its respondents get no `survey` value");
        }
        Some(Self { name, timestamp })
    }

    /// Each person's latest row, in the file's order. Of two at one time the lower one counts.
    pub(super) fn latest_rows(&self, table: &mut Table) -> Result<Vec<TableRow>, ReadError> {
        let mut latest = HashMap::<String, (Timestamp, TableRow)>::new();
        let mut held_bytes = 0;
        while let Some(cells) = table.read_cells()? {
            let time =
                parse_timestamp(cells.get(self.timestamp)).map_err(|error| error.at(cells.line))?;
            let mut row = table.interpret(&cells)?;
            self.complete(&mut row).map_err(|error| error.at(cells.line))?;

            let size = |(field, value): &(Spelt, Spelt)| {
                2 * (field.folded.len() + value.folded.len()) + 150
            };
            held_bytes += row.traits.iter().map(size).sum::<usize>()
                + row.consent.as_ref().map_or(0, String::len)
                + 500;
            if held_bytes > limits::HELD_BYTES {
                return Err(limits::too_long("the survey", limits::HELD_BYTES).at(row.line));
            }
            let superseded = match latest.get(&row.id) {
                Some((kept, _)) if *kept > time => Some(row),
                _ => latest.insert(row.id.clone(), (time, row)).map(|(_, older)| older),
            };
            if let Some(row) = superseded {
                table.findings.skipped.note("superseded", row.line);
            }
        }
        let mut rows: Vec<_> = latest.into_values().map(|(_, row)| row).collect();
        rows.sort_unstable_by_key(|row| row.line);
        Ok(rows)
    }

    /// Divides the lists, and adds the `survey` field.
    fn complete(&self, row: &mut TableRow) -> Result<(), ReadError> {
        let mut item_count = 0;
        for (field, value) in mem::take(&mut row.traits) {
            if !is_list(&field.folded) {
                row.traits.push((field, value));
                continue;
            }
            let items = list_items(&value.folded).filter(|item| !is_missing(item));
            let items: Vec<_> = items.take(LIST_ITEMS + 1).collect();
            item_count += items.len();
            if item_count > LIST_ITEMS {
                return Err(limits::too_many("items in a row's lists", LIST_ITEMS));
            }
            let items = value.items(items, list_items(value.typed()));
            row.traits.extend(items.into_iter().map(|item| (field.clone(), item)));
        }
        row.traits.extend(self.name.clone().map(|name| (Spelt::new(SURVEY), name)));
        Ok(())
    }
}

fn short_field(question: &str) -> Option<&'static str> {
    match question {
        "have you ever been diagnosed with one of the following conditions?"
        | "have you ever been diagnosed with any of the following conditions?" => Some(CONDITION),
        "sex/gender" => Some("gender"),
        "anatomical sex at birth" => Some("sex"),
        "race/ethnicity" => Some(ETHNICITY),
        _ => None,
    }
}

fn is_list(field: &str) -> bool {
    matches!(field, CONDITION | ETHNICITY)
        || field.len() <= limits::ID_BYTES && field.contains("race/ethnicity")
}

fn list_items(list: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(list);
    std::iter::from_fn(move || {
        let list = rest?;
        let whole = CONDITIONS_WITH_COMMAS.iter().find(|condition| {
            list.get(..condition.len()).is_some_and(|start| start.eq_ignore_ascii_case(condition))
        });
        let from = whole.map_or(0, |condition| condition.len());
        let end = list[from..].find(", ").map(|at| from + at);
        rest = end.map(|end| &list[end + 2..]);
        Some(list[..end.unwrap_or(list.len())].trim())
    })
}

/// The file's name without the time of export, such as `-20140919171532`.
fn survey_name(file_name: &str) -> Option<Spelt> {
    let stem = file_stem(file_name);
    // A browser numbers a second download.
    let copy = stem.strip_suffix(')').and_then(|rest| rest.rsplit_once('('));
    let stem =
        copy.filter(|(_, number)| is_number(number)).map_or(stem, |(name, _)| name.trim_end());
    let name = match stem.rsplit_once(['-', '_']) {
        Some((name, time)) if time.len() >= 8 && is_number(time) && !name.is_empty() => name,
        _ => stem,
    };
    Some(Spelt::new(name)).filter(|name| !matches!(name.folded.as_str(), "" | "-"))
}

/// Reads `7/15/2011 19:08:04`, and the forms in which spreadsheets save that again.
fn parse_timestamp(cell: &str) -> Result<Timestamp, ReadError> {
    let digits =
        cell.split(|character: char| !character.is_ascii_digit()).filter(|part| !part.is_empty());
    let mut numbers = digits.map(|part| part.parse().unwrap_or(u32::MAX));
    let [first, second, third, hour, minute, seconds] = [(); 6].map(|()| numbers.next());
    let date_separator = cell.chars().find(|character| !character.is_ascii_digit());
    let date = match (first, second, third, date_separator) {
        (Some(year @ 1000..), Some(month), Some(day), Some('-' | '/' | '.'))
        | (Some(month), Some(day), Some(year), Some('/'))
        | (Some(day), Some(month), Some(year), Some('.')) => Some((year, month, day)),
        _ => None,
    };
    let ends_with = |suffix: &str| cell.to_ascii_lowercase().ends_with(suffix);
    let hour = match hour.unwrap_or(0) {
        12 if ends_with("am") => 0,
        hour @ 1..12 if ends_with("pm") => hour + 12,
        hour => hour,
    };
    match (date, hour, minute.unwrap_or(0), seconds.unwrap_or(0)) {
        (
            Some((year @ ..10_000, month @ 1..=12, day @ 1..=31)),
            ..24,
            minute @ ..60,
            seconds @ ..=60,
        ) => Ok([if year < 100 { year + 2000 } else { year }, month, day, hour, minute, seconds]),
        _ => Err(ReadError::new(
            format!("the timestamp {} is not a date with the month first", quote(cell)),
            "write it as 7/15/2011 19:08:04 or 2011-07-15 19:08:04, or load the survey as downloaded",
        )),
    }
}
