//! The people of a matrix or a VCF, each with a column.

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;

pub(super) struct Samples {
    /// By column, and so in the order of their IDs.
    pub(super) people: Vec<PersonIndex>,
    pub(super) enrolments: EnrolmentSet,
    /// By the index of one of `enrolments`.
    columns: Vec<u32>,
}

impl Samples {
    /// The people of these enrolments.
    pub(super) fn new(snapshot: &Snapshot, enrolments: &EnrolmentSet) -> Self {
        let people = snapshot.people(enrolments);
        let mut columns = vec![0; snapshot.index_count()];
        for index in enrolments.iter() {
            columns[index] = people.partition_point(|&other| other < snapshot.owner(index)) as u32;
        }
        Self { people, enrolments: enrolments.clone(), columns }
    }

    /// Calls `visit` with the column of each of `holders` that has one.
    pub(super) fn for_each_column(&self, holders: &EnrolmentSet, mut visit: impl FnMut(usize)) {
        let own = holders.intersection(&self.enrolments);
        own.iter().for_each(|index| visit(self.columns[index] as usize));
    }
}
