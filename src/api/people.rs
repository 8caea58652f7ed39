//! Who is in the store, what they allow, and their withdrawal.

use std::path::Path;

use super::Store;
use crate::access::{consent, duplicates};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::WithdrawOptions;
use crate::engine::ops::withdraw;
use crate::engine::roster::Roster;
use crate::engine::roster::standing::Standing;
use crate::engine::roster::withdrawal::Receipt;
use crate::error::Result;
use crate::format::audit::Action;
use crate::genomics::answer::duplicates::DuplicateReport;
use crate::genomics::answer::inventory::{self, Participant};
use crate::genomics::consent::Consent;
use crate::genomics::id_lists::{self, WithdrawalList};

impl Store {
    /// Everyone present, in byte order.
    pub fn participants(&self) -> Result<Vec<ParticipantId>> {
        self.list(|roster| roster.people.iter().map(|person| person.id.clone()).collect())
    }

    /// Everyone present with their loads, in byte order of their IDs.
    pub fn participant_loads(&self) -> Result<Vec<Participant>> {
        self.list(inventory::participants)
    }

    fn list<T: Send>(&self, list: fn(&Roster) -> T) -> Result<T> {
        let people = self.engine.read(|snapshot| Ok(list(&snapshot.roster)))?;
        self.engine.log_or_warn(Action::Listed, "the listing")?;
        Ok(people)
    }

    /// Reads a list of IDs as an editor or a spreadsheet saves it: one a line, or a table whose
    /// header names an ID column. A line that names someone in the store is no header. `-` is
    /// standard input. Each ID is taken as by [`Store::identify`].
    ///
    /// # Errors
    ///
    /// Also if a row of a sheet is hidden or struck through, or a column gives several kinds of
    /// withdrawal.
    pub fn read_id_list(&self, path: impl AsRef<Path>) -> Result<Vec<ParticipantId>> {
        id_lists::read_id_list(&self.engine, path.as_ref())
    }

    /// As [`Store::read_id_list`], with the checks that an erasure calls for.
    ///
    /// # Errors
    ///
    /// Also if a column says yes of some rows and no of others. With
    /// [`WithdrawOptions::all_rows`], every row counts, however it looks.
    pub fn read_withdrawal_list(
        &self,
        path: impl AsRef<Path>,
        options: &WithdrawOptions,
    ) -> Result<WithdrawalList> {
        id_lists::read_withdrawal_list(&self.engine, path.as_ref(), options)
    }

    /// The ID that `text` is, or that an export or the command prints so: `-Kx9` for `'-Kx9`.
    /// The other methods take an ID as it stands.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if it could mean two people.
    pub fn identify(&self, text: impl AsRef<str>) -> Result<ParticipantId> {
        id_lists::identify(&self.engine, text.as_ref())
    }

    /// Whether this person is present, was erased or is only barred, and since when. It needs the
    /// trustee's key.
    pub fn receipt(&self, id: impl AsRef<str>) -> Result<Standing> {
        withdraw::receipt(&self.engine, &id.as_ref().parse()?)
    }

    /// Each two people whose genotypes are one person's or those of identical twins, judged at
    /// common SNPs across chips, VCFs and builds. Nothing is stored, and nobody is joined.
    pub fn duplicates(&self) -> Result<DuplicateReport> {
        duplicates::all(&self.engine)
    }

    /// What this person allows.
    pub fn consent(&self, id: impl AsRef<str>) -> Result<Consent> {
        let id = id.as_ref().parse()?;
        self.engine.read(|snapshot| consent::get(&snapshot.roster, &id))
    }

    /// Replaces what this person allows. The next search, in any process, heeds it. The uses that
    /// it takes away end at once, also while it waits for a load or a reader.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if the person is not in the store, and
    /// [`TrusteeOnly`](crate::Error::TrusteeOnly) with a vetter's key.
    pub fn set_consent(&self, id: impl AsRef<str>, consent: &Consent) -> Result<()> {
        consent::set(&self.engine, &id.as_ref().parse()?, consent)
    }

    /// Erases these people, and scrubs their segments. When it returns, their bytes are in no file
    /// of the store, and no key tells what they had.
    ///
    /// New searches leave them out at once, also while it waits for a load or a reader.
    ///
    /// Known IDs are erased even if others are unknown, so look at [`Receipt::unknown`]. Its
    /// [`duplicates`](Receipt::duplicates) and [`releases`](Receipt::releases) may need work too.
    ///
    /// # Errors
    ///
    /// After [`ErasureUnfinished`](crate::Error::ErasureUnfinished) the people are hidden for good,
    /// and [`Store::scrub`] does the rest. After any other error nobody was erased.
    ///
    /// # Examples
    ///
    /// ```
    /// # use ace_store::{CreateOptions, FileOptions, Store, WithdrawOptions};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// # let table = "id,smoker,pet\np1,yes,dog\np2,no,dog\np3,no,hen\n".as_bytes();
    /// # store.load_readers([("traits.csv", table)], &FileOptions::default())?;
    /// let receipt = store.withdraw(["p3", "nobody"], &WithdrawOptions::default())?;
    /// assert_eq!(receipt.withdrawn, ["p3"]);
    /// assert_eq!(receipt.unknown, ["nobody"]);
    /// assert_eq!(store.participants()?, ["p1", "p2"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn withdraw<I: AsRef<str>>(
        &self,
        ids: impl IntoIterator<Item = I>,
        options: &WithdrawOptions,
    ) -> Result<Receipt> {
        let ids = ids.into_iter().map(|id| id.as_ref().parse()).collect::<Result<_>>()?;
        duplicates::withdraw(&self.engine, &ids, options)
    }
}
