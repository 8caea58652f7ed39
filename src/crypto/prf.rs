//! The paper's F, F_p and H, and a key stream. Each holds its expanded key, and wipes it.

use aes::Aes128Enc;
use ctr::cipher::{InnerIvInit, StreamCipher};
use hmac::{Hmac, KeyInit, Mac};
use k256::elliptic_curve::ops::ReduceNonZero;
use k256::{Scalar, WideBytes};
use sha2::{Sha256, Sha512};
use zeroize::Zeroizing;

use super::block_cipher::ReadyCipher;

/// F: AES-128-CMAC.
pub(crate) struct Prf(Aes128Enc);

impl Prf {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Aes128Enc::new(key.into()))
    }

    /// F of one label byte followed by `input`. The label keeps the uses of a key apart.
    pub(crate) fn eval(&self, label: u8, input: &[u8]) -> [u8; 16] {
        let [output] = self.eval_each([label], input);
        output
    }

    /// As [`Self::eval`] for each label, in less time.
    pub(crate) fn eval_each<const N: usize>(&self, labels: [u8; N], input: &[u8]) -> [[u8; 16]; N] {
        ReadyCipher::lend(&self.0, |cipher| {
            labels.map(|label| cipher.cmac(&[&[label], input]).into())
        })
    }
}

/// F_p: HMAC-SHA-512, reduced to a non-zero scalar.
pub(crate) struct ScalarPrf(Hmac<Sha512>);

impl ScalarPrf {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(Hmac::new_from_slice(key).expect("HMAC takes a key of any length"))
    }

    pub(crate) fn eval(&self, input: &[u8]) -> Zeroizing<Scalar> {
        let wide: Zeroizing<WideBytes> =
            Zeroizing::new(self.0.clone().chain_update(input).finalize().into_bytes());
        Zeroizing::new(Scalar::reduce_nonzero(&*wide))
    }
}

/// HMAC-SHA-256. Cut to 16 bytes, it is H.
#[derive(Clone)]
pub(crate) struct KeyedHash(Hmac<Sha256>);

impl KeyedHash {
    pub(crate) fn new(key: &[u8]) -> Self {
        Self(Hmac::new_from_slice(key).expect("HMAC takes a key of any length"))
    }

    pub(crate) fn eval(&self, input: &[u8]) -> [u8; 32] {
        self.0.clone().chain_update(input).finalize().into_bytes().into()
    }

    pub(crate) fn short(&self, input: &[u8]) -> [u8; 16] {
        let full = self.eval(input);
        std::array::from_fn(|i| full[i])
    }
}

/// AES-128 in counter mode.
pub(crate) struct KeyStream(Aes128Enc);

impl KeyStream {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Aes128Enc::new(key.into()))
    }

    /// Adds the stream that starts at the big-endian counter `start` to `buffer`.
    pub(crate) fn apply(&self, start: &[u8; 16], buffer: &mut [u8]) {
        let core = ctr::CtrCore::inner_iv_init(&self.0, start.into());
        ctr::Ctr128BE::from_core(core).apply_keystream(buffer);
    }
}
