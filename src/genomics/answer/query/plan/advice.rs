//! Warnings for terms that are valid and probably not what was meant.

use std::collections::{BTreeMap, BTreeSet};

use super::genotypes::Place;
use super::{Planner, region};
use crate::engine::segment::starting_with;
use crate::error::{Result, excerpt};
use crate::genomics::answer::query::parse::{OTHER_QUOTES, Relation, STRAIGHT_QUOTES, Term};
use crate::genomics::answer::query::wanted::Wanted;
use crate::genomics::answer::query::warnings::Doubt;
use crate::genomics::model::names::fold;
use crate::genomics::model::{SiteKind, Variant, allele};
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::sites::{Call, HeldSite};
use crate::genomics::stored::topic::{self, GENOTYPES};
use crate::genomics::stored::traits::{self, field_advice};
use crate::genomics::suggest::{SUGGESTIONS, quoted};

/// The most alleles or terms that a warning lists.
const LISTED: usize = 12;

/// How far from a position its neighbours are looked for.
const REACH: u64 = 20;

/// What to write, for an unknown name that has the shape of another kind of term.
fn for_misshapen_name(name: &str) -> Option<String> {
    let is_number = |text: &str| text.replace(',', "").parse::<u64>().is_ok();
    let is_bases = |text: &str| !text.is_empty() && text.chars().all(|c| "acgt".contains(c));
    Some(match name.split([':', '-', '_', '>', '/']).collect::<Vec<_>>()[..] {
        [chromosome, position, from, to]
            if is_number(position) && is_bases(from) && is_bases(to) =>
        {
            let term = format!("{chromosome}-{position}-{from}-{to}").to_uppercase();
            format!("write a variant as {}", excerpt(term.trim_start_matches("CHR")))
        }
        _ if region(name).is_some() || name.starts_with("gene:") => {
            "a region or a gene takes has alt or has hom".into()
        }
        _ if name.starts_with(OTHER_QUOTES) => STRAIGHT_QUOTES.into(),
        _ => return None,
    })
}

impl Planner<'_> {
    pub(super) fn explain_unknown(&self, term: &Term, id: &str) -> Result<String> {
        let name = excerpt(&term.name.text);
        let message = format!("\"{name}\" is neither a field nor a marker ID");
        // A comparison takes the end off `1:100:A>G`.
        let written = match &term.test {
            Some((Relation::Compares(_), rest)) => {
                format!("{id}>{}", rest.text.to_lowercase())
            }
            _ => id.to_owned(),
        };
        Ok(match (for_misshapen_name(&written), self.audience) {
            (Some(advice), _) => format!("{message}; {advice}"),
            (None, Audience::Analyst) => message,
            (None, _) => format!("{message}; {}", field_advice(self.snapshot, &fold(id))?),
        })
    }

    pub(super) fn warn_of_clash(&mut self, field: &str) -> Result<()> {
        if self.audience == Audience::KeyHolder && self.is_marker(field)? {
            let name = excerpt(field);
            let warning = format!(
                "{name} is taken as a trait field; for the marker of that name, write marker:{name}"
            );
            self.warnings.add(Doubt::FieldOrMarker, warning);
        }
        Ok(())
    }

    /// `targets` are the names of the sites that bear the term's ID.
    pub(super) fn warn_of_several_sites<'t>(
        &mut self,
        term: &Term,
        targets: impl Iterator<Item = &'t [u8]>,
    ) {
        let mut by_build = BTreeMap::<_, (BTreeSet<_>, usize)>::new();
        for name in targets {
            let Some((build, chromosome)) = topic::place(name) else { continue };
            let (position, site) = topic::split_site(name);
            let (places, rows) = by_build.entry(build).or_default();
            places.insert((chromosome, position));
            // An array's site and a VCF's at one position are the same thing.
            *rows += usize::from(site.kind == SiteKind::Sequence || site.is_structural());
        }
        if by_build.values().any(|(places, rows)| places.len() > 1 || *rows > 1) {
            let warning = format!(
                "{} names several sites of one build, and a call at any of them counts; write \
                 CHROM-POS-REF-ALT for one",
                excerpt(&term.name.text)
            );
            self.warnings.add(Doubt::SeveralSites, warning);
        }
    }

    /// Written the wrong way round, such a term finds those who have the reference allele.
    pub(super) fn warn_of_open_indel(
        &mut self,
        term: &Term,
        variant: &Variant,
        sites: &[&HeldSite],
    ) {
        if variant.growth() != 0 && sites.iter().any(|held| held.takes_on_trust(&variant.locus)) {
            let warning = format!(
                "{} is taken as written, since a PLINK set does not say whether this indel is an \
                 insertion or a deletion; check that {} is the reference allele",
                excerpt(&term.name.text),
                excerpt(&variant.locus.reference)
            );
            self.warnings.add(Doubt::OpenIndel, warning);
        }
    }

    /// `people` equal the reference at the term's site.
    pub(super) fn warn_of_unnamed_base(&mut self, term: &Term, people: &People) {
        if let count @ 1.. = people.count() {
            let warning = format!(
                "{} cannot judge {count} of the people: they equal the reference there, but no file \
                 names its base; write CHROM-POS-REF-ALT=ref for them",
                excerpt(&term.name.text)
            );
            self.warnings.add(Doubt::UnnamedBase, warning);
        }
    }

    pub(super) fn warn_of_unheld(&mut self, doubt: Doubt, what: &str, near: &[&str]) {
        let near =
            if near.is_empty() { String::new() } else { format!("; nearest: {}", quoted(near)) };
        self.warnings.add(doubt, format!("no load held {what}{near}"));
    }

    /// Suggests the first few of `candidates` that pass `is_held`.
    fn warn_with_held<T>(
        &mut self,
        doubt: Doubt,
        what: &str,
        candidates: impl Iterator<Item = (String, T)>,
        is_held: impl Fn(&Self, &str, T) -> Result<bool>,
    ) -> Result<()> {
        let mut near = Vec::new();
        for (name, candidate) in candidates {
            if near.len() == SUGGESTIONS || !self.advises(doubt) {
                break;
            }
            if !near.contains(&name) && is_held(self, &name, candidate)? {
                near.push(name);
            }
        }
        self.warn_of_unheld(doubt, what, &near.iter().map(String::as_str).collect::<Vec<_>>());
        Ok(())
    }

    /// An rsID that is one slip of the finger away need not sort near, so each is tried.
    pub(super) fn warn_of_marker(&mut self, id: &str) -> Result<()> {
        let number = topic::rs_number(id).filter(|_| self.advises(Doubt::UnheldMarker));
        let digits = number.map_or(String::new(), |number| number.to_string());
        let mut slips = Vec::new();
        for at in (0..=digits.len()).rev().filter(|_| !digits.is_empty()) {
            let (before, after) = digits.split_at(at);
            let rest = after.get(1..).unwrap_or_default();
            slips.push(format!("rs{before}{rest}"));
            slips.extend(
                rest.get(..1).map(|next| format!("rs{before}{next}{}{}", &after[..1], &rest[1..])),
            );
            slips.extend((0..10).flat_map(|digit| {
                [format!("rs{before}{digit}{rest}"), format!("rs{before}{digit}{after}")]
            }));
        }
        let slips = slips.into_iter().filter(|slip| slip != id).map(|slip| (slip, ()));
        self.warn_with_held(Doubt::UnheldMarker, &excerpt(id), slips, |planner, slip, ()| {
            planner.is_marker(slip)
        })
    }

    fn warn_of_position(&mut self, place: &Place) -> Result<()> {
        let &Place { build, ref chromosome, position } = place;
        let name = |position| format!("{}:{position}", excerpt(chromosome));
        let around = (1..=REACH)
            .flat_map(|step| [position.checked_sub(step), position.checked_add(step)])
            .flatten();
        let what = format!("{} in build {build}", name(position));
        let candidates = around.map(|near| (name(near), near));
        self.warn_with_held(Doubt::UnheldPosition, &what, candidates, |planner, _, near| {
            let names = starting_with(&topic::position(build, chromosome, near));
            traits::is_held(planner.snapshot, GENOTYPES, names, &planner.known)
        })
    }

    /// For a term that reaches none of `sites`, which are those at its place.
    pub(super) fn warn_of_other_sites(
        &mut self,
        term: &Term,
        place: &Place,
        sites: &[&HeldSite],
        reaches_arrays: bool,
    ) -> Result<()> {
        if sites.is_empty() {
            return self.warn_of_position(place);
        }
        let chromosome = &place.chromosome;
        let mut terms = BTreeSet::new();
        for held in sites {
            let position = held.position;
            let reference = &held.site.reference;
            for allele in held.alleles().into_iter().filter(|allele| allele != reference) {
                terms.insert(match held.site.kind {
                    SiteKind::Array | SiteKind::IndelCodes => {
                        format!("{chromosome}:{position} has {allele}")
                    }
                    _ => format!("{chromosome}-{position}-{reference}-{allele}"),
                });
            }
        }
        let terms: Vec<_> = terms.iter().take(LISTED).map(|term| excerpt(term)).collect();
        let advice = if terms.is_empty() {
            "nobody has an ALT at them".into()
        } else {
            format!("try {}", terms.join(", "))
        };
        let reach = if reaches_arrays { "only array files" } else { "no site" };
        let warning = format!(
            "{} reaches {reach}: the sites at this position have another REF; {advice}",
            excerpt(&term.name.text)
        );
        self.warnings.add(Doubt::OtherReference, warning);
        Ok(())
    }

    /// Explains a term whose alleles do not occur at its sites, where a slip is the likely cause.
    pub(super) fn warn_of_alleles(&mut self, term: &Term, calls: &[Call], wanted: &Wanted) {
        let seen: BTreeSet<_> = calls.iter().flat_map(|call| call.genotype.called()).collect();
        let asked = wanted.alleles();
        let absent = asked.iter().find(|asked| !seen.iter().any(|one| allele::is_same(one, asked)));
        let Some(absent) = absent.filter(|_| !seen.is_empty()) else { return };
        let name = excerpt(&term.name.text);
        let flipped: Option<Vec<_>> = asked.iter().map(|allele| complement(allele)).collect();
        let is_base = |allele: &str| complement(allele).is_some();
        // Codes where the site has bases, or the reverse, or a genotype after `has`.
        let is_other_kind = if allele::is_indel_code(absent) {
            !seen.iter().any(|allele| allele::is_indel_code(allele))
        } else {
            !is_base(absent) || !seen.iter().all(|allele| is_base(allele))
        };
        match flipped {
            Some(flipped) if flipped.iter().all(|allele| seen.contains(allele)) => {
                self.warnings.add(Doubt::AbsentAllele, format!(
                    "{name} has no {}, but has its complement {}: the query may be for the other strand, and alleles are never flipped",
                    asked.concat(),
                    flipped.concat(),
                ));
            }
            _ if is_other_kind => {
                let seen: Vec<_> = seen.into_iter().take(LISTED).map(excerpt).collect();
                self.warnings.add(
                    Doubt::AbsentAllele,
                    format!(
                        "{name} has no allele {}; its alleles are {}",
                        excerpt(absent),
                        seen.join(", ")
                    ),
                );
            }
            _ => {}
        }
    }
}

fn complement(allele: &str) -> Option<&'static str> {
    ["A", "C", "G", "T"].iter().position(|base| *base == allele).map(|at| ["T", "G", "C", "A"][at])
}
