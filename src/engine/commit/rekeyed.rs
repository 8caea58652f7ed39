//! The files beside the database, on their way to new keys.
//!
//! One roster write commits a rotation. So that these files change with it, their new versions wait
//! in a folder, and whoever first has the new keys after the commit moves them into place.

use super::notices;
use crate::disk::files;
use crate::disk::locks::Guard;
use crate::engine::audit::{self, Log};
use crate::engine::base::keyring::Keyring;
use crate::engine::base::workspace::Workspace;
use crate::error::Result;
use crate::format::{STORE_VERSION, header, sealed_files, users};

const FOLDER: &str = "rekeyed";

/// Keeps everyone else from changing the files. Whoever has it must not wait for a reader.
pub(crate) fn lock(workspace: &Workspace) -> Result<Vec<Guard>> {
    let names = [users::LOCK, audit::LOCK, notices::LOCK];
    names.into_iter().map(|name| workspace.locks.exclusive(name)).collect()
}

/// Writes the new versions, and lets the header accept both keys. The caller holds [`lock`].
pub(crate) fn prepare(workspace: &Workspace, old: &Keyring, new: &Keyring) -> Result<()> {
    let own = &workspace.folder;
    let waiting = own.join(FOLDER);
    files::remove(&waiting)?;
    files::create_folder(&waiting)?;
    Log::new(workspace, old).reseal_to(&waiting, &new.rows)?;
    sealed_files::reseal(own, &old.rows, &waiting, &new.rows)?;
    new.header(STORE_VERSION).write(&waiting)?;
    let mut both = old.header(STORE_VERSION);
    both.key_marks.push(new.mark());
    both.write(own)
}

/// Comes after the commit. The caller holds [`lock`]. Safe to repeat.
pub(crate) fn move_into_place(workspace: &Workspace) -> Result<()> {
    let own = &workspace.folder;
    let waiting = own.join(FOLDER);
    if waiting.join(header::NAME).exists() {
        // They are under the old keys, and the commit has put them into the roster.
        files::remove(&own.join(notices::FOLDER))?;
    }
    // The header comes last, since it tells that the others are done.
    for name in sealed_files::NAMES.into_iter().chain([audit::NAME, header::NAME]) {
        if waiting.join(name).exists() {
            files::rename(&waiting.join(name), &own.join(name))?;
        }
    }
    files::remove(&waiting)
}

/// Completes a rotation that was stopped after its commit.
pub(crate) fn finish(workspace: &Workspace) -> Result<()> {
    let _locks = lock(workspace)?;
    move_into_place(workspace)
}

/// Takes back [`prepare`], for a rotation that has not committed.
pub(crate) fn discard(workspace: &Workspace, old: &Keyring) -> Result<()> {
    let waiting = workspace.folder.join(FOLDER);
    if waiting.exists() {
        old.header(STORE_VERSION).write(&workspace.folder)?;
    }
    files::remove(&waiting)
}
