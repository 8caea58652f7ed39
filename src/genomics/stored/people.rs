//! Sets of the people of one snapshot, and who asks about them.

use super::topic::GENOTYPES;
use crate::engine::base::enrolment_set::{EnrolmentSet, ones};
use crate::engine::base::rules::Kind;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::genomics::consent::Purpose;

/// Who asks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Audience {
    /// Someone who holds a key, and so may know all that the store holds.
    KeyHolder,
    /// Someone who must learn nothing but the answer. They get no warnings, and no error depends on
    /// people outside their purpose.
    Analyst,
}

impl Audience {
    /// The genotypes that may lend a site its REF or a marker its site, or `None` for all. A
    /// one-person VCF lists that person's variants, so for an analyst its very rows are private.
    pub(crate) fn lenders(self, snapshot: &Snapshot, visible: &People) -> Option<EnrolmentSet> {
        (self == Self::Analyst).then(|| visible.enrolments(snapshot, GENOTYPES))
    }
}

/// One bit for each index in the roster.
#[derive(Clone)]
pub(crate) struct People(Vec<u64>);

impl People {
    pub(crate) fn nobody(snapshot: &Snapshot) -> Self {
        Self(vec![0; snapshot.roster.people.len().div_ceil(64)])
    }

    /// Those whose consent covers `purpose`, or without one, everyone.
    pub(crate) fn visible(snapshot: &Snapshot, purpose: Option<&Purpose>) -> Self {
        let mut people = Self::nobody(snapshot);
        for (index, person) in snapshot.roster.indexed_people() {
            if purpose.is_none_or(|purpose| purpose.is_covered_by(&person.consent)) {
                people.insert(index);
            }
        }
        people
    }

    pub(crate) fn owners(snapshot: &Snapshot, enrolments: &EnrolmentSet) -> Self {
        let mut people = Self::nobody(snapshot);
        enrolments.iter().for_each(|enrolment| people.insert(snapshot.owner(enrolment)));
        people
    }

    pub(crate) fn insert(&mut self, PersonIndex(person): PersonIndex) {
        self.0[person as usize / 64] |= 1 << (person % 64);
    }

    pub(crate) fn contains(&self, PersonIndex(person): PersonIndex) -> bool {
        self.0[person as usize / 64] >> (person % 64) & 1 == 1
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// In ascending order, which is that of their IDs.
    pub(crate) fn iter(&self) -> impl Iterator<Item = PersonIndex> {
        ones(self.0.iter().copied()).map(PersonIndex)
    }

    pub(crate) fn and(self, other: &Self) -> Self {
        self.combined(other, |a, b| a & b)
    }

    pub(crate) fn or(self, other: &Self) -> Self {
        self.combined(other, |a, b| a | b)
    }

    pub(crate) fn without(self, other: &Self) -> Self {
        self.combined(other, |a, b| a & !b)
    }

    /// Their enrolments of this kind.
    pub(crate) fn enrolments(&self, snapshot: &Snapshot, kind: Kind) -> EnrolmentSet {
        self.iter().flat_map(|person| snapshot.enrolments_of(person, kind)).collect()
    }

    fn combined(mut self, other: &Self, combine: fn(u64, u64) -> u64) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own = combine(*own, *other));
        self
    }
}

impl<'a> Extend<&'a PersonIndex> for People {
    fn extend<I: IntoIterator<Item = &'a PersonIndex>>(&mut self, people: I) {
        people.into_iter().for_each(|&person| self.insert(person));
    }
}
