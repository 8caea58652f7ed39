//! The gene annotations: one sealed file for all builds. It holds nothing of any participant.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::sealing::RowKeys;
use crate::error::{Result, damaged};

pub(crate) const NAME: &str = "annotations";

/// By a build's bit, each in order of symbol.
pub(crate) type Annotations = BTreeMap<u8, Vec<GeneRow>>;

#[derive(Serialize, Deserialize)]
pub(crate) struct GeneRow {
    pub(crate) symbol: String,
    pub(crate) id: String,
    pub(crate) chromosome: String,
    /// Counted from 1, with both ends included.
    pub(crate) start: u64,
    pub(crate) end: u64,
}

/// A store that never had an annotation has no such file.
pub(crate) fn read(folder: &Path, keys: &RowKeys) -> Result<Annotations> {
    keys.read_file(folder, NAME)?.ok_or_else(|| damaged("the annotations file is altered"))
}

pub(crate) fn write(folder: &Path, keys: &RowKeys, annotations: &Annotations) -> Result<()> {
    keys.write_file(folder, NAME, annotations)
}
