//! The ways in which a load could bring back someone who has left, other than by their own ID.

use std::collections::BTreeSet;

use super::Admission;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::rules::Kind;
use crate::error::{Result, some_of};

impl Admission<'_> {
    /// Refuses genotypes, which are of this kind, under an ID where old files have those of someone
    /// who has left. Returns a warning if they have those of someone else who is present.
    ///
    /// `renamed` has each ID of the files that is loaded as another, with that other.
    pub(crate) fn check_swaps(
        &mut self,
        genotypes: Kind,
        renamed: &[(ParticipantId, ParticipantId)],
    ) -> Result<Option<String>> {
        let is_loaded = |id: &ParticipantId| self.candidates.contains_key(&(id.clone(), genotypes));
        let own = self.candidates.keys().filter(|(_, kind)| *kind == genotypes);
        let mut ids: Vec<_> = own.map(|(id, _)| (id, id)).collect();
        ids.extend(renamed.iter().filter(|(_, new)| is_loaded(new)).map(|(old, new)| (old, new)));
        if self.roster.swaps.mixups.is_empty() {
            ids.clear();
        }
        let mapped: BTreeSet<_> = renamed.iter().map(|(_, new)| new).collect();
        let mut refused = BTreeSet::new();
        let mut doubtful = BTreeSet::new();
        for (in_files, loaded) in ids {
            let hash = self.bar_hasher.id(in_files);
            if self.options.swap_corrected {
                // A map leaves the files themselves as they are.
                if !mapped.contains(loaded) {
                    self.roster.swaps.forget(hash);
                }
                continue;
            }
            for mixup in self.roster.swaps.under(hash) {
                match mixup.owner {
                    Some(owner) => {
                        doubtful.insert(in_files);
                        self.other_owners.push((owner, loaded.clone()));
                    }
                    None => _ = refused.insert(in_files),
                }
            }
        }
        for (old, new) in renamed {
            self.other_owners.push((self.bar_hasher.id(old), new.clone()));
        }
        if !refused.is_empty() {
            return Err(invalid!(
                "since a swap or a rename, older files may hold the genotypes of someone who has \
                 withdrawn under these IDs: {}; leave them out, or correct the files and {SET_SWAP_CORRECTED}",
                some_of(refused)
            ));
        }
        self.check_other_owners()?;
        Ok((!doubtful.is_empty()).then(|| {
            advice!(
                "since a swap, older files may hold another person's genotypes under these IDs: {}; if \
                 these files are such, load them again corrected, and {SET_SWAP_CORRECTED}",
                some_of(doubtful)
            )
        }))
    }

    /// The IDs under which the load may have the data of someone else, whose withdrawal is waiting.
    fn ids_with_leavers_data(&self) -> Result<BTreeSet<&ParticipantId>> {
        let withdrawn = self.engine.notices().named()?.withdrawn;
        let hashes: BTreeSet<_> = withdrawn.iter().map(|id| self.bar_hasher.id(id)).collect();
        let of_leavers = self.other_owners.iter().filter(|(owner, _)| hashes.contains(owner));
        Ok(of_leavers.map(|(_, id)| id).filter(|&id| !withdrawn.contains(id)).collect())
    }

    pub(super) fn check_other_owners(&self) -> Result<()> {
        let ids = self.ids_with_leavers_data()?;
        if ids.is_empty() {
            return Ok(());
        }
        Err(invalid!(
            "through a swap or {ID_MAP}, these IDs may get the data of someone who has just \
             withdrawn: {}; load again when that withdrawal has finished",
            some_of(ids)
        ))
    }

    /// Their withdrawal waits for this load, and its notice hides them until it has erased them.
    pub(super) fn warn_of_withdrawals_meanwhile(&self) {
        // The load is stored by now, and every search reports a notice that cannot be read.
        let Ok(named) = self.engine.notices().named() else { return };
        if let Some(ids) = self.ids_with_leavers_data().ok().filter(|ids| !ids.is_empty()) {
            self.engine.workspace.warn(&advice!(
                "through a swap or {ID_MAP}, these IDs may have got the data of someone who has \
                 withdrawn during the load: {}; replace it, or erase them with {WITHDRAW}",
                some_of(ids)
            ));
        }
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
