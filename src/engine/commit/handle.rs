//! An open store: its keys, its folder, and the way to a snapshot or to the writer's lock.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::notices::{Notices, Posted};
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
use crate::format::notice::Request;
use crate::format::{Time, header};
use crate::sync::Pool;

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
            [_, new] => match Roster::read(&self.open_to_read()?, &self.keys, 1) {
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

    pub(crate) fn is_as_typed(&self) -> bool {
        self.workspace.options.as_typed
    }

    pub(crate) fn log(&self) -> Log<'_> {
        Log::new(&self.workspace, &self.keys)
    }

    pub(crate) fn notices(&self) -> Notices<'_> {
        Notices::new(&self.workspace, &self.keys, self.rules)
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
        if self.keys.is_trustee()
            && (self.needs_recovery(&snapshot) || !self.notices().orphans()?.is_empty())
            && let Ok(Some(_lock)) = self.workspace.locks.try_writer()
        {
            // The writer waits for every snapshot, this one included.
            drop(snapshot);
            // Answers are right without it, so a failure here is left for the next writer to report.
            let _ = self.recover_unless_read();
            return self.heeding_notices(self.snapshot()?);
        }
        self.heeding_notices(snapshot)
    }

    /// A search must not wait for a long reader in order to tidy up.
    fn recover_unless_read(&self) -> Result<()> {
        self.snapshots.clear();
        if self.workspace.gate(false).readers_leave_soon()? && !self.adopt_orphans()? {
            self.writer()?.finish()?;
        }
        Ok(())
    }

    /// `snapshot` as it would be if the roster held all that the notices ask.
    pub(crate) fn heeding_notices(&self, snapshot: Arc<Snapshot>) -> Result<Arc<Snapshot>> {
        // A notice goes only after the roster has it, and `snapshot` holds the roster still.
        let notices = self.notices();
        let names = notices.names()?;
        if names.is_empty() {
            return Ok(snapshot);
        }
        self.snapshots.get_or_derive(&snapshot, &names, || {
            let mut roster = snapshot.roster.clone();
            notices.apply(&names, &mut roster)?;
            // The audit log tells of a change once the roster has it.
            roster.unfinished.clone_from(&snapshot.roster.unfinished);
            let db = snapshot.db.clone();
            Snapshot::new(&self.keys, self.rules, db, (roster, snapshot.stored.clone()))
        })
    }

    fn open_to_read(&self) -> Result<Db> {
        let waiting = |other| self.workspace.announce_wait(Awaited::writer(&other, false));
        Db::open_to_read(&self.workspace.folder, waiting)
    }

    /// The store as its roster has it, whatever is unfinished or in a notice. That is what a writer
    /// works from, and no answer may come from it. No writer can go on while this is kept.
    pub(crate) fn snapshot(&self) -> Result<Arc<Snapshot>> {
        self.snapshots.get_or_open(&self.workspace.locks, || {
            let db = Arc::new(self.open_to_read()?);
            let read = Roster::read(&db, &self.keys, self.workspace.threads);
            Snapshot::new(&self.keys, self.rules, db, read.map_err(|error| self.explain(error))?)
        })
    }

    /// Makes `request` count from now on. That cannot be done on a full disk, for example, and the
    /// change must then be tried without it.
    pub(crate) fn post(&self, request: Request, time: Time) -> Result<Option<Posted>> {
        self.keys.update_keys()?;
        self.workspace.locks.refuse_reading_thread()?;
        let posted = self.check_keys().and_then(|()| self.notices().post(request, time));
        // The change itself reports any other cause.
        if let Err(error @ Error::Io { .. }) = &posted {
            self.workspace
                .warn(&format!("searches heed this only once it has had its turn: {error}"));
        }
        Ok(posted.ok())
    }

    /// Takes the writer's lock, and puts the orphaned notices into the roster.
    pub(crate) fn lock_writer(&self, activity: Activity) -> Result<Guard> {
        self.lock_writer_after(None, activity)
    }

    /// As [`Self::lock_writer`], for a change that may have posted a notice.
    pub(crate) fn lock_writer_after(
        &self,
        posted: Option<&Posted>,
        activity: Activity,
    ) -> Result<Guard> {
        let lock = self.lock_only(activity, posted.is_some())?;
        self.adopt_orphans()?;
        Ok(lock)
    }

    /// Takes the writer's lock of a store that may be too damaged to open.
    pub(crate) fn lock_only(&self, activity: Activity, is_heeded: bool) -> Result<Guard> {
        self.keys.update_keys()?;
        let waiting = |other| self.workspace.announce_wait(Awaited::writer(&other, is_heeded));
        self.workspace.locks.writer(activity.label(), activity.is_urgent(), waiting)
    }

    /// Finishes the changes that have died after their notice, and returns whether there were any.
    /// The caller holds the writer's lock, and has not read the roster yet.
    pub(crate) fn adopt_orphans(&self) -> Result<bool> {
        let notices = self.notices();
        let orphans = notices.orphans()?;
        if orphans.is_empty() {
            return Ok(false);
        }
        let orphans = notices.with_superseded(&orphans)?;
        let mut writer = self.writer()?;
        notices.apply(&orphans, &mut writer.roster)?;
        writer.save()?;
        notices.remove(&orphans)?;
        // The roster lists what is left of it, so the caller's own recovery reports a failure.
        let _ = writer.finish();
        Ok(true)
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
        self.open_writer(known, false)
    }

    /// As [`Self::writer`], for a change that may have posted a notice.
    pub(crate) fn writer_after(&self, posted: Option<&Posted>) -> Result<Writer<'_>> {
        self.open_writer(None, posted.is_some())
    }

    fn open_writer(
        &self,
        known: Option<(Roster, StoredRoster)>,
        is_heeded: bool,
    ) -> Result<Writer<'_>> {
        self.snapshots.clear();
        let db = Db::open_among_readers(&self.workspace.folder, self.workspace.gate(is_heeded))?;
        Writer::open(&self.workspace, &self.keys, self.rules, db, known)
            .map_err(|error| self.explain(error))
    }

    /// Takes back a change that failed before its commit, now if that is possible and else at the
    /// next use of the store. The failed writer must have been dropped.
    pub(crate) fn undo(&self, error: Error) -> Error {
        let _ = self.writer().and_then(Writer::finish);
        error
    }
}
