//! The byte scan: looking for a person in raw files.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use ace_store::Store;
use ace_store::internals::{Traces, traces};

use super::folder::Snapshot;

/// RocksDB shares the start of a key with the key before, so only its end is sure to be there.
const KEY_TAIL: usize = 10;

/// The ciphertext of a pair holds only a handle. That of a packed entry is longer.
const PAIR_BYTES: usize = 20;

/// Byte strings by their kind.
pub struct Needles(pub BTreeMap<&'static str, Vec<Vec<u8>>>);

impl Needles {
    /// The labels, ciphertexts, FSet keys, deltas and sealed roster row of a present person.
    pub fn of(store: &Store, id: &str) -> Self {
        let Traces { labels, ciphertexts, rows, deltas, roster } = traces(store, id).unwrap();
        let tail = |key: &[u8; 16]| key[key.len() - KEY_TAIL..].to_vec();
        Self(BTreeMap::from([
            ("label", labels.iter().map(tail).collect()),
            ("ciphertext", ciphertexts),
            ("FSet key", rows.iter().map(tail).collect()),
            ("delta", deltas.iter().map(Vec::from).collect()),
            ("roster", vec![roster[..32].to_vec()]),
        ]))
    }

    /// How many of the person's entries are packed.
    pub fn packed_entries(&self) -> usize {
        self.0["ciphertext"].iter().filter(|ciphertext| ciphertext.len() > PAIR_BYTES).count()
    }

    /// How many of each kind are in `files`. A kind with none is left out.
    pub fn found_in(&self, files: &Snapshot) -> BTreeMap<&'static str, usize> {
        let count = |all: &[Vec<u8>]| all.iter().filter(|one| files.find(one).is_some()).count();
        let counts = self.0.iter().map(|(&kind, all)| (kind, count(all)));
        counts.filter(|&(_, count)| count > 0).collect()
    }

    #[track_caller]
    pub fn assert_all_in(&self, files: &Snapshot) {
        let all = self.0.iter().map(|(&kind, all)| (kind, all.len())).collect();
        assert_eq!(self.found_in(files), all, "the scan misses what is there");
    }

    #[track_caller]
    pub fn assert_none_in(&self, files: &Snapshot) {
        for (kind, needles) in &self.0 {
            if let Some(file) = needles.iter().find_map(|needle| files.find(needle)) {
                panic!(
                    "{} still holds a {kind}; in all: {:?}",
                    file.display(),
                    self.found_in(files)
                );
            }
        }
    }
}

/// The deleted files under `folder` that a process holds open. Empty where there is no `/proc`.
pub fn deleted_but_open(pid: u32, folder: &Path) -> Vec<PathBuf> {
    let folder = folder.canonicalize().unwrap();
    let descriptors = std::fs::read_dir(format!("/proc/{pid}/fd")).into_iter().flatten().flatten();
    descriptors
        .filter_map(|descriptor| std::fs::read_link(descriptor.path()).ok())
        .filter(|file| file.starts_with(&folder) && file.to_string_lossy().ends_with("(deleted)"))
        .collect()
}
