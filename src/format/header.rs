//! The file that makes a folder a store. Its version keeps an older release from opening the store.
//!
//! An upgrade raises the version just before its commit, so the roster has the last word on which
//! format the rows are in. The same goes for the keys, of which a rotation lists the old and the new.

use std::path::Path;

use sha2::{Digest, Sha256};

use super::STORE_VERSION;
use crate::disk::files;
use crate::error::{Error, Result, damaged};

pub(crate) const NAME: &str = "header";
const MAGIC: &[u8; 8] = b"ACESTORE";

/// Tells one set of a store's keys from another, and gives nothing of them away.
pub(crate) type KeyMark = [u8; 16];

pub(crate) struct Header {
    pub(crate) version: u32,
    /// The store's key files hold it too, and it outlasts a rotation.
    pub(crate) store_id: [u8; 16],
    /// The mark of the store's keys, and during a rotation that of the new ones after it. Format 1
    /// has none.
    pub(crate) key_marks: Vec<KeyMark>,
}

impl Header {
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        files::replace(&folder.join(NAME), &self.encode())
    }

    fn encode(&self) -> Vec<u8> {
        let marks = if self.version == 1 { &[] } else { self.key_marks.as_flattened() };
        let body = [MAGIC, &self.version.to_be_bytes()[..], &self.store_id, marks].concat();
        [&body[..], &Sha256::digest(&body)].concat()
    }
}

/// Raises the version of the store in `folder` to at least this, if it has a header yet. `mark` is that
/// of its keys. Returns whether it was lower.
pub(crate) fn raise(folder: &Path, version: u32, mark: KeyMark) -> Result<bool> {
    let mut header = match read(folder) {
        Err(Error::NotAStore { .. }) => return Ok(false),
        other => other?,
    };
    if header.version >= version {
        return Ok(false);
    }
    header.version = version;
    if header.key_marks.is_empty() {
        header.key_marks.push(mark);
    }
    header.write(folder)?;
    Ok(true)
}

pub(crate) fn read(folder: &Path) -> Result<Header> {
    let path = || folder.to_owned();
    let bytes =
        files::read(&folder.join(NAME))?.ok_or_else(|| Error::NotAStore { path: path() })?;
    let altered = || damaged("its header file is altered");
    let rest = bytes.strip_prefix(MAGIC).ok_or_else(altered)?;
    let (version, rest) = rest.split_first_chunk().ok_or_else(altered)?;
    let version = u32::from_be_bytes(*version);
    if version > STORE_VERSION {
        return Err(Error::NewerFormat { path: path(), found: version });
    }
    let (store_id, rest) = rest.split_first_chunk().ok_or_else(altered)?;
    let (marks, _digest) = rest.split_last_chunk::<32>().ok_or_else(altered)?;
    let header = Header { version, store_id: *store_id, key_marks: marks.as_chunks().0.to_vec() };
    if header.encode() == bytes { Ok(header) } else { Err(altered()) }
}
