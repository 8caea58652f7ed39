//! From the paths that a user gives to the files to read.

use std::path::{Path, PathBuf};

use super::{FileOptions, FileReport};
use crate::error::{At, Error, Result, shown};
use crate::genomics::read::is_companion;

pub(super) fn is_stdin(path: &Path) -> bool {
    path == Path::new("-")
}

pub(super) fn expand<P: AsRef<Path>>(
    paths: impl IntoIterator<Item = P>,
    options: &FileOptions,
    report: &mut FileReport,
) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        let path = path.as_ref();
        if is_stdin(path) || !path.is_dir() {
            files.push(path.to_owned());
            continue;
        }
        let entries = std::fs::read_dir(path)
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.at(path)?;
        entries.sort();
        let before = files.len();
        for entry in entries {
            if entry.is_dir() {
                report
                    .warn(&entry, "this folder within a folder is passed over; name it to load it");
            } else if is_companion(&entry.file_name().unwrap_or_default().to_string_lossy()) {
                report.warn(&entry, "passed over as a hidden, read-me, index or checksum file");
            } else {
                files.push(entry);
            }
        }
        if files.len() == before {
            return Err(Error::Invalid(format!(
                "the folder {} holds no file to load; folders within it are not searched",
                shown(path)
            )));
        }
    }
    let lists = [options.sites.as_deref(), options.samples.as_deref()].into_iter().flatten();
    let inputs = lists.chain(options.regions.as_deref().map(Path::new));
    let inputs = inputs.chain(files.iter().map(PathBuf::as_path));
    match (files.len(), inputs.filter(|input| is_stdin(input)).count()) {
        (0, _) => Err(Error::Invalid("name at least one file to load".into())),
        (_, 2..) => Err(Error::Invalid("standard input (-) can be read only once".into())),
        _ => Ok(files),
    }
}
