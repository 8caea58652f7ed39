//! Notices when an older copy takes a store's place under a running service.
//!
//! Every change is logged, and the log only grows. The watch keeps the log's file open, so it can
//! read the latest line even of a store that has been moved away or deleted.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;

use super::{LOCK, Log, open};
use crate::error::{At, Error, Result};
use crate::format::audit::{self, Action};
use crate::format::header;
use crate::sync::lock;

/// Holds `None` once the store has been refused.
pub(crate) struct Watch(Mutex<Option<Followed>>);

/// A log's file, and how far it has been read.
struct Followed {
    file: File,
    /// The latest whole line, with its line end, and where it starts.
    last_line: Vec<u8>,
    last_start: u64,
}

impl Watch {
    pub(crate) fn new(log: &Log<'_>) -> Result<Self> {
        let _lock = log.locks.exclusive(LOCK)?;
        Ok(Self(Mutex::new(Some(Followed::new(log)?))))
    }

    /// Fails, now and from now on, if the store lacks anything that it has had since [`Self::new`].
    pub(crate) fn check(&self, log: &Log<'_>) -> Result<()> {
        let mut state = lock(&self.0);
        if let Some(followed) = &mut *state
            && followed.is_continued_by(log)?
        {
            return Ok(());
        }
        *state = None;
        // A log under new keys cannot be read, and so looks like an older one.
        if let Ok(header) = header::read(log.folder) {
            log.check_keys(&header).map_err(|error| Error::Storage(error.to_string()))?;
        }
        Err(Error::Storage(
            "the store has gone back in time under this service, and may hold people who have withdrawn; \
             apply the later withdrawals and removals of users, and start the service again".into(),
        ))
    }
}

impl Followed {
    fn new(log: &Log<'_>) -> Result<Self> {
        let file = open(File::options().read(true), &log.path)?;
        let mut followed = Self { file, last_line: Vec::new(), last_start: 0 };
        followed.read_on().at(&log.path)?;
        Ok(followed)
    }

    fn is_continued_by(&mut self, log: &Log<'_>) -> Result<bool> {
        let _lock = log.locks.exclusive(LOCK)?;
        if !self.read_on().at(&log.path)? {
            return Ok(false);
        }
        let held = self.file.metadata().at(&log.path)?;
        let named = log.path.metadata().at(&log.path)?;
        if (held.dev(), held.ino()) == (named.dev(), named.ino()) {
            return Ok(true);
        }
        // An upgrade and a restore write the log anew, with all of its events.
        let line = self.last_line.strip_suffix(b"\n").unwrap_or_default();
        let last = audit::open_line(&mut log.keys.rows.sealer(), self.last_start, line);
        let events = log.salvage().events;
        let later = match last {
            Some(last) => events.iter().position(|event| event.id == last.id),
            None => (!events.is_empty()).then_some(0),
        };
        let is_doubtful =
            |action: &Action| matches!(action, Action::Restored { is_complete: false });
        *self = Self::new(log)?;
        Ok(later.is_some_and(|at| !events[at + 1..].iter().any(|event| is_doubtful(&event.action))))
    }

    /// Moves on to the latest line. Returns false if the one before has been overwritten.
    fn read_on(&mut self) -> std::io::Result<bool> {
        let mut lines = BufReader::new(&self.file);
        lines.seek(SeekFrom::Start(self.last_start))?;
        let mut line = Vec::new();
        if !self.last_line.is_empty() {
            lines.read_until(b'\n', &mut line)?;
            if line != self.last_line {
                return Ok(false);
            }
        }
        loop {
            line.clear();
            lines.read_until(b'\n', &mut line)?;
            if !line.ends_with(b"\n") {
                return Ok(true);
            }
            self.last_start += self.last_line.len() as u64;
            std::mem::swap(&mut self.last_line, &mut line);
        }
    }
}
