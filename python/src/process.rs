//! Keeps a forked process away from RocksDB.
//!
//! RocksDB has one set of background threads for the whole process. A child of `fork` has their
//! records without the threads, so even a store that it opened itself would wait for them for ever.

use std::sync::OnceLock;

use ace_store::Wording;
use pyo3::prelude::*;

use crate::errors;

/// The process that first used a store.
static OWNER: OnceLock<u32> = OnceLock::new();

/// Whether this process was forked from one that had used a store.
#[pyfunction]
pub fn is_forked() -> bool {
    OWNER.get().is_some_and(|&owner| owner != std::process::id())
}

/// Fails unless this process may use stores. Every call starts here, so it also asks for advice in
/// Python's terms on the calling thread.
#[pyfunction]
pub fn claim_process() -> PyResult<()> {
    Wording::Python.adopt();
    let process = std::process::id();
    if *OWNER.get_or_init(|| process) == process {
        return Ok(());
    }
    Err(errors::of_kind(
        "Forked",
        "this process was forked from one that had used a store, and cannot use any; start it with \
         the \"spawn\" method of multiprocessing, and open the store there",
    ))
}
