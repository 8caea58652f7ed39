//! The table of variants, with their allele counts.

mod countable;
mod listed;

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::scope::{Scope, warn_of_format_1};
use crate::engine::base::options::CancelToken;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::consent::Purpose;
use crate::genomics::model::Variant;
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::sites::{
    self, Call, Counter, HeldSite, Outline, Request, Tally, Walk,
};
use crate::genomics::stored::topic::GENOTYPES;
use crate::genomics::stored::{held_builds, traits};
use countable::Countable;
use listed::ListedSites;

/// Which variants to count, and among whom. Start from its `Default`, which is all of both.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VariantOptions {
    /// Regions such as `chr2:1-5000,gene:BRCA1`, or the path of a BED file: only the variants that
    /// overlap these.
    pub regions: Option<String>,
    /// A file of rsIDs or positions: only the variants at these.
    pub sites: Option<PathBuf>,
    /// A query: count only the people who match it.
    pub query: Option<String>,
    /// A trait field: count each variant once for each of its values.
    pub by: Option<String>,
    /// The build of the positions. Needed only if the people have more than one.
    pub build: Option<Build>,
    /// Count only people whose consent covers this.
    pub purpose: Option<Purpose>,
    /// Lets another thread stop the count.
    pub cancel: Option<CancelToken>,
}

/// One ALT in its shortest spelling, counted in one group of people. Each person counts once.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct VariantCount {
    /// Without `chr`.
    #[serde(rename = "chrom")]
    pub chromosome: String,
    /// The first base of REF, counted from 1.
    #[serde(rename = "pos")]
    pub position: u64,
    /// The last base that it covers. For a symbolic allele, its END.
    pub end: u64,
    /// The marker IDs of the rows that spell it, in lower case.
    pub ids: Vec<String>,
    /// REF.
    #[serde(rename = "ref")]
    pub reference: String,
    /// ALT.
    #[serde(rename = "alt")]
    pub alternate: String,
    /// The value of [`VariantOptions::by`] that the people have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    /// AN: their called alleles. A haploid call has one.
    #[serde(rename = "an")]
    pub allele_number: u64,
    /// AC: their copies of ALT.
    #[serde(rename = "ac")]
    pub allele_count: u64,
    /// How many have a full call of two alleles, of which one is ALT.
    #[serde(rename = "het")]
    pub heterozygous: u64,
    /// How many have only ALT, in a full call of one or two alleles.
    #[serde(rename = "hom")]
    pub homozygous: u64,
    /// AF: AC divided by AN.
    #[serde(rename = "af")]
    pub frequency: f64,
    /// For an analyst's table: the selected people who carry it, by their index in the roster.
    #[serde(skip)]
    #[cfg_attr(not(feature = "net"), expect(dead_code, reason = "only the Beacon reads it"))]
    pub(crate) carriers: Vec<usize>,
}

/// Shows `visit` each ALT that someone selected carries, in order of position. Returns the warnings.
pub(crate) fn for_each_variant(
    snapshot: &Snapshot,
    options: &VariantOptions,
    visit: impl FnMut(VariantCount) -> Result<()>,
) -> Result<Vec<String>> {
    let (scope, listed) = select(snapshot, options)?;
    count_variants(snapshot, scope, options.by.as_deref(), listed, visit)
}

/// The people, regions and sites that a key holder's options name.
pub(crate) fn select(
    snapshot: &Snapshot,
    options: &VariantOptions,
) -> Result<(Scope, Option<ListedSites>)> {
    let mut scope =
        Scope::new(snapshot, options.build, options.purpose.as_ref(), Audience::KeyHolder);
    scope.cancel = options.cancel.clone().unwrap_or_default();
    if let Some(query) = &options.query {
        scope.keep_matches(snapshot, query)?;
    }
    if let Some(regions) = &options.regions {
        scope.keep_regions(snapshot, regions)?;
    }
    let listed = options.sites.as_deref().map(ListedSites::read).transpose()?;
    Ok((scope, listed))
}

/// As [`for_each_variant`], for a scope that the caller has made.
pub(crate) fn count_variants(
    snapshot: &Snapshot,
    scope: Scope,
    by: Option<&str>,
    listed: Option<ListedSites>,
    mut visit: impl FnMut(VariantCount) -> Result<()>,
) -> Result<Vec<String>> {
    walk(snapshot, scope, by, listed, &[], |variant, _| visit(variant))
}

/// As [`count_variants`], and `visit` is also shown how many copies each of `samples` has. Those
/// are people, by their index in the roster.
pub(crate) fn walk(
    snapshot: &Snapshot,
    mut scope: Scope,
    by: Option<&str>,
    listed: Option<ListedSites>,
    samples: &[usize],
    mut visit: impl FnMut(VariantCount, &[i8]) -> Result<()>,
) -> Result<Vec<String>> {
    let build = scope.build(snapshot)?;
    let mut warnings = std::mem::take(&mut scope.warnings);
    warnings.extend(held_builds::warn_of_others(snapshot, build, &scope.selected));
    warnings.extend(warn_of_format_1(snapshot, &scope.selected));

    // The first group is everyone selected.
    let mut values = Vec::new();
    let mut groups = vec![Vec::from_iter(scope.selected.iter())];
    if let Some(field) = by {
        let found =
            traits::groups(snapshot, field, &scope.visible, &scope.selected, scope.audience)?;
        warnings.extend(traits::warn_of_ungrouped(field, &scope.selected, &found));
        for (value, people) in found {
            values.push(value);
            groups.push(people);
        }
    }
    let mut counter = Counter::new(snapshot, &groups);
    let names_carriers = scope.audience == Audience::Analyst;
    let needs_only_totals = by.is_none() && !names_carriers && samples.is_empty();
    let countable = Countable::new(snapshot, &scope.selected, needs_only_totals);

    let segments = &snapshot.segments_of(GENOTYPES);
    let regions = &match (&scope.regions, &listed) {
        (None, Some(listed)) if listed.is_short() => listed.regions(snapshot, build)?,
        _ => scope.regions_in(snapshot, segments, build)?,
    };
    let ask = |region: &_, outlines: Vec<Outline>, request: &mut Request| {
        if listed.as_ref().is_some_and(|listed| !listed.may_name_one(region, &outlines)) {
            return Vec::new();
        }
        countable.ask(outlines, request)
    };
    let mut unjudged = 0;
    let only = scope.audience.lenders(&scope.visible);
    let cancel = &scope.cancel;
    Walk { snapshot, segments, build, regions, only, cancel }.run(ask, |cluster| {
        let chromosome = &cluster.region.chromosome;
        let is_listed = |position, sites: &[&HeldSite]| {
            listed.as_ref().is_none_or(|listed| listed.names(chromosome, position, sites))
        };
        for site in cluster.without_reference().filter(|site| is_listed(site.position, &[site])) {
            let is_selected = |&holder: &_| scope.selected.contains(snapshot.owner(holder).0);
            unjudged += u64::from(site.holders().any(is_selected));
        }
        for (variant, mut spelt_by) in sites::variants(&cluster.sites) {
            // An array's ID names the SNP even if none of its own people carries it.
            let is_array_here =
                |site: &&HeldSite| variant.is_snp() && site.borrows_reference(&variant.locus);
            spelt_by.extend(cluster.sites.iter().copied().filter(is_array_here));
            if !cluster.takes(variant.locus.position, variant.locus.end())
                || !is_listed(variant.locus.position, &spelt_by)
            {
                continue;
            }
            let calls = sites::calls_at(&cluster.sites, &variant.locus, variant.is_snp());
            let (tallies, dosages) = counter.count_with_dosages(&variant, &calls, samples);
            if tallies[0].copies == 0 {
                continue;
            }
            let row = |tally| row(chromosome, &variant, &spelt_by, tally);
            if by.is_none() {
                let carriers = match names_carriers {
                    true => carriers(snapshot, &variant, &calls, &scope.selected),
                    false => Vec::new(),
                };
                visit(VariantCount { carriers, ..row(tallies[0]) }, &dosages)?;
            }
            for (value, &tally) in values.iter().zip(&tallies[1..]) {
                if tally.called > 0 {
                    visit(VariantCount { group: Some(value.clone()), ..row(tally) }, &dosages)?;
                }
            }
        }
        // A listed site at which nobody has an ALT has still been found.
        for site in &cluster.sites {
            is_listed(site.position, &[site]);
        }
        Ok(())
    })?;
    if unjudged > 0 {
        warnings.push(advice!(
            "sites that are left out because no file names their reference allele: {unjudged}; \
             load arrays and PLINK files with {REFERENCE}"
        ));
    }
    warnings.extend(listed.and_then(|listed| listed.warning()));
    Ok(warnings)
}

fn carriers(snapshot: &Snapshot, variant: &Variant, calls: &[Call], among: &People) -> Vec<usize> {
    let calls = calls.iter().filter(|call| call.genotype.copies(&variant.alternate) > 0);
    People::owners(snapshot, calls.flat_map(|call| &call.holders)).and(among).iter().collect()
}

fn row(chromosome: &str, variant: &Variant, sites: &[&HeldSite], tally: Tally) -> VariantCount {
    let ids: BTreeSet<_> = sites.iter().flat_map(|site| &site.markers).map(|(id, _)| id).collect();
    VariantCount {
        chromosome: chromosome.to_owned(),
        position: variant.locus.position,
        end: variant.locus.end(),
        ids: ids.into_iter().cloned().collect(),
        reference: variant.locus.reference.clone(),
        alternate: variant.alternate.clone(),
        group: None,
        allele_number: tally.called,
        allele_count: tally.copies,
        heterozygous: tally.heterozygous,
        homozygous: tally.homozygous,
        frequency: tally.frequency(),
        carriers: Vec::new(),
    }
}
