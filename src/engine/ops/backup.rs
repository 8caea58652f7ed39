//! Makes an embedded copy of a store, and brings such a copy up to date.

pub(crate) mod register;

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde::Serialize;
use subtle::ConstantTimeEq;

use super::create::fill_new_folder;
use crate::disk::db::{self, Db, Table};
use crate::disk::files;
use crate::engine::audit::copies::Salvaged;
use crate::engine::base::activity::Activity;
use crate::engine::commit::handle::Engine;
use crate::engine::roster::Roster;
use crate::engine::snapshot::Snapshot;
use crate::engine::snapshot::stored_roster::StoredRoster;
use crate::error::{At, Error, Result, shown, some_of};
use crate::format::audit::{Action, Event};
use crate::format::{header, sealed_files};
use crate::index::rocks::RocksBackend;
use crate::index::{Backend, Exported, Generation};
use crate::scheme::Segment;

/// An empty file that tells a backup from a store.
pub(super) const MARK: &str = "backup";

/// What bringing a backup up to date took.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BackupReport {
    /// Segments that were new or had changed.
    pub copied: u64,
    /// Segments that the backup had as they are.
    pub kept: u64,
}

pub(crate) fn backup(engine: &Engine, folder: &Path) -> Result<BackupReport> {
    let own = &engine.workspace.folder;
    let _lock = engine.lock_and_recover(Activity::BACKUP)?;
    let snapshot = engine.snapshot()?;
    fill_new_folder(folder, || {
        check_apart(own, folder)?;
        copy_database(&snapshot, folder)?;
        engine.log_or_warn(Action::BackedUp { is_update: false }, "the backup")?;
        engine.log().copy_to(folder)?;
        register::note(engine, folder, &snapshot.roster);
        sealed_files::NAMES.iter().try_for_each(|name| sealed_files::copy(own, folder, name))?;
        mark(folder)?;
        engine.keys.header(snapshot.roster.version).write(folder)?;
        warn_of_leavers(engine, &snapshot.roster)?;
        Ok(BackupReport { copied: snapshot.segments.len() as u64, kept: 0 })
    })
}

/// Works on a clone of the backup's database, so that a crash leaves the backup as it was.
pub(crate) fn update(engine: &Engine, folder: &Path) -> Result<BackupReport> {
    if !folder.join(header::NAME).exists() {
        return backup(engine, folder);
    }
    let own = &engine.workspace.folder;
    check_apart(own, folder)?;
    let copy = engine.at(folder)?;
    check_is_of_store(&copy)?;
    let _lock = engine.lock_and_recover(Activity::BACKUP)?;
    let _copy_lock = copy.lock_writer(Activity::BACKUP)?;
    check_has_no_changes(&copy, &engine.log().salvage())?;
    let snapshot = engine.snapshot()?;

    let scratch = copy.workspace.scratch();
    files::clear_folder(&scratch)?;
    let draft = scratch.join("update");
    let kept = db::clone_into(folder, &draft).and_then(|()| update_database(&snapshot, &draft));
    let kept = kept.and_then(|kept| {
        engine.keys.header(snapshot.roster.version).write(folder)?;
        db::put_in_place(&draft, folder, &copy.workspace.gate(false)).map(|()| kept)
    });
    // It holds the draft or the old database, and either may hold people who have left.
    let cleared = files::clear_folder(&scratch);
    let kept = kept.and_then(|kept| cleared.map(|()| kept))?;

    // A restore takes the events in a backup's log as done, so the log must not run ahead.
    engine.log_or_warn(Action::BackedUp { is_update: true }, "the backup")?;
    let mut log = engine.log().salvage();
    copy.log().merge(&snapshot.roster, |own_log| {
        // Searches of the backup itself stay on record.
        log.extend(&own_log.events);
        log.events
    })?;
    register::note(engine, folder, &snapshot.roster);
    sealed_files::NAMES.iter().try_for_each(|name| sealed_files::copy(own, folder, name))?;
    // From a backup, this may have gone into the store.
    if !is_marked(own) {
        mark(folder)?;
    }
    warn_of_leavers(engine, &snapshot.roster)?;
    Ok(BackupReport { copied: snapshot.segments.len() as u64 - kept, kept })
}

fn mark(folder: &Path) -> Result<()> {
    if is_marked(folder) { Ok(()) } else { files::create(&folder.join(MARK), &[]) }
}

pub(super) fn is_marked(folder: &Path) -> bool {
    folder.join(MARK).is_file()
}

pub(super) fn last_backup(log: &Salvaged) -> Option<&Event> {
    log.events.iter().rfind(|event| matches!(event.action, Action::BackedUp { .. }))
}

/// Whether `copy` is what `store` was at a backup, and `store` has moved on. That tells a backup of
/// a release that left no mark.
pub(super) fn is_behind(copy: &Engine, store: &Engine) -> bool {
    let copy_log = copy.log().salvage();
    let store_log = store.log().salvage();
    last_backup(&copy_log).is_some()
        && !has_changes_beyond(&copy_log, &store_log)
        && has_changes_beyond(&store_log, &copy_log)
}

fn warn_of_leavers(engine: &Engine, roster: &Roster) -> Result<()> {
    let mut waiting = engine.notices().named()?.withdrawn;
    waiting.retain(|id| roster.find(id).is_some());
    if !waiting.is_empty() {
        engine.workspace.warn(&format!(
            "the backup holds people whose withdrawal has not had its turn yet: {}; update it again \
             when that has finished",
            some_of(waiting)
        ));
    }
    if roster.unscrubbed() > 0 {
        engine.workspace.warn(&advice!(
            "the store is not scrubbed, so the backup still tells a key holder what departed \
             people had; use {SCRUB}, and then update the backup"
        ));
    }
    Ok(())
}

pub(crate) fn check_apart(store: &Path, backup: &Path) -> Result<()> {
    let store = store.canonicalize().at(store)?;
    let backup = backup.canonicalize().at(backup)?;
    if backup.starts_with(&store) || store.starts_with(&backup) {
        return Err(invalid!(
            "a backup cannot lie inside the store, or around it; choose another folder"
        ));
    }
    Ok(())
}

fn check_is_of_store(copy: &Engine) -> Result<()> {
    let folder = shown(&copy.workspace.folder);
    copy.check_keys().map_err(|error| match error {
        Error::WrongKey { .. } => {
            invalid!("{folder} is no backup of this store; check the path")
        }
        Error::KeyFile { .. } => invalid!(
            "{folder} has other keys than the store, since a rotation; make a new backup, and delete this one"
        ),
        other => other,
    })
}

fn has_changes_beyond(log: &Salvaged, other: &Salvaged) -> bool {
    let is_change = |action: &Action| {
        !matches!(
            action,
            Action::Searched { .. }
                | Action::Listed
                | Action::BackedUp { .. }
                | Action::Key(_)
                | Action::Scrubbed { .. }
                | Action::DroppedEmptySites
                | Action::Upgraded
        )
    };
    log.not_in(other).iter().any(|event| is_change(&event.action))
}

/// With the two folders given the wrong way round, an update would undo the store's changes.
fn check_has_no_changes(copy: &Engine, store_log: &Salvaged) -> Result<()> {
    let log = copy.log().salvage();
    if log.is_whole && !has_changes_beyond(&log, store_log) {
        return Ok(());
    }
    Err(invalid!(
        "{} has changes that the store lacks, or a damaged audit log; name the store first and the \
         backup second, or make a new backup",
        shown(&copy.workspace.folder)
    ))
}

/// Makes a database under `folder` with all of the snapshot's rows.
pub(crate) fn copy_database(snapshot: &Snapshot, folder: &Path) -> Result<()> {
    let db = Arc::new(Db::create(folder)?);
    let all = Numbers::outside(&snapshot.roster, &BTreeSet::new());
    copy_rows(snapshot, &db, Generation::NONE, &all)?;
    write_roster(snapshot, &db, StoredRoster::default())
}

/// Brings the database under `folder` up to the snapshot, and returns how many segments it kept.
fn update_database(snapshot: &Snapshot, folder: &Path) -> Result<u64> {
    let db = Arc::new(Db::open_to_write(folder)?);
    let (old, rows) = Roster::read(&db, &snapshot.keys, 1)?;
    let kept = unchanged_segments(&old, &snapshot.roster);
    let others = Numbers::outside(&snapshot.roster, &kept);
    for table in [Table::Fset, Table::Iset] {
        db.drop_prefixes(table, &others.segments)?;
    }
    for table in [Table::W, Table::Catalogue] {
        db.drop_prefixes(table, &others.catalogues)?;
    }
    // A backup that was changed in place may have stopped on either side of a swap.
    let [current, next] = old.location.accepted();
    RocksBackend(db.clone()).seal(current, next)?;
    copy_rows(snapshot, &db, next, &others)?;
    // Until then the MANIFEST names keys that were dropped.
    db.reopen()?;
    write_roster(snapshot, &db, rows)?;
    Ok(kept.len() as u64)
}

/// A segment's rows change only when it gains or loses an enrolment, and none ever returns.
fn unchanged_segments(old: &Roster, new: &Roster) -> BTreeSet<Segment> {
    if old.needs_recovery() {
        return BTreeSet::new();
    }
    let fingerprints = |roster: &Roster| {
        let members = roster.members();
        let segments = roster.segments.iter().map(|(&number, state)| {
            let present = members.get(&number).into_iter().flatten();
            let handles: BTreeSet<_> = present.map(|member| member.handle).collect();
            (number, state.catalogue, state.size, handles)
        });
        segments.collect::<BTreeSet<_>>()
    };
    // After a restore, a number can be given out a second time.
    let has_same_secret = |number: &Segment| {
        bool::from(old.segments[number].secret.0.ct_eq(&*new.segments[number].secret.0))
    };
    let same = &fingerprints(old) & &fingerprints(new);
    same.into_iter().map(|(number, ..)| number).filter(has_same_secret).collect()
}

/// Ranges of the numbers that segments and catalogues are stored under.
struct Numbers {
    segments: Vec<Range<u32>>,
    catalogues: Vec<Range<u32>>,
}

impl Numbers {
    /// All numbers but those of the `kept` segments.
    fn outside(roster: &Roster, kept: &BTreeSet<Segment>) -> Self {
        Self {
            segments: gaps(kept.iter().map(|segment| segment.0).collect()),
            catalogues: gaps(
                kept.iter().map(|segment| roster.segments[segment].catalogue).collect(),
            ),
        }
    }
}

/// The ranges between `numbers`, and before and after them.
fn gaps(numbers: BTreeSet<u32>) -> Vec<Range<u32>> {
    let starts = [0].into_iter().chain(numbers.iter().map(|number| number + 1));
    let ends = numbers.iter().copied().chain([u32::MAX]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
}

/// Copies a part of the index and the catalogues into `db`, whose index is at the generation `from`.
fn copy_rows(snapshot: &Snapshot, db: &Arc<Db>, from: Generation, part: &Numbers) -> Result<()> {
    let at = snapshot.roster.location.generation;
    let copy = RocksBackend(db.clone());
    copy.seal(from, at)?;
    for range in &part.segments {
        let mut write = |batch| copy.write(at, &batch);
        snapshot.index.export(at, range.clone(), Exported::All, &mut write)?;
    }
    db.tidy()?;
    for table in [Table::W, Table::Catalogue] {
        for range in &part.catalogues {
            let end = range.end.to_be_bytes();
            let draft = db.draft(table).fill(|put| {
                snapshot.db.scan(table, &[], &range.start.to_be_bytes(), |key, value| {
                    if *key < end[..] { put(key, value).map(|()| true) } else { Ok(false) }
                })
            })?;
            db.ingest(&draft, |_| Ok(()))?;
        }
    }
    Ok(())
}

/// Gives `db`, which has the roster rows `stored`, the snapshot's roster, and closes it.
fn write_roster(snapshot: &Snapshot, db: &Db, mut stored: StoredRoster) -> Result<()> {
    let mut roster = snapshot.roster.clone();
    // So that a backup can reach a server only by a rebuild, which makes fresh chains.
    roster.location.remote = None;
    roster.unfinished.abandoned.clear();
    roster.unfinished.unconfirmed.clear();
    // The store goes on extending these chains, and the copy must not use the same positions.
    roster.segments.values_mut().for_each(|segment| segment.is_open = false);
    roster.write(db, &snapshot.keys, &mut stored)?;
    db.close()
}
