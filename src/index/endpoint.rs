//! Where an index is on the network, and the credential that reaches it.

use std::path::Path;

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::crypto::prf::KeyedHash;
use crate::error::{At, Result, shown};

/// One index on one data server.
#[cfg_attr(not(feature = "net"), expect(dead_code, reason = "only the client reads it"))]
pub(crate) struct Endpoint<'a> {
    pub(crate) url: &'a str,
    /// The certificate authorities to trust, in PEM.
    pub(crate) authorities: Option<&'a [u8]>,
    /// A server may hold several indexes.
    pub(crate) name: [u8; 16],
    pub(crate) token: Token,
}

/// A data server's bearer token.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Token(pub(crate) Zeroizing<String>);

impl Token {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let bytes = Zeroizing::new(std::fs::read(path).at(path)?);
        let text = str::from_utf8(&bytes).unwrap_or_default().trim_start_matches('\u{feff}').trim();
        if !(16..=1024).contains(&text.len()) || !text.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(invalid!(
                "{} is no token file: it must hold one word of 16 to 1,024 ASCII characters, as \
                 `ace serve` writes it",
                shown(path)
            ));
        }
        Ok(Self(Zeroizing::new(text.to_owned())))
    }

    /// The token that may only search. The full one cannot be worked out from it.
    pub(crate) fn search_only(&self) -> Self {
        let derived = Zeroizing::new(KeyedHash::new(self.0.as_bytes()).eval(b"search"));
        Self(Zeroizing::new(hex::encode(&derived[..])))
    }
}
