//! What the store can say of one ID, long after its withdrawal.

use std::fmt;
use std::time::SystemTime;

use serde::Serialize;

use super::Roster;
use super::lookalike::Lookalikes;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::keyring::Keyring;
use crate::error::Result;

/// Whether the store holds a person, or did.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The store holds them.
    Present,
    /// It held them, and they have withdrawn. A store that was made in format 1 says this of the IDs
    /// that it merely barred then too, and has no dates of erasure for them.
    Withdrawn,
    /// It never held this ID, and loads leave it out.
    Barred,
    /// It has no record of the ID. That is so after a withdrawal with
    /// [`forget`](crate::WithdrawOptions::forget) too.
    Unknown,
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Present => "present",
            Self::Withdrawn => "withdrawn",
            Self::Barred => "barred",
            Self::Unknown => "unknown",
        })
    }
}

/// What [`Store::receipt`](crate::Store::receipt) knows of one ID.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Standing {
    /// Whether the store holds the person, or did.
    pub status: Status,
    /// The store's random ID in hex. Its backups share it, and it outlasts a change of keys.
    pub store_id: String,
    /// When the ID was put on the withdrawal list. No search has found the person since.
    pub barred: Option<SystemTime>,
    /// When their entries had left the files, once they have.
    pub erased: Option<SystemTime>,
    /// From when on no segment had holes, so that no key tells what they had.
    pub scrubbed: Option<SystemTime>,
    /// Whether the withdrawal is older than format 2, and so has only its first date.
    pub is_from_format_1: bool,
    /// Present people whose IDs look like this one.
    pub lookalikes: Vec<ParticipantId>,
    /// Present people who had this ID, or one like it, before a rename or a merge, if nobody has it now.
    pub renamed_to: Vec<ParticipantId>,
    /// Whether the ID is not on the withdrawal list, and looks like one that is.
    pub resembles_withdrawn: bool,
    /// The releases that hold their data, or did.
    pub releases: Vec<String>,
    /// The folders of the backups that have not been updated since they were erased.
    pub backups: Vec<String>,
}

/// The roster does not know the backups.
pub(crate) fn of(roster: &Roster, keys: &Keyring, id: &ParticipantId) -> Result<Standing> {
    let hasher = roster.bars.hasher(keys)?;
    let bar = roster.bars.by_id.get(&hasher.id(id));
    let status = match bar {
        _ if roster.find(id).is_some() => Status::Present,
        Some(bar) if bar.was_present == Some(false) => Status::Barred,
        Some(_) => Status::Withdrawn,
        None => Status::Unknown,
    };
    let present = Lookalikes::among(roster.people.iter().map(|person| &person.id));
    Ok(Standing {
        status,
        store_id: hex::encode(keys.keys.search.store_id),
        barred: bar.map(|bar| bar.barred.into()),
        erased: bar.and_then(|bar| bar.erased).map(Into::into),
        scrubbed: bar.and_then(|bar| bar.scrubbed).map(Into::into),
        is_from_format_1: bar.is_some_and(|bar| bar.was_present.is_none()),
        lookalikes: present.of(id.as_str()).into_iter().cloned().collect(),
        renamed_to: roster.former_owners(&hasher, [id]).into_iter().map(|(_, now)| now).collect(),
        releases: roster.releases_holding(&hasher, [id]),
        backups: Vec::new(),
        resembles_withdrawn: !roster.bars.lookalikes_among(&hasher, [id]).is_empty(),
    })
}
