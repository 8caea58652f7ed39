//! Starting and stopping a service, whichever its routes are.

mod connections;
mod log;
mod origins;
mod parting;
mod patient;
mod tls;

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;
use std::time::Duration;
use std::{fmt, io};

use axum::Router;
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;
use tokio_rustls::TlsAcceptor;

use crate::error::{Error, Result, excerpt};
use connections::Connections;
pub(super) use connections::Peer;
pub(super) use log::Log;
pub(super) use origins::Origins;

/// How a service listens. Start from its `Default`.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServiceOptions {
    /// A host and a port. The default is `127.0.0.1:0`, and port 0 picks a free one.
    pub listen: String,
    /// Serve `https` with this certificate.
    pub tls: Option<TlsFiles>,
    /// The authorities that a data server trusts for a `rediss://` URL, in PEM. The default is the
    /// system's.
    pub redis_ca_file: Option<PathBuf>,
    /// The certificate that a data server shows to a Redis which asks its clients for one.
    pub redis_tls: Option<TlsFiles>,
    /// Allow plain `http` beyond loopback, where others can read tokens and change answers.
    pub insecure: bool,
    /// What the vetter's service calls itself as a Beacon.
    pub beacon: BeaconIdentity,
    /// The user who a request without a token is, at the vetter's service: anyone who reaches it then
    /// has that user's level, purpose and limits. The level may not be [`Record`](super::Level::Record).
    pub anonymous: Option<String>,
    /// The web origins, such as `https://portal.example.org`, whose scripts a browser lets read the
    /// answers of the vetter's service. `*` is any.
    pub allowed_origins: Vec<String>,
    /// The longest that the vetter's service works on one query. It then stops, and answers with
    /// status 503. The default is 20 seconds.
    pub query_time: Duration,
    /// Shut down on SIGINT or SIGTERM. From then on these signals no longer end the process.
    pub stop_on_signal: bool,
    /// Threads for the data server's searches, and as many for its erasures. The default, 0, is one
    /// for each core. The vetter's service uses those of its store.
    pub threads: usize,
    /// Takes each line of the log, which holds no token, keyword or ID. If it falls far behind,
    /// lines are dropped.
    #[allow(clippy::type_complexity, reason = "an alias would be one more public name")]
    pub log: Option<Arc<dyn Fn(&str) + Send + Sync>>,
}

impl Default for ServiceOptions {
    fn default() -> Self {
        Self {
            listen: "127.0.0.1:0".into(),
            tls: None,
            redis_ca_file: None,
            redis_tls: None,
            insecure: false,
            beacon: BeaconIdentity::default(),
            anonymous: None,
            allowed_origins: Vec::new(),
            query_time: Duration::from_secs(20),
            stop_on_signal: false,
            threads: 0,
            log: None,
        }
    }
}

/// Who runs a Beacon. Anyone who reaches the service can read this. Start from its `Default`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BeaconIdentity {
    /// Its name among the beacons of a network, by custom a domain in reverse: `org.example.beacon`.
    pub id: String,
    /// Its name for people.
    pub name: String,
    /// Where clients reach `/api`. The default is the host that each request names.
    pub url: Option<String>,
    /// The organisation that runs it.
    pub organisation: String,
    /// That organisation's web page. The default is the beacon's own URL.
    pub organisation_url: Option<String>,
}

impl Default for BeaconIdentity {
    fn default() -> Self {
        Self {
            id: "ace-store".into(),
            name: "Unnamed beacon".into(),
            url: None,
            organisation: "Unnamed organisation".into(),
            organisation_url: None,
        }
    }
}

/// A service's certificate and key, in PEM. They are read when it starts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TlsFiles {
    /// The certificate, followed by any intermediate ones.
    pub certificate: PathBuf,
    /// Its private key.
    pub key: PathBuf,
}

impl TlsFiles {
    /// The certificate in one file, and its key in another or the same.
    pub fn new(certificate: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        Self { certificate: certificate.into(), key: key.into() }
    }
}

/// A service that runs on threads of its own. Dropping it shuts it down.
///
/// Starting one raises the process's soft limit on open files, to at most 32,768.
#[must_use = "the service stops when this is dropped"]
pub struct Service {
    url: String,
    stop: Arc<Notify>,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Service {
    /// Where it listens, as in `http://127.0.0.1:7400`.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Stops listening, finishes the work that has begun, and closes the service's files.
    pub fn shut_down(self) -> Result<()> {
        self.stop.notify_one();
        self.wait()
    }

    /// Blocks until a signal has shut it down. See [`ServiceOptions::stop_on_signal`].
    pub fn wait(mut self) -> Result<()> {
        let outcome = self.thread.take().map_or(Ok(Ok(())), JoinHandle::join);
        outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.stop.notify_one();
        // Whoever wants to hear of a failure calls `shut_down`.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

impl fmt::Debug for Service {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Service").field("url", &self.url).finish_non_exhaustive()
    }
}

/// A service that has its port, and does not answer yet.
pub(super) struct Bound {
    listener: TcpListener,
    tls: Option<TlsAcceptor>,
    stop_on_signal: bool,
    pub(super) log: Log,
    /// Whether a request is dropped once its client has closed the connection, or its half of it.
    pub(super) drops_abandoned: bool,
    pub(super) origins: Origins,
}

impl Bound {
    pub(super) fn new(options: &ServiceOptions) -> Result<Self> {
        let cannot = |error: io::Error| {
            invalid!(
                "cannot listen on {}: {error}; give a free HOST:PORT of this machine, such as \
                 127.0.0.1:7400",
                excerpt(&options.listen)
            )
        };
        let addresses: Vec<_> = options.listen.to_socket_addrs().map_err(cannot)?.collect();
        check_exposure(&addresses, options)?;
        crate::disk::descriptors::raise_limit();
        Ok(Self {
            tls: options.tls.as_ref().map(tls::acceptor).transpose()?,
            listener: TcpListener::bind(&addresses[..]).map_err(cannot)?,
            stop_on_signal: options.stop_on_signal,
            log: Log::new(options.log.clone()).map_err(cannot_start)?,
            drops_abandoned: false,
            origins: Origins::default(),
        })
    }

    /// Answers with `routes` until it is stopped, and runs `close` when their last work has ended.
    pub(super) fn start(
        self,
        routes: Router,
        close: impl FnOnce() -> Result<()> + Send + 'static,
    ) -> Result<Service> {
        let scheme = if self.tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", self.listener.local_addr().map_err(cannot_start)?);
        let stop = Arc::new(Notify::new());
        let (ready, started) = mpsc::channel();
        let stopped = stop.clone();
        // The runtime lives and dies on this thread, so the caller may be inside another.
        let serve = crate::wording::carried(move || {
            let (runtime, listener) =
                prepare(self.listener, self.stop_on_signal, &stopped).map_err(cannot_start)?;
            let _ = ready.send(());
            let routes = self.origins.admit_to(super::http::complete(routes));
            let connections = Connections::new(routes, self.tls, &self.log, self.drops_abandoned);
            runtime.block_on(connections.accept(listener, &stopped));
            // This waits for all blocking work that has begun.
            drop(runtime);
            let closed = close();
            self.log.finish("stopped");
            closed
        });
        let thread = std::thread::Builder::new().name("ace-service".into()).spawn(serve);
        let service = Service { url, stop, thread: Some(thread.map_err(cannot_start)?) };
        match started.recv() {
            Ok(()) => Ok(service),
            Err(_) => service.wait().and(Err(cannot_start(io::ErrorKind::Other.into()))),
        }
    }
}

fn prepare(
    listener: TcpListener,
    stop_on_signal: bool,
    stop: &Arc<Notify>,
) -> io::Result<(Runtime, tokio::net::TcpListener)> {
    // These threads only move bytes.
    let threads = std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4));
    let wording = crate::Wording::current();
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    builder.worker_threads(threads).on_thread_start(move || _ = wording.adopt());
    let runtime = builder.enable_all().build()?;
    let _inside = runtime.enter();
    if stop_on_signal {
        for kind in [SignalKind::interrupt(), SignalKind::terminate()] {
            let mut signal = signal(kind)?;
            let stop = stop.clone();
            runtime.spawn(async move { signal.recv().await.map(|()| stop.notify_one()) });
        }
    }
    listener.set_nonblocking(true)?;
    Ok((runtime, tokio::net::TcpListener::from_std(listener)?))
}

fn check_exposure(addresses: &[SocketAddr], options: &ServiceOptions) -> Result<()> {
    match addresses.iter().find(|address| !address.ip().to_canonical().is_loopback()) {
        Some(address) if options.tls.is_none() && !options.insecure => Err(invalid!(
            "{address} is beyond loopback, where plain http would expose tokens and answers; \
                 {SET_TLS}, or {INSECURE} if the network is protected otherwise"
        )),
        _ => Ok(()),
    }
}

fn cannot_start(error: io::Error) -> Error {
    invalid!("cannot start the service: {error}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn beyond_loopback_needs_tls_or_leave() {
        let allowed = |addresses: &[&str], options: &ServiceOptions| {
            let addresses: Vec<_> = addresses.iter().map(|text| text.parse().unwrap()).collect();
            check_exposure(&addresses, options).is_ok()
        };
        let plain = ServiceOptions::default();
        let insecure = ServiceOptions { insecure: true, ..plain.clone() };
        let tls = ServiceOptions { tls: Some(TlsFiles::new("cert", "key")), ..plain.clone() };
        assert!(allowed(
            &["127.0.0.1:1", "127.9.9.9:1", "[::1]:1", "[::ffff:127.0.0.1]:1"],
            &plain
        ));
        for beyond in ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "[::ffff:192.0.2.1]:1"] {
            assert!(!allowed(&["127.0.0.1:1", beyond], &plain), "{beyond}");
            assert!(allowed(&[beyond], &insecure) && allowed(&[beyond], &tls), "{beyond}");
        }
    }
}
