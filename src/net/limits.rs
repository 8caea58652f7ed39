//! The limits of both services and of the client. `docs/roles.md` states each of them.

use std::time::Duration;

/// Open connections. Beyond this, one that has shown no token makes room.
pub(super) const CONNECTIONS: usize = 256;

pub(super) const HEAD_BYTES: usize = 16 << 10;

/// For a TLS handshake, for a request's head, for each piece of its body, and between requests.
pub(super) const READ_TIME: Duration = Duration::from_secs(10);

/// Each so many bytes of a body earn it another second, so that a trickle does not last.
pub(super) const BODY_BYTES_A_SECOND: u64 = 32 << 10;

/// How long a client may take none of its answer.
pub(super) const WRITE_TIME: Duration = Duration::from_secs(120);

/// Searches at work in either service.
pub(super) const SEARCHES: usize = 32;

/// Other requests at work in the data server. Each may hold a whole batch.
pub(super) const CHANGES: usize = 8;

/// How long a request waits for its turn before it is refused as busy.
pub(super) const QUEUE_TIME: Duration = Duration::from_secs(20);

/// How long a shutdown waits for answers to go out. It waits for the work itself in any case.
pub(super) const GRACE_TIME: Duration = Duration::from_secs(10);

/// Chain positions in one search request, and so in one chain.
pub(super) const POSITIONS: u32 = 1 << 22;

pub(super) const SEARCH_TOKENS: usize = 1 << 14;
pub(super) const SEARCH_BYTES: usize = 16 << 20;
pub(super) const DELETE_TOKENS: usize = 1 << 20;

/// Holds the largest batch, and the most delete tokens.
pub(super) const CHANGE_BYTES: usize = 64 << 20;

/// An analyst's request.
pub(super) const QUERY_BYTES: usize = 256 << 10;

pub(super) const SEARCH_TIME: Duration = Duration::from_secs(10 * 60);
pub(super) const CHANGE_TIME: Duration = Duration::from_secs(12 * 60 * 60);

/// How often the data server says that it is still at work.
pub(super) const PULSE: Duration = Duration::from_secs(5);

/// How long the client bears a server that neither sends nor takes a byte.
pub(super) const SILENCE: Duration = Duration::from_secs(45);

/// How long the client goes on asking a server that says it is busy.
pub(super) const BUSY_TIME: Duration = Duration::from_secs(5 * 60);
