//! Counts alleles, each person once.

use std::collections::HashMap;

use super::Call;
use crate::engine::snapshot::Snapshot;
use crate::genomics::model::{Genotype, Variant};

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
    /// AF, or 0 if nobody is called.
    pub(crate) fn frequency(&self) -> f64 {
        self.copies as f64 / self.called.max(1) as f64
    }

    fn add(&mut self, genotype: &Genotype, alternate: &str, people: u64) {
        self.called += people * genotype.ploidy().saturating_sub(genotype.unknown()) as u64;
        self.copies += people * genotype.copies(alternate) as u64;
        self.heterozygous += people * u64::from(genotype.is_heterozygous(alternate));
        self.homozygous += people * u64::from(genotype.is_homozygous(alternate));
    }

    fn add_all(&mut self, other: &Self) {
        self.called += other.called;
        self.copies += other.copies;
        self.heterozygous += other.heterozygous;
        self.homozygous += other.homozygous;
    }
}

pub(crate) struct Counter<'a> {
    snapshot: &'a Snapshot,
    /// By person: the groups that they count in.
    memberships: Vec<Vec<u32>>,
    groups: usize,
    /// By person: which genotype they have of the variant at hand. Between variants, `None`.
    seen: Vec<Option<usize>>,
}

impl<'a> Counter<'a> {
    /// Each group lists people by their index in the roster.
    pub(crate) fn new(snapshot: &'a Snapshot, groups: &[Vec<usize>]) -> Self {
        let mut memberships = vec![Vec::new(); snapshot.roster.people.len()];
        for (group, members) in (0..).zip(groups) {
            members.iter().for_each(|&person| memberships[person].push(group));
        }
        Self { snapshot, seen: vec![None; memberships.len()], memberships, groups: groups.len() }
    }

    /// A tally for each group, from the calls at the variant's locus. Unnamed holders count in the
    /// first group. Where files disagree on a person, they carry whatever any file gives them.
    pub(crate) fn count(&mut self, variant: &Variant, calls: &[Call]) -> Vec<Tally> {
        self.count_with_dosages(variant, calls, &[]).0
    }

    /// As [`Self::count`], with the copies of the ALT that each of `samples` has, or -1 for someone
    /// without a full call.
    pub(crate) fn count_with_dosages(
        &mut self,
        variant: &Variant,
        calls: &[Call],
        samples: &[usize],
    ) -> (Vec<Tally>, Vec<i8>) {
        let mut genotypes: Vec<_> = calls.iter().map(|call| call.genotype.clone()).collect();
        let mut united = HashMap::new();
        let mut people = Vec::new();
        for (at, call) in calls.iter().enumerate() {
            for &holder in &call.holders {
                let person = self.snapshot.owner(holder).0;
                let Some(earlier) = self.seen[person].replace(at) else {
                    people.push(person);
                    continue;
                };
                self.seen[person] = Some(*united.entry((earlier, at)).or_insert_with(|| {
                    let both = genotypes[earlier].unite(&call.genotype, &variant.locus.reference);
                    genotypes.push(both);
                    genotypes.len() - 1
                }));
            }
        }
        let of_one = |genotype| {
            let mut tally = Tally::default();
            tally.add(genotype, &variant.alternate, 1);
            tally
        };
        let of_one: Vec<_> = genotypes.iter().map(of_one).collect();
        let dosage = |&person: &usize| match self.seen[person] {
            Some(at) if genotypes[at].is_full() => of_one[at].copies.try_into().unwrap_or(i8::MAX),
            _ => -1,
        };
        let dosages = samples.iter().map(dosage).collect();
        let mut tallies = vec![Tally::default(); self.groups];
        for person in people {
            let Some(genotype) = self.seen[person].take() else { continue };
            for &group in &self.memberships[person] {
                tallies[group as usize].add_all(&of_one[genotype]);
            }
        }
        if let Some(first) = tallies.first_mut() {
            calls
                .iter()
                .for_each(|call| first.add(&call.genotype, &variant.alternate, call.unnamed));
        }
        (tallies, dosages)
    }
}
