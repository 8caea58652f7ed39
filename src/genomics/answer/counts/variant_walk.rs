//! Goes over the variants that the selected people carry.

use super::{Route, SiteList};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::scope::{Scope, warn_of_abridged};
use crate::genomics::answer::variant_list::{Match, VariantList};
use crate::genomics::model::Variant;
use crate::genomics::model::build::Build;
use crate::genomics::stored::held_builds;
use crate::genomics::stored::sites::bias::BiasWatch;
use crate::genomics::stored::sites::{
    self, Call, Cluster, Counter, HeldSite, Tally, VariantCalls, Walk,
};
use crate::genomics::stored::topic::GENOTYPES;

pub(crate) struct VariantWalk<'a> {
    snapshot: &'a Snapshot,
    pub(crate) scope: Scope,
    sites: Option<SiteList>,
    build: Build,
    counter: Counter<'a>,
    bias: BiasWatch<'a>,
    /// The genotypes of the selected people.
    pub(crate) selected: EnrolmentSet,
    /// Those of all whose consent covers the purpose.
    pub(crate) visible: EnrolmentSet,
}

/// An ALT that someone selected carries.
pub(crate) struct Carried<'a> {
    pub(crate) chromosome: &'a str,
    pub(crate) variant: &'a Variant,
    /// The sites that spell it.
    pub(crate) sites: Vec<&'a HeldSite>,
    /// One for each person who is called at its locus, selected or not. Someone who does not carry
    /// it may have REF in place of another ALT.
    pub(crate) calls: Vec<Call>,
    /// Among all who are selected.
    pub(crate) total: Tally,
    /// As a [`Match`] has them, if it is from a list.
    pub(crate) annotations: Vec<String>,
}

impl<'a> VariantWalk<'a> {
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        mut scope: Scope,
        sites: Option<SiteList>,
    ) -> Result<Self> {
        let build = scope.build(snapshot)?;
        scope.warnings.extend(held_builds::warn_of_others(snapshot, build, &scope.selected));
        scope.warnings.extend(warn_of_abridged(snapshot, &scope.selected));
        let selected = scope.selected.enrolments(snapshot, GENOTYPES);
        let visible = scope.visible.enrolments(snapshot, GENOTYPES);
        let bias = BiasWatch::new(snapshot, build, &selected);
        Ok(Self {
            snapshot,
            scope,
            sites,
            build,
            counter: Counter::new(snapshot),
            bias,
            selected,
            visible,
        })
    }

    /// Says that the caller gives frequencies among all whom the purpose leaves.
    pub(crate) fn count_among_visible(&mut self) {
        self.bias = BiasWatch::new(self.snapshot, self.build, &self.visible);
    }

    /// `describe` is called for each variant, on any thread. `visit` gets the results in order of
    /// position. With a list, it takes only the variants on that. Returns the warnings.
    pub(crate) fn run<T: Send>(
        &self,
        list: Option<VariantList>,
        describe: impl Fn(&Carried<'_>) -> T + Sync,
        mut visit: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<Vec<String>> {
        let Self { snapshot, ref scope, build, .. } = *self;
        let segments = &snapshot.segments_of(GENOTYPES);
        let route = Route::new(snapshot, scope, segments, build, self.sites.as_ref())?;
        let reader =
            &snapshot.scanning_reader().only(scope.audience.lenders(snapshot, &scope.visible));
        let mut unjudged = 0;
        let mut warnings = scope.warnings.clone();
        if let Some(list) = list {
            let describe = |found: Match<'_>| {
                let Match { chromosome, variant, sites, .. } = &found;
                let is_listed = self.is_listed(chromosome, variant.locus.position, sites);
                let mut found = is_listed.then_some(found)?;
                found.calls = self.counter.one_each(found.variant, found.calls);
                self.carried(found).map(|carried| describe(&carried))
            };
            let run = |walk: &Walk<'_>| list.walk(walk, route.is_whole_genome(), describe, visit);
            warnings.extend(route.walk(reader, run)?);
        } else {
            let describe = |cluster: Cluster<'_>| {
                (self.count_unjudged(&cluster), self.describe_all(&cluster, &describe))
            };
            let take = |(count, results): (usize, Vec<T>)| {
                unjudged += count;
                results.into_iter().try_for_each(&mut visit)
            };
            route.walk(reader, |walk| walk.run(describe, take))?;
        }
        warnings.extend(self.bias.warning());
        if unjudged > 0 {
            warnings.push(advice!(
                "sites that are left out because no file names their reference allele: {unjudged}; load \
                 arrays and PLINK files with {REFERENCE}, and PLINK's indels from a VCF"
            ));
        }
        warnings.extend(self.sites.as_ref().and_then(SiteList::warning));
        Ok(warnings)
    }

    /// The sites at which someone selected has a call that no REF gives a meaning.
    fn count_unjudged(&self, cluster: &Cluster<'_>) -> usize {
        let chromosome = &cluster.region.chromosome;
        let listed =
            cluster.without_reference().filter(|it| self.is_listed(chromosome, it.position, &[it]));
        listed.filter(|site| site.holders().meets(&self.selected)).count()
    }

    fn describe_all<T>(
        &self,
        cluster: &Cluster<'_>,
        describe: impl Fn(&Carried<'_>) -> T,
    ) -> Vec<T> {
        let chromosome = &cluster.region.chromosome;
        let mut results = Vec::new();
        let mut calls = VariantCalls::new(&cluster.sites, &self.counter);
        for (variant, mut sites) in sites::variants(&cluster.sites) {
            let locus = &variant.locus;
            // An array's ID names the SNP even if none of its own people carries it.
            let here = cluster.sites.iter().filter(|site| site.borrows_reference(locus));
            sites.extend(here.filter(|_| variant.is_snp()));
            if !cluster.takes(locus.position, locus.end())
                || !self.is_listed(chromosome, locus.position, &sites)
            {
                continue;
            }
            let calls = calls.of(&variant);
            let found =
                Match { chromosome, variant: &variant, sites, calls, annotations: Vec::new() };
            results.extend(self.carried(found).map(|carried| describe(&carried)));
        }
        // A listed site at which nobody has an ALT has still been found.
        for site in &cluster.sites {
            self.is_listed(chromosome, site.position, &[site]);
        }
        results
    }

    /// Each person has one of its calls. `None` if nobody selected carries it.
    fn carried<'m>(&self, found: Match<'m>) -> Option<Carried<'m>> {
        let Match { chromosome, variant, sites, calls, annotations } = found;
        let total = Tally::of_groups(variant, &calls, std::slice::from_ref(&self.selected))[0];
        if total.copies == 0 {
            return None;
        }
        self.bias.see(&variant.locus.reference, &calls);
        self.sites.iter().for_each(|list| list.note_taken(chromosome, variant));
        Some(Carried { chromosome, variant, sites, calls, total, annotations })
    }

    fn is_listed(&self, chromosome: &str, position: u64, sites: &[&HeldSite]) -> bool {
        self.sites.as_ref().is_none_or(|list| list.names(chromosome, position, sites))
    }
}
