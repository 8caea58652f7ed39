//! Puts a backup in a store's place, without undoing what protects the people in it.
//!
//! A copy of the backup is checked and brought up to date in the store's scratch folder. Only then
//! does its database take the store's place, so no reader ever sees someone who has withdrawn.

mod replay;

use std::collections::HashSet;
use std::fs;
use std::path::Path;

use serde::Serialize;

use super::backup::{self, check_apart, copy_database};
use super::verify::{self, Depth};
use crate::disk::{db, files};
use crate::engine::audit::copies::Salvaged;
use crate::engine::audit::own_event;
use crate::engine::base::activity::Activity;
use crate::engine::base::key_files;
use crate::engine::base::location::Location;
use crate::engine::base::options::OpenOptions;
use crate::engine::base::rules::Rules;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::{notices, rekeyed};
use crate::engine::rewrite::scrub::{self, Job};
use crate::engine::roster::Roster;
use crate::error::{At, Error, Result, shown};
use crate::format::Time;
use crate::format::audit::{Action, Event};
use crate::format::{header, sealed_files, users};

/// What a restore did.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct RestoreReport {
    /// People present afterwards.
    pub participants: u64,
    /// People of the backup who had withdrawn since, and were erased again.
    pub withdrawn: u64,
    /// People of the backup whose consent had been narrowed since.
    pub narrowed: u64,
    /// Whether the replaced store's list of people could be read. If not, withdrawals may be
    /// missing, and must be applied again before anyone searches.
    pub is_complete: bool,
    /// What was not carried over or could not be confirmed, in words.
    pub warnings: Vec<String>,
}

/// What can be read of the store that is replaced.
struct Replaced {
    roster: Option<Roster>,
    log: Salvaged,
    /// The indexes on servers that it has or has left. No later withdrawal would reach them.
    indexes: Vec<Location>,
}

pub(crate) fn restore(
    backup: &Path,
    folder: &Path,
    options: &OpenOptions,
    rules: &'static dyn Rules,
) -> Result<RestoreReport> {
    header::read(backup)?;
    let is_new = !folder.exists();
    files::create_folder(folder)?;
    let outcome = check_apart(folder, backup).and_then(|()| {
        let key_file = Some(key_files::path(folder, options)?);
        let options = OpenOptions { key_file, ..options.clone() };
        let backup = Engine::open(backup, &options, rules).map_err(|error| match error {
            Error::KeyFile { path, is_other_rotation: true, .. } => invalid!(
                "the backup has other keys than {}, since a rotation; use a backup that was made \
                 under this key file",
                shown(&path)
            ),
            other => other,
        })?;
        let store = backup.at(folder)?;
        replace(&store, &backup)
    });
    if outcome.is_err() && is_new {
        let _ = files::remove(folder);
    }
    outcome
}

fn replace(store: &Engine, backup: &Engine) -> Result<RestoreReport> {
    check_is_no_backup(store, backup)?;
    check_may_replace(store)?;
    let _lock = store.lock_only(Activity::RESTORE, false)?;
    let mut report = RestoreReport::default();
    let replaced = Replaced::read(store, &mut report)?;

    let scratch = store.workspace.scratch();
    files::clear_folder(&scratch)?;
    let draft = store.at(&store.workspace.restore_draft())?;
    let outcome = prepare(&draft, backup, &replaced, &mut report).and_then(|(roster, earlier)| {
        carry_files(store, backup, &roster, &earlier, &replaced, &mut report)?;
        match header::raise(&store.workspace.folder, roster.version, store.keys.mark()) {
            // No release opens a store whose header is damaged.
            Ok(_) | Err(Error::Damaged(_)) => {}
            Err(error) => return Err(error),
        }
        let gate = store.workspace.gate(false);
        db::put_in_place(&draft.workspace.folder, &store.workspace.folder, &gate)?;
        store.keys.header(roster.version).write(&store.workspace.folder)
    });
    // It holds the draft or the old database, and no withdrawal would reach either.
    let cleared = files::clear_folder(&scratch);
    outcome.and(cleared)?;
    // This empties the indexes that the store has left on servers.
    let mut writer = store.writer()?;
    if let Some(later) = &replaced.roster {
        bar_dropped_leavers(store, later, &mut writer.roster)?;
    }
    report.warnings.extend(writer.finish()?);
    store.adopt_orphans()?;
    Ok(report)
}

/// A withdrawal that has come during the restore would not know someone whom that has dropped.
fn bar_dropped_leavers(store: &Engine, later: &Roster, restored: &mut Roster) -> Result<()> {
    let hasher = restored.bars.hasher(&store.keys)?;
    for id in store.notices().named()?.withdrawn {
        if let (Some(index), None) = (later.find(&id), restored.find(&id)) {
            let person = &later.people[index];
            restored.bars.add(&hasher, &id, true, Time::now());
            restored.bar_former_ids(&hasher, [person], Time::now());
            restored.swaps.withdraw(&hasher, person, false);
        }
    }
    Ok(())
}

/// With the two folders given the wrong way round, a restore would overwrite the good backup.
fn check_is_no_backup(target: &Engine, source: &Engine) -> Result<()> {
    let folder = &target.workspace.folder;
    let remedy = if backup::is_marked(folder) {
        format!("If it has become your store, delete the file `{}` in it", backup::MARK)
    } else if !backup::is_marked(&source.workspace.folder) && backup::is_behind(target, source) {
        "If it is your store, move it aside".into()
    } else {
        return Ok(());
    };
    Err(invalid!(
        "{} is a backup, which a restore never overwrites; name the backup first and the store \
         second. {remedy}",
        shown(folder)
    ))
}

/// Refuses a folder that holds anything but this very store, or what a stopped restore has left.
fn check_may_replace(store: &Engine) -> Result<()> {
    let folder = &store.workspace.folder;
    let refusal =
        |what: &str| Err(invalid!("{} {what}; move it aside, or check the path", shown(folder)));
    match store.check_keys() {
        Ok(()) => return Ok(()),
        Err(Error::WrongKey { .. }) => return refusal("is another store than the backup's"),
        Err(Error::KeyFile { .. }) => {
            return refusal("has had its keys rotated, so nothing of it could be carried over");
        }
        Err(Error::NotAStore { .. } | Error::Damaged(_)) => {}
        Err(error) => return Err(error),
    }
    let mut names = fs::read_dir(folder).at(folder)?.flatten().map(|entry| entry.file_name());
    let is_empty = names.all(|name| {
        let name = name.to_string_lossy();
        ["scratch", "audit.new", notices::FOLDER].contains(&&*name) || name.ends_with(".lock")
    });
    if is_empty || !store.log().salvage().events.is_empty() {
        return Ok(());
    }
    refusal("holds files, and none shows that it is the backup's store")
}

impl Replaced {
    fn read(store: &Engine, report: &mut RestoreReport) -> Result<Self> {
        let mut replaced = Self { roster: None, log: store.log().salvage(), indexes: Vec::new() };
        if let Ok(snapshot) = store.snapshot() {
            let Roster { location, unfinished, .. } = &snapshot.roster;
            replaced.indexes.extend(unfinished.abandoned.iter().cloned());
            if let Some(remote) = &location.remote {
                report.warnings.push(advice!(
                    "the restored store holds its own index; to put that on a server again, use \
                     {REBUILD_ON_SERVER}"
                ));
                // Only an index of the expected generation can be emptied.
                match snapshot.index.search(location.accepted(), &[]) {
                    Err(Error::Diverged) => report.warnings.push(format!(
                        "delete the index {} from the server, if it is there: no withdrawal reaches it",
                        hex::encode(remote.name)
                    )),
                    _ => replaced.indexes.push(location.clone()),
                }
            }
            replaced.indexes.retain(|index| index.remote.is_some());
            let mut roster = snapshot.roster.clone();
            let notices = store.notices();
            notices.apply(&notices.names()?, &mut roster)?;
            replaced.log.extend(&roster.unfinished.unlogged);
            replaced.roster = Some(roster);
        }
        store.snapshots.clear();
        report.is_complete = replaced.roster.is_some();
        Ok(replaced)
    }

    /// What has happened since a backup with this log and this roster.
    fn events_since(&self, earlier: &Salvaged, backup: &Roster) -> Vec<&Event> {
        // The rosters keep the swaps, since the loss of either log must not mix up two genomes.
        let logged: HashSet<_> = self.log.events.iter().map(|event| event.id).collect();
        let swaps = self.roster.iter().flat_map(|roster| &roster.swaps.events);
        let mut events: Vec<_> = swaps.filter(|swap| !logged.contains(&swap.id)).collect();
        let has_unlogged_swaps = !events.is_empty();
        events.extend(&self.log.events);
        if has_unlogged_swaps {
            events.sort_by_key(|event| event.time);
        }
        let done = earlier.events.iter().chain(&backup.swaps.events);
        let done: HashSet<_> = done.map(|event| event.id).collect();
        events.retain(|event| !done.contains(&event.id));
        events
    }

    /// Whether its log has every line since the backup, which it has not if it was begun anew.
    fn has_log_since(&self, earlier: &Salvaged) -> bool {
        let has = |event: &Event| self.log.events.iter().any(|own| own.id == event.id);
        self.log.is_whole && backup::last_backup(earlier).is_none_or(has)
    }
}

/// Makes `draft` a checked copy of the backup with the later changes. Returns its roster, and the
/// backup's log.
fn prepare(
    draft: &Engine,
    backup: &Engine,
    replaced: &Replaced,
    report: &mut RestoreReport,
) -> Result<(Roster, Salvaged)> {
    let snapshot = backup.snapshot().map_err(in_backup)?;
    copy_database(&snapshot, &draft.workspace.folder).map_err(in_backup)?;
    let mut earlier = backup.log().salvage();
    earlier.extend(&snapshot.roster.unfinished.unlogged);
    drop(snapshot);
    draft.log().create()?;
    if let Some(problem) = verify::verify(draft, Depth::Counts)?.problems.pop() {
        return Err(in_backup(Error::Damaged(problem)));
    }

    let job = Job { scrubs_holes: true, ..Job::default() };
    let mut lock = draft.lock_writer(Activity::RESTORE)?;
    let mut writer = draft.writer()?;
    if writer.roster.is_legacy() {
        // Format 1 has no place for all that is carried over.
        scrub::finish_with(draft, lock, writer, job)?;
        lock = draft.lock_writer(Activity::RESTORE)?;
        writer = draft.writer()?;
    }
    let later = replaced.events_since(&earlier, &writer.roster);
    replay::apply(&mut writer, &later, replaced.roster.as_ref(), report)?;
    writer.save()?;
    let drops_empty_sites =
        later.iter().any(|event| matches!(event.action, Action::DroppedEmptySites));
    scrub::finish_with(draft, lock, writer, Job { drops_empty_sites, ..job })?;

    // They are emptied by the first recovery, which must come after the draft has taken its place.
    let mut writer = draft.writer()?;
    writer.roster.unfinished.abandoned.clone_from(&replaced.indexes);
    writer.save()?;
    writer.db.close()?;
    report.participants = writer.roster.people.len() as u64;
    Ok((writer.roster, earlier))
}

fn in_backup(error: Error) -> Error {
    match error {
        Error::Damaged(problem) => invalid!(
            "the backup is damaged, and nothing was restored: {problem}; use another backup"
        ),
        other => other,
    }
}

/// Keeps the store's own log, users and other sealed files, and takes the backup's where it must.
fn carry_files(
    store: &Engine,
    backup: &Engine,
    roster: &Roster,
    earlier: &Salvaged,
    replaced: &Replaced,
    report: &mut RestoreReport,
) -> Result<()> {
    let restored = own_event(Action::Restored { is_complete: report.is_complete })?;
    store.log().merge(roster, |mut log| {
        log.extend(&replaced.log.events);
        log.extend(&earlier.events);
        log.events.push(restored);
        log.events
    })?;
    if !report.is_complete {
        report.warnings.push(
            "the store's list of people could not be read, so later withdrawals may be missing; \
             apply your whole withdrawal list before anyone searches"
                .into(),
        );
    }
    if !replaced.has_log_since(earlier) {
        report.warnings.push(
            "the store's audit log could not be read in full, or was begun anew; check later \
             changes of consent and of users, and the IDs that were merged or swapped"
                .into(),
        );
    }

    let _locks = rekeyed::lock(&store.workspace)?;
    let from = &backup.workspace.folder;
    let to = &store.workspace.folder;
    let keys = &store.keys.rows;
    for name in sealed_files::NAMES {
        if sealed_files::is_whole(to, name, keys) {
            continue;
        }
        if name == users::NAME {
            let removed = removed_users(&replaced.log.not_in(earlier));
            let mut rows = users::read(from, keys).map_err(in_backup)?;
            rows.retain(|row| !removed.contains(row.name.as_str()));
            users::write(to, keys, &rows)?;
        } else {
            sealed_files::copy(from, to, name)?;
        }
    }
    Ok(())
}

fn removed_users<'a>(events: &[&'a Event]) -> HashSet<&'a str> {
    let name = |event: &&'a Event| match &event.action {
        Action::UserRemoved { name } => Some(name.as_str()),
        _ => None,
    };
    events.iter().filter_map(name).collect()
}
