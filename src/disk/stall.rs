//! Gives up work that waits on the world outside, such as a pipe, while it holds up an erasure.
//!
//! A read or a write that blocks cannot be interrupted. So each is left to a thread of its own, and
//! the work goes on without that thread if it has to.

use std::io::{self, Read, Write};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use super::faults;
use super::locks::Locks;
use crate::error::{Error, Result};
use crate::sync::side_by_side;

/// How long an erasure waits for work that does not move.
const GRACE: Duration = Duration::from_secs(5);

const POLL: Duration = Duration::from_millis(100);

/// Output counts as moving while it takes so many bytes within the grace.
const PIECE_BYTES: usize = 8 << 10;

const BATCH_ITEMS: usize = 256;

/// Watches over one piece of work that holds a store's lock. Its clones share it.
#[derive(Clone)]
pub(crate) struct Stall(Arc<State>);

struct State {
    locks: Locks,
    /// What has happened, in words, if the work is given up.
    cause: &'static str,
    moves: AtomicU64,
    is_given_up: AtomicBool,
}

impl Stall {
    pub(crate) fn new(locks: &Locks, cause: &'static str) -> Self {
        let locks = locks.clone();
        Self(Arc::new(State { locks, cause, moves: 0.into(), is_given_up: false.into() }))
    }

    /// Fails if the work has been given up.
    pub(crate) fn check(&self) -> Result<()> {
        if self.0.is_given_up.load(Relaxed) {
            return Err(Error::Stalled { cause: self.0.cause });
        }
        Ok(())
    }

    /// Records that the work is not stalled.
    fn has_moved(&self) {
        self.0.moves.fetch_add(1, Relaxed);
    }

    /// Waits for a message from outside, or gives the work up. `None` if no more can come.
    fn receive<T>(&self, messages: &Receiver<T>) -> Result<Option<T>> {
        let mut moves = self.0.moves.load(Relaxed);
        let mut since = Instant::now();
        loop {
            self.check()?;
            match messages.recv_timeout(POLL) {
                Ok(message) => return Ok(Some(message)),
                Err(RecvTimeoutError::Disconnected) => return Ok(None),
                Err(RecvTimeoutError::Timeout) => {}
            }
            let before = std::mem::replace(&mut moves, self.0.moves.load(Relaxed));
            if moves != before || !self.0.locks.has_urgent_writer() {
                since = Instant::now();
            } else if since.elapsed() > faults::grace().unwrap_or(GRACE) {
                self.0.is_given_up.store(true, Relaxed);
            }
        }
    }

    /// Shows `visit` the items that `produce` makes on another thread, until it breaks off. However
    /// long `visit` blocks, `produce` can thus be given up, and free what it holds.
    pub(crate) fn relay<T: Send, R: Send>(
        &self,
        produce: impl FnOnce(&mut (dyn FnMut(T) -> Result<()> + Send)) -> Result<R> + Send,
        mut visit: impl FnMut(T) -> ControlFlow<()>,
    ) -> Result<Option<R>> {
        let (full, batches) = mpsc::channel();
        let (emptied, empty) = mpsc::channel();
        // With a second batch, both threads can work at once.
        let _ = emptied.send(Vec::new());
        let producer = move || {
            let mut batch = Vec::new();
            let (sender, filling) = (&full, &mut batch);
            let outcome = produce(&mut move |item| {
                filling.push(item);
                if filling.len() == BATCH_ITEMS {
                    let _ = sender.send(std::mem::take(filling));
                    *filling = self.receive(&empty)?.ok_or(Error::Cancelled)?;
                }
                Ok(())
            });
            let _ = full.send(batch);
            Ok(outcome)
        };
        let consumer = move || {
            for mut batch in batches {
                for item in batch.drain(..) {
                    self.check()?;
                    if visit(item).is_break() {
                        return Ok(false);
                    }
                    self.has_moved();
                }
                let _ = emptied.send(batch);
            }
            Ok(true)
        };
        let (outcome, has_seen_all) = side_by_side(producer, consumer)?;
        has_seen_all.then_some(outcome).transpose()
    }

    /// The stream that `open` gives, under this watch. To open a named pipe can block too.
    pub(crate) fn open<S: Send + 'static>(
        &self,
        open: impl FnOnce() -> io::Result<S> + Send + 'static,
    ) -> io::Result<Watched<S>> {
        let (jobs, queue) = mpsc::channel::<Job>();
        std::thread::Builder::new().spawn(move || queue.into_iter().for_each(|job| job()))?;
        let mut watched = Watched { stall: self.clone(), jobs, stream: None, buffer: Vec::new() };
        watched.stream = Some(watched.run(open)??);
        Ok(watched)
    }
}

type Job = Box<dyn FnOnce() + Send>;

/// A stream whose reads and writes fail once the work is given up.
pub(crate) struct Watched<S> {
    stall: Stall,
    jobs: Sender<Job>,
    /// `None` while the other thread has it, and so for good once that has been left behind.
    stream: Option<S>,
    buffer: Vec<u8>,
}

impl<S: Send + 'static> Watched<S> {
    fn run<T: Send + 'static>(&self, job: impl FnOnce() -> T + Send + 'static) -> io::Result<T> {
        let (sender, outcome) = mpsc::sync_channel(1);
        let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(job))));
        self.jobs.send(Box::new(job)).map_err(|_| left_behind())?;
        let outcome = self.stall.receive(&outcome).ok().flatten().ok_or_else(left_behind)?;
        self.stall.has_moved();
        Ok(outcome.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// Lends the stream and the buffer to the other thread.
    fn lend<T: Send + 'static>(
        &mut self,
        job: impl FnOnce(&mut S, &mut [u8]) -> io::Result<T> + Send + 'static,
    ) -> io::Result<T> {
        let mut stream = self.stream.take().ok_or_else(left_behind)?;
        let mut buffer = std::mem::take(&mut self.buffer);
        let (outcome, stream, buffer) =
            self.run(move || (job(&mut stream, &mut buffer), stream, buffer))?;
        self.stream = Some(stream);
        self.buffer = buffer;
        outcome
    }
}

fn left_behind() -> io::Error {
    io::ErrorKind::TimedOut.into()
}

impl<S: Read + Send + 'static> Read for Watched<S> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.buffer.resize(out.len(), 0);
        let count = self.lend(|stream, buffer| stream.read(buffer))?;
        out[..count].copy_from_slice(&self.buffer[..count]);
        Ok(count)
    }
}

impl<S: Write + Send + 'static> Write for Watched<S> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.buffer.clear();
        self.buffer.extend_from_slice(bytes);
        let stall = self.stall.clone();
        self.lend(move |stream, buffer| {
            for piece in buffer.chunks(PIECE_BYTES) {
                stream.write_all(piece)?;
                stall.has_moved();
            }
            Ok(buffer.len())
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.lend(|stream, _| stream.flush())
    }
}
