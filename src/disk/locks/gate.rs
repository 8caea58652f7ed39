//! How the writer gets RocksDB's files to itself, without making readers queue while it only waits.
//!
//! * `files.lock` is shared by those who have RocksDB open to read. The writer takes it alone for
//!   each step that changes RocksDB's files, so no reader ever holds a file that was erased.
//! * `gate.lock` is taken by the writer before that, and stops new readers from overtaking it.
//! * `turn.lock` is shared by readers who wait at the gate. The writer lets them through before its
//!   next step, so a search waits for one step and not for a run of them.
//!
//! The writer shuts the gate only for a moment. If readers are still inside then, it starts a new
//! *round*: it opens the gate, and waits for just those readers, however long they take. In each
//! round it keeps the gate shut for longer, so an endless stream of searches cannot starve it.
//!
//! * `round.lock` is held by the writer in every other round.
//! * `even.lock` and `odd.lock` are shared by the readers who came in such a round.

use std::fs::{File, TryLockError};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::holders::{self, Holder};
use super::{Guard, Locks, OtherWriter};
use crate::error::Result;
use crate::sync::lock;

const FILES: &str = "files.lock";
const GATE: &str = "gate.lock";
const TURN: &str = "turn.lock";
const ROUND: &str = "round.lock";
const EVEN: &str = "even.lock";
const ODD: &str = "odd.lock";
pub(super) const NAMES: [&str; 6] = [FILES, GATE, TURN, ROUND, EVEN, ODD];

/// How long the gate stays shut at first. That is enough for a kept snapshot to be dropped.
const FIRST_HOLD: Duration = Duration::from_millis(20);

/// Whoever has waited so long says so.
const PATIENCE: Duration = Duration::from_secs(1);

const POLL: Duration = Duration::from_millis(1);

/// A reader's hold on the files.
pub(crate) struct Reading {
    _files: Guard,
    /// `None` for a reader who cannot make the files of the rounds.
    round: Option<(&'static str, Guard)>,
}

impl Reading {
    /// Whether the writer waits for this reader.
    pub(crate) fn is_awaited(&self, locks: &Locks) -> Result<bool> {
        match &self.round {
            Some((round, _)) if *round != locks.round()? => Ok(true),
            _ => locks.writer_is_at_gate(),
        }
    }
}

impl Locks {
    /// `waiting` is told of a writer whose step takes long.
    pub(crate) fn read_files(&self, waiting: impl FnOnce(OtherWriter)) -> Result<Reading> {
        // A writer at the gate waits for this thread, which therefore must not wait for the writer.
        let _gate = if self.is_thread_reading() { None } else { Some(self.pass_gate(waiting)?) };
        let files = self.take(FILES, File::lock_shared)?;
        Ok(Reading { _files: files, round: self.join_round().ok() })
    }

    fn pass_gate(&self, waiting: impl FnOnce(OtherWriter)) -> Result<Guard> {
        if let Some(gate) = self.attempt(GATE, File::try_lock_shared)? {
            return Ok(gate);
        }
        // A reader who may not make this file still gets through, only later.
        let _turn = self.take(TURN, File::lock_shared).ok();
        if let Some(gate) = self.attempt_for(PATIENCE, GATE, File::try_lock_shared)? {
            return Ok(gate);
        }
        waiting(self.other_writer());
        self.take(GATE, File::lock_shared)
    }

    fn join_round(&self) -> Result<(&'static str, Guard)> {
        let round = self.round()?;
        Ok((round, self.take(round, File::lock_shared)?))
    }

    /// The lock that a reader who comes now is to share.
    fn round(&self) -> Result<&'static str> {
        Ok(if self.attempt(ROUND, File::try_lock_shared)?.is_some() { EVEN } else { ODD })
    }

    /// Whether a writer wants readers to let go of the files.
    pub(crate) fn writer_is_at_gate(&self) -> Result<bool> {
        Ok(self.attempt(GATE, File::try_lock_shared)?.is_none())
    }

    /// Shuts the gate behind the readers who waited for the last step. `flock` alone is not fair.
    fn shut_gate(&self) -> Result<Guard> {
        // On a full disk the file may be missing, and then no reader holds it either.
        drop(self.exclusive(TURN));
        self.exclusive(GATE)
    }

    fn attempt_for(
        &self,
        time: Duration,
        name: &str,
        lock: fn(&File) -> Result<(), TryLockError>,
    ) -> Result<Option<Guard>> {
        let start = Instant::now();
        loop {
            let held = self.attempt(name, lock)?;
            if held.is_some() || start.elapsed() > time {
                return Ok(held);
            }
            std::thread::sleep(POLL);
        }
    }
}

/// Keeps readers out until it is dropped.
pub(crate) struct Alone {
    _files: Guard,
    _gate: Guard,
}

/// Is told of the readers for whom a writer has waited long. The list is empty if they are unknown.
pub(crate) type Waiting = Box<dyn Fn(&[Holder]) + Send + Sync>;

/// One writer's way to the files.
pub(crate) struct Gate {
    locks: Locks,
    waiting: Waiting,
    state: Mutex<State>,
}

struct State {
    /// How long to keep the gate shut. It lasts from step to step, as the searches' length does.
    hold: Duration,
    alone: Weak<Alone>,
}

impl Gate {
    pub(crate) fn new(locks: Locks, waiting: Waiting) -> Self {
        Self { locks, waiting, state: Mutex::new(State { hold: FIRST_HOLD, alone: Weak::new() }) }
    }

    /// For files that nobody else reads.
    pub(crate) fn silent(locks: Locks) -> Self {
        Self::new(locks, Box::new(|_| ()))
    }

    /// Waits until no reader has the files. While an earlier result is kept, it returns at once.
    pub(crate) fn shut(&self) -> Result<Arc<Alone>> {
        let mut state = lock(&self.state);
        if let Some(alone) = state.alone.upgrade() {
            return Ok(alone);
        }
        let mut wait = Wait::new(&self.locks)?;
        let mut named = None;
        loop {
            if let Some(alone) = wait.for_a_while(&mut state.hold)? {
                let alone = Arc::new(alone);
                state.alone = Arc::downgrade(&alone);
                return Ok(alone);
            }
            let readers = holders::of(&self.locks.0.join(wait.earlier.unwrap_or(FILES)));
            if named.as_ref() != Some(&readers) {
                (self.waiting)(named.insert(readers));
            }
            if let Some(earlier) = wait.earlier {
                // Unlike a poll, this ends at a signal, by which Python's Ctrl-C stops a wait.
                self.locks.exclusive(earlier)?;
            }
        }
    }

    /// Asks the readers to let go of the files, and returns whether they soon do.
    pub(crate) fn readers_leave_soon(&self) -> Result<bool> {
        Ok(Wait::new(&self.locks)?.for_a_while(&mut lock(&self.state).hold)?.is_some())
    }
}

/// A writer's wait for the readers.
struct Wait<'a> {
    locks: &'a Locks,
    odd_round: Option<Guard>,
    /// The lock of the readers who came before this round, while some of them are inside.
    earlier: Option<&'static str>,
}

impl<'a> Wait<'a> {
    fn new(locks: &'a Locks) -> Result<Self> {
        locks.refuse_reading_thread()?;
        Ok(Self { locks, odd_round: None, earlier: None })
    }

    /// Goes through rounds until it has the files, or [`PATIENCE`] is over.
    fn for_a_while(&mut self, hold: &mut Duration) -> Result<Option<Alone>> {
        let start = Instant::now();
        while let Some(time) = PATIENCE.checked_sub(start.elapsed()) {
            if let Some(earlier) = self.earlier {
                // Without the file, it has no readers either.
                if let Ok(None) = self.locks.attempt_for(time, earlier, File::try_lock) {
                    break;
                }
                self.earlier = None;
            }
            let gate = self.locks.shut_gate()?;
            if let Some(files) = self.locks.attempt_for(*hold, FILES, File::try_lock)? {
                return Ok(Some(Alone { _files: files, _gate: gate }));
            }
            *hold *= 4;
            self.start_round();
        }
        Ok(None)
    }

    /// The gate is shut, so every reader inside is of an earlier round.
    fn start_round(&mut self) {
        if self.odd_round.take().is_some() {
            self.earlier = Some(ODD);
        } else {
            self.odd_round = self.locks.exclusive(ROUND).ok();
            self.earlier = self.odd_round.is_some().then_some(EVEN);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::mpsc;

    use super::*;

    #[test]
    fn a_reader_who_waits_for_one_step_reads_before_the_next() {
        let folder = tempfile::tempdir().unwrap();
        let locks = Locks::new(folder.path());
        let gate = Gate::silent(locks.clone());
        for _ in 0..50 {
            let has_read = AtomicBool::new(false);
            std::thread::scope(|scope| {
                let first_step = gate.shut().unwrap();
                scope.spawn(|| {
                    let _files = locks.read_files(drop).unwrap();
                    has_read.store(true, Ordering::SeqCst);
                });
                while locks.attempt(TURN, File::try_lock).unwrap().is_some() {
                    std::thread::sleep(POLL);
                }
                assert!(!has_read.load(Ordering::SeqCst));
                drop(first_step);
                let _second_step = gate.shut().unwrap();
                assert!(has_read.load(Ordering::SeqCst));
            });
        }
    }

    #[test]
    fn readers_pass_a_waiting_writer_who_then_waits_for_them_too() {
        let folder = tempfile::tempdir().unwrap();
        let locks = Locks::new(folder.path());
        let gate = Gate::silent(locks.clone());
        let mut earlier = locks.read_files(drop).unwrap();
        let (sender, has_files) = mpsc::channel();
        std::thread::scope(|scope| {
            scope.spawn(|| sender.send(gate.shut().unwrap()).unwrap());
            for _ in 0..2 {
                while !earlier.is_awaited(&locks).unwrap() {
                    std::thread::sleep(POLL);
                }
                let later = locks.read_files(drop).unwrap();
                assert!(earlier.is_awaited(&locks).unwrap());
                assert!(!later.is_awaited(&locks).unwrap());
                assert!(has_files.try_recv().is_err());
                earlier = later;
            }
            drop(earlier);
        });
        assert!(has_files.try_recv().is_ok());
    }
}
