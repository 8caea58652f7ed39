//! The small files in a store's folder that are sealed whole, each bound to its name.

pub(crate) mod backups;

use std::path::Path;

use super::sealing::RowKeys;
use crate::disk::files;
use crate::error::{Result, damaged};

/// A backup, a restore and a change of keys carry each of these. A store need not have them.
pub(crate) const NAMES: [&str; 4] =
    [super::users::NAME, super::annotations::NAME, super::spent::NAME, backups::NAME];

/// Whether `folder` has the file `name`, and it opens under `keys`.
pub(crate) fn is_whole(folder: &Path, name: &str, keys: &RowKeys) -> bool {
    let sealed = files::read(&folder.join(name)).ok().flatten();
    sealed.is_some_and(|sealed| keys.sealer().0.open(name.as_bytes(), &sealed).is_some())
}

/// Makes the file `name` in `to` what it is in `from`, where it may be absent.
pub(crate) fn copy(from: &Path, to: &Path, name: &str) -> Result<()> {
    match files::read(&from.join(name))? {
        Some(sealed) => files::replace(&to.join(name), &sealed),
        None => files::remove(&to.join(name)),
    }
}

/// Writes each file that `from` has into `to`, under other keys.
pub(crate) fn reseal(from: &Path, old: &RowKeys, to: &Path, new: &RowKeys) -> Result<()> {
    for name in NAMES {
        let Some(sealed) = files::read(&from.join(name))? else { continue };
        let plain = old.sealer().0.open(name.as_bytes(), &sealed);
        // An earlier release leaves this one under the keys that it replaces.
        if plain.is_none() && name == backups::NAME {
            continue;
        }
        let plain = plain.ok_or_else(|| damaged(format!("the {name} file is altered")))?;
        files::create(&to.join(name), &new.sealer().0.seal(name.as_bytes(), &plain))?;
    }
    Ok(())
}
