//! What a writer is doing, so that those who wait for its lock can name it.

use super::options::Awaited;

#[derive(Clone, Copy)]
pub(crate) struct Activity(&'static str);

impl Activity {
    pub(crate) const LOAD: Self = Self("a load");
    pub(crate) const WITHDRAWAL: Self = Self("a withdrawal");
    pub(crate) const SCRUB: Self = Self("a scrub or an upgrade");
    pub(crate) const REBUILD: Self = Self("a rebuild");
    pub(crate) const VERIFY: Self = Self("a check of the store");
    pub(crate) const BACKUP: Self = Self("a backup");
    pub(crate) const RESTORE: Self = Self("a restore");
    pub(crate) const ROTATION: Self = Self("a rotation of the keys");
    /// Anything that ends within moments.
    pub(crate) const SMALL_CHANGE: Self = Self("a small change");

    const ALL: [Self; 9] = [
        Self::LOAD,
        Self::WITHDRAWAL,
        Self::SCRUB,
        Self::REBUILD,
        Self::VERIFY,
        Self::BACKUP,
        Self::RESTORE,
        Self::ROTATION,
        Self::SMALL_CHANGE,
    ];

    /// What this process writes into the lock file.
    pub(crate) fn label(self) -> String {
        format!("{} {}", std::process::id(), self.0)
    }

    /// Reads another writer's label. An older release writes none.
    pub(crate) fn awaited(label: &str) -> Option<Awaited> {
        let (process, words) = label.split_once(' ')?;
        let Self(activity) = Self::ALL.into_iter().find(|known| known.0 == words)?;
        Some(Awaited { activity, process: process.parse().ok() })
    }
}
