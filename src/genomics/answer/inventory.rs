//! What a store holds: its people's loads, and its trait fields.

use std::time::SystemTime;

use serde::Serialize;

use super::scope::Scope;
use super::typed;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::rules::Kind;
use crate::engine::roster::{Details, Enrolment, Person, Roster};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::consent::{Consent, Purpose};
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::{topic, traits};

/// A present person, and their loads.
#[derive(Clone, Debug, Serialize)]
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
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ParticipantLoad {
    /// When it was loaded.
    pub time: SystemTime,
    /// `genotypes`, `traits`, `consent` for a table of nothing else, or `keywords` for those of [`Store::load`](crate::Store::load).
    pub kind: &'static str,
    /// The builds of its positions.
    pub builds: Vec<Build>,
    /// Its entries.
    pub pairs: u64,
    /// Its genotypes, values or keywords, whether or not they need an entry.
    pub calls: u64,
}

/// What a store holds of one person, but for their genotypes.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// Their ID, consent and loads.
    pub participant: Participant,
    /// Each field and value, in byte order. They are in lower case unless the store was opened with
    /// [`as_typed`](crate::OpenOptions::as_typed).
    pub traits: Vec<(String, String)>,
}

pub(crate) fn participants(roster: &Roster) -> Vec<Participant> {
    roster.people.iter().map(participant).collect()
}

fn participant(person: &Person) -> Participant {
    let (ranges, loads): (Vec<_>, Vec<_>) =
        person.enrolments.iter().partition(|one| one.details.kind == Kind::RANGES);
    let pairs_of_ranges = |own: &Details| -> u64 {
        let of_load =
            ranges.iter().filter(|it| own.kind == topic::GENOTYPES && it.details.load == own.load);
        of_load.map(|ranges| ranges.pairs).sum()
    };
    let load = |Enrolment { details, pairs, calls, .. }: &Enrolment| ParticipantLoad {
        time: details.loaded.into(),
        kind: match details.kind {
            topic::GENOTYPES => "genotypes",
            topic::TRAITS => "traits",
            topic::CONSENT => "consent",
            _ => "keywords",
        },
        builds: topic::builds(details.namespaces),
        pairs: pairs + pairs_of_ranges(details),
        calls: *calls,
    };
    Participant {
        id: person.id.clone(),
        consent: Consent::stored(&person.consent),
        loads: loads.into_iter().map(load).collect(),
    }
}

pub(crate) fn profile(
    snapshot: &Snapshot,
    id: &ParticipantId,
    purpose: Option<&Purpose>,
    as_typed: bool,
) -> Result<Profile> {
    let mut scope = Scope::new(snapshot, None, purpose, Audience::KeyHolder);
    let person = scope.keep_person(snapshot, id)?;
    let segments = snapshot.segments_with(&scope.selected.enrolments(snapshot, topic::TRAITS));
    let mut own = Vec::new();
    traits::for_each_spelling(snapshot, &segments, topic::all_fields(), |spelt, people| {
        let [field, value] = match as_typed {
            true => [spelt.typed_field(), spelt.typed_value()],
            false => [spelt.field, spelt.value],
        };
        own.extend(people.contains(&person).then(|| (field.to_owned(), value.to_owned())));
        Ok(())
    })?;
    own.sort_unstable();
    own.dedup();
    Ok(Profile { participant: participant(&snapshot.roster.people[person]), traits: own })
}

/// The fields that present people have, in byte order.
pub(crate) fn fields(snapshot: &Snapshot, as_typed: bool) -> Result<Vec<String>> {
    let everyone = &People::visible(snapshot, None);
    let mut fields = traits::fields(snapshot, everyone)?;
    if as_typed {
        for field in &mut fields {
            *field = traits::usual_spellings(snapshot, field, everyone)?.field;
        }
        fields.sort_unstable();
    }
    Ok(fields)
}

/// The values of `field` that present people have, each with how many have it.
pub(crate) fn field_values(
    snapshot: &Snapshot,
    field: &str,
    as_typed: bool,
) -> Result<Vec<(String, u64)>> {
    let everyone = &People::visible(snapshot, None);
    let mut values = traits::groups(snapshot, field, everyone, everyone, Audience::KeyHolder)?;
    if as_typed {
        typed::respell(snapshot, field, everyone, &mut values)?;
    }
    Ok(values.into_iter().map(|(value, people)| (value, people.len() as u64)).collect())
}
