//! An open store: its keys, its folder, and the way to a snapshot or to the writer's lock.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use super::rekeyed;
use super::writer::Writer;
use crate::crypto::kernel::Kernel;
use crate::crypto::keys::Keys;
use crate::disk::db::Db;
use crate::disk::locks::Guard;
use crate::engine::audit::{Log, own_event};
use crate::engine::base::activity::Activity;
use crate::engine::base::key_files;
use crate::engine::base::keyring::Keyring;
use crate::engine::base::options::{Awaited, OpenOptions};
use crate::engine::base::rules::Rules;
use crate::engine::base::workspace::Workspace;
use crate::engine::roster::Roster;
use crate::engine::snapshot::Snapshot;
use crate::engine::snapshot::cache::SnapshotCache;
use crate::engine::snapshot::stored_roster::StoredRoster;
use crate::error::{At, Error, Result};
use crate::format::audit::Action;
use crate::format::header;
use crate::sync::Pool;

/// A writer that has waited so long for readers says so.
const PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Engine {
    pub(crate) keys: Arc<Keyring>,
    /// As it was given, for messages.
    pub(crate) key_file: PathBuf,
    /// The same file, wherever the program's working folder has moved since.
    pub(crate) absolute_key_file: PathBuf,
    pub(crate) workspace: Workspace,
    pub(crate) rules: &'static dyn Rules,
    pub(crate) snapshots: Arc<SnapshotCache>,
    searchers: Pool,
}

impl Drop for Engine {
    fn drop(&mut self) {
        // Left to the cache's watcher, RocksDB could close while the process exits, which aborts it.
        self.snapshots.clear();
    }
}

impl Engine {
    pub(crate) fn open(
        folder: &Path,
        options: &OpenOptions,
        rules: &'static dyn Rules,
    ) -> Result<Self> {
        // A folder that is no store is a better explanation than its missing key file.
        header::read(folder)?;
        let path = key_files::path(folder, options)?;
        let keys = key_files::read(&path, options)?;
        let engine = Self::with_keys(folder, path, keys, options, rules)?;
        engine.check_keys()?;
        Ok(engine)
    }

    /// Fails unless the keys are this store's present ones. Finishes a rotation that has made them so.
    pub(crate) fn check_keys(&self) -> Result<()> {
        let folder = &self.workspace.folder;
        let header = header::read(folder)?;
        if header.store_id != self.keys.keys.search.store_id {
            return Err(Error::WrongKey { path: self.key_file.clone() });
        }
        let replaced = || key_files::not_current(&self.key_file);
        match header.key_marks[..] {
            _ if !self.keys.is_in(&header) => Err(replaced()),
            // During a rotation, only the roster tells whether it has committed.
            [_, new] => match Roster::read(&Db::open_to_read(folder)?, &self.keys, 1) {
                Ok(_) if new == self.keys.mark() => rekeyed::finish(&self.workspace),
                Ok(_) => Ok(()),
                Err(Error::Damaged(_)) => Err(replaced()),
                Err(error) => Err(error),
            },
            _ => Ok(()),
        }
    }

    /// Keys that a rotation has replaced since the store was opened find no roster, as if it were lost.
    fn explain(&self, error: Error) -> Error {
        match header::read(&self.workspace.folder) {
            Ok(header) if !self.keys.is_in(&header) => key_files::not_current(&self.key_file),
            _ => error,
        }
    }

    /// The same keys and options on another folder, which need not be a store yet.
    pub(crate) fn at(&self, folder: &Path) -> Result<Self> {
        let workspace = Workspace::new(folder, &self.workspace.options);
        Ok(Self {
            keys: self.keys.clone(),
            key_file: self.key_file.clone(),
            absolute_key_file: self.absolute_key_file.clone(),
            rules: self.rules,
            snapshots: Arc::default(),
            searchers: workspace.workers()?,
            workspace,
        })
    }

    pub(crate) fn with_keys(
        folder: &Path,
        key_file: PathBuf,
        keys: Keys,
        options: &OpenOptions,
        rules: &'static dyn Rules,
    ) -> Result<Self> {
        let workspace = Workspace::new(folder, options);
        if let Some(warning) = Kernel::warning() {
            workspace.warn(&warning);
        }
        Ok(Self {
            keys: Arc::new(Keyring::new(keys)),
            absolute_key_file: std::path::absolute(&key_file).at(&key_file)?,
            key_file,
            rules,
            snapshots: Arc::default(),
            searchers: workspace.workers()?,
            workspace,
        })
    }

    pub(crate) fn log(&self) -> Log<'_> {
        Log::new(&self.workspace, &self.keys)
    }

    /// Logs an action of this process's account that changes nothing in the store, and is `what` in
    /// words. Whoever has the key and the files needs no log's leave to read them, so a disk that
    /// takes no writes gives only a warning.
    pub(crate) fn log_or_warn(&self, action: Action, what: &str) -> Result<()> {
        let unwritable = [
            ErrorKind::PermissionDenied,
            ErrorKind::ReadOnlyFilesystem,
            ErrorKind::StorageFull,
            ErrorKind::QuotaExceeded,
        ];
        match self.log().append(&[own_event(action)?], false) {
            Err(Error::Io { source, .. }) if unwritable.contains(&source.kind()) => {
                self.workspace
                    .warn(&format!("{what} could not be written to the audit log: {source}"));
                Ok(())
            }
            other => other,
        }
    }

    /// Runs `work` on a snapshot. First finishes what a dead writer has left, if it can.
    pub(crate) fn read<T: Send>(
        &self,
        work: impl FnOnce(&Snapshot) -> Result<T> + Send,
    ) -> Result<T> {
        let snapshot = self.recovered_snapshot()?;
        self.search_on(|| work(&snapshot))
    }

    /// Runs `work` so that its searches use this store's threads.
    pub(crate) fn search_on<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.searchers.run(work)
    }

    /// The draft of a restore that was killed may hold people who have withdrawn since its backup.
    /// Any writer clears it away.
    fn needs_recovery(&self, snapshot: &Snapshot) -> bool {
        snapshot.needs_recovery() || self.workspace.restore_draft().exists()
    }

    /// The snapshot that [`Self::read`] works on.
    pub(crate) fn recovered_snapshot(&self) -> Result<Arc<Snapshot>> {
        let snapshot = self.snapshot()?;
        if self.needs_recovery(&snapshot)
            && self.keys.is_trustee()
            && let Ok(Some(_lock)) = self.workspace.locks.try_writer()
        {
            // The writer waits for every snapshot, this one included.
            drop(snapshot);
            // Answers are right without it, so a failure here is left for the next writer to report.
            let _ = self.writer().and_then(Writer::finish);
            return self.snapshot();
        }
        Ok(snapshot)
    }

    /// The store as it is, whatever is unfinished. No writer can go on while this is kept.
    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        self.snapshots.get_or_open(&self.workspace.locks, || {
            let db = Arc::new(Db::open_to_read(&self.workspace.folder)?);
            let read = Roster::read(&db, &self.keys, self.workspace.threads);
            Snapshot::new(&self.keys, self.rules, db, read.map_err(|error| self.explain(error))?)
        })
    }

    pub(crate) fn lock_writer(&self, activity: Activity) -> Result<Guard> {
        self.keys.update_keys()?;
        let waiting = |label: &str| self.workspace.announce_wait(Activity::awaited(label));
        self.workspace.locks.writer(activity.label(), waiting)
    }

    /// Takes the writer's lock, and finishes what a dead writer has left.
    pub(crate) fn lock_and_recover(&self, activity: Activity) -> Result<Guard> {
        let lock = self.lock_writer(activity)?;
        let needs_recovery = self.needs_recovery(&*self.snapshot()?);
        if needs_recovery {
            self.writer()?.finish()?;
        }
        Ok(lock)
    }

    /// Opens the store to change it. The caller holds the writer's lock, and no snapshot.
    pub(crate) fn writer(&self) -> Result<Writer<'_>> {
        self.writer_from(None)
    }

    /// As [`Self::writer`], with the roster that [`Writer::open`] may be given.
    pub(crate) fn writer_from(&self, known: Option<(Roster, StoredRoster)>) -> Result<Writer<'_>> {
        self.snapshots.clear();
        if !self.workspace.locks.readers_leave_within(PATIENCE)? {
            self.workspace.announce_wait(Some(Awaited { activity: "a search", process: None }));
        }
        Writer::open(&self.workspace, &self.keys, self.rules, known)
            .map_err(|error| self.explain(error))
    }

    /// Takes back a change that failed before its commit, now if that is possible and else at the
    /// next use of the store. The failed writer must have been dropped.
    pub(crate) fn undo(&self, error: Error) -> Error {
        let _ = self.writer().and_then(Writer::finish);
        error
    }
}
