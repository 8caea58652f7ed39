//! What every route for analysts does around its question: it finds the user, waits for a turn, and
//! turns a denial into a status. What a user may be told is decided in [`crate::access`].

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::Router;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::Response;
use tokio::time::timeout;

use super::health;
use super::http::{self, Lane, Refusal};
use super::service::{Log, Peer, ServiceOptions};
use crate::access::analysts::{Analysts, Asker, Denial};
use crate::access::users::User;
use crate::api::Store;
use crate::engine::base::options::CancelToken;
use crate::error::{Error, Result};
use crate::index::http::limits;

pub(super) struct Vetting {
    store: Arc<Store>,
    analysts: Analysts,
    searches: Lane,
    query_time: Duration,
    log: Log,
}

impl Vetting {
    pub(super) fn new(store: Arc<Store>, options: &ServiceOptions, log: Log) -> Result<Self> {
        let analysts = Analysts::new(&store.engine, options.anonymous.clone())?;
        let query_time = options.query_time;
        Ok(Self { store, analysts, searches: Lane::new(limits::SEARCHES), query_time, log })
    }

    pub(super) fn is_public(&self) -> bool {
        self.analysts.is_public()
    }

    /// A route that goes the way of a query, as far as the index, and asks nothing there.
    pub(super) fn health(self: &Arc<Self>) -> Router {
        let this = self.clone();
        health::route(&self.searches, &self.log, move || {
            let engine = &this.store.engine;
            this.analysts.check(engine)?;
            engine.read(|snapshot| {
                snapshot.index.search(snapshot.roster.location.accepted(), &[]).map(drop)
            })
        })
    }

    /// Writes a line for the request to the service's log. `route` is no text of the client's.
    pub(super) async fn logged(
        &self,
        peer: &Peer,
        route: &'static str,
        answer: impl Future<Output = Response>,
    ) -> Response {
        let start = Instant::now();
        let response = answer.await;
        let time = start.elapsed().as_millis();
        self.log.write(format_args!("{peer} {route} {} in {time} ms", response.status()));
        response
    }

    /// The user whose token the request has, or the anonymous one. It is called before any body is read.
    pub(super) async fn admit(
        self: &Arc<Self>,
        peer: &Peer,
        headers: &HeaderMap,
    ) -> Result<User, Refusal> {
        // A wrong token is never taken for none, or its owner would get another user's answers.
        let is_anonymous = self.is_public() && !headers.contains_key(header::AUTHORIZATION);
        let token = (!is_anonymous).then(|| http::bearer(headers)).transpose()?;
        let this = self.clone();
        let admit = move || {
            this.analysts
                .admit(&this.store.engine, token.as_ref())
                .map_err(|denial| this.refusal(denial))
        };
        let admitted = timeout(limits::QUEUE_TIME, http::blocking(admit)).await;
        let user = admitted.map_err(|_| Refusal::unavailable("the service is held up"))??;
        if !is_anonymous {
            peer.recognise();
        }
        Ok(user)
    }

    /// Puts `user`'s question when it has a turn.
    pub(super) async fn ask<T: Send + 'static>(
        self: &Arc<Self>,
        user: User,
        question: impl FnOnce(&Asker<'_>) -> Result<T, Denial> + Send + 'static,
    ) -> Result<T, Refusal> {
        let turn = self.searches.turn().await?;
        let this = self.clone();
        stoppable(self.query_time, move |cancel| {
            let _turn = turn;
            let asker = Asker::new(&this.store.engine, &user, cancel);
            question(&asker).map_err(|denial| this.refusal(denial))
        })
        .await
    }

    fn refusal(&self, denial: Denial) -> Refusal {
        match denial {
            Denial::UnknownToken => Refusal::unauthorized(),
            Denial::TooMany { reason, seconds } => {
                Refusal::new(StatusCode::TOO_MANY_REQUESTS, reason).retry_after(seconds)
            }
            Denial::AboveLevel(reason) => Refusal::new(StatusCode::FORBIDDEN, reason),
            Denial::Unanswerable(reason) => Refusal::malformed(reason),
            Denial::Failed(Error::Query(fault)) => {
                Refusal::malformed(fault.message).at(fault.offset)
            }
            Denial::Failed(error) => self.failed(&error),
        }
    }

    /// An error's text is not for analysts. It is for the log only if its kind never quotes data.
    fn failed(&self, error: &Error) -> Refusal {
        match error {
            Error::Server(_)
            | Error::Diverged
            | Error::Damaged(_)
            | Error::Storage(_)
            | Error::Io { .. } => self.log.write(error),
            Error::Cancelled => self.log.write("a search was stopped before its end"),
            _ => self.log.write("a search failed; run its query with `ace search` to see why"),
        }
        match error {
            Error::Server(_) => Refusal::unavailable("the data server does not answer"),
            Error::Cancelled => Refusal::unavailable("the query was stopped; try again"),
            _ => Refusal::internal(),
        }
    }
}

/// Runs `work` on a thread that may block. Its token is cancelled once nobody waits for the result:
/// after `limit`, or when the request is dropped.
async fn stoppable<T: Send + 'static>(
    limit: Duration,
    work: impl FnOnce(CancelToken) -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    let waiting = CancelOnDrop(CancelToken::default());
    let cancel = waiting.0.clone();
    timeout(limit, http::blocking(move || work(cancel))).await.map_err(|_| {
        Refusal::unavailable(format!(
            "the query was stopped after {} s; ask about fewer or smaller regions, or try later",
            limit.as_secs_f64()
        ))
    })?
}

struct CancelOnDrop(CancelToken);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Read, Write};
    use std::net::{Shutdown, TcpStream};
    use std::sync::mpsc::{self, Receiver};

    use axum::routing::get;

    use super::*;
    use crate::net::service::{Bound, Service};

    /// Turns a hang into a failure.
    const PATIENCE: Duration = Duration::from_secs(100);

    /// Its route `/endless` works until it is cancelled, and reports when it has started and
    /// stopped. `/quick` answers as soon as the connection has been looked at again.
    fn service(limit: Duration) -> (Service, Receiver<&'static str>) {
        let (report, reports) = mpsc::channel();
        let endless = move |cancel: CancelToken| {
            let start = Instant::now();
            report.send("started").unwrap();
            while !cancel.is_cancelled() && start.elapsed() < PATIENCE {
                std::thread::sleep(Duration::from_millis(5));
            }
            report.send(if cancel.is_cancelled() { "stopped" } else { "ran on" }).unwrap();
            Ok(())
        };
        let routes = Router::new()
            .route("/endless", get(move || stoppable(limit, endless)))
            .route("/quick", get(async || tokio::time::sleep(Duration::from_millis(20)).await));
        let mut bound = Bound::new(&ServiceOptions::default()).unwrap();
        bound.drops_abandoned = true;
        (bound.start(routes, || Ok(())).unwrap(), reports)
    }

    fn ask(service: &Service, path: &str) -> TcpStream {
        let mut stream = TcpStream::connect(service.url().trim_start_matches("http://")).unwrap();
        let head = format!("GET {path} HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n");
        stream.write_all(head.as_bytes()).unwrap();
        stream
    }

    fn answer(mut stream: TcpStream) -> String {
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        answer
    }

    #[test]
    fn work_stops_when_its_client_has_gone() {
        let (service, reports) = service(2 * PATIENCE);
        let stream = ask(&service, "/endless");
        assert_eq!(reports.recv(), Ok("started"));
        drop(stream);
        assert_eq!(reports.recv(), Ok("stopped"));
    }

    #[test]
    fn work_stops_at_its_limit_and_the_client_is_told() {
        let (service, reports) = service(Duration::from_millis(50));
        let answer = answer(ask(&service, "/endless"));
        assert!(answer.starts_with("HTTP/1.1 503") && answer.contains("after 0.05 s"), "{answer}");
        assert_eq!([reports.recv(), reports.recv()], [Ok("started"), Ok("stopped")]);
    }

    #[test]
    fn a_client_that_has_closed_only_its_half_gets_a_quick_answer() {
        let (service, _) = service(PATIENCE);
        let stream = ask(&service, "/quick");
        stream.shutdown(Shutdown::Write).unwrap();
        assert!(answer(stream).starts_with("HTTP/1.1 200"));
    }
}
