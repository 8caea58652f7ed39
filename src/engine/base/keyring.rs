//! A store's keys, and all that is derived from them.

use std::sync::Arc;

use zeroize::Zeroizing;

use crate::crypto::keys::{Keys, UpdateKeys};
use crate::crypto::pinned::PinnedSecret;
use crate::crypto::prf::{KeyedHash, Prf};
use crate::crypto::seal::Cipher;
use crate::disk::db::Table;
use crate::error::{Error, Result};
use crate::format::header::{Header, KeyMark};
use crate::format::sealing::{RowKeys, Sealer};
use crate::scheme::{EntryKeys, Trustee, Vetter};

pub(crate) struct Keyring {
    pub(crate) keys: Keys,
    pub(crate) vetter: Vetter,
    /// For the roster, the audit log and the users.
    pub(crate) rows: RowKeys,
    /// F under K_S.
    segments: Prf,
}

/// Random, and only in the roster. Once it is gone from there, no key opens the segment's rows.
#[derive(Clone)]
pub(crate) struct SegmentSecret(pub(crate) PinnedSecret<16>);

pub(crate) struct SegmentKeys {
    pub(crate) entries: EntryKeys,
    pub(crate) catalogue: Arc<RowKeys>,
}

impl Keyring {
    pub(crate) fn new(keys: Keys) -> Self {
        Self {
            vetter: Vetter::new(&keys.search),
            rows: RowKeys::new(&keys.search.row_name, &keys.search.row_seal),
            segments: Prf::new(&keys.search.entry),
            keys,
        }
    }

    /// The same for a trustee's and a vetter's keys.
    pub(crate) fn mark(&self) -> KeyMark {
        self.rows.hash(Table::Roster, b"key mark")
    }

    /// The header of a store of this format that has these keys.
    pub(crate) fn header(&self, version: u32) -> Header {
        Header { version, store_id: self.keys.search.store_id, key_marks: vec![self.mark()] }
    }

    /// Whether the header lists these keys, or lists none.
    pub(crate) fn is_in(&self, header: &Header) -> bool {
        header.key_marks.is_empty() || header.key_marks.contains(&self.mark())
    }

    pub(crate) fn is_trustee(&self) -> bool {
        self.keys.update.is_some()
    }

    pub(crate) fn update_keys(&self) -> Result<&UpdateKeys> {
        self.keys.update.as_ref().ok_or(Error::TrusteeOnly)
    }

    pub(crate) fn trustee(&self) -> Result<Trustee<'_>> {
        Ok(Trustee::new(&self.vetter, self.update_keys()?))
    }

    /// Labels 1 and 2 are left out, since format 1 made its K_w with them.
    pub(crate) fn of_segment(&self, secret: &SegmentSecret) -> SegmentKeys {
        let derived = Zeroizing::new(self.segments.eval_each([3, 4, 5, 6], &*secret.0));
        let [entries, names, seal @ ..] = &*derived;
        let seal = seal.as_flattened().try_into().expect("two blocks make a key");
        SegmentKeys {
            entries: EntryKeys::new(entries),
            catalogue: Arc::new(RowKeys::new(names, seal)),
        }
    }

    /// A key for one `purpose`, which only the trustee can derive.
    pub(crate) fn authority_key(&self, purpose: &str) -> Result<Zeroizing<[u8; 32]>> {
        let authority = KeyedHash::new(&*self.update_keys()?.authority);
        Ok(Zeroizing::new(authority.eval(purpose.as_bytes())))
    }

    /// Seals what a vetter must not read, although it lies in the roster.
    pub(crate) fn authority_sealer(&self, purpose: &str) -> Result<Sealer> {
        Ok(Sealer(Cipher::new(&*self.authority_key(purpose)?)))
    }

    pub(crate) fn notice_mac(&self) -> Result<KeyedHash> {
        Ok(KeyedHash::new(&*self.authority_key("notice")?))
    }

    pub(crate) fn roster_mac(&self) -> Result<KeyedHash> {
        Ok(KeyedHash::new(&*self.authority_key("roster")?))
    }
}
