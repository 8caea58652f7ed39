//! Queries: parse, plan each term's keywords from the catalogue, search once, and combine.

mod advice;
pub(crate) mod parse;
mod plan;
mod wanted;

use std::collections::{HashMap, HashSet};

use super::build::Build;
use super::consent::Purpose;
use crate::error::Result;
use crate::scheme::Handle;
use crate::store::view::View;
use crate::store::{ParticipantId, Store};
pub(super) use advice::nearest;
use parse::Expression;
pub(super) use plan::value_keywords;
use plan::{Plan, Planner, Set};

/// How to search. Start from its `Default`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// The build of the query's positions. Needed only if the store has more than one.
    pub build: Option<Build>,
    /// Find only people whose consent covers this. By default consent is not looked at.
    pub purpose: Option<Purpose>,
}

/// The result of a query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// Who matches, in byte order.
    pub participants: Vec<ParticipantId>,
    /// Why the answer may not be what was meant, in words.
    pub warnings: Vec<String>,
}

impl Store {
    /// Answers a query such as `rs429358 has C AND gender=female AND NOT pop=FIN`.
    ///
    /// `docs/queries.md` gives the language. `NOT x` is everyone present who does not match `x`,
    /// also those never genotyped or asked.
    pub fn query(&self, query: &str, options: &QueryOptions) -> Result<Answer> {
        let answer = self.answer(query, options, false)?;
        let purpose = options.purpose.as_ref().map(ToString::to_string);
        self.log_own_search(query.to_owned(), purpose)?;
        Ok(answer)
    }

    /// [`Store::query`] for a caller who writes the audit log. If `discreet`, no error tells of the
    /// data, and the warnings must be dropped.
    pub(crate) fn answer(
        &self,
        query: &str,
        options: &QueryOptions,
        discreet: bool,
    ) -> Result<Answer> {
        let parsed = parse::parse(query)?;
        self.read(|view| {
            let mut planner = Planner::new(self, view, query, options.build, discreet)?;
            let plans =
                parsed.terms.iter().map(|term| planner.plan(term)).collect::<Result<Vec<_>>>()?;
            let (keywords, warnings) = planner.finish();
            let mut search =
                Search { view, plans, found: view.search(self, &keywords)?, members: None };
            let matches = search.evaluate(&parsed.expression);
            let people = view.roster.people.iter().zip(matches).filter(|(person, matches)| {
                *matches
                    && options
                        .purpose
                        .as_ref()
                        .is_none_or(|purpose| purpose.is_covered_by(&person.consent))
            });
            Ok(Answer {
                participants: people.map(|(person, _)| person.id.clone()).collect(),
                warnings,
            })
        })
    }
}

struct Search<'a> {
    view: &'a View,
    /// By term.
    plans: Vec<Plan>,
    /// By keyword.
    found: Vec<Vec<Handle>>,
    /// By group; filled when first needed.
    members: Option<HashMap<u32, Vec<Handle>>>,
}

impl Search<'_> {
    /// Whether each person of the roster matches.
    fn evaluate(&mut self, expression: &Expression) -> Vec<bool> {
        let everyone = self.view.roster.people.len();
        let mut combine = |parts: &[Expression], start: bool| {
            parts.iter().fold(vec![start; everyone], |mut all, part| {
                all.iter_mut()
                    .zip(self.evaluate(part))
                    .filter(|(_, one)| *one != start)
                    .for_each(|(all, one)| *all = one);
                all
            })
        };
        match expression {
            Expression::And(parts) => combine(parts, true),
            Expression::Or(parts) => combine(parts, false),
            Expression::Not(part) => {
                self.evaluate(part).into_iter().map(|matches| !matches).collect()
            }
            Expression::Term(term) => {
                let Plan { include, exclude } = std::mem::take(&mut self.plans[*term]);
                let mut matches = vec![false; everyone];
                for (sets, verdict) in [(include, true), (exclude, false)] {
                    let handles: Vec<_> =
                        sets.iter().flat_map(|set| self.enrolments(set)).collect();
                    self.view
                        .people(handles)
                        .into_iter()
                        .for_each(|place| matches[place] = verdict);
                }
                matches
            }
        }
    }

    fn enrolments(&mut self, set: &Set) -> Vec<Handle> {
        match set {
            Set::Keyword(keyword) => self.found[*keyword].clone(),
            Set::Reference { groups, others } => {
                let members = self.members.get_or_insert_with(|| self.view.roster.group_members());
                // Enrolments, not people: another load's call does not undo this one's.
                let others: HashSet<_> =
                    others.iter().flat_map(|&keyword| &self.found[keyword]).collect();
                let members = groups.iter().filter_map(|group| members.get(group)).flatten();
                members.filter(|handle| !others.contains(handle)).copied().collect()
            }
        }
    }
}
