//! Many questions of one state of a store.

use std::fmt;
use std::sync::Arc;

use super::Store;
use crate::access::audit::log_own_search;
use crate::disk::locks::ThreadMark;
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::engine::ops::keywords;
use crate::engine::snapshot;
use crate::error::{Result, excerpt};
use crate::format::audit::Action;
use crate::genomics::answer::query::{self, Answer, QueryOptions};
use crate::genomics::answer::typed;
use crate::genomics::stored::people::{Audience, People};

/// A store as it was at one moment, so that the answers to many questions agree with each other.
///
/// **Drop it soon.** While it exists, every change of the store waits, in any process. So does
/// the erasure of someone who withdraws, whom only later searches and snapshots leave out.
///
/// The thread that took it could never stop waiting. So that thread's searches go ahead, and its
/// changes, checks and backups fail with [`Error::Invalid`](crate::Error::Invalid). Other threads
/// may borrow the snapshot, but it cannot be sent to them.
///
/// ```
/// # use ace_store::{CreateOptions, FileOptions, QueryOptions, Store};
/// # let scratch = tempfile::tempdir()?;
/// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
/// # let table = "id,smoker\np1,yes\np2,no\np3,no\n".as_bytes();
/// # store.load_readers([("traits.csv", table)], &FileOptions::default())?;
/// let snapshot = store.snapshot()?;
/// let smokers = snapshot.count("smoker=yes", &QueryOptions::default())?;
/// let asked = snapshot.count("smoker=*", &QueryOptions::default())?;
/// drop(snapshot);
/// assert_eq!((smokers, asked), (1, 3));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Snapshot<'a> {
    engine: &'a Engine,
    state: Arc<snapshot::Snapshot>,
    _mark: ThreadMark,
}

impl Store {
    /// The store as it is now, for questions whose answers must agree.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`](crate::Error::Damaged) if the store's files are missing or altered.
    pub fn snapshot(&self) -> Result<Snapshot<'_>> {
        let state = self.engine.recovered_snapshot()?;
        let mark = self.engine.workspace.locks.mark_reading_thread()?;
        Ok(Snapshot { engine: &self.engine, state, _mark: mark })
    }
}

impl Snapshot<'_> {
    /// As [`Store::query`].
    pub fn query(&self, query: &str, options: &QueryOptions) -> Result<Answer> {
        let mut answer =
            self.read(|state| query::answer(state, query, options, Audience::KeyHolder))?;
        if let Some(field) = options.by.as_ref().filter(|_| self.engine.is_as_typed()) {
            let visible = &People::visible(&self.state, options.purpose.as_ref());
            self.read(|state| typed::respell(state, field, visible, &mut answer.groups))?;
        }
        let purpose = options.purpose.as_ref().map(ToString::to_string);
        log_own_search(self.engine, options.describe(query), purpose)?;
        Ok(answer)
    }

    /// As [`Store::count`].
    pub fn count(&self, query: &str, options: &QueryOptions) -> Result<u64> {
        Ok(self.query(query, options)?.participants.len() as u64)
    }

    /// As [`Store::search`].
    pub fn search(&self, keyword: impl AsRef<[u8]>) -> Result<Vec<ParticipantId>> {
        let keyword = keyword.as_ref();
        let found = self.read(|state| keywords::search(state, keyword))?;
        log_own_search(self.engine, excerpt(&String::from_utf8_lossy(keyword)), None)?;
        Ok(found)
    }

    /// As [`Store::participants`].
    pub fn participants(&self) -> Result<Vec<ParticipantId>> {
        self.engine.log_or_warn(Action::Listed, "the listing")?;
        Ok(self.state.roster.people.iter().map(|person| person.id.clone()).collect())
    }

    fn read<T: Send>(&self, work: impl FnOnce(&snapshot::Snapshot) -> T + Send) -> T {
        self.engine.search_on(|| work(&self.state))
    }
}

impl fmt::Debug for Snapshot<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = &self.engine.workspace.folder;
        f.debug_struct("Snapshot").field("folder", folder).finish_non_exhaustive()
    }
}
