//! The IDs that people had before a rename or a merge. Withdrawal lists and old files may still use
//! them.

use std::collections::{HashMap, HashSet};

use super::bars::{Bar, BarHasher, HashedId};
use super::{Person, Roster};
use crate::engine::base::id::ParticipantId;
use crate::format::Time;
use crate::format::sealing::NameHash;

impl Person {
    /// Keeps a record of their present ID, which is about to change.
    pub(crate) fn remember_id(&mut self, hasher: &BarHasher) {
        let hash = hasher.both(&self.id);
        if !self.former_ids.contains(&hash) {
            self.former_ids.push(hash);
        }
    }
}

impl Roster {
    /// Tells the records that go by hashed IDs of a rename or a merge.
    pub(crate) fn follow_rename(
        &mut self,
        hasher: &BarHasher,
        old: &ParticipantId,
        new: &ParticipantId,
    ) {
        self.swaps.rename(hasher, old, new);
        self.releases.rename(&[(hasher.id(old), hasher.id(new))].into());
    }

    /// Each of `ids` that nobody has now, with the ID of each person who had it, or one like it, before.
    pub(crate) fn former_owners<'a>(
        &self,
        hasher: &BarHasher,
        ids: impl IntoIterator<Item = &'a ParticipantId>,
    ) -> Vec<(ParticipantId, ParticipantId)> {
        let mut owners = HashMap::<&NameHash, Vec<&ParticipantId>>::new();
        for person in &self.people {
            for hash in &person.former_ids {
                owners.entry(&hash.lookalike).or_default().push(&person.id);
            }
        }
        let mut pairs = Vec::new();
        for id in ids.into_iter().filter(|id| !owners.is_empty() && self.find(id).is_none()) {
            let forms = hasher.lookalikes(id);
            let of_id = forms.iter().filter_map(|form| owners.get(form)).flatten();
            pairs.extend(of_id.map(|&owner| (id.clone(), owner.clone())));
        }
        pairs.sort();
        pairs.dedup();
        pairs
    }

    /// Each person present whose ID one of `leavers` had before, with that leaver's last ID.
    pub(crate) fn heirs_of_ids<'a>(
        &'a self,
        hasher: &BarHasher,
        leavers: &'a [Person],
    ) -> Vec<(&'a ParticipantId, &'a ParticipantId)> {
        let formers = |one: &'a Person| one.former_ids.iter().map(|hash| (hash.exact, &one.id));
        let owners: HashMap<_, _> = leavers.iter().flat_map(formers).collect();
        if owners.is_empty() {
            return Vec::new();
        }
        let pair = |heir: &'a Person| Some((&heir.id, *owners.get(&hasher.id(&heir.id))?));
        self.people.iter().filter_map(pair).collect()
    }

    /// Bars the former IDs of people who have left the roster and are barred under their last, but none
    /// that someone else has or had. Those count as mixed up.
    pub(crate) fn bar_former_ids<'a>(
        &mut self,
        hasher: &BarHasher,
        leavers: impl IntoIterator<Item = &'a Person>,
        time: Time,
    ) {
        let renamed: Vec<_> =
            leavers.into_iter().filter(|one| !one.former_ids.is_empty()).collect();
        if renamed.is_empty() {
            return;
        }
        let mut in_use = HashSet::new();
        for person in &self.people {
            in_use.insert(hasher.id(&person.id));
            in_use.extend(person.former_ids.iter().map(|hash| hash.exact));
        }
        for person in renamed {
            let last = hasher.both(&person.id);
            let all_but = |own: HashedId| {
                let all = person.former_ids.iter().copied().chain([last]);
                all.filter(|&hash| hash != own).collect()
            };
            self.bars.by_id.entry(last.exact).and_modify(|bar| bar.other_ids = all_but(last));
            for &former in &person.former_ids {
                if in_use.contains(&former.exact) {
                    self.swaps.leave_behind(former.exact);
                    continue;
                }
                let bar =
                    || Bar { other_ids: all_but(former), ..Bar::new(former.lookalike, true, time) };
                self.bars.by_id.entry(former.exact).or_insert_with(bar);
            }
        }
    }
}
