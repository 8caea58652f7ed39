//! The open store, and how a change to it is committed and recovered.

pub(crate) mod handle;
pub(crate) mod notices;
pub(crate) mod rekeyed;
pub(crate) mod writer;
