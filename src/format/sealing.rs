//! Names and seals for the rows of the trusted side.
//!
//! To *seal* a value is to encrypt and authenticate it, bound to the place where it is stored.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::crypto::prf::Prf;
use crate::crypto::seal::Cipher;
use crate::disk::db::Table;
use crate::disk::files;
use crate::error::{Result, damaged};

/// The keyed hash of a row's name.
pub(crate) type NameHash = [u8; 16];

/// A catalogue's number, and a [`NameHash`].
pub(crate) type RowKey = [u8; 20];

/// Hides the names and the values of some rows: the whole store's, or one segment's.
pub(crate) struct RowKeys {
    names: Prf,
    seal: Zeroizing<[u8; 32]>,
}

impl RowKeys {
    pub(crate) fn new(names: &[u8; 16], seal: &[u8; 32]) -> Self {
        Self { names: Prf::new(names), seal: Zeroizing::new(*seal) }
    }

    pub(crate) fn hash(&self, table: Table, name: &[u8]) -> NameHash {
        self.names.eval(table.name().as_bytes()[0], name)
    }

    /// The key of the row `name` in the catalogue of this number.
    pub(crate) fn key(&self, table: Table, catalogue: u32, name: &[u8]) -> RowKey {
        let mut key = [0; 20];
        key[..4].copy_from_slice(&catalogue.to_be_bytes());
        key[4..].copy_from_slice(&self.hash(table, name));
        key
    }

    /// Setting up the cipher costs as much as a small row, so one sealer serves many.
    pub(crate) fn sealer(&self) -> Sealer {
        Sealer(Cipher::new(&self.seal))
    }

    /// What a file beside the database holds. A missing one is empty, and an altered one `None`.
    pub(super) fn read_file<T: DeserializeOwned + Default>(
        &self,
        folder: &Path,
        name: &str,
    ) -> Result<Option<T>> {
        let Some(sealed) = files::read(&folder.join(name))? else { return Ok(Some(T::default())) };
        Ok(self.sealer().open(name.as_bytes(), &sealed).ok())
    }

    pub(super) fn write_file(
        &self,
        folder: &Path,
        name: &str,
        value: &impl Serialize,
    ) -> Result<()> {
        files::replace(&folder.join(name), &self.sealer().seal(name.as_bytes(), value))
    }
}

/// Seals values to their keys, so that none can be moved to another row.
pub(crate) struct Sealer(pub(crate) Cipher);

impl Sealer {
    pub(crate) fn seal(&mut self, key: &[u8], value: &impl Serialize) -> Vec<u8> {
        self.0.seal(key, &encode(value))
    }

    pub(crate) fn open<T: DeserializeOwned>(&mut self, key: &[u8], sealed: &[u8]) -> Result<T> {
        let plain = self.0.open(key, sealed).ok_or_else(|| damaged("a sealed row is altered"))?;
        decode(&plain)
    }
}

/// Measures first, so that the buffer never moves and leaves no unwiped copy.
pub(crate) fn encode(value: &impl Serialize) -> Zeroizing<Vec<u8>> {
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default());
    let buffer = size.and_then(|size| postcard::to_extend(value, Vec::with_capacity(size)));
    Zeroizing::new(buffer.expect("every stored type has a known length"))
}

/// Encodes what is no secret into a buffer that is used again.
pub(crate) fn encode_into<'a>(buffer: &'a mut Vec<u8>, value: &impl Serialize) -> &'a [u8] {
    buffer.clear();
    append(buffer, value);
    buffer
}

/// Encodes what is no secret at the end of `buffer`.
pub(crate) fn append(buffer: &mut Vec<u8>, value: &impl Serialize) {
    *buffer = postcard::to_extend(value, std::mem::take(buffer))
        .expect("every stored type has a known length");
}

/// Ignores the padding after the value.
pub(crate) fn decode<'a, T: Deserialize<'a>>(plain: &'a [u8]) -> Result<T> {
    postcard::from_bytes(plain).map_err(|_| damaged("a sealed row is malformed"))
}
