//! What an analyst can ask, and what comes back. A question displays as the audit log shows it.

use std::fmt;
use std::ops::Range;

use crate::access::users::Level;
use crate::engine::base::id::ParticipantId;
use crate::genomics::answer::carried::VariantPattern;
use crate::genomics::model::build::Build;
use crate::genomics::stored::sex::Sex;

/// A query in the language of `docs/queries.md`.
pub(crate) struct Search {
    pub(crate) query: String,
    pub(crate) build: Option<Build>,
    /// A field by whose values to count.
    pub(crate) by: Option<String>,
}

impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.query)?;
        self.by.iter().try_for_each(|field| write!(f, ", by {field}"))
    }
}

/// The people who match a query, if there is one, and have one of these sexes, if any are named.
pub(crate) struct Cohort {
    pub(crate) query: Option<String>,
    pub(crate) sexes: Option<Vec<Sex>>,
}

impl fmt::Display for Cohort {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.query.as_deref().unwrap_or("everyone"))?;
        let Some(sexes) = &self.sexes else { return Ok(()) };
        match sexes.iter().map(|sex| sex.name()).collect::<Vec<_>>().join(" or ") {
            none if none.is_empty() => f.write_str(", of no sex"),
            names => write!(f, ", of sex {names}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Assembly {
    /// The only one that there is.
    Unstated,
    Of(Build),
    /// One that no store can hold.
    Other,
}

#[derive(Debug)]
pub(crate) struct VariantQuestion {
    pub(crate) assembly: Assembly,
    pub(crate) pattern: VariantPattern,
}

impl fmt::Display for VariantQuestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "variants {}", self.pattern)?;
        match self.assembly {
            Assembly::Unstated => Ok(()),
            Assembly::Of(build) => write!(f, ", build {build}"),
            Assembly::Other => f.write_str(", another build"),
        }
    }
}

/// How much of an answer is asked for.
pub(crate) struct Detail {
    pub(crate) level: Level,
    /// Which records, by their place among all.
    pub(crate) page: Range<usize>,
}

/// As much of an answer as a level allows.
pub(crate) struct Disclosure<T> {
    pub(crate) level: Level,
    pub(crate) exists: bool,
    pub(crate) count: Option<usize>,
    pub(crate) records: Option<Vec<T>>,
}

impl<T> Disclosure<T> {
    /// There are `count` results, of which `records` were asked for.
    pub(super) fn new(level: Level, count: usize, records: Vec<T>) -> Self {
        Self {
            level,
            exists: count > 0,
            count: (level >= Level::Count).then_some(count),
            records: (level == Level::Record).then_some(records),
        }
    }

    pub(crate) fn nothing(level: Level) -> Self {
        Self::new(level, 0, Vec::new())
    }
}

pub(crate) struct Individual {
    pub(crate) id: ParticipantId,
    pub(crate) sex: Sex,
}

/// What there is within a user's purpose.
pub(crate) struct Holdings {
    pub(crate) builds: Vec<Build>,
    /// Their number, from the level count on.
    pub(crate) people: Option<usize>,
}
