//! A site's marker IDs, in lower case and as their files spelt them.

use std::collections::BTreeMap;

use super::HeldSite;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::model::names::{fold_marker, inner_rsids};

impl HeldSite {
    /// Turns `markers`, which are as stored, into lower case. A site without a position is stored
    /// under `own_id`, and has that as an alias only where a file spelt it otherwise.
    pub(super) fn fold_markers(&mut self, own_id: Option<&str>) {
        if self.markers.iter().all(|(id, _)| fold_marker(id) == *id) {
            return;
        }
        self.spellings = std::mem::take(&mut self.markers);
        let mut folded = BTreeMap::<String, EnrolmentSet>::new();
        for (id, givers) in &self.spellings {
            folded.entry(fold_marker(id).into()).or_default().insert_all(givers);
        }
        self.markers.extend(folded.into_iter().filter(|(id, _)| Some(id.as_str()) != own_id));
    }

    /// Each ID that the files of `among` gave, once, as it is spelt for the most of them. An rsID that
    /// was only taken from a probe's name, such as `GSA-rs77`, is left out. `own_id` is that under which
    /// a site without a position is stored, and comes first. The others are in their order in `markers`.
    pub(crate) fn typed_markers<'a>(
        &'a self,
        own_id: Option<&'a str>,
        among: &EnrolmentSet,
    ) -> Vec<&'a str> {
        let mut ids = Vec::from_iter(own_id.map(|id| self.usual_spelling(id, among)));
        for (id, givers) in &self.markers {
            let mut givers = givers.intersection(among);
            for (probe, its_givers) in &self.markers {
                if probe != id && inner_rsids(probe).any(|rsid| rsid == id) {
                    givers.remove_all(its_givers);
                }
            }
            let is_in_own = own_id.is_some_and(|own| inner_rsids(own).any(|rsid| rsid == id));
            if !givers.is_empty() && !is_in_own {
                ids.push(self.usual_spelling(id, &givers));
            }
        }
        ids
    }

    /// Of two spellings with as many givers, the first in byte order counts.
    fn usual_spelling<'a>(&'a self, id: &'a str, among: &EnrolmentSet) -> &'a str {
        let spellings = self.spellings.iter().filter(|(typed, _)| fold_marker(typed) == id);
        let given = spellings.filter(|(_, givers)| givers.meets(among)).rev();
        let usual = given.max_by_key(|(_, givers)| givers.count_common(among));
        usual.map_or(id, |(typed, _)| typed)
    }
}
