//! From the paths that a user gives to the files to read.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::{FileOptions, FileReport};
use crate::engine::base::options::IfLoaded;
use crate::error::{At, Result, shown};
use crate::genomics::read::{Fam, Fileset, is_companion};

/// Whether it is a pipe, a terminal or the like. The files of a PLINK set are opened together.
pub(super) fn is_pipe(path: &Path) -> bool {
    let is_stream = path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    is_stream && Fileset::of(path).is_none()
}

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
            } else if Fileset::is_report(&entry) {
                report.warn(&entry, "passed over as one of PLINK's reports");
            } else {
                files.push(entry);
            }
        }
        if files.len() == before {
            return Err(invalid!(
                "the folder {} holds no file to load; folders within it are not searched",
                shown(path)
            ));
        }
    }
    let lists = [options.sites.as_deref(), options.samples.as_deref()].into_iter().flatten();
    let inputs = lists.chain(options.regions.as_deref().map(Path::new));
    let inputs = inputs.chain(files.iter().map(PathBuf::as_path));
    match (files.len(), inputs.filter(|input| is_stdin(input)).count()) {
        (0, _) => Err(invalid!("name at least one file to load")),
        (_, 2..) => Err(invalid!("standard input (-) can be read only once")),
        _ if options.format.is_some() => Ok(files),
        _ => Ok(with_whole_filesets(&files, options, report)),
    }
}

/// Puts the `.bed` of a PLINK set, and after it the `.fam` for its traits, in place of whichever
/// members are named.
fn with_whole_filesets(
    named: &[PathBuf],
    options: &FileOptions,
    report: &mut FileReport,
) -> Vec<PathBuf> {
    let mut files = Vec::new();
    let mut beds = HashSet::new();
    for path in named {
        let Some(Fileset { bed, fam, .. }) = Fileset::of(path) else {
            files.push(path.clone());
            continue;
        };
        if !beds.insert(bed.clone()) {
            continue;
        }
        files.push(bed);
        // A fault of the `.fam` is reported when the `.bed` is read.
        let has_traits =
            || Fam::read(&fam, &options.for_reading().text).is_ok_and(|fam| fam.has_traits());
        if options.skip_fam_traits || !has_traits() {
            continue;
        }
        if options.load.if_loaded == IfLoaded::Replace && !named.contains(&fam) {
            report.warn(
                &fam,
                "its sex and phenotype were left out, since they would replace all of its people's \
                 earlier traits; name this file too if they should",
            );
        } else {
            files.push(fam);
        }
    }
    files
}
