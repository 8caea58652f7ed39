//! Encryption under a passphrase, in the format of `age`, so that its tools can undo it too.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use zeroize::Zeroizing;

use crate::error::{At, Result, shown};

const MAGIC: &[u8] = b"age-encryption.org/v1\n";
const LONGEST: usize = 1024;

/// The passphrase of a key file. It wipes itself, and `Debug` does not show it.
#[derive(Clone)]
pub struct Passphrase(Zeroizing<String>);

impl Passphrase {
    /// The first line of a file, without its line end.
    ///
    /// # Errors
    ///
    /// If the file cannot be read, or its first line is empty, not UTF-8 or over 1,024 bytes long.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        // Large enough never to move, which would leave an unwiped copy behind.
        let mut bytes = Zeroizing::new(Vec::with_capacity(4 * LONGEST));
        File::open(path).at(path)?.take(2 * LONGEST as u64).read_to_end(&mut bytes).at(path)?;
        let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
        let line = text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
        match str::from_utf8(line) {
            Ok(line) if (1..=LONGEST).contains(&line.len()) => Ok(line.to_owned().into()),
            _ => Err(invalid!(
                "{} holds no passphrase: its first line must be 1 to {LONGEST} bytes of UTF-8",
                shown(path)
            )),
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<String> for Passphrase {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl fmt::Debug for Passphrase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Passphrase(…)")
    }
}

pub(crate) fn is_encrypted(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC)
}

/// Why some bytes were not encrypted or decrypted.
#[derive(Debug, PartialEq)]
#[allow(dead_code, reason = "which of them occur depends on the `passphrase` feature")]
pub(crate) enum PassphraseFault {
    Wrong,
    Damaged,
    /// The crate was built without the `passphrase` feature.
    NotBuilt,
}

#[cfg(not(feature = "passphrase"))]
impl Passphrase {
    pub(crate) fn encrypt(&self, _plain: &[u8]) -> Result<Vec<u8>, PassphraseFault> {
        Err(PassphraseFault::NotBuilt)
    }

    pub(crate) fn decrypt(&self, _sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, PassphraseFault> {
        Err(PassphraseFault::NotBuilt)
    }
}

#[cfg(feature = "passphrase")]
impl Passphrase {
    /// The log of scrypt's cost: 256 MiB, as the `age` command has it. The crate's own choice
    /// depends on the machine, and a slower one could refuse the file.
    const WORK_FACTOR: u8 = 18;
    /// 4 GiB. A file that asks for more is taken for damaged.
    const MOST_WORK: u8 = 22;

    pub(crate) fn encrypt(&self, plain: &[u8]) -> Result<Vec<u8>, PassphraseFault> {
        let mut recipient = age::scrypt::Recipient::new(self.0.as_str().into());
        recipient.set_work_factor(Self::WORK_FACTOR);
        age::encrypt(&recipient, plain).map_err(|_| PassphraseFault::Damaged)
    }

    pub(crate) fn decrypt(&self, sealed: &[u8]) -> Result<Zeroizing<Vec<u8>>, PassphraseFault> {
        let mut identity = age::scrypt::Identity::new(self.0.as_str().into());
        identity.set_max_work_factor(Self::MOST_WORK);
        let mut reader = age::Decryptor::new_buffered(sealed)
            .and_then(|file| file.decrypt(std::iter::once(&identity as _)))
            .map_err(|error| match error {
                age::DecryptError::DecryptionFailed => PassphraseFault::Wrong,
                _ => PassphraseFault::Damaged,
            })?;
        let mut plain = Zeroizing::new(Vec::with_capacity(sealed.len()));
        reader.read_to_end(&mut plain).map_err(|_| PassphraseFault::Damaged)?;
        Ok(plain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_passphrase_is_the_first_line_however_the_file_is_saved() {
        let file = tempfile::NamedTempFile::new().unwrap();
        let read = |bytes: &[u8]| {
            std::fs::write(&file, bytes).unwrap();
            Passphrase::from_file(&file).map(|passphrase| passphrase.0.to_string())
        };
        for text in [" two words ", " two words \n", "\u{feff} two words \r\nmore"] {
            assert_eq!(read(text.as_bytes()).unwrap(), " two words ");
        }
        for bytes in [&b""[..], b"\nsecond", b"\xff\xfea\0", &[b'x'; LONGEST + 1]] {
            assert!(read(bytes).is_err());
        }
    }
}
