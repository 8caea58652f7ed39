//! What a store holds: its people's loads, and its trait fields.

use std::time::SystemTime;

use super::build::Build;
use super::consent::Consent;
use super::names::fold;
use super::query::{nearest, value_keywords};
use super::topic;
use crate::error::{Error, Result, excerpt};
use crate::store::catalogue::Note;
use crate::store::roster::Enrolment;
use crate::store::view::View;
use crate::store::{ParticipantId, Store};

/// A present person, and their loads.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Participant {
    /// Who.
    pub id: ParticipantId,
    /// What they allow.
    pub consent: Consent,
    /// Their data, oldest first.
    pub loads: Vec<ParticipantLoad>,
}

/// One person's data of one kind, from one load.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ParticipantLoad {
    /// When it was loaded.
    pub time: SystemTime,
    /// `genotypes`, `traits`, `consent` for a table of nothing else, or `keywords` for those of [`Store::load`].
    pub kind: &'static str,
    /// The builds of its positions.
    pub builds: Vec<Build>,
    /// Its entries.
    pub pairs: u64,
}

impl Store {
    /// Everyone present with their loads, in byte order of their IDs.
    pub fn participant_loads(&self) -> Result<Vec<Participant>> {
        let load = |Enrolment { details, pairs, .. }: &Enrolment| ParticipantLoad {
            time: details.loaded.into(),
            kind: match details.kind {
                topic::GENOTYPES => "genotypes",
                topic::TRAITS => "traits",
                topic::CONSENT => "consent",
                _ => "keywords",
            },
            builds: topic::builds(details.marks),
            pairs: *pairs,
        };
        self.read(|view| {
            let people = view.roster.people.iter().map(|person| Participant {
                id: person.id.clone(),
                consent: Consent::stored(&person.consent),
                loads: person.enrolments.iter().map(load).collect(),
            });
            Ok(people.collect())
        })
    }

    /// The trait fields, in byte order. One that only departed people had stays until a rebuild.
    pub fn fields(&self) -> Result<Vec<String>> {
        self.read(|view| fields(self, view))
    }

    /// The values of a field that present people have, in byte order, each with how many have it.
    pub fn field_values(&self, field: &str) -> Result<Vec<(String, u64)>> {
        let field = fold(field);
        let values: Vec<_> = self.read(|view| {
            let fields = fields(self, view)?;
            if !fields.contains(&field) {
                let advice = field_advice(&field, &fields);
                return Err(Error::Invalid(format!(
                    "there is no field \"{}\"; {advice}",
                    excerpt(&field)
                )));
            }
            let (values, keywords): (Vec<_>, Vec<_>) =
                value_keywords(self, view, &field)?.into_iter().unzip();
            let counts = view
                .search(self, &keywords)?
                .into_iter()
                .map(|found| view.people(found).len() as u64);
            Ok(values.into_iter().zip(counts).filter(|&(_, count)| count > 0).collect())
        })?;
        self.log_own_search(format!("the values of {}", excerpt(&field)), None)?;
        Ok(values)
    }
}

pub(super) fn fields(store: &Store, view: &View) -> Result<Vec<String>> {
    let names = view.notes(store, topic::FIELDS)?.into_iter().filter_map(|note| match note {
        Note::Link(link) => String::from_utf8(link.text).ok(),
        _ => None,
    });
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    Ok(names)
}

pub(super) fn field_advice(name: &str, fields: &[String]) -> String {
    match &nearest(name, fields.iter().map(String::as_str))[..] {
        [] => "the store has no trait fields".into(),
        near => format!("the nearest fields are {}", quoted(near)),
    }
}

pub(super) fn quoted(names: &[&str]) -> String {
    names.iter().map(|name| format!("\"{}\"", excerpt(name))).collect::<Vec<_>>().join(", ")
}
