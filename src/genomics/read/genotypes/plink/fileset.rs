//! Finds the three files of a PLINK set from any one of them.

use std::path::{Path, PathBuf};

use super::MAGIC;
use crate::genomics::read::TextOptions;
use crate::genomics::read::archive::unpack;

/// What may follow a member's own extension.
const PACKINGS: [&str; 5] = ["gz", "bgz", "bz2", "zst", "zip"];
/// What PLINK writes beside a set.
const REPORTS: [&str; 4] = ["log", "nosex", "hh", "irem"];

pub(crate) struct Fileset {
    pub(crate) bed: PathBuf,
    pub(crate) bim: PathBuf,
    pub(crate) fam: PathBuf,
}

impl Fileset {
    /// The whole set of which `path` is a member, if it is one. Only names tie the three together,
    /// but content tells the `.bed`.
    pub(crate) fn of(path: &Path) -> Option<Self> {
        let member = |extension| {
            if has_extension(&unpacked_name(path), &[extension]) {
                path.is_file().then(|| path.to_owned())
            } else {
                sibling(path, extension)
            }
        };
        let bim = member("bim")?;
        let fam = member("fam")?;
        let bed = if path == bim || path == fam { member("bed")? } else { path.to_owned() };
        is_bed(&bed).then_some(Self { bed, bim, fam })
    }

    /// Whether `path` is a log or a list that PLINK has left beside a set.
    pub(crate) fn is_report(path: &Path) -> bool {
        has_extension(path, &REPORTS) && sibling(path, "bim").is_some()
    }
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|own| extensions.iter().any(|one| own.eq_ignore_ascii_case(one)))
}

fn unpacked_name(path: &Path) -> PathBuf {
    if has_extension(path, &PACKINGS) { path.with_extension("") } else { path.to_owned() }
}

/// The file, packed or not, that has this extension in place of that of `path`.
fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let name = unpacked_name(path);
    let plain = [extension.to_owned(), extension.to_ascii_uppercase()];
    let packed = PACKINGS.map(|packing| format!("{extension}.{packing}"));
    plain.into_iter().chain(packed).map(|end| name.with_extension(end)).find(|path| path.is_file())
}

fn is_bed(path: &Path) -> bool {
    // A pipe would lose the bytes that are looked at.
    path.is_file()
        && unpack::binary_file(path, &TextOptions::default()).is_ok_and(|mut content| {
            content.source.peek(MAGIC.len()).is_ok_and(|start| start == MAGIC)
        })
}
