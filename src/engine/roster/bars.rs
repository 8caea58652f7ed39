//! The withdrawal list: keyed hashes of the IDs that loads must leave out.

use std::collections::{BTreeMap, HashSet};

use zeroize::Zeroizing;

use super::lookalike::{older_form, plain_form};
use crate::crypto::prf::KeyedHash;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::keyring::Keyring;
use crate::error::Result;
use crate::format::Time;
use crate::format::sealing::NameHash;

/// What seals the list's key, once that is no longer derived from the key file.
const KEY_PURPOSE: &str = "withdrawal list";

#[derive(Clone, Default)]
pub(crate) struct Bars {
    /// By the hash of the ID.
    pub(crate) by_id: BTreeMap<NameHash, Bar>,
    /// The hashes cannot be made again under a new key file, so a store that changes its key file
    /// keeps the list's key here.
    pub(crate) sealed_key: Option<Vec<u8>>,
}

#[derive(Clone)]
pub(crate) struct Bar {
    /// The hash of the spelling that the ID shares with its look-alikes. Format 1 did not keep it.
    pub(crate) lookalike: Option<NameHash>,
    /// The other IDs that the person has had.
    pub(crate) other_ids: Vec<HashedId>,
    pub(crate) barred: Time,
    /// Whether the store held the person. Format 1 did not record it.
    pub(crate) was_present: Option<bool>,
    /// When their entries had left the files.
    pub(crate) erased: Option<Time>,
    /// When no segment was left that had held them.
    pub(crate) scrubbed: Option<Time>,
}

impl Bar {
    pub(super) fn new(lookalike: NameHash, was_present: bool, barred: Time) -> Self {
        Self {
            lookalike: Some(lookalike),
            other_ids: Vec::new(),
            barred,
            was_present: Some(was_present),
            erased: None,
            scrubbed: None,
        }
    }
}

/// An ID that can be recognised, also in another spelling, and not read.
#[derive(Clone, Copy)]
pub(crate) struct HashedId {
    pub(super) exact: NameHash,
    pub(super) lookalike: NameHash,
}

/// An older store may hold another look-alike hash of the same ID.
impl PartialEq for HashedId {
    fn eq(&self, other: &Self) -> bool {
        self.exact == other.exact
    }
}

/// Hashes IDs for the list. Only the trustee has its key.
pub(crate) struct BarHasher(KeyedHash);

impl BarHasher {
    pub(crate) fn id(&self, id: &ParticipantId) -> NameHash {
        self.0.short(id.as_str().as_bytes())
    }

    /// No ID starts with a control character, so this never equals the hash of one.
    pub(crate) fn lookalike(&self, id: &ParticipantId) -> NameHash {
        self.0.short(format!("\0{}", plain_form(id.as_str())).as_bytes())
    }

    /// What a release calls the member with this code. The letter keeps it from passing for a number.
    pub(crate) fn pseudonym(&self, code: [u8; 8]) -> String {
        format!("R{}", hex::encode_upper(&self.0.short(&[&[1], &code[..]].concat())[..8]))
    }

    /// The look-alike hashes that a store may hold for `id`: today's, and that of older stores.
    pub(super) fn lookalikes(&self, id: &ParticipantId) -> [NameHash; 2] {
        [self.lookalike(id), self.0.short(format!("\0{}", older_form(id.as_str())).as_bytes())]
    }

    pub(super) fn both(&self, id: &ParticipantId) -> HashedId {
        HashedId { exact: self.id(id), lookalike: self.lookalike(id) }
    }
}

impl Bars {
    pub(crate) fn hasher(&self, keys: &Keyring) -> Result<BarHasher> {
        Ok(BarHasher(KeyedHash::new(&*self.key(keys)?)))
    }

    fn key(&self, keys: &Keyring) -> Result<Zeroizing<[u8; 32]>> {
        match &self.sealed_key {
            Some(sealed) => keys.authority_sealer(KEY_PURPOSE)?.open(b"", sealed),
            None => keys.authority_key("withdrawn"),
        }
    }

    /// Seals the list's key under `new`.
    pub(crate) fn change_keys(&mut self, old: &Keyring, new: &Keyring) -> Result<()> {
        self.sealed_key = Some(new.authority_sealer(KEY_PURPOSE)?.seal(b"", &self.key(old)?));
        Ok(())
    }

    /// Those of `ids` that are not on the list, and look like one that is.
    pub(crate) fn lookalikes_among<'a>(
        &self,
        hasher: &BarHasher,
        ids: impl IntoIterator<Item = &'a ParticipantId>,
    ) -> Vec<&'a ParticipantId> {
        let forms: HashSet<_> = self.by_id.values().filter_map(|bar| bar.lookalike).collect();
        let is_lookalike = |id: &&ParticipantId| {
            !forms.is_empty()
                && hasher.lookalikes(id).iter().any(|form| forms.contains(form))
                && !self.by_id.contains_key(&hasher.id(id))
        };
        ids.into_iter().filter(is_lookalike).collect()
    }

    /// Bars `id` since `time`, unless it is barred already.
    pub(crate) fn add(
        &mut self,
        hasher: &BarHasher,
        id: &ParticipantId,
        was_present: bool,
        time: Time,
    ) {
        let bar = || Bar::new(hasher.lookalike(id), was_present, time);
        self.by_id.entry(hasher.id(id)).or_insert_with(bar);
    }

    /// Takes a person off the list, under `id` and under their other IDs, which it returns.
    pub(crate) fn lift(&mut self, hasher: &BarHasher, id: &ParticipantId) -> Vec<HashedId> {
        let Some(Bar { other_ids, .. }) = self.by_id.remove(&hasher.id(id)) else {
            return Vec::new();
        };
        let own = hasher.both(id);
        for other in &other_ids {
            // A bar that does not point back was set for someone else.
            if self.by_id.get(&other.exact).is_some_and(|bar| bar.other_ids.contains(&own)) {
                self.by_id.remove(&other.exact);
            }
        }
        other_ids
    }

    /// Dates the erasures that have just been finished, and the scrubs too if `is_scrubbed`.
    pub(crate) fn date_erasures(&mut self, is_scrubbed: bool) {
        let now = Time::now();
        for bar in self.by_id.values_mut().filter(|bar| bar.was_present == Some(true)) {
            bar.erased.get_or_insert(now);
            if is_scrubbed {
                bar.scrubbed.get_or_insert(now);
            }
        }
    }
}
