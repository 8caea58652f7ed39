//! Which processes hold a lock, so that a message can name them. Only Linux tells.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Holder {
    pub(crate) process: u32,
    pub(crate) is_suspended: bool,
}

/// Those on this machine who hold the lock file at `path`, each once.
pub(super) fn of(path: &Path) -> Vec<Holder> {
    let (Ok(file), Ok(table)) = (path.metadata(), fs::read_to_string("/proc/locks")) else {
        return Vec::new();
    };
    // The table's device is left aside, since overlayfs and Btrfs give a file another.
    let inode = format!(":{}", file.ino());
    let mut holders = Vec::new();
    for line in table.lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        if let [_, "FLOCK", _, _, process, place, ..] = words[..]
            && place.ends_with(&inode)
            && let Ok(process @ 1..) = process.parse()
        {
            holders.push(Holder { process, is_suspended: is_suspended(process) });
        }
    }
    holders.sort();
    holders.dedup();
    holders
}

fn is_suspended(process: u32) -> bool {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    status.contains("\nState:\tT") || status.contains("\nState:\tt")
}
