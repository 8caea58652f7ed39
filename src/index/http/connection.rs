//! Takes requests to a data server, and says what to do when that fails.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use rustls::pki_types::CertificateDer;
use ureq::http::{Response, StatusCode, Uri};
use ureq::tls::{Certificate, RootCerts, TlsConfig};
use ureq::{Agent, Body};
use zeroize::Zeroizing;

use super::limits;
use super::proxy::Route;
use super::wire::{Fault, Operation, Reply, Request};
use crate::error::{Error, Result, excerpt, printable};
use crate::index::{Endpoint, Unconfirmed, tls};

/// A longer body waits for the server's leave, so that a refusal is heard and not cut off.
const UNASKED_BYTES: usize = 1 << 20;

/// The authorities that the system trusts. Where it has none, as in a bare container, Mozilla's.
static SYSTEM_AUTHORITIES: LazyLock<RootCerts> =
    LazyLock::new(|| match &rustls_native_certs::load_native_certs().certs[..] {
        [] => RootCerts::WebPki,
        certificates => roots(certificates),
    });

pub(crate) struct Connection {
    agent: Agent,
    url: String,
    route: Route,
    /// The index's name, in hex.
    name: String,
    authorization: Zeroizing<String>,
    /// Whether a socket may have been kept.
    has_connected: AtomicBool,
}

impl Connection {
    /// Nothing is sent until it is used.
    pub(crate) fn new(remote: &Endpoint<'_>) -> Result<Self> {
        let uri = parse(remote.url)?;
        let route = Route::to(&uri, |name| std::env::var(name).ok());
        let mut tls = TlsConfig::builder().unversioned_rustls_crypto_provider(tls::provider());
        if let Some(pem) = remote.authorities {
            let authorities = tls::certificates(pem)
                .ok_or_else(|| invalid!("the file of authorities holds no certificate in PEM"))?;
            tls = tls.root_certs(roots(&authorities));
        } else if uri.scheme_str() == Some("https") || route.proxy().is_some() {
            tls = tls.root_certs(SYSTEM_AUTHORITIES.clone());
        }
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_redirects(0)
            .no_delay(true)
            .user_agent("ace-store")
            .max_idle_connections(limits::SEARCHES)
            .max_idle_connections_per_host(limits::SEARCHES)
            .max_idle_age(limits::READ_TIME / 2)
            .timeout_resolve(Some(limits::READ_TIME))
            .timeout_connect(Some(limits::READ_TIME))
            .timeout_await_100(Some(limits::QUEUE_TIME + limits::READ_TIME))
            .timeout_per_read(Some(limits::SILENCE))
            .timeout_per_write(Some(limits::SILENCE))
            .proxy(route.proxy().cloned())
            .tls_config(tls.build());
        Ok(Self {
            agent: config.build().into(),
            url: remote.url.to_owned(),
            route,
            name: hex::encode(remote.name),
            authorization: Zeroizing::new(["Bearer ", &remote.token.0].concat()),
            has_connected: AtomicBool::new(false),
        })
    }

    /// Sends `request`, and hands `part` each frame before the end mark.
    pub(crate) fn call(
        &self,
        request: &Request<'_>,
        part: impl FnMut(Reply) -> Result<()>,
    ) -> Result<Unconfirmed> {
        let response = self.send(request.operation(), &request.encode())?;
        self.read_answer(request.operation(), response, part)
    }

    /// Whether the server has the route of `probe`, a request that does nothing.
    pub(super) fn knows(&self, probe: &Request<'_>) -> Result<bool> {
        let response = self.send(probe.operation(), &probe.encode())?;
        if response.status() == StatusCode::NOT_FOUND {
            return Ok(false);
        }
        self.read_answer(probe.operation(), response, |_| Err(self.unexpected())).map(|_| true)
    }

    fn read_answer(
        &self,
        operation: Operation,
        response: Response<Body>,
        mut part: impl FnMut(Reply) -> Result<()>,
    ) -> Result<Unconfirmed> {
        if response.status() != StatusCode::OK {
            return Err(self.refused(operation, response));
        }
        let mut frames = BufReader::new(response.into_body().into_reader());
        let outcome = loop {
            match Reply::read(&mut frames).map_err(|error| self.broken(error))? {
                Reply::Working => {}
                Reply::Done(notes) => break Ok(notes.iter().map(|note| printable(note)).collect()),
                Reply::Failed(fault) => break Err(self.failed(fault)),
                other => part(other)?,
            }
        };
        // Only a connection whose answer was read to its end is kept.
        match frames.fill_buf().map_err(|error| self.broken(error))? {
            [] => outcome,
            _ => Err(self.unexpected()),
        }
    }

    /// For a request whose answer is only its end mark.
    pub(crate) fn change(&self, request: &Request<'_>) -> Result<Unconfirmed> {
        self.call(request, |_| Err(self.unexpected()))
    }

    /// Every request is safe to repeat.
    fn send(&self, operation: Operation, body: &[u8]) -> Result<Response<Body>> {
        // Not refused sooner, since a store can hide a person without its server.
        if let Route::Unusable(variable) = self.route {
            return Err(self.error(format_args!(
                "cannot be reached: {variable} names no http:// or https:// proxy; mend it, or add \
                 the server's host to NO_PROXY"
            )));
        }
        let start = Instant::now();
        loop {
            let may_be_stale = self.has_connected.load(Ordering::Relaxed);
            let response = match self.post(operation, body, limits::READ_TIME / 2) {
                Err(ureq::Error::Io(error)) if may_be_stale && is_hang_up(&error) => {
                    self.post(operation, body, Duration::ZERO)
                }
                other => other,
            };
            let response = response.map_err(|error| self.unreachable(&error))?;
            self.has_connected.store(true, Ordering::Relaxed);
            let busy = response.status() == StatusCode::SERVICE_UNAVAILABLE
                && response.headers().contains_key("retry-after");
            if !busy || start.elapsed() >= limits::BUSY_TIME {
                return Ok(response);
            }
            std::thread::sleep(Duration::from_secs(1));
        }
    }

    /// Uses a kept connection if it has been idle for less than `idle`.
    fn post(
        &self,
        operation: Operation,
        body: &[u8],
        idle: Duration,
    ) -> Result<Response<Body>, ureq::Error> {
        let mut post = (self.agent.post(self.url.clone() + &operation.route(&self.name)))
            .header("authorization", self.authorization.as_str())
            .content_type("application/octet-stream");
        if body.len() > UNASKED_BYTES {
            post = post.header("expect", "100-continue");
        }
        let limit = operation.time_limit() + limits::SILENCE;
        post.config().timeout_global(Some(limit)).max_idle_age(idle).build().send(body)
    }

    pub(super) fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::Server(match &self.route {
            Route::Through { proxy, variable } => {
                // Its URL may hold a password.
                let proxy = format!("{}:{}", proxy.host(), proxy.port());
                format!("{}, through the proxy {proxy} that {variable} names, {problem}", self.url)
            }
            _ => format!("{} {problem}", self.url),
        })
    }

    fn unreachable(&self, error: &ureq::Error) -> Error {
        let in_tls = match error {
            ureq::Error::Io(error) => error.get_ref().is_some_and(|e| e.is::<rustls::Error>()),
            other => matches!(other, ureq::Error::Rustls(_) | ureq::Error::Tls(_)),
        };
        let remedy = if in_tls {
            &advice!(
                "check that it serves https under this name, and name its authority with {CA_FILE}"
            )
        } else if self.route.proxy().is_some() {
            "check that the proxy runs and allows CONNECT to this port, or add the server's host to \
             NO_PROXY"
        } else {
            &advice!(
                "check that `ace serve` runs there with this scheme, or give its new address with \
             {RECONNECT}"
            )
        };
        let cause = printable(error.to_string().trim_start_matches("io: "));
        self.error(format_args!("cannot be reached ({cause}); {remedy}"))
    }

    fn refused(&self, operation: Operation, response: Response<Body>) -> Error {
        let status = response.status();
        let mut body = Vec::new();
        // The status is reason enough if the body does not come.
        let _ = response.into_body().into_reader().take(4096).read_to_end(&mut body);
        let json = serde_json::from_slice::<serde_json::Value>(&body).unwrap_or_default();
        let remedy = match status.as_u16() {
            401 => &advice!("give the server's own token file, with {RECONNECT} if it has changed"),
            403 => "use the trustee's key file and the server's own token file",
            404 if operation.version() > 1 => {
                "it seems to be of an older release, which lacks this operation, so \
                 upgrade the data server: the new `ace serve` takes over its folder or Redis"
            }
            408 | 500.. => "try again, and see the server's log",
            300..=399 => "redirects are not followed, so give the server's own URL",
            _ => "check that this is the URL of an `ace serve` of the same release",
        };
        let reason = json["error"].as_str().map_or(String::new(), |e| format!(" ({})", excerpt(e)));
        self.error(format_args!("answered {status}{reason}; {remedy}"))
    }

    fn failed(&self, fault: Fault) -> Error {
        match fault {
            Fault::Diverged => Error::Diverged,
            Fault::Damaged(what) => {
                Error::Damaged(format!("on {}, {}", self.url, printable(&what)))
            }
            Fault::Other(what) => self.error(format_args!("reports: {}", printable(&what))),
        }
    }

    fn broken(&self, error: io::Error) -> Error {
        if error.kind() == ErrorKind::InvalidData {
            return self.unexpected();
        }
        self.error(format_args!("broke off its answer ({error}); it is safe to try again"))
    }

    pub(crate) fn unexpected(&self) -> Error {
        self.error("sent a malformed answer; check that it is an `ace serve` of the same release")
    }
}

fn parse(url: &str) -> Result<Uri> {
    // A URL is shown in messages, so it must not hold a password.
    let uri = url.parse::<Uri>().ok().filter(|_| !url.contains(['@', '?', '#']));
    let uri = uri.filter(|uri| matches!(uri.scheme_str(), Some("http" | "https")));
    uri.filter(|uri| uri.host().is_some_and(|host| !host.is_empty())).ok_or_else(|| {
        invalid!(
            "a data server's URL is http://HOST:PORT or https://HOST:PORT, as `ace serve` prints it"
        )
    })
}

fn roots(certificates: &[CertificateDer<'_>]) -> RootCerts {
    certificates.iter().map(|der| Certificate::from_der(der).to_owned()).into()
}

fn is_hang_up(error: &io::Error) -> bool {
    use ErrorKind::{BrokenPipe, ConnectionAborted, ConnectionReset, UnexpectedEof};
    matches!(error.kind(), BrokenPipe | ConnectionAborted | ConnectionReset | UnexpectedEof)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_plain_http_urls_are_taken() {
        for url in ["", "127.0.0.1:7400", "ftp://a", "http://", "http://u:p@a", "http://a?b", "/a"]
        {
            assert!(parse(url).is_err(), "{url}");
        }
        for url in ["http://127.0.0.1:7400", "https://LOCALHOST/ace", "http://[::1]:7400"] {
            assert!(parse(url).is_ok(), "{url}");
        }
    }
}
