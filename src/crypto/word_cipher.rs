//! The paper's E: AES-SIV (RFC 5297) on four bytes, with one header of sixteen.
//!
//! It makes the same bytes as the `aes-siv` crate, which expands a key for every message and so
//! takes several times as long on one this short.

use aes::cipher::KeyInit;
use aes::{Aes128Enc, Block};
use dbl::Dbl;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::block_cipher::ReadyCipher;

pub(crate) struct WordCipher<'a> {
    mac: ReadyCipher<'a>,
    stream: ReadyCipher<'a>,
    /// S2V's state before any header, doubled.
    start: Zeroizing<[u8; 16]>,
}

impl WordCipher<'_> {
    /// Sets up the cipher for as long as `work` runs. The first half of the key is the MAC's.
    pub(crate) fn lend<R>(key: &[[u8; 16]; 2], work: impl FnOnce(&WordCipher<'_>) -> R) -> R {
        ReadyCipher::lend(&Aes128Enc::new((&key[0]).into()), |mac| {
            ReadyCipher::lend(&Aes128Enc::new((&key[1]).into()), |stream| {
                let start = Zeroizing::new(mac.cmac(&[&[0; 16]]).dbl().into());
                work(&WordCipher { mac, stream, start })
            })
        })
    }

    /// The synthetic IV, and then the encrypted word.
    pub(crate) fn encrypt(&self, header: &[u8; 16], word: [u8; 4]) -> [u8; 20] {
        let iv = self.synthetic_iv(header, word);
        let mut sealed = [0; 20];
        sealed[..16].copy_from_slice(&iv);
        sealed[16..].copy_from_slice(&self.apply_stream(iv, word));
        sealed
    }

    /// The word, unless the key, the header or any byte is wrong.
    pub(crate) fn decrypt(&self, header: &[u8; 16], sealed: &[u8; 20]) -> Option<[u8; 4]> {
        let iv = *sealed.first_chunk::<16>()?;
        let word = self.apply_stream(iv, *sealed.last_chunk::<4>()?);
        let expected = u128::from_ne_bytes(self.synthetic_iv(header, word));
        bool::from(expected.ct_eq(&u128::from_ne_bytes(iv))).then_some(word)
    }

    /// The RFC's S2V, for a last input that is shorter than a block.
    fn synthetic_iv(&self, header: &[u8; 16], word: [u8; 4]) -> [u8; 16] {
        let after_header = xor(*self.start, &self.mac.cmac(&[header]));
        let mut padded = [0; 16];
        padded[..4].copy_from_slice(&word);
        padded[4] = 0x80;
        self.mac.cmac(&[&xor(padded, &Block::from(after_header).dbl())]).into()
    }

    fn apply_stream(&self, mut iv: [u8; 16], word: [u8; 4]) -> [u8; 4] {
        // The RFC clears these two bits of the first counter.
        iv[8] &= 0x7f;
        iv[12] &= 0x7f;
        xor(word, &self.stream.encrypt(iv.into()))
    }
}

fn xor<const N: usize>(bytes: [u8; N], block: &Block) -> [u8; N] {
    std::array::from_fn(|i| bytes[i] ^ block[i])
}

#[cfg(test)]
mod tests {
    use aes_siv::siv::Aes128Siv;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn ciphertexts_equal_those_of_the_aes_siv_crate() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..200 {
            let key: [[u8; 16]; 2] = rng.random();
            let mut reference = Aes128Siv::new_from_slice(key.as_flattened()).unwrap();
            WordCipher::lend(&key, |cipher| {
                for _ in 0..10 {
                    let (header, word) = rng.random();
                    let sealed = cipher.encrypt(&header, word);
                    assert_eq!(sealed[..], reference.encrypt([header], &word).unwrap());
                    assert_eq!(cipher.decrypt(&header, &sealed), Some(word));
                }
            });
        }
    }

    #[test]
    fn a_change_of_any_bit_is_refused() {
        fn flipped<const N: usize>(mut bytes: [u8; N], bit: usize) -> [u8; N] {
            bytes[bit / 8] ^= 1 << (bit % 8);
            bytes
        }
        let header = [3; 16];
        WordCipher::lend(&[[1; 16], [2; 16]], |cipher| {
            let sealed = cipher.encrypt(&header, *b"word");
            assert!((0..160).all(|bit| cipher.decrypt(&header, &flipped(sealed, bit)).is_none()));
            assert!((0..128).all(|bit| cipher.decrypt(&flipped(header, bit), &sealed).is_none()));
        });
    }
}
