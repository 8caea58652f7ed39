//! A service's side of TLS.

use std::sync::Arc;

use rustls::ServerConfig;
use rustls::sign::SingleCertAndKey;
use tokio_rustls::TlsAcceptor;

use super::TlsFiles;
use crate::error::Result;
use crate::index::tls;

pub(super) fn acceptor(files: &TlsFiles) -> Result<TlsAcceptor> {
    let identity = SingleCertAndKey::from(tls::read_identity(&files.certificate, &files.key)?);
    let config = ServerConfig::builder_with_provider(tls::provider())
        .with_safe_default_protocol_versions()
        .map_err(|error| invalid!("cannot set up TLS: {error}"))?
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(identity));
    Ok(Arc::new(config).into())
}
