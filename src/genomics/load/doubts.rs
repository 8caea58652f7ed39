//! Warnings that a load may have made two people of one, or one of several.

use std::collections::BTreeSet;

use crate::engine::base::id::ParticipantId;
use crate::engine::ops::load::Admission;
use crate::engine::roster::lookalike::{Lookalikes, seems_rounded};
use crate::error::some_of;

/// The warnings about the IDs that a load takes, among themselves and beside those of the store.
pub(super) fn about_ids<'a>(
    admission: &'a Admission<'_>,
    loaded: impl Iterator<Item = &'a ParticipantId> + Clone,
) -> Vec<String> {
    let present = admission.present().iter().map(|person| &person.id);
    let lookalikes = Lookalikes::among(present.chain(loaded.clone()));
    let mut pairs = BTreeSet::new();
    for id in loaded.clone() {
        pairs.extend(
            lookalikes.of(id.as_str()).first().map(|&other| (id.min(other), id.max(other))),
        );
    }
    let mut warnings = Vec::new();
    if !pairs.is_empty() {
        warnings.push(advice!(
            "these IDs look alike, and are loaded as different people: {}; if each pair is one \
             person, join them with {MERGE}, or load with {ID_MAP}",
            some_of(pairs.iter().map(|(first, second)| format!("{first} and {second}")))
        ));
    }
    let respelt = admission.lookalikes_of_withdrawn(loaded.clone());
    if !respelt.is_empty() {
        warnings.push(advice!(
            "these IDs are loaded, but each looks like one that has withdrawn: {}; if it is the \
             same person, erase them with {WITHDRAW}",
            some_of(respelt)
        ));
    }
    let renamed = admission.former_owners(loaded.clone());
    if !renamed.is_empty() {
        warnings.push(advice!(
            "these IDs are loaded as new people, but were changed before: {}; if each pair is one \
             person, join them with {MERGE}, or load with {ID_MAP}",
            some_of(renamed.iter().map(|(old, now)| format!("{old} to {now}")))
        ));
    }
    let rounded: Vec<_> = loaded.filter(|id| seems_rounded(id.as_str())).collect();
    if !rounded.is_empty() {
        warnings.push(format!(
            "a spreadsheet seems to have rounded these IDs, so each may stand for several people: {}; \
             export the table again with its IDs as text",
            some_of(rounded)
        ));
    }
    warnings
}
