//! The folder and the threads that work is done with, and who is told how it goes.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use super::options::{Awaited, CancelToken, OpenOptions, Progress, Stage};
use crate::disk::db;
use crate::disk::locks::Locks;
use crate::disk::locks::gate::Gate;
use crate::disk::locks::holders::Holder;
use crate::disk::sort::Sorter;
use crate::error::{At, Result};
use crate::sync::Pool;

#[derive(Clone)]
pub(crate) struct Workspace {
    pub(crate) folder: PathBuf,
    pub(crate) locks: Locks,
    pub(crate) threads: usize,
    pub(crate) options: OpenOptions,
}

impl Workspace {
    pub(crate) fn new(folder: &Path, options: &OpenOptions) -> Self {
        // A relative path would change its meaning with the program's working folder.
        let folder = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        let threads = match options.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads.min(1024),
        };
        Self { locks: Locks::new(&folder), folder, threads, options: options.clone() }
    }

    /// Threads for one change. They may wait for searches, so they are not the searches' own.
    pub(crate) fn workers(&self) -> Result<Pool> {
        Pool::new(self.threads)
    }

    /// The folder for temporary files.
    pub(crate) fn scratch(&self) -> PathBuf {
        db::scratch_folder(&self.folder)
    }

    /// The same, or the system's if the store is on a disk that takes no writes.
    pub(crate) fn writable_scratch(&self) -> PathBuf {
        let own = self.scratch();
        if tempfile::tempfile_in(&own).is_ok() { own } else { std::env::temp_dir() }
    }

    /// Where a restore prepares the new store.
    pub(crate) fn restore_draft(&self) -> PathBuf {
        self.scratch().join("restore")
    }

    /// A sorter that holds about `memory` bytes.
    pub(crate) fn sorter(&self, memory: usize) -> Sorter {
        Sorter::new(&self.scratch(), memory)
    }

    /// Reports a stage that cannot be counted, and must not be cancelled.
    pub(crate) fn announce(&self, stage: Stage) {
        self.report(Progress { stage, done: 0, total: 0, estimate: None, awaited: None });
    }

    pub(crate) fn announce_wait(&self, awaited: Option<Awaited>) {
        self.report(Progress { stage: Stage::Waiting, done: 0, total: 0, estimate: None, awaited });
    }

    /// A writer's way to the files, which announces each reader that it waits for.
    pub(crate) fn gate(&self, is_heeded: bool) -> Gate {
        let own = self.clone();
        let waiting = move |readers: &[Holder]| {
            if readers.is_empty() {
                own.announce_wait(Some(Awaited::reader(None, is_heeded)));
            }
            for reader in readers {
                own.announce_wait(Some(Awaited::reader(Some(reader), is_heeded)));
            }
        };
        Gate::new(self.locks.clone(), Box::new(waiting))
    }

    pub(crate) fn warn(&self, warning: &str) {
        if let Some(warn) = &self.options.warnings {
            warn(warning);
        }
    }

    /// Counts the work of one stage. `total` is 0 if it is not known.
    pub(crate) fn meter(&self, stage: Stage, total: u64) -> Meter<'_> {
        Meter { workspace: self, stage, total, estimate: None, done: AtomicU64::new(0) }
    }

    fn report(&self, progress: Progress) {
        if let Some(report) = &self.options.progress {
            report(progress);
        }
    }
}

/// The same for each way to write a path, even if its last parts do not exist.
pub(crate) fn real_path(path: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(path).at(path)?;
    for above in absolute.ancestors() {
        if let (Ok(real), Ok(rest)) = (above.canonicalize(), absolute.strip_prefix(above)) {
            return Ok(real.components().chain(rest.components()).collect());
        }
    }
    Ok(absolute)
}

pub(crate) struct Meter<'a> {
    workspace: &'a Workspace,
    stage: Stage,
    total: u64,
    estimate: Option<Duration>,
    done: AtomicU64,
}

impl Meter<'_> {
    pub(crate) fn stage(&self) -> Stage {
        self.stage
    }

    pub(crate) fn expecting(self, estimate: Duration) -> Self {
        Self { estimate: Some(estimate), ..self }
    }

    /// Reports so much more work as done. Fails if the caller has cancelled.
    pub(crate) fn advance(&self, work: u64) -> Result<()> {
        let Self { workspace, stage, total, estimate, .. } = *self;
        let done = self.done.fetch_add(work, Ordering::Relaxed) + work;
        let done = if total == 0 { done } else { done.min(total) };
        workspace.report(Progress { stage, done, total, estimate, awaited: None });
        workspace.options.cancel.as_ref().map_or(Ok(()), CancelToken::check)
    }
}
