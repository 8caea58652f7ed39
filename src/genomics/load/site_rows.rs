//! How the rows that a file has for one site add up to a call for each sample.

use std::borrow::Cow;
use std::collections::BTreeMap;

use crate::genomics::model::allele::{self, UNKNOWN};
use crate::genomics::model::{Genotype, Site, SiteKind};
use crate::genomics::read::row::flat::{REFERENCE, calls};
use crate::genomics::read::{MISSING, Row, RowStatus};

/// The stored spelling of the row's [`Site`].
pub(crate) fn site(row: &Row) -> Cow<'_, str> {
    let reference = row.reference();
    let has_reference = !reference.is_empty() && !row.is_provisional;
    let is_symbolic =
        row.alternates().next().is_some() && row.alternates().all(allele::is_symbolic);
    let site = if !has_reference && row.alleles.split(',').any(allele::is_indel_code) {
        Site::new(SiteKind::IndelCodes, "")
    } else if let Some(base) = row.array_reference.filter(|_| reference.is_empty()) {
        Site::new(SiteKind::Array, &base.to_string())
    } else if is_symbolic && !reference.is_empty() {
        let alternates = row.alleles[reference.len() + 1..].to_owned();
        let kind = SiteKind::Structural { alternates, markers: row.markers.clone() };
        Site { extent: row.extent, ..Site::new(kind, reference) }
    } else if row.is_provisional && !reference.is_empty() {
        Site::new(SiteKind::Provisional, reference)
    } else if row.extent != Default::default() {
        Site { extent: row.extent, ..Site::new(SiteKind::Sequence, reference) }
    } else {
        // Nearly every row is spelt by its REF alone, which is empty for an array.
        return reference.into();
    };
    site.to_string().into()
}

/// The genotype of a call, given as indexes into a row's `alleles`.
pub(crate) fn of_call<'a>(
    alleles: impl Iterator<Item = &'a str> + Clone,
    call: &[u32],
) -> Genotype {
    Genotype::new(call.iter().map(|&index| alleles.clone().nth(index as usize).unwrap_or(UNKNOWN)))
}

/// One of a file's rows for a site.
pub(crate) struct SiteRow<'a> {
    pub(crate) alleles: Vec<&'a str>,
    /// For [`calls`].
    pub(crate) calls: Vec<u32>,
    pub(crate) status: RowStatus,
}

/// The genotype of each sample that any of these rows lists, or `None` where the rows disagree.
pub(crate) fn join_rows(rows: &[SiteRow<'_>]) -> Vec<(u32, Option<Genotype>)> {
    let mut samples = BTreeMap::new();
    for (index, row) in rows.iter().enumerate() {
        for (sample, call) in calls(&row.calls) {
            samples.entry(sample).or_insert_with(Vec::new).push((index, call));
        }
    }
    // Most samples share one of a few patterns.
    let mut known = BTreeMap::new();
    let joined = samples.into_iter().map(|(sample, listed)| {
        let genotype = known.entry(listed).or_insert_with_key(|listed: &Vec<(usize, &[u32])>| {
            let mut calls: Vec<_> = rows.iter().map(|row| (row, REFERENCE)).collect();
            listed.iter().for_each(|&(index, call)| calls[index].1 = call);
            join(&calls)
        });
        (sample, genotype.clone())
    });
    joined.collect()
}

/// One sample's call in each row.
type RowCalls<'a> = [(&'a SiteRow<'a>, &'a [u32])];

fn join(rows: &RowCalls<'_>) -> Option<Genotype> {
    let reference = rows.first()?.0.alleles.first().copied()?;
    let genotype =
        |&(row, call): &(&SiteRow<'_>, &[u32])| of_call(row.alleles.iter().copied(), call);
    let written: Vec<_> =
        rows.iter().filter(|(row, _)| row.status == RowStatus::AsWritten).copied().collect();
    let mut joined = join_written(&written, reference)?;

    let moved = rows.iter().filter(|(row, _)| matches!(row.status, RowStatus::Moved { .. }));
    for call in moved.map(genotype).filter(|call| !call.is_no_call()) {
        joined = if joined.is_no_call() { call } else { joined.unite(&call, reference) };
    }

    // An ALT of a filtered row is not believed, but neither is the REF that would take its place.
    let alternates: Vec<_> = joined.called().filter(|&allele| allele != reference).collect();
    let filtered = rows.iter().filter(|(row, _)| row.status == RowStatus::Filtered);
    let unexplained = |call: Genotype| {
        let mut others: Vec<_> = call.called().filter(|&allele| allele != reference).collect();
        others.dedup();
        others.iter().map(|one| call.copies(one).saturating_sub(joined.copies(one))).sum::<usize>()
    };
    match filtered.map(genotype).map(unexplained).sum::<usize>() {
        0 => Some(joined),
        doubted => Some(Genotype::filled(
            alternates,
            joined.unknown() + doubted,
            reference,
            joined.ploidy(),
        )),
    }
}

/// Each row bounds how many copies there are of each ALT that it names: at least those it calls,
/// and at most those plus its missing ones. What no ALT can take is REF, since in a split row `0`
/// only means "not this ALT". An array's rows have no REF, so each bounds every allele.
fn join_written(rows: &RowCalls<'_>, reference: &str) -> Option<Genotype> {
    let is_no_call = |call: &[u32]| call.iter().all(|&index| index == MISSING);
    let called = rows.iter().filter(|(_, call)| !is_no_call(call));
    let Some(ploidy) = called.map(|(_, call)| call.len()).max() else {
        return Some(Genotype::new([UNKNOWN]));
    };
    let mut bounds = BTreeMap::new();
    for (row, _) in rows {
        bounds.extend(row.alleles[1..].iter().map(|&allele| (allele, 0..=ploidy)));
    }
    let mut fewest_missing = ploidy;
    for &(SiteRow { alleles, .. }, call) in rows {
        // A haploid call agrees with a homozygous one.
        let scale = if call.len() == 1 { ploidy } else { 1 };
        let copies = |wanted: &dyn Fn(u32) -> bool| {
            scale * call.iter().filter(|&&index| wanted(index)).count()
        };
        let missing = if is_no_call(call) { ploidy } else { copies(&|index| index == MISSING) };
        fewest_missing = fewest_missing.min(missing);
        let every: Vec<_> =
            if reference.is_empty() { bounds.keys().copied().collect() } else { Vec::new() };
        for allele in every.iter().chain(&alleles[1..]) {
            let called = copies(&|index| index > 0 && alleles.get(index as usize) == Some(allele));
            let bound = bounds.get_mut(allele)?;
            *bound = called.max(*bound.start())..=(called + missing).min(*bound.end());
        }
    }
    let mut alternates = Vec::new();
    let mut unknown = if bounds.is_empty() { fewest_missing } else { 0 };
    for (allele, bound) in bounds {
        unknown = unknown.max(bound.end().checked_sub(*bound.start())?);
        alternates.extend(std::iter::repeat_n(allele, *bound.start()));
    }
    if reference.is_empty() {
        // Only a VCF's split rows may add up to more alleles than the ploidy.
        unknown = ploidy.checked_sub(alternates.len())?;
    }
    Some(Genotype::filled(alternates, unknown, reference, ploidy))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::genomics::read::row::flat::flatten;

    /// Rows as `alleles call`, such as `C,G 0/1`, which `filtered` or `moved` may follow.
    fn joined(rows: &[&'static str]) -> Option<String> {
        let parse = |row: &&'static str| {
            let cells: Vec<_> = row.split(' ').collect();
            let call = cells[1].split('/').map(|index| index.parse().unwrap_or(MISSING));
            let status = match cells.get(2) {
                Some(&"filtered") => RowStatus::Filtered,
                Some(_) => RowStatus::Moved { from: 9, growth: 1 },
                None => RowStatus::AsWritten,
            };
            let calls = flatten([(0, &call.collect::<Vec<_>>()[..])].into_iter());
            SiteRow { alleles: cells[0].split(',').collect(), calls, status }
        };
        let (_, genotype) = join_rows(&rows.iter().map(parse).collect::<Vec<_>>()).remove(0);
        genotype.map(|genotype| genotype.to_string())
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
            (["C,G 1", "C,T 0"], "G"),
            (["C,G 1", "C,T 0/0"], "G,G"),
            (["C,G 0/1/1", "C,T 0/0"], "C,G,G"),
            (["C,G 1/1", "C,T 0/1"], "G,G,T,ploidy2"),
        ] {
            assert_eq!(joined(&rows).as_deref(), Some(expected), "{rows:?}");
        }
    }

    #[test]
    fn an_uncalled_or_filtered_alt_never_becomes_reference() {
        for (rows, expected) in [
            (["C,G ./.", "C,T 0/0"], ".,."),
            (["C,G .", "C,T 0/1"], ".,T"),
            (["C,G 0/0", "C,T 0/1 filtered"], ".,C"),
            (["C,G 0/1", "C,T 1/1 filtered"], ".,G"),
            (["C,G 0/1", "C,G 0/1 filtered"], "C,G"),
        ] {
            assert_eq!(joined(&rows).as_deref(), Some(expected), "{rows:?}");
        }
    }

    #[test]
    fn repeats_that_agree_are_one_call_and_a_no_call_disagrees_with_nothing() {
        assert_eq!(joined(&["C,G 0/1", "C,G 1/0"]).as_deref(), Some("C,G"));
        assert_eq!(joined(&["C,G ./.", "C,G 0/0"]).as_deref(), Some("C,C"));
        assert_eq!(joined(&["C,G ./.", "C,G 1"]).as_deref(), Some("G"));
        assert_eq!(joined(&["C ./.", "C 0/0"]).as_deref(), Some("C,C"));
        assert_eq!(joined(&[",T 1", ",T 1/1", ",T 1/."]).as_deref(), Some("T,T"));
    }

    #[test]
    fn repeats_that_disagree_are_a_conflict_unless_alignment_brought_them_together() {
        for rows in [
            ["C,G 0/1", "C,G 1/1"],
            ["C,G ./1", "C,G 0/0"],
            [",C 1/1", ",C,T 1/2"],
            [",A 1/.", ",C 1/1"],
        ] {
            assert_eq!(joined(&rows), None, "{rows:?}");
        }
        assert_eq!(joined(&["C,CA 0/0", "C,CA 0/1 moved"]).as_deref(), Some("C,CA"));
    }

    #[test]
    fn symbolic_rows_and_indel_codes_have_sites_of_their_own() {
        for (alleles, expected) in [
            ("T,<DEL>", "T\t\t\t<DEL>\tsv1"),
            ("T,C,<NON_REF>", "T"),
            ("T,*", "T"),
            ("T", "T"),
            (",D,I", "-"),
            (",A", ""),
        ] {
            let row = Row { alleles: alleles.into(), markers: "sv1".into(), ..Row::default() };
            assert_eq!(site(&row), expected);
        }
    }
}
