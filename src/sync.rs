//! Small helpers for work on several threads.

use std::cell::Cell;
use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::wording::{self, Wording};

thread_local! {
    static IS_IN_POOL: Cell<bool> = const { Cell::new(false) };
}

/// Locks a mutex whose data stays valid even if a holder panicked.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Threads that belong to one store. A store waits for file locks, and doing that on the
/// application's rayon pool could starve the very search that holds the lock.
pub(crate) struct Pool(rayon::ThreadPool);

/// Takes the next piece of work from a shared source.
pub(crate) type Next<'a, T> = &'a dyn Fn() -> Result<Option<T>>;

impl Pool {
    pub(crate) fn new(threads: usize) -> Result<Self> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(threads);
        let wording = Wording::current();
        let start = move |_| {
            IS_IN_POOL.set(true);
            wording.adopt();
        };
        builder.start_handler(start).build().map(Self).map_err(no_threads)
    }

    /// Runs `work` so that rayon's parallel iterators use this pool.
    pub(crate) fn run<R: Send>(&self, work: impl FnOnce() -> R + Send) -> R {
        let work = wording::carried(work);
        if rayon::current_thread_index().is_none() || self.0.current_thread_index().is_some() {
            return self.0.install(work);
        }
        // A worker of another pool would take up that pool's jobs while it waits, and one of them
        // could wait for a lock that this call holds. A plain thread in between prevents that.
        std::thread::scope(|scope| scope.spawn(|| self.0.install(work)).join())
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    /// Runs `worker` on every thread, each taking pieces from `source` until it has no more or a
    /// worker has failed. Returns the workers' results.
    pub(crate) fn share<T, R: Send>(
        &self,
        source: impl FnMut() -> Result<Option<T>> + Send,
        worker: impl Fn(Next<'_, T>) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        let source = Mutex::new(Some(source));
        let next = || lock(&source).as_mut().map_or(Ok(None), |source| source());
        let results =
            self.run(|| rayon::broadcast(|_| worker(&next).inspect_err(|_| *lock(&source) = None)));
        results.into_iter().collect()
    }
}

/// Runs `aside` on a thread of its own while this one runs `work`. No worker then stands idle when
/// `aside` waits for a disk.
pub(crate) fn side_by_side<A: Send, W>(
    aside: impl FnOnce() -> Result<A> + Send,
    work: impl FnOnce() -> Result<W>,
) -> Result<(A, W)> {
    let aside = wording::carried(aside);
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().spawn_scoped(scope, aside).map_err(no_threads)?;
        let done = work();
        let aside = thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        Ok((aside?, done?))
    })
}

fn no_threads(error: impl Display) -> Error {
    invalid!("cannot start threads: {error}")
}

/// Maps many small items. On a thread of a [`Pool`], the other threads take shares of them.
pub(crate) fn map_many<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    /// Fewer would take longer to hand over than to do.
    const SHARE: usize = 32;
    map_in_shares(items, SHARE, work)
}

/// As [`map_many`], where a thread takes at least `share` items.
pub(crate) fn map_in_shares<T: Sync, R: Send>(
    items: &[T],
    share: usize,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    if IS_IN_POOL.get() {
        items.par_iter().with_min_len(share).map(&work).collect()
    } else {
        items.iter().map(work).collect()
    }
}
