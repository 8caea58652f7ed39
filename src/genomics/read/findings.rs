//! What a reader learned about its file, beside the rows.

use super::ReadError;
use crate::genomics::model::build::Build;
use crate::genomics::model::sex::Sex;

pub(super) const FILTERED: &str = "filtered";

/// The rows left out, by reason.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Skipped(Vec<(&'static str, u64, u64)>);

impl Skipped {
    pub(crate) fn note(&mut self, reason: &'static str, line: u64) {
        match self.0.iter_mut().find(|(known, ..)| *known == reason) {
            Some((_, count, first)) => {
                *count += 1;
                *first = line.min(*first);
            }
            None => self.0.push((reason, 1, line)),
        }
    }

    pub(super) fn count(&self, reason: &str) -> u64 {
        self.iter().find(|(known, ..)| *known == reason).map_or(0, |(_, count, _)| count)
    }

    /// Each reason with its count and its first line.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&'static str, u64, u64)> {
        self.0.iter().copied()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Findings {
    pub(crate) format: &'static str,
    /// The rows returned, which leaves out those skipped.
    pub(crate) rows: u64,
    pub(crate) has_positions: bool,
    /// Whether it has reference blocks, be they good or not.
    pub(crate) has_blocks: bool,
    pub(crate) build: Build,
    /// The name that a one-person array file has for its person, which is not the default ID.
    pub(crate) named_person: Option<String>,
    /// By sample of an array's file: the sex that the calls show.
    pub(crate) sexes: Vec<Sex>,
    pub(crate) skipped: Skipped,
    pub(crate) warnings: Vec<String>,
}

impl Findings {
    pub(super) fn new(format: &'static str) -> Self {
        Self {
            format,
            rows: 0,
            has_positions: false,
            has_blocks: false,
            build: Build::Unknown,
            named_person: None,
            sexes: Vec::new(),
            skipped: Skipped::default(),
            warnings: Vec::new(),
        }
    }

    /// Adds a warning unless it is there already.
    pub(super) fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.into());
        }
    }

    pub(super) fn require_rows(self) -> Result<Self, ReadError> {
        if self.rows > 0 {
            return Ok(self);
        }
        let reasons: Vec<_> =
            self.skipped.iter().map(|(reason, count, _)| format!("{count} {reason}")).collect();
        if reasons.is_empty() {
            return Err(ReadError::new(
                "the file has a header but no rows",
                "check that the export or download finished",
            ));
        }
        let remedy = if self.skipped.iter().any(|(reason, ..)| reason == FILTERED) {
            advice!("set {KEEP_FILTERED} to load rows that failed a FILTER")
        } else {
            "check that this is the right file".into()
        };
        Err(ReadError::new(format!("every row was skipped ({})", reasons.join(", ")), remedy))
    }
}
