//! A service's side of TLS.

use std::path::Path;
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;
use zeroize::Zeroizing;

use super::TlsFiles;
use crate::error::{At, Error, Result, shown};

pub(super) fn acceptor(files: &TlsFiles) -> Result<TlsAcceptor> {
    let read = |path: &Path| std::fs::read(path).map(Zeroizing::new).at(path);
    // A parser's own message could quote the key.
    let lacks = |path, what| Error::Invalid(format!("{} holds no {what} in PEM", shown(path)));
    let chain = CertificateDer::pem_slice_iter(&read(&files.certificate)?)
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| lacks(&files.certificate, "certificate"))?;
    let key = PrivateKeyDer::from_pem_slice(&read(&files.key)?)
        .map_err(|_| lacks(&files.key, "unencrypted private key"))?;
    #[allow(deprecated, reason = "the provider that the client has, and it needs no CMake")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let config = ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| {
            let (key, certificate) = (shown(&files.key), shown(&files.certificate));
            Error::Invalid(format!("{key} cannot serve as the key of {certificate}: {error}"))
        })?;
    Ok(Arc::new(config).into())
}
