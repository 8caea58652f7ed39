//! A data server's folder: one RocksDB for each index, opened when it is asked for.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, PoisonError};

use super::budget::Budget;
use super::{Name, parse_name};
use crate::disk::db::Db;
use crate::disk::locks::{Guard, Locks};
use crate::disk::{descriptors, files};
use crate::engine::base::workspace::real_path;
use crate::error::{At, Error, Result, damaged, shown};
use crate::format::header;
use crate::index::rocks::RocksBackend;
use crate::index::{Backend, Generation, Summary};
use crate::sync::lock;

/// The versions of a data server's folder. Stores and key files count theirs apart. A folder stays
/// at the first until it takes a packed entry, so that until then an older release can serve it.
const PAIRS_VERSION: u32 = 1;
const PACKED_VERSION: u32 = 2;

const FORMAT: &str = "format";
const FORMAT_PREFIX: &str = "ACE data server ";

/// The extension of an index's folder while it is being made or removed.
const DRAFT: &str = "new";

/// Indexes that stay open while nobody uses them.
const KEPT_OPEN: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Read,
    Change,
    /// A change that makes the index if it is missing.
    Create,
    /// A change that brings packed entries.
    Pack,
}

pub(super) struct Folder {
    path: PathBuf,
    version: Mutex<u32>,
    /// The last used last. An index has at most one slot.
    slots: Mutex<Slots>,
    /// Tells that a slot may have become unused.
    released: Condvar,
    budget: Budget,
    _only_server: Guard,
}

type Slots = Vec<(Name, Arc<Mutex<Slot>>)>;

#[derive(Default)]
struct Slot {
    db: Option<Arc<Db>>,
    /// After a failed write, RocksDB refuses all others until it is opened again.
    write_failed: bool,
    /// As every read does after a failed reopening.
    read_failed: bool,
}

impl Folder {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let path = std::path::absolute(path).at(path)?;
        if real_path(&path)?.ancestors().any(|folder| header::read(folder).is_ok()) {
            return Err(invalid!(
                "{} is a store's folder or lies in one; give the data server a folder of its own, \
                 and move a store's index there with {REBUILD_ON_SERVER}",
                shown(&path)
            ));
        }
        files::create_folder(&path)?;
        let only_server = Locks::new(&path).try_writer()?.ok_or_else(|| {
            let path = shown(&path);
            invalid!("another data server uses {path}; stop it, or choose another folder")
        })?;
        let version = Mutex::new(read_version(&path)?);
        for entry in fs::read_dir(&path).at(&path)? {
            let entry = entry.at(&path)?.path();
            let name = entry.file_stem().and_then(|stem| parse_name(stem.to_str()?));
            if name.is_some() && entry.extension().is_some_and(|extension| extension == DRAFT) {
                fs::remove_dir_all(&entry).at(&entry)?;
            }
        }
        Ok(Self {
            path,
            version,
            slots: Mutex::default(),
            released: Condvar::new(),
            budget: Budget::within(descriptors::limit()),
            _only_server: only_server,
        })
    }

    /// Runs `work` on the index `name`. A missing one is [`Error::Diverged`].
    pub(super) fn with<T>(
        &self,
        name: Name,
        access: Access,
        work: impl FnOnce(Arc<dyn Backend>) -> Result<T>,
    ) -> Result<T> {
        if access == Access::Pack {
            self.raise_version()?;
        }
        self.in_slot(name, |slot| {
            let db = lock(slot).ready(&self.root(name), access, self.budget);
            let outcome = db.and_then(|db| work(Arc::new(RocksBackend(db))));
            if let Err(Error::Storage(_) | Error::Io { .. }) = outcome {
                let mut slot = lock(slot);
                slot.write_failed = true;
                slot.read_failed |= access == Access::Read;
            }
            outcome
        })
    }

    /// The names of all indexes, in order.
    pub(super) fn names(&self) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        for entry in fs::read_dir(&self.path).at(&self.path)? {
            names.extend(entry.at(&self.path)?.file_name().to_str().and_then(parse_name));
        }
        names.sort_unstable();
        Ok(names)
    }

    /// An index that does not open counts as not retired, so that it can be listed and removed.
    pub(super) fn summary(&self, name: Name) -> Summary {
        let check = |index: Arc<dyn Backend>| index.get([Generation::RETIRED; 2], &[]);
        let retired = self.with(name, Access::Read, check).is_ok();
        Summary { name, retired, bytes: files::size(&self.root(name)).unwrap_or(0) }
    }

    /// Deletes an index's files. A search under way then fails.
    pub(super) fn discard(&self, name: Name) -> Result<()> {
        self.in_slot(name, |slot| {
            let mut slot = lock(slot);
            if let Some(db) = std::mem::take(&mut *slot).db {
                db.abandon();
            }
            // After a kill, the next start removes the draft.
            let root = self.root(name);
            let draft = root.with_extension(DRAFT);
            fs::rename(&root, &draft).at(&root)?;
            fs::remove_dir_all(&draft).at(&draft)?;
            files::sync_folder(&self.path)
        })
    }

    /// Closes every index, also if one fails.
    pub(super) fn close(&self) -> Result<()> {
        let slots = std::mem::take(&mut *lock(&self.slots));
        let closed: Vec<_> = slots.iter().map(|(_, slot)| lock(slot).close()).collect();
        closed.into_iter().collect()
    }

    fn raise_version(&self) -> Result<()> {
        let mut version = lock(&self.version);
        if *version < PACKED_VERSION {
            write_version(&self.path, PACKED_VERSION)?;
            *version = PACKED_VERSION;
        }
        Ok(())
    }

    fn root(&self, name: Name) -> PathBuf {
        self.path.join(hex::encode(name))
    }

    fn in_slot<T>(&self, name: Name, work: impl FnOnce(&Mutex<Slot>) -> T) -> T {
        let outcome = work(&self.slot(name));
        let mut slots = lock(&self.slots);
        slots.retain(|(_, slot)| !is_unused(slot) || lock(slot).db.is_some());
        if slots.iter().filter(|(_, slot)| is_unused(slot)).count() > KEPT_OPEN {
            close_least_recent(&mut slots);
        }
        self.released.notify_all();
        outcome
    }

    /// Waits while the budget is spent on indexes that are all in use.
    fn slot(&self, name: Name) -> Arc<Mutex<Slot>> {
        let mut slots = lock(&self.slots);
        let slot = loop {
            if let Some(place) = slots.iter().position(|(other, _)| *other == name) {
                break slots.remove(place).1;
            }
            if slots.len() < self.budget.indexes || close_least_recent(&mut slots) {
                break Arc::default();
            }
            slots = self.released.wait(slots).unwrap_or_else(PoisonError::into_inner);
        };
        slots.push((name, slot.clone()));
        slot
    }
}

fn is_unused(slot: &Arc<Mutex<Slot>>) -> bool {
    Arc::strong_count(slot) == 1
}

/// Closes an unused index, if there is one. The list stays locked meanwhile, so that the index is
/// not opened again before it is closed.
fn close_least_recent(slots: &mut Slots) -> bool {
    let Some(place) = slots.iter().position(|(_, slot)| is_unused(slot)) else { return false };
    // All that it holds is durable, so a failure here is no worse than a kill.
    let _ = lock(&slots.remove(place).1).close();
    true
}

impl Slot {
    fn ready(&mut self, root: &Path, access: Access, budget: Budget) -> Result<Arc<Db>> {
        let db = match &self.db {
            None => Arc::new(open(root, access, budget)?),
            // Reopening needs room on the disk, so searches that still work do not try it.
            Some(db) if self.read_failed || (self.write_failed && access != Access::Read) => {
                self.read_failed = true;
                db.reopen().map(|()| db.clone())?
            }
            Some(db) => return Ok(db.clone()),
        };
        *self = Self { db: Some(db.clone()), ..Self::default() };
        Ok(db)
    }

    fn close(&mut self) -> Result<()> {
        let Some(db) = self.db.take() else { return Ok(()) };
        if self.write_failed {
            db.reopen()?;
        }
        db.close()
    }
}

fn open(root: &Path, access: Access, budget: Budget) -> Result<Db> {
    if !root.try_exists().at(root)? {
        if access != Access::Create {
            return Err(Error::Diverged);
        }
        // A kill leaves a draft or a whole database, and never a part that looks like damage.
        let draft = root.with_extension(DRAFT);
        files::create_folder(&draft)?;
        files::clear_folder(&draft)?;
        Db::create(&draft)?.close()?;
        fs::rename(&draft, root).at(root)?;
        root.parent().map(files::sync_folder).transpose()?;
    }
    Db::open_among_others(root, budget.table_files)
}

fn write_version(folder: &Path, version: u32) -> Result<()> {
    files::replace(&folder.join(FORMAT), format!("{FORMAT_PREFIX}{version}\n").as_bytes())
}

/// Gives a new folder the first version.
fn read_version(folder: &Path) -> Result<u32> {
    let path = folder.join(FORMAT);
    let Some(bytes) = files::read(&path)? else {
        return write_version(folder, PAIRS_VERSION).map(|()| PAIRS_VERSION);
    };
    let text = String::from_utf8_lossy(&bytes);
    match text.strip_prefix(FORMAT_PREFIX).and_then(|version| version.trim_end().parse().ok()) {
        Some(found) if found > PACKED_VERSION => Err(Error::NewerFormat { path, found }),
        Some(found) => Ok(found),
        None => Err(damaged(format!("{} is not a data server's", shown(&path)))),
    }
}
