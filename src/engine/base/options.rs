//! The options of the store's operations, and progress reports.
//!
//! Each struct starts from its `Default`, and is then changed by its fields or its setters.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::layout::{Layout, PAIRS_SEGMENT_SIZE, Settings};
use super::location::ServerAddress;
use crate::error::{Error, Result};
use crate::format::passphrase::Passphrase;

/// How to open a store.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct OpenOptions {
    /// The key file. The default is `STORE.key`, beside the store's folder.
    pub key_file: Option<PathBuf>,
    /// The key file's passphrase, if it has one. A new store's key file is put under it.
    pub passphrase: Option<Passphrase>,
    /// Threads for each operation. The default, 0, is one for each core.
    pub threads: usize,
    /// Called from the working threads as long operations go on. It must not use the store.
    pub progress: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
    /// Told of what is amiss and stops nothing: a key file that others can read, or a search that
    /// the audit log could not take.
    #[allow(clippy::type_complexity, reason = "it reads as `progress` does")]
    pub warnings: Option<Arc<dyn Fn(&str) + Send + Sync>>,
    /// Lets another thread stop the store's long operations.
    pub cancel: Option<CancelToken>,
    /// Give fields, values and marker IDs as their files spelt them in the calls that otherwise give
    /// them in lower case, such as [`Store::fields`](crate::Store::fields).
    pub as_typed: bool,
}

/// Stops long operations with [`Error::Cancelled`]. Its clones share it.
///
/// A cancelled load stores nothing. A cancelled withdrawal still erases its people's entries, and
/// leaves the rest of its scrub undone.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// Stops the operations under way, and any later ones until [`Self::reset`].
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets operations run again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Whether operations are being stopped.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

/// How far an operation has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What it is doing.
    pub stage: Stage,
    /// How much of that is done, in the stage's unit.
    pub done: u64,
    /// How much there is to do, or 0 if that is not known.
    pub total: u64,
    /// About how long the whole stage takes, where that is known beforehand.
    pub estimate: Option<Duration>,
    /// In [`Stage::Waiting`], what for, where that is known.
    pub awaited: Option<Awaited>,
}

/// What an operation waits for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Awaited {
    /// In words, such as `a load`. Any reader, also an export or a snapshot, is `a search`.
    pub activity: &'static str,
    /// The ID of the process that does it, on that process's machine, where that is known.
    pub process: Option<u32>,
    /// Whether that process is known to be suspended, as by Ctrl-Z.
    pub is_suspended: bool,
    /// Whether what waits is a withdrawal or a change of consent that new searches already heed.
    pub is_heeded: bool,
}

/// A part of a long operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Waiting for a writer, or a long search, to finish.
    Waiting,
    /// Reading input files. Counts rows.
    Reading,
    /// Bringing together what the files say of each site. Counts rows.
    Grouping,
    /// Computing entries. Counts entries.
    Encrypting,
    /// Writing the index. Counts entries and deltas.
    Writing,
    /// Removing entries and purging their bytes.
    Erasing,
    /// Reading every entry, to verify. Counts entries.
    Checking,
    /// Rewriting the segments that someone has left. Counts entries, once read and once written.
    Scrubbing,
    /// Joining small segments. Counts as a scrub does.
    Merging,
    /// Rewriting what is in an older format. Counts as a scrub does.
    Upgrading,
    /// Rewriting all segments. Counts as a scrub does.
    Rebuilding,
    /// Going over the sites, for counts, a matrix or an export. Counts sites.
    Scanning,
}

/// What is told of progress.
pub(crate) type Reporter = Arc<dyn Fn(Progress) + Send + Sync>;

/// How to make a store.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CreateOptions {
    /// How to open it. Its key file is written where this says.
    pub open: OpenOptions,
    /// 2048, the default, or 3072.
    pub rsa_bits: u32,
    /// How genotypes are stored.
    pub layout: Layout,
    /// Enrolments that are stored together. A withdrawal rewrites its segment, and the server sees
    /// which segments a search reads. 0 makes one segment of the whole store.
    ///
    /// The default, 128, gives packed segments 768 enrolments. To give them 128, use the
    /// [setter](#method.segment_size).
    pub segment_size: u32,
    /// Whether the setter was used.
    pub(crate) is_size_chosen: bool,
    /// The data server that is to hold the index. By default the store's own folder holds it.
    pub server: Option<ServerAddress>,
}

impl Default for CreateOptions {
    fn default() -> Self {
        Self {
            open: OpenOptions::default(),
            rsa_bits: 2048,
            layout: Layout::default(),
            segment_size: PAIRS_SEGMENT_SIZE,
            is_size_chosen: false,
            server: None,
        }
    }
}

impl CreateOptions {
    pub(crate) fn settings(&self) -> Settings {
        let settings = Settings::new(self.layout, self.segment_size);
        if self.is_size_chosen { settings.with_size(self.segment_size) } else { settings }
    }
}

/// What a load does about a person who already has data of the same kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IfLoaded {
    /// Refuse the load.
    #[default]
    Refuse,
    /// Keep the old data beside the new.
    Append,
    /// Erase the old data, as a withdrawal would.
    Replace,
    /// Replace the old values of the fields and sites that the load has for this person, and keep
    /// the rest. A missing value or call replaces nothing.
    Update,
}

pub(crate) const DEFAULT_MEMORY: usize = 1 << 30;

/// How to load.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoadOptions {
    /// What to do about people who are loaded already.
    pub if_loaded: IfLoaded,
    /// Take in people who have withdrawn. By default they are skipped.
    pub reconsent: bool,
    /// Let the load widen a consent that [`Store::set_consent`](crate::Store::set_consent) has set.
    pub widen_consent: bool,
    /// Say that the files have been corrected since a [swap](crate::Store::swap_genotypes). The store
    /// then forgets the swap for each person whose genotypes the load has.
    pub swap_corrected: bool,
    /// Working memory in bytes: 1 GiB by default, and at least 16 MiB. The rest is sorted on disk.
    pub memory: usize,
    /// Check and count, and change nothing.
    pub dry_run: bool,
    /// Leave the scrub of replaced data, and the merging of small segments, to a later scrub.
    pub no_scrub: bool,
}

impl Default for LoadOptions {
    fn default() -> Self {
        Self {
            if_loaded: IfLoaded::Refuse,
            reconsent: false,
            widen_consent: false,
            swap_corrected: false,
            memory: DEFAULT_MEMORY,
            dry_run: false,
            no_scrub: false,
        }
    }
}

/// How to withdraw.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WithdrawOptions {
    /// Bar unknown IDs from later loads too, since a withdrawal can arrive before the data.
    pub bar_unknown: bool,
    /// Do not look for their genotypes under other IDs, which reads some of everyone's.
    pub no_duplicate_check: bool,
    /// Keep no record that these people have withdrawn, so that a later load takes them in.
    pub forget: bool,
    /// Stop once their entries are erased. Until a scrub, key holders can tell what they had.
    pub no_scrub: bool,
    /// As [`ScrubOptions::drop_empty_sites`].
    pub drop_empty_sites: bool,
    /// Treat an unknown ID like any other, even where a present one looks like it.
    pub exact: bool,
    /// Have [`Store::read_withdrawal_list`](crate::Store::read_withdrawal_list) take every row, also
    /// where rows are hidden or struck through, or a column tells some from the others.
    pub all_rows: bool,
    /// The sheet that holds that list, by its name or its number from 1, where a workbook has several.
    pub sheet: Option<String>,
    /// The name of that list's [encoding](crate::TextEncoding), if it has no byte-order mark.
    pub encoding: Option<String>,
    /// Tell what would happen, and change nothing.
    pub dry_run: bool,
}

/// How to scrub, or to upgrade.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScrubOptions {
    /// Also forget each site at which nobody present differs from the reference. Such a site can
    /// show where a departed person had a variant. The others' calls there are lost with it.
    pub drop_empty_sites: bool,
    /// Working memory in bytes, as for a load.
    pub memory: usize,
}

impl Default for ScrubOptions {
    fn default() -> Self {
        Self { drop_empty_sites: false, memory: DEFAULT_MEMORY }
    }
}

/// How to rebuild.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RebuildOptions {
    /// Move the index to this data server. By default it stays where it is.
    pub server: Option<ServerAddress>,
    /// Store genotypes in this layout from now on. By default it stays as it is.
    pub layout: Option<Layout>,
    /// The same for [`CreateOptions::segment_size`], which then holds for both layouts.
    pub segment_size: Option<u32>,
    /// Working memory in bytes, as for a load.
    pub memory: usize,
}

impl Default for RebuildOptions {
    fn default() -> Self {
        Self { server: None, layout: None, segment_size: None, memory: DEFAULT_MEMORY }
    }
}

/// How to give a store new keys.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RotateOptions {
    /// The new key file's passphrase. By default it has the old file's, if that has one.
    pub new_passphrase: Option<Passphrase>,
    /// Working memory in bytes, as for a load.
    pub memory: usize,
}

impl Default for RotateOptions {
    fn default() -> Self {
        Self { new_passphrase: None, memory: DEFAULT_MEMORY }
    }
}
