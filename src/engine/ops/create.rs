//! Makes a new store.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use crate::crypto::keys::Keys;
use crate::disk::files;
use crate::engine::audit::log_later;
use crate::engine::base::activity::Activity;
use crate::engine::base::key_files;
use crate::engine::base::options::CreateOptions;
use crate::engine::base::rules::Rules;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::writer::Writer;
use crate::engine::roster::Roster;
use crate::error::{At, Error, Result};
use crate::format::STORE_VERSION;
use crate::format::audit::Action;

pub(crate) fn create(
    folder: &Path,
    options: &CreateOptions,
    rules: &'static dyn Rules,
) -> Result<Engine> {
    if ![2048, 3072].contains(&options.rsa_bits) {
        return Err(invalid!("the RSA key must have 2048 or 3072 bits"));
    }
    fill_new_folder(folder, || {
        let key_file = key_files::path(folder, &options.open)?;
        let keys = Keys::generate(options.rsa_bits)?;
        let engine = Engine::with_keys(folder, key_file, keys, &options.open, rules)?;
        let passphrase = options.open.passphrase.as_ref();
        key_files::write_for_trustee(&engine.key_file, &engine.keys.keys, passphrase)?;
        // Nothing is stored under this key yet, so it may go if the rest fails.
        set_up(&engine, options).inspect_err(|_| drop(fs::remove_file(&engine.key_file)))?;
        Ok(engine)
    })
}

fn set_up(engine: &Engine, options: &CreateOptions) -> Result<()> {
    let mut roster = Roster::new(options.settings());
    let remote = options.server.as_ref().map(|server| server.new_index(&engine.keys));
    roster.location.remote = remote.transpose()?;
    log_later(&mut roster, Action::Created)?;
    engine.log().create()?;
    drop(engine.notices().lock()?);
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let mut writer = Writer::create(&engine.workspace, &engine.keys, engine.rules, roster)?;
    writer.index.require_segment_operations()?;
    writer.advance()?;
    writer.finish()?;
    // The header comes last, so that a folder is no store until all of it is there.
    engine.keys.header(STORE_VERSION).write(&engine.workspace.folder)
}

/// Runs `fill` on a folder that is new or empty, and takes back what it made if it fails.
pub(crate) fn fill_new_folder<T>(folder: &Path, fill: impl FnOnce() -> Result<T>) -> Result<T> {
    let existed = folder.exists();
    let not_empty = || Error::NotEmpty { path: folder.to_owned() };
    if existed && (!folder.is_dir() || fs::read_dir(folder).at(folder)?.next().is_some()) {
        return Err(not_empty());
    }
    files::create_folder(folder)?;
    // Only one of two processes can make this, so neither takes back the other's work.
    fs::create_dir(folder.join("db")).map_err(|source| match source.kind() {
        ErrorKind::AlreadyExists => not_empty(),
        _ => Error::Io { path: folder.to_owned(), source },
    })?;
    fill().inspect_err(|_| {
        let _ = files::clear_folder(folder);
        if !existed {
            let _ = fs::remove_dir(folder);
        }
    })
}
