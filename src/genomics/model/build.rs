//! The reference assemblies that positions refer to.

use std::{fmt, str::FromStr};

use serde::{Serialize, Serializer};

/// A build of the human reference genome. A position has a meaning only within its build.
///
/// Displays as `36`, `37`, `38` or `unknown`, and parses from these and from the usual names,
/// such as `GRCh37` and `hg38`.
// Stores record the variants by their order: add new ones at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Build {
    /// NCBI build 36, or hg18.
    Ncbi36,
    /// GRCh37, or hg19.
    Grch37,
    /// GRCh38, or hg38.
    Grch38,
    /// Neither the file nor the user told the build.
    Unknown,
}

impl Build {
    /// As VCF headers and Beacon name it.
    pub(crate) fn assembly(self) -> Option<&'static str> {
        match self {
            Self::Ncbi36 => Some("NCBI36"),
            Self::Grch37 => Some("GRCh37"),
            Self::Grch38 => Some("GRCh38"),
            Self::Unknown => None,
        }
    }
}

impl fmt::Display for Build {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Ncbi36 => "36",
            Self::Grch37 => "37",
            Self::Grch38 => "38",
            Self::Unknown => "unknown",
        })
    }
}

impl Serialize for Build {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// The text names no [`Build`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a build is 36, 37, 38 or unknown")]
#[non_exhaustive]
pub struct ParseBuildError;

impl FromStr for Build {
    type Err = ParseBuildError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.trim().to_ascii_lowercase().as_str() {
            "36" | "ncbi36" | "b36" | "hg18" => Ok(Self::Ncbi36),
            "37" | "grch37" | "b37" | "hg19" => Ok(Self::Grch37),
            "38" | "grch38" | "b38" | "hg38" => Ok(Self::Grch38),
            "unknown" => Ok(Self::Unknown),
            _ => Err(ParseBuildError),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn build_parses_from_its_display_and_its_usual_names() {
        for build in [Build::Ncbi36, Build::Grch37, Build::Grch38, Build::Unknown] {
            assert_eq!(build.to_string().parse(), Ok(build));
        }
        assert_eq!("GRCh38".parse(), Ok(Build::Grch38));
        assert_eq!("19".parse::<Build>(), Err(ParseBuildError));
    }
}
