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
        let fill = |cell| vec![cell; self.people.len()];
        self.spread_with(cells, missing, fill, |row, column, cell| row[column] = cell)
    }

    /// As [`Self::spread`], for any kind of row. `fill` makes one with the same cell in each column,
    /// and `set` is called at most once for each column.
    pub(super) fn spread_with<'s, T: Copy, Row>(
        &self,
        cells: impl Iterator<Item = (&'s EnrolmentSet, T)>,
        missing: T,
        fill: impl FnOnce(T) -> Row,
        set: impl Fn(&mut Row, usize, T),
    ) -> Row {
        let mut cells: Vec<_> = cells.collect();
        let mut uncalled = self.enrolments.without(&self.followers);
        cells.iter().for_each(|(holders, _)| uncalled.remove_all(holders));
        cells.push((&uncalled, missing));
        // Most people have the same call, and need no step of their own.
        let size = |&place: &usize| cells[place].0.count_common(cells[place].0);
        let commonest = (0..cells.len()).max_by_key(size).unwrap_or_default();
        let mut row = fill(cells.swap_remove(commonest).1);
        for (holders, cell) in cells {
            holders.iter().for_each(|index| set(&mut row, self.columns[index] as usize, cell));
        }
        row
    }
}
