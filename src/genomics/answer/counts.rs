//! The table of variants, with their allele counts.

mod route;
mod site_list;
mod variant_walk;

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::Serialize;

use super::scope::{Manner, Scope};
use super::typed;
use super::variant_list::VariantList;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::options::CancelToken;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::Audience;
use crate::genomics::stored::sites::Tally;
use crate::genomics::stored::topic::GENOTYPES;
use crate::genomics::stored::traits;
pub(super) use route::Route;
pub(super) use site_list::SiteList;
pub(super) use variant_walk::{Carried, VariantWalk};

/// Which variants to count, and among whom. Start from its `Default`, which is all of both.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct VariantOptions {
    /// Regions such as `chr2:1-5000,gene:BRCA1`, or the path of a BED file: only the variants that
    /// overlap these.
    pub regions: Option<String>,
    /// A file of rsIDs or positions: only the variants at these.
    pub sites: Option<PathBuf>,
    /// A VCF, or a table with `CHROM-POS-REF-ALT` or those four columns: only these variants.
    pub variants: Option<PathBuf>,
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

impl VariantOptions {
    /// The files that it may name to be read.
    pub(crate) fn sources(&self) -> Vec<PathBuf> {
        let regions = self.regions.as_ref().map(PathBuf::from);
        [&regions, &self.sites, &self.variants].into_iter().flatten().cloned().collect()
    }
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
    /// The marker IDs of the rows that spell it. They are in lower case unless a list of variants is
    /// given, or the store was opened with [`as_typed`](crate::OpenOptions::as_typed).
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
}

/// Shows `visit` each ALT that someone selected carries, in order of position. Returns the warnings.
pub(crate) fn for_each_variant(
    snapshot: &Snapshot,
    options: &VariantOptions,
    list: Option<VariantList>,
    manner: Manner,
    mut visit: impl FnMut(VariantCount) -> Result<()> + Send,
) -> Result<Vec<String>> {
    let mut walk = select(snapshot, options, manner)?;
    let Some(field) = &options.by else {
        return walk.run(list, |carried| walk.row(carried, carried.total), visit);
    };
    let Scope { visible, selected, audience, warnings, manner, .. } = &mut walk.scope;
    let mut found = traits::groups(snapshot, field, visible, selected, *audience)?;
    if manner.as_typed {
        typed::respell(snapshot, field, selected, &mut found)?;
    }
    warnings.extend(traits::warn_of_ungrouped(field, selected, &found));
    let mut groups = Vec::<EnrolmentSet>::new();
    for (_, people) in &found {
        groups
            .push(people.iter().flat_map(|&one| snapshot.enrolments_of(one, GENOTYPES)).collect());
    }
    walk.run(
        list,
        |carried| {
            let tallies = Tally::of_groups(carried.variant, &carried.calls, &groups);
            let called = found.iter().zip(tallies).filter(|(_, tally)| tally.called > 0);
            Vec::from_iter(called.map(|((value, _), tally)| VariantCount {
                group: Some(value.clone()),
                ..walk.row(carried, tally)
            }))
        },
        |rows| rows.into_iter().try_for_each(&mut visit),
    )
}

/// A walk over the people, regions and sites that a key holder's options name.
pub(super) fn select<'a>(
    snapshot: &'a Snapshot,
    options: &VariantOptions,
    manner: Manner,
) -> Result<VariantWalk<'a>> {
    let mut scope =
        Scope::new(snapshot, options.build, options.purpose.as_ref(), Audience::KeyHolder);
    scope.cancel = options.cancel.clone().unwrap_or_default();
    scope.manner = Manner { as_typed: manner.as_typed || options.variants.is_some(), ..manner };
    if let Some(query) = &options.query {
        scope.keep_matches(snapshot, query)?;
    }
    if let Some(regions) = &options.regions {
        scope.keep_regions(snapshot, regions)?;
    }
    let sites = options.sites.as_deref().map(SiteList::read).transpose()?;
    VariantWalk::new(snapshot, scope, sites)
}

impl VariantWalk<'_> {
    pub(super) fn row(&self, carried: &Carried<'_>, tally: Tally) -> VariantCount {
        let Carried { chromosome, variant, sites, .. } = carried;
        let ids = if self.scope.manner.as_typed {
            typed::marker_ids(sites, &self.visible)
        } else {
            let markers = sites.iter().flat_map(|site| &site.markers);
            markers.map(|(id, _)| id.as_str()).collect::<BTreeSet<_>>().into_iter().collect()
        };
        VariantCount {
            chromosome: (*chromosome).to_owned(),
            position: variant.locus.position,
            end: variant.locus.end(),
            ids: ids.into_iter().map(str::to_owned).collect(),
            reference: variant.locus.reference.clone(),
            alternate: variant.alternate.clone(),
            group: None,
            allele_number: tally.called,
            allele_count: tally.copies,
            heterozygous: tally.heterozygous,
            homozygous: tally.homozygous,
            frequency: tally.frequency(),
        }
    }
}
