//! The paper's E: AES-SIV (RFC 5297), with one header of sixteen bytes.
//!
//! It makes the same bytes as the `aes-siv` crate, which expands a key for every message and so
//! takes up to three times as long on an entry.

use aes::cipher::KeyInit;
use aes::{Aes128Enc, Block};
use dbl::Dbl;
use subtle::ConstantTimeEq;
use zeroize::{Zeroize, Zeroizing};

use super::block_cipher::ReadyCipher;
use super::prf::KeyStream;

pub(crate) struct Siv<'a> {
    mac: ReadyCipher<'a>,
    stream: KeyStream,
    /// S2V's state before any header, doubled.
    start: Zeroizing<[u8; 16]>,
}

impl Siv<'_> {
    /// Sets up the cipher for as long as `work` runs. The first half of the key is the MAC's.
    pub(crate) fn lend<R>(key: &[[u8; 16]; 2], work: impl FnOnce(&Siv<'_>) -> R) -> R {
        ReadyCipher::lend(&Aes128Enc::new((&key[0]).into()), |mac| {
            let start = Zeroizing::new(mac.cmac(&[&[0; 16]]).dbl().into());
            work(&Siv { mac, stream: KeyStream::new(&key[1]), start })
        })
    }

    /// Encrypts `text` in place, and returns the synthetic IV.
    pub(crate) fn encrypt(&self, header: &[u8; 16], text: &mut [u8]) -> [u8; 16] {
        let iv = self.synthetic_iv(header, text);
        self.apply_stream(iv, text);
        iv
    }

    /// The plain text, unless the key, the header or any byte is wrong.
    pub(crate) fn decrypt(&self, header: &[u8; 16], iv: [u8; 16], text: &[u8]) -> Option<Vec<u8>> {
        let mut plain = text.to_vec();
        self.apply_stream(iv, &mut plain);
        let expected = u128::from_ne_bytes(self.synthetic_iv(header, &plain));
        if bool::from(expected.ct_eq(&u128::from_ne_bytes(iv))) {
            return Some(plain);
        }
        plain.zeroize();
        None
    }

    /// The RFC's S2V.
    fn synthetic_iv(&self, header: &[u8; 16], plain: &[u8]) -> [u8; 16] {
        let after_header = Block::from(xor(*self.start, &self.mac.cmac(&[header])));
        if let Some((front, last)) = plain.split_last_chunk() {
            return self.mac.cmac(&[front, &xor(*last, &after_header)]).into();
        }
        let mut padded = [0; 16];
        padded[..plain.len()].copy_from_slice(plain);
        padded[plain.len()] = 0x80;
        self.mac.cmac(&[&xor(padded, &after_header.dbl())]).into()
    }

    fn apply_stream(&self, mut iv: [u8; 16], text: &mut [u8]) {
        // The RFC clears these two bits of the first counter.
        iv[8] &= 0x7f;
        iv[12] &= 0x7f;
        self.stream.apply(&iv, text);
    }
}

fn xor(bytes: [u8; 16], block: &Block) -> [u8; 16] {
    std::array::from_fn(|i| bytes[i] ^ block[i])
}

#[cfg(test)]
mod tests {
    use aes_siv::siv::Aes128Siv;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn ciphertexts_of_every_length_equal_those_of_the_aes_siv_crate() {
        let mut rng = StdRng::seed_from_u64(1);
        for length in (0..1100).chain([4096]) {
            let key: [[u8; 16]; 2] = rng.random();
            let header = rng.random();
            let plain: Vec<u8> = (0..length).map(|_| rng.random()).collect();
            let mut reference = Aes128Siv::new_from_slice(key.as_flattened()).unwrap();
            let expected = reference.encrypt([&header], &plain).unwrap();
            Siv::lend(&key, |cipher| {
                let mut text = plain.clone();
                let iv = cipher.encrypt(&header, &mut text);
                assert_eq!([&iv[..], &text].concat(), expected);
                assert_eq!(cipher.decrypt(&header, iv, &text), Some(plain));
            });
        }
    }

    #[test]
    fn a_change_of_any_bit_or_of_the_length_is_refused() {
        fn flipped<T: AsMut<[u8]>>(mut bytes: T, bit: usize) -> T {
            bytes.as_mut()[bit / 8] ^= 1 << (bit % 8);
            bytes
        }
        let header = [3; 16];
        Siv::lend(&[[1; 16], [2; 16]], |cipher| {
            for length in [4, 16, 36] {
                let mut text = vec![7; length];
                let iv = cipher.encrypt(&header, &mut text);
                for bit in 0..128 {
                    assert_eq!(cipher.decrypt(&flipped(header, bit), iv, &text), None);
                    assert_eq!(cipher.decrypt(&header, flipped(iv, bit), &text), None);
                }
                for bit in 0..8 * length {
                    assert_eq!(cipher.decrypt(&header, iv, &flipped(text.clone(), bit)), None);
                }
                assert_eq!(cipher.decrypt(&header, iv, &text[..length - 1]), None);
            }
        });
    }
}
