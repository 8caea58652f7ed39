//! Which genotypes a term asks for.

use super::parse::{Relation, Word};
use crate::genomics::model::{Genotype, allele};

#[derive(Clone, PartialEq)]
pub(super) enum Wanted {
    /// Any full call.
    Called,
    /// These two alleles, in byte order.
    Exactly([String; 2]),
    Carries(String),
    /// This allele once, in a full call of two.
    Heterozygous(String),
    /// A full call of nothing but this REF.
    Reference(String),
}

impl Wanted {
    /// Reads what follows `=`, `!=` or `has`, or says how to write it.
    pub(super) fn parse(relation: Relation, value: &Word) -> Result<Self, &'static str> {
        let text = value.text.trim().to_uppercase();
        match relation {
            Relation::Is | Relation::IsNot => {}
            Relation::Has => {
                return typed_allele(&text)
                    .map(Self::Carries)
                    .ok_or("`has` takes one allele, in letters, as in rs4988235 has A");
            }
            Relation::Starts | Relation::Contains | Relation::Compares(_) => {
                return Err(
                    "only a trait field takes <, >, starts or contains; a site takes =, != or has",
                );
            }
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
        .map(typed_allele);
        pair.sort_unstable();
        match pair {
            [Some(first), Some(second)] => Ok(Self::Exactly([first, second])),
            _ => Err("write both alleles in letters, as in A/G; `has` finds half calls too"),
        }
    }

    pub(super) fn matches(&self, genotype: &Genotype) -> bool {
        match self {
            Self::Called => genotype.is_full(),
            Self::Exactly([first, second]) if first == second => genotype.is_homozygous(first),
            Self::Exactly(pair) => {
                !genotype.is_overfull() && pair.iter().all(|one| genotype.is_heterozygous(one))
            }
            Self::Carries(allele) => genotype.copies(allele) > 0,
            Self::Heterozygous(allele) => genotype.is_heterozygous(allele),
            Self::Reference(allele) => {
                genotype.is_full() && genotype.copies(allele) == genotype.called().count()
            }
        }
    }

    pub(super) fn alleles(&self) -> &[String] {
        match self {
            Self::Called => &[],
            Self::Exactly(pair) => pair,
            Self::Carries(allele) | Self::Heterozygous(allele) | Self::Reference(allele) => {
                std::slice::from_ref(allele)
            }
        }
    }

    pub(super) fn has_indel_code(&self) -> bool {
        self.alleles().iter().any(|asked| allele::is_indel_code(asked))
    }
}

/// `text`, which is in upper case, if it can be an allele.
pub(super) fn typed_allele(text: &str) -> Option<String> {
    let text = text.trim();
    let bases = text.bytes().all(|byte| byte.is_ascii_alphabetic()) && !text.is_empty();
    let symbolic =
        text == "*" || (text.len() > 1 && allele::is_symbolic(text) && !text.contains(['/', ',']));
    (bases || symbolic).then(|| text.to_owned())
}
