//! Hooks for this project's tests, benchmarks and fuzz targets. They may change in any release.

pub use crate::storage::faults::{Fault, Injected};

pub mod decoders;
