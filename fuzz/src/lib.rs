//! What the fuzz targets share.

use std::path::Path;
use std::sync::LazyLock;

use ace_store::{CreateOptions, OpenOptions, Store};
use tempfile::TempDir;

/// An empty store with small segments. Making one takes an RSA key, so the targets copy this.
static TEMPLATE: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = scratch();
    let mut options = CreateOptions::default();
    options.segment_size = 3;
    Store::create(folder.path().join("store"), &options).unwrap();
    folder
});

/// In memory where the system has such a folder, since every write step waits for the disk.
fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

/// A folder that holds an empty store and its key.
pub fn empty_store() -> TempDir {
    let folder = scratch();
    copy(TEMPLATE.path(), folder.path());
    folder
}

/// A folder that holds a copy of a released store in `tests/fixtures`, and its key.
pub fn fixture(name: &str) -> TempDir {
    let folder = scratch();
    copy(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures").join(name),
        folder.path(),
    );
    folder
}

/// Opens the store in one of those folders.
pub fn open(folder: &TempDir) -> Store {
    let mut options = OpenOptions::default();
    options.threads = 1;
    Store::open(folder.path().join("store"), &options).unwrap()
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let from = entry.path();
        let to = to.join(entry.file_name());
        if from.is_dir() {
            copy(&from, &to);
        } else {
            std::fs::copy(from, to).unwrap();
        }
    }
}
