//! Terms on all variants of a region or a gene.

use super::Planner;
use crate::error::{Result, excerpt};
use crate::genomics::answer::query::parse::{Comparison, Term};
use crate::genomics::answer::query::warnings::Doubt;
use crate::genomics::model::quantity::{Conventions, Quantity};
use crate::genomics::model::{Genotype, Region};
use crate::genomics::stored::genes::Genes;
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::{self, Counter, Walk};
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
        let limit = self.frequency_limit(term)?;
        let asks_for_two = self.test(term)?.1.is("hom");
        let mut counter = Counter::new(snapshot, &[self.visible.iter().collect()]);
        let mut carriers = People::nobody(snapshot);
        let mut unjudged = People::nobody(snapshot);
        let mut has_sites = false;

        let segments = &snapshot.segments_of(GENOTYPES);
        let only = self.audience.lenders(self.visible);
        let cancel = self.cancel;
        Walk { snapshot, segments, build, regions, only, cancel }.search_all(|cluster| {
            has_sites |= !cluster.sites.is_empty();
            for variant in sites::variants(&cluster.sites).into_keys() {
                if !cluster.takes(variant.locus.position, variant.locus.end()) {
                    continue;
                }
                let calls = sites::calls_at(&cluster.sites, &variant.locus, variant.is_snp());
                if let Some((comparison, limit)) = limit {
                    let frequency = counter.count(&variant, &calls)[0].frequency();
                    if !comparison.admits(frequency.total_cmp(&limit)) {
                        continue;
                    }
                }
                let carries = |genotype: &Genotype| match asks_for_two {
                    true => genotype.is_homozygous(&variant.alternate),
                    false => genotype.copies(&variant.alternate) > 0,
                };
                let calls = calls.iter().filter(|call| carries(&call.genotype));
                carriers.insert_owners(snapshot, calls.flat_map(|call| &call.holders));
            }
            for site in cluster.without_reference() {
                unjudged.insert_owners(snapshot, site.holders());
            }
            Ok(())
        })?;

        let name = excerpt(&term.name.text);
        if !has_sites {
            let what = format!("a site in {name} in build {build}");
            self.warn_of_unheld(Doubt::UnheldPosition, &what, &[]);
        }
        if let count @ 1.. = unjudged.and(self.visible).without(&carriers).count() {
            let warning = advice!(
                "{name} cannot judge {count} of the people: their files, such as an array's, name \
                 no reference allele there; load those with {REFERENCE}"
            );
            self.warnings.add(Doubt::UnknownReference, warning);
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
