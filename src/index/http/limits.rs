//! The limits of both services and of the client. `docs/roles.md` states each of them.

use std::time::Duration;

use crate::scheme::{Ciphertext, Entry};

/// Open connections. Beyond this, one that has shown no token makes room.
pub(crate) const CONNECTIONS: usize = 256;

pub(crate) const HEAD_BYTES: usize = 16 << 10;

/// For a TLS handshake, for a request's head, for each piece of its body, and between requests.
pub(crate) const READ_TIME: Duration = Duration::from_secs(10);

/// Each so many bytes of a body earn it another second, so that a trickle does not last.
pub(crate) const BODY_BYTES_A_SECOND: u64 = 32 << 10;

/// How long a client may take none of its answer.
pub(crate) const WRITE_TIME: Duration = Duration::from_secs(120);

/// Searches at work in either service.
pub(crate) const SEARCHES: usize = 32;

/// Other requests at work in the data server. Each may hold a whole batch.
pub(crate) const CHANGES: usize = 8;

/// How long a request waits for its turn before it is refused as busy.
pub(crate) const QUEUE_TIME: Duration = Duration::from_secs(20);

/// How long a shutdown waits for answers to go out. It waits for the work itself in any case.
pub(crate) const GRACE_TIME: Duration = Duration::from_secs(10);

/// Chain positions in one search request, and so in one chain.
pub(crate) const POSITIONS: u32 = 1 << 22;

/// The labels and ciphertexts that one search request can find, were there no hole.
pub(crate) const ANSWER_BYTES: usize = POSITIONS as usize * Entry::bytes(Ciphertext::PAIR_BYTES);

pub(crate) const SEARCH_TOKENS: usize = 1 << 14;
pub(crate) const SEARCH_BYTES: usize = 16 << 20;
pub(crate) const DELETE_TOKENS: usize = 1 << 20;

/// Chains in one search token, and segments or ranges of them in one purge.
pub(crate) const SEGMENTS: usize = 1 << 20;

/// Holds the largest batch, and the most delete tokens.
pub(crate) const CHANGE_BYTES: usize = 64 << 20;

/// An analyst's request.
pub(crate) const QUERY_BYTES: usize = 256 << 10;

/// How long the vetter's service works on for a client that has closed its half of the connection.
pub(crate) const PARTING_TIME: Duration = Duration::from_secs(2);

/// How long a service may take to show that it is healthy.
pub(crate) const HEALTH_TIME: Duration = Duration::from_secs(5);

pub(crate) const SEARCH_TIME: Duration = Duration::from_secs(10 * 60);
pub(crate) const CHANGE_TIME: Duration = Duration::from_secs(12 * 60 * 60);

/// How often the data server says that it is still at work.
pub(crate) const PULSE: Duration = Duration::from_secs(5);

/// How long the client bears a server that neither sends nor takes a byte.
pub(crate) const SILENCE: Duration = Duration::from_secs(45);

/// How long the client goes on asking a server that says it is busy.
pub(crate) const BUSY_TIME: Duration = Duration::from_secs(5 * 60);
