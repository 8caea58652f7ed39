//! Terms on a trait field.

use std::cell::OnceCell;
use std::collections::HashMap;

use super::{Plan, Planner};
use crate::engine::roster::PersonIndex;
use crate::engine::segment::Names;
use crate::engine::segment::{exactly, starting_with};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt};
use crate::genomics::answer::query::parse::{Relation, Term};
use crate::genomics::answer::query::warnings::Doubt;
use crate::genomics::model::names::fold;
use crate::genomics::model::quantity::{Conventions, Quantity};
use crate::genomics::read::is_missing_value;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::topic::{self, TRAITS};
use crate::genomics::stored::traits::{self, Values};
use crate::genomics::suggest::{nearest, quoted};

/// What a query has learnt of one field so far.
pub(super) struct Field {
    pub(super) name: String,
    held: OnceCell<Values>,
    listed: OnceCell<Vec<(String, Vec<Quantity>)>>,
}

impl Field {
    pub(super) fn new(name: &str) -> Self {
        Self { name: name.to_owned(), held: OnceCell::new(), listed: OnceCell::new() }
    }

    /// All values that present people have. It searches for each.
    pub(super) fn held(&self, snapshot: &Snapshot) -> Result<&Values> {
        if let Some(values) = self.held.get() {
            return Ok(values);
        }
        let values = traits::values(snapshot, &self.name, "", &People::visible(snapshot, None))?;
        Ok(self.held.get_or_init(|| values))
    }

    /// The values that the catalogues list, each with its readings. Some may be departed people's.
    fn listed(&self, snapshot: &Snapshot) -> Result<&[(String, Vec<Quantity>)]> {
        if let Some(values) = self.listed.get() {
            return Ok(values);
        }
        let mut scan = snapshot.scan(TRAITS, starting_with(&topic::field(&self.name)))?;
        let mut values = Vec::new();
        while let Some(listing) = scan.next_listing()? {
            values.push(topic::split_trait(&listing.name).1.to_owned());
        }
        let conventions = Conventions::of(values.iter().map(String::as_str));
        let with_readings = |value: String| {
            let readings = conventions.readings(&value);
            (value, readings)
        };
        Ok(self.listed.get_or_init(|| values.into_iter().map(with_readings).collect()))
    }
}

impl Planner<'_> {
    pub(super) fn trait_term(&mut self, term: &Term, field: &Field) -> Result<Plan> {
        let snapshot = self.snapshot;
        let (relation, word) = self.test(term)?;
        let value = fold(&word.text);
        let people = match relation {
            Relation::Has => {
                let advice = "this is a trait field, which takes =, !=, <, >, starts or contains; \
                              for a marker of that name, write marker:NAME";
                return Err(self.fault(&term.name, advice));
            }
            Relation::IsNot if word.is("*") => return Err(self.fault(word, NOT_ANY)),
            Relation::Is if word.is("*") => {
                let names = self.ask_for_values(starting_with(&topic::field(&field.name)))?;
                return Ok(Plan::AnyValue(names));
            }
            Relation::Is => {
                self.ask_for_values(exactly(&topic::trait_value(&field.name, &value)))?;
                return Ok(Plan::Value { field: field.name.clone(), value });
            }
            Relation::IsNot => {
                let values = field.held(snapshot)?;
                let found = values.binary_search_by(|(held, _)| held.cmp(&value));
                self.warn_of_value(field, &value, found.is_ok())?;
                let having = having_any(snapshot, found.map_or(&[], |at| &values[at..=at]));
                having_any(snapshot, values).without(&having)
            }
            Relation::Starts => {
                let values = traits::values(snapshot, &field.name, &value, &self.known)?;
                if values.is_empty() {
                    let what = format!("a value that starts \"{}\"", excerpt(&value));
                    self.warn_of_unheld_value(field, &what, &value)?;
                }
                having_any(snapshot, &values)
            }
            Relation::Contains => {
                let mut values = field.held(snapshot)?.clone();
                values.retain(|(held, _)| held.contains(&value));
                if values.is_empty() {
                    let what = format!("a value that contains \"{}\"", excerpt(&value));
                    self.warn_of_unheld_value(field, &what, &value)?;
                }
                having_any(snapshot, &values)
            }
            Relation::Compares(comparison) => self.compare(field, comparison, word)?,
        };
        Ok(Plan::Answered(people))
    }

    /// Has the values in `names` wait for the request, and returns their own names.
    fn ask_for_values(&mut self, names: Names) -> Result<Vec<Vec<u8>>> {
        let listings = self.snapshot.listings(TRAITS, names)?;
        let names: Vec<_> = listings.iter().map(|listing| listing.name.clone()).collect();
        self.trait_values.extend(names.iter().cloned().zip(listings));
        Ok(names)
    }

    /// The people who have each of the values that wait, by its name.
    pub(super) fn search_values(&mut self) -> Result<HashMap<Vec<u8>, People>> {
        let listings: Vec<_> = self.trait_values.drain().map(|(_, listing)| listing).collect();
        let mut found = HashMap::new();
        if !listings.is_empty() {
            for attribute in self.snapshot.reader().fetch(listings)?.attributes() {
                let attribute = attribute?;
                let people = People::owners(self.snapshot, &attribute.holders());
                found.insert(attribute.name, people);
            }
        }
        Ok(found)
    }

    pub(super) fn answer_value(
        &mut self,
        field: &str,
        value: &str,
        found: &HashMap<Vec<u8>, People>,
    ) -> Result<People> {
        let people = found.get(&topic::trait_value(field, value));
        if let Some(field) = self.field(field)? {
            self.warn_of_value(&field, value, people.is_some())?;
        }
        Ok(people.cloned().unwrap_or_else(|| People::nobody(self.snapshot)))
    }

    fn warn_of_value(&mut self, field: &Field, value: &str, is_held: bool) -> Result<()> {
        if self.audience == Audience::Analyst
            || self.warn_of_equal_numbers(field, value)?
            || is_held
        {
            return Ok(());
        }
        if is_missing_value(value) {
            let warning = format!(
                "\"{}\" marks a missing value, and none is stored; write NOT \"{}\"=*",
                excerpt(value),
                excerpt(&field.name)
            );
            self.warnings.add(Doubt::UnheldValue, warning);
            return Ok(());
        }
        self.warn_of_unheld_value(field, &format!("the value \"{}\"", excerpt(value)), value)
    }

    fn warn_of_unheld_value(&mut self, field: &Field, what: &str, typed: &str) -> Result<()> {
        let mut near = Vec::new();
        if self.advises(Doubt::UnheldValue) {
            let listed = field.listed(self.snapshot)?.iter().map(|(value, _)| value.as_str());
            near = self.held_of(field, nearest(typed, listed))?;
        }
        let mut what = format!("{what} for \"{}\"", excerpt(&field.name));
        if typed.starts_with(['<', '>']) {
            what += " (to compare, write <, <=, >= or > in place of =)";
        }
        self.warn_of_unheld(Doubt::UnheldValue, &what, &near);
        Ok(())
    }

    /// Returns whether it warned.
    fn warn_of_equal_numbers(&mut self, field: &Field, value: &str) -> Result<bool> {
        let [typed] = Conventions::default().readings(value)[..] else { return Ok(false) };
        let listed = field.listed(self.snapshot)?.iter();
        let equal = listed.filter(|(other, readings)| readings.contains(&typed) && other != value);
        let equal =
            self.held_of(field, equal.map(|(other, _)| other.as_str()).take(3).collect())?;
        if !equal.is_empty() {
            let warning = format!(
                "= compares text, so \"{value}\" is not the value {} of \"{name}\", which is equal \
                 as a {}; to compare so, write \"{name}\">=\"{value}\" AND \"{name}\"<=\"{value}\"",
                quoted(&equal),
                typed.kind(),
                name = excerpt(&field.name),
                value = excerpt(value),
            );
            self.warnings.add(Doubt::EqualAsNumber, warning);
        }
        Ok(!equal.is_empty())
    }

    /// Leaves out the values that only departed people had.
    fn held_of<'v>(&self, field: &Field, values: Vec<&'v str>) -> Result<Vec<&'v str>> {
        let mut held = Vec::new();
        for value in values {
            let name = exactly(&topic::trait_value(&field.name, value));
            held.extend(
                traits::is_held(self.snapshot, TRAITS, name, &self.known)?.then_some(value),
            );
        }
        Ok(held)
    }
}

pub(super) const NOT_ANY: &str = "!=* can match nobody; write NOT before a term with =*";

fn having_any(snapshot: &Snapshot, values: &[(String, Vec<PersonIndex>)]) -> People {
    let mut people = People::nobody(snapshot);
    people.extend(values.iter().flat_map(|(_, people)| people));
    people
}
