//! The consent that a load gives its people, beside what is on record.

use std::collections::BTreeMap;

use crate::engine::base::id::ParticipantId;
use crate::engine::ops::load::Admission;
use crate::error::some_of;
use crate::genomics::consent::{Consent, ConsentCells};

/// Gives each person of the load what their `cells` say, or else `fallback`. Returns warnings.
pub(super) fn set(
    admission: &mut Admission<'_>,
    cells: &BTreeMap<ParticipantId, ConsentCells>,
    fallback: Option<&Consent>,
) -> Vec<String> {
    let mut given: BTreeMap<_, _> =
        cells.iter().filter_map(|(id, cells)| Some((id, cells.joined().or(fallback)?))).collect();
    let disagreements: Vec<_> = (cells.iter().filter(|(_, cells)| cells.disagree))
        .map(|(id, _)| format!("{id} (together {})", given[id]))
        .collect();

    let mut changed = Vec::new();
    let mut kept = Vec::new();
    for person in admission.present() {
        let old = Consent::stored(&person.consent);
        let Some(new) = given.get(&person.id).copied().filter(|&new| *new != old) else { continue };
        // A pipeline that is run again would bring back what the person has taken back since.
        if person.consent_is_direct && !new.is_within(&old) && !admission.options.widen_consent {
            kept.push(format!("{} keeps {old} and does not get {new}", person.id));
            given.remove(&person.id);
        } else {
            changed.push(format!("{} from {old} to {new}", person.id));
        }
    }
    for (id, consent) in given {
        admission.set_consent(id, consent.to_stored());
    }

    let mut warnings = Vec::new();
    if !disagreements.is_empty() {
        warnings.push(advice!(
            "the rows of one person disagree on consent: {}; check them, and correct it with {SET_CONSENT}",
            some_of(disagreements)
        ));
    }
    if let Some(first) = changed.first() {
        warnings.push(format!(
            "the load changes the consent of {} already in the store, such as {first}",
            changed.len()
        ));
    }
    if !kept.is_empty() {
        warnings.push(advice!(
            "the load does not widen a consent that {SET_CONSENT} has set: {}; if they have agreed \
             since, {SET_WIDEN_CONSENT}",
            some_of(kept)
        ));
    }
    warnings
}
