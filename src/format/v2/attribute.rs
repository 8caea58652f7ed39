//! What one segment's W says of one attribute, such as a site or a trait.

use serde::{Deserialize, Serialize};
use zeroize::Zeroizing;

use crate::scheme::{Chain, Keyword, Run, Segment, Top, length};

/// Starts the names of the attributes that only pad enrolments. No other name starts with it.
pub(crate) const PADDING: u8 = 0xff;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct AttributeRow {
    pub(crate) default: Option<DefaultRow>,
    pub(crate) chains: Vec<ChainRow>,
    pub(crate) aliases: Vec<AliasRow>,
}

/// The value of every enrolment that is on none of the attribute's chains. It is no longer written.
#[derive(Serialize, Deserialize)]
pub(crate) struct DefaultRow {
    #[serde(with = "serde_bytes")]
    pub(crate) value: Vec<u8>,
    /// How many those are.
    pub(crate) count: u32,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct ChainRow {
    /// `None` for the enrolments that have no value, which need entries only beside a default.
    #[serde(with = "serde_bytes")]
    pub(crate) value: Option<Vec<u8>>,
    pub(crate) count: u32,
    /// Only a chain that can be extended stores its top, and the spare positions below that.
    pub(crate) top: Option<(StoredTop, u32)>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum StoredTop {
    Seed(Zeroizing<[u8; 16]>),
    State(Zeroizing<Vec<u8>>),
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AliasRow {
    #[serde(with = "serde_bytes")]
    pub(crate) alias: Vec<u8>,
    /// The handles of the enrolments whose files gave it. `None` for all that have a value.
    pub(crate) givers: Option<Vec<u32>>,
}

impl ChainRow {
    pub(crate) fn set_chain(&mut self, chain: Chain) {
        self.count = length(&chain.runs);
        self.top = match chain.top {
            Top::Derived(_) => None,
            Top::Seed(seed) => Some((StoredTop::Seed(seed), chain.spare)),
            Top::State(state) => Some((StoredTop::State(state), chain.spare)),
        };
    }

    /// `None` if the chain's top is derived from the segment's secret.
    pub(crate) fn stored_chain(&self, segment: Segment) -> Option<Chain> {
        let (top, spare) = self.top.as_ref()?;
        let top = match top {
            StoredTop::Seed(seed) => Top::Seed(seed.clone()),
            StoredTop::State(state) => Top::State(state.clone()),
        };
        Some(Chain { top, spare: *spare, runs: vec![Run { segment, count: self.count }] })
    }
}

/// The paper's keyword for one value of an attribute. It ends with the value's length, so no two
/// pairs of a name and a value share one.
pub(crate) fn keyword(name: &[u8], value: Option<&[u8]>) -> Keyword {
    let length = value.map_or(u32::MAX, |value| value.len() as u32);
    Keyword([name, value.unwrap_or_default(), &length.to_be_bytes()].concat())
}
