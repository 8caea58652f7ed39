//! The trait fields and their values, as some of the present people have them.

use std::collections::{BTreeMap, BTreeSet};

use super::people::{Audience, People};
use super::spelling::Spelling;
use super::topic::{self, TRAITS};
use crate::engine::base::rules::Kind;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::{Attribute, Listing, Scan, SegmentView};
use crate::engine::segment::{Names, starting_with};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt};
use crate::genomics::model::names::fold;
use crate::genomics::model::quantity::Reading;
use crate::genomics::suggest::{nearest, quoted};

/// Few enough that a search for anyone at all can stop early.
const PROBE_LISTINGS: usize = 8;

/// Values in byte order, each with its people.
pub(crate) type Values = Vec<(String, Vec<PersonIndex>)>;

/// Whether one of `among` has an attribute in `names`.
///
/// A catalogue also lists what only departed people had, until their segments are scrubbed.
pub(crate) fn is_held(
    snapshot: &Snapshot,
    kind: Kind,
    names: Names,
    among: &People,
) -> Result<bool> {
    let is_everyone = among.count() == snapshot.roster.people.len() as u64;
    let mut scan = snapshot.scan(kind, names)?;
    let reader = snapshot.reader();
    while let Some(listings) = scan.next_batch(PROBE_LISTINGS)? {
        if is_everyone && listings.iter().any(Listing::is_surely_held) {
            return Ok(true);
        }
        for attribute in reader.resolve(listings)? {
            if attribute.holders().iter().any(|holder| among.contains(snapshot.owner(holder))) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// `field` is folded.
pub(crate) fn is_field(snapshot: &Snapshot, field: &str, among: &People) -> Result<bool> {
    is_held(snapshot, TRAITS, starting_with(&topic::field(field)), among)
}

/// The fields that one of `among` has, in byte order.
pub(crate) fn fields(snapshot: &Snapshot, among: &People) -> Result<Vec<String>> {
    let mut fields = Vec::new();
    let mut rest = topic::all_fields();
    while let Some(name) = snapshot.first_name(TRAITS, rest.clone())? {
        let (field, _) = topic::split_trait(&name);
        rest.start = starting_with(&topic::field(field)).end;
        if is_field(snapshot, field, among)? {
            fields.push(field.to_owned());
        }
    }
    fields.sort_unstable();
    Ok(fields)
}

/// Shows `visit` each field and value in `names` that someone in these segments has, with all who
/// have it there.
pub(crate) fn for_each_value(
    snapshot: &Snapshot,
    segments: &[&SegmentView],
    names: Names,
    mut visit: impl FnMut(&str, &str, Vec<PersonIndex>) -> Result<()>,
) -> Result<()> {
    for_each_attribute(snapshot, segments, names, |attribute| {
        let (field, value) = topic::split_trait(&attribute.name);
        visit(field, value, snapshot.people(&attribute.holders()))
    })
}

/// One way in which files wrote a field and a value.
pub(crate) struct SpeltTrait<'a> {
    /// Folded.
    pub(crate) field: &'a str,
    /// Folded.
    pub(crate) value: &'a str,
    spelling: Spelling<'a>,
}

impl<'a> SpeltTrait<'a> {
    pub(crate) fn typed_field(&self) -> &'a str {
        if self.spelling.field.is_empty() { self.field } else { self.spelling.field }
    }

    pub(crate) fn typed_value(&self) -> &'a str {
        if self.spelling.value.is_empty() { self.value } else { self.spelling.value }
    }

    /// Which of its two readings its table showed. An older release did not keep that.
    pub(crate) fn reading(&self) -> Option<Reading> {
        self.spelling.reading
    }
}

/// As [`for_each_value`], for each spelling of a value by itself. Someone whose several loads spelt
/// it differently comes with each.
pub(crate) fn for_each_spelling(
    snapshot: &Snapshot,
    segments: &[&SegmentView],
    names: Names,
    mut visit: impl FnMut(&SpeltTrait<'_>, Vec<PersonIndex>) -> Result<()>,
) -> Result<()> {
    for_each_attribute(snapshot, segments, names, |attribute| {
        let (field, value) = topic::split_trait(&attribute.name);
        for (spelling, holders) in &attribute.values {
            let spelt = SpeltTrait { field, value, spelling: Spelling::decode(spelling)? };
            visit(&spelt, snapshot.people(holders))?;
        }
        Ok(())
    })
}

fn for_each_attribute(
    snapshot: &Snapshot,
    segments: &[&SegmentView],
    names: Names,
    mut visit: impl FnMut(Attribute) -> Result<()>,
) -> Result<()> {
    let mut scan = Scan::new(segments, names)?;
    let reader = snapshot.reader();
    while let Some(listings) = scan.next_batch(usize::MAX)? {
        reader.fetch(listings)?.attributes().try_for_each(|attribute| visit(attribute?))?;
    }
    Ok(())
}

/// The values of a folded `field` that start with `prefix`, among those people.
pub(crate) fn values(
    snapshot: &Snapshot,
    field: &str,
    prefix: &str,
    among: &People,
) -> Result<Values> {
    let mut values = Values::new();
    let names = starting_with(&topic::trait_value(field, prefix));
    for_each_value(snapshot, &snapshot.segments_of(TRAITS), names, |_, value, mut people| {
        people.retain(|&person| among.contains(person));
        values.extend((!people.is_empty()).then(|| (value.to_owned(), people)));
        Ok(())
    })?;
    Ok(values)
}

/// How a field and its values are spelt for the most of some people.
pub(crate) struct UsualSpellings {
    /// The folded field, if none of them has it.
    pub(crate) field: String,
    /// By folded value.
    pub(crate) values: BTreeMap<String, String>,
}

/// `field` is folded. Of two spellings with as many people, the first in byte order counts.
pub(crate) fn usual_spellings(
    snapshot: &Snapshot,
    field: &str,
    among: &People,
) -> Result<UsualSpellings> {
    let mut fields = BTreeMap::new();
    let mut values = BTreeMap::<String, BTreeMap<String, usize>>::new();
    let names = starting_with(&topic::field(field));
    for_each_spelling(snapshot, &snapshot.segments_of(TRAITS), names, |spelt, people| {
        if let count @ 1.. = people.into_iter().filter(|&person| among.contains(person)).count() {
            *fields.entry(spelt.typed_field().to_owned()).or_default() += count;
            let spellings = values.entry(spelt.value.to_owned()).or_default();
            *spellings.entry(spelt.typed_value().to_owned()).or_default() += count;
        }
        Ok(())
    })?;
    let values = values.into_iter().filter_map(|(value, all)| Some((value, commonest(all)?)));
    let field = commonest(fields).unwrap_or_else(|| field.to_owned());
    Ok(UsualSpellings { field, values: values.collect() })
}

fn commonest(counts: BTreeMap<String, usize>) -> Option<String> {
    counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(spelling, _)| spelling)
}

/// `selected`, by their values of a field as a user names it.
pub(crate) fn groups(
    snapshot: &Snapshot,
    field: &str,
    visible: &People,
    selected: &People,
    audience: Audience,
) -> Result<Values> {
    let field = fold(field);
    let everyone = People::visible(snapshot, None);
    let known = if audience == Audience::Analyst { visible } else { &everyone };
    if !is_field(snapshot, &field, known)? {
        let advice = match audience {
            Audience::KeyHolder => format!("; {}", field_advice(snapshot, &field)?),
            Audience::Analyst => String::new(),
        };
        return Err(invalid!("there is no field \"{}\"{advice}", excerpt(&field)));
    }
    values(snapshot, &field, "", selected)
}

/// Says why the counts of `groups` do not add up to that of `selected`, if they do not.
pub(crate) fn warn_of_ungrouped(field: &str, selected: &People, groups: &Values) -> Vec<String> {
    let mut once = BTreeSet::new();
    let members = groups.iter().flat_map(|(_, people)| people);
    let again: BTreeSet<_> = members.filter(|&person| !once.insert(person)).collect();
    let field = excerpt(field);
    let mut warnings = Vec::new();
    if let count @ 1.. = selected.count() - once.len() as u64 {
        warnings.push(format!("people with no value for \"{field}\", who are in no row: {count}"));
    }
    if let count @ 1.. = again.len() {
        warnings.push(format!(
            "people with several values for \"{field}\", who count under each: {count}"
        ));
    }
    warnings
}

pub(crate) fn field_advice(snapshot: &Snapshot, name: &str) -> Result<String> {
    let fields = fields(snapshot, &People::visible(snapshot, None))?;
    Ok(match &nearest(name, fields.iter().map(String::as_str))[..] {
        [] => "the store has no trait fields".into(),
        near => format!("the nearest fields are {}", quoted(near)),
    })
}
