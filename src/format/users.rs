//! The users of the vetter's service: one sealed file, which either key may replace.
//!
//! It is no part of the roster, so that a vetter can manage users, and need not wait for a load.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::sealing::RowKeys;
use crate::error::{Result, damaged};

pub(crate) const NAME: &str = "users";
/// Held while the file is changed.
pub(crate) const LOCK: &str = "users.lock";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct UserRow {
    pub(crate) name: String,
    /// SHA-256 of the token, which is random and so needs neither salt nor stretching.
    pub(crate) token_hash: [u8; 32],
    /// Any limit beyond the rate follows the level in this text. A release that does not know the
    /// limit then refuses the user, where it would have passed over a new field.
    pub(crate) level: String,
    pub(crate) purpose: String,
    pub(crate) rate: u32,
}

/// In order of name. A store that never had a user has no such file.
pub(crate) fn read(folder: &Path, keys: &RowKeys) -> Result<Vec<UserRow>> {
    keys.read_file(folder, NAME)?.ok_or_else(|| damaged("the users file is altered"))
}

pub(crate) fn write(folder: &Path, keys: &RowKeys, rows: &[UserRow]) -> Result<()> {
    keys.write_file(folder, NAME, &rows)
}
