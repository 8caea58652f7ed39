//! Rewrites, checks and copies of a whole store, and its audit log.

use std::path::Path;

use super::Store;
use crate::access::audit::{self, AuditRecord};
use crate::engine::base::location::ServerAddress;
use crate::engine::base::options::{OpenOptions, RebuildOptions, ScrubOptions};
use crate::engine::ops::backup::{self, BackupReport};
use crate::engine::ops::rebuild::{self, RebuildReport};
use crate::engine::ops::restore::{self, RestoreReport};
use crate::engine::ops::verify::{self, Depth, Verification};
use crate::engine::rewrite::scrub::{self, ScrubReport};
use crate::error::Result;
use crate::genomics::stored::rules::GenomicRules;

impl Store {
    /// Rewrites the segments that someone has left, and merges small ones once enough have gathered.
    ///
    /// Searches go on meanwhile, and other changes get their turn between two segments. If it is
    /// stopped, the next call goes on where it was.
    ///
    /// # Errors
    ///
    /// * [`NoRoom`](crate::Error::NoRoom) if a segment's new copy would not fit the disk.
    /// * [`Damaged`](crate::Error::Damaged) if a segment cannot be read. The others are scrubbed first.
    /// * [`Server`](crate::Error::Server) if the data server cannot be used.
    pub fn scrub(&self, options: &ScrubOptions) -> Result<ScrubReport> {
        scrub::scrub(&self.engine, options)
    }

    /// Brings a store of an older format to the current one. The first change to its index would do
    /// so too. It takes about twice as long as loading everything, and the disk for a second copy.
    ///
    /// # Errors
    ///
    /// [`NoRoom`](crate::Error::NoRoom) without that disk, and [`Server`](crate::Error::Server) if the data server
    /// is down or of the first release. The store then keeps its format. A server of the second release
    /// takes no packed segment, and [`ScrubReport::unpacked`] counts those that must wait for a newer one.
    pub fn upgrade(&self, options: &ScrubOptions) -> Result<ScrubReport> {
        scrub::upgrade(&self.engine, options)
    }

    /// Rewrites the whole store with fresh chains and only the present people, under the same key
    /// file. It takes about twice as long as loading everything, and the disk for a second copy.
    ///
    /// # Errors
    ///
    /// [`NoRoom`](crate::Error::NoRoom) without that disk. After
    /// [`ErasureUnfinished`](crate::Error::ErasureUnfinished) the new copy is in use, and the old one is not
    /// erased yet. After any other error the store is as it was.
    pub fn rebuild(&self, options: &RebuildOptions) -> Result<RebuildReport> {
        rebuild::rebuild(&self.engine, options)
    }

    /// Records a new address, certificate authority or token for the server that holds the index.
    /// Nothing changes unless that server answers with this store's index.
    pub fn reconnect(&self, server: &ServerAddress) -> Result<()> {
        rebuild::reconnect(&self.engine, server)
    }

    /// Checks the store, with the trustee's key. Writers wait meanwhile, and searches go on.
    ///
    /// Damage is reported in the result. An error means that the check could not be made.
    pub fn verify(&self, depth: Depth) -> Result<Verification> {
        verify::verify(&self.engine, depth)
    }

    /// Writes a consistent, embedded copy to `folder`, which must be new or empty. It opens with
    /// the same key file. Later withdrawals reach it only by [`Store::update_backup`].
    ///
    /// # Errors
    ///
    /// [`NotEmpty`](crate::Error::NotEmpty) if the folder holds something.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<()> {
        backup::backup(&self.engine, folder.as_ref()).map(drop)
    }

    /// Brings the backup in `folder` up to date, erasures included, by copying the segments that
    /// have changed. Makes one if the folder is new or empty. A crash leaves the old or the new.
    ///
    /// # Errors
    ///
    /// If `folder` holds another store, has other keys, or has changes that this store lacks.
    pub fn update_backup(&self, folder: impl AsRef<Path>) -> Result<BackupReport> {
        backup::update(&self.engine, folder.as_ref())
    }

    /// Stops receipts from naming the backup that was in `folder`. Call it once that is deleted.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the store has made no backup there.
    pub fn forget_backup(&self, folder: impl AsRef<Path>) -> Result<()> {
        backup::register::forget(&self.engine, folder.as_ref())
    }

    /// Puts a copy of `backup` in the place of the store in `folder`, which may be damaged or gone.
    ///
    /// Later loads and corrections of data are lost. Later withdrawals, narrowed consent, changed
    /// IDs, the users and the audit log are carried over where they can be read. The key file is
    /// looked for as by [`Store::open`] of `folder`. The restored store is embedded.
    ///
    /// # Errors
    ///
    /// If the backup is damaged, or `folder` holds a backup or something other than the backup's store.
    pub fn restore(
        backup: impl AsRef<Path>,
        folder: impl AsRef<Path>,
        options: &OpenOptions,
    ) -> Result<RestoreReport> {
        restore::restore(backup.as_ref(), folder.as_ref(), options, &GenomicRules)
    }

    /// Passes each record of the audit log to `visit`, oldest first.
    pub fn audit(&self, visit: impl FnMut(AuditRecord)) -> Result<()> {
        audit::read(&self.engine, visit)
    }
}
