//! How a store lays out its segments.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use super::rules::Density;
use crate::error::{Error, Result, excerpt};

/// The default for a segment in the paper's layout.
pub(crate) const PAIRS_SEGMENT_SIZE: u32 = 128;

/// The default for a packed one. Each segment lists all sites, so larger ones take less disk, and
/// longer to scrub.
const PACKED_SEGMENT_SIZE: u32 = 768;

/// Among fewer people than this, a segment hides little of each, and saves little disk.
pub(crate) const CROWD: u32 = 16;

/// In a light segment, this many calls count as one enrolment of the segment size.
const LIGHT_CALLS: u64 = 2048;

/// In a packed one, each so many calls of an enrolment count as one, so that whole genomes get
/// smaller segments and a scrub stays short.
const PACKED_CALLS: u64 = 1 << 21;

/// How genotypes are stored. Traits and a caller's own keywords are always stored as pairs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Layout {
    /// An entry of the index holds one person's calls at thousands of sites.
    #[default]
    Packed,
    /// An entry for each call, as in the paper on ACE. It takes hundreds of times the disk and the
    /// time, and shows the data server how many people each searched genotype has.
    Pairs,
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Packed => "packed",
            Self::Pairs => "pairs",
        })
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim().to_ascii_lowercase().as_str() {
            "packed" => Ok(Self::Packed),
            "pairs" => Ok(Self::Pairs),
            _ => Err(invalid!("\"{}\" is no layout; write packed or pairs", excerpt(text))),
        }
    }
}

/// How new segments are made. A size is the most enrolments in one, or 0 for no limit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    /// That of dense kinds.
    pub(crate) layout: Layout,
    pub(crate) pairs_size: u32,
    pub(crate) packed_size: u32,
}

impl Settings {
    /// For a size that may be just the default, which then stands for each layout's own.
    pub(crate) fn new(layout: Layout, size: u32) -> Self {
        let packed_size = if size == PAIRS_SEGMENT_SIZE { PACKED_SEGMENT_SIZE } else { size };
        Self { layout, pairs_size: size, packed_size }
    }

    /// With one size for both layouts.
    pub(crate) fn with_size(self, size: u32) -> Self {
        Self { pairs_size: size, packed_size: size, ..self }
    }

    /// For an index that may be too old for packed entries.
    pub(crate) fn within(self, takes_packed_entries: bool) -> Self {
        if takes_packed_entries { self } else { Self { layout: Layout::Pairs, ..self } }
    }

    /// Whether a closed segment of this density is packed.
    pub(crate) fn packs(self, density: Density) -> bool {
        density == Density::Ranges || density == Density::Dense && self.layout == Layout::Packed
    }

    pub(crate) fn segment_size(self, density: Density) -> u32 {
        if self.packs(density) { self.packed_size } else { self.pairs_size }
    }

    /// How much a segment holds, in the unit of [`Self::weight`].
    pub(crate) fn capacity(self, density: Density) -> u64 {
        match (self.segment_size(density), density) {
            (0, _) => u64::MAX,
            (size, Density::Light) => u64::from(size) * LIGHT_CALLS,
            (size, _) => u64::from(size),
        }
    }

    /// How much of a segment an enrolment with so many calls takes.
    pub(crate) fn weight(self, density: Density, calls: u64) -> u64 {
        match density {
            Density::Light => calls.max(1),
            // Smaller segments than an eighth would cost more in catalogues than they save in scrubs.
            _ if self.packs(density) => calls.div_ceil(PACKED_CALLS).clamp(1, 8),
            _ => 1,
        }
    }
}
