//! The people of a matrix or a VCF, each with a column.

use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;

pub(super) struct Samples {
    /// By column.
    pub(super) people: Vec<PersonIndex>,
    pub(super) enrolments: EnrolmentSet,
    /// By the index of one of `enrolments`.
    columns: Vec<u32>,
    /// By column: the person's first enrolment.
    leaders: Vec<EnrolmentIndex>,
    /// The other enrolments.
    followers: EnrolmentSet,
}

impl Samples {
    /// The people of these enrolments, in the order of their IDs.
    pub(super) fn new(snapshot: &Snapshot, enrolments: &EnrolmentSet) -> Self {
        Self::in_order(snapshot, enrolments, snapshot.people(enrolments))
    }

    /// `people` are those of the enrolments.
    pub(super) fn in_order(
        snapshot: &Snapshot,
        enrolments: &EnrolmentSet,
        people: Vec<PersonIndex>,
    ) -> Self {
        let mut places = vec![0; snapshot.roster.people.len()];
        people.iter().enumerate().for_each(|(column, &person)| places[person] = column);
        let mut columns = vec![0; snapshot.index_count()];
        let mut leaders = vec![None; people.len()];
        let mut followers = EnrolmentSet::default();
        for index in enrolments.iter() {
            let column = places[snapshot.owner(index)];
            columns[index] = column as u32;
            if *leaders[column].get_or_insert(index) != index {
                followers.insert(index);
            }
        }
        let leaders = leaders.into_iter().flatten().collect();
        Self { people, enrolments: enrolments.clone(), columns, leaders, followers }
    }

    /// One enrolment for each of its people who is among `holders`, and always the same one.
    pub(super) fn leading(&self, holders: &EnrolmentSet) -> EnrolmentSet {
        let mut own = holders.intersection(&self.enrolments);
        for follower in own.intersection(&self.followers).iter() {
            own.remove(follower);
            own.insert(self.leaders[self.columns[follower] as usize]);
        }
        own
    }

    /// By column: the cell that comes with the person's set, or else `missing`. The sets are as
    /// [`Self::leading`] gives them, and nobody is in two.
    pub(super) fn spread<'s, T: Copy>(
        &self,
        cells: impl Iterator<Item = (&'s EnrolmentSet, T)>,
        missing: T,
    ) -> Vec<T> {
        let mut cells: Vec<_> = cells.collect();
        let mut uncalled = self.enrolments.without(&self.followers);
        cells.iter().for_each(|(holders, _)| uncalled.remove_all(holders));
        cells.push((&uncalled, missing));
        // Most people have the same call, and need no step of their own.
        cells.sort_by_cached_key(|(holders, _)| holders.count_common(holders));
        let commonest = cells.pop().map_or(missing, |(_, cell)| cell);
        let mut row = vec![commonest; self.people.len()];
        for (holders, cell) in cells {
            holders.iter().for_each(|index| row[self.columns[index] as usize] = cell);
        }
        row
    }
}
