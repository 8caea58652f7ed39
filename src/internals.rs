//! Hooks for this project's tests, benchmarks and fuzz targets. They may change in any release.

#[cfg(feature = "net")]
pub use crate::net::wire::recode_message;
pub use crate::storage::faults::{Fault, Injected};

pub mod decoders;
