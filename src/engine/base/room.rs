//! Whether a load or a rewrite fits the memory and the disk.

use std::iter::Sum;

use super::workspace::Workspace;
use crate::disk::files;
use crate::error::{Error, Result};
use crate::format::v3::Packing;

const MIN_MEMORY: usize = 16 << 20;

/// Disk for an entry without its calls and for its delta, when stored and in a temporary file.
const ENTRY_BYTES: u64 = 75;
const SORTING_BYTES: u64 = 45;

/// Disk in a catalogue: for a keyword in the paper's layout, and for an attribute of a packed segment.
const KEYWORD_BYTES: u64 = 12;
const ATTRIBUTE_BYTES: u64 = 14;

/// The size of some segments.
#[derive(Clone, Copy, Default)]
pub(crate) struct Size {
    pub(crate) entries: u64,
    /// The calls that packed entries hold.
    pub(crate) call_bytes: u64,
    /// Those of the paper's layout.
    pub(crate) keywords: u64,
    /// Those of packed segments.
    pub(crate) attributes: u64,
}

impl Size {
    pub(crate) fn of_segment(entries: u64, keywords: u64, packing: Option<Packing>) -> Self {
        match packing {
            Some(Packing { entry_words, attributes, .. }) => {
                let call_bytes = entries * 8 * u64::from(entry_words);
                Self { entries, call_bytes, keywords: 0, attributes }
            }
            None => Self { entries, keywords, ..Self::default() },
        }
    }

    pub(crate) fn stored_bytes(self) -> u64 {
        self.index_bytes() + self.keywords * KEYWORD_BYTES + self.attributes * ATTRIBUTE_BYTES
    }

    pub(crate) fn index_bytes(self) -> u64 {
        self.entries * ENTRY_BYTES + self.call_bytes
    }
}

impl Sum for Size {
    fn sum<I: Iterator<Item = Self>>(sizes: I) -> Self {
        sizes.fold(Self::default(), |sum, size| Self {
            entries: sum.entries + size.entries,
            call_bytes: sum.call_bytes + size.call_bytes,
            keywords: sum.keywords + size.keywords,
            attributes: sum.attributes + size.attributes,
        })
    }
}

pub(crate) fn check_memory(memory: usize) -> Result<()> {
    if memory < MIN_MEMORY {
        return Err(invalid!("the working memory must be at least 16 MiB"));
    }
    Ok(())
}

/// `is_embedded` says whether the index shares the workspace's disk. `size` is to be written, and
/// `sorted` is the most of that which lies in temporary files at one time.
pub(crate) fn check_disk(
    workspace: &Workspace,
    is_embedded: bool,
    [size, sorted]: [Size; 2],
    memory: usize,
) -> Result<()> {
    let spills = sorted.index_bytes() > memory as u64 / 3;
    let temporary = match (spills, is_embedded) {
        (false, _) => 0,
        // The deltas' temporary file is gone before the entries reach the index.
        (true, true) => sorted.entries * SORTING_BYTES + sorted.call_bytes,
        (true, false) => sorted.index_bytes(),
    };
    let elsewhere = if is_embedded { 0 } else { size.index_bytes() };
    let needed = temporary + size.stored_bytes() - elsewhere;
    let free = files::free_space(&workspace.folder)?;
    if needed > free { Err(Error::NoRoom { needed, free }) } else { Ok(()) }
}
