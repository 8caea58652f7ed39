//! Authenticated encryption with AES-SIV: the seal on the trusted side's rows.

use aes_siv::KeyInit;
use aes_siv::siv::Aes128Siv;
use zeroize::Zeroizing;

/// Sealed rows are padded to a multiple of this, so that their length says little of their text.
const PADDING: usize = 32;

pub(crate) struct Cipher(Aes128Siv);

impl Cipher {
    pub(crate) fn new(key: &[u8; 32]) -> Self {
        Self(Aes128Siv::new(key.into()))
    }

    /// Pads `plain` with zeros and seals it. `context` must be the same to open it.
    pub(crate) fn seal(&mut self, context: &[u8], plain: &[u8]) -> Vec<u8> {
        let padded = plain.len().next_multiple_of(PADDING);
        let mut buffer = Vec::with_capacity(padded + 16);
        buffer.extend_from_slice(plain);
        buffer.resize(padded, 0);
        self.0.encrypt_in_place([context], &mut buffer).expect("one header is within SIV's limit");
        buffer
    }

    /// The padded text, unless the key, the context or any byte is wrong.
    pub(crate) fn open(&mut self, context: &[u8], sealed: &[u8]) -> Option<Zeroizing<Vec<u8>>> {
        self.0.decrypt([context], sealed).ok().map(Zeroizing::new)
    }
}
