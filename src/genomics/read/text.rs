//! From plain bytes to numbered lines and cells.

pub(crate) mod cells;
pub(crate) mod decode;
pub(crate) mod dialect;
pub(crate) mod foreign;
pub(crate) mod lines;
