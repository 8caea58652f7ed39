//! Warnings for terms that are valid and probably not what was meant.

use std::collections::BTreeSet;

use super::parse::Term;
use super::plan::{Planner, Site};
use super::wanted::Wanted;
use crate::error::{Result, excerpt};
use crate::genomics::build::Build;
use crate::genomics::genotype::{self, ARRAY_BASES, ARRAY_INDELS, UNKNOWN};
use crate::genomics::listing::quoted;
use crate::genomics::topic;
use crate::scheme::Keyword;

const SUGGESTIONS: usize = 3;

/// After this many warnings, further ones come without suggestions, which cost lookups.
const ADVISED: usize = 20;

/// How far from a position its neighbours are looked for.
const REACH: u64 = 20;

/// The few of `known` that are most like `name`.
pub(crate) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let start = |text: &str| text[..text.floor_char_boundary(64)].to_owned();
    let name = start(name);
    let mut scored: Vec<_> = known
        .map(|other| {
            (
                strsim::normalized_damerau_levenshtein(&name, &start(other))
                    + f64::from(other.contains(&name)),
                other,
            )
        })
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(SUGGESTIONS).map(|(_, other)| other).collect()
}

impl Planner<'_> {
    fn warn_unheld(&mut self, what: String, near: &[&str]) {
        let near =
            if near.is_empty() { String::new() } else { format!("; nearest: {}", quoted(near)) };
        self.warnings.push(format!("no load held {what}{near}"));
    }

    pub(super) fn warn_of_value(
        &mut self,
        field: &str,
        value: &str,
        values: &[(String, Keyword)],
    ) -> Result<()> {
        let known = values
            .iter()
            .map(|(known, _)| known.as_str())
            .filter(|_| self.warnings.len() < ADVISED);
        let mut near = Vec::new();
        for known in nearest(value, known) {
            // A value that only departed people had is not shown.
            let keyword = values
                .iter()
                .filter(|(other, _)| other == known)
                .map(|(_, keyword)| keyword.clone());
            let found = self.view.search(self.store, &keyword.collect::<Vec<_>>())?.concat();
            near.extend((!self.view.people(found).is_empty()).then_some(known));
        }
        self.warn_unheld(
            format!("the value \"{}\" for \"{}\"", excerpt(value), excerpt(field)),
            &near,
        );
        Ok(())
    }

    /// The catalogue's keys are hashes, so near names are found by trying them.
    fn warn_with_held(
        &mut self,
        what: String,
        candidates: impl Iterator<Item = (String, Vec<u8>)>,
    ) -> Result<()> {
        let mut near = Vec::new();
        for (name, topic) in candidates.take_while(|_| self.warnings.len() < ADVISED) {
            if near.len() < SUGGESTIONS
                && !near.contains(&name)
                && !self.view.notes(self.store, &topic)?.is_empty()
            {
                near.push(name);
            }
        }
        self.warn_unheld(what, &near.iter().map(String::as_str).collect::<Vec<_>>());
        Ok(())
    }

    pub(super) fn warn_of_marker(&mut self, id: &str) -> Result<()> {
        let digits = topic::rs_number(id).map_or(String::new(), |number| number.to_string());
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
        self.warn_with_held(
            excerpt(id),
            slips.into_iter().map(|slip| (slip.clone(), topic::marker(&slip))),
        )
    }

    pub(super) fn warn_of_position(
        &mut self,
        build: Build,
        chromosome: &str,
        position: u64,
    ) -> Result<()> {
        let name = |position| format!("{}:{position}", excerpt(chromosome));
        let around = (1..=REACH)
            .flat_map(|step| [position.checked_sub(step), position.checked_add(step)])
            .flatten();
        let candidates = around.map(|near| (name(near), topic::position(build, chromosome, near)));
        self.warn_with_held(format!("{} in build {build}", name(position)), candidates)
    }

    pub(super) fn warn_of_other_builds(&mut self, build: Build) {
        let unreached = self.view.roster.people.iter().filter(|person| {
            let mut genotypes =
                person.enrolments.iter().filter(|e| e.details.kind == topic::GENOTYPES).peekable();
            genotypes.peek().is_some()
                && genotypes.all(|e| e.details.marks & topic::build_bit(build) == 0)
        });
        if let count @ 1.. = unreached.count() {
            self.warnings.push(format!(
                "a position in build {build} cannot reach {count} of the genotyped people; an rsID finds people in every build"
            ));
        }
    }

    pub(super) fn warn_of_other_sites(
        &mut self,
        term: &Term,
        chromosome: &str,
        position: u64,
        sites: &[Site],
    ) {
        let mut terms = BTreeSet::new();
        for site in sites {
            let reference = genotype::reference(&site.name);
            for allele in alleles(site).filter(|&allele| allele != reference) {
                terms.insert(match reference {
                    ARRAY_BASES | ARRAY_INDELS => format!("{chromosome}:{position} has {allele}"),
                    _ => format!("{chromosome}-{position}-{reference}-{allele}"),
                });
            }
        }
        let terms: Vec<_> = terms.iter().take(12).map(|term| excerpt(term)).collect();
        let advice = if terms.is_empty() {
            "nobody has an ALT at them".into()
        } else {
            format!("try {}", terms.join(", "))
        };
        self.warnings.push(format!(
            "{} reaches no site: those at this position have another REF; {advice}",
            excerpt(&term.name.text)
        ));
    }

    pub(super) fn warn_of_strand(&mut self, term: &Term, sites: &[Site], wanted: &Wanted) {
        let seen: BTreeSet<_> = sites.iter().flat_map(alleles).collect();
        let complement = |allele: &String| {
            ["A", "C", "G", "T"]
                .iter()
                .position(|base| base == allele)
                .map(|at| ["T", "G", "C", "A"][at])
        };
        let Some(flipped) = wanted.alleles().iter().map(complement).collect::<Option<Vec<_>>>()
        else {
            return;
        };
        if wanted.alleles().iter().any(|allele| !seen.contains(allele.as_str()))
            && flipped.iter().all(|allele| seen.contains(allele))
        {
            self.warnings.push(format!(
                "{} has no {}, but has its complement {}: the query may be for the other strand, and alleles are never flipped",
                excerpt(&term.name.text),
                wanted.alleles().concat(),
                flipped.concat(),
            ));
        }
    }
}

fn alleles(site: &Site) -> impl Iterator<Item = &str> {
    let reference = (!site.groups.is_empty()).then(|| genotype::reference(&site.name));
    site.genotypes
        .iter()
        .flat_map(|genotype| genotype.split(','))
        .filter(|&allele| allele != UNKNOWN)
        .chain(reference)
}
