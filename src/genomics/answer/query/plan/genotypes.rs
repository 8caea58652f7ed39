//! Terms on one marker, position or variant.

use std::collections::BTreeSet;

use super::Planner;
use super::values::NOT_ANY;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::segment::{exactly, starting_with};
use crate::error::Result;
use crate::genomics::answer::query::parse::{Relation, Term};
use crate::genomics::answer::query::wanted::Wanted;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Genotype, Locus, SiteKind, Variant, allele};
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::rules::GenomicRules;
use crate::genomics::stored::sites::{
    Call, FoundSites, HeldSite, ListedSite, calls_as_written, calls_at, holders_of,
};
use crate::genomics::stored::topic::{self, GENOTYPES};
use crate::genomics::stored::traits;

/// Attributes, by their names.
type Names = BTreeSet<Vec<u8>>;

pub(super) struct SiteTerm {
    subject: Subject,
    wanted: Wanted,
}

enum Subject {
    /// With each site that bears the ID, and the sites that may speak of the same loci.
    Marker { id: String, targets: Vec<(Vec<u8>, Names)> },
    /// `supposed` is the site that an array would have there.
    Position { place: Place, sites: Names, supposed: Vec<u8> },
    /// `moved` has its spellings after left-alignment, and `supposed` the sites of its atoms.
    Variant { place: Place, variant: Variant, moved: Vec<Variant>, sites: Names, supposed: Names },
}

pub(super) struct Place {
    pub(super) build: Build,
    pub(super) chromosome: String,
    pub(super) position: u64,
}

impl Planner<'_> {
    fn wanted(&self, term: &Term) -> Result<Wanted> {
        let (relation, value) = self.test(term)?;
        match Wanted::parse(relation, value) {
            Ok(Wanted::Called) if relation == Relation::IsNot => Err(self.fault(value, NOT_ANY)),
            parsed => parsed.map_err(|advice| self.fault(value, advice)),
        }
    }

    /// Asks for the sites that may speak of a locus that starts at one of these positions.
    fn ask_around(
        &mut self,
        build: Build,
        chromosome: &str,
        positions: impl IntoIterator<Item = u64>,
    ) -> Result<Names> {
        let segments = self.snapshot.segments_of(GENOTYPES);
        let mut names = Names::new();
        for position in BTreeSet::from_iter(positions) {
            let here = starting_with(&topic::position(build, chromosome, position));
            let mut scan = self.snapshot.scan_overlapping(&segments, here)?;
            while let Some(site) = scan.next_listing()?.map(ListedSite::new).transpose()? {
                if site.starts().any(|start| start == position) {
                    names.insert(self.sites.add(site.listing));
                }
            }
        }
        Ok(names)
    }

    pub(super) fn marker(&mut self, term: &Term, id: &str, is_forced: bool) -> Result<SiteTerm> {
        let own = topic::marker(id);
        let mut targets = Vec::new();
        for unplaced in self.snapshot.listings(GENOTYPES, starting_with(&own))? {
            let name = self.sites.add(unplaced);
            targets.push((name.clone(), Names::from([name])));
        }
        let takes_any = self.known.count() == self.snapshot.roster.people.len() as u64
            || !self.snapshot.records_givers();
        for name in self.snapshot.aliased(GENOTYPES, &own)? {
            if !takes_any && !self.is_given(&own, &name)? {
                continue;
            }
            let sites = self.ask_for_target(&name)?;
            targets.push((name, sites));
        }
        let wanted = self.wanted(term);
        let is_unknown = || match self.audience {
            Audience::KeyHolder => self.is_marker(id).map(|is_marker| !is_marker),
            // Whether a marker is known can tell of one person's variant. But a name without a
            // digit is far more likely a misspelt field.
            Audience::Analyst => {
                Ok(wanted.is_err() || !(id.contains(char::is_numeric) || self.is_marker(id)?))
            }
        };
        if !is_forced && topic::rs_number(id).is_none() && is_unknown()? {
            return Err(self.fault(&term.name, self.explain_unknown(term, id)?));
        }
        Ok(SiteTerm { subject: Subject::Marker { id: id.to_owned(), targets }, wanted: wanted? })
    }

    /// Asks for the site that bears an ID, and for those that may speak of the same loci.
    fn ask_for_target(&mut self, name: &[u8]) -> Result<Names> {
        let listing = self.snapshot.listings(GENOTYPES, exactly(name))?.pop();
        let Some((build, chromosome)) = topic::place(name) else {
            return Ok(listing.map(|listing| self.sites.add(listing)).into_iter().collect());
        };
        let site = listing.map(ListedSite::new).transpose()?;
        let starts = site.iter().flat_map(ListedSite::starts).chain([topic::split_site(name).0]);
        self.ask_around(build, chromosome, starts)
    }

    /// Whether the file of someone known gave this ID.
    pub(super) fn is_marker(&self, id: &str) -> Result<bool> {
        let snapshot = self.snapshot;
        let own = topic::marker(id);
        let targets = snapshot.aliased(GENOTYPES, &own)?;
        if self.audience == Audience::KeyHolder && !targets.is_empty() {
            return Ok(true);
        }
        for target in targets {
            if self.is_given(&own, &target)? {
                return Ok(true);
            }
        }
        traits::is_held(snapshot, GENOTYPES, starting_with(&own), &self.known)
    }

    /// Whether the file of someone known gave `marker` to the site `target`.
    fn is_given(&self, marker: &[u8], target: &[u8]) -> Result<bool> {
        let snapshot = self.snapshot;
        let found = self.reader.resolve(snapshot.listings(GENOTYPES, exactly(target))?)?;
        Ok(found.iter().any(|attribute| {
            // Where givers are not recorded, every holder counts as one.
            let givers =
                attribute.givers(marker, &GenomicRules).unwrap_or_else(|| attribute.holders());
            let givers = People::owners(snapshot, &givers);
            givers.and(&self.known).count() > 0
        }))
    }

    pub(super) fn position(
        &mut self,
        term: &Term,
        chromosome: &str,
        position: u64,
    ) -> Result<SiteTerm> {
        let wanted = self.wanted(term)?;
        let build = self.build(term)?;
        let sites = self.ask_around(build, chromosome, [position])?;
        let place = Place { build, chromosome: chromosome.to_owned(), position };
        let supposed = self.sites.suppose(topic::position(build, chromosome, position));
        Ok(SiteTerm { subject: Subject::Position { place, sites, supposed }, wanted })
    }

    pub(super) fn variant(
        &mut self,
        term: &Term,
        chromosome: &str,
        variant: Variant,
    ) -> Result<SiteTerm> {
        let wanted = self.wanted_of_variant(term, &variant)?;
        let build = self.build(term)?;
        let atoms = variant.atoms();
        let mut moved = Vec::new();
        if let [indel] = &atoms[..]
            && indel.growth() != 0
        {
            let alias = topic::moved_from(build, chromosome, indel.locus.position, indel.growth());
            for target in self.snapshot.aliased(GENOTYPES, &alias)? {
                let (position, site) = topic::split_site(&target);
                moved.extend(indel.moved_to(&Locus::new(position, &site.reference)));
            }
        }
        let spellings = [&variant].into_iter().chain(&moved).chain(&atoms);
        let sites = self.ask_around(build, chromosome, spellings.map(|one| one.locus.position))?;
        let position = variant.locus.position;
        let place = Place { build, chromosome: chromosome.to_owned(), position };
        let mut supposed = Names::new();
        for Variant { locus, .. } in atoms.iter().filter(|it| !allele::is_symbolic(&it.alternate)) {
            let here = topic::position(build, chromosome, locus.position);
            supposed.insert(self.sites.suppose([&here, locus.reference.as_bytes()].concat()));
        }
        Ok(SiteTerm {
            subject: Subject::Variant { place, variant, moved, sites, supposed },
            wanted,
        })
    }

    fn wanted_of_variant(&self, term: &Term, variant: &Variant) -> Result<Wanted> {
        let alternate = variant.alternate.clone();
        if variant.locus.reference == alternate {
            let advice = "REF and ALT are the same; write CHROM:POS has ALLELE for that";
            return Err(self.fault(&term.name, advice));
        }
        let Some((relation, value)) = &term.test else { return Ok(Wanted::Carries(alternate)) };
        match (relation, value.text.to_lowercase().as_str()) {
            (Relation::Is | Relation::IsNot, "hom") => {
                Ok(Wanted::Exactly([alternate.clone(), alternate]))
            }
            (Relation::Is | Relation::IsNot, "het") => Ok(Wanted::Heterozygous(alternate)),
            (Relation::Is | Relation::IsNot, "ref") => {
                Ok(Wanted::Reference(variant.locus.reference.clone()))
            }
            (Relation::Is, "*") => Ok(Wanted::Called),
            (Relation::IsNot, "*") => Err(self.fault(value, NOT_ANY)),
            _ => Err(self.fault(value, "a variant stands alone, or takes =hom, =het, =ref or =*")),
        }
    }

    pub(super) fn answer_sites(
        &mut self,
        term: &Term,
        SiteTerm { subject, wanted }: SiteTerm,
        found: &FoundSites,
    ) -> Result<People> {
        let mut unnamed = EnrolmentSet::default();
        let calls = match subject {
            Subject::Marker { id, targets } => {
                let of_target = |(name, sites): &(Vec<u8>, Names)| {
                    // Where givers are not recorded, an ID can outlive the calls at its own site.
                    let empty = HeldSite::empty(name);
                    let target = found.sites([name]).pop().unwrap_or(&empty);
                    calls_of_marker(target, &found.sites(sites), &wanted)
                };
                let calls: Vec<_> = targets.iter().flat_map(of_target).collect();
                if calls.is_empty() {
                    self.warn_of_marker(&id)?;
                }
                unnamed = equal_to_unnamed_base(&found.sites(targets.iter().map(|(name, _)| name)));
                self.warn_of_several_sites(term, targets.iter().map(|(name, _)| &name[..]));
                self.warn_of_alleles(term, &calls, &wanted);
                calls
            }
            Subject::Position { place, sites, supposed } => {
                let sites = found.sites(&sites);
                unnamed =
                    equal_to_unnamed_base(&[&sites[..], &found.supposed([&supposed])].concat());
                let mut calls = calls_of_one_base(&sites, place.position);
                if calls.is_empty() || wanted.has_indel_code() {
                    calls = calls_of(&sites, |site| site.site.kind == SiteKind::IndelCodes);
                }
                if calls.is_empty() && (unnamed.is_empty() || !sites.is_empty()) {
                    self.warn_of_other_sites(term, &place, &sites, false)?;
                }
                self.warn_of_alleles(term, &calls, &wanted);
                calls
            }
            Subject::Variant { place, variant, moved, sites, supposed } => {
                let mut sites = found.sites(&sites);
                sites.extend(found.supposed(&supposed).iter().filter(|it| !it.calls.is_empty()));
                let calls = calls_of_variant(&sites, &variant, &moved);
                self.warn_of_open_indel(term, &variant, &sites);
                let mut rows = sites.clone();
                rows.retain(|held| held.site.kind != SiteKind::Array);
                let has_arrays = rows.len() < sites.len();
                // A VCF with this REF shows that the term is on the right strand and way round.
                if calls.is_empty()
                    || (has_arrays && calls_of_variant(&rows, &variant, &moved).is_empty())
                {
                    if calls.is_empty() || rows.iter().any(|site| site.site.is_point()) {
                        let others = if calls.is_empty() { &sites } else { &rows };
                        self.warn_of_other_sites(term, &place, others, !calls.is_empty())?;
                    }
                    self.warn_of_alleles(term, &calls, &wanted);
                }
                calls
            }
        };
        let mut matches = self.having(&calls, |genotype| wanted.matches(genotype));
        if let Wanted::Reference(reference) = &wanted {
            // Where a person's files disagree, they are not known to have only REF.
            let differs =
                |genotype: &Genotype| genotype.copies(reference) < genotype.called().count();
            matches = matches.without(&self.having(&calls, differs));
        }
        let unnamed = People::owners(self.snapshot, &unnamed).and(self.visible);
        if wanted == Wanted::Called {
            return Ok(matches.or(&unnamed));
        }
        self.warn_of_unnamed_base(term, &unnamed);
        Ok(match term.test {
            Some((Relation::IsNot, _)) => self.having(&calls, Genotype::is_full).without(&matches),
            _ => matches,
        })
    }

    fn having(&self, calls: &[Call], is_wanted: impl Fn(&Genotype) -> bool) -> People {
        let calls = calls.iter().filter(|call| is_wanted(&call.genotype));
        People::owners(self.snapshot, &holders_of(calls))
    }
}

/// Those whose ranges hold one of these sites, where no file says which base the reference has.
fn equal_to_unnamed_base(sites: &[&HeldSite]) -> EnrolmentSet {
    let unnamed =
        sites.iter().filter(|it| it.site.is_point() && it.site.known_reference().is_none());
    unnamed.map(|site| &site.in_ranges).collect()
}

fn calls_of(sites: &[&HeldSite], is_taken: impl Fn(&HeldSite) -> bool) -> Vec<Call> {
    sites.iter().filter(|site| is_taken(site)).flat_map(|site| site.calls.clone()).collect()
}

/// The calls at the loci of one base at `position`, whatever their REF, and those of arrays.
fn calls_of_one_base(sites: &[&HeldSite], position: u64) -> Vec<Call> {
    let loci: BTreeSet<_> = sites.iter().flat_map(|site| site.loci()).collect();
    let loci = loci.iter().filter(|locus| locus.position == position && locus.is_point());
    let mut calls: Vec<_> = loci.flat_map(|locus| calls_at(sites, locus, true)).collect();
    calls.extend(calls_of(sites, |held| {
        held.position == position && held.site.is_point() && held.site.known_reference().is_none()
    }));
    calls
}

/// The calls that an ID reaches, which some file gave to `target`.
fn calls_of_marker(target: &HeldSite, sites: &[&HeldSite], wanted: &Wanted) -> Vec<Call> {
    let row = Locus::new(target.position, &target.site.reference);
    match target.site.kind {
        _ if target.position == 0 => target.calls.clone(),
        SiteKind::IndelCodes | SiteKind::Structural { .. } => target.calls.clone(),
        SiteKind::Array | SiteKind::Provisional
            if target.site.is_point() && !target.is_provisional_indel() =>
        {
            calls_of_one_base(sites, target.position)
        }
        SiteKind::Array | SiteKind::Provisional => {
            let loci = sites.iter().flat_map(|site| site.loci());
            let lent = loci.filter(|locus| target.borrows_reference(locus));
            lent.flat_map(|locus| calls_at(sites, &locus, false))
                .chain(target.calls.clone())
                .collect()
        }
        SiteKind::Sequence if target.parts.is_empty() => calls_at(sites, &row, true),
        // A padded row or an MNP answers in its own alleles, if the term names no others.
        SiteKind::Sequence => {
            let mut written = target.alleles();
            written.insert(&target.site.reference);
            if wanted.alleles().iter().all(|asked| written.contains(asked.as_str())) {
                return calls_as_written(sites, &row, &written);
            }
            target.parts.keys().flat_map(|locus| calls_at(sites, locus, true)).collect()
        }
    }
}

/// The calls in the alleles of `variant`.
fn calls_of_variant(sites: &[&HeldSite], variant: &Variant, moved: &[Variant]) -> Vec<Call> {
    let Variant { locus, alternate } = variant;
    let mut calls = if allele::is_symbolic(alternate) {
        // The term gives no END, so it asks about each row here.
        let here = sites.iter().filter(|held| {
            held.position == locus.position
                && allele::is_same(&held.site.reference, &locus.reference)
                && held.site.kind != SiteKind::Array
        });
        here.flat_map(|held| held.stated_calls()).collect()
    } else if variant.atoms() == [variant.clone()] {
        calls_at(sites, locus, variant.is_snp())
    } else {
        calls_as_written(sites, locus, &BTreeSet::from([alternate.as_str()]))
    };
    for moved in moved {
        let respell = |allele: &str| match allele == moved.alternate {
            true => alternate.clone(),
            false => locus.reference.clone(),
        };
        let there = calls_at(sites, &moved.locus, false).into_iter();
        calls.extend(there.map(|call| Call { genotype: call.genotype.map(respell), ..call }));
    }
    calls
}
