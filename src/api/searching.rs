//! Searches and listings of the data.

use super::Store;
use crate::access::audit::log_own_search;
use crate::engine::base::id::ParticipantId;
use crate::error::{Result, excerpt};
use crate::genomics::answer::inventory;
use crate::genomics::answer::query::{Answer, QueryOptions};

impl Store {
    /// Everyone who was loaded with `keyword` by [`Store::load`] or [`Load::add`](crate::Load::add),
    /// in byte order.
    ///
    /// # Errors
    ///
    /// * [`Server`](crate::Error::Server) if the data server cannot be used.
    /// * [`Damaged`](crate::Error::Damaged) or [`Diverged`](crate::Error::Diverged) if the index lacks entries or is an older copy.
    pub fn search(&self, keyword: impl AsRef<[u8]>) -> Result<Vec<ParticipantId>> {
        self.snapshot()?.search(keyword)
    }

    /// Answers a query such as `rs429358 has C AND gender=female AND NOT pop=FIN`.
    ///
    /// `docs/queries.md` gives the language. `NOT x` is everyone present who does not match `x`,
    /// also those never genotyped or asked.
    ///
    /// # Errors
    ///
    /// [`Query`](crate::Error::Query) if the query is malformed, or names an unknown field. The other
    /// errors are those of [`Store::search`].
    ///
    /// # Examples
    ///
    /// ```
    /// # use ace_store::{CreateOptions, FileOptions, QueryOptions, Store};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// # let table = "id,smoker,pet\np1,yes,dog\np2,no,dog\np3,no,hen\n".as_bytes();
    /// # store.load_readers([("traits.csv", table)], &FileOptions::default())?;
    /// let answer = store.query("pet=dog AND NOT smoker=yes", &QueryOptions::default())?;
    /// assert_eq!(answer.participants, ["p2"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn query(&self, query: &str, options: &QueryOptions) -> Result<Answer> {
        self.snapshot()?.query(query, options)
    }

    /// How many people match a query. [`Store::query`] also gives the warnings.
    ///
    /// # Errors
    ///
    /// As [`Store::query`].
    pub fn count(&self, query: &str, options: &QueryOptions) -> Result<u64> {
        self.snapshot()?.count(query, options)
    }

    /// The trait fields, in byte order.
    pub fn fields(&self) -> Result<Vec<String>> {
        self.engine.read(|snapshot| inventory::fields(snapshot, self.engine.is_as_typed()))
    }

    /// The values of a field that present people have, in byte order, each with how many have it.
    pub fn field_values(&self, field: &str) -> Result<Vec<(String, u64)>> {
        let as_typed = self.engine.is_as_typed();
        let values =
            self.engine.read(|snapshot| inventory::field_values(snapshot, field, as_typed))?;
        log_own_search(&self.engine, format!("the values of {}", excerpt(field)), None)?;
        Ok(values)
    }
}
