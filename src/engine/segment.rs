//! One segment.

pub(crate) mod catalogue;
pub(crate) mod entries;
pub(crate) mod entry_copy;
