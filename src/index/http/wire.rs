//! The bytes between the trusted side and the data server. `docs/roles.md` gives the layout.
//!
//! Nothing that is decoded here is trusted, and all of it is checked.

mod fields;
mod operation;
mod reply;
mod request;
#[cfg(test)]
mod tests;

pub(crate) use operation::Operation;
pub(crate) use reply::{Fault, Reply};
pub(crate) use request::{Request, searchable};

/// Says what is wrong with a message, and repeats none of it.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Malformed(&'static str);

/// Decodes `bytes` and encodes them again: a first byte from 0 to 17 picks the operation whose
/// request follows, and any other stands before one frame of an answer.
///
/// `None` if they are refused. A message has one encoding, so any other result equals `bytes`.
#[cfg(feature = "internals")]
pub fn recode_message(bytes: &[u8]) -> Option<Vec<u8>> {
    let (&kind, mut message) = bytes.split_first()?;
    let encoded = match Operation::ALL.get(usize::from(kind)) {
        Some(&operation) => Request::decode(operation, message).ok()?.encode(),
        None => Reply::read(&mut message).ok().filter(|_| message.is_empty())?.encode(),
    };
    Some([&[kind], &encoded[..]].concat())
}
