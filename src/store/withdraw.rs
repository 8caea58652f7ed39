//! Withdrawal: one roster write hides a person, and the writer's finish erases them.

use std::collections::BTreeSet;
use std::time::SystemTime;

use super::audit::{Action, Event};
use super::options::WithdrawOptions;
use super::roster::Time;
use super::writer::Writer;
use super::{ParticipantId, Store};
use crate::error::{Error, Result};

/// What a withdrawal did. Each list is in byte order, and names an ID once.
///
/// It covers the store's files and its server's. Backups, the disk's free blocks and what the key
/// holders can infer until [`Store::rebuild`] are outside it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Receipt {
    /// The people whom this call erased.
    pub withdrawn: Vec<ParticipantId>,
    /// People who had withdrawn before.
    pub already_withdrawn: Vec<ParticipantId>,
    /// IDs that the store does not know. Check them for typing slips.
    pub unknown: Vec<ParticipantId>,
    /// The index entries of those erased.
    pub entries_removed: u64,
    /// When the erasure was complete.
    pub time: SystemTime,
    /// What the data server could not confirm, such as the rewriting of a managed Redis's files.
    pub unconfirmed: Vec<String>,
}

impl Store {
    /// Erases these people, and returns when their bytes are in no file of the store.
    ///
    /// Known IDs are erased even if others are unknown. After [`Error::ErasureUnfinished`] the
    /// people are hidden for good, and the next use of the store finishes their erasure.
    pub fn withdraw<I: AsRef<str>>(
        &self,
        ids: impl IntoIterator<Item = I>,
        options: &WithdrawOptions,
    ) -> Result<Receipt> {
        let ids = ids
            .into_iter()
            .map(|id| id.as_ref().parse())
            .collect::<Result<BTreeSet<ParticipantId>>>()?;
        let hash = self.withdrawal_hash()?;
        let _lock = self.lock_writer()?;
        let mut writer = Writer::open(self)?;
        let roster = &mut writer.roster;
        let mut receipt = Receipt {
            withdrawn: Vec::new(),
            already_withdrawn: Vec::new(),
            unknown: Vec::new(),
            entries_removed: 0,
            time: SystemTime::now(),
            unconfirmed: Vec::new(),
        };
        for id in &ids {
            let (present, listed) =
                (roster.find(id).is_some(), roster.withdrawn.contains_key(&hash(id)));
            match (present, listed) {
                (true, _) => &mut receipt.withdrawn,
                (false, true) => &mut receipt.already_withdrawn,
                (false, false) => &mut receipt.unknown,
            }
            .push(id.clone());
            if options.forget {
                roster.withdrawn.remove(&hash(id));
            } else if present || options.bar_unknown {
                roster.withdrawn.entry(hash(id)).or_insert_with(Time::now);
            }
        }
        let leaving = roster.people.extract_if(.., |person| ids.contains(&person.id));
        for enrolment in leaving.flat_map(|person| person.enrolments) {
            receipt.entries_removed += enrolment.pairs;
            roster.doomed.push((enrolment.segment, enrolment.secret));
        }
        if !receipt.withdrawn.is_empty() {
            let (participants, entries) = (receipt.withdrawn.len() as u64, receipt.entries_removed);
            roster.unlogged.push(Event::now(Action::Withdrew { participants, entries })?);
        }
        // A sweep ends with a purge.
        roster.sweep |= !roster.unconfirmed.is_empty();
        writer.save()?;
        if !receipt.already_withdrawn.is_empty() && !writer.roster.owes_erasure() {
            // Nothing else would notice an older copy of the index, which may hold them.
            let doubt = writer.index.search(writer.roster.place.accepted(), &[]).err();
            receipt.unconfirmed.extend(doubt.map(|error| {
                format!("the index may hold people who had withdrawn before ({error})")
            }));
        }
        let unconfirmed =
            writer.finish().map_err(|error| Error::ErasureUnfinished(error.into()))?;
        receipt.unconfirmed.extend(unconfirmed);
        receipt.time = SystemTime::now();
        Ok(receipt)
    }
}
