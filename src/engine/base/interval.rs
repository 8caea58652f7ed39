//! A stretch of positions, as the enrolments of [`Kind::RANGES`](super::rules::Kind::RANGES) have them.

use serde::{Deserialize, Serialize};

/// It lies in a *section*, such as a chromosome, whose name the context gives. No section's name is
/// the start of another's, and no two intervals of one enrolment overlap.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub(crate) start: u64,
    /// Included, and at most [`LAST_POSITION`].
    pub(crate) end: u64,
    /// One bit from the layer above.
    pub(crate) class: bool,
}

/// Far beyond any genome, and low enough that no sum of positions overflows.
pub(crate) const LAST_POSITION: u64 = (1 << 62) - 1;
