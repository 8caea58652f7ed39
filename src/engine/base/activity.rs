//! What a writer is doing, so that those who wait for its lock can name it.

use super::options::Awaited;
use crate::disk::locks::OtherWriter;
use crate::disk::locks::holders::Holder;

#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Activity(&'static str);

impl Activity {
    pub(crate) const LOAD: Self = Self("a load");
    pub(crate) const WITHDRAWAL: Self = Self("a withdrawal");
    pub(crate) const CONSENT: Self = Self("a change of consent");
    pub(crate) const SCRUB: Self = Self("a scrub or an upgrade");
    pub(crate) const REBUILD: Self = Self("a rebuild");
    pub(crate) const VERIFY: Self = Self("a check of the store");
    pub(crate) const BACKUP: Self = Self("a backup");
    pub(crate) const RESTORE: Self = Self("a restore");
    pub(crate) const ROTATION: Self = Self("a rotation of the keys");
    /// Anything that ends within moments.
    pub(crate) const SMALL_CHANGE: Self = Self("a small change");

    const ALL: [Self; 10] = [
        Self::LOAD,
        Self::WITHDRAWAL,
        Self::CONSENT,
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

    /// Whether a load or a reader that has stalled must give up for it.
    pub(crate) fn is_urgent(self) -> bool {
        [Self::WITHDRAWAL, Self::CONSENT, Self::SCRUB].contains(&self)
    }
}

impl Awaited {
    /// Reads another writer's label. An older release writes none.
    pub(crate) fn writer(other: &OtherWriter, is_heeded: bool) -> Option<Self> {
        let (process, words) = other.label.split_once(' ')?;
        let Activity(activity) = Activity::ALL.into_iter().find(|known| known.0 == words)?;
        let is_suspended = other.holder.is_some_and(|holder| holder.is_suspended);
        Some(Self { activity, process: process.parse().ok(), is_suspended, is_heeded })
    }

    pub(crate) fn reader(holder: Option<&Holder>, is_heeded: bool) -> Self {
        Self {
            activity: "a search",
            process: holder.map(|holder| holder.process),
            is_suspended: holder.is_some_and(|holder| holder.is_suspended),
            is_heeded,
        }
    }
}
