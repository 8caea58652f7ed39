//! The data server: who may ask what, and how an answer is streamed.

mod budget;
mod folder;
mod frames;
mod indexes;
#[cfg(test)]
mod tests;

use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::{self, State};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Extension, Router};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::health;
use super::http::{self, Lane, Refusal};
use super::service::{Bound, Log, Peer, Service, ServiceOptions};
use crate::crypto::kernel::Kernel;
use crate::crypto::random;
use crate::disk::files;
use crate::error::{At, Result};
use crate::index::Token;
use crate::index::http::limits;
use crate::index::http::wire::{Operation, Reply, Request};
use indexes::Indexes;

/// A body up to this size is read before its request has a turn, so that a stall holds none.
const SMALL_BODY: u64 = 64 << 10;

/// An index's random name.
pub(super) type Name = [u8; 16];

/// Where a data server keeps its indexes.
#[derive(Clone)]
#[non_exhaustive]
pub enum Storage {
    /// In RocksDB, under this folder. It is made if missing.
    Folder(PathBuf),
    /// In the Redis at this URL, or in the Redis Cluster that these nodes belong to.
    #[cfg(feature = "redis")]
    Redis(Vec<String>),
}

/// Starts a data server. It holds the indexes of any number of stores, and no key.
///
/// Its clients must have the token in `token_file`, which is made if missing.
pub fn serve(
    storage: &Storage,
    token_file: impl AsRef<Path>,
    options: &ServiceOptions,
) -> Result<Service> {
    let bound = Bound::new(options)?;
    if let Some(warning) = Kernel::warning() {
        bound.log.write(format_args!("warning: {warning}"));
    }
    let indexes = Indexes::open(storage, options, &bound.log)?;
    let token = read_or_make_token(token_file.as_ref())?;
    let data = Arc::new(Data {
        indexes,
        full_token: http::token_hash(&token.0),
        search_token: http::token_hash(&token.search_only().0),
        searches: Lane::new(limits::SEARCHES),
        changes: Lane::new(limits::CHANGES),
        log: bound.log.clone(),
    });
    let routes = Operation::ALL.into_iter().fold(Router::new(), |routes, operation| {
        let handler = move |data, peer, request| handle(operation, data, peer, request);
        routes.route(&operation.route("{name}"), post(handler))
    });
    let checked = data.clone();
    let health = health::route(&data.searches, &data.log, move || checked.indexes.check());
    bound.start(routes.with_state(data.clone()).merge(health), move || data.indexes.close())
}

fn read_or_make_token(path: &Path) -> Result<Token> {
    if !path.try_exists().at(path)? {
        let absolute = std::path::absolute(path).at(path)?;
        let folder = absolute.parent().unwrap_or(&absolute);
        // The draft is private, and a kill leaves either no token or a whole one.
        let mut draft = tempfile::NamedTempFile::new_in(folder).at(path)?;
        let token = Zeroizing::new(hex::encode(&random::secret::<32>()?[..]));
        let line = Zeroizing::new([&token, "\n"].concat());
        draft.write_all(line.as_bytes()).and_then(|()| draft.as_file().sync_all()).at(path)?;
        match draft.persist_noclobber(path) {
            Ok(_) => files::sync_folder(folder)?,
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => {}
            // The file system has neither such a rename nor hard links.
            Err(_) => files::create(path, line.as_bytes())?,
        }
    }
    Token::read(path)
}

struct Data {
    indexes: Indexes,
    full_token: [u8; 32],
    search_token: [u8; 32],
    /// Apart, so that no number of searches holds up a withdrawal.
    searches: Lane,
    changes: Lane,
    log: Log,
}

async fn handle(
    operation: Operation,
    State(data): State<Arc<Data>>,
    Extension(peer): Extension<Peer>,
    request: extract::Request,
) -> Response {
    data.clone().answer(operation, peer.clone(), request).await.unwrap_or_else(|refusal| {
        data.log.write(format_args!("{peer} {} {}", operation.name(), refusal.status));
        refusal.into_response()
    })
}

impl Data {
    fn authorize(&self, operation: Operation, token: &[u8; 32]) -> Result<(), Refusal> {
        let [full, search] = [self.full_token, self.search_token].map(|own| own.ct_eq(token));
        match (bool::from(full), bool::from(search)) {
            (false, false) => Err(Refusal::unauthorized()),
            (false, true) if !operation.is_search() => {
                Err(Refusal::new(StatusCode::FORBIDDEN, "this token can only search"))
            }
            _ => Ok(()),
        }
    }

    async fn answer(
        self: Arc<Self>,
        operation: Operation,
        peer: Peer,
        request: extract::Request,
    ) -> Result<Response, Refusal> {
        self.authorize(operation, &http::bearer(request.headers())?)?;
        peer.recognise();
        let name = match operation {
            Operation::List => Some(Name::default()),
            _ => request.uri().path().rsplit('/').nth(1).and_then(parse_name),
        };
        let name = name.ok_or_else(Refusal::no_route)?;

        let body = request.into_body();
        let limit = operation.body_limit();
        http::check_length(body.size_hint().lower(), limit)?;
        let lane = if operation.is_search() { &self.searches } else { &self.changes };
        let (turn, body) = if body.size_hint().upper().is_some_and(|size| size <= SMALL_BODY) {
            let body = http::read_body(body, limit).await?;
            (lane.turn().await?, body)
        } else {
            (lane.turn().await?, http::read_body(body, limit).await?)
        };
        let request = http::blocking(move || {
            Request::decode(operation, &body).map_err(|fault| {
                Refusal::new(StatusCode::BAD_REQUEST, format!("the request is malformed: {fault}"))
            })
        })
        .await?;

        let (sender, frames) = frames::channel(operation.time_limit());
        // Not awaited: the work runs to its end whatever becomes of the connection.
        tokio::task::spawn_blocking(move || {
            let start = Instant::now();
            let what = operation.name();
            let outcome = self.indexes.perform(name, request, &mut |parts| sender.send(parts));
            let time = start.elapsed().as_millis();
            match &outcome {
                Ok(_) => self.log.write(format_args!("{peer} {what} done in {time} ms")),
                Err(error) => self.log.write(format_args!("{peer} {what} failed: {error}")),
            }
            let end = outcome.map_or_else(|error| Reply::Failed(error.into()), Reply::Done);
            // A client that has left asks again.
            let _ = sender.send(vec![end]);
            drop(turn);
        });
        let headers = [(header::CONTENT_TYPE, "application/octet-stream")];
        Ok((headers, Body::new(frames)).into_response())
    }
}

/// A name has one spelling, which is that of its folder.
pub(super) fn parse_name(text: &str) -> Option<Name> {
    let name: Name = hex::decode(text).ok()?.try_into().ok()?;
    (hex::encode(name) == text).then_some(name)
}
