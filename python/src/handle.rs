//! The life of an open store: shared by threads, closed once, and never touched after a fork.

use std::io::ErrorKind::Interrupted;
use std::sync::{PoisonError, RwLock};

use ace_store::{Error, Result, Store};
use pyo3::prelude::*;

use crate::errors;
use crate::monitor::Monitor;
use crate::process::{claim_process, is_forked};

/// Its lock is only taken without the GIL, so neither can wait for the other.
#[pyclass(frozen, weakref, module = "ace_store._native")]
#[derive(Default)]
pub struct Handle {
    pub monitor: Monitor,
    store: RwLock<Option<Store>>,
}

impl Handle {
    /// Waits for the calls under way, closes the store, and keeps the one that `open` gives.
    pub fn replace(
        &self,
        py: Python<'_>,
        open: impl FnOnce() -> Result<Option<Store>> + Send,
    ) -> PyResult<()> {
        claim_process()?;
        let outcome = py.detach(|| {
            let mut store = self.store.write().unwrap_or_else(PoisonError::into_inner);
            *store = None;
            *store = open()?;
            Ok(())
        });
        outcome.map_err(errors::from_library)
    }

    pub fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Store) -> Result<T> + Send,
    ) -> PyResult<T> {
        self.attempt(py, work)?.map_err(errors::from_library)
    }

    /// For a short question, which runs on the caller's thread. A signal ends that thread's wait for
    /// a file lock. As with Python's own calls, the wait goes on unless the signal's handler raises.
    pub fn ask<T: Send>(
        &self,
        py: Python<'_>,
        question: impl Fn(&Store) -> Result<T> + Sync,
    ) -> PyResult<T> {
        loop {
            match self.attempt(py, &question)? {
                Err(Error::Io { source, .. }) if source.kind() == Interrupted => {
                    py.check_signals()?
                }
                outcome => return outcome.map_err(errors::from_library),
            }
        }
    }

    fn attempt<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&Store) -> T + Send,
    ) -> PyResult<T> {
        claim_process()?;
        let outcome = py.detach(|| {
            self.store.read().unwrap_or_else(PoisonError::into_inner).as_ref().map(work)
        });
        outcome.ok_or_else(|| errors::of_kind("Closed", "the store is not open; call `Store.open`"))
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        if is_forked() {
            // To close it would free the parent's file locks, and wait for threads that are not here.
            std::mem::forget(std::mem::take(&mut self.store));
        }
    }
}
