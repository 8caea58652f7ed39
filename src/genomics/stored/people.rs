//! Sets of the people of one snapshot, and who asks about them.

use crate::engine::base::rules::Kind;
use crate::engine::snapshot::{EnrolmentIndex, Snapshot};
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
    /// The people whose files may lend a site its REF or a marker its site. `None` for everyone.
    /// A one-person VCF lists that person's variants, so for an analyst its very rows are private.
    pub(crate) fn lenders(self, visible: &People) -> Option<&People> {
        (self == Self::Analyst).then_some(visible)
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
        for (index, person) in snapshot.roster.people.iter().enumerate() {
            if purpose.is_none_or(|purpose| purpose.is_covered_by(&person.consent)) {
                people.insert(index);
            }
        }
        people
    }

    pub(crate) fn owners<'a>(
        snapshot: &Snapshot,
        enrolments: impl IntoIterator<Item = &'a EnrolmentIndex>,
    ) -> Self {
        let mut people = Self::nobody(snapshot);
        people.insert_owners(snapshot, enrolments);
        people
    }

    pub(crate) fn insert(&mut self, person: usize) {
        self.0[person / 64] |= 1 << (person % 64);
    }

    pub(crate) fn insert_owners<'a>(
        &mut self,
        snapshot: &Snapshot,
        enrolments: impl IntoIterator<Item = &'a EnrolmentIndex>,
    ) {
        enrolments.into_iter().for_each(|&enrolment| self.insert(snapshot.owner(enrolment).0));
    }

    pub(crate) fn contains(&self, person: usize) -> bool {
        self.0[person / 64] >> (person % 64) & 1 == 1
    }

    pub(crate) fn count(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// In ascending order, which is that of their IDs.
    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> {
        (0..64 * self.0.len()).filter(|&person| self.contains(person))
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

    /// The places of the snapshot's segments of this kind that hold one of them.
    pub(crate) fn segments(&self, snapshot: &Snapshot, kind: Kind) -> Vec<usize> {
        let holds_one = |&place: &usize| {
            let mut members = snapshot.segments[place].members.iter().flatten();
            members.any(|&member| self.contains(snapshot.owner(member).0))
        };
        snapshot.segments_of(kind).into_iter().filter(holds_one).collect()
    }

    fn combined(mut self, other: &Self, combine: fn(u64, u64) -> u64) -> Self {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| *own = combine(*own, *other));
        self
    }
}

impl<'a> Extend<&'a usize> for People {
    fn extend<I: IntoIterator<Item = &'a usize>>(&mut self, people: I) {
        people.into_iter().for_each(|&person| self.insert(person));
    }
}
