//! The file locks through which threads and processes share a store.
//!
//! * `writer.lock` is held for a whole change.
//! * `queue.lock` is held by a writer that waits for it, so that a long scrub can give way.
//! * `urgent.lock` is shared by the erasures that wait or work. What has stalled gives up for them.
//! * The locks of [`gate`] keep the writer and the readers of RocksDB's files apart.
//!
//! Each lock is a descriptor of its own, so it excludes other threads as it does other processes,
//! and the system frees it when its holder dies.

pub(crate) mod gate;
pub(crate) mod holders;

use std::cell::RefCell;
use std::fs::{File, OpenOptions, TryLockError};
use std::marker::PhantomData;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::MutexGuard;

use crate::error::{At, Result};
use holders::Holder;

const WRITER: &str = "writer.lock";
const QUEUE: &str = "queue.lock";
const URGENT: &str = "urgent.lock";

#[derive(Clone)]
pub(crate) struct Locks(PathBuf);

/// Holds a lock until it is dropped.
pub(crate) struct Guard {
    file: File,
    /// What the holder has written into the lock file for those who wait.
    label: String,
    /// The share of `urgent.lock` that goes with an erasure's turn as the writer.
    urgency: Option<Box<Guard>>,
}

/// The writer for which someone waits.
pub(crate) struct OtherWriter {
    /// Empty if it has written none.
    pub(crate) label: String,
    pub(crate) holder: Option<Holder>,
}

impl Guard {
    fn new(file: File) -> Self {
        Self { file, label: String::new(), urgency: None }
    }

    /// A full disk must not stop the holder, so the label may stay unwritten.
    fn labelled(mut self, label: String) -> Self {
        let _ = self.file.set_len(0).and_then(|()| self.file.write_all_at(label.as_bytes(), 0));
        self.label = label;
        self
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        if !self.label.is_empty() {
            let _ = self.file.set_len(0);
        }
        // Closing is not enough while a child that is being spawned shares the descriptor.
        let _ = self.file.unlock();
    }
}

thread_local! {
    /// The folder of each [`ThreadMark`] that this thread has.
    static MARKED: RefCell<Vec<PathBuf>> = const { RefCell::new(Vec::new()) };
}

/// Records that this thread keeps a store's files open to read, and so must not wait for a writer.
pub(crate) struct ThreadMark {
    /// Canonical, since two handles may spell one folder differently.
    folder: PathBuf,
    /// Like a mutex's guard, it can be shared with other threads and not sent to them.
    _stays: PhantomData<MutexGuard<'static, ()>>,
}

impl Drop for ThreadMark {
    fn drop(&mut self) {
        // The list is gone already if the mark was kept in another thread-local variable.
        let _ = MARKED.try_with(|marked| {
            let mut marked = marked.borrow_mut();
            let index = marked.iter().position(|folder| *folder == self.folder);
            index.map(|index| marked.swap_remove(index))
        });
    }
}

impl Locks {
    pub(crate) fn new(folder: &Path) -> Self {
        Self(folder.to_owned())
    }

    /// The caller keeps a [`gate::Reading`] for as long as the mark.
    pub(crate) fn mark_reading_thread(&self) -> Result<ThreadMark> {
        let folder = self.0.canonicalize().at(&self.0)?;
        MARKED.with_borrow_mut(|marked| marked.push(folder.clone()));
        Ok(ThreadMark { folder, _stays: PhantomData })
    }

    pub(crate) fn is_thread_reading(&self) -> bool {
        let holds_folder = |marked: &RefCell<Vec<PathBuf>>| {
            let marked = marked.borrow();
            !marked.is_empty() && self.0.canonicalize().is_ok_and(|own| marked.contains(&own))
        };
        MARKED.try_with(holds_folder).unwrap_or(false)
    }

    pub(crate) fn refuse_reading_thread(&self) -> Result<()> {
        if self.is_thread_reading() {
            return Err(invalid!(
                "this would wait for a snapshot that this very thread holds; drop that first"
            ));
        }
        Ok(())
    }

    /// The writer's lock, under a `label` that says who has it. If another writer has it now,
    /// `waiting` is first told of that one.
    pub(crate) fn writer(
        &self,
        label: String,
        is_urgent: bool,
        waiting: impl FnOnce(OtherWriter),
    ) -> Result<Guard> {
        self.refuse_reading_thread()?;
        // On a full disk the file may be missing, and that must not stop an erasure.
        let urgency = if is_urgent { self.take(URGENT, File::lock_shared).ok() } else { None };
        let mut held = match self.try_writer()? {
            Some(held) => held,
            None => {
                waiting(self.other_writer());
                self.queue_for_writer()?
            }
        };
        held.urgency = urgency.map(Box::new);
        Ok(held.labelled(label))
    }

    fn other_writer(&self) -> OtherWriter {
        let path = self.0.join(WRITER);
        let label = std::fs::read_to_string(&path).unwrap_or_default();
        OtherWriter { label, holder: holders::of(&path).pop() }
    }

    /// Whether an erasure waits or works. Two who ask at once can take each other for one.
    pub(crate) fn has_urgent_writer(&self) -> bool {
        matches!(self.attempt(URGENT, File::try_lock), Ok(None))
    }

    pub(crate) fn writer_is_awaited(&self) -> Result<bool> {
        Ok(self.attempt(QUEUE, File::try_lock_shared)?.is_none())
    }

    /// Lets a waiting writer go first, and takes the lock again. `flock` alone is not fair.
    pub(crate) fn give_way(&self, mut writer: Guard) -> Result<Guard> {
        let label = writer.label.clone();
        let urgency = writer.urgency.take();
        drop(writer);
        let mut held = self.queue_for_writer()?;
        held.urgency = urgency;
        Ok(held.labelled(label))
    }

    fn queue_for_writer(&self) -> Result<Guard> {
        let _first_in_line = self.exclusive(QUEUE)?;
        self.exclusive(WRITER)
    }

    pub(crate) fn try_writer(&self) -> Result<Option<Guard>> {
        self.attempt(WRITER, File::try_lock)
    }

    /// Makes a new store's lock files, so that a full disk cannot keep them from being made later.
    pub(crate) fn make_files(&self) -> Result<()> {
        for name in [QUEUE, URGENT].into_iter().chain(gate::NAMES) {
            self.open(name)?;
        }
        Ok(())
    }

    /// Waits for the lock file `name`, and holds it alone.
    pub(crate) fn exclusive(&self, name: &str) -> Result<Guard> {
        self.take(name, File::lock)
    }

    fn take(&self, name: &str, lock: fn(&File) -> std::io::Result<()>) -> Result<Guard> {
        let file = self.open(name)?;
        lock(&file).at(&self.0.join(name))?;
        Ok(Guard::new(file))
    }

    fn attempt(
        &self,
        name: &str,
        lock: fn(&File) -> Result<(), TryLockError>,
    ) -> Result<Option<Guard>> {
        let file = self.open(name)?;
        match lock(&file) {
            Ok(()) => Ok(Some(Guard::new(file))),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error).at(&self.0.join(name)),
        }
    }

    fn open(&self, name: &str) -> Result<File> {
        let path = self.0.join(name);
        // NFS wants a writable descriptor for an exclusive lock; a read-only disk allows none.
        let writable =
            OpenOptions::new().read(true).write(true).create(true).truncate(false).open(&path);
        writable.or_else(|error| File::open(&path).map_err(|_| error)).at(&path)
    }
}
