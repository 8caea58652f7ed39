//! The one writer: the roster that it is changing, and the index's generations.
//!
//! A change records in the roster what is to be erased, and [`Writer::finish`] then erases it. After
//! a crash the next user runs that same code, so there is no separate repair.

mod recovery;

use std::sync::Arc;

use crate::crypto::random;
use crate::disk::db::Db;
use crate::engine::base::keyring::Keyring;
use crate::engine::base::rules::Rules;
use crate::engine::base::workspace::Workspace;
use crate::engine::roster::Roster;
use crate::engine::snapshot::Snapshot;
use crate::engine::snapshot::stored_roster::StoredRoster;
use crate::error::Result;
use crate::format::header;
use crate::index::{Generation, Index, Unconfirmed};

/// Whoever has one holds the writer's lock.
pub(crate) struct Writer<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) keys: &'a Arc<Keyring>,
    pub(crate) rules: &'static dyn Rules,
    pub(crate) roster: Roster,
    stored: StoredRoster,
    pub(crate) index: Box<dyn Index>,
    pub(crate) db: Arc<Db>,
}

impl<'a> Writer<'a> {
    /// `known` is the roster, if it has been read under the lock and no writer has been at work since.
    pub(crate) fn open(
        workspace: &'a Workspace,
        keys: &'a Arc<Keyring>,
        rules: &'static dyn Rules,
        db: Db,
        known: Option<(Roster, StoredRoster)>,
    ) -> Result<Self> {
        let db = Arc::new(db);
        let read = || Roster::read(&db, keys, workspace.threads);
        let (roster, stored) = known.map_or_else(read, Ok)?;
        let index = roster.location.connect(keys, &db)?;
        Ok(Self { workspace, keys, rules, roster, stored, index, db })
    }

    /// Makes the database of a new store.
    pub(crate) fn create(
        workspace: &'a Workspace,
        keys: &'a Arc<Keyring>,
        rules: &'static dyn Rules,
        roster: Roster,
    ) -> Result<Self> {
        let db = Db::create(&workspace.folder)?;
        Self::open(workspace, keys, rules, db, Some((roster, StoredRoster::default())))
    }

    /// Writes the roster, atomically and durably.
    pub(crate) fn save(&mut self) -> Result<()> {
        if !self.roster.swaps.is_empty() || !self.roster.releases.is_empty() {
            // An older format has no place for them, and its release would not heed them.
            self.roster.raise_version();
        }
        let version = self.roster.version;
        // This comes first, so that an older release fails cleanly from the commit on.
        if version > self.stored.version
            && header::raise(&self.workspace.folder, version, self.keys.mark())?
        {
            let warning =
                format!("the store now has format {version}, which earlier releases cannot open");
            self.workspace.warn(&warning);
        }
        self.roster.write(&self.db, self.keys, &mut self.stored)
    }

    /// Goes on under other keys. The next save commits to them, so by then every segment must have
    /// been written under them.
    pub(crate) fn change_keys(&mut self, new: &'a Arc<Keyring>) -> Result<()> {
        let old = std::mem::replace(&mut self.keys, new);
        let roster = &mut self.roster;
        roster.bars.change_keys(old, new)?;
        for location in roster.unfinished.abandoned.iter_mut().chain([&mut roster.location]) {
            location.change_keys(old, new)?;
        }
        self.stored.leave_keys(old);
        self.index = roster.location.connect(new, &self.db)?;
        Ok(())
    }

    /// The store as this writer has it now. Unlike a reader's, it holds up nobody.
    pub(crate) fn snapshot(&self) -> Result<Snapshot> {
        let roster = (self.roster.clone(), self.stored.clone());
        Snapshot::new(self.keys, self.rules, self.db.clone(), roster)
    }

    /// Saves the roster with a fresh generation beside the present one. Either is then accepted of
    /// the index, until [`Self::swap`] and the next save.
    pub(crate) fn propose(&mut self) -> Result<()> {
        let before = self.roster.location.next_generation;
        if before.is_none() {
            self.roster.location.next_generation = Some(Generation(random::bytes()?));
        }
        // No later step may move the index to a generation that the stored roster might lack.
        self.save().inspect_err(|_| self.roster.location.next_generation = before)
    }

    fn swap(&mut self) -> Result<()> {
        let location = &mut self.roster.location;
        if let Some(next) = location.next_generation {
            self.index.advance(location.generation, next)?;
            location.generation = next;
            location.next_generation = None;
        }
        Ok(())
    }

    /// Moves the index to a generation that no earlier writer knows.
    pub(crate) fn advance(&mut self) -> Result<()> {
        self.swap()?;
        self.propose()?;
        self.swap()
    }

    /// Makes sure that the index has all that was written. It comes between a change's last write
    /// and its commit, while a failure can still undo the change.
    pub(crate) fn confirm(&mut self) -> Result<()> {
        self.propose()?;
        self.roster.location.confirm(&*self.index)
    }

    /// Does all that the roster lists as unfinished, and closes the database.
    pub(crate) fn finish(mut self) -> Result<Unconfirmed> {
        let recovered = self.recover();
        // Also after a failure, so that no old roster stays behind while a server is away.
        let closed = self.db.close();
        recovered.and_then(|unconfirmed| closed.map(|()| unconfirmed))
    }
}
