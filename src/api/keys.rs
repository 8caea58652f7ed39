//! Key files: for a vetter, under a passphrase, and new ones.

use std::path::Path;

use super::Store;
use crate::engine::base::key_files;
use crate::engine::base::options::RotateOptions;
use crate::engine::commit::handle::Engine;
use crate::engine::ops::rebuild::RebuildReport;
use crate::engine::ops::rotate;
use crate::error::Result;
use crate::format::audit::{Action, KeyAction};
use crate::format::passphrase::Passphrase;

impl Store {
    /// Writes a key file that can search this store, and can neither load nor withdraw. It has no
    /// passphrase.
    pub fn write_vetter_key(&self, path: impl AsRef<Path>) -> Result<()> {
        let Engine { workspace, keys, .. } = &self.engine;
        key_files::write_for_vetter(&workspace.folder, path.as_ref(), &keys.keys)?;
        self.engine.log_or_warn(Action::Key(KeyAction::VetterKeyWritten), "the new key file")
    }

    /// Puts the key file that the store was opened with under a passphrase, or with `None` under
    /// none. Copies of the file stay as they are.
    ///
    /// # Errors
    ///
    /// If the passphrase is empty, the keys have been rotated since the store was opened, or the
    /// crate was built without its `passphrase` feature.
    pub fn set_passphrase(&self, passphrase: Option<&Passphrase>) -> Result<()> {
        // After a rotation, the file of that name may hold the only copy of the new keys.
        self.engine.check_keys()?;
        key_files::set_passphrase(
            &self.engine.absolute_key_file,
            &self.engine.keys.keys,
            passphrase,
        )?;
        let action = passphrase.map_or(KeyAction::PassphraseRemoved, |_| KeyAction::PassphraseSet);
        self.engine.log_or_warn(Action::Key(action), "the change of passphrase")
    }

    /// Writes a new key file to `out`, and rewrites the whole store under it, as a rebuild does.
    ///
    /// Afterwards no earlier key file opens the store, and this `Store` is of no more use: open the
    /// store again with `out`. Earlier backups keep the earlier keys.
    ///
    /// # Errors
    ///
    /// After [`Error::ErasureUnfinished`](crate::Error::ErasureUnfinished) the new key file is the
    /// one that works, and its first use does the rest. After any other error nothing has changed.
    pub fn rotate_key(
        &self,
        out: impl AsRef<Path>,
        options: &RotateOptions,
    ) -> Result<RebuildReport> {
        rotate::rotate(&self.engine, out.as_ref(), options)
    }
}
