//! How each node is reached: with which login and certificates, and under which name.
//!
//! Redis names its other nodes by IP address, while a certificate is mostly made out to a host. So
//! under TLS an IP address gives way to a host that is known to have it.

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, ToSocketAddrs};
use std::sync::Mutex;

use redis::io::tcp::TcpSettings;
use redis::{
    Client, ClientTlsConfig, ConnectionAddr, ConnectionInfo, IntoConnectionInfo, ProtocolVersion,
    TlsCertificates,
};
use rustls::crypto::CryptoProvider;

use super::Settings;
use crate::error::{At, Result};
use crate::index::tls;
use crate::sync::lock;

pub(super) type Address = ConnectionAddr;

pub(super) struct Addresses {
    /// Every node is reached like this one.
    model: ConnectionInfo,
    /// Those in the URLs.
    pub(super) given: Vec<Address>,
    /// The hosts of the URLs, by what they resolve to.
    resolved: Mutex<Vec<(SocketAddr, String)>>,
    /// The hosts that a cluster's nodes announce.
    announced: Mutex<HashMap<SocketAddr, String>>,
}

impl Addresses {
    pub(super) fn new(urls: &[String], settings: &Settings) -> Result<Self> {
        // A URL may hold a password, so no message quotes it.
        let invalid =
            || invalid!("a Redis URL must be like redis[s]://[USER:PASSWORD@]HOST[:PORT]");
        let parsed = urls.iter().map(|url| url.as_str().into_connection_info().ok());
        let parsed: Vec<_> = parsed.collect::<Option<_>>().ok_or_else(invalid)?;
        let first = parsed.first().ok_or_else(invalid)?;
        let login = first.redis_settings().clone().set_protocol(ProtocolVersion::RESP2);
        let model = (first.clone().set_redis_settings(login.set_skip_set_lib_name()))
            .set_tcp_settings(TcpSettings::default().set_nodelay(true));
        let mut addresses = Self {
            model: with_certificates(model, settings)?,
            given: Vec::new(),
            resolved: Mutex::default(),
            announced: Mutex::default(),
        };
        for info in &parsed {
            let address = match host_and_port(info.addr()) {
                Some((host, port)) => addresses.at(host, port),
                None => info.addr().clone(),
            };
            addresses.given.push(address);
        }
        addresses.resolve();
        Ok(addresses)
    }

    pub(super) fn login_at(&self, address: &Address) -> ConnectionInfo {
        self.model.clone().set_addr(address.clone())
    }

    /// The address of a node that the one at `teller` has named. An empty host means its own.
    pub(super) fn told(&self, teller: &Address, host: &str, port: u16) -> Address {
        let known = match host.parse::<IpAddr>() {
            Ok(ip) => self.host_of(SocketAddr::new(ip, port)),
            Err(_) if host.is_empty() => host_and_port(teller).map(|(own, _)| own.to_owned()),
            Err(_) => None,
        };
        self.at(known.as_deref().unwrap_or(host), port)
    }

    /// Records the host that a cluster's node announces, which its redirections leave out.
    pub(super) fn announce(&self, node: SocketAddr, host: &str) {
        if self.uses_tls() {
            lock(&self.announced).insert(node, host.to_owned());
        }
    }

    /// Looks up the hosts of the URLs anew.
    pub(super) fn resolve(&self) {
        if !self.uses_tls() {
            return;
        }
        let mut resolved = Vec::new();
        for (host, port) in self.given.iter().filter_map(host_and_port) {
            // A host that does not resolve is reported when its node is used.
            let sockets = (host, port).to_socket_addrs().into_iter().flatten();
            resolved.extend(sockets.map(|socket| (socket, host.to_owned())));
        }
        *lock(&self.resolved) = resolved;
    }

    fn host_of(&self, node: SocketAddr) -> Option<String> {
        let announced = lock(&self.announced).get(&node).cloned();
        announced.or_else(|| {
            let resolved = lock(&self.resolved);
            let on_machine = resolved.iter().filter(|(socket, _)| socket.ip() == node.ip());
            let nearest = on_machine.min_by_key(|(socket, _)| socket.port() != node.port());
            nearest.map(|(_, host)| host.clone())
        })
    }

    fn uses_tls(&self) -> bool {
        matches!(self.model.addr(), Address::TcpTls { .. })
    }

    fn at(&self, host: &str, port: u16) -> Address {
        match self.model.addr().clone() {
            Address::TcpTls { insecure, tls_params, .. } => {
                Address::TcpTls { host: host.into(), port, insecure, tls_params }
            }
            _ => Address::Tcp(host.into(), port),
        }
    }
}

fn host_and_port(address: &Address) -> Option<(&str, u16)> {
    match address {
        Address::Tcp(host, port) | Address::TcpTls { host, port, .. } => Some((host, *port)),
        _ => None,
    }
}

fn with_certificates(model: ConnectionInfo, settings: &Settings) -> Result<ConnectionInfo> {
    if !matches!(model.addr(), Address::TcpTls { .. }) {
        if settings.ca_file.is_some() || settings.identity.is_some() {
            return Err(invalid!(
                "certificates for Redis need TLS; start the first URL with rediss://"
            ));
        }
        return Ok(model);
    }
    // The `redis` crate takes the process's provider, and panics if a program has built two and
    // chosen none. A choice that the program has made stands.
    let _ = CryptoProvider::clone(&tls::provider()).install_default();

    let mut certificates = TlsCertificates { client_tls: None, root_cert: None };
    certificates.root_cert = settings.ca_file.as_deref().map(tls::read_authorities).transpose()?;
    if let Some((certificate, key)) = &settings.identity {
        tls::read_identity(certificate, key)?;
        certificates.client_tls = Some(ClientTlsConfig {
            client_cert: std::fs::read(certificate).at(certificate)?,
            client_key: std::fs::read(key).at(key)?,
        });
    }
    let client = Client::build_with_tls(model, certificates)
        .map_err(|error| invalid!("the certificates for Redis cannot be used: {error}"))?;
    Ok(client.get_connection_info().clone())
}
