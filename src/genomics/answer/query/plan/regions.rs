//! Terms on all variants of a region or a gene.

use super::Planner;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::error::{Result, excerpt};
use crate::genomics::answer::query::parse::{Comparison, Term};
use crate::genomics::answer::query::warnings::Doubt;
use crate::genomics::model::Region;
use crate::genomics::model::quantity::{Conventions, Quantity};
use crate::genomics::stored::genes::Genes;
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::bias::BiasWatch;
use crate::genomics::stored::sites::{self, Counter, Walk};
use crate::genomics::stored::sites::{Cluster, Tally, VariantCalls, holders_of};
use crate::genomics::stored::topic::GENOTYPES;

impl Planner<'_> {
    pub(super) fn gene(&mut self, term: &Term, name: &str) -> Result<People> {
        let build = self.build(term)?;
        let genes = match self.genes.take() {
            Some(genes) => genes,
            None => Genes::read(self.snapshot, build)?,
        };
        let found = genes.find(name).map_err(|advice| self.fault(&term.name, advice))?;
        self.genes = Some(genes);
        if let Some(warning) = found.warning {
            self.warnings.add(Doubt::SeveralGenes, warning);
        }
        self.carriers(term, &Region::merged(found.regions))
    }

    pub(super) fn region(&mut self, term: &Term, region: Region) -> Result<People> {
        if region.start > region.end {
            return Err(self.fault(&term.name, "the region ends before it starts"));
        }
        self.carriers(term, &[region])
    }

    fn carriers(&mut self, term: &Term, regions: &[Region]) -> Result<People> {
        let snapshot = self.snapshot;
        let build = self.build(term)?;
        let visible = self.visible.enrolments(snapshot, GENOTYPES);
        let judge = Judge {
            bias: BiasWatch::new(snapshot, build, &visible),
            limit: self.frequency_limit(term)?,
            asks_for_two: self.test(term)?.1.is("hom"),
            counter: Counter::new(snapshot),
            visible: [visible],
        };
        let mut carriers = EnrolmentSet::default();
        let mut unjudged = EnrolmentSet::default();
        let mut has_sites = false;

        let segments = &snapshot.segments_of(GENOTYPES);
        let (reader, cancel) = (&self.reader, self.cancel);
        Walk { snapshot, reader, segments, build, regions, filter: None, cancel, progress: &drop }
            .run(
                |cluster| {
                    let unjudged =
                        holders_of(cluster.without_reference().flat_map(|site| &site.calls));
                    (!cluster.sites.is_empty(), judge.carriers(&cluster), unjudged)
                },
                |(is_held, more_carriers, more_unjudged)| {
                    has_sites |= is_held;
                    carriers.insert_all(&more_carriers);
                    unjudged.insert_all(&more_unjudged);
                    Ok(())
                },
            )?;
        let carriers = People::owners(snapshot, &carriers);
        let unjudged = People::owners(snapshot, &unjudged);

        let name = excerpt(&term.name.text);
        if !has_sites {
            let what = format!("a site in {name} in build {build}");
            self.warn_of_unheld(Doubt::UnheldPosition, &what, &[]);
        }
        if let count @ 1.. = unjudged.and(self.visible).without(&carriers).count() {
            let warning = advice!(
                "{name} cannot judge {count} of the people: their files, such as an array's, name \
                 no reference allele there; load those with {REFERENCE}, and PLINK's indels from a VCF"
            );
            self.warnings.add(Doubt::UnknownReference, warning);
        }
        if let Some(warning) = judge.bias.warning() {
            self.warnings.add(Doubt::VariantsOnly, warning);
        }
        Ok(carriers)
    }

    fn frequency_limit(&self, term: &Term) -> Result<Option<(Comparison, f64)>> {
        let Some((comparison, word)) = &term.frequency else { return Ok(None) };
        let text = word.text.to_lowercase();
        let (number, whole) = text.strip_suffix('%').map_or((&*text, 1.0), |rest| (rest, 100.0));
        match Conventions::default().readings(number)[..] {
            [Quantity::Number(limit)] if (0.0..=whole).contains(&limit) => {
                Ok(Some((*comparison, limit.abs() / whole)))
            }
            _ => Err(self.fault(word, "a frequency lies between 0 and 1, as in af<0.01 or af<1%")),
        }
    }
}

/// Tells who matches a term on a region.
struct Judge<'a> {
    limit: Option<(Comparison, f64)>,
    asks_for_two: bool,
    counter: Counter<'a>,
    bias: BiasWatch<'a>,
    /// The one group in which frequencies are counted.
    visible: [EnrolmentSet; 1],
}

impl Judge<'_> {
    fn carriers(&self, cluster: &Cluster<'_>) -> EnrolmentSet {
        let mut carriers = EnrolmentSet::default();
        let mut as_stored = VariantCalls::as_stored(&cluster.sites);
        let mut counted = VariantCalls::new(&cluster.sites, &self.counter);
        for variant in sites::variants(&cluster.sites).into_keys() {
            if !cluster.takes(variant.locus.position, variant.locus.end()) {
                continue;
            }
            let calls = as_stored.of(&variant);
            let carrying = holders_of(calls.iter().filter(|call| match self.asks_for_two {
                true => call.genotype.is_homozygous(&variant.alternate),
                false => call.genotype.copies(&variant.alternate) > 0,
            }));
            if let Some((comparison, limit)) = self.limit {
                self.bias.see(&variant.locus.reference, &calls);
                let calls = counted.of(&variant);
                let frequency = Tally::of_groups(&variant, &calls, &self.visible)[0].frequency();
                if !comparison.admits(frequency.total_cmp(&limit)) {
                    continue;
                }
            }
            carriers.insert_all(&carrying);
        }
        carriers
    }
}
