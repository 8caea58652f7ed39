//! Writes a whole audit log: for a backup, a restore, an upgrade or new keys.

use std::collections::HashSet;
use std::io::{BufRead, BufWriter, Write};
use std::path::Path;

use super::{LOCK, Log, NAME, by_pseudonym, upgraded};
use crate::disk::files;
use crate::engine::roster::Roster;
use crate::error::{At, Result};
use crate::format::audit::{self, Event};
use crate::format::sealing::RowKeys;

/// What can still be read of a log.
#[derive(Default)]
pub(crate) struct Salvaged {
    /// Oldest first, and each once.
    pub(crate) events: Vec<Event>,
    /// False if the log is missing, or has lines that do not open.
    pub(crate) is_whole: bool,
}

impl Salvaged {
    /// Adds those of `events` that it lacks.
    pub(crate) fn extend(&mut self, events: &[Event]) {
        let known: HashSet<_> = self.events.iter().map(|event| event.id).collect();
        self.events.extend(events.iter().filter(|event| !known.contains(&event.id)).cloned());
    }

    /// The events that `other` lacks.
    pub(crate) fn not_in(&self, other: &Self) -> Vec<&Event> {
        let known: HashSet<_> = other.events.iter().map(|event| event.id).collect();
        self.events.iter().filter(|event| !known.contains(&event.id)).collect()
    }
}

impl Log<'_> {
    pub(crate) fn copy_to(&self, folder: &Path) -> Result<()> {
        let mut lines = self.locks.exclusive(LOCK).and_then(|_lock| self.lines())?;
        let copy = folder.join(NAME);
        let mut file = files::private().create_new(true).open(&copy).at(&copy)?;
        std::io::copy(&mut lines, &mut file).and_then(|_| file.sync_all()).at(&copy)
    }

    /// Writes a copy under other keys into `folder`. The caller holds the log's lock.
    pub(crate) fn reseal_to(&self, folder: &Path, keys: &RowKeys) -> Result<()> {
        write(&folder.join(NAME), keys, |add| self.decode(self.lines()?, |event| add(&event)))
    }

    /// Reads past any damage, which spoils only the lines that it is in.
    pub(crate) fn salvage(&self) -> Salvaged {
        let Ok(lines) = self.lines() else { return Salvaged::default() };
        let mut salvaged = Salvaged { events: Vec::new(), is_whole: true };
        let mut sealer = self.keys.rows.sealer();
        let mut seen = HashSet::new();
        let mut offset = 0;
        for line in lines.split(b'\n') {
            let Ok(line) = line else { return Salvaged { is_whole: false, ..salvaged } };
            match audit::open_line(&mut sealer, offset, &line) {
                Some(event) if seen.insert(event.id) => salvaged.events.push(event),
                Some(_) => {}
                None => salvaged.is_whole = false,
            }
            offset += line.len() as u64 + 1;
        }
        salvaged
    }

    /// Writes the log again with what `merge` makes of its readable events, in order of time, for a
    /// store with this roster. No line that is appended meanwhile gets lost.
    pub(crate) fn merge(
        &self,
        roster: &Roster,
        merge: impl FnOnce(Salvaged) -> Vec<Event>,
    ) -> Result<()> {
        let _lock = self.locks.exclusive(LOCK)?;
        let mut events = merge(self.salvage());
        events.sort_by_key(|event| event.time);
        let people = by_pseudonym(roster);
        write(&self.path, &self.keys.rows, |add| {
            events.into_iter().try_for_each(|event| match roster.legacy {
                Some(_) => add(&event.for_format_1()),
                None => add(&upgraded(event, &people)),
            })
        })
    }
}

/// Makes the file at `path` a log of the events that `fill` adds. A crash leaves the old or the new.
pub(super) fn write(
    path: &Path,
    keys: &RowKeys,
    fill: impl FnOnce(&mut dyn FnMut(&Event) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let draft = path.with_extension("new");
    let file = files::private().create(true).truncate(true).open(&draft).at(&draft)?;
    let mut out = BufWriter::new(&file);
    let mut sealer = keys.sealer();
    let mut offset = 0;
    fill(&mut |event| {
        let line = audit::seal_line(&mut sealer, offset, event);
        offset += line.len() as u64;
        out.write_all(line.as_bytes()).at(&draft)
    })?;
    out.flush().and_then(|()| file.sync_all()).at(&draft)?;
    files::rename(&draft, path)
}
