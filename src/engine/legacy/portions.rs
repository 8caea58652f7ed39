//! Reads all of a legacy store, a portion at a time, for its upgrade or for a check.
//!
//! It keeps a marker's links under the marker, where later formats keep them with the site. So the
//! links are first sorted into the order in which the catalogue's rows are read.

use super::catalogue::{LegacyCatalogue, Named, whole_keyword};
use crate::disk::db::Table;
use crate::disk::sort::{Sorted, Sorter};
use crate::engine::segment::{Attribute, Listed, Listing, Part, SegmentView, add_holders};
use crate::error::Result;
use crate::format::sealing::{self, NameHash};
use crate::format::v1::{ChainRow, TopicRow, spelling};

/// A site, and a marker that is linked to it.
type Tie = (Vec<u8>, Vec<u8>);

/// The ties of some topics.
#[derive(Default)]
pub(crate) struct Ties(Vec<(Vec<u8>, Vec<Tie>)>);

type Portion<'a> = (Vec<Listing<'a>>, Ties);

/// Gives every attribute once, in no order, with the ties that its aliases come from.
pub(crate) fn portions<'a>(
    catalogue: &'a LegacyCatalogue,
    segment: &'a SegmentView,
    sorter: Sorter,
) -> Result<impl FnMut() -> Result<Option<Portion<'a>>>> {
    let rows = catalogue.rows();
    let mut sorted = sorted_ties(catalogue, sorter)?;
    let mut topics = rows.batches::<TopicRow>(Table::Catalogue);
    let mut chains = rows.batches::<ChainRow>(Table::W);
    Ok(move || {
        let mut ties = Ties::default();
        let mut attributes = Vec::new();
        if let Some(batch) = topics()? {
            for row in batch {
                let topic = row.topic.clone();
                attributes.extend(catalogue.attributes(&topic, &row.committed_notes(rows.roster))?);
                let own = take_ties(&mut sorted, &rows.keys.hash(Table::Catalogue, &topic))?;
                ties.0.push((topic, own));
            }
        } else if let Some(batch) = chains()? {
            // A caller's own keywords are in W alone.
            let plain = batch.into_iter().filter(|row| spelling::is_plain(&row.keyword));
            attributes.extend(plain.map(whole_keyword));
        } else {
            return Ok(None);
        }
        attributes.sort_by(|a, b| a.0.cmp(&b.0));
        Ok(Some((listings(segment, attributes), ties)))
    })
}

/// Gives every chain once as a listing of its own, with how many of them a committed load brought.
pub(crate) fn chain_batches<'a>(
    catalogue: &'a LegacyCatalogue,
    segment: &'a SegmentView,
) -> impl FnMut() -> Result<Option<(Vec<Listing<'a>>, u64)>> {
    let rows = catalogue.rows();
    let mut chains = rows.batches::<ChainRow>(Table::W);
    move || {
        let Some(batch) = chains()? else { return Ok(None) };
        let committed = batch.iter().filter(|row| rows.roster.is_committed(row.since)).count();
        Ok(Some((listings(segment, batch.into_iter().map(whole_keyword)), committed as u64)))
    }
}

/// Reads every topic. If `is_deep`, fails where W lacks a keyword that one names.
pub(crate) fn check_topics(catalogue: &LegacyCatalogue, is_deep: bool) -> Result<()> {
    let rows = catalogue.rows();
    let mut topics = rows.batches::<TopicRow>(Table::Catalogue);
    while let Some(batch) = topics()? {
        for row in batch.into_iter().filter(|_| is_deep) {
            catalogue.attributes(&row.topic.clone(), &row.committed_notes(rows.roster))?;
        }
    }
    Ok(())
}

fn listings(segment: &SegmentView, named: impl IntoIterator<Item = Named>) -> Vec<Listing<'_>> {
    let listings = named.into_iter().map(|(name, listed)| {
        let part = Part { segment, listed: Listed::Pairs(Box::new(listed)) };
        Listing { name, parts: vec![part] }
    });
    listings.collect()
}

/// Each record is the hash of a topic, and then a [`Tie`] to one of its sites.
fn sorted_ties(catalogue: &LegacyCatalogue, mut sorter: Sorter) -> Result<Sorted> {
    let rows = catalogue.rows();
    let mut buffer = Vec::new();
    let mut topics = rows.batches::<TopicRow>(Table::Catalogue);
    while let Some(batch) = topics()? {
        for row in batch.into_iter().filter(|row| row.topic != spelling::FIELDS) {
            let marker = row.topic.clone();
            for link in catalogue.standing_links(&row.committed_notes(rows.roster)) {
                let hash = rows.keys.hash(Table::Catalogue, &link.target);
                sorter.push(&[&hash, sealing::encode_into(&mut buffer, &(&link.text, &marker))])?;
            }
        }
    }
    sorter.finish()?.merge()
}

fn take_ties(sorted: &mut Sorted, topic: &NameHash) -> Result<Vec<Tie>> {
    let mut ties = Vec::new();
    // Those before it lead to positions at which nobody was called.
    while let Some((hash, tie)) = sorted.peek().and_then(<[u8]>::split_first_chunk)
        && hash <= topic
    {
        if hash == topic {
            ties.push(sealing::decode(tie)?);
        }
        sorted.advance()?;
    }
    Ok(ties)
}

impl Ties {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives the attributes of their portion, which are in order, their aliases. Nobody recorded who
    /// gave a tie, so all holders count as its givers.
    pub(crate) fn attach(&self, attributes: &mut [Attribute]) {
        for (topic, ties) in &self.0 {
            let start = attributes.partition_point(|attribute| attribute.name < *topic);
            let count = attributes[start..].partition_point(|one| one.name.starts_with(topic));
            for tie in ties {
                attach(&mut attributes[start..start + count], topic.len(), tie);
            }
        }
    }
}

/// `attributes` are those of one topic, which has so many bytes.
fn attach(attributes: &mut [Attribute], topic_bytes: usize, (site, marker): &Tie) {
    let is_held = attributes.iter().any(|attribute| attribute.name[topic_bytes..] == **site);
    for attribute in attributes {
        // Where nobody has the linked site itself, the marker still found the sites it reaches.
        let own = &attribute.name[topic_bytes..];
        let is_tied = if is_held { own == site } else { spelling::link_reaches(site, own) };
        if is_tied {
            let givers = attribute.holders();
            add_holders(&mut attribute.aliases, marker, &givers);
        }
    }
}
