//! Accepting connections, and keeping those of strangers from crowding out the rest.

use std::collections::HashMap;
use std::fmt;
use std::io::ErrorKind;
use std::net::SocketAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsAcceptor;

use super::Log;
use super::parting::Parting;
use super::patient::Patient;
use crate::index::http::limits;

/// How long a closed connection is drained.
const LINGER: Duration = Duration::from_secs(2);

/// The other end of a connection. Each request has it as an extension.
#[derive(Clone)]
pub(in crate::net) struct Peer {
    address: SocketAddr,
    known: Arc<AtomicBool>,
}

impl Peer {
    /// Records that it has shown a valid token, so that its connection never has to make room.
    pub(in crate::net) fn recognise(&self) {
        self.known.store(true, Ordering::Relaxed);
    }

    fn is_stranger(&self) -> bool {
        !self.known.load(Ordering::Relaxed)
    }
}

impl fmt::Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

pub(super) struct Connections {
    /// Oldest first.
    open: Vec<(Peer, JoinHandle<()>)>,
    shared: Arc<Shared>,
}

struct Shared {
    routes: TowerToHyperService<Router>,
    tls: Option<TlsAcceptor>,
    log: Log,
    drops_abandoned: bool,
    stopping: watch::Sender<bool>,
}

impl Connections {
    pub(super) fn new(
        routes: Router,
        tls: Option<TlsAcceptor>,
        log: &Log,
        drops_abandoned: bool,
    ) -> Self {
        let routes = TowerToHyperService::new(routes);
        let stopping = watch::Sender::new(false);
        Self {
            open: Vec::new(),
            shared: Arc::new(Shared { routes, tls, log: log.clone(), drops_abandoned, stopping }),
        }
    }

    /// Serves until `stop`, and then gives the answers under way some time to go out.
    pub(super) async fn accept(mut self, listener: TcpListener, stop: &Notify) {
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                () = stop.notified() => break,
            };
            match accepted {
                Ok((stream, address)) => self.admit(stream, address),
                // Such as a lack of file descriptors, which passes.
                Err(error) => {
                    self.shared.log.write(format_args!("cannot accept a connection: {error}"));
                    sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(listener);
        self.shared.log.write("stopping");
        self.shared.stopping.send_replace(true);
        let known = self.open.into_iter().filter(|(peer, _)| !peer.is_stranger());
        let ended = async {
            for (_, task) in known {
                let _ = task.await;
            }
        };
        let _ = timeout(limits::GRACE_TIME, ended).await;
    }

    fn admit(&mut self, stream: TcpStream, address: SocketAddr) {
        self.open.retain(|(_, task)| !task.is_finished());
        if self.open.len() >= limits::CONNECTIONS {
            let Some(place) = self.least_wanted() else {
                return self.shared.log.write(format_args!("{address} too many connections"));
            };
            self.open.remove(place).1.abort();
        }
        let peer = Peer { address, known: Arc::default() };
        self.open.push((peer.clone(), tokio::spawn(self.shared.clone().serve(stream, peer))));
    }

    /// The oldest stranger from the address that has the most of them.
    fn least_wanted(&self) -> Option<usize> {
        let mut by_address = HashMap::new();
        for (place, (peer, _)) in self.open.iter().enumerate() {
            if peer.is_stranger() {
                by_address.entry(peer.address.ip()).or_insert((0, place)).0 -= 1;
            }
        }
        by_address.into_values().min().map(|(_, oldest)| oldest)
    }
}

impl Shared {
    async fn serve(self: Arc<Self>, mut stream: TcpStream, peer: Peer) {
        // Without it a connection is only slower.
        let _ = stream.set_nodelay(true);
        let plain = Patient::new(&mut stream);
        match &self.tls {
            None => self.converse(plain, &peer).await,
            Some(tls) => match timeout(limits::READ_TIME, tls.accept(plain)).await {
                Ok(Ok(secure)) => self.converse(secure, &peer).await,
                _ => return self.log.write(format_args!("{peer} no TLS handshake")),
            },
        }
        if !*self.stopping.borrow() {
            let _ = timeout(LINGER, drain(&stream)).await;
        }
    }

    async fn converse(&self, stream: impl AsyncRead + AsyncWrite + Unpin, peer: &Peer) {
        let is_answer_due = &AtomicBool::new(false);
        let routes = service_fn(|mut request: hyper::Request<hyper::body::Incoming>| {
            request.extensions_mut().insert(peer.clone());
            is_answer_due.store(self.drops_abandoned, Ordering::Relaxed);
            let response = self.routes.call(request);
            async move {
                let response = response.await;
                is_answer_due.store(false, Ordering::Relaxed);
                response
            }
        });
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(limits::READ_TIME)
                .max_header_size(limits::HEAD_BYTES)
                .half_close(!self.drops_abandoned)
                .serve_connection(TokioIo::new(Parting::new(stream, is_answer_due)), routes)
        );
        let mut stopping = self.stopping.subscribe();
        let ended = tokio::select! {
            ended = connection.as_mut() => ended,
            () = async { drop(stopping.wait_for(|&stopping| stopping).await) } => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if ended.is_err_and(|error| error.is_parse()) {
            self.log.write(format_args!("{peer} malformed HTTP"));
        }
    }
}

/// Closing with bytes unread resets the connection, and the client would lose its refusal.
async fn drain(stream: &TcpStream) {
    let mut buffer = vec![0; 16 << 10];
    while stream.readable().await.is_ok() {
        match stream.try_read(&mut buffer) {
            Ok(1..) => tokio::task::yield_now().await,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            Ok(0) | Err(_) => return,
        }
    }
}
