//! Fields, values and marker IDs as their files spelt them.

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::names::{fold, fold_marker};
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::HeldSite;
use crate::genomics::stored::traits;

/// Gives each value of `field` the spelling that most of `among` have, and sorts them again.
pub(crate) fn respell<T>(
    snapshot: &Snapshot,
    field: &str,
    among: &People,
    values: &mut [(String, T)],
) -> Result<()> {
    let mut usual = traits::usual_spellings(snapshot, &fold(field), among)?.values;
    for (value, _) in &mut *values {
        if let Some(typed) = usual.remove(value) {
            *value = typed;
        }
    }
    values.sort_by(|(a, _), (b, _)| a.cmp(b));
    Ok(())
}

/// The IDs that the files of `among` gave to these sites, each once.
pub(super) fn marker_ids<'a>(sites: &[&'a HeldSite], among: &EnrolmentSet) -> Vec<&'a str> {
    let mut ids: Vec<_> = sites.iter().flat_map(|held| held.typed_markers(None, among)).collect();
    ids.sort_by_key(|id| fold_marker(id));
    ids.dedup_by_key(|id| fold_marker(id));
    ids
}
