//! Each person's genotypes at some SNPs as bits, and what they say of two people.
//!
//! Unrelated people are homozygous alike at many SNPs, and at how many depends on their files. So a SNP
//! is *telling* only where the two differ, or are both heterozygous.

use super::snps::Snp;
use crate::engine::base::bit_matrix::{BLOCK, transpose};
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::genomics::stored::topic::GENOTYPES;

/// With fewer telling SNPs, nobody is taken for a duplicate.
pub(super) const LEAST_TELLING: u32 = 50;

/// One person's two samples differ at no more than one in so many telling SNPs. Errors in 1% of the
/// calls make that about one in 30, and siblings differ at nearly half.
const TELLING_FOR_EACH_ERROR: u32 = 7;

/// So many differences beyond a quarter of the telling SNPs are no errors.
const PLAIN_EXCESS: u32 = 8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Verdict {
    Same {
        sites: u32,
        differing: u32,
    },
    Different,
    /// They share too few SNPs.
    Unknown,
}

pub(super) struct Panel {
    /// For each person.
    words: usize,
    /// For 64 SNPs each: where the person has a weak base, and where a strong one.
    rows: Vec<[u64; 2]>,
}

#[derive(Default)]
struct Counts {
    differing: u32,
    telling: u32,
}

impl Panel {
    /// It knows `people` by their places.
    pub(super) fn new(snapshot: &Snapshot, snps: &[Snp], people: &[PersonIndex]) -> Self {
        let words = snps.len().div_ceil(BLOCK);
        let mut rows = vec![[0; 2]; words * people.len()];
        let enrolments = |&person| snapshot.enrolments_of(person, GENOTYPES).collect::<Vec<_>>();
        let enrolments: Vec<_> = people.iter().map(enrolments).collect();
        for (word, snps) in snps.chunks(BLOCK).enumerate() {
            let weak = by_enrolment(snps.iter().map(|snp| &snp.weak[..]).collect());
            let strong = by_enrolment(snps.iter().map(|snp| &snp.strong[..]).collect());
            for (row, enrolments) in rows.chunks_mut(words).zip(&enrolments) {
                for &enrolment in enrolments {
                    row[word][0] |= weak[enrolment];
                    row[word][1] |= strong[enrolment];
                }
            }
        }
        Self { words, rows }
    }

    fn row(&self, person: usize) -> &[[u64; 2]] {
        &self.rows[person * self.words..][..self.words]
    }

    /// `None` as soon as they plainly differ, which for most pairs is after the first word.
    fn count(&self, first: usize, second: usize) -> Option<Counts> {
        let mut counts = Counts::default();
        for (&[weak, strong], &[other_weak, other_strong]) in
            self.row(first).iter().zip(self.row(second))
        {
            let both = (weak | strong) & (other_weak | other_strong);
            if both == 0 {
                continue;
            }
            let differing = ((weak ^ other_weak) | (strong ^ other_strong)) & both;
            counts.differing += differing.count_ones();
            counts.telling += (differing | weak & strong & both).count_ones();
            if counts.differing >= PLAIN_EXCESS + counts.telling / 4 {
                return None;
            }
        }
        Some(counts)
    }

    pub(super) fn plainly_differ(&self, first: usize, second: usize) -> bool {
        self.count(first, second).is_none()
    }

    pub(super) fn compare(&self, first: usize, second: usize) -> Verdict {
        match self.count(first, second) {
            Some(Counts { telling: ..LEAST_TELLING, .. }) => Verdict::Unknown,
            Some(Counts { differing, telling })
                if differing * TELLING_FOR_EACH_ERROR <= telling =>
            {
                let words = self.row(first).iter().zip(self.row(second));
                let sites = words.map(|([a, b], [c, d])| ((a | b) & (c | d)).count_ones()).sum();
                Verdict::Same { sites, differing }
            }
            _ => Verdict::Different,
        }
    }
}

/// Turns up to 64 SNPs, each with a bit for each enrolment, into a word for each enrolment.
fn by_enrolment(snps: Vec<&[u64]>) -> Vec<u64> {
    let words = snps[0].len();
    let mut matrix = snps.concat();
    matrix.resize(BLOCK * words, 0);
    transpose(&matrix, words)
}
