//! Sites and genotypes: their one spelling, and how the rows of one site add up to a call.
//!
//! A site tells apart the rows at one position. It is a VCF row's REF; or REF, ALTs and IDs if all
//! ALTs are symbolic; or one of two constants for arrays, which state no REF. A genotype is its
//! alleles in byte order, joined by commas, with `.` for a missing one. A haploid call is doubled.

use std::borrow::Cow;
use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use super::read::MISSING;

pub(super) const ARRAY_BASES: &str = "";
pub(super) const ARRAY_INDELS: &str = "-";
pub(super) const UNKNOWN: &str = ".";
pub(super) const NO_CALL: &str = ".,.";

/// The call of a sample that a row does not list.
pub(super) const REFERENCE: &[u32] = &[0, 0];

const LONGEST_ALLELE: usize = 64;

/// A long allele stands for itself by its start and its hash, so that keywords stay small.
pub(super) fn shortened(allele: &str) -> Cow<'_, str> {
    if allele.len() <= LONGEST_ALLELE {
        return allele.into();
    }
    let start = &allele[..allele.floor_char_boundary(16)];
    format!("{start}~{}", hex::encode(&Sha256::digest(allele)[..16])).into()
}

/// The site and the shortened alleles of a row. `alleles` is joined by commas, REF first.
pub(super) fn site<'a>(alleles: &'a str, markers: &str) -> (Cow<'a, str>, Cow<'a, str>) {
    let (reference, alternates) = alleles.split_once(',').unwrap_or((alleles, ""));
    let symbolic = |allele: &str| allele.contains(['<', '[', ']', '.']);
    let site = if reference.is_empty() {
        if alternates.split(',').any(is_indel_code) { ARRAY_INDELS } else { ARRAY_BASES }.into()
    } else if alternates.split(',').all(symbolic) {
        format!("{}>{}", shortened(reference), shortened(&format!("{alternates}>{markers}"))).into()
    } else {
        shortened(reference)
    };
    if alleles.len() <= LONGEST_ALLELE {
        return (site, alleles.into());
    }
    (site, alleles.split(',').map(shortened).collect::<Vec<_>>().join(",").into())
}

pub(super) fn is_indel_code(allele: &str) -> bool {
    matches!(allele, "I" | "D")
}

/// The REF of a VCF's site.
pub(super) fn reference(site: &str) -> &str {
    site.split('>').next().unwrap_or(site)
}

/// Whether a position term asks about this site.
pub(super) fn is_point(site: &str) -> bool {
    site.len() <= 1 && site != ARRAY_INDELS
}

pub(super) fn spell(mut alleles: Vec<&str>) -> String {
    if alleles.iter().all(|&allele| allele == UNKNOWN) {
        return NO_CALL.into();
    }
    if let [only] = alleles[..] {
        alleles.push(only);
    }
    alleles.sort_unstable();
    alleles.join(",")
}

/// The genotype of a call, given as indexes into a row's `alleles`.
pub(super) fn of_call(alleles: &str, call: &[u32]) -> String {
    spell(
        call.iter()
            .map(|&index| alleles.split(',').nth(index as usize).unwrap_or(UNKNOWN))
            .collect(),
    )
}

/// The samples that a row's flat list of calls names, each with its allele indexes.
pub(super) fn calls(mut flat: &[u32]) -> impl Iterator<Item = (u32, &[u32])> {
    std::iter::from_fn(move || {
        // With a branch for the usual length, the next call need not wait for this one's to load.
        if let [sample, 2, _, _, rest @ ..] = flat {
            return Some((*sample, &std::mem::replace(&mut flat, rest)[2..4]));
        }
        let &[sample, ploidy] = flat.split_off(..2)? else { return None };
        Some((sample, flat.split_off(..ploidy as usize)?))
    })
}

/// The reverse of [`calls`].
pub(super) fn flatten<'a>(calls: impl Iterator<Item = (u32, &'a [u32])>) -> Vec<u32> {
    calls
        .flat_map(|(sample, call)| {
            [sample, call.len() as u32].into_iter().chain(call.iter().copied())
        })
        .collect()
}

/// The alleles and the flat calls of one of a file's rows for a site.
pub(super) type SiteRow<'a> = (Vec<&'a str>, Vec<u32>);

/// The genotype of each sample that any of these rows lists, or `None` where the rows disagree.
pub(super) fn join_rows(rows: &[SiteRow<'_>]) -> Vec<(u32, Option<String>)> {
    let mut samples = BTreeMap::new();
    for (index, (_, flat)) in rows.iter().enumerate() {
        for (sample, call) in calls(flat) {
            samples.entry(sample).or_insert_with(Vec::new).push((index, call));
        }
    }
    let joined = samples.into_iter().map(|(sample, listed)| {
        let mut calls: Vec<_> = rows.iter().map(|(alleles, _)| (&alleles[..], REFERENCE)).collect();
        listed.into_iter().for_each(|(index, call)| calls[index].1 = call);
        (sample, join(&calls))
    });
    joined.collect()
}

/// Each row bounds how many copies there are of each ALT that it names: at least those it calls,
/// and at most those plus its missing ones. What no ALT can take is REF, since in a split row `0`
/// only means "not this ALT". An array's rows have no REF, so each bounds every allele.
fn join(rows: &[(&[&str], &[u32])]) -> Option<String> {
    let reference = rows.first()?.0.first().copied()?;
    let ploidy = rows.iter().map(|(_, call)| call.len()).max()?.max(2);
    let mut bounds = BTreeMap::new();
    for (alleles, _) in rows {
        bounds.extend(alleles.iter().skip(1).map(|&allele| (allele, (0, ploidy))));
    }
    let mut fewest_missing = ploidy;
    for &(alleles, call) in rows {
        let copies = |wanted: &dyn Fn(u32) -> bool| {
            call.iter().filter(|&&index| wanted(index)).count()
                * if call.len() == 1 { 2 } else { 1 }
        };
        let no_call = call.iter().all(|&index| index == MISSING);
        let missing = if no_call { ploidy } else { copies(&|index| index == MISSING) };
        fewest_missing = fewest_missing.min(missing);
        let every: Vec<_> =
            if reference.is_empty() { bounds.keys().copied().collect() } else { Vec::new() };
        for allele in every.iter().chain(&alleles[1..]) {
            let called = copies(&|index| index > 0 && alleles.get(index as usize) == Some(allele));
            let (least, most) = bounds.get_mut(allele)?;
            (*least, *most) = (called.max(*least), (called + missing).min(*most));
        }
    }
    let (mut genotype, mut unknown) =
        (Vec::new(), if bounds.is_empty() { fewest_missing } else { 0 });
    for (allele, (least, most)) in bounds {
        unknown = unknown.max(most.checked_sub(least)?);
        genotype.extend(std::iter::repeat_n(allele, least));
    }
    let left = ploidy.checked_sub(genotype.len())?;
    let references = if reference.is_empty() { 0 } else { left.saturating_sub(unknown) };
    genotype.extend(std::iter::repeat_n(reference, references));
    genotype.resize(ploidy, UNKNOWN);
    Some(spell(genotype))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rows as `alleles call`, such as `C,G 0/1`.
    fn joined(rows: &[&str]) -> Option<String> {
        let parse = |row: &&str| {
            let (alleles, call) = row.split_once(' ').unwrap();
            let call: Vec<u32> =
                call.split('/').map(|index| index.parse().unwrap_or(MISSING)).collect();
            (alleles.split(',').map(str::to_owned).collect::<Vec<_>>(), call)
        };
        let rows: Vec<_> = rows.iter().map(parse).collect();
        let alleles: Vec<Vec<&str>> =
            rows.iter().map(|row| row.0.iter().map(String::as_str).collect()).collect();
        join(
            &alleles
                .iter()
                .zip(&rows)
                .map(|(alleles, row)| (&alleles[..], &row.1[..]))
                .collect::<Vec<_>>(),
        )
    }

    #[test]
    fn split_rows_join_to_the_call_they_came_from() {
        for (rows, expected) in [
            (["C,G 0/1", "C,T 0/1"], "G,T"),
            (["C,G 0/0", "C,T 1/1"], "T,T"),
            (["C,G 0/1", "C,T 0/0"], "C,G"),
            (["C,G 1/.", "C,T ./1"], "G,T"),
            (["C,G ./1", "C,T ./0"], ".,G"),
            (["C,G 0/.", "C,T 0/."], ".,C"),
            (["C,G 1", "C,T 0/0"], "G,G"),
            (["C,G 0/1/1", "C,T 0/0"], "C,G,G"),
        ] {
            assert_eq!(joined(&rows).as_deref(), Some(expected), "{rows:?}");
        }
    }

    #[test]
    fn an_uncalled_alt_never_becomes_reference() {
        assert_eq!(joined(&["C,G ./.", "C,T 0/0"]).as_deref(), Some(NO_CALL));
        assert_eq!(joined(&["C,G .", "C,T 0/1"]).as_deref(), Some(".,T"));
    }

    #[test]
    fn repeats_that_agree_are_one_call_and_a_no_call_disagrees_with_nothing() {
        assert_eq!(joined(&["C,G 0/1", "C,G 1/0"]).as_deref(), Some("C,G"));
        assert_eq!(joined(&["C,G ./.", "C,G 0/0"]).as_deref(), Some("C,C"));
        assert_eq!(joined(&["C ./.", "C 0/0"]).as_deref(), Some("C,C"));
        assert_eq!(joined(&[",T 1", ",T 1/1", ",T 1/."]).as_deref(), Some("T,T"));
    }

    #[test]
    fn repeats_that_disagree_are_a_conflict() {
        for rows in [
            ["C,G 0/1", "C,G 1/1"],
            ["C,G 1/1", "C,T 0/1"],
            ["C,G ./1", "C,G 0/0"],
            [",C 1/1", ",C,T 1/2"],
            [",A 1/.", ",C 1/1"],
        ] {
            assert_eq!(joined(&rows), None, "{rows:?}");
        }
    }

    #[test]
    fn symbolic_rows_and_indel_codes_have_sites_of_their_own() {
        assert_eq!(site("T,<DEL>", "sv1").0, "T><DEL>>sv1");
        assert_eq!(site("T,C,<NON_REF>", "").0, "T");
        assert_eq!(site("T,*", "").0, "T");
        assert_eq!(site("T", "").0, "T");
        assert_eq!(site(",D,I", "rs1").0, ARRAY_INDELS);
        assert_eq!(site(",A", "rs1").0, ARRAY_BASES);
    }
}
