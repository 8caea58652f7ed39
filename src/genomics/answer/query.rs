//! Queries: parse, plan each term from the catalogues, search many terms at once, and combine.

mod labels;
pub(crate) mod parse;
mod plan;
pub(crate) mod quoting;
mod wanted;
mod warnings;

use serde::Serialize;

use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::traits;
use parse::Expression;
use plan::Planner;

/// How to search. Start from its `Default`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct QueryOptions {
    /// The build of the query's positions. Needed only if the store has more than one.
    pub build: Option<Build>,
    /// Find only people whose consent covers this. By default consent is not looked at.
    pub purpose: Option<Purpose>,
    /// A trait field by whose values to count the matches, in [`Answer::groups`].
    pub by: Option<String>,
    /// Lets another thread stop the search of a region or a gene.
    pub cancel: Option<CancelToken>,
}

impl QueryOptions {
    /// The question as the audit log has it.
    pub(crate) fn describe(&self, query: &str) -> String {
        self.by.as_ref().map_or_else(|| query.to_owned(), |field| format!("{query} by {field}"))
    }
}

/// The result of a query.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Answer {
    /// Who matches, in byte order.
    pub participants: Vec<ParticipantId>,
    /// Each value of [`QueryOptions::by`] that a match has, in byte order, with how many have it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<(String, u64)>,
    /// Why the answer may not be what was meant, in words.
    pub warnings: Vec<String>,
}

/// Writes no audit record.
pub(crate) fn answer(
    snapshot: &Snapshot,
    query: &str,
    options: &QueryOptions,
    audience: Audience,
) -> Result<Answer> {
    let visible = People::visible(snapshot, options.purpose.as_ref());
    let cancel = options.cancel.clone().unwrap_or_default();
    let (matches, mut warnings) =
        matching(snapshot, query, options.build, &visible, audience, &cancel)?;
    let mut groups = Vec::new();
    if let Some(field) = &options.by {
        let values = traits::groups(snapshot, field, &visible, &matches, audience)?;
        warnings.extend(traits::warn_of_ungrouped(field, &matches, &values));
        groups.extend(values.into_iter().map(|(value, people)| (value, people.len() as u64)));
    }
    warnings.extend(options.purpose.as_ref().and_then(|purpose| purpose.warning(&snapshot.roster)));
    warnings.retain(|_| audience == Audience::KeyHolder);
    Ok(Answer { participants: snapshot.ids(&Vec::from_iter(matches.iter())), groups, warnings })
}

/// Those of `visible` who match, and the warnings.
pub(crate) fn matching(
    snapshot: &Snapshot,
    query: &str,
    build: Option<Build>,
    visible: &People,
    audience: Audience,
    cancel: &CancelToken,
) -> Result<(People, Vec<String>)> {
    let mut parsed = parse::parse(query)?;
    let mut warnings = labels::respell(snapshot, &mut parsed.terms, visible)?;
    let mut planner = Planner::new(snapshot, query, build, visible, audience, cancel);
    let by_term = planner.answer_all(&parsed.terms)?;
    warnings.extend(planner.warnings.into_lines());
    Ok((evaluate(&parsed.expression, &by_term, visible), warnings))
}

fn evaluate(expression: &Expression, by_term: &[People], visible: &People) -> People {
    let of = |part| evaluate(part, by_term, visible);
    match expression {
        Expression::Term(term) => by_term[*term].clone().and(visible),
        Expression::Not(part) => visible.clone().without(&of(part)),
        Expression::And(parts) => {
            parts.iter().fold(visible.clone(), |all, part| all.and(&of(part)))
        }
        Expression::Or(parts) => {
            let nobody = visible.clone().without(visible);
            parts.iter().fold(nobody, |any, part| any.or(&of(part)))
        }
    }
}
