//! The keys of a store, and the bytes of a key file (see `storage-format.md`).

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::chain::{Permutation, Trapdoor};
use super::random;
use crate::FORMAT_VERSION;
use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"ACE-KEY\n";
const VETTER: u8 = 1;
const TRUSTEE: u8 = 2;

type Key<const N: usize> = Zeroizing<[u8; N]>;

/// What the vetter holds: enough to search, and to read the trusted side's rows.
pub(crate) struct SearchKeys {
    pub(crate) store_id: [u8; 16],
    pub(crate) permutation: Permutation,
    /// k_h, which the server gets too.
    pub(crate) label: [u8; 32],
    /// K_S.
    pub(crate) entry: Key<16>,
    /// K_T.
    pub(crate) keyword_tag: Key<32>,
    /// Expands a seed to a chain state.
    pub(crate) seed: Key<16>,
    /// Hashes the names of the trusted side's rows.
    pub(crate) row_name: Key<16>,
    /// Seals their values.
    pub(crate) row_seal: Key<32>,
}

/// What only the trustee holds.
pub(crate) struct UpdateKeys {
    /// K_1.
    pub(crate) row_id: Key<16>,
    /// K_2.
    pub(crate) enrolment_tag: Key<32>,
    /// The root of the roster's MAC, the withdrawal list's hash and the server token's seal.
    pub(crate) authority: Key<32>,
    pub(crate) trapdoor: Trapdoor,
}

pub(crate) struct Keys {
    pub(crate) search: SearchKeys,
    pub(crate) update: Option<UpdateKeys>,
}

/// Why some bytes are not a key file that this release can use.
#[derive(Debug, PartialEq)]
pub(crate) enum KeyFault {
    NotAKey,
    Newer(u32),
    Damaged,
}

impl Keys {
    pub(crate) fn generate(rsa_bits: u32) -> Result<Self> {
        let trapdoor = Trapdoor::generate(rsa_bits)
            .ok_or_else(|| Error::Storage("no RSA key could be made".into()))?;
        let search = SearchKeys {
            store_id: random::bytes()?,
            permutation: trapdoor.permutation().clone(),
            label: random::bytes()?,
            entry: random::secret()?,
            keyword_tag: random::secret()?,
            seed: random::secret()?,
            row_name: random::secret()?,
            row_seal: random::secret()?,
        };
        let update = UpdateKeys {
            row_id: random::secret()?,
            enrolment_tag: random::secret()?,
            authority: random::secret()?,
            trapdoor,
        };
        Ok(Self { search, update: Some(update) })
    }

    pub(crate) fn encode(&self) -> Zeroizing<Vec<u8>> {
        encode(&self.search, self.update.as_ref())
    }

    pub(crate) fn encode_for_vetter(&self) -> Zeroizing<Vec<u8>> {
        encode(&self.search, None)
    }

    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, KeyFault> {
        let mut fields = Fields(bytes.strip_prefix(MAGIC).ok_or(KeyFault::NotAKey)?);
        let version = u32::from_be_bytes(*fields.array().ok_or(KeyFault::Damaged)?);
        if version > FORMAT_VERSION {
            return Err(KeyFault::Newer(version));
        }
        let (body, checksum) = bytes.split_last_chunk::<32>().ok_or(KeyFault::Damaged)?;
        let whole = bool::from(Sha256::digest(body).as_slice().ct_eq(checksum));
        fields.keys().filter(|_| whole && fields.0.len() == 32).ok_or(KeyFault::Damaged)
    }
}

fn encode(search: &SearchKeys, update: Option<&UpdateKeys>) -> Zeroizing<Vec<u8>> {
    // Large enough never to move, which would leave an unwiped copy behind.
    let mut out = Zeroizing::new(Vec::with_capacity(2048));
    let modulus = search.permutation.modulus();
    let public: [&[u8]; 7] = [
        MAGIC,
        &FORMAT_VERSION.to_be_bytes(),
        &[if update.is_some() { TRUSTEE } else { VETTER }],
        &search.store_id,
        &(modulus.len() as u16).to_be_bytes(),
        modulus,
        &search.label,
    ];
    let secret: [&[u8]; 5] =
        [&*search.entry, &*search.keyword_tag, &*search.seed, &*search.row_name, &*search.row_seal];
    out.extend(public.into_iter().chain(secret).flatten());
    if let Some(update) = update {
        let [p, q] = update.trapdoor.primes();
        let secret: [&[u8]; 5] =
            [&*update.row_id, &*update.enrolment_tag, &*update.authority, &p, &q];
        out.extend(secret.into_iter().flatten());
    }
    let checksum = Sha256::digest(&*out);
    out.extend_from_slice(&checksum);
    out
}

struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    fn array<const N: usize>(&mut self) -> Option<Key<N>> {
        self.take(N)?.try_into().ok().map(Zeroizing::new)
    }

    fn keys(&mut self) -> Option<Keys> {
        let [role] = *self.array()?;
        let store_id = *self.array()?;
        let width = usize::from(u16::from_be_bytes(*self.array()?));
        let search = SearchKeys {
            store_id,
            permutation: Permutation::from_modulus(self.take(width)?)?,
            label: *self.array()?,
            entry: self.array()?,
            keyword_tag: self.array()?,
            seed: self.array()?,
            row_name: self.array()?,
            row_seal: self.array()?,
        };
        let update = match role {
            VETTER => None,
            TRUSTEE => Some(UpdateKeys {
                row_id: self.array()?,
                enrolment_tag: self.array()?,
                authority: self.array()?,
                trapdoor: Trapdoor::from_primes(self.take(width / 2)?, self.take(width / 2)?)?,
            }),
            _ => return None,
        };
        Some(Keys { search, update })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_altered_or_cut_key_file_is_refused() {
        let bytes = Keys::generate(2048).unwrap().encode();
        assert!(*Keys::decode(&bytes).unwrap().encode() == *bytes);
        for at in 0..bytes.len() {
            let mut altered = bytes.to_vec();
            altered[at] ^= 1;
            assert!(Keys::decode(&altered).is_err(), "byte {at} altered");
            assert!(Keys::decode(&bytes[..at]).is_err(), "cut at {at}");
        }
    }

    #[test]
    fn vetters_key_file_holds_no_update_key() {
        let keys = Keys::generate(2048).unwrap();
        let file = keys.encode_for_vetter();
        assert!(Keys::decode(&file).unwrap().update.is_none());
        let update = keys.update.unwrap();
        let [p, q] = update.trapdoor.primes();
        for secret in [&update.row_id[..], &update.enrolment_tag[..], &update.authority[..], &p, &q]
        {
            assert!(memchr::memmem::find(&file, secret).is_none());
        }
    }
}
