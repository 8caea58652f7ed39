//! The last snapshot, kept for the next search because opening one takes milliseconds.

use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::Snapshot;
use crate::disk::locks::Locks;
use crate::error::Result;
use crate::sync::lock;

/// How often a kept snapshot looks whether a writer is waiting for it.
const POLL: Duration = Duration::from_millis(5);

/// How long an unused snapshot is kept.
const IDLE: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(crate) struct SnapshotCache(Mutex<Option<Kept>>);

struct Kept {
    snapshot: Arc<Snapshot>,
    used: Instant,
    /// The same under the notices of these names.
    derived: Option<(Vec<String>, Arc<Snapshot>)>,
}

impl SnapshotCache {
    pub(crate) fn get_or_open(
        self: &Arc<Self>,
        locks: &Locks,
        open: impl FnOnce() -> Result<Snapshot>,
    ) -> Result<Arc<Snapshot>> {
        if locks.is_thread_reading() {
            // Another thread may hold the mutex while it waits for a writer that waits for this one.
            return open().map(Arc::new);
        }
        let mut kept = lock(&self.0);
        if locks.writer_is_at_gate()? {
            *kept = None;
        }
        if let Some(Kept { snapshot, used, .. }) = &mut *kept {
            *used = Instant::now();
            return Ok(snapshot.clone());
        }
        // Other threads wait for the mutex meanwhile, and then share this snapshot.
        let snapshot = Arc::new(open()?);
        let cache = Arc::downgrade(self);
        let watched = Arc::downgrade(&snapshot);
        // With no watcher, a kept snapshot would hold up writers for good.
        if std::thread::Builder::new().spawn(move || Self::watch(&cache, &watched)).is_ok() {
            *kept = Some(Kept { snapshot: snapshot.clone(), used: Instant::now(), derived: None });
        }
        Ok(snapshot)
    }

    /// What `derive` makes of `base` under these notices. It is kept for as long as `base` is.
    pub(crate) fn get_or_derive(
        &self,
        base: &Arc<Snapshot>,
        notices: &[String],
        derive: impl FnOnce() -> Result<Snapshot>,
    ) -> Result<Arc<Snapshot>> {
        // Whoever has the mutex may be waiting for a writer that waits for `base`.
        let mut kept = self.0.try_lock().ok();
        let kept = kept.as_mut().and_then(|kept| kept.as_mut());
        let Some(kept) = kept.filter(|kept| Arc::ptr_eq(&kept.snapshot, base)) else {
            return derive().map(Arc::new);
        };
        if let Some((names, derived)) = &kept.derived
            && names == notices
        {
            return Ok(derived.clone());
        }
        let derived = Arc::new(derive()?);
        kept.derived = Some((notices.to_vec(), derived.clone()));
        Ok(derived)
    }

    pub(crate) fn clear(&self) {
        *lock(&self.0) = None;
    }

    /// Drops `watched` from the cache when a writer waits for it, or nobody has used it for a while.
    fn watch(cache: &Weak<Self>, watched: &Weak<Snapshot>) {
        loop {
            std::thread::sleep(POLL);
            let Some(cache) = cache.upgrade() else { return };
            let mut kept = lock(&cache.0);
            match &*kept {
                Some(Kept { snapshot, used, .. }) if Arc::as_ptr(snapshot) == watched.as_ptr() => {
                    if used.elapsed() > IDLE || snapshot.db.is_awaited().unwrap_or(true) {
                        *kept = None;
                    }
                }
                _ => return,
            }
        }
    }
}
