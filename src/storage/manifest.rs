//! A digest of RocksDB's MANIFEST, kept beside it.
//!
//! RocksDB takes a damaged end of its MANIFEST for a write that a crash cut short, and opens an
//! older state with no error. Lost files would then look like holes in the chains. So a writer that
//! closes leaves the MANIFEST's digest, and one that opens leaves a mark in its place. The mark
//! also tells the next user that a writer may have died.

use std::path::Path;

use sha2::{Digest, Sha256};

use super::files;
use crate::error::{Result, damaged};

const NAME: &str = "manifest-digest";
const WRITING: &[u8] = b"writing\n";

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Closure {
    /// The last writer closed the database, and the MANIFEST is as it left it.
    Closed,
    /// A writer is at work, or died.
    Writing,
    /// There is no digest to tell.
    Unknown,
}

pub(super) fn check(folder: &Path) -> Result<Closure> {
    match files::read(&folder.join(NAME))? {
        None => Ok(Closure::Unknown),
        Some(mark) if mark == WRITING => Ok(Closure::Writing),
        Some(recorded) if recorded == digest(folder)? => Ok(Closure::Closed),
        Some(_) => Err(damaged(format!("RocksDB's MANIFEST does not match {NAME}"))),
    }
}

pub(super) fn mark_writing(folder: &Path) -> Result<()> {
    files::replace(&folder.join(NAME), WRITING)
}

pub(super) fn mark_closed(folder: &Path) -> Result<()> {
    files::replace(&folder.join(NAME), &digest(folder)?)
}

fn digest(folder: &Path) -> Result<Vec<u8>> {
    let lost = || damaged("RocksDB's CURRENT or MANIFEST file is missing or altered");
    let current = files::read(&folder.join("CURRENT"))?.ok_or_else(lost)?;
    let name = str::from_utf8(&current).ok().and_then(|text| text.strip_suffix('\n'));
    let name = name.filter(|name| name.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-'));
    let manifest = files::read(&folder.join(name.ok_or_else(lost)?))?.ok_or_else(lost)?;
    Ok(format!("{}\n", hex::encode(Sha256::digest(manifest))).into_bytes())
}
