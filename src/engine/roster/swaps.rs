//! What the store remembers of samples that were mixed up.
//!
//! A swap corrects the store, and not the files that were loaded. Those still hold each person's
//! genotypes under the other's ID, and so would bring them back after their owner has withdrawn. The
//! same is true where an ID has passed from one person to another.

use std::collections::{BTreeSet, HashSet};

use super::bars::BarHasher;
use super::{Person, Roster};
use crate::engine::base::id::ParticipantId;
use crate::format::audit::Event;
use crate::format::sealing::NameHash;

#[derive(Clone, Default)]
pub(crate) struct Swaps {
    pub(crate) mixups: BTreeSet<Mixup>,
    /// Every swap, as the audit log has it. A restore repeats them, also where the log is lost.
    pub(crate) events: Vec<Event>,
}

/// Old files may hold one person's genotypes under another ID. IDs are hashed as on the withdrawal list.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Mixup {
    pub(crate) id_in_files: NameHash,
    /// `None` once they have left.
    pub(crate) owner: Option<NameHash>,
}

impl Swaps {
    pub(crate) fn is_empty(&self) -> bool {
        self.mixups.is_empty() && self.events.is_empty()
    }

    /// Records that these two have exchanged their genotypes. A restore may know only one.
    pub(crate) fn record(
        &mut self,
        hasher: &BarHasher,
        [first, second]: [Option<&Person>; 2],
        event: Event,
    ) {
        let mut new = Vec::new();
        for (person, other) in [(first, second), (second, first)] {
            let Some(person) = person else { continue };
            let own = hasher.id(&person.id);
            let owner = other.map(|other| hasher.id(&other.id));
            // What an earlier swap took for this person's genotypes is now the other's.
            let earlier = self.mixups.iter().filter(|old| old.owner == Some(own));
            let ids = earlier.map(|old| old.id_in_files).chain(all_ids(hasher, person));
            new.extend(ids.map(|id_in_files| Mixup { id_in_files, owner }));
        }
        self.add(new);
        self.events.push(event);
    }

    /// Follows a rename or a merge. An old file can be loaded under either ID.
    pub(crate) fn rename(&mut self, hasher: &BarHasher, old: &ParticipantId, new: &ParticipantId) {
        let old = hasher.id(old);
        let new = hasher.id(new);
        self.change_owner(old, Some(new));
        let under_old = self.mixups.iter().filter(|mixup| mixup.id_in_files == old);
        self.add(under_old.map(|&mixup| Mixup { id_in_files: new, ..mixup }).collect());
    }

    /// Follows a withdrawal. Nothing stays of the IDs of someone who is to be forgotten.
    pub(crate) fn withdraw(&mut self, hasher: &BarHasher, person: &Person, forget: bool) {
        self.disown(hasher, &person.id);
        if forget {
            all_ids(hasher, person).for_each(|id| self.forget(id));
        }
    }

    /// Records that whoever had this ID has left.
    pub(super) fn disown(&mut self, hasher: &BarHasher, id: &ParticipantId) {
        if !self.mixups.is_empty() {
            self.change_owner(hasher.id(id), None);
        }
    }

    /// Records that someone who has left had this ID before, which cannot be barred.
    pub(super) fn leave_behind(&mut self, id_in_files: NameHash) {
        self.mixups.insert(Mixup { id_in_files, owner: None });
    }

    /// Forgets what old files hold under this ID.
    pub(crate) fn forget(&mut self, id: NameHash) {
        self.mixups.retain(|mixup| mixup.id_in_files != id);
    }

    /// What old files may hold under this ID.
    pub(crate) fn under(&self, id_in_files: NameHash) -> impl Iterator<Item = &Mixup> {
        let first = Mixup { id_in_files, owner: None };
        self.mixups.range(first..=Mixup { id_in_files, owner: Some([u8::MAX; 16]) })
    }

    fn change_owner(&mut self, old: NameHash, owner: Option<NameHash>) {
        let owned = self.mixups.extract_if(.., |mixup| mixup.owner == Some(old));
        let changed = owned.map(|mixup| Mixup { owner, ..mixup }).collect();
        self.add(changed);
    }

    fn add(&mut self, mixups: Vec<Mixup>) {
        let is_wrong = |mixup: &Mixup| mixup.owner != Some(mixup.id_in_files);
        self.mixups.extend(mixups.into_iter().filter(is_wrong));
    }
}

fn all_ids<'a>(hasher: &BarHasher, person: &'a Person) -> impl Iterator<Item = NameHash> + use<'a> {
    person.former_ids.iter().map(|former| former.exact).chain([hasher.id(&person.id)])
}

impl Roster {
    /// Those of `people` whose genotypes old files hold under another ID, or whose ID holds another's.
    pub(super) fn mixed_up<'a>(
        &self,
        hasher: &BarHasher,
        people: &'a [Person],
    ) -> Vec<&'a ParticipantId> {
        let mixups = self.swaps.mixups.iter();
        let ids: HashSet<_> = mixups.flat_map(|one| [Some(one.id_in_files), one.owner]).collect();
        let is_named = |person: &&Person| {
            !ids.is_empty() && all_ids(hasher, person).any(|id| ids.contains(&Some(id)))
        };
        people.iter().filter(is_named).map(|person| &person.id).collect()
    }
}
