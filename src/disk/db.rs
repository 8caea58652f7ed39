//! One RocksDB, with durable writes and deletes that really erase.

mod copies;
mod draft;
mod erase;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

use rocksdb::{
    ColumnFamily, ColumnFamilyDescriptor, DB, ErrorKind, FlushOptions, IngestExternalFileOptions,
    Options, ReadOptions, WaitForCompactOptions, WriteBatch,
};

pub(crate) use self::copies::{clone_into, put_in_place};
use self::draft::Draft;
use super::locks::gate::{Alone, Gate, Reading};
use super::locks::{Locks, OtherWriter};
pub(crate) use super::manifest::LastWriter;
use super::{descriptors, faults, files, manifest, tuning};
use crate::error::{Error, Result, damaged};
use crate::sync::lock;

/// A column family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Table {
    Fset,
    Iset,
    /// The index's generation.
    Generation,
    W,
    Catalogue,
    Roster,
}

impl Table {
    const ALL: [Self; 6] =
        [Self::Fset, Self::Iset, Self::Generation, Self::W, Self::Catalogue, Self::Roster];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fset => "fset",
            Self::Iset => "iset",
            Self::Generation => "default",
            Self::W => "w",
            Self::Catalogue => "catalogue",
            Self::Roster => "roster",
        }
    }
}

/// Sorts after every key of every table.
const END: [u8; 32] = [0xff; 32];

impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        let missing = error.as_ref().contains("No such file");
        if missing || error.kind() == ErrorKind::Corruption {
            Self::Damaged(error.into_string())
        } else {
            Self::Storage(error.into_string())
        }
    }
}

/// The folder `db` under some root, beside the root's `scratch` folder and lock files.
pub(crate) struct Db {
    folder: PathBuf,
    scratch: PathBuf,
    locks: Locks,
    gate: Gate,
    /// `None` once closed, or after a failed reopening.
    rocks: RwLock<Option<DB>>,
    /// Makes a step's reads and writes atomic among this process's threads.
    stepping: Mutex<()>,
    drafts: AtomicU64,
    last_writer: LastWriter,
    /// The most table files that RocksDB keeps open.
    table_files: usize,
    /// The lock that keeps a reader's files in place. It is freed after `rocks` is closed.
    reading: Option<Reading>,
}

impl Db {
    /// The store's own folder.
    pub(crate) fn root(&self) -> &Path {
        self.folder.parent().unwrap_or(&self.folder)
    }

    /// Opens a snapshot. Writers wait until it is dropped. `waiting` is told of one whose step is long.
    pub(crate) fn open_to_read(root: &Path, waiting: impl FnOnce(OtherWriter)) -> Result<Self> {
        let mut db = Self::closed(root);
        db.reading = Some(db.locks.read_files(waiting)?);
        db.last_writer = manifest::check(&db.folder)?;
        let (options, tables) = db.families(tuning::to_read());
        db.rocks = RwLock::new(Some(DB::open_cf_descriptors_read_only(
            &options, &db.folder, tables, false,
        )?));
        Ok(db)
    }

    /// Opens the database to change it. The caller is its only writer, and ends with [`Self::close`].
    pub(crate) fn open_to_write(root: &Path) -> Result<Self> {
        Self::closed(root).start_writing(false)
    }

    /// As [`Self::open_to_write`], where readers can make it wait at `gate`.
    pub(crate) fn open_among_readers(root: &Path, gate: Gate) -> Result<Self> {
        let mut db = Self::closed(root);
        db.gate = gate;
        db.start_writing(false)
    }

    /// As [`Self::open_to_write`], for one of many that share this process's descriptors.
    #[cfg(feature = "net")]
    pub(crate) fn open_among_others(root: &Path, table_files: usize) -> Result<Self> {
        let mut db = Self::closed(root);
        db.table_files = table_files;
        db.start_writing(false)
    }

    /// Makes a new database, and opens it as [`Self::open_to_write`] does.
    pub(crate) fn create(root: &Path) -> Result<Self> {
        let db = Self::closed(root);
        files::create_folder(&db.folder)?;
        db.locks.make_files()?;
        db.start_writing(true)
    }

    fn closed(root: &Path) -> Self {
        Self {
            folder: root.join("db"),
            scratch: scratch_folder(root),
            locks: Locks::new(root),
            gate: Gate::silent(Locks::new(root)),
            rocks: RwLock::new(None),
            stepping: Mutex::new(()),
            drafts: AtomicU64::new(0),
            last_writer: LastWriter::Unknown,
            table_files: descriptors::default_table_files(),
            reading: None,
        }
    }

    fn start_writing(mut self, create: bool) -> Result<Self> {
        files::clear_folder(&self.scratch)?;
        let _alone = self.gate.shut()?;
        if !create {
            self.last_writer = manifest::check(&self.folder)?;
            manifest::mark_writing(&self.folder)?;
        }
        self.rocks = RwLock::new(Some(self.open_rocks(create)?));
        Ok(self)
    }

    fn open_rocks(&self, create: bool) -> Result<DB> {
        let (mut options, tables) = self.families(tuning::to_write());
        options.create_if_missing(create);
        options.create_missing_column_families(create);
        Ok(DB::open_cf_descriptors(&options, &self.folder, tables)?)
    }

    fn families(&self, mut options: Options) -> (Options, [ColumnFamilyDescriptor; 6]) {
        // With a limit, files are opened as they are needed, so a large store opens as fast as a small.
        options.set_max_open_files(self.table_files as i32);
        let family = |table: Table| ColumnFamilyDescriptor::new(table.name(), options.clone());
        let tables = Table::ALL.map(family);
        (options, tables)
    }

    /// How the last writer had left the database when this one was opened.
    pub(crate) fn last_writer(&self) -> LastWriter {
        self.last_writer
    }

    /// Whether it is open to read, and a writer waits for it to be closed.
    pub(crate) fn is_awaited(&self) -> Result<bool> {
        self.reading.as_ref().map_or(Ok(false), |reading| reading.is_awaited(&self.locks))
    }

    /// Waits for the readers, so that no step has to while the result is kept.
    pub(crate) fn keep_readers_out(&self) -> Result<Arc<Alone>> {
        self.gate.shut()
    }

    pub(crate) fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let mut options = ReadOptions::default();
        // Readers of the other tables keep what they need, and would push ISet out of the cache.
        options.fill_cache(table == Table::Generation);
        self.with(|db| Ok(db.get_cf_opt(family(db, table)?, key, &options)?))
    }

    /// Looks up all keys at once, and passes each value found through `decode`.
    pub(crate) fn get_many<K: AsRef<[u8]>, T>(
        &self,
        table: Table,
        keys: &[K],
        mut decode: impl FnMut(&[u8]) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        self.with(|db| {
            let mut options = ReadOptions::default();
            // Labels are random, so a block is seldom wanted twice, and keeping it takes fresh memory.
            options.fill_cache(false);
            let values = db.batched_multi_get_cf_opt(family(db, table)?, keys, false, &options);
            values.into_iter().map(|value| value?.map(|value| decode(&value)).transpose()).collect()
        })
    }

    /// Calls `visit` on each row whose key starts with `prefix`, in order, from the key `from` on,
    /// until it returns false.
    pub(crate) fn scan(
        &self,
        table: Table,
        prefix: &[u8],
        from: &[u8],
        mut visit: impl FnMut(&[u8], &[u8]) -> Result<bool>,
    ) -> Result<()> {
        self.with(|db| {
            let mut options = ReadOptions::default();
            options.fill_cache(false);
            options.set_iterate_range(rocksdb::PrefixRange(prefix));
            let mut rows = db.raw_iterator_cf_opt(family(db, table)?, options);
            rows.seek(from.max(prefix));
            while let Some((key, value)) = rows.item()
                && visit(key, value)?
            {
                rows.next();
            }
            Ok(rows.status()?)
        })
    }

    /// Runs one step of a change, with readers in other processes and other steps locked out.
    pub(crate) fn step<T>(&self, change: impl FnOnce(&Step<'_>) -> Result<T>) -> Result<T> {
        self.alone(|| self.with(|db| change(&Step(db))))
    }

    /// Starts table files for [`Self::ingest`].
    pub(crate) fn draft(&self, table: Table) -> Draft {
        let number = self.drafts.fetch_add(1, Ordering::Relaxed);
        let stem = self.scratch.join(format!("{}-{number}", table.name()));
        Draft { table, stem, paths: Vec::new() }
    }

    /// Adds a draft's rows in one step, if `check` passes in that step.
    pub(crate) fn ingest(
        &self,
        draft: &Draft,
        check: impl FnOnce(&Step<'_>) -> Result<()>,
    ) -> Result<()> {
        self.alone(|| {
            self.with(|db| check(&Step(db)))?;
            if draft.paths.is_empty() {
                return Ok(());
            }
            let end = manifest::End::of(&self.folder)?;
            let mut options = IngestExternalFileOptions::default();
            options.set_move_files(draft.can_be_linked());
            let ingested = self.with(|db| {
                Ok(db.ingest_external_file_cf_opts(
                    family(db, draft.table)?,
                    &options,
                    draft.paths.clone(),
                )?)
            });
            // If only the MANIFEST's sync fails, RocksDB deletes files that the MANIFEST names.
            if ingested.is_err() {
                let mut rocks = self.rocks.write().unwrap_or_else(PoisonError::into_inner);
                *rocks = None;
                end.restore(&self.folder)?;
                *rocks = self.open_rocks(false).ok();
            }
            ingested
        })
    }

    /// Records that all steps so far are durable, so that damage cannot pass for a crash in one.
    pub(crate) fn vouch(&self) -> Result<()> {
        self.alone(|| manifest::mark_writing(&self.folder))
    }

    /// Runs the compactions that RocksDB finds due, so that lookups stay fast after many loads.
    pub(crate) fn tidy(&self) -> Result<()> {
        for table in [Table::Fset, Table::Iset, Table::W, Table::Catalogue, Table::Generation] {
            let due = |db: &DB| {
                Ok(db.property_int_value_cf(family(db, table)?, "rocksdb.compaction-pending")?)
            };
            if self.with(due)? == Some(1) {
                self.step(|Step(db)| {
                    let family = family(db, table)?;
                    db.set_options_cf(family, &[("disable_auto_compactions", "false")])?;
                    let done = db.wait_for_compact(&WaitForCompactOptions::default());
                    db.set_options_cf(family, &[("disable_auto_compactions", "true")])?;
                    Ok(done?)
                })?;
            }
        }
        Ok(())
    }

    /// Closes and opens RocksDB, which then writes a MANIFEST that names only present files.
    pub(crate) fn reopen(&self) -> Result<()> {
        self.alone(|| {
            let mut rocks = self.rocks.write().unwrap_or_else(PoisonError::into_inner);
            *rocks = None;
            *rocks = Some(self.open_rocks(false)?);
            files::sync_folder(&self.folder)
        })
    }

    /// Erases old versions of the roster, and records that the writer ended in good order.
    pub(crate) fn close(&self) -> Result<()> {
        self.compact(Table::Roster, &[], &END)?;
        self.compact(Table::Generation, &[], &END)?;
        self.alone(|| {
            *self.rocks.write().unwrap_or_else(PoisonError::into_inner) = None;
            files::clear_folder(&self.scratch)?;
            files::sync_folder(&self.folder)?;
            manifest::mark_closed(&self.folder)
        })
    }

    /// Closes a database whose files are about to be deleted, whoever else holds it.
    #[cfg(feature = "net")]
    pub(crate) fn abandon(&self) {
        *self.rocks.write().unwrap_or_else(PoisonError::into_inner) = None;
    }

    fn alone<T>(&self, change: impl FnOnce() -> Result<T>) -> Result<T> {
        let _turn = lock(&self.stepping);
        let _alone = self.gate.shut()?;
        faults::step(&self.folder)?;
        let result = change()?;
        faults::step(&self.folder)?;
        Ok(result)
    }

    fn with<T>(&self, work: impl FnOnce(&DB) -> Result<T>) -> Result<T> {
        let rocks = self.rocks.read().unwrap_or_else(PoisonError::into_inner);
        work(rocks.as_ref().ok_or_else(|| Error::Storage("RocksDB is closed".into()))?)
    }
}

impl Drop for Db {
    fn drop(&mut self) {
        let rocks = self.rocks.get_mut().unwrap_or_else(PoisonError::into_inner).take();
        // A writer that failed may still flush as it closes.
        let _alone = (rocks.is_some() && self.reading.is_none()).then(|| self.gate.shut());
        drop(rocks);
    }
}

/// The database during one step. What a method has written is durable when it returns.
pub(crate) struct Step<'a>(&'a DB);

/// Changes that are made together or not at all.
pub(crate) struct Changes<'a> {
    db: &'a DB,
    batch: WriteBatch,
}

impl Step<'_> {
    pub(crate) fn get(&self, table: Table, key: &[u8]) -> Result<Option<Vec<u8>>> {
        Ok(self.0.get_cf(family(self.0, table)?, key)?)
    }

    pub(crate) fn put(&self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(&[table], |changes| changes.put(table, key, value))
    }

    /// Applies one atomic write batch to `tables`.
    pub(crate) fn write(
        &self,
        tables: &[Table],
        fill: impl FnOnce(&mut Changes<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut changes = Changes { db: self.0, batch: WriteBatch::default() };
        fill(&mut changes)?;
        self.0.write_without_wal(changes.batch)?;
        let families =
            tables.iter().map(|&table| family(self.0, table)).collect::<Result<Vec<_>>>()?;
        Ok(self.0.flush_cfs_opt(&families, &FlushOptions::default())?)
    }
}

impl Changes<'_> {
    pub(crate) fn put(&mut self, table: Table, key: &[u8], value: &[u8]) -> Result<()> {
        self.batch.put_cf(family(self.db, table)?, key, value);
        Ok(())
    }

    pub(crate) fn delete<K: AsRef<[u8]>>(
        &mut self,
        table: Table,
        keys: impl IntoIterator<Item = K>,
    ) -> Result<()> {
        let family = family(self.db, table)?;
        keys.into_iter().for_each(|key| self.batch.delete_cf(family, key));
        Ok(())
    }
}

pub(crate) fn scratch_folder(root: &Path) -> PathBuf {
    root.join("scratch")
}

fn family(db: &DB, table: Table) -> Result<&ColumnFamily> {
    db.cf_handle(table.name()).ok_or_else(|| damaged(format!("no column family {}", table.name())))
}
