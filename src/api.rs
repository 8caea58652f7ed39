//! [`Store`], the library's front. Its methods only pass on to the layers below.

mod corrections;
mod keys;
mod loading;
mod maintenance;
mod people;
mod releases;
mod reporting;
mod searching;
pub(crate) mod setters;
mod snapshot;
#[cfg(feature = "net")]
mod users;

use std::fmt;
use std::path::Path;

use serde::Serialize;

use crate::disk::files;
use crate::engine::base::layout::Layout;
use crate::engine::base::options::{CreateOptions, OpenOptions};
use crate::engine::base::rules::Density;
use crate::engine::commit::handle::Engine;
use crate::engine::ops::create;
use crate::error::Result;
use crate::genomics::stored::rules::GenomicRules;
pub use snapshot::Snapshot;

/// An open store.
///
/// Any number of threads and processes may use one store at once. A search sees it before or after
/// each change, and a second writer waits for the first. Every change is all or nothing, and
/// durable when its call returns.
///
/// Drop it before the process exits, so that RocksDB is closed by then.
pub struct Store {
    pub(crate) engine: Engine,
}

/// A store's size and settings.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the store's format.
    pub format_version: u32,
    /// People present.
    pub participants: u64,
    /// Their entries, padding included.
    pub pairs: u64,
    /// Their genotypes, values and keywords, whether or not those need an entry. Format 1 did not
    /// count the calls that it left out.
    pub calls: u64,
    /// Keywords that have entries, counted once in each segment.
    pub keywords: u64,
    /// Segments. A store in format 1 counts as one.
    pub segments: u64,
    /// Those with holes, from which key holders can tell what a departed person had.
    pub unscrubbed: u64,
    /// The size of the store's folder, which does not hold an index that is on a server.
    pub bytes: u64,
    /// The arithmetic in use: `ifma` or `portable`.
    pub kernel: &'static str,
    /// The size of the RSA modulus.
    pub rsa_bits: u32,
    /// How new genotypes are stored.
    pub layout: Layout,
    /// The most enrolments in a new segment of genotypes, or 0 for no limit.
    pub segment_size: u32,
    /// The data server's URL, if the index is on one.
    pub server: Option<String>,
    /// The index's name on that server.
    pub index: Option<String>,
}

impl Store {
    /// Makes a store in `folder`, which must be new or empty, and writes its key file.
    ///
    /// Without the key file nothing can be read from the store again, so keep a copy of it.
    ///
    /// # Errors
    ///
    /// * [`NotEmpty`](crate::Error::NotEmpty) if the folder holds something.
    /// * [`KeyFile`](crate::Error::KeyFile) if the key file exists, or would lie inside the folder.
    /// * [`Server`](crate::Error::Server) if the data server cannot be used.
    ///
    /// # Examples
    ///
    /// ```
    /// use ace_store::{CreateOptions, OpenOptions, Store};
    ///
    /// # let scratch = tempfile::tempdir()?;
    /// # let folder = scratch.path().join("cohort");
    /// # let key_file = scratch.path().join("secret.key");
    /// let open = OpenOptions::default().key_file(key_file);
    /// drop(Store::create(&folder, &CreateOptions::default().open(open.clone()))?);
    /// assert_eq!(Store::open(&folder, &open)?.info()?.participants, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn create(folder: impl AsRef<Path>, options: &CreateOptions) -> Result<Self> {
        Ok(Self { engine: create::create(folder.as_ref(), options, &GenomicRules)? })
    }

    /// Opens the store in `folder`, with the key file beside it unless `options` names another.
    ///
    /// # Errors
    ///
    /// * [`NotAStore`](crate::Error::NotAStore) if the folder holds none.
    /// * [`KeyMissing`](crate::Error::KeyMissing) or [`WrongKey`](crate::Error::WrongKey) without this store's key file.
    /// * [`NewerFormat`](crate::Error::NewerFormat) if a later release wrote the store.
    pub fn open(folder: impl AsRef<Path>, options: &OpenOptions) -> Result<Self> {
        Ok(Self { engine: Engine::open(folder.as_ref(), options, &GenomicRules)? })
    }

    /// The key file that the store was opened with.
    pub fn key_file(&self) -> &Path {
        &self.engine.key_file
    }

    /// The store's size and settings.
    pub fn info(&self) -> Result<Info> {
        let server = &self.engine.keys.vetter.server;
        self.engine.read(|snapshot| {
            let roster = &snapshot.roster;
            let remote = roster.location.remote.as_ref();
            Ok(Info {
                format_version: roster.version,
                participants: roster.people.len() as u64,
                pairs: roster.pairs(),
                calls: roster.calls(),
                keywords: roster.keywords(),
                segments: snapshot.segments.len() as u64,
                unscrubbed: roster.unscrubbed() as u64,
                bytes: files::size(&self.engine.workspace.folder)?,
                kernel: server.kernel.name(),
                rsa_bits: server.permutation.modulus().len() as u32 * 8,
                layout: roster.settings.layout,
                segment_size: roster.settings.segment_size(Density::Dense),
                server: remote.map(|remote| remote.url.clone()),
                index: remote.map(|remote| hex::encode(remote.name)),
            })
        })
    }
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = &self.engine.workspace.folder;
        f.debug_struct("Store").field("folder", folder).finish_non_exhaustive()
    }
}
