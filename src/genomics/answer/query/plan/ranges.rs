//! Comparisons of a field's values with a number or a date.

use std::rc::Rc;

use super::Planner;
use super::values::Field;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::starting_with;
use crate::error::{Result, excerpt};
use crate::genomics::answer::query::parse::{Comparison, Word};
use crate::genomics::answer::query::warnings::Doubt;
use crate::genomics::model::names::fold;
use crate::genomics::model::quantity::{Conventions, Quantity};
use crate::genomics::stored::people::People;
use crate::genomics::stored::topic::{self, TRAITS};
use crate::genomics::stored::traits::for_each_spelling;

/// What a value means for some people: nothing, one quantity, or two.
pub(super) struct Quantities {
    text: String,
    readings: Vec<Quantity>,
    people: Vec<PersonIndex>,
}

/// The values that a comparison has passed over for one reason.
struct PassedOver<'a> {
    people: People,
    example: Option<&'a Quantities>,
}

impl Planner<'_> {
    pub(super) fn compare(
        &mut self,
        field: &Field,
        comparison: Comparison,
        bound: &Word,
    ) -> Result<People> {
        let bound = self.bound(bound)?;
        let values = self.quantities(&field.name)?;

        let mut matches = People::nobody(self.snapshot);
        let [mut unreadable, mut ambiguous] =
            [(); 2].map(|()| PassedOver { people: matches.clone(), example: None });
        for value in values.iter() {
            let people = &value.people;
            let orders = value.readings.iter().filter_map(|one| one.compare(bound));
            let passed_over =
                match orders.map(|order| comparison.admits(order)).collect::<Vec<_>>()[..] {
                    [true] | [true, true] => {
                        matches.extend(people);
                        continue;
                    }
                    [false] | [false, false] => continue,
                    [] => &mut unreadable,
                    _ => &mut ambiguous,
                };
            if people.iter().any(|&person| self.visible.contains(person)) {
                passed_over.people.extend(people);
                passed_over.example.get_or_insert(value);
            }
        }

        let name = excerpt(&field.name);
        if let Some(example) = unreadable.example.map(|value| excerpt(&value.text)) {
            let count = unreadable.people.and(self.visible).count();
            let warning = format!(
                "people with a value of \"{name}\" that is no {}, such as \"{example}\", and so \
                 never matches: {count}",
                bound.kind()
            );
            self.warnings.add(Doubt::NotComparable, warning);
        }
        if let Some(example) = ambiguous.example {
            let count = ambiguous.people.and(self.visible).count();
            let warning = advice!(
                "people with a value of \"{name}\" that is ambiguous, and so does not match: \
                 {count}. {}, and the other values of its column do not tell which; write the column {}, and load the table again with {REPLACE}",
                two_readings(&example.text, &example.readings),
                plain_form(bound),
            );
            self.warnings.add(Doubt::Ambiguous, warning);
        }
        Ok(matches)
    }

    /// The values of a folded field. One that tables have settled differently comes once for each.
    fn quantities(&mut self, field: &str) -> Result<Rc<[Quantities]>> {
        if let Some(known) = self.quantities.get(field) {
            return Ok(known.clone());
        }
        let mut values = Vec::new();
        // An older release did not keep a table's reading, so all values of the field settle its.
        let mut of_field = Conventions::default();
        let segments = self.snapshot.segments_of(TRAITS);
        let names = starting_with(&topic::field(field));
        for_each_spelling(self.snapshot, &segments, names, |spelt, people| {
            // How other people's values are written must not change what an analyst is told.
            if people.iter().any(|&person| self.known.contains(person)) {
                of_field.see(spelt.value);
            }
            values.push((spelt.value.to_owned(), spelt.reading(), people));
            Ok(())
        })?;
        let values = values.into_iter().map(|(text, reading, people)| {
            let readings = reading.map_or_else(|| of_field.readings(&text), |it| it.of(&text));
            Quantities { text, readings, people }
        });
        let values: Rc<[_]> = values.collect();
        self.quantities.insert(field.to_owned(), values.clone());
        Ok(values)
    }

    fn bound(&self, word: &Word) -> Result<Quantity> {
        let text = fold(&word.text);
        match &Conventions::default().readings(&text)[..] {
            [bound] => Ok(*bound),
            [] => Err(self.fault(
                word,
                "only a number or a date can be compared, such as 70.5 or 2021-12-24; for text, \
                 write = or starts",
            )),
            both => {
                let advice =
                    format!("{}; write it {}", two_readings(&text, both), plain_form(both[0]));
                Err(self.fault(word, format!("this is ambiguous: {advice}")))
            }
        }
    }
}

fn two_readings(text: &str, readings: &[Quantity]) -> String {
    let readings: Vec<_> = readings.iter().map(ToString::to_string).collect();
    format!("\"{}\" can mean {}", excerpt(text), readings.join(" or "))
}

fn plain_form(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Number(_) => "with a decimal point and no thousands separator",
        Quantity::Date(_) => "as year-month-day",
    }
}
