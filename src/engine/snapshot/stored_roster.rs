//! Reads the roster, and writes what has changed of it.

use std::collections::BTreeMap;

use crate::disk::db::Db;
use crate::engine::base::keyring::Keyring;
use crate::engine::legacy;
use crate::engine::roster::rows::{self, Members};
use crate::engine::roster::shared::Mark;
use crate::engine::roster::{Person, Roster, SegmentState};
use crate::error::Result;
use crate::format::roster::{self as stored, RosterRows, Versioned};
use crate::scheme::Segment;
use crate::sync::Pool;

/// More threads would take longer to start than a small roster takes to read.
const MOST_THREADS: usize = 8;

/// What a database holds of a roster, as last read or written.
#[derive(Clone, Default)]
pub(crate) struct StoredRoster {
    pub(crate) version: u32,
    rows: RosterRows,
    people: Mark<Vec<Person>>,
    segments: BTreeMap<Segment, Changeable>,
}

/// All that can change of a segment's state.
type Changeable = (u32, u32, u64, bool, bool);

fn changeable(state: &SegmentState) -> Changeable {
    let SegmentState {
        catalogue,
        kind: _,
        secret: _,
        packing: _,
        size,
        keywords,
        is_open,
        stays_apart,
    } = *state;
    (catalogue, size, keywords, is_open, stays_apart)
}

impl StoredRoster {
    fn remember(&mut self, roster: &Roster) {
        self.version = roster.version;
        self.people = roster.people.mark();
        self.segments =
            roster.segments.iter().map(|(&number, state)| (number, changeable(state))).collect();
    }

    /// Whether this segment's row is surely as `roster` would have it.
    fn is_current(&self, roster: &Roster, number: Segment) -> bool {
        roster.people.is_unchanged_since(&self.people)
            && self.segments.get(&number) == Some(&changeable(&roster.segments[&number]))
    }

    /// Prepares for a write under other keys than `old`, which must replace every row.
    pub(crate) fn leave_keys(&mut self, old: &Keyring) {
        self.rows.add_root(&old.rows);
        self.people = Mark::default();
    }
}

impl Roster {
    pub(crate) fn read(db: &Db, keys: &Keyring, threads: usize) -> Result<(Self, StoredRoster)> {
        Pool::new(threads.min(MOST_THREADS))?.run(|| {
            let members = Members::default();
            let mac = keys.roster_mac().ok();
            let (roster, rows) =
                stored::read(db, &keys.rows, mac.as_ref(), |part| members.take_from(part))?;
            let roster = match roster {
                Versioned::V1(roster) => legacy::roster::decode(*roster)?,
                Versioned::V2(roster, extension) => {
                    rows::decode(*roster, extension, members.into_people())
                }
            };
            let mut stored = StoredRoster { rows, ..StoredRoster::default() };
            stored.remember(&roster);
            Ok((roster, stored))
        })
    }

    pub(crate) fn write(&self, db: &Db, keys: &Keyring, stored: &mut StoredRoster) -> Result<()> {
        let mut kept = Vec::new();
        let roster = match &self.legacy {
            Some(original) => Versioned::V1(Box::new(legacy::roster::encode(self, original))),
            None => {
                // A change writes the roster several times, and touches the people once at most.
                let (current, changed): (Vec<_>, Vec<_>) =
                    self.segments.keys().partition(|&&number| stored.is_current(self, number));
                kept.extend(current.iter().map(|number: &Segment| number.0));
                let roster = rows::encode(self, &changed);
                Versioned::V2(Box::new(roster), rows::extension(self))
            }
        };
        stored::write(db, &keys.rows, &keys.roster_mac()?, roster, &kept, &mut stored.rows)?;
        stored.remember(self);
        Ok(())
    }
}
