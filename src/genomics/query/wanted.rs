//! Which genotypes a term asks for.

use super::parse::{Relation, Word};
use crate::genomics::genotype::{self, UNKNOWN};

#[derive(Clone, PartialEq)]
pub(super) enum Wanted {
    /// Any full call.
    Called,
    /// These two alleles, in byte order.
    Exactly([String; 2]),
    Carries(String),
    /// This allele once, in a full call of two.
    Heterozygous(String),
}

impl Wanted {
    /// Reads what follows `=`, `!=` or `has`, or says how to write it.
    pub(super) fn parse(relation: Relation, value: &Word) -> Result<Self, &'static str> {
        let text = value.text.trim().to_uppercase();
        if relation == Relation::Has {
            return allele(&text)
                .map(Self::Carries)
                .ok_or("`has` takes one allele, in letters, as in rs4988235 has A");
        }
        let letters = text.bytes().all(|byte| b"ACGTNDI*".contains(&byte));
        let mut pair = match text.split(['/', '|']).collect::<Vec<_>>()[..] {
            ["*"] => return Ok(Self::Called),
            [first, second] => [first, second],
            [only] if only.starts_with('<') || (letters && only.len() == 1) => [only, only],
            [both] if letters && both.len() == 2 => [&both[..1], &both[1..]],
            [_] if letters && !text.is_empty() => {
                return Err("alleles of more than one base need a slash, as in AT/A");
            }
            [_] => return Err("a genotype is written AG, A/G or AT/A, or * for any"),
            _ => return Err("a genotype has one or two alleles; use `has` for calls with more"),
        }
        .map(allele);
        pair.sort_unstable();
        match pair {
            [Some(first), Some(second)] => Ok(Self::Exactly([first, second])),
            _ => Err("write both alleles in letters, as in A/G; `has` finds half calls too"),
        }
    }

    pub(super) fn matches(&self, genotype: &str) -> bool {
        let alleles: Vec<_> = genotype.split(',').collect();
        let full = !alleles.contains(&UNKNOWN);
        match self {
            Self::Called => full,
            Self::Exactly(pair) => alleles == pair,
            Self::Carries(allele) => alleles.contains(&&**allele),
            Self::Heterozygous(allele) => {
                full && alleles.len() == 2
                    && alleles.iter().filter(|other| *other == allele).count() == 1
            }
        }
    }

    pub(super) fn alleles(&self) -> &[String] {
        match self {
            Self::Called => &[],
            Self::Exactly(pair) => pair,
            Self::Carries(allele) | Self::Heterozygous(allele) => std::slice::from_ref(allele),
        }
    }
}

/// An allele in upper case, as keywords spell it.
pub(super) fn allele(text: &str) -> Option<String> {
    let text = text.trim();
    let bases = text.bytes().all(|byte| byte.is_ascii_alphabetic()) && !text.is_empty();
    let symbolic = text == "*"
        || (text.len() > 1 && text.contains(['<', '[', ']', '.']) && !text.contains(['/', ',']));
    (bases || symbolic).then(|| genotype::shortened(text).into_owned())
}
