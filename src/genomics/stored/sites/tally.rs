//! Counts alleles, each person once.

use std::collections::BTreeMap;

use super::Call;
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::snapshot::Snapshot;
use crate::genomics::model::{Genotype, Variant};
use crate::genomics::stored::topic::GENOTYPES;

/// The counts of one ALT in one group of people.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// AN: the called alleles at its locus.
    pub(crate) called: u64,
    /// AC.
    pub(crate) copies: u64,
    pub(crate) heterozygous: u64,
    pub(crate) homozygous: u64,
}

impl Tally {
    /// A tally for each group of enrolments, from calls that [`Counter::one_each`] has given.
    pub(crate) fn of_groups(
        variant: &Variant,
        calls: &[Call],
        groups: &[EnrolmentSet],
    ) -> Vec<Self> {
        let mut tallies = vec![Self::default(); groups.len()];
        for Call { genotype, holders } in calls {
            let one = Self::of_one(genotype, &variant.alternate);
            for (tally, group) in tallies.iter_mut().zip(groups) {
                tally.add(&one, holders.count_common(group));
            }
        }
        tallies
    }

    /// AF, or 0 if nobody is called.
    pub(crate) fn frequency(&self) -> f64 {
        self.copies as f64 / self.called.max(1) as f64
    }

    fn of_one(genotype: &Genotype, alternate: &str) -> Self {
        Self {
            called: genotype.ploidy().saturating_sub(genotype.unknown()) as u64,
            copies: genotype.copies(alternate) as u64,
            heterozygous: genotype.is_heterozygous(alternate).into(),
            homozygous: genotype.is_homozygous(alternate).into(),
        }
    }

    fn add(&mut self, one: &Self, people: u64) {
        self.called += people * one.called;
        self.copies += people * one.copies;
        self.heterozygous += people * one.heterozygous;
        self.homozygous += people * one.homozygous;
    }
}

pub(crate) struct Counter<'a> {
    snapshot: &'a Snapshot,
    /// The enrolments of the people who have more than one of genotypes.
    repeated: EnrolmentSet,
}

impl<'a> Counter<'a> {
    pub(crate) fn new(snapshot: &'a Snapshot) -> Self {
        let mut repeated = EnrolmentSet::default();
        for (index, person) in snapshot.roster.indexed_people() {
            if person.enrolments.iter().filter(|one| one.details.kind == GENOTYPES).count() > 1 {
                repeated.extend(snapshot.enrolments_of(index, GENOTYPES));
            }
        }
        Self { snapshot, repeated }
    }

    /// The calls at a variant's locus, so that each person has one, under one of their enrolments.
    /// Where files disagree on a person, they carry whatever any file gives them.
    pub(crate) fn one_each(&self, variant: &Variant, mut calls: Vec<Call>) -> Vec<Call> {
        let contested = self.contested(&calls);
        if contested.is_empty() {
            return calls;
        }
        // By person: one of their enrolments, and the places of their calls.
        let mut people = BTreeMap::<_, (EnrolmentIndex, Vec<usize>)>::new();
        for (place, call) in calls.iter_mut().enumerate() {
            for holder in call.holders.intersection(&contested).iter() {
                let person = self.snapshot.owner(holder);
                people.entry(person).or_insert((holder, Vec::new())).1.push(place);
            }
            call.holders.remove_all(&contested);
        }
        let mut alike = BTreeMap::<_, EnrolmentSet>::new();
        for (holder, places) in people.into_values() {
            alike.entry(places).or_default().insert(holder);
        }
        for (places, holders) in alike {
            let mut genotype = calls[places[0]].genotype.clone();
            for &place in &places[1..] {
                genotype = genotype.unite(&calls[place].genotype, &variant.locus.reference);
            }
            calls.push(Call { genotype, holders });
        }
        calls
    }

    /// The holders whose people may have more than one of these calls.
    fn contested(&self, calls: &[Call]) -> EnrolmentSet {
        let mut called = EnrolmentSet::default();
        let mut contested = EnrolmentSet::default();
        for Call { holders, .. } in calls {
            if called.meets(holders) {
                contested.insert_all(&called.intersection(holders));
            }
            called.insert_all(holders);
        }
        contested.insert_all(&called.intersection(&self.repeated));
        contested
    }
}
