//! Connections to single nodes, and what a node must be like to be used.

use std::collections::HashMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use redis::{Client, Connection, ErrorKind, FromRedisValue, RedisError, Value};

use super::addresses::{Address, Addresses};
use super::call::Call;
use super::scripts::Script;
use super::{Settings, Warn};
use crate::error::{Error, Result, printable};
use crate::sync::lock;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);

/// Longer than the fork of a large node stalls it.
const REPLY_TIMEOUT: Duration = Duration::from_secs(20);

/// How long writes pass over a replica that could not be reached, before one tries it again.
const RESPITE: Duration = Duration::from_secs(300);

/// Why a node gave no answer, in words that name it.
#[derive(Clone)]
pub(super) enum Fault {
    /// It is down, starting or changing its role. Another try, or another node, may do.
    Away(String),
    /// Its ACL or its configuration bars the command.
    Forbidden(String),
    /// It gave another error reply. A managed Redis bars commands in words of its own.
    Refused(String),
    Failed(String),
}

impl Fault {
    pub(super) fn text(&self) -> &str {
        let (Self::Away(text) | Self::Forbidden(text) | Self::Refused(text) | Self::Failed(text)) =
            self;
        text
    }

    pub(super) fn failed(address: &Address, problem: impl Display) -> Self {
        Self::Failed(format!("Redis at {address} {problem}"))
    }

    /// From an error reply.
    pub(super) fn replied(address: &Address, code: &str, detail: &str) -> Self {
        // Redis echoes an unknown command's arguments, which may be a password.
        let detail = detail.split(", with args").next().unwrap_or_default();
        let said = printable(&format!("Redis at {address} replied \"{code} {detail}\""));
        match code {
            "MOVED" | "ASK" | "TRYAGAIN" => {
                Self::Away(format!("{said}; if a slot is stuck, run `redis-cli --cluster fix`"))
            }
            "CLUSTERDOWN" | "LOADING" | "MASTERDOWN" | "READONLY" | "BUSY" | "NOSCRIPT"
            | "UNBLOCKED" | "NOREPLICAS" => {
                Self::Away(format!("{said}; try again when every node is up"))
            }
            "OOM" => Self::Failed(format!("{said}; raise its maxmemory, or add masters")),
            "NOAUTH" | "WRONGPASS" => {
                Self::Failed(format!("{said}; check the user and password in the URL"))
            }
            _ if code == "NOPERM" || detail.starts_with("unknown command") => Self::Forbidden(said),
            _ => Self::Refused(said),
        }
    }

    fn of(address: &Address, error: &RedisError) -> Self {
        match error.code() {
            _ if error.kind() == ErrorKind::AuthenticationFailed => {
                Self::failed(address, "refused the login; check the user and password in the URL")
            }
            Some(code) => Self::replied(address, code, error.detail().unwrap_or_default()),
            None if is_from_tls(error) => Self::Away(printable(&advice!(
                "Redis at {address} fails in TLS ({error}); check that its certificate names this \
                 host, name its authority with {REDIS_CA_FILE}, and {SET_REDIS_TLS} if it asks for a client's certificate"
            ))),
            None if may_be_refusal_in_tls(address, error) => Self::Away(printable(&advice!(
                "Redis at {address} hung up ({error}); see its log, and {SET_REDIS_TLS} if it asks \
                 for a client's certificate"
            ))),
            None => Self::Away(printable(&format!(
                "Redis at {address} does not answer ({error}); check the URL, or start the node"
            ))),
        }
    }
}

/// The `redis` crate keeps only the text of some such errors.
fn is_from_tls(error: &RedisError) -> bool {
    let text = error.to_string();
    ["certificate", "fatal alert", "corrupt message"].iter().any(|words| text.contains(words))
}

/// Under TLS 1.3 a node refuses a client only after the handshake. If it hangs up before the first
/// command is sent, its reason is never read.
fn may_be_refusal_in_tls(address: &Address, error: &RedisError) -> bool {
    matches!(address, Address::TcpTls { .. })
        && error.is_connection_dropped()
        && !error.is_connection_refusal()
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Storage(match fault {
            Fault::Away(text) | Fault::Failed(text) => text,
            Fault::Forbidden(text) => text + "; allow this user the command",
            Fault::Refused(text) => text + "; see its log",
        })
    }
}

/// The fields of a reply to `INFO`.
pub(super) struct Info(HashMap<String, String>);

impl Info {
    /// Empty if there is no such field.
    pub(super) fn text(&self, field: &str) -> &str {
        self.0.get(field).map_or("", String::as_str)
    }

    /// Zero if there is no such field.
    pub(super) fn number<T: FromStr + Default>(&self, field: &str) -> T {
        self.text(field).parse().unwrap_or_default()
    }

    pub(super) fn is_set(&self, field: &str) -> bool {
        self.text(field) == "1"
    }

    pub(super) fn version(&self) -> (u32, u32) {
        let mut numbers = self.text("redis_version").split('.').map(|n| n.parse().unwrap_or(0));
        (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0))
    }
}

/// Names one process of Redis. A restart gives a new one.
pub(super) type RunId = Arc<str>;

/// One connection, and so one process of Redis.
pub(super) struct Link {
    pub(super) address: Address,
    connection: Connection,
    pub(super) run_id: RunId,
    /// By script. Empty until the first is needed.
    digests: Vec<String>,
}

impl Link {
    pub(super) fn send(&mut self, bytes: &[u8]) -> Result<(), Fault> {
        self.connection.send_packed_command(bytes).map_err(|error| Fault::of(&self.address, &error))
    }

    /// The next reply, which may be an error reply.
    pub(super) fn receive(&mut self) -> Result<Value, Fault> {
        self.connection.recv_response().map_err(|error| Fault::of(&self.address, &error))
    }

    pub(super) fn ask<T: FromRedisValue>(&mut self, words: &[&str]) -> Result<T, Fault> {
        self.send(&redis::Cmd::new().arg(words).get_packed_command())?;
        match self.receive()? {
            Value::ServerError(error) => {
                Err(Fault::replied(&self.address, error.code(), error.details().unwrap_or("")))
            }
            reply => T::from_redis_value(reply)
                .map_err(|_| Fault::failed(&self.address, "gave a reply that Redis 7 would not")),
        }
    }

    pub(super) fn info(&mut self) -> Result<Info, Fault> {
        let text: String = self.ask(&["INFO"])?;
        let fields = text.lines().filter_map(|line| line.split_once(':'));
        Ok(Info(fields.map(|(name, value)| (name.into(), value.into())).collect()))
    }

    /// The node's `INFO`, if it may hold an index.
    pub(super) fn check(&mut self) -> Result<Info, Fault> {
        let info = self.info()?;
        let problem = if info.version() < (7, 0) {
            format!("has version {}; upgrade it to 7.0 or later", info.text("redis_version"))
        } else if info.text("maxmemory_policy") != "noeviction" {
            let policy = info.text("maxmemory_policy");
            format!("may evict keys ({policy}); set its maxmemory-policy to noeviction")
        } else {
            return Ok(info);
        };
        Err(Fault::failed(&self.address, printable(&problem)))
    }

    /// Readies the link for [`Self::encode`].
    pub(super) fn load_scripts(&mut self) -> Result<(), Fault> {
        if self.digests.is_empty() {
            self.run_id = self.check()?.text("run_id").into();
            let load = |script: &Script| self.ask(&["SCRIPT", "LOAD", &script.source()]);
            self.digests = Script::ALL.iter().map(load).collect::<Result<_, _>>()?;
        }
        Ok(())
    }

    pub(super) fn encode(&self, call: &Call, out: &mut Vec<u8>) {
        call.encode(&self.digests, &self.run_id, out);
    }
}

/// Opens links, and keeps those that are not in use.
pub(super) struct Links {
    pub(super) addresses: Addresses,
    idle: Mutex<Vec<Link>>,
    /// Nodes that could not be reached, and when.
    unreachable: Mutex<Vec<(Address, Instant)>>,
    warn: Option<Warn>,
}

impl Links {
    pub(super) fn new(urls: &[String], settings: Settings) -> Result<Self> {
        Ok(Self {
            addresses: Addresses::new(urls, &settings)?,
            idle: Mutex::default(),
            unreachable: Mutex::default(),
            warn: settings.warn,
        })
    }

    pub(super) fn warn(&self, text: &str) {
        if let Some(warn) = &self.warn {
            warn(text);
        }
    }

    /// Warns of a node that cannot be reached, unless that was done lately.
    pub(super) fn note_unreachable(&self, address: &Address, fault: &Fault) {
        if !self.was_unreachable(address) {
            lock(&self.unreachable).push((address.clone(), Instant::now()));
            self.warn(&format!(
                "no erasure is confirmed until this node is reached, and no write waits for its \
                 disk: {}",
                fault.text()
            ));
        }
    }

    pub(super) fn was_unreachable(&self, address: &Address) -> bool {
        let mut unreachable = lock(&self.unreachable);
        unreachable.retain(|(_, since)| since.elapsed() < RESPITE);
        unreachable.iter().any(|(other, _)| other == address)
    }

    pub(super) fn open(&self, address: &Address) -> Result<Link, Fault> {
        let connect = || {
            let client = Client::open(self.addresses.login_at(address))?;
            let connection = client.get_connection_with_timeout(CONNECT_TIMEOUT)?;
            connection.set_read_timeout(Some(REPLY_TIMEOUT))?;
            connection.set_write_timeout(Some(REPLY_TIMEOUT))?;
            Ok(connection)
        };
        let connection = connect().map_err(|error| Fault::of(address, &error))?;
        Ok(Link {
            address: address.clone(),
            connection,
            run_id: RunId::default(),
            digests: Vec::new(),
        })
    }

    /// An idle link, which may have broken meanwhile, or a new one.
    pub(super) fn take(&self, address: &Address) -> Result<Link, Fault> {
        self.take_idle(address).map_or_else(|| self.open(address), Ok)
    }

    pub(super) fn take_idle(&self, address: &Address) -> Option<Link> {
        let mut idle = lock(&self.idle);
        let place = idle.iter().position(|link| link.address == *address)?;
        Some(idle.swap_remove(place))
    }

    /// Takes back a link on which no reply is due.
    pub(super) fn give_back(&self, link: Link) {
        lock(&self.idle).push(link);
    }

    /// What broke one link to a node has broken the others too.
    pub(super) fn forget(&self, address: &Address) {
        lock(&self.idle).retain(|link| link.address != *address);
    }
}

#[cfg(test)]
mod tests {
    use std::io::ErrorKind::{BrokenPipe, ConnectionRefused, ConnectionReset};

    use redis::IntoConnectionInfo;

    use super::*;

    #[test]
    fn a_node_that_hangs_up_under_tls_may_want_a_certificate() {
        for (url, kind, may_want_one) in [
            ("rediss://localhost", BrokenPipe, true),
            ("rediss://localhost", ConnectionReset, true),
            ("rediss://localhost", ConnectionRefused, false),
            ("redis://localhost", BrokenPipe, false),
        ] {
            let info = url.into_connection_info().unwrap();
            let fault = Fault::of(info.addr(), &std::io::Error::from(kind).into());
            assert!(matches!(fault, Fault::Away(_)));
            assert_eq!(fault.text().contains("`redis_tls`"), may_want_one, "{}", fault.text());
        }
    }
}
