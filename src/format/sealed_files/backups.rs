//! The backups that a store has made: one sealed file, so that a backup changes no roster.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::format::Time;
use crate::format::sealing::RowKeys;

pub(crate) const NAME: &str = "backups";

#[derive(Serialize, Deserialize)]
pub(crate) struct BackupRow {
    /// Absolute.
    pub(crate) folder: String,
    /// When it was made or last updated.
    pub(crate) time: Time,
    /// Times are whole seconds. These tell the erasures of that second which came first: each is the
    /// start of a hash on the withdrawal list, and too short to name anyone.
    pub(crate) just_erased: Vec<[u8; 2]>,
}

/// In order of folder. `None` if the file does not open, as after an earlier release has rotated the keys.
pub(crate) fn read(folder: &Path, keys: &RowKeys) -> Result<Option<Vec<BackupRow>>> {
    keys.read_file(folder, NAME)
}

pub(crate) fn write(folder: &Path, keys: &RowKeys, rows: &[BackupRow]) -> Result<()> {
    keys.write_file(folder, NAME, &rows)
}
