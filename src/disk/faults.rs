//! Injected failures, for tests. Without the `internals` feature every check is empty.

use std::path::Path;
use std::time::Duration;

use crate::error::Result;

/// Marks a step that writes under `path`, and fails if a test has asked for that.
#[cfg(not(feature = "internals"))]
pub(crate) fn step(_path: &Path) -> Result<()> {
    Ok(())
}

/// Whether a test has turned off the purge under `path`, to show that its byte scan can fail.
#[cfg(not(feature = "internals"))]
pub(crate) fn purge_is_off(_path: &Path) -> bool {
    false
}

/// The grace of stalled work, if a test has set one.
#[cfg(not(feature = "internals"))]
pub(crate) fn grace() -> Option<Duration> {
    None
}

#[cfg(feature = "internals")]
pub use injected::{Fault, Injected};
#[cfg(feature = "internals")]
pub(crate) use injected::{grace, purge_is_off, step};

#[cfg(feature = "internals")]
mod injected {
    use std::path::PathBuf;
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::sync::{LazyLock, Mutex};

    use rustix::process::{Signal, getpid, kill_process};

    use super::{Duration, Path, Result};
    use crate::error::At;
    use crate::sync::lock;

    /// What goes wrong. Steps are counted from 0.
    #[derive(Clone, Copy, Debug)]
    pub enum Fault {
        /// This write step fails, and later ones work.
        Once(u64),
        /// This write step and all later ones fail, as if the process had died there.
        From(u64),
        /// Deleted rows are not compacted away.
        NoPurge,
    }

    struct Armed {
        folder: PathBuf,
        fault: Fault,
        steps: u64,
        struck: bool,
    }

    static ARMED: Mutex<Vec<Armed>> = Mutex::new(Vec::new());

    /// A fault that lasts until this is dropped.
    pub struct Injected(PathBuf);

    impl Injected {
        /// Arms `fault` for everything under `folder`.
        pub fn new(folder: &Path, fault: Fault) -> Self {
            lock(&ARMED).push(Armed { folder: folder.to_owned(), fault, steps: 0, struck: false });
            Self(folder.to_owned())
        }

        /// Whether a step has been made to fail.
        pub fn struck(&self) -> bool {
            lock(&ARMED).iter().any(|armed| armed.folder == self.0 && armed.struck)
        }
    }

    impl Drop for Injected {
        fn drop(&mut self) {
            lock(&ARMED).retain(|armed| armed.folder != self.0);
        }
    }

    /// Stops the process at the write step that `ACE_STOP_AT_STEP` numbers, so that the test which
    /// started it can kill it exactly there.
    fn stop_if_asked() {
        static STOP_AT: LazyLock<Option<u64>> =
            LazyLock::new(|| std::env::var("ACE_STOP_AT_STEP").ok()?.parse().ok());
        static STEPS: AtomicU64 = AtomicU64::new(0);
        if *STOP_AT == Some(STEPS.fetch_add(1, Ordering::Relaxed)) {
            kill_process(getpid(), Signal::STOP).expect("a process may signal itself");
        }
    }

    pub(crate) fn step(path: &Path) -> Result<()> {
        stop_if_asked();
        for armed in lock(&ARMED).iter_mut().filter(|armed| path.starts_with(&armed.folder)) {
            let step = armed.steps;
            armed.steps += 1;
            if matches!(armed.fault, Fault::Once(at) if step == at)
                || matches!(armed.fault, Fault::From(at) if step >= at)
            {
                armed.struck = true;
                return Err(std::io::Error::other("injected failure")).at(path);
            }
        }
        Ok(())
    }

    pub(crate) fn grace() -> Option<Duration> {
        std::env::var("ACE_GRACE_SECONDS").ok()?.parse().ok().map(Duration::from_secs)
    }

    pub(crate) fn purge_is_off(path: &Path) -> bool {
        let off = |armed: &Armed| matches!(armed.fault, Fault::NoPurge);
        lock(&ARMED).iter().any(|armed| off(armed) && path.starts_with(&armed.folder))
    }
}
