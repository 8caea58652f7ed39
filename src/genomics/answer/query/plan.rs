//! Works out what each term names, and answers the terms in as few requests as memory allows.

mod advice;
mod genotypes;
mod ranges;
mod regions;
mod values;

use std::collections::HashMap;
use std::rc::Rc;

use super::parse::{Relation, Term, Word, fault};
use super::wanted::typed_allele;
use super::warnings::{Doubt, Warnings};
use crate::engine::base::options::CancelToken;
use crate::engine::segment::Listing;
use crate::engine::segment::Reader;
use crate::engine::snapshot::Snapshot;
use crate::error::{Error, Result, excerpt};
use crate::genomics::model::build::Build;
use crate::genomics::model::names::{chromosome, fold, is_usual_chromosome};
use crate::genomics::model::{Region, Variant};
use crate::genomics::stored::genes::Genes;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::sites::WantedSites;
use crate::genomics::stored::{held_builds, traits};
use genotypes::SiteTerm;
use values::Field;

/// How far a term has got.
enum Plan {
    Answered(People),
    /// It waits for the request of the sites.
    Sites(SiteTerm),
    /// It waits for the request of the trait values. Both parts are folded.
    Value {
        field: String,
        value: String,
    },
    /// It waits for that request too, and matches whoever has any of these values.
    AnyValue(Vec<Vec<u8>>),
}

pub(super) struct Planner<'a> {
    snapshot: &'a Snapshot,
    query: &'a str,
    /// The people whom the search can see.
    visible: &'a People,
    /// The people whose data an error or a warning may tell of.
    known: People,
    audience: Audience,
    cancel: &'a CancelToken,
    pub(super) warnings: Warnings,
    /// Of the genotypes that may answer.
    reader: Reader<'a>,
    sites: WantedSites<'a>,
    trait_values: HashMap<Vec<u8>, Listing<'a>>,
    /// By folded name. `None` for a name that is no field.
    fields: HashMap<String, Option<Rc<Field>>>,
    /// By folded name: the fields that have been compared with a number or a date.
    quantities: HashMap<String, Rc<[ranges::Quantities]>>,
    genes: Option<Genes>,
    given_build: Option<Build>,
    build: Option<Build>,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        snapshot: &'a Snapshot,
        query: &'a str,
        given_build: Option<Build>,
        visible: &'a People,
        audience: Audience,
        cancel: &'a CancelToken,
    ) -> Self {
        let known = match audience {
            Audience::KeyHolder => People::visible(snapshot, None),
            Audience::Analyst => visible.clone(),
        };
        Self {
            snapshot,
            query,
            visible,
            known,
            audience,
            cancel,
            warnings: Warnings::default(),
            reader: snapshot.reader().only(audience.lenders(snapshot, visible)),
            sites: WantedSites::default(),
            trait_values: HashMap::new(),
            fields: HashMap::new(),
            quantities: HashMap::new(),
            genes: None,
            given_build,
            build: None,
        }
    }

    /// Who matches each term. They need not be visible.
    pub(super) fn answer_all(&mut self, terms: &[Term]) -> Result<Vec<People>> {
        let mut answers = Vec::with_capacity(terms.len());
        let mut waiting = Vec::new();
        for (count, term) in (1..).zip(terms) {
            waiting.push((term, self.plan(term)?));
            if !self.sites.is_full() && count < terms.len() {
                continue;
            }
            let sites = self.sites.send(self.snapshot, &self.reader)?;
            let values = self.search_values()?;
            for (term, plan) in waiting.drain(..) {
                answers.push(match plan {
                    Plan::Answered(people) => people,
                    Plan::Sites(plan) => self.answer_sites(term, plan, &sites)?,
                    Plan::AnyValue(names) => {
                        let holders = names.iter().filter_map(|name| values.get(name));
                        holders.fold(People::nobody(self.snapshot), People::or)
                    }
                    Plan::Value { field, value } => self.answer_value(&field, &value, &values)?,
                });
            }
        }
        Ok(answers)
    }

    fn fault(&self, word: &Word, message: impl Into<String>) -> Error {
        fault(self.query, word.offset, message)
    }

    /// Whether it is worth looking for suggestions to put in a warning of this kind.
    fn advises(&self, doubt: Doubt) -> bool {
        self.audience == Audience::KeyHolder && self.warnings.shows(doubt)
    }

    fn plan(&mut self, term: &Term) -> Result<Plan> {
        let Word { text, quoted, .. } = &term.name;
        let prefixed = |prefix: &str| {
            let (start, rest) = text.split_once(':')?;
            (!quoted && start.eq_ignore_ascii_case(prefix)).then_some(rest)
        };
        let asks_for_alt = matches!(
            &term.test,
            Some((Relation::Has, value)) if value.is("alt") || value.is("hom")
        );
        if asks_for_alt && let Some(name) = prefixed("gene") {
            return self.gene(term, name).map(Plan::Answered);
        }
        if asks_for_alt
            && let Some(region) = region(text)
            && !self.is_marker_after_all(text, &region.chromosome)?
        {
            return self.region(term, region).map(Plan::Answered);
        }
        if let Some((_, limit)) = &term.frequency {
            return Err(
                self.fault(limit, "af follows only a region or a gene, and has alt or has hom")
            );
        }
        if let Some(id) = prefixed("marker") {
            return self.marker(term, &id.to_lowercase(), true).map(Plan::Sites);
        }
        if let Some(field) = self.field(&fold(text))? {
            self.warn_of_clash(&field.name)?;
            return self.trait_term(term, &field);
        }
        if let Some((name, variant)) = variant(text)
            && !self.is_marker_after_all(text, &chromosome(name))?
        {
            return self.variant(term, &chromosome(name), variant).map(Plan::Sites);
        }
        match text.rsplit_once(':').and_then(|(name, position)| Some((name, number(position)?))) {
            Some((name, position))
                if !name.is_empty() && !self.is_marker_after_all(text, &chromosome(name))? =>
            {
                self.position(term, &chromosome(name), position).map(Plan::Sites)
            }
            _ => self.marker(term, &text.trim().to_lowercase(), false).map(Plan::Sites),
        }
    }

    /// Whether `text`, which reads as a place on `chromosome`, is a marker such as `HLA_A*02:01`. On a
    /// usual chromosome it is always the place, since pipelines also name markers `1:100`.
    fn is_marker_after_all(&self, text: &str, chromosome: &str) -> Result<bool> {
        Ok(!is_usual_chromosome(chromosome) && self.is_marker(&text.trim().to_lowercase())?)
    }

    fn field(&mut self, name: &str) -> Result<Option<Rc<Field>>> {
        if let Some(field) = self.fields.get(name) {
            return Ok(field.clone());
        }
        let is_field = traits::is_field(self.snapshot, name, &self.known)?;
        let field = is_field.then(|| Rc::new(Field::new(name)));
        self.fields.insert(name.to_owned(), field.clone());
        Ok(field)
    }

    fn test<'t>(&self, term: &'t Term) -> Result<(Relation, &'t Word)> {
        let quote = if term.name.quoted { "\"" } else { "" };
        let missing = || {
            let name = format!("{quote}{}{quote}", excerpt(&term.name.text));
            let advice = format!("a test must follow, as in {name}=value, or {name}=* for any");
            self.fault(&term.name, advice)
        };
        term.test.as_ref().map(|(relation, value)| (*relation, value)).ok_or_else(missing)
    }

    /// The build of the query's positions.
    fn build(&mut self, term: &Term) -> Result<Build> {
        if let Some(build) = self.build {
            return Ok(build);
        }
        let build = held_builds::choose(self.snapshot, self.given_build, &self.known)
            .map_err(|advice| self.fault(&term.name, advice))?;
        if let Some(warning) = held_builds::warn_of_others(self.snapshot, build, self.visible) {
            let warning = format!("{warning}; an rsID finds people in every build");
            self.warnings.add(Doubt::OtherBuilds, warning);
        }
        Ok(*self.build.insert(build))
    }
}

/// Reads `CHROM-POS-REF-ALT`.
fn variant(text: &str) -> Option<(&str, Variant)> {
    let [alternate, reference, position, name] = text.rsplitn(4, '-').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let allele = |text: &str| typed_allele(&text.to_uppercase());
    Some((name, Variant::new(number(position)?, &allele(reference)?, &allele(alternate)?)))
}

/// Reads `CHROM:START-END`, or `CHROM:POS` as a region of one base.
fn region(text: &str) -> Option<Region> {
    let (name, range) = text.rsplit_once(':').filter(|(name, _)| !name.is_empty())?;
    let (start, end) = range.split_once(['-', '–']).unwrap_or((range, range));
    Some(Region::new(&chromosome(name), number(start)?, number(end)?))
}

/// A position, with or without commas between its thousands.
fn number(text: &str) -> Option<u64> {
    let digits = text.replace(',', "");
    digits.bytes().all(|byte| byte.is_ascii_digit()).then(|| digits.parse().ok())?
}
