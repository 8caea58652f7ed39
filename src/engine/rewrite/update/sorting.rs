//! The feed of an update, which sorts the old attributes and the new ones together by topic.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use crate::disk::sort::Sorter;
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::rules::Rules;
use crate::engine::build::feed::{Feed, Gathered, SparseHolder, drop_repeats};
use crate::engine::segment::Attribute;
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
pub(super) enum Content {
    /// A name, one of its values, and the holders of that.
    Sparse(ByteBuf, ByteBuf, Vec<EnrolmentIndex>),
    /// These lose what they had of the topic, and get nothing in its place.
    Cleared(Vec<EnrolmentIndex>),
    Dense(Attribute),
}

pub(crate) struct UpdateFeed {
    pub(crate) age: Age,
    pub(crate) rules: &'static dyn Rules,
    pub(crate) sorter: Sorter,
}

impl UpdateFeed {
    /// A record is the length of the topic, the topic, the age and the content.
    fn push(&mut self, name: &[u8], content: &Content) -> Result<()> {
        let topic = self.rules.topic(name);
        let length = (topic.len() as u32).to_be_bytes();
        self.sorter.push(&[&length, topic, &sealing::encode(&(self.age, content))])
    }
}

impl Feed for UpdateFeed {
    fn post_sparse(&mut self, name: &[u8], mut holders: Vec<SparseHolder<'_>>) -> Result<()> {
        drop_repeats(&mut holders);
        holders.sort_by_key(|&(_, value)| value);
        for alike in holders.chunk_by(|a, b| a.1 == b.1) {
            let [own, value] = [name, alike[0].1].map(ByteBuf::from);
            let indexes = alike.iter().map(|&(index, _)| index).collect();
            self.push(name, &Content::Sparse(own, value, indexes))?;
        }
        Ok(())
    }

    fn post_dense(&mut self, attribute: Attribute) -> Result<()> {
        self.push(&attribute.name.clone(), &Content::Dense(attribute))
    }

    fn clear(&mut self, topic: &[u8], holders: Vec<EnrolmentIndex>) -> Result<()> {
        self.push(topic, &Content::Cleared(holders))
    }

    fn finish(self: Box<Self>) -> Result<Gathered> {
        Ok(Gathered { records: self.sorter.finish()?, ..Gathered::default() })
    }
}

pub(super) fn decode(record: &[u8]) -> Result<(Age, Content)> {
    sealing::decode(&record[sort_key(record).len()..])
}

/// The start of a record, which those of one topic share.
pub(super) fn sort_key(record: &[u8]) -> &[u8] {
    let length = record.first_chunk().expect("this module wrote the record");
    &record[..length.len() + u32::from_be_bytes(*length) as usize]
}
