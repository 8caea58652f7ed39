//! Finds the calls at each variant of a list, however the store spells it.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::outcomes::{Outcome, Outcomes};
use super::{Entry, Stretch, VariantList};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::error::Result;
use crate::genomics::model::{Locus, Region, SiteKind, Variant, allele, chromosome_order};
use crate::genomics::stored::sites::{self, Call, Cluster, HeldSite, ListedSite, Ranges, Walk};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// For a longer list, to read on in a catalogue is quicker than to look each entry up.
const SHORT: u32 = 10_000;

/// Entries that lie closer are read in one scan: those of a short list, and of a long one.
const SCANNED_GAPS: [u64; 2] = [200, 100_000];

/// No entry lies so far on.
const BEYOND: u64 = u64::MAX / 2;

/// A listed variant at whose locus someone has a call.
pub(crate) struct Match<'a> {
    pub(crate) chromosome: &'a str,
    pub(crate) variant: &'a Variant,
    /// The sites whose IDs name it.
    pub(crate) sites: Vec<&'a HeldSite>,
    /// A person may have several.
    pub(crate) calls: Vec<Call>,
    /// By the list's columns. Where several entries are this variant, `;` joins what they say.
    pub(crate) annotations: Vec<String>,
}

/// What the entries at some positions give.
struct Found<T> {
    positions: RangeInclusive<u64>,
    results: Vec<T>,
    outcomes: Vec<(u32, Outcome)>,
}

impl VariantList {
    /// As [`Walk::run`], for the listed variants that overlap the regions of `walk`. `describe` gives
    /// `None` for one that nobody selected carries. Returns the warnings.
    pub(crate) fn walk<T: Send>(
        mut self,
        walk: &Walk<'_>,
        is_whole_genome: bool,
        describe: impl Fn(Match<'_>) -> Option<T> + Sync,
        mut visit: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let gap = SCANNED_GAPS[usize::from(self.entries > SHORT)];
        let mut outcomes = Outcomes::new(self.entries);
        let ranges = Ranges::new(walk.snapshot, walk.reader).filter(|_| !self.ranges_of.is_empty());
        let ranges = ranges.as_ref();
        while let Some(mut stretch) = self.next_stretch()? {
            walk.cancel.check()?;
            let asked = regions_on(walk.regions, &stretch.chromosome);
            if !asked.is_empty() {
                stretch.add_left_aligned(walk)?;
            }
            if !is_whole_genome {
                stretch.keep_within(asked, &mut outcomes);
            }
            if let Some(ranges) = ranges {
                stretch.find_covered(walk, ranges, &self.ranges_of)?;
            }
            if asked.is_empty() && stretch.covered.is_empty() {
                continue;
            }
            let is_listed = |region: &Region, cluster: &[ListedSite<'_>]| {
                let mut starts = cluster.iter().flat_map(ListedSite::starts);
                Ok(starts.any(|at| region.overlaps(at, at) && !stretch.between(at, at).is_empty()))
            };
            let find = |sites: &[&HeldSite], positions| {
                stretch.find(walk, ranges, sites, positions, &describe)
            };
            // Only ranges can tell of the entries between the clusters.
            let mut next = 0;
            let mut take = |found: Found<T>| {
                let before = next..=found.positions.start() - 1;
                let between =
                    if stretch.covered.is_empty() { None } else { Some(find(&[], before)?) };
                next = next.max(found.positions.end() + 1);
                for Found { results, outcomes: own, .. } in between.into_iter().chain([found]) {
                    own.into_iter().for_each(|(number, outcome)| outcomes.note(number, outcome));
                    results.into_iter().try_for_each(&mut visit)?;
                }
                Ok(())
            };
            let regions = &stretch.regions(gap);
            Walk { regions, filter: Some(&is_listed), progress: &drop, ..*walk }.run(
                |Cluster { sites, region, .. }| {
                    let first = sites.first()?.position.max(region.start);
                    Some(find(&sites, first..=last_start(&sites).min(region.end)))
                },
                |found| found.map_or(Ok(()), |found| take(found?)),
            )?;
            take(find(&[], BEYOND..=BEYOND)?)?;
        }
        self.warnings.extend(outcomes.warnings(self.build, walk.build));
        Ok(self.warnings)
    }
}

/// `regions` are as [`Region::merged`] gives them.
fn regions_on<'a>(regions: &'a [Region], chromosome: &str) -> &'a [Region] {
    let own = chromosome_order(chromosome);
    let rest = &regions[regions.partition_point(|it| chromosome_order(&it.chromosome) < own)..];
    &rest[..rest.partition_point(|region| region.chromosome == chromosome)]
}

impl Stretch {
    /// Adds each indel again in the spelling to which a load with a reference genome has moved it.
    fn add_left_aligned(&mut self, walk: &Walk<'_>) -> Result<()> {
        let mut moved = Vec::new();
        for entry in &self.entries {
            let is_snp =
                matches!(self.text.as_bytes()[entry.text.clone()], [_, b'\t', _, b'\t', ..]);
            if is_snp {
                continue;
            }
            let (variant, _) = self.variant(entry);
            let alias =
                topic::moved_from(walk.build, &self.chromosome, entry.position, variant.growth());
            for target in walk.snapshot.aliased(GENOTYPES, &alias)? {
                let (position, site) = topic::split_site(&target);
                let Some(there) = variant.moved_to(&Locus::new(position, &site.reference)) else {
                    continue;
                };
                let mut cells: Vec<_> = self.cells(entry).collect();
                cells[..2].copy_from_slice(&[&there.locus.reference, &there.alternate]);
                moved.push((position, entry.number, cells.join("\t")));
            }
        }
        for (position, number, text) in moved {
            self.push(position, number, &text);
        }
        self.entries.sort_by_key(|entry| entry.position);
        Ok(())
    }

    /// `regions` are those of its chromosome.
    fn keep_within(&mut self, regions: &[Region], outcomes: &mut Outcomes) {
        let mut entries = std::mem::take(&mut self.entries);
        entries.retain(|entry| {
            let next = regions.get(regions.partition_point(|region| region.end < entry.position));
            let (variant, end) = self.variant(entry);
            let last = end.unwrap_or(0).max(variant.locus.end());
            let is_asked = next.is_some_and(|region| region.overlaps(entry.position, last));
            if !is_asked {
                outcomes.note(entry.number, Outcome::Unasked);
            }
            // Without an END, only the calls tell how far it reaches.
            is_asked || next.is_some() && end.is_none() && allele::is_symbolic(&variant.alternate)
        });
        self.entries = entries;
    }

    fn regions(&self, gap: u64) -> Vec<Region> {
        let runs = self.entries.chunk_by(|a, b| b.position - a.position <= gap);
        runs.map(|run| Region::new(&self.chromosome, run[0].position, run[run.len() - 1].position))
            .collect()
    }

    fn find_covered(
        &mut self,
        walk: &Walk<'_>,
        ranges: &Ranges<'_>,
        wanted: &EnrolmentSet,
    ) -> Result<()> {
        let variants = self.entries.iter().map(|entry| self.variant(entry).0);
        let spelt_out = variants.filter(|variant| !allele::is_symbolic(&variant.alternate));
        let loci: BTreeSet<_> =
            spelt_out.flat_map(|it| it.atoms()).map(|atom| atom.locus).collect();
        let names: Vec<_> = loci.iter().map(|locus| self.name_of(walk, locus)).collect();
        let covered = ranges.covered(&Vec::from_iter(names.iter().map(Vec::as_slice)))?;
        self.covered = loci.into_iter().zip(covered).collect();
        self.covered.retain(|_, covered| covered.iter().any(|people| people.meets(wanted)));
        Ok(())
    }

    /// The name of the site that a VCF's row would have.
    fn name_of(&self, walk: &Walk<'_>, locus: &Locus) -> Vec<u8> {
        let here = topic::position(walk.build, &self.chromosome, locus.position);
        [&here, locus.reference.as_bytes()].concat()
    }

    /// For the parts of `variant` that none of `sites` has, sites with the calls that ranges imply.
    fn supposed_sites(
        &self,
        walk: &Walk<'_>,
        ranges: &Ranges<'_>,
        variant: &Variant,
        sites: &[&HeldSite],
    ) -> Vec<HeldSite> {
        let mut supposed = Vec::new();
        for Variant { locus, .. } in variant.atoms() {
            let is_held = sites.iter().flat_map(|site| site.loci()).any(|own| own == locus);
            if let Some(covered) = self.covered.get(&locus).filter(|_| !is_held) {
                let mut site = HeldSite::empty(&self.name_of(walk, &locus));
                ranges.fill_in(&mut site, covered, sites.iter().copied());
                supposed.push(site);
            }
        }
        supposed
    }

    /// Matches the entries at these positions with `cluster`, which has all that start there.
    fn find<T>(
        &self,
        walk: &Walk<'_>,
        ranges: Option<&Ranges<'_>>,
        cluster: &[&HeldSite],
        positions: RangeInclusive<u64>,
        describe: impl Fn(Match<'_>) -> Option<T>,
    ) -> Result<Found<T>> {
        let (first, last) = positions.clone().into_inner();
        let mut found = Found { positions, results: Vec::new(), outcomes: Vec::new() };
        let mut variants = BTreeMap::<_, Vec<&Entry>>::new();
        let is_asked = |Variant { locus, .. }: &Variant| {
            let overlaps = |region: &Region| region.overlaps(locus.position, locus.end());
            locus.extent.is_none()
                || regions_on(walk.regions, &self.chromosome).iter().any(overlaps)
        };
        for entry in self.between(first, last) {
            for variant in with_extents(self.variant(entry), cluster).into_iter().filter(is_asked) {
                variants.entry(variant).or_default().push(entry);
            }
        }
        for (variant, entries) in variants {
            // The SNPs of an MNP may have rows of their own, further on.
            let reaches_on = variant.atoms().last().is_some_and(|atom| {
                atom.locus.position > last_start(cluster).max(variant.locus.position)
            });
            let further = if reaches_on { self.sites_under(walk, &variant)? } else { Vec::new() };
            let mut sites = if reaches_on { further.iter().collect() } else { cluster.to_vec() };
            let is_contradicted = keep_agreeing(&mut sites, &variant.locus);
            let ranges = ranges.filter(|_| !is_contradicted);
            let supposed = ranges.map(|ranges| self.supposed_sites(walk, ranges, &variant, &sites));
            sites.extend(supposed.iter().flatten());
            let calls = calls_of(&sites, &variant);
            let mut outcome =
                if is_contradicted { Outcome::OtherReference } else { Outcome::NoSite };
            if !calls.is_empty() {
                sites.retain(|site| names(site, &variant));
                let annotations = self.annotations(&entries);
                let chromosome = &self.chromosome;
                let result =
                    describe(Match { chromosome, variant: &variant, sites, calls, annotations });
                outcome = if result.is_some() { Outcome::Matched } else { Outcome::Uncarried };
                found.results.extend(result);
            }
            found.outcomes.extend(entries.iter().map(|entry| (entry.number, outcome)));
        }
        Ok(found)
    }

    fn sites_under(&self, walk: &Walk<'_>, variant: &Variant) -> Result<Vec<HeldSite>> {
        let regions = &[Region::new(&self.chromosome, variant.locus.position, variant.locus.end())];
        let mut all = Vec::new();
        Walk { regions, filter: None, progress: &drop, ..*walk }.run(
            |cluster| cluster.sites.into_iter().cloned().collect(),
            |sites: Vec<HeldSite>| {
                all.extend(sites);
                Ok(())
            },
        )?;
        Ok(all)
    }

    fn annotations(&self, entries: &[&Entry]) -> Vec<String> {
        let mut columns = Vec::<Vec<&str>>::new();
        for entry in entries {
            for (column, cell) in self.cells(entry).skip(3).enumerate() {
                columns.resize(columns.len().max(column + 1), Vec::new());
                if !cell.is_empty() && !columns[column].contains(&cell) {
                    columns[column].push(cell);
                }
            }
        }
        columns.iter().map(|cells| cells.join(";")).collect()
    }
}

/// The last position at which one of these sites, or a part of one, starts.
fn last_start(sites: &[&HeldSite]) -> u64 {
    let parts = sites.iter().flat_map(|site| site.parts.keys()).map(|locus| locus.position);
    parts.chain(sites.iter().map(|site| site.position)).max().unwrap_or(0)
}

/// A symbolic allele is one variant for each extent that it has here and that the entry allows.
fn with_extents((variant, end): (Variant, Option<u64>), sites: &[&HeldSite]) -> BTreeSet<Variant> {
    if !allele::is_symbolic(&variant.alternate) {
        return BTreeSet::from([variant]);
    }
    let mut variants = BTreeSet::new();
    for HeldSite { site, .. } in sites.iter().filter(|site| site.position == variant.locus.position)
    {
        let is_other_row = matches!(&site.kind, SiteKind::Structural { alternates, .. }
            if alternates.split(',').all(|own| own != variant.alternate));
        let locus = Locus { extent: Some(site.extent), ..variant.locus.clone() };
        if !is_other_row && end.is_none_or(|end| end == locus.end()) {
            variants.insert(Variant { locus, ..variant.clone() });
        }
    }
    variants
}

/// Leaves out the sites that show another REF than `locus` has, and returns whether there were any.
/// An array's call would otherwise match on the other strand, or make a carrier of REF/REF.
fn keep_agreeing(sites: &mut Vec<&HeldSite>, locus: &Locus) -> bool {
    let agrees = |held: &HeldSite| {
        let offset = locus.position.checked_sub(held.position)? as usize;
        let bases = held.site.known_reference()?.get(offset..).filter(|bases| !bases.is_empty())?;
        Some(bases.starts_with(&locus.reference) || locus.reference.starts_with(bases))
    };
    let known: Vec<_> = sites.iter().filter_map(|site| agrees(site)).collect();
    if !known.is_empty() && !known.contains(&true) {
        sites.clear();
        return true;
    }
    let before = sites.len();
    sites.retain(|held| {
        if !held.borrows_reference(locus) {
            return true;
        }
        let mut alleles = held.alleles();
        alleles.extend(Some(&*held.site.reference).filter(|guess| !guess.is_empty()));
        alleles.len() < 2 || alleles.contains(&*locus.reference)
    });
    sites.len() < before
}

fn calls_of(sites: &[&HeldSite], variant: &Variant) -> Vec<Call> {
    if variant.atoms().len() == 1 {
        return sites::calls_at(sites, &variant.locus, variant.is_snp());
    }
    sites::calls_as_written(sites, &variant.locus, &BTreeSet::from([&*variant.alternate]))
}

/// Whether the IDs of `held` are this variant's.
fn names(held: &HeldSite, variant: &Variant) -> bool {
    held.site.locus(held.position).as_ref() == Some(&variant.locus)
        || held.borrows_reference(&variant.locus) && variant.is_snp()
        || held.variants([&variant.locus].into_iter()).contains(variant)
}
