//! The data server's operations, with their routes and limits.

use std::time::Duration;

use crate::index::http::limits;

/// Those up to `Seal` are version 1 of the protocol, and those up to `Discard` version 2. Both stay
/// as they are for older clients. Version 3 carries packed entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Advance,
    Write,
    Search,
    Erase,
    Retain,
    Export,
    Seal,
    Probe,
    SearchChains,
    Remove,
    Purge,
    ExportSegments,
    List,
    Discard,
    ProbePacked,
    WritePacked,
    SearchPacked,
    ExportPacked,
}

impl Operation {
    pub(crate) const ALL: [Self; 18] = [
        Self::Advance,
        Self::Write,
        Self::Search,
        Self::Erase,
        Self::Retain,
        Self::Export,
        Self::Seal,
        Self::Probe,
        Self::SearchChains,
        Self::Remove,
        Self::Purge,
        Self::ExportSegments,
        Self::List,
        Self::Discard,
        Self::ProbePacked,
        Self::WritePacked,
        Self::SearchPacked,
        Self::ExportPacked,
    ];

    /// The last part of its route.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Advance => "advance",
            Self::Write | Self::WritePacked => "write",
            Self::Search | Self::SearchChains | Self::SearchPacked => "search",
            Self::Erase => "erase",
            Self::Retain => "retain",
            Self::Export | Self::ExportSegments | Self::ExportPacked => "export",
            Self::Seal => "seal",
            Self::Probe | Self::ProbePacked => "probe",
            Self::Remove => "remove",
            Self::Purge => "purge",
            Self::List => "list",
            Self::Discard => "discard",
        }
    }

    /// The version of the protocol that brought it.
    pub(crate) fn version(self) -> u8 {
        if self as u8 <= Self::Seal as u8 {
            1
        } else if self as u8 <= Self::Discard as u8 {
            2
        } else {
            3
        }
    }

    /// Its path, for the index with this name.
    pub(crate) fn route(self, index: &str) -> String {
        match self {
            Self::List => "/v2/indexes".into(),
            _ => format!("/v{}/indexes/{index}/{}", self.version(), self.name()),
        }
    }

    /// Whether it counts as a search, which a vetter's token may ask for.
    pub(crate) fn is_search(self) -> bool {
        matches!(
            self,
            Self::Search
                | Self::SearchChains
                | Self::SearchPacked
                | Self::Probe
                | Self::ProbePacked
        )
    }

    pub(crate) fn body_limit(self) -> usize {
        match self {
            Self::Search | Self::SearchChains | Self::SearchPacked => limits::SEARCH_BYTES,
            Self::Write | Self::WritePacked | Self::Erase | Self::Remove | Self::Purge => {
                limits::CHANGE_BYTES
            }
            Self::Advance
            | Self::Retain
            | Self::Export
            | Self::Seal
            | Self::Probe
            | Self::ExportSegments
            | Self::List
            | Self::Discard
            | Self::ProbePacked
            | Self::ExportPacked => 32,
        }
    }

    pub(crate) fn time_limit(self) -> Duration {
        if self.is_search() { limits::SEARCH_TIME } else { limits::CHANGE_TIME }
    }
}
