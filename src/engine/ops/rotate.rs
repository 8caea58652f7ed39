//! Gives a store new keys, by a rewrite of all its segments under them.
//!
//! The new key file is durable before anything is written under it, and one roster write commits.
//! So after a crash the old key file works, or else the new one.

use std::path::Path;
use std::sync::Arc;

use super::rebuild::{self, RebuildReport};
use crate::crypto::keys::Keys;
use crate::disk::files;
use crate::engine::audit::log_later;
use crate::engine::base::activity::Activity;
use crate::engine::base::keyring::Keyring;
use crate::engine::base::options::{RotateOptions, Stage};
use crate::engine::base::{key_files, room};
use crate::engine::commit::handle::Engine;
use crate::engine::commit::rekeyed;
use crate::engine::commit::writer::Writer;
use crate::engine::rewrite::estimate::rewrite_meter;
use crate::engine::rewrite::{Rewrite, upgrade};
use crate::error::{Error, Result, shown};
use crate::format::audit::{Action, KeyAction};

pub(crate) fn rotate(
    engine: &Engine,
    out: &Path,
    options: &RotateOptions,
) -> Result<RebuildReport> {
    room::check_memory(options.memory)?;
    let workspace = &engine.workspace;
    let out = key_files::outside(&workspace.folder, out)?;
    let _lock = engine.lock_and_recover(Activity::ROTATION)?;
    // Damage that would stop the rotation at its end is better found now.
    engine.log().read(|_| Ok(()))?;
    let passphrase = match (&options.new_passphrase, &workspace.options.passphrase) {
        (None, Some(old)) if key_files::has_passphrase(&engine.absolute_key_file)? => Some(old),
        (new, _) => new.as_ref(),
    };
    let keys = successor(&engine.keys.keys)?;
    key_files::write_for_trustee(&out, &keys, passphrase)?;
    let keys = Arc::new(Keyring::new(keys));

    let writer = rewrite_under(engine, &keys, options.memory)
        .map_err(|error| give_up(engine, &out, error))?;
    rebuild::finish(writer).map_err(|error| unfinished(&out, error))
}

/// Fresh keys of the same size, for the same store.
fn successor(old: &Keys) -> Result<Keys> {
    let mut keys = Keys::generate(old.search.permutation.modulus().len() as u32 * 8)?;
    keys.search.store_id = old.search.store_id;
    Ok(keys)
}

/// Does all up to and with the commit, and returns a writer that has the new keys.
fn rewrite_under<'a>(
    engine: &'a Engine,
    keys: &'a Arc<Keyring>,
    memory: usize,
) -> Result<Writer<'a>> {
    let workspace = &engine.workspace;
    let mut writer = engine.writer()?;
    if writer.roster.is_legacy() {
        upgrade::upgrade(&mut writer, memory)?;
        writer.recover()?;
    }
    writer.index.require_segment_operations()?;
    let meter = rewrite_meter(&writer, Stage::Rebuilding, writer.roster.size_of(|_| true));
    let segments = writer.roster.segments.keys().copied().collect();
    let rewrite = Rewrite { segments, memory, edit: None, meter: &meter };
    rewrite.check_disk(&writer, writer.roster.location.remote.is_none())?;
    meter.advance(0)?;
    let plan = rewrite.read(&mut writer)?;
    let written = rewrite.write(&mut writer, plan, keys, None)?;
    writer.confirm()?;

    rewrite.replace(&mut writer.roster, written);
    log_later(&mut writer.roster, Action::Key(KeyAction::Rotated))?;
    writer.roster.raise_version();
    let _alone = writer.db.keep_readers_out()?;
    let _locks = rekeyed::lock(workspace)?;
    // Those who have posted them will find their keys replaced.
    let notices = engine.notices();
    notices.apply(&notices.names()?, &mut writer.roster)?;
    rekeyed::prepare(workspace, &engine.keys, keys)?;
    writer.change_keys(keys)?;
    writer.propose()?;
    rekeyed::move_into_place(workspace)?;
    Ok(writer)
}

/// Takes back a failed rotation, unless it has committed. Only the roster tells which.
fn give_up(engine: &Engine, out: &Path, error: Error) -> Error {
    match engine.snapshot().map(drop) {
        Ok(()) => {
            let _ = rekeyed::discard(&engine.workspace, &engine.keys);
            let _ = files::remove(out);
            engine.undo(error)
        }
        Err(_) => unfinished(out, error),
    }
}

fn unfinished(out: &Path, error: Error) -> Error {
    let cause = format!("{error}; from now on use the key file {}, and keep both", shown(out));
    Error::ErasureUnfinished(Error::Storage(cause).into())
}
