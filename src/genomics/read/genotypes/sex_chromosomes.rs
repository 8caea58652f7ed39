//! X and Y in the files of arrays, which do not state a person's sex.
//!
//! Some vendors write a male's one X allele twice, and a female has a few calls on Y that are only
//! noise. PLINK counts neither, and as in its `--23file` the calls themselves tell the sex.

use super::array_call::Call;
use crate::genomics::model::sex::Sex;
use crate::genomics::read::row::flat;
use crate::genomics::read::{MISSING, Row, Skipped};

pub(crate) const Y_IN_FEMALE: &str = "y_in_female";

/// With fewer calls on X, their share of heterozygous ones says too little.
const TELLING_X_CALLS: u64 = 100;

#[derive(Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum SexChromosome {
    X,
    Y,
}

impl SexChromosome {
    /// Of a row whose chromosome was `written` so. The pseudo-autosomal regions are filed under X too,
    /// but everyone has two copies of them.
    pub(crate) fn of(written: &str, row: &Row) -> Option<Self> {
        match row.chromosome.as_str() {
            "X" if !is_pseudo_autosomal(written) => Some(Self::X),
            "Y" => Some(Self::Y),
            _ => None,
        }
    }
}

fn is_pseudo_autosomal(written: &str) -> bool {
    let written = written.trim_end_matches(".0").to_ascii_uppercase();
    ["25", "XY", "PAR1", "PAR2"].iter().any(|name| written.ends_with(name))
}

/// One person's calls on X and Y.
#[derive(Clone, Copy, Default)]
pub(crate) struct SexEvidence {
    x_calls: u64,
    x_heterozygous: u64,
    /// The file then writes two letters only where it means two alleles.
    has_haploid_x: bool,
    y_rows: u64,
    y_calls: u64,
}

impl SexEvidence {
    pub(crate) fn see(&mut self, chromosome: SexChromosome, call: &Call) {
        match (chromosome, call) {
            (SexChromosome::X, &Call::Alleles(first, second)) => {
                self.x_calls += 1;
                self.has_haploid_x |= second.is_none();
                let differs = second.is_some_and(|it| it.is_ascii_alphabetic() && it != first);
                self.x_heterozygous += u64::from(differs);
            }
            (SexChromosome::X, _) => {}
            (SexChromosome::Y, _) => {
                self.y_rows += 1;
                self.y_calls += u64::from(matches!(call, Call::Alleles(..)));
            }
        }
    }

    /// A male has calls at most of Y, and under 5% of heterozygous ones on X. A female has calls at
    /// under a quarter of Y, and 10% or more. Anyone else, such as with XXY, stays unknown.
    pub(crate) fn sex(&self) -> Sex {
        if 2 * self.y_calls > self.y_rows && 20 * self.x_heterozygous < self.x_calls {
            Sex::Male
        } else if self.x_calls >= TELLING_X_CALLS
            && 4 * self.y_calls < self.y_rows.max(1)
            && 10 * self.x_heterozygous >= self.x_calls
        {
            Sex::Female
        } else {
            Sex::Unknown
        }
    }
}

/// Makes the calls of an array's row count as in PLINK. `people` is by sample. Returns whether anyone
/// is still called.
pub(crate) fn count_as_plink(
    row: &mut Row,
    chromosome: SexChromosome,
    people: &[SexEvidence],
    skipped: &mut Skipped,
) -> bool {
    let is_called = |call: &[u32]| call.iter().any(|&index| index != MISSING);
    let mut calls: Vec<_> = flat::calls(&row.calls).collect();
    for (sample, call) in &mut calls {
        let person = &people[*sample as usize];
        match (chromosome, person.sex(), *call) {
            (SexChromosome::X, Sex::Male, [one, other])
                if one == other && !person.has_haploid_x =>
            {
                *call = &call[..1];
            }
            (SexChromosome::Y, Sex::Female, _) if is_called(call) => {
                skipped.note(Y_IN_FEMALE, row.line);
                *call = &[MISSING];
            }
            _ => {}
        }
    }
    let has_call = calls.iter().any(|(_, call)| is_called(call));
    row.calls = flat::flatten(calls.into_iter());
    has_call
}
