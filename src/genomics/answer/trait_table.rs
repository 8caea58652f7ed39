//! People's traits, field by field.

use std::collections::{BTreeMap, HashSet};

use serde::Serialize;

use super::scope::Scope;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::starting_with;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt};
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::model::names::fold;
use crate::genomics::model::quantity::{Conventions, Quantity};
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::topic::{self, TRAITS};
use crate::genomics::stored::traits;

/// Whose traits to read, and which. Start from its `Default`, which is all of everyone.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct TraitOptions {
    /// Only these fields, in this order.
    pub fields: Option<Vec<String>>,
    /// A query: only the people who match it.
    pub query: Option<String>,
    /// The build of the query's positions. Needed only if the people have more than one.
    pub build: Option<Build>,
    /// Only people whose consent covers this.
    pub purpose: Option<Purpose>,
    /// Lets another thread stop the reading.
    pub cancel: Option<CancelToken>,
}

/// A table with a row for each selected person, and a column for each field.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TraitTable {
    /// Each row's person, in byte order.
    pub participants: Vec<ParticipantId>,
    /// The fields that were named, or else all that one of the people has.
    pub columns: Vec<TraitColumn>,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

/// One field of a [`TraitTable`]. A row may have several of its values, or none.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TraitColumn {
    /// As a file spelt it.
    pub field: String,
    /// The values that its rows have.
    pub values: Vec<TraitValue>,
}

/// One value of a field, and who has it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TraitValue {
    /// As their files spelt it.
    pub text: String,
    /// The number that it is, if it has one reading as such. A code such as `007` has none.
    pub number: Option<f64>,
    /// The rows that have it, counted from 0 and ascending.
    pub rows: Vec<u32>,
}

pub(crate) fn read(snapshot: &Snapshot, options: &TraitOptions) -> Result<TraitTable> {
    let mut scope =
        Scope::new(snapshot, options.build, options.purpose.as_ref(), Audience::KeyHolder);
    scope.cancel = options.cancel.clone().unwrap_or_default();
    if let Some(query) = &options.query {
        scope.keep_matches(snapshot, query)?;
    }
    let people: Vec<_> = scope.selected.iter().collect();
    let fields =
        options.fields.as_deref().map(|named| known_fields(snapshot, named)).transpose()?;
    let columns = columns(snapshot, &people, fields.as_deref(), &scope.cancel)?;
    Ok(TraitTable { participants: snapshot.ids(&people), columns, warnings: scope.warnings })
}

/// The fields that a key holder has named, folded and each once.
pub(super) fn known_fields(snapshot: &Snapshot, named: &[String]) -> Result<Vec<String>> {
    let everyone = People::visible(snapshot, None);
    let mut fields = Vec::new();
    for field in named.iter().map(|name| fold(name)) {
        if !traits::is_field(snapshot, &field, &everyone)? {
            let advice = traits::field_advice(snapshot, &field)?;
            return Err(invalid!("there is no field \"{}\"; {advice}", excerpt(&field)));
        }
        if !fields.contains(&field) {
            fields.push(field);
        }
    }
    Ok(fields)
}

/// The columns of a table whose rows are `people`. `fields` are as [`known_fields`] gives them.
pub(super) fn columns(
    snapshot: &Snapshot,
    people: &[PersonIndex],
    fields: Option<&[String]>,
    cancel: &CancelToken,
) -> Result<Vec<TraitColumn>> {
    let everyone = People::visible(snapshot, None);
    let mut rows = vec![None; snapshot.roster.people.len()];
    (0..).zip(people).for_each(|(row, &person)| rows[person] = Some(row));
    let all = if fields.is_none() { traits::fields(snapshot, &everyone)? } else { Vec::new() };
    let mut columns = Vec::new();
    for field in fields.unwrap_or(&all) {
        cancel.check()?;
        let column = column(snapshot, field, &rows)?;
        if fields.is_some() || !column.values.is_empty() {
            columns.push(column);
        }
    }
    Ok(columns)
}

/// `rows` has each person's, by index in the roster.
#[allow(clippy::ptr_arg, reason = "only a `Vec` takes a person's index")]
fn column(snapshot: &Snapshot, field: &str, rows: &Vec<Option<u32>>) -> Result<TraitColumn> {
    let mut values = Vec::new();
    let mut readings = Vec::new();
    let mut conventions = Conventions::default();
    let mut names = BTreeMap::<String, usize>::new();
    // Two loads may give someone one value in two spellings.
    let mut last_value = String::new();
    let mut having = HashSet::new();
    let segments = snapshot.segments_of(TRAITS);
    traits::for_each_spelling(
        snapshot,
        &segments,
        starting_with(&topic::field(field)),
        |spelt, people| {
            if spelt.value != last_value {
                spelt.value.clone_into(&mut last_value);
                conventions.see(spelt.value);
                having = HashSet::new();
            }
            let mut rows: Vec<_> = people.into_iter().filter_map(|person| rows[person]).collect();
            rows.retain(|&row| having.insert(row));
            rows.sort_unstable();
            *names.entry(spelt.typed_field().to_owned()).or_default() += rows.len();
            if !rows.is_empty() {
                values.push(TraitValue {
                    text: spelt.typed_value().to_owned(),
                    number: None,
                    rows,
                });
                readings.push((spelt.value.to_owned(), spelt.reading()));
            }
            Ok(())
        },
    )?;
    for (value, (folded, reading)) in values.iter_mut().zip(readings) {
        let readings = reading.map_or_else(|| conventions.readings(&folded), |it| it.of(&folded));
        value.number = number(&folded, &readings);
    }
    let usual = names.into_iter().rev().max_by_key(|&(_, count)| count);
    Ok(TraitColumn { field: usual.map_or_else(|| field.to_owned(), |(name, _)| name), values })
}

fn number(folded: &str, readings: &[Quantity]) -> Option<f64> {
    /// Beyond this, a double has no room for every digit of a whole number.
    const MOST_DIGITS: usize = 15;
    let is_digits = folded.bytes().all(|byte| byte.is_ascii_digit());
    let is_code =
        is_digits && (folded.starts_with('0') && folded != "0" || folded.len() > MOST_DIGITS);
    match *readings {
        [Quantity::Number(number)] if !is_code => Some(number),
        _ => None,
    }
}

impl TraitColumn {
    /// By row: the values that it has.
    pub(super) fn by_row(&self, rows: usize) -> Vec<Vec<&TraitValue>> {
        let mut cells = vec![Vec::new(); rows];
        for value in &self.values {
            value.rows.iter().for_each(|&row| cells[row as usize].push(value));
        }
        cells
    }
}
