//! Whether a load or a rewrite fits the memory and the disk.

use super::workspace::Workspace;
use crate::disk::files;
use crate::error::{Error, Result};

const MIN_MEMORY: usize = 16 << 20;

/// Disk for a stored pair, for a keyword in a catalogue, and for a pair in a temporary file.
const PAIR_BYTES: u64 = 75;
const KEYWORD_BYTES: u64 = 12;
const SORTING_BYTES: u64 = 45;

/// How much is to be written.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    pub(crate) pairs: u64,
    pub(crate) keywords: u64,
    /// The most pairs that lie in temporary files at one time.
    pub(crate) sorted_pairs: u64,
}

impl Size {
    pub(crate) fn stored_bytes(self) -> u64 {
        self.pairs * PAIR_BYTES + self.keywords * KEYWORD_BYTES
    }
}

pub(crate) fn check_memory(memory: usize) -> Result<()> {
    if memory < MIN_MEMORY {
        return Err(invalid!("the working memory must be at least 16 MiB"));
    }
    Ok(())
}

/// `is_embedded` says whether the index shares the workspace's disk.
pub(crate) fn check_disk(
    workspace: &Workspace,
    is_embedded: bool,
    size: Size,
    memory: usize,
) -> Result<()> {
    let spills = size.sorted_pairs * PAIR_BYTES > memory as u64 / 3;
    let temporary = match (spills, is_embedded) {
        (false, _) => 0,
        // The deltas' temporary file is gone before the entries reach the index.
        (true, true) => size.sorted_pairs * SORTING_BYTES,
        (true, false) => size.sorted_pairs * PAIR_BYTES,
    };
    let pairs = if is_embedded { size.pairs } else { 0 };
    let needed = temporary + Size { pairs, ..size }.stored_bytes();
    let free = files::free_space(&workspace.folder)?;
    if needed > free { Err(Error::NoRoom { needed, free }) } else { Ok(()) }
}
