//! The paper's algorithms, with no I/O. The trustee, the vetter and the server exchange only the
//! tokens and ciphertexts defined here. `docs/architecture.md` maps the names to its symbols.

mod server;
#[cfg(test)]
mod tests;
mod trustee;
mod vetter;

use std::ops::Deref;

use k256::Scalar;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use zeroize::Zeroizing;

use crate::crypto::chain::ChainState;
use crate::crypto::pinned::PinnedSecret;
pub(crate) use server::Server;
pub(crate) use trustee::{Addition, Holder, Pair, Trustee};
pub(crate) use vetter::{EntryKeys, Vetter};

/// What a search asks for. It never leaves the trusted side.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Keyword(pub(crate) Vec<u8>);

/// The key of an ISet entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Label(pub(crate) [u8; 16]);

/// The value of an ISet entry: an encrypted handle, and in a packed segment calls too. All the
/// ciphertexts of a segment have one size.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Ciphertext(pub(crate) SmallVec<[u8; Self::PAIR_BYTES]>);

impl Ciphertext {
    /// The size of one that holds only a handle. No other is as short.
    pub(crate) const PAIR_BYTES: usize = 20;
    pub(crate) const MOST_BYTES: usize = 4096;
}

impl From<&[u8]> for Ciphertext {
    fn from(bytes: &[u8]) -> Self {
        Self(SmallVec::from_slice(bytes))
    }
}

/// A derived one would copy byte by byte.
impl Clone for Ciphertext {
    fn clone(&self) -> Self {
        Self::from(&self[..])
    }
}

impl Deref for Ciphertext {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry {
    pub(crate) label: Label,
    pub(crate) ciphertext: Ciphertext,
}

impl Entry {
    /// The size of a label and a ciphertext together.
    pub(crate) const fn bytes(ciphertext_bytes: usize) -> usize {
        size_of::<Label>() + ciphertext_bytes
    }
}

/// The x of the point that an enrolment's tag turns into one of its labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Delta(pub(crate) [u8; 32]);

/// The key of an enrolment's FSet row: the paper's r_ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct RowId(pub(crate) [u8; 16]);

/// An enrolment's number within its segment, never used again. Entries hold it in place of an ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Handle(pub(crate) u32);

/// The number of a group of enrolments whose entries are stored together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Segment(pub(crate) u32);

/// Stands for the paper's ID in r_ID and tag_ID. It is fresh for each enrolment, so that the tag
/// that a withdrawal reveals says nothing of a person who returns.
#[derive(Clone)]
pub(crate) struct EnrolmentSecret(pub(crate) PinnedSecret<16>);

/// Consecutive positions of a chain whose entries lie in one segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Run {
    pub(crate) segment: Segment,
    pub(crate) count: u32,
}

/// The highest known state of a chain.
#[derive(Clone)]
pub(crate) enum Top {
    /// For a chain that is never extended. The server may be given it, and can expand it.
    Derived(Zeroizing<[u8; 16]>),
    /// Expands to the state under a secret key. A chain keeps its seed until its first jump.
    Seed(Zeroizing<[u8; 16]>),
    State(Zeroizing<Vec<u8>>),
}

/// What W holds for a keyword.
#[derive(Clone)]
pub(crate) struct Chain {
    pub(crate) top: Top,
    /// Unused positions between the top and ST_c, the newest one in use.
    pub(crate) spare: u32,
    /// The positions in use, oldest first. Their counts add up to c.
    pub(crate) runs: Vec<Run>,
}

/// Lets the server find a keyword's present entries, and no later ones.
#[derive(Clone)]
pub(crate) struct SearchToken {
    /// The x of g^tag_w.
    pub(crate) point: [u8; 32],
    pub(crate) chains: Vec<TokenChain>,
    /// The size of every ciphertext on those chains. A search that meets another fails.
    pub(crate) ciphertext_bytes: usize,
}

impl SearchToken {
    /// The number of positions in all its chains.
    pub(crate) fn positions(&self) -> u32 {
        self.chains.iter().fold(0, |sum, chain| sum.saturating_add(length(&chain.runs)))
    }
}

/// One chain of a keyword, as the server is told of it.
#[derive(Clone)]
pub(crate) struct TokenChain {
    pub(crate) start: Start,
    /// Oldest first.
    pub(crate) runs: Vec<Run>,
}

/// ST_c, the newest state in use, from which the server walks down.
#[derive(Clone)]
pub(crate) enum Start {
    /// Stands for the state that [`Server::expand`] makes of it.
    Seed(Zeroizing<[u8; 16]>),
    State(ChainState),
}

/// Lets the server find and remove all entries of one enrolment.
#[derive(Clone)]
pub(crate) struct DeleteToken {
    pub(crate) segment: Segment,
    pub(crate) row: RowId,
    pub(crate) tag: Zeroizing<Scalar>,
}

/// The number of positions in `runs`: the paper's c.
pub(crate) fn length(runs: &[Run]) -> u32 {
    runs.iter().fold(0, |sum, run| sum.saturating_add(run.count))
}

/// The segment of each position in `runs`, newest first, as a walk meets them.
pub(crate) fn segments_downwards(runs: &[Run]) -> impl Iterator<Item = Segment> + '_ {
    runs.iter().rev().flat_map(|run| std::iter::repeat_n(run.segment, run.count as usize))
}
