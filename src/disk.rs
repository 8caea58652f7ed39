//! This machine's disk: the RocksDB handle, locks, durable files and external sorting.

pub(crate) mod db;
pub(crate) mod descriptors;
pub(crate) mod faults;
pub(crate) mod files;
pub(crate) mod locks;
mod manifest;
pub(crate) mod sort;
pub(crate) mod stall;
mod tuning;
