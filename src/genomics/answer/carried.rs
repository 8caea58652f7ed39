//! The variants at a place that some people carry, each with its carriers.

use std::fmt;

use super::counts::{Carried, VariantWalk};
use super::query;
use super::scope::Scope;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::starting_with;
use crate::engine::snapshot::Snapshot;
use crate::error::{Error, QueryError, Result, excerpt};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Locus, Region, allele};
use crate::genomics::stored::genes::Genes;
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::holders_of;
use crate::genomics::stored::topic;

/// Positions count from 1, and a chromosome has its canonical name.
#[derive(Debug, PartialEq)]
pub(crate) enum Place {
    /// Variants whose REF starts here.
    Start {
        chromosome: String,
        position: u64,
    },
    /// Variants that overlap this.
    Region(Region),
    Gene(String),
}

/// Which variants are meant. Alleles are bases in upper case, and `N` stands for any one.
#[derive(Debug)]
pub(crate) struct VariantPattern {
    pub(crate) place: Place,
    pub(crate) reference: Option<String>,
    pub(crate) alternate: Option<String>,
    /// As [`CarriedVariant::kind`] gives it. `INDEL` is both `INS` and `DEL`, and `CNV` also a symbolic
    /// `DEL` or `DUP`.
    pub(crate) kind: Option<String>,
}

/// `P` is a carrier: their index in the roster, or their ID.
pub(crate) struct CarriedVariant<P> {
    pub(crate) build: Build,
    /// From the first base of REF to the last that the variant covers.
    pub(crate) region: Region,
    pub(crate) reference: String,
    pub(crate) alternate: String,
    pub(crate) carriers: Vec<P>,
}

impl<P> CarriedVariant<P> {
    /// `SNP`, `MNP`, `INS` or `DEL`, or the first word of a symbolic allele, such as `DUP`.
    pub(crate) fn kind(&self) -> &str {
        if let Some(symbol) = self.alternate.strip_prefix('<') {
            let word = symbol.split([':', '>']).next().unwrap_or(symbol);
            // The 1000 Genomes write a haplotype's number of copies, of which the reference has one.
            return match word.strip_prefix("CN").map(str::parse::<u32>) {
                Some(Ok(0)) => "DEL",
                Some(Ok(1)) => "CNV",
                Some(Ok(_)) => "DUP",
                _ => word,
            };
        }
        match (self.reference.len(), self.alternate.len()) {
            _ if self.alternate.contains(['[', ']', '.']) => "BND",
            (1, 1) => "SNP",
            (reference, alternate) if alternate > reference => "INS",
            (reference, alternate) if alternate < reference => "DEL",
            _ => "MNP",
        }
    }

    pub(crate) fn with_carriers<Q>(self, carriers: Vec<Q>) -> CarriedVariant<Q> {
        let Self { build, region, reference, alternate, .. } = self;
        CarriedVariant { build, region, reference, alternate, carriers }
    }
}

impl VariantPattern {
    fn admits(&self, variant: &CarriedVariant<PersonIndex>) -> bool {
        let fits = |pattern: &Option<String>, allele: &str| {
            pattern.as_ref().is_none_or(|pattern| {
                let mut pairs = pattern.bytes().zip(allele.bytes());
                allele::is_bases(allele)
                    && pattern.len() == allele.len()
                    && pairs.all(|(own, base)| own == b'N' || own == base)
            })
        };
        let is_of_kind = |kind: &String| match kind.as_str() {
            "INDEL" => matches!(variant.kind(), "INS" | "DEL"),
            "CNV" => {
                variant.alternate.starts_with('<')
                    && matches!(variant.kind(), "CNV" | "DEL" | "DUP")
            }
            "BND" => matches!(variant.kind(), "BND" | "TRA"),
            "SNV" => variant.kind() == "SNP",
            kind => variant.kind() == kind,
        };
        let is_in_place = match self.place {
            Place::Start { position, .. } => variant.region.start == position,
            Place::Region(_) | Place::Gene(_) => true,
        };
        // `*` stands for a deletion that has a row of its own, and `<NON_REF>` for no allele at all.
        let is_variant = variant.alternate != "*" && !allele::is_placeholder(&variant.alternate);
        is_variant
            && is_in_place
            && fits(&self.reference, &variant.reference)
            && fits(&self.alternate, &variant.alternate)
            && self.kind.as_ref().is_none_or(is_of_kind)
    }

    /// The one variant that it spells in full, with no carriers yet.
    fn spelt_out(&self, build: Build) -> Option<CarriedVariant<PersonIndex>> {
        let Place::Start { chromosome, position } = &self.place else { return None };
        let is_exact = |allele: &String| !allele.contains('N');
        let reference = self.reference.clone().filter(is_exact)?;
        let alternate = self.alternate.clone().filter(is_exact).filter(|it| *it != reference)?;
        let region = Region::new(chromosome, *position, Locus::new(*position, &reference).end());
        Some(CarriedVariant { build, region, reference, alternate, carriers: Vec::new() })
    }
}

/// As the audit log shows it.
impl fmt::Display for VariantPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Start { chromosome, position } => write!(f, "at {chromosome}:{position}")?,
            Place::Region(region) => write!(f, "in {region}")?,
            Place::Gene(name) => write!(f, "in gene:{name}")?,
        }
        let parts = [("REF", &self.reference), ("ALT", &self.alternate), ("type", &self.kind)];
        for (name, value) in parts {
            value.iter().try_for_each(|value| write!(f, ", {name} {value}"))?;
        }
        Ok(())
    }
}

/// Shows `visit` each variant of the pattern that someone selected carries, in order of position.
/// The scope is an analyst's.
pub(crate) fn for_each(
    snapshot: &Snapshot,
    mut scope: Scope,
    pattern: &VariantPattern,
    mut visit: impl FnMut(CarriedVariant<PersonIndex>) + Send,
) -> Result<()> {
    let build = scope.build(snapshot)?;
    let mut offer = |variant: CarriedVariant<PersonIndex>| {
        if !variant.carriers.is_empty() && pattern.admits(&variant) {
            visit(variant);
        }
    };
    // A query's term finds it under any spelling, and also in array files, which name no REF.
    if let Some(variant) = pattern.spelt_out(build) {
        if has_another_reference(snapshot, &variant, &scope.visible)? {
            return Ok(());
        }
        let CarriedVariant { region, reference, alternate, .. } = &variant;
        let term = format!("{}-{}-{reference}-{alternate}", region.chromosome, region.start);
        let (carriers, _) = query::matching(
            snapshot,
            &term,
            Some(build),
            &scope.visible,
            scope.audience,
            &scope.cancel,
        )?;
        let carriers = carriers.and(&scope.selected);
        offer(variant.with_carriers(carriers.iter().collect()));
        return Ok(());
    }
    scope.regions = Some(match &pattern.place {
        Place::Start { chromosome, position } => {
            vec![Region::new(chromosome, *position, *position)]
        }
        Place::Region(region) => vec![region.clone()],
        Place::Gene(name) => gene_regions(snapshot, build, name)?,
    });
    let walk = VariantWalk::new(snapshot, scope, None)?;
    let describe = |&Carried { chromosome, variant, ref calls, .. }: &Carried<'_>| {
        let carrying = calls.iter().filter(|call| call.genotype.copies(&variant.alternate) > 0);
        CarriedVariant {
            build,
            region: Region::new(chromosome, variant.locus.position, variant.locus.end()),
            reference: variant.locus.reference.clone(),
            alternate: variant.alternate.clone(),
            carriers: snapshot.people(&holders_of(carrying).intersection(&walk.selected)),
        }
    };
    let visit = |variant| {
        offer(variant);
        Ok(())
    };
    walk.run(None, describe, visit).map(drop)
}

/// Whether the files of `people` that name a REF at this SNP's position all name another base. An
/// array's call would match the SNP whatever its REF, and so make a carrier of someone who is REF/REF.
fn has_another_reference(
    snapshot: &Snapshot,
    variant: &CarriedVariant<PersonIndex>,
    people: &People,
) -> Result<bool> {
    if variant.kind() != "SNP" {
        return Ok(false);
    }
    let here = topic::position(variant.build, &variant.region.chromosome, variant.region.start);
    let agrees = |name: &[u8]| {
        let (_, site) = topic::split_site(name);
        site.known_reference().map(|known| known.starts_with(&variant.reference))
    };
    let mut listings = snapshot.listings(topic::GENOTYPES, starting_with(&here))?;
    listings.retain(|listing| agrees(&listing.name).is_some());
    if listings.iter().all(|listing| agrees(&listing.name) == Some(true)) {
        return Ok(false);
    }
    let mut found = snapshot.reader().resolve(listings)?;
    found.retain(|site| People::owners(snapshot, &site.holders()).and(people).count() > 0);
    Ok(!found.is_empty() && found.iter().all(|site| agrees(&site.name) == Some(false)))
}

fn gene_regions(snapshot: &Snapshot, build: Build, name: &str) -> Result<Vec<Region>> {
    let found = Genes::read(snapshot, build)?.find(name).map_err(|_| {
        let message = format!("no gene \"{}\" is known in build {build}", excerpt(name));
        Error::Query(QueryError::new(name, 0, message))
    })?;
    Ok(Region::merged(found.regions))
}
