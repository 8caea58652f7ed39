//! Brings together what several sites say of one variant.

use std::collections::{BTreeMap, BTreeSet};

use super::{Call, HeldSite, holders_of};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::model::{Genotype, Locus, SiteKind, Variant, allele};

/// Each variant that someone carries at these sites, with the sites that spell it.
pub(crate) fn variants<'a>(sites: &[&'a HeldSite]) -> BTreeMap<Variant, Vec<&'a HeldSite>> {
    let loci: BTreeSet<_> = sites.iter().flat_map(|site| site.loci()).collect();
    let mut variants = BTreeMap::<_, Vec<_>>::new();
    for &site in sites {
        for variant in site.variants(loci.iter()) {
            variants.entry(variant).or_default().push(site);
        }
    }
    variants
}

/// The genotypes at `locus`. An array's calls count only if the question is about an SNP.
///
/// An enrolment's VCF rows unite to one call. Calls from an array or from PLINK stand beside that.
pub(crate) fn calls_at(sites: &[&HeldSite], locus: &Locus, is_snp: bool) -> Vec<Call> {
    let mut from_rows = Vec::new();
    let mut others = Vec::new();
    for site in sites {
        match site.site.kind {
            SiteKind::Sequence | SiteKind::Structural { .. } => {
                from_rows = united(from_rows, site.project(locus), &locus.reference);
            }
            _ if is_snp && site.is_open_indel() => {}
            _ if is_snp || !site.reads_one_base() => others.extend(site.project(locus)),
            _ => {}
        }
    }
    from_rows.extend(others);
    from_rows
}

fn united(first: Vec<Call>, second: Vec<Call>, reference: &str) -> Vec<Call> {
    if first.is_empty() || second.is_empty() {
        return if first.is_empty() { second } else { first };
    }
    combined(&first, &second, |first, second| match (first, second) {
        (Some(first), Some(second)) => Some(first.unite(second, reference)),
        _ => first.or(second).cloned(),
    })
}

/// Each enrolment's genotypes of two lists, made one by `combine`. It is given `None` for a list
/// that lacks the enrolment, and may drop it.
fn combined(
    first: &[Call],
    second: &[Call],
    combine: impl Fn(Option<&Genotype>, Option<&Genotype>) -> Option<Genotype>,
) -> Vec<Call> {
    let mut calls = BTreeMap::<_, EnrolmentSet>::new();
    let mut add = |one, other, holders: EnrolmentSet| {
        if !holders.is_empty()
            && let Some(genotype) = combine(one, other)
        {
            calls.entry(genotype).or_default().insert_all(&holders);
        }
    };
    let in_second = holders_of(second);
    for one in first {
        for other in second.iter().filter(|other| other.holders.meets(&one.holders)) {
            add(
                Some(&one.genotype),
                Some(&other.genotype),
                one.holders.intersection(&other.holders),
            );
        }
        add(Some(&one.genotype), None, one.holders.without(&in_second));
    }
    let in_first = holders_of(first);
    for other in second {
        add(None, Some(&other.genotype), other.holders.without(&in_first));
    }
    calls.into_iter().map(|(genotype, holders)| Call { genotype, holders }).collect()
}

/// The genotypes in the alleles of a row that is not in its shortest spelling, such as an MNP.
///
/// Those who have a call in a row with this position and REF answer with that. Anyone else has as
/// many of an ALT as of the rarest of its atoms, since phase is not kept.
pub(crate) fn calls_as_written(
    sites: &[&HeldSite],
    row: &Locus,
    alternates: &BTreeSet<&str>,
) -> Vec<Call> {
    let is_the_row = |site: &&&HeldSite| {
        matches!(site.site.kind, SiteKind::Sequence | SiteKind::Provisional)
            && site.position == row.position
            && allele::is_same(&site.site.reference, &row.reference)
    };
    let mut calls: Vec<_> =
        sites.iter().filter(is_the_row).flat_map(|site| site.calls.iter().cloned()).collect();
    let answered = holders_of(&calls);
    let mut others = Vec::new();
    for alternate in alternates.iter().filter(|&&alternate| alternate != row.reference) {
        let written = Variant::new(row.position, &row.reference, alternate);
        others = united(others, calls_of_all_atoms(sites, &written), &row.reference);
    }
    for mut call in others {
        call.holders.remove_all(&answered);
        calls.extend((!call.holders.is_empty()).then_some(call));
    }
    calls
}

fn calls_of_all_atoms(sites: &[&HeldSite], written: &Variant) -> Vec<Call> {
    let genotype = |copies, unknown, ploidy| {
        let alternates = vec![written.alternate.as_str(); copies];
        Genotype::filled(alternates, unknown, &written.locus.reference, ploidy)
    };
    let of_atom = |atom: Variant| {
        let mut calls = calls_at(sites, &atom.locus, atom.is_snp());
        for Call { genotype: own, .. } in &mut calls {
            *own = genotype(own.copies(&atom.alternate), own.unknown(), own.ploidy());
        }
        calls
    };
    let of_both = |first: Vec<Call>, second: Vec<Call>| {
        combined(&first, &second, |first, second| {
            let both = [first?, second?];
            let copies = both.iter().map(|call| call.copies(&written.alternate)).min()?;
            let unknown = both.iter().map(|call| call.unknown()).max()?;
            Some(genotype(copies, unknown, both.iter().map(|call| call.ploidy()).max()?))
        })
    };
    written.atoms().into_iter().map(of_atom).reduce(of_both).unwrap_or_default()
}
