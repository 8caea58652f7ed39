//! How much of their daily budget each user has spent: one sealed file, which a vetter replaces.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::sealing::RowKeys;
use crate::error::{Result, damaged};

pub(crate) const NAME: &str = "spent";

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Spent {
    /// Days since 1970, in UTC.
    pub(crate) day: u64,
    /// That day's queries by user's name, for those who have a budget.
    pub(crate) queries: BTreeMap<String, u32>,
}

pub(crate) fn read(folder: &Path, keys: &RowKeys) -> Result<Spent> {
    keys.read_file(folder, NAME)?.ok_or_else(|| {
        damaged("the file `spent` is altered (deleting it starts today's budgets anew)")
    })
}

#[cfg(feature = "net")]
pub(crate) fn write(folder: &Path, keys: &RowKeys, spent: &Spent) -> Result<()> {
    keys.write_file(folder, NAME, spent)
}
