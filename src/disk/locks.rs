//! The file locks through which threads and processes share a store.
//!
//! * `writer.lock` is held for a whole change.
//! * `queue.lock` is held by a writer that waits for it, so that a long scrub can give way.
//! * `files.lock` is shared by those who have RocksDB open to read. The writer takes it alone for
//!   each step that changes RocksDB's files, so no reader ever holds a file that was erased.
//! * `gate.lock` is taken by the writer before that, and stops new readers from overtaking it.
//! * `turn.lock` is shared by readers who wait at the gate. The writer lets them through before its
//!   next step, so a search waits for one step and not for a run of them.
//!
//! Each lock is a descriptor of its own, so it excludes other threads as it does other processes,
//! and the system frees it when its holder dies.

use std::cell::RefCell;
use std::fs::{File, OpenOptions, TryLockError};
use std::marker::PhantomData;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use crate::error::{At, Result};

const WRITER: &str = "writer.lock";
const QUEUE: &str = "queue.lock";
const FILES: &str = "files.lock";
const GATE: &str = "gate.lock";
const TURN: &str = "turn.lock";

#[derive(Clone)]
pub(crate) struct Locks(PathBuf);

/// Holds a lock until it is dropped.
pub(crate) struct Guard {
    file: File,
    /// What the holder has written into the lock file for those who wait.
    label: String,
}

impl Guard {
    fn new(file: File) -> Self {
        Self { file, label: String::new() }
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

    /// The caller keeps a lock from [`Self::read_files`] for as long as the mark.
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

    fn refuse_reading_thread(&self) -> Result<()> {
        if self.is_thread_reading() {
            return Err(invalid!(
                "this would wait for a snapshot that this very thread holds; drop that first"
            ));
        }
        Ok(())
    }

    /// The writer's lock, under a `label` that says who has it. If another writer has it now,
    /// `waiting` is first given that one's label.
    pub(crate) fn writer(&self, label: String, waiting: impl FnOnce(&str)) -> Result<Guard> {
        self.refuse_reading_thread()?;
        let held = self.try_writer()?.map(Ok).unwrap_or_else(|| {
            waiting(&std::fs::read_to_string(self.0.join(WRITER)).unwrap_or_default());
            self.queue_for_writer()
        });
        Ok(held?.labelled(label))
    }

    pub(crate) fn writer_is_awaited(&self) -> Result<bool> {
        Ok(self.attempt(QUEUE, File::try_lock_shared)?.is_none())
    }

    /// Lets a waiting writer go first, and takes the lock again. `flock` alone is not fair.
    pub(crate) fn give_way(&self, writer: Guard) -> Result<Guard> {
        let label = writer.label.clone();
        drop(writer);
        Ok(self.queue_for_writer()?.labelled(label))
    }

    fn queue_for_writer(&self) -> Result<Guard> {
        let _first_in_line = self.exclusive(QUEUE)?;
        self.exclusive(WRITER)
    }

    pub(crate) fn try_writer(&self) -> Result<Option<Guard>> {
        self.attempt(WRITER, File::try_lock)
    }

    pub(crate) fn read_files(&self) -> Result<Guard> {
        // A writer at the gate waits for this thread, which therefore must not wait for the writer.
        let _gate = if self.is_thread_reading() { None } else { Some(self.pass_gate()?) };
        self.take(FILES, File::lock_shared)
    }

    fn pass_gate(&self) -> Result<Guard> {
        if let Some(gate) = self.attempt(GATE, File::try_lock_shared)? {
            return Ok(gate);
        }
        // A reader who may not make this file still gets through, only later.
        let _turn = self.take(TURN, File::lock_shared).ok();
        self.take(GATE, File::lock_shared)
    }

    /// Shuts the gate behind the readers who waited for the last step. `flock` alone is not fair.
    fn shut_gate(&self) -> Result<Guard> {
        // On a full disk the file may be missing, and then no reader holds it either.
        drop(self.exclusive(TURN));
        self.exclusive(GATE)
    }

    pub(crate) fn change_files(&self) -> Result<[Guard; 2]> {
        self.refuse_reading_thread()?;
        let gate = self.shut_gate()?;
        Ok([self.exclusive(FILES)?, gate])
    }

    /// Asks the readers to let go of the files, and returns whether they do within `patience`.
    pub(crate) fn readers_leave_within(&self, patience: Duration) -> Result<bool> {
        let _gate = self.shut_gate()?;
        let start = Instant::now();
        while self.attempt(FILES, File::try_lock)?.is_none() {
            if start.elapsed() > patience {
                return Ok(false);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(true)
    }

    /// Whether a writer wants readers to let go of the files.
    pub(crate) fn writer_is_at_gate(&self) -> Result<bool> {
        Ok(self.attempt(GATE, File::try_lock_shared)?.is_none())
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

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};

    use super::*;

    #[test]
    fn a_reader_who_waits_for_one_step_reads_before_the_next() {
        let folder = tempfile::tempdir().unwrap();
        let locks = Locks::new(folder.path());
        for _ in 0..50 {
            let has_read = AtomicBool::new(false);
            std::thread::scope(|scope| {
                let first_step = locks.change_files().unwrap();
                scope.spawn(|| {
                    let _files = locks.read_files().unwrap();
                    has_read.store(true, Ordering::SeqCst);
                });
                while locks.attempt(TURN, File::try_lock).unwrap().is_some() {
                    std::thread::sleep(Duration::from_millis(1));
                }
                assert!(!has_read.load(Ordering::SeqCst));
                drop(first_step);
                let _second_step = locks.change_files().unwrap();
                assert!(has_read.load(Ordering::SeqCst));
            });
        }
    }
}
