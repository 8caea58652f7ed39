//! Changes a database all at once: a copy is changed at leisure, and then takes its place.

use std::fs::{self, File};
use std::path::Path;

use rustix::fs::{CWD, RenameFlags, renameat_with};

use crate::disk::locks::gate::Gate;
use crate::disk::{faults, files};
use crate::error::{At, Result};

/// Gives the root `to` a copy of the database under the root `from`, whose writer the caller is.
/// RocksDB never changes a table file, so the two share those where the file system can link them.
pub(crate) fn clone_into(from: &Path, to: &Path) -> Result<()> {
    let from = from.join("db");
    let to = to.join("db");
    files::create_folder(&to)?;
    for entry in fs::read_dir(&from).at(&from)? {
        let name = entry.at(&from)?.file_name();
        let original = from.join(&name);
        let copy = to.join(&name);
        let is_table = original.extension().is_some_and(|extension| extension == "sst");
        if !is_table || fs::hard_link(&original, &copy).is_err() {
            fs::copy(&original, &copy).and_then(|_| File::open(&copy)?.sync_all()).at(&copy)?;
        }
    }
    files::sync_folder(&to)
}

/// Moves the closed database under the root `from` to the root `to`, whose writer the caller is.
/// The one that was there ends up under `from`.
pub(crate) fn put_in_place(from: &Path, to: &Path, gate: &Gate) -> Result<()> {
    let new = from.join("db");
    let place = to.join("db");
    let _alone = gate.shut()?;
    if !place.exists() {
        return files::rename(&new, &place);
    }
    faults::step(&place)?;
    files::inherit_permissions(&new, &place)?;
    if renameat_with(CWD, &new, CWD, &place, RenameFlags::EXCHANGE).is_ok() {
        return files::sync_folder(to);
    }
    // NFS cannot exchange two names. A crash between these steps leaves the store without its
    // database, which is an error for every reader and so never a wrong answer.
    let old = from.join("db.old");
    files::rename(&place, &old)?;
    files::rename(&new, &place).inspect_err(|_| drop(fs::rename(&old, &place)))
}
