//! The register of releases. [`ExportOptions::release`](crate::ExportOptions::release) makes one.

use super::Store;
use crate::access::releases::{self, Release};
use crate::engine::base::id::ParticipantId;
use crate::engine::ops::release;
use crate::error::Result;

impl Store {
    /// Every release, in byte order of their names. This and the calls below need the trustee's key.
    pub fn releases(&self) -> Result<Vec<Release>> {
        releases::list(&self.engine)
    }

    /// The pseudonyms that the recipient must drop, in byte order: all that hold data of someone who
    /// has withdrawn, or whose consent no longer covers the release's purpose.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if there is no such release.
    pub fn release_withdrawals(&self, name: &str) -> Result<Vec<String>> {
        releases::withdrawals(&self.engine, name)
    }

    /// The present ID of the person to whom the release gave this pseudonym.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if it has no such pseudonym, or the person has left.
    pub fn identify_in_release(&self, name: &str, pseudonym: &str) -> Result<ParticipantId> {
        releases::identify(&self.engine, name, pseudonym)
    }

    /// Takes a release off the register. Nothing then ties its pseudonyms to anyone, so no later
    /// withdrawal can be passed on.
    ///
    /// # Errors
    ///
    /// [`Invalid`](crate::Error::Invalid) if there is no such release.
    pub fn remove_release(&self, name: &str) -> Result<()> {
        release::remove(&self.engine, name)
    }
}
