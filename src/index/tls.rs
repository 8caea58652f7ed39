//! What every use of TLS shares: the cryptography, and files in PEM.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use zeroize::Zeroizing;

use crate::error::{At, Error, Result, shown};

/// The one provider that this crate builds.
#[allow(deprecated, reason = "ring needs no CMake")]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// The certificates in `pem`. `None` if it has none, or a malformed one.
pub(crate) fn certificates(pem: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem).collect();
    all.ok().filter(|all| !all.is_empty())
}

/// Reads a file of certificate authorities.
pub(crate) fn read_authorities(path: &Path) -> Result<Vec<u8>> {
    let pem = std::fs::read(path).at(path)?;
    certificates(&pem).map(|_| pem).ok_or_else(|| lacks(path, "certificate"))
}

/// Reads a certificate chain and its key, and checks that they belong together.
pub(crate) fn read_identity(certificate: &Path, key: &Path) -> Result<CertifiedKey> {
    let read = |path: &Path| std::fs::read(path).map(Zeroizing::new).at(path);
    let chain =
        certificates(&read(certificate)?).ok_or_else(|| lacks(certificate, "certificate"))?;
    let secret = PrivateKeyDer::from_pem_slice(&read(key)?)
        .map_err(|_| lacks(key, "unencrypted private key"))?;
    CertifiedKey::from_der(chain, secret, &provider()).map_err(|error| {
        let key = shown(key);
        invalid!("{key} cannot serve as the key of {}: {error}", shown(certificate))
    })
}

/// A parser's own message could quote the key.
fn lacks(path: &Path, what: &str) -> Error {
    invalid!("{} holds no {what} in PEM", shown(path))
}
