//! The audit log's file, which readers may append to as well as the writer.
//!
//! It holds no participant's ID. A change of consent holds the person's pseudonym, and the codes
//! under the person's own key. The roster alone has both, and only while the person is present.

pub(crate) mod copies;
#[cfg(feature = "net")]
pub(crate) mod watch;

use std::collections::HashMap;
use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, ErrorKind, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::base::keyring::Keyring;
use super::base::workspace::Workspace;
use super::roster::{Person, PersonIndex, Roster};
use crate::crypto::random;
use crate::crypto::seal::Cipher;
use crate::disk::locks::Locks;
use crate::disk::{faults, files};
use crate::error::{At, Result, damaged, excerpt};
use crate::format::audit::{self, Action, Event};
use crate::format::sealing::Sealer;
use crate::format::{Time, header};

pub(super) const NAME: &str = "audit";
pub(super) const LOCK: &str = "audit.lock";

/// An action of the account that runs this process.
pub(crate) fn own_event(action: Action) -> Result<Event> {
    event_by(own_actor(), action)
}

/// Lists such an action in `roster`. It reaches the log once that has been saved.
pub(crate) fn log_later(roster: &mut Roster, action: Action) -> Result<()> {
    roster.unfinished.unlogged.push(own_event(action)?);
    Ok(())
}

pub(crate) fn own_actor() -> String {
    let uid = rustix::process::getuid().as_raw();
    match std::env::var("USER").or_else(|_| std::env::var("LOGNAME")) {
        Ok(name) => format!("{} (uid {uid})", excerpt(&name)),
        Err(_) => format!("uid {uid}"),
    }
}

pub(crate) fn event_by(actor: String, action: Action) -> Result<Event> {
    Ok(Event { id: random::bytes()?, time: Time::now(), actor, action })
}

/// Records that `person` now allows `codes`.
pub(crate) fn consent_action(person: &Person, codes: &[String]) -> Action {
    let sealed_codes = consent_sealer(person).seal(&person.pseudonym, &codes);
    Action::ConsentSet { pseudonym: person.pseudonym, sealed_codes }
}

/// Sets the consent of the person at `index` directly, and returns the record of that.
pub(crate) fn set_consent(roster: &mut Roster, index: PersonIndex, codes: Vec<String>) -> Action {
    let person = &mut roster.people[index];
    let action = match roster.legacy {
        // That roster has no place for a person's own key.
        Some(_) => {
            Action::ConsentSetInFormat1 { pseudonym: person.pseudonym, codes: codes.clone() }
        }
        None => consent_action(person, &codes),
    };
    person.consent = codes;
    person.consent_is_direct = true;
    action
}

/// The codes of a [`consent_action`].
pub(crate) fn open_consent(person: &Person, sealed_codes: &[u8]) -> Result<Vec<String>> {
    consent_sealer(person).open(&person.pseudonym, sealed_codes)
}

fn consent_sealer(person: &Person) -> Sealer {
    Sealer(Cipher::new(&person.audit_key))
}

pub(crate) struct Log<'a> {
    folder: &'a Path,
    path: PathBuf,
    locks: &'a Locks,
    keys: &'a Keyring,
}

impl<'a> Log<'a> {
    pub(crate) fn new(workspace: &'a Workspace, keys: &'a Keyring) -> Self {
        let folder = &workspace.folder;
        Self { folder, path: folder.join(NAME), locks: &workspace.locks, keys }
    }

    pub(super) fn create(&self) -> Result<()> {
        files::create(&self.path, &[])
    }

    /// Appends `events`, and waits for the disk if `durable`.
    pub(crate) fn append(&self, events: &[Event], durable: bool) -> Result<()> {
        if events.is_empty() {
            return Ok(());
        }
        let path = &self.path;
        if durable {
            faults::step(path)?;
        }
        let lock = self.locks.exclusive(LOCK)?;
        // A store that is being made has no header yet.
        let header = header::read(self.folder).ok();
        // A line under the old keys would read as damage.
        header.iter().try_for_each(|header| self.check_keys(header))?;
        let is_format_1 = header.is_some_and(|header| header.version == 1);
        let file = open(files::private().read(true), path)?;
        let end = whole_lines(&file).at(path)?;
        let mut sealer = self.keys.rows.sealer();
        let mut lines = String::new();
        for event in events {
            let old_form = is_format_1.then(|| event.for_format_1());
            let event = old_form.as_ref().unwrap_or(event);
            lines += &audit::seal_line(&mut sealer, end + lines.len() as u64, event);
        }
        file.write_all_at(lines.as_bytes(), end).at(path)?;
        // This cuts off a longer line that a crash left unfinished.
        file.set_len(end + lines.len() as u64).at(path)?;
        drop(lock);
        if durable { file.sync_data().at(path) } else { Ok(()) }
    }

    fn check_keys(&self, header: &header::Header) -> Result<()> {
        if self.keys.is_in(header) {
            return Ok(());
        }
        Err(invalid!("the store's keys have been rotated; open it again with a new key file"))
    }

    /// Passes each event to `visit`, oldest first.
    pub(crate) fn read(&self, visit: impl FnMut(Event) -> Result<()>) -> Result<()> {
        let lines = self.locks.exclusive(LOCK).and_then(|_lock| self.lines())?;
        self.decode(lines, visit)
    }

    /// Writes the log again, with the consent that format 1 recorded under each person's own key,
    /// and without that of people who have left. Safe to repeat.
    pub(super) fn upgrade(&self, roster: &Roster) -> Result<()> {
        faults::step(&self.path)?;
        let people = by_pseudonym(roster);
        let _lock = self.locks.exclusive(LOCK)?;
        copies::write(&self.path, &self.keys.rows, |add| {
            self.decode(self.lines()?, |event| add(&upgraded(event, &people)))
        })
    }

    /// The whole lines that the log has now. Call it under the lock, which reading does not need.
    fn lines(&self) -> Result<impl BufRead + use<>> {
        let file = open(File::options().read(true), &self.path)?;
        let end = whole_lines(&file).at(&self.path)?;
        Ok(BufReader::new(file.take(end)))
    }

    fn decode(
        &self,
        lines: impl BufRead,
        mut visit: impl FnMut(Event) -> Result<()>,
    ) -> Result<()> {
        let mut sealer = self.keys.rows.sealer();
        let mut offset = 0;
        for (number, line) in (1..).zip(lines.split(b'\n')) {
            let line = line.at(&self.path)?;
            let altered = || damaged(format!("line {number} of the audit log is altered"));
            visit(audit::open_line(&mut sealer, offset, &line).ok_or_else(altered)?)?;
            offset += line.len() as u64 + 1;
        }
        Ok(())
    }
}

pub(crate) fn by_pseudonym(roster: &Roster) -> HashMap<[u8; 8], &Person> {
    roster.people.iter().map(|person| (person.pseudonym, person)).collect()
}

/// The event without consent as format 1 recorded it.
fn upgraded(mut event: Event, people: &HashMap<[u8; 8], &Person>) -> Event {
    if let Action::ConsentSetInFormat1 { pseudonym, codes } = &event.action {
        event.action = match people.get(pseudonym) {
            Some(person) => consent_action(person, codes),
            None => Action::ConsentSet { pseudonym: *pseudonym, sealed_codes: Vec::new() },
        };
    }
    event
}

/// Only a new store makes the log, so that its loss is noticed.
fn open(options: &OpenOptions, path: &Path) -> Result<File> {
    match options.open(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Err(damaged(
            "the audit log is missing (an empty file `audit` in the store's folder starts a new one)",
        )),
        other => other.at(path),
    }
}

/// The length of `file` without what a crash can leave after its last line: digits and zeros.
fn whole_lines(file: &File) -> std::io::Result<u64> {
    let is_debris = |byte: &u8| matches!(byte, b'0'..=b'9' | b'a'..=b'f' | 0);
    let mut end = file.metadata()?.len();
    let mut buffer = [0; 512];
    while end > 0 {
        let start = end.saturating_sub(buffer.len() as u64);
        let tail = &mut buffer[..(end - start) as usize];
        file.read_exact_at(tail, start)?;
        if let Some(at) = tail.iter().rposition(|byte| !is_debris(byte)) {
            return Ok(start + at as u64 + 1);
        }
        end = start;
    }
    Ok(0)
}
