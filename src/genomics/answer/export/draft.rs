//! A file that has no name until it is whole, so that no signal or crash leaves a part of it.

use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::Path;

/// Only its owner can read it.
pub(super) fn create(path: &Path) -> io::Result<File> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{Mode, OFlags};
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        if let Ok(file) = rustix::fs::open(folder_of(path), flags, Mode::RUSR | Mode::WUSR) {
            return Ok(file.into());
        }
    }
    tempfile::tempfile_in(folder_of(path))
}

/// Gives the draft its name, in place of any file that has it.
pub(super) fn publish(draft: &File, path: &Path) -> io::Result<()> {
    match link(draft, path) {
        Ok(()) => Ok(()),
        // A link replaces nothing, and a rename would need a second name that a signal could leave.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            fs::remove_file(path)?;
            link(draft, path).or_else(|_| copy(draft, path))
        }
        Err(_) => copy(draft, path),
    }
}

fn link(draft: &File, path: &Path) -> io::Result<()> {
    use rustix::fs::{AtFlags, CWD};
    use std::os::fd::AsRawFd;

    let open_file = format!("/proc/self/fd/{}", draft.as_raw_fd());
    Ok(rustix::fs::linkat(CWD, open_file, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
}

/// For systems that cannot name an open file, such as NFS and macOS. What a signal leaves of the
/// copy is in plain sight.
fn copy(mut draft: &File, path: &Path) -> io::Result<()> {
    let mut copy =
        tempfile::Builder::new().prefix("unfinished-export-").tempfile_in(folder_of(path))?;
    draft.rewind()?;
    io::copy(&mut draft, copy.as_file_mut())?;
    copy.as_file().sync_all()?;
    copy.persist(path)?;
    Ok(())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_draft_that_cannot_be_linked_is_copied_over_the_old_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.vcf");
        fs::write(&path, "old").unwrap();
        // A file that has had a name, and lost it, cannot get another.
        let mut draft = tempfile::NamedTempFile::new_in(&folder).unwrap().into_file();
        draft.write_all(b"new").unwrap();
        publish(&draft, &path).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
