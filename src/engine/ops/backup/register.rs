//! Remembers where backups were made, so that a receipt can name those that still hold someone.

use std::path::Path;

use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::workspace::real_path;
use crate::engine::commit::handle::Engine;
use crate::engine::roster::Roster;
use crate::engine::roster::bars::Bar;
use crate::error::{Result, shown, some_of};
use crate::format::Time;
use crate::format::sealed_files::backups::{self, BackupRow};
use crate::format::sealing::NameHash;

/// Records that the backup in `folder` now has `roster`. The caller holds the writer's lock. A store
/// on a disk that takes no writes can still be backed up, so a failure is a warning.
pub(super) fn note(engine: &Engine, folder: &Path, roster: &Roster) {
    let time = Time::now();
    let just_erased = roster.bars.by_id.iter().filter(|(_, bar)| gone_since(bar) >= Some(time));
    let just_erased = just_erased.map(|(hash, _)| start_of(hash)).collect();
    let noted = name_of(folder).and_then(|folder| {
        let mut rows = read(engine)?;
        rows.retain(|row| row.folder != folder);
        rows.push(BackupRow { folder, time, just_erased });
        rows.sort_by(|a, b| a.folder.cmp(&b.folder));
        backups::write(&engine.workspace.folder, &engine.keys.rows, &rows)
    });
    if let Err(error) = noted {
        engine.workspace.warn(&format!("receipts will not know of this backup: {error}"));
    }
}

/// Takes a backup that has been deleted off the list.
pub(crate) fn forget(engine: &Engine, folder: &Path) -> Result<()> {
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let name = name_of(folder)?;
    let mut rows = read(engine)?;
    let Some(place) = rows.iter().position(|row| row.folder == name) else {
        let known =
            if rows.is_empty() { "none".into() } else { some_of(rows.iter().map(|it| &it.folder)) };
        return Err(invalid!(
            "the store knows of no backup {}; it knows of {known}",
            shown(folder)
        ));
    };
    rows.remove(place);
    backups::write(&engine.workspace.folder, &engine.keys.rows, &rows)
}

/// The folders of the backups that are older than the erasure of one of `ids`. With `is_new`, there is
/// an erasure that `roster` may not show.
pub(crate) fn not_updated<'a>(
    engine: &Engine,
    roster: &Roster,
    ids: impl IntoIterator<Item = &'a ParticipantId>,
    is_new: bool,
) -> Result<Vec<String>> {
    let hasher = roster.bars.hasher(&engine.keys)?;
    let bars = ids.into_iter().filter_map(|id| roster.bars.by_id.get_key_value(&hasher.id(id)));
    let erased: Vec<_> = bars.filter(|(_, bar)| bar.was_present != Some(false)).collect();
    let is_after = |row: &BackupRow, hash, bar| {
        gone_since(bar)
            .is_some_and(|gone| gone < row.time || row.just_erased.contains(&start_of(hash)))
    };
    // No erasure must fail for the sake of this list.
    let mut rows = read(engine).unwrap_or_else(|error| {
        engine.workspace.warn(&format!("the list of backups cannot be read: {error}"));
        Vec::new()
    });
    rows.retain(|row| is_new || !erased.iter().all(|&(hash, bar)| is_after(row, hash, bar)));
    Ok(rows.into_iter().map(|row| row.folder).collect())
}

/// From when on a copy of the store tells nothing of the person. Format 1 has only the first date.
fn gone_since(bar: &Bar) -> Option<Time> {
    if bar.was_present.is_none() { Some(bar.barred) } else { bar.scrubbed }
}

fn start_of(hash: &NameHash) -> [u8; 2] {
    [hash[0], hash[1]]
}

fn read(engine: &Engine) -> Result<Vec<BackupRow>> {
    let rows = backups::read(&engine.workspace.folder, &engine.keys.rows)?;
    if rows.is_none() {
        engine
            .workspace
            .warn("the list of backups cannot be read, so receipts name only later ones");
    }
    Ok(rows.unwrap_or_default())
}

fn name_of(folder: &Path) -> Result<String> {
    Ok(real_path(folder)?.to_string_lossy().into_owned())
}
