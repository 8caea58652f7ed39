//! What the routes of both services share: tokens, bodies, turns and refusals.

use std::future::poll_fn;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout, timeout_at};

pub(super) use crate::access::users::token_hash;
use crate::index::http::limits;

/// Refuses all that `routes` does not know.
pub(super) fn complete(routes: Router) -> Router {
    routes
        .method_not_allowed_fallback(async || {
            Refusal::new(StatusCode::METHOD_NOT_ALLOWED, "this route takes another method")
        })
        .fallback(async || Refusal::no_route())
}

pub(super) fn json_response(status: StatusCode, json: &Value) -> Response {
    let headers = [(header::CONTENT_TYPE, "application/json"), (header::CACHE_CONTROL, "no-store")];
    (status, headers, format!("{json}\n")).into_response()
}

/// An answer other than 200. Its reason is for the client, and is never logged.
pub(super) struct Refusal {
    pub(super) status: StatusCode,
    pub(super) reason: String,
    /// The byte of a query at which its fault starts.
    offset: Option<usize>,
    retry_after: Option<u64>,
}

impl Refusal {
    pub(super) fn new(status: StatusCode, reason: impl Into<String>) -> Self {
        Self { status, reason: reason.into(), offset: None, retry_after: None }
    }

    pub(super) fn malformed(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, reason)
    }

    pub(super) fn at(self, offset: usize) -> Self {
        Self { offset: Some(offset), ..self }
    }

    pub(super) fn retry_after(self, seconds: u64) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    pub(super) fn no_route() -> Self {
        Self::new(StatusCode::NOT_FOUND, "there is no such route")
    }

    pub(super) fn unauthorized() -> Self {
        Self::new(StatusCode::UNAUTHORIZED, "the token is missing or unknown")
    }

    pub(super) fn unavailable(reason: impl Into<String>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }

    pub(super) fn internal() -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "the service failed; its log says why")
    }

    /// Its status and headers, with a body of another form than the usual.
    pub(super) fn with_body(&self, json: &Value) -> Response {
        let mut response = json_response(self.status, json);
        let headers = response.headers_mut();
        // The request's body may be unread.
        headers.insert(header::CONNECTION, HeaderValue::from_static("close"));
        if self.status == StatusCode::UNAUTHORIZED {
            headers.insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        headers.extend(self.retry_after.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        response
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let mut json = json!({ "error": self.reason });
        if let Some(offset) = self.offset {
            json["offset"] = offset.into();
        }
        self.with_body(&json)
    }
}

/// The hash of the request's bearer token. Tokens are compared by their hashes, in constant time, so
/// not even a length shows.
pub(super) fn bearer(headers: &HeaderMap) -> Result<[u8; 32], Refusal> {
    let value = headers.get(header::AUTHORIZATION).and_then(|value| value.to_str().ok());
    match value.and_then(|value| value.split_once(' ')) {
        Some((scheme, token)) if scheme.eq_ignore_ascii_case("bearer") => {
            Ok(token_hash(token.trim()))
        }
        _ => Err(Refusal::unauthorized()),
    }
}

/// Refuses `length` bytes of a body if they are over `limit`.
pub(super) fn check_length(length: u64, limit: usize) -> Result<(), Refusal> {
    if length <= limit as u64 {
        return Ok(());
    }
    Err(Refusal::new(StatusCode::PAYLOAD_TOO_LARGE, format!("the body is over {limit} bytes")))
}

/// Reads a body of at most `limit` bytes, for as long as it keeps coming.
pub(super) async fn read_body(mut body: Body, limit: usize) -> Result<Vec<u8>, Refusal> {
    let announced = body.size_hint().lower();
    check_length(announced, limit)?;
    let start = Instant::now();
    let mut bytes = Vec::with_capacity(announced as usize);
    loop {
        let earned = Duration::from_secs(bytes.len() as u64 / limits::BODY_BYTES_A_SECOND);
        let deadline = Instant::now().min(start + earned) + limits::READ_TIME;
        let frame = timeout_at(deadline, poll_fn(|cx| Pin::new(&mut body).poll_frame(cx)))
            .await
            .map_err(|_| Refusal::new(StatusCode::REQUEST_TIMEOUT, "the body came too slowly"))?;
        let Some(frame) = frame else { return Ok(bytes) };
        let frame = frame.map_err(|_| Refusal::new(StatusCode::BAD_REQUEST, "the body is cut"))?;
        if let Some(data) = frame.data_ref() {
            check_length((bytes.len() + data.len()) as u64, limit)?;
            bytes.extend_from_slice(data);
        }
    }
}

/// Lets so many requests work at once, in the order of their coming. Its clones share it.
#[derive(Clone)]
pub(super) struct Lane(Arc<Semaphore>);

/// A place in a [`Lane`]. The work keeps it, since it goes on if its client leaves.
pub(super) type Turn = OwnedSemaphorePermit;

impl Lane {
    pub(super) fn new(width: usize) -> Self {
        Self(Arc::new(Semaphore::new(width)))
    }

    pub(super) async fn turn(&self) -> Result<Turn, Refusal> {
        let turn = timeout(limits::QUEUE_TIME, self.0.clone().acquire_owned()).await;
        turn.ok()
            .and_then(Result::ok)
            .ok_or_else(|| Refusal::unavailable("the service is busy").retry_after(1))
    }
}

/// Runs `work` on a thread that may block. It runs to its end even if the request is dropped.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Refusal> + Send + 'static,
) -> Result<T, Refusal> {
    // A client sends fields that are named as the library's options are.
    let work = || crate::Wording::Library.during(work);
    tokio::task::spawn_blocking(work).await.map_err(|_| Refusal::internal())?
}
