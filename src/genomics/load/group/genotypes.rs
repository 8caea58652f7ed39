//! Sorts the people of a site's rows by their genotypes.

use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::ops::load::Admission;
use crate::engine::segment::Holders;
use crate::genomics::load::people::Enrolled;
use crate::genomics::load::place::{CodeBits, Placed, only_call, unpack};
use crate::genomics::load::site_rows;
use crate::genomics::model::Genotype;
use crate::genomics::read::CODED_CALLS;
use crate::genomics::read::row::flat::REFERENCE;

/// Where a file's people were assigned.
pub(super) struct FileIndexes {
    /// By sample. `None` for someone who is left out.
    indexes: Vec<Option<EnrolmentIndex>>,
    pub(super) everyone: EnrolmentSet,
}

impl FileIndexes {
    pub(super) fn new(file: &Enrolled<'_>, admission: &Admission<'_>) -> Self {
        let mut indexes = vec![None; file.is_taken.len()];
        for (sample, id) in file.taken() {
            indexes[sample as usize] = admission.index_of(id, file.kind);
        }
        Self { everyone: indexes.iter().flatten().copied().collect(), indexes }
    }

    pub(super) fn samples(&self) -> usize {
        self.indexes.len()
    }

    pub(super) fn of_sample(&self, sample: u32) -> Option<EnrolmentIndex> {
        self.indexes[sample as usize]
    }

    /// For a file of one person. `None` also if the file was refused.
    pub(super) fn of_only_sample(&self) -> Option<EnrolmentIndex> {
        *self.indexes.first()?
    }
}

/// The enrolments that have each genotype of one site.
#[derive(Default)]
pub(super) struct SiteGenotypes<'a> {
    /// A no-call is spelt as nothing.
    lists: Vec<Holders>,
    /// The list of the first few calls seen, which saves spelling them again for each sample.
    known: Vec<(&'a str, ShortCall, usize)>,
}

/// The allele indexes of a haploid or diploid call.
type ShortCall = (u32, Option<u32>);

impl<'a> SiteGenotypes<'a> {
    /// Adds the people of a file that has one row for the site.
    pub(super) fn add_row(&mut self, row: &Placed<'a>, file: &FileIndexes) {
        if let Some(bits) = &row.code_bits {
            return self.add_codes(row.alleles, bits, &file.everyone);
        }
        if let (Some(alike), Some(call)) = (&row.alike, only_call(row.calls)) {
            return self.add_call(row.alleles, &call, EnrolmentSet::clone(alike));
        }
        let mut unlisted = file.everyone.clone();
        // Calls come in no order, so a table beats a search that the processor cannot predict.
        let mut lists = [[None; 2]; 2];
        unpack(row.calls, |sample, call| {
            let Some(index) = file.of_sample(sample) else { return };
            let list = match *call {
                [first @ ..2, second @ ..2] => *lists[first as usize][second as usize]
                    .get_or_insert_with(|| self.of_call(row.alleles, call)),
                _ => self.of_call(row.alleles, call),
            };
            self.lists[list].1.insert(index);
            unlisted.remove(index);
        });
        self.add_call(row.alleles, REFERENCE, unlisted);
    }

    fn add_codes(&mut self, alleles: &'a str, [low, high]: &CodeBits, everyone: &EnrolmentSet) {
        let without_high = everyone.without(high);
        let by_code =
            [(0, without_high.without(low)), (2, high.without(low)), (3, high.intersection(low))];
        // The code that is left out is that of no call.
        for (code, holders) in by_code {
            self.add_call(alleles, &CODED_CALLS[code], holders);
        }
    }

    /// Adds the people of a file whose several rows give some samples these genotypes.
    pub(super) fn add_joined(
        &mut self,
        alleles: &'a str,
        genotypes: Vec<(u32, Option<Genotype>)>,
        file: &FileIndexes,
    ) {
        let mut unlisted = file.everyone.clone();
        for (sample, genotype) in genotypes {
            if let Some(index) = file.of_sample(sample) {
                let list = self.of_genotype(genotype);
                self.lists[list].1.insert(index);
                unlisted.remove(index);
            }
        }
        self.add_call(alleles, REFERENCE, unlisted);
    }

    /// The genotypes that someone has, in byte order.
    pub(super) fn into_values(mut self) -> Vec<Holders> {
        self.lists.retain(|(genotype, _)| !genotype.is_empty());
        self.lists.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self.lists
    }

    fn add_call(&mut self, alleles: &'a str, call: &[u32], holders: EnrolmentSet) {
        if holders.is_empty() {
            return;
        }
        let list = self.of_call(alleles, call);
        match &mut self.lists[list].1 {
            first if first.span().is_empty() => *first = holders,
            earlier => earlier.insert_all(&holders),
        }
    }

    fn of_genotype(&mut self, genotype: Option<Genotype>) -> usize {
        let called = genotype.filter(|genotype| !genotype.is_no_call());
        let genotype = called.map(|genotype| genotype.to_string()).unwrap_or_default();
        let known = self.lists.iter().position(|(known, _)| known == genotype.as_bytes());
        known.unwrap_or_else(|| {
            self.lists.push((genotype.into_bytes(), EnrolmentSet::default()));
            self.lists.len() - 1
        })
    }

    fn of_call(&mut self, alleles: &'a str, call: &[u32]) -> usize {
        let genotype = || Some(site_rows::of_call(alleles.split(','), call));
        let pair = match *call {
            [only] => (only, None),
            [first, second] => (first, Some(second)),
            _ => return self.of_genotype(genotype()),
        };
        if let Some(&(.., list)) =
            self.known.iter().find(|known| (known.1, known.0) == (pair, alleles))
        {
            return list;
        }
        let list = self.of_genotype(genotype());
        self.known.extend((self.known.len() < 64).then_some((alleles, pair, list)));
        list
    }
}
