//! The register of releases: whose data each recipient holds, and under which pseudonyms.
//!
//! It knows a person by the keyed hash of their ID, as the withdrawal list does. That still holds
//! for someone whom a restore has dropped, and who is loaded again or withdraws later.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use smallvec::SmallVec;

use super::bars::BarHasher;
use super::{Person, Roster};
use crate::engine::base::id::ParticipantId;
use crate::format::Time;
use crate::format::sealing::NameHash;

#[derive(Clone, Default)]
pub(crate) struct Releases {
    pub(crate) by_name: BTreeMap<String, Release>,
    /// The last consent of the members whom a restore has dropped.
    pub(crate) dropped: BTreeMap<NameHash, Vec<String>>,
    /// Their former IDs, each with their last. Their old files load them again under such an ID.
    pub(crate) former_ids: BTreeSet<(NameHash, NameHash)>,
}

#[derive(Clone)]
pub(crate) struct Release {
    /// A layer above gives it a meaning.
    pub(crate) purpose: String,
    /// Of its first export.
    pub(crate) time: Time,
    /// In order of their codes, which tells nothing.
    pub(crate) members: Vec<Member>,
    /// Those whose data it held, and who have withdrawn. Nothing says which member each was.
    pub(crate) departed: BTreeSet<NameHash>,
}

/// The data that a recipient holds under one pseudonym.
#[derive(Clone)]
pub(crate) struct Member {
    /// Random. Only the trustee can make the pseudonym of it.
    pub(crate) code: [u8; 8],
    /// To whom it was given. `None` once they have withdrawn.
    pub(crate) person: Option<NameHash>,
    /// Whose genotypes were exported under it. A later swap shows that they were someone else's.
    pub(crate) genomes: SmallVec<[NameHash; 1]>,
    /// Whether any of its data is that of someone who has withdrawn. No return undoes that.
    pub(crate) is_withdrawn: bool,
}

impl Member {
    /// Those whose data it is, and who have not withdrawn.
    pub(crate) fn people(&self) -> impl Iterator<Item = &NameHash> {
        self.person.iter().chain(&self.genomes)
    }

    pub(crate) fn has_another_genome(&self) -> bool {
        self.genomes.iter().any(|&owner| Some(owner) != self.person)
    }
}

/// The people of the register, by the hashes of their IDs.
pub(crate) struct Directory<'a> {
    present: HashMap<NameHash, &'a Person>,
    dropped: &'a BTreeMap<NameHash, Vec<String>>,
}

impl<'a> Directory<'a> {
    pub(crate) fn new(roster: &'a Roster, hasher: &BarHasher) -> Self {
        let present = roster.people.iter().map(|person| (hasher.id(&person.id), person));
        let mut present: HashMap<_, _> = present.collect();
        for (former, last) in &roster.releases.former_ids {
            if let Some(&person) = present.get(former) {
                present.entry(*last).or_insert(person);
            }
        }
        Self { present, dropped: &roster.releases.dropped }
    }

    pub(crate) fn id(&self, hash: &NameHash) -> Option<&'a ParticipantId> {
        self.present.get(hash).map(|person| &person.id)
    }

    /// Whether the recipient must drop `member`. `covers` tells a consent that allows the release.
    pub(crate) fn must_drop(&self, member: &Member, covers: &dyn Fn(&[String]) -> bool) -> bool {
        let consent =
            |hash| self.present.get(hash).map(|it| &it.consent).or(self.dropped.get(hash));
        member.is_withdrawn
            || !member.people().all(|hash| consent(hash).is_some_and(|it| covers(it)))
    }
}

impl Releases {
    pub(crate) fn is_empty(&self) -> bool {
        self.by_name.is_empty()
    }

    /// The names of the releases that hold data of one of these people, or did.
    fn holding(&self, people: &HashSet<NameHash>) -> Vec<String> {
        let people = self.with_last_ids(people);
        let holds = |release: &Release| {
            let mut all = release.members.iter().flat_map(Member::people).chain(&release.departed);
            all.any(|hash| people.contains(hash))
        };
        let holding = self.by_name.iter().filter(|(_, release)| holds(release));
        holding.map(|(name, _)| name.clone()).collect()
    }

    /// These people, also as the register knows those of them whom a restore has dropped.
    fn with_last_ids(&self, people: &HashSet<NameHash>) -> HashSet<NameHash> {
        let named = self.former_ids.iter().filter(|(former, _)| people.contains(former));
        named.map(|(_, last)| last).chain(people).copied().collect()
    }

    /// Follows a withdrawal. Of people who are to be forgotten, only their pseudonyms stay.
    pub(crate) fn withdraw(&mut self, people: &HashSet<NameHash>, forget: bool) {
        let people = self.with_last_ids(people);
        self.former_ids.retain(|(_, last)| !forget || !people.contains(last));
        for Release { members, departed, .. } in self.by_name.values_mut() {
            for member in members {
                let leavers: Vec<_> =
                    member.people().filter(|it| people.contains(*it)).copied().collect();
                member.is_withdrawn |= !leavers.is_empty();
                member.person.take_if(|hash| leavers.contains(hash));
                member.genomes.retain(|hash| !leavers.contains(hash));
                departed.extend(leavers);
            }
            departed.retain(|hash| !forget || !people.contains(hash));
        }
        self.dropped.retain(|hash, _| !people.contains(hash));
    }

    /// Follows renames and merges, all at once. `new` has each new hash by the old one.
    pub(crate) fn rename(&mut self, new: &HashMap<NameHash, NameHash>) {
        let renamed = |hash: &NameHash| *new.get(hash).unwrap_or(hash);
        for Release { members, departed, .. } in self.by_name.values_mut() {
            for member in members {
                member.person = member.person.as_ref().map(renamed);
                member.genomes = member.genomes.iter().map(renamed).collect();
            }
            *departed = departed.iter().map(renamed).collect();
        }
        self.dropped.retain(|hash, _| !new.contains_key(hash));
        self.former_ids =
            self.former_ids.iter().map(|(former, last)| (renamed(former), renamed(last))).collect();
    }

    /// Follows a swap: what went out as the genotypes of one of the two was the other's.
    pub(crate) fn swap(&mut self, [first, second]: [NameHash; 2]) {
        let members = self.by_name.values_mut().flat_map(|release| &mut release.members);
        for owner in members.flat_map(|member| &mut member.genomes) {
            if *owner == first {
                *owner = second;
            } else if *owner == second {
                *owner = first;
            }
        }
    }

    /// Returns whether there was a release of that name.
    pub(crate) fn remove(&mut self, name: &str) -> bool {
        let was_there = self.by_name.remove(name).is_some();
        self.forget_others();
        was_there
    }

    /// Keeps a record only of those dropped people who are in a release.
    fn forget_others(&mut self) {
        let members = self.by_name.values().flat_map(|release| &release.members);
        let people: HashSet<_> = members.flat_map(Member::people).collect();
        self.dropped.retain(|hash, _| people.contains(hash));
        let has_left =
            |hash: &NameHash| self.by_name.values().any(|release| release.departed.contains(hash));
        let is_known = |(_, last): &&(NameHash, NameHash)| people.contains(last) || has_left(last);
        self.former_ids = self.former_ids.iter().filter(is_known).copied().collect();
    }
}

impl Roster {
    /// The releases that hold data of these people or did, also under another ID that they have had.
    pub(crate) fn releases_holding<'a>(
        &self,
        hasher: &BarHasher,
        ids: impl IntoIterator<Item = &'a ParticipantId>,
    ) -> Vec<String> {
        self.releases.holding(&self.with_other_ids(hasher, ids))
    }

    /// The hashes of these IDs, and of the others that the withdrawal list has for their people.
    pub(super) fn with_other_ids<'a>(
        &self,
        hasher: &BarHasher,
        ids: impl IntoIterator<Item = &'a ParticipantId>,
    ) -> HashSet<NameHash> {
        let mut hashes = HashSet::new();
        for hash in ids.into_iter().map(|id| hasher.id(id)) {
            let others = self.bars.by_id.get(&hash).into_iter().flat_map(|bar| &bar.other_ids);
            // Someone else may have taken over one of them.
            let barred = others.filter(|other| self.bars.by_id.contains_key(&other.exact));
            hashes.extend(barred.map(|other| other.exact).chain([hash]));
        }
        hashes
    }

    /// Gives a restored roster the register of the one that it replaces. A release that only the backup
    /// has stays.
    pub(crate) fn carry_releases(&mut self, later: &Self, hasher: &BarHasher) {
        let restored: HashMap<_, _> =
            self.people.iter().map(|one| (one.pseudonym, &one.id)).collect();
        let mut releases = (*later.releases).clone();
        let mut old_ids = HashMap::new();
        let everyone = self.people.iter().chain(later.people.iter());
        let in_use: HashSet<_> = everyone.map(|person| hasher.id(&person.id)).collect();
        for person in later.people.iter().filter(|_| !later.releases.is_empty()) {
            let hash = hasher.id(&person.id);
            match restored.get(&person.pseudonym) {
                Some(&id) if *id != person.id => drop(old_ids.insert(hash, hasher.id(id))),
                Some(_) => {}
                None => {
                    releases.dropped.insert(hash, person.consent.clone());
                    let former_ids = person.former_ids.iter().map(|former| former.exact);
                    let unused = former_ids.filter(|former| !in_use.contains(former));
                    releases.former_ids.extend(unused.map(|former| (former, hash)));
                }
            }
        }
        releases.rename(&old_ids);
        for (name, release) in &self.releases.by_name {
            releases.by_name.entry(name.clone()).or_insert_with(|| release.clone());
        }
        releases.forget_others();
        self.releases = releases.into();
    }
}
