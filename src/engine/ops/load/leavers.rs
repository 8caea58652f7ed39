//! The ways in which a load could bring back someone who has left, other than by their own ID.

use std::collections::BTreeSet;

use super::Admission;
use crate::engine::base::rules::Kind;
use crate::error::{Result, some_of};

impl Admission<'_> {
    /// Refuses genotypes, which are of this kind, under an ID where old files have those of someone
    /// who has left. Returns a warning if they have those of someone else who is present.
    pub(crate) fn check_swaps(&mut self, genotypes: Kind) -> Result<Option<String>> {
        if self.roster.swaps.mixups.is_empty() {
            return Ok(None);
        }
        let mut refused = BTreeSet::new();
        let mut doubtful = BTreeSet::new();
        for (id, _) in self.candidates.keys().filter(|(_, kind)| *kind == genotypes) {
            let hash = self.bar_hasher.id(id);
            if self.options.swap_corrected {
                self.roster.swaps.forget(hash);
            }
            for mixup in self.roster.swaps.under(hash) {
                match mixup.owner {
                    Some(_) => doubtful.insert(id),
                    None => refused.insert(id),
                };
            }
        }
        if !refused.is_empty() {
            return Err(invalid!(
                "since a swap or a rename, older files hold the genotypes of someone who has \
                 withdrawn under these IDs: {}; leave them out, or correct the files and {SET_SWAP_CORRECTED}",
                some_of(refused)
            ));
        }
        Ok((!doubtful.is_empty()).then(|| {
            advice!(
                "since a swap, older files hold another person's genotypes under these IDs: {}; if \
                 these files are such, load them again corrected, and {SET_SWAP_CORRECTED}",
                some_of(doubtful)
            )
        }))
    }

    /// Their withdrawal waits for this load, and its notice hides them until it has erased them.
    pub(super) fn warn_of_withdrawals_meanwhile(&self) {
        // The load is stored by now, and every search reports a notice that cannot be read.
        let Ok(named) = self.engine.notices().named() else { return };
        let loaded = self.indexes.keys().map(|(id, _)| id);
        let withdrawn: BTreeSet<_> = loaded.filter(|&id| named.withdrawn.contains(id)).collect();
        if !withdrawn.is_empty() {
            self.engine.workspace.warn(&format!(
                "these people have withdrawn during the load, and no search will find them: {}",
                some_of(withdrawn)
            ));
        }
    }
}
