//! Finds, reads and writes a store's key files.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::options::OpenOptions;
use super::workspace::real_path;
use crate::crypto::keys::Keys;
use crate::disk::files;
use crate::error::{At, Error, Result, shown};
use crate::format::key_file::{self, KeyFault};
use crate::format::passphrase::{self, Passphrase, PassphraseFault};

/// More than any key file holds.
const KEY_FILE_LIMIT: usize = 4096;

/// The permission bits that let a file's group, or everyone, read it.
const READABLE_BY_OTHERS: u32 = 0o044;

const DAMAGED: &str = "it is damaged; use your copy of it";

/// The key file of the store in `folder`.
pub(crate) fn path(folder: &Path, options: &OpenOptions) -> Result<PathBuf> {
    if let Some(path) = &options.key_file {
        return outside(folder, path);
    }
    // `.` and `..` have no name to add to.
    let named = match folder.file_name() {
        Some(_) => folder.components().collect(),
        None => folder.canonicalize().at(folder)?,
    };
    outside(folder, &named.with_added_extension("key"))
}

/// `key`, unless it lies in the store's folder, where every copy of the store would take it along.
pub(crate) fn outside(folder: &Path, key: &Path) -> Result<PathBuf> {
    let folder = folder.canonicalize().at(folder)?;
    if real_path(key)?.starts_with(folder) {
        return Err(refusal(key, "it is inside the store's folder; keep it somewhere else"));
    }
    Ok(key.to_owned())
}

pub(crate) fn read(path: &Path, options: &OpenOptions) -> Result<Keys> {
    let mut bytes = read_bytes(path)?;
    let mode = path.metadata().at(path)?.permissions().mode();
    if passphrase::is_encrypted(&bytes) {
        let missing = || Error::PassphraseMissing { path: path.to_owned() };
        let passphrase = options.passphrase.as_ref().ok_or_else(missing)?;
        bytes = passphrase.decrypt(&bytes).map_err(|fault| passphrase_error(path, fault))?;
    }
    let keys = key_file::decode(&bytes).map_err(|fault| match fault {
        KeyFault::Newer(found) => Error::NewerFormat { path: path.to_owned(), found },
        KeyFault::NotAKey => refusal(path, "this is not an ACE key file; check the path"),
        KeyFault::Damaged => refusal(path, DAMAGED),
    })?;
    if mode & READABLE_BY_OTHERS != 0
        && let Some(warn) = &options.warnings
    {
        let mode = mode & 0o777;
        let path = shown(path);
        warn(&format!(
            "others can read the key file {path} (mode {mode:o}); run `chmod 600` on it"
        ));
    }
    Ok(keys)
}

fn read_bytes(path: &Path) -> Result<Zeroizing<Vec<u8>>> {
    let file = match File::open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Err(Error::KeyMissing { path: path.to_owned() });
        }
        other => other.at(path)?,
    };
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * KEY_FILE_LIMIT));
    file.take(KEY_FILE_LIMIT as u64).read_to_end(&mut bytes).at(path)?;
    Ok(bytes)
}

pub(crate) fn has_passphrase(path: &Path) -> Result<bool> {
    Ok(passphrase::is_encrypted(&read_bytes(path)?))
}

pub(crate) fn write_for_trustee(
    path: &Path,
    keys: &Keys,
    passphrase: Option<&Passphrase>,
) -> Result<()> {
    write(path, &encode(path, keys, passphrase)?)
}

/// Writes a key file that can search the store in `folder`, and can neither load nor withdraw.
pub(crate) fn write_for_vetter(folder: &Path, path: &Path, keys: &Keys) -> Result<()> {
    write(&outside(folder, path)?, &key_file::encode(&keys.search, None))
}

/// Writes the key file at `path`, which holds `keys`, again under another passphrase or none.
pub(crate) fn set_passphrase(
    path: &Path,
    keys: &Keys,
    passphrase: Option<&Passphrase>,
) -> Result<()> {
    // To replace a link would leave the file behind it as it is.
    let real = path.canonicalize().at(path)?;
    files::replace_private(&real, &encode(path, keys, passphrase)?)
}

fn encode(path: &Path, keys: &Keys, passphrase: Option<&Passphrase>) -> Result<Zeroizing<Vec<u8>>> {
    let plain = key_file::encode(&keys.search, keys.update.as_ref());
    match passphrase {
        None => Ok(plain),
        Some(passphrase) if passphrase.is_empty() => Err(refusal(path, "its passphrase is empty")),
        Some(passphrase) => passphrase
            .encrypt(&plain)
            .map(Zeroizing::new)
            .map_err(|fault| passphrase_error(path, fault)),
    }
}

fn passphrase_error(path: &Path, fault: PassphraseFault) -> Error {
    match fault {
        PassphraseFault::Wrong => Error::WrongPassphrase { path: path.to_owned() },
        PassphraseFault::Damaged => refusal(path, DAMAGED),
        PassphraseFault::NotBuilt => {
            refusal(path, "passphrases need ace-store to be built with its `passphrase` feature")
        }
    }
}

/// Refuses keys of the right store that are not its present ones.
pub(crate) fn not_current(path: &Path) -> Error {
    let problem = "it is not the store's present key: a rotation has replaced it, or was stopped \
        before it could take effect; use the other key file";
    Error::KeyFile { path: path.to_owned(), problem, is_other_rotation: true }
}

fn refusal(path: &Path, problem: &'static str) -> Error {
    Error::KeyFile { path: path.to_owned(), problem, is_other_rotation: false }
}

fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    files::create(path, bytes).map_err(|error| match error {
        Error::Io { path, source } if source.kind() == ErrorKind::AlreadyExists => {
            refusal(&path, "it exists, and a key file is never overwritten; choose another name")
        }
        other => other,
    })
}
