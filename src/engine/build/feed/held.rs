//! An attribute of an update, on its way through the sort by topic.

use serde::{Deserialize, Serialize};

use super::Holders;
use crate::engine::build::seats::Seat;
use crate::error::Result;
use crate::format::sealing;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Age {
    /// From the people's earlier loads.
    Old,
    /// From the load's own input.
    New,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Held {
    pub(crate) age: Age,
    #[serde(with = "serde_bytes")]
    pub(crate) name: Vec<u8>,
    pub(crate) content: Content,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Content {
    Sparse(Vec<Seat>),
    /// These lose what they had of the topic, and get nothing in its place.
    Cleared(Vec<Seat>),
    Dense {
        values: Vec<Holders>,
        aliases: Vec<Holders>,
    },
}

impl Held {
    /// A record is the length of the topic, the topic, and the attribute.
    pub(super) fn encode(&self, topic: &[u8], record: &mut Vec<u8>) {
        record.clear();
        record.extend((topic.len() as u32).to_be_bytes());
        record.extend(topic);
        sealing::append(record, self);
    }

    pub(crate) fn decode(record: &[u8]) -> Result<Self> {
        sealing::decode(&record[Self::sort_key(record).len()..])
    }

    /// The start of a record, which those of one topic share.
    pub(crate) fn sort_key(record: &[u8]) -> &[u8] {
        let length = record.first_chunk().expect("this module wrote the record");
        &record[..length.len() + u32::from_be_bytes(*length) as usize]
    }
}
