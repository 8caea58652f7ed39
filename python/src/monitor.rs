//! What a running call reports, and the way to stop it.
//!
//! The library's threads only leave their reports here, and Python fetches them. So no such thread
//! ever waits for the GIL, or meets an interpreter that is shutting down.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use ace_store::{CancelToken, OpenOptions, Progress};
use pyo3::prelude::*;

/// A stage's name, how much of it is done, and how much there is or 0.
type Step = (String, u64, u64);

#[pyclass(frozen, module = "ace_store._native")]
#[derive(Clone, Default)]
pub struct Monitor {
    pub token: CancelToken,
    step: Arc<Mutex<Option<Step>>>,
    warnings: Arc<Mutex<Vec<String>>>,
}

#[pymethods]
impl Monitor {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn cancel(&self) {
        self.token.cancel();
    }

    /// Makes it ready for the next call.
    fn reset(&self) {
        self.token.reset();
        *lock(&self.step) = None;
    }

    fn progress(&self) -> Option<Step> {
        lock(&self.step).clone()
    }

    fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.warnings))
    }
}

impl Monitor {
    /// Options with which a store reports here.
    pub fn hooks(&self) -> OpenOptions {
        let step = self.step.clone();
        let warnings = self.warnings.clone();
        OpenOptions::default()
            .cancel(self.token.clone())
            .progress(move |Progress { stage, done, total, .. }| {
                *lock(&step) = Some((format!("{stage:?}").to_lowercase(), done, total));
            })
            .warnings(move |warning| lock(&warnings).push(warning.to_owned()))
    }

    pub fn count_variant(&self) {
        let mut step = lock(&self.step);
        let (_, done, _) = step.get_or_insert_with(|| ("variants".into(), 0, 0));
        *done += 1;
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
