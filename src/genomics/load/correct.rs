//! Corrections of one person that need no file.

use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{IfLoaded, LoadOptions};
use crate::engine::commit::handle::Engine;
use crate::engine::ops::load::Admission;
use crate::engine::ops::rename;
use crate::engine::segment::starting_with;
use crate::error::{Result, excerpt};
use crate::genomics::model::names::Spelt;
use crate::genomics::model::quantity::Conventions;
use crate::genomics::read::is_missing_value;
use crate::genomics::stored::spelling::Spelling;
use crate::genomics::stored::topic;

/// As for a cell of a table.
const LONGEST_TRAIT: usize = 16 << 20;

/// An update of one person's traits. A missing value clears its field. Returns warnings.
pub(crate) fn set_traits<'t>(
    engine: &Engine,
    id: &ParticipantId,
    traits: impl Iterator<Item = (&'t str, &'t str)>,
) -> Result<Vec<String>> {
    let mut traits = traits.map(checked).collect::<Result<Vec<_>>>()?;
    traits.sort_by(|a, b| (&a.0.folded, &a.1.folded).cmp(&(&b.0.folded, &b.1.folded)));
    traits.dedup_by(|a, b| a.0.folded == b.0.folded && a.1.folded == b.1.folded);
    let options = LoadOptions { if_loaded: IfLoaded::Update, ..LoadOptions::default() };
    let mut admission = Admission::new(engine, &options)?;
    let mut warnings = unknown_fields(engine, id, &traits)?;
    let Some(candidate) = admission.enrol(id, topic::TRAITS)?.filter(|_| !traits.is_empty()) else {
        return Ok(warnings);
    };
    candidate.calls = traits.len() as u64;
    let assignment = admission.assign()?;
    let mut feed = admission.feed(&assignment);
    for (field, value) in &traits {
        let holder = admission.index_of(id, topic::TRAITS);
        if is_missing_value(&value.folded) {
            feed.clear(&topic::field(&field.folded), Vec::from_iter(holder))?;
            continue;
        }
        // No table says how it is to be read.
        let reading = Conventions::default().settle(&value.folded);
        let spelling = Spelling { reading, ..Spelling::of(field, value) }.encode();
        if !spelling.is_empty() {
            admission.note_spelling();
        }
        let holders = Vec::from_iter(holder.map(|index| (index, &spelling[..])));
        feed.post_sparse(&topic::trait_value(&field.folded, &value.folded), holders)?;
    }
    let gathered = feed.finish()?;
    warnings.extend(admission.commit(assignment, gathered)?.unconfirmed);
    Ok(warnings)
}

/// A field and a value as they are stored.
fn checked((field, value): (&str, &str)) -> Result<(Spelt, Spelt)> {
    if field.len() + value.len() > LONGEST_TRAIT {
        return Err(invalid!("a field and its value are longer than 16 MiB"));
    }
    match Spelt::new(field) {
        field if field.folded.is_empty() => Err(invalid!("a field has no name")),
        field if field.folded == "consent" => {
            Err(invalid!("consent is no trait; change it with {SET_CONSENT}"))
        }
        field => Ok((field, Spelt::new(value))),
    }
}

/// Refuses someone who is not present. Warns of fields that nobody has, since a slip in one would
/// leave the wrong value standing.
fn unknown_fields(
    engine: &Engine,
    id: &ParticipantId,
    traits: &[(Spelt, Spelt)],
) -> Result<Vec<String>> {
    let snapshot = engine.snapshot()?;
    snapshot.roster.require(id)?;
    let mut warnings = Vec::new();
    for field in traits.iter().map(|(field, _)| &field.folded) {
        if snapshot.first_name(topic::TRAITS, starting_with(&topic::field(field)))?.is_none() {
            warnings.push(advice!(
                "nobody had the field \"{}\"; {FIELDS} shows the spelling of the others",
                excerpt(field)
            ));
        }
    }
    warnings.dedup();
    Ok(warnings)
}

pub(crate) fn swap_genotypes(engine: &Engine, people: [&ParticipantId; 2]) -> Result<()> {
    rename::swap(engine, people, topic::GENOTYPES, "genotypes")
}
