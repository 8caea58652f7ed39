//! Takes each attribute of a load or a rewrite, and decides which entries each segment needs for it.

mod posting;

use super::assignment::{Assignment, CROWD, PlannedSegment};
use crate::disk::sort::{Runs, Sorter};
use crate::engine::base::enrolment_set::{self, EnrolmentIndex, EnrolmentSet, word_span};
use crate::engine::base::rules::{Density, Rules};
use crate::engine::segment::{Attribute, Holders};
use crate::error::Result;
use crate::format::v2::{AliasRow, DefaultRow};
pub(crate) use posting::{PostedChain, Posting, Postings};

/// Gathers one thread's attributes. Each attribute must be posted once, to one feed.
pub(crate) trait Feed: Send {
    /// Gives an attribute of a sparse or light kind to these enrolments. A repeat counts once.
    fn post_sparse(&mut self, name: &[u8], holders: Vec<EnrolmentIndex>) -> Result<()>;

    /// Gives an attribute of a dense kind to its holders.
    fn post_dense(&mut self, attribute: Attribute) -> Result<()>;

    /// In an update, takes from these enrolments their sparse attributes of one topic.
    fn clear(&mut self, topic: &[u8], holders: Vec<EnrolmentIndex>) -> Result<()>;

    fn finish(self: Box<Self>) -> Result<Gathered>;
}

/// The feed that sorts attributes by the new segments that get them.
pub(crate) struct SegmentFeed<'a> {
    assignment: &'a Assignment,
    rules: &'a dyn Rules,
    /// `None` in a dry run, which only counts.
    sorter: Option<Sorter>,
    record: Vec<u8>,
    tallies: Vec<Tally>,
}

/// What one segment has been posted.
#[derive(Clone, Default)]
pub(crate) struct Tally {
    pub(crate) chains: u64,
    pub(crate) name_bytes: u64,
    /// The attributes that have a default.
    defaults: u64,
    members: Vec<MemberTally>,
}

#[derive(Clone, Copy, Default)]
struct MemberTally {
    entries: u64,
    /// The entries that stand for a value.
    values: u64,
    /// The defaults that an entry overrules.
    exceptions: u64,
}

/// What some feeds have gathered.
#[derive(Default)]
pub(crate) struct Gathered {
    pub(in crate::engine) records: Runs,
    /// By new segment.
    pub(in crate::engine) tallies: Vec<Tally>,
}

impl Feed for SegmentFeed<'_> {
    fn post_sparse(&mut self, name: &[u8], mut holders: Vec<EnrolmentIndex>) -> Result<()> {
        // A pair that was stored twice would give two deltas whose relation the server could test.
        holders.sort_unstable();
        holders.dedup();
        let mut rest = &holders[..];
        while let Some(&first) = rest.first() {
            let place = self.assignment.place_of(first);
            let range = &self.assignment.segments[place].indexes;
            let (own, later) = rest.split_at(rest.partition_point(|index| index.0 < range.end));
            let members = own.iter().map(|index| index.0 - range.start).collect();
            let chains = vec![PostedChain { value: Some(Vec::new()), members }];
            self.post(place, name, &Posting { default: None, chains, aliases: Vec::new() })?;
            rest = later;
        }
        Ok(())
    }

    fn post_dense(&mut self, Attribute { name, values, aliases }: Attribute) -> Result<()> {
        let mut called = EnrolmentSet::default();
        let mut called_twice = EnrolmentSet::default();
        for (_, holders) in &values {
            called_twice.insert_all(&called.intersection(holders));
            called.insert_all(holders);
        }
        let is_reference = values.iter().map(|(value, _)| self.rules.is_reference(&name, value));
        let is_reference = is_reference.collect();
        let attribute =
            Dense { values: &values, aliases: &aliases, is_reference, called, called_twice };
        for (place, segment) in self.assignment.segments.iter().enumerate() {
            if segment.density == Density::Dense
                && let Some(posting) = attribute.posting(segment)
            {
                self.post(place, &name, &posting)?;
            }
        }
        Ok(())
    }

    /// They have nothing yet.
    fn clear(&mut self, _: &[u8], _: Vec<EnrolmentIndex>) -> Result<()> {
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<Gathered> {
        let records = self.sorter.map(Sorter::finish).transpose()?.unwrap_or_default();
        Ok(Gathered { records, tallies: self.tallies })
    }
}

impl<'a> SegmentFeed<'a> {
    pub(in crate::engine) fn new(
        assignment: &'a Assignment,
        rules: &'a dyn Rules,
        sorter: Option<Sorter>,
    ) -> Self {
        Self { assignment, rules, sorter, record: Vec::new(), tallies: empty_tallies(assignment) }
    }

    fn post(&mut self, place: usize, name: &[u8], posting: &Posting) -> Result<()> {
        self.tallies[place].add(name, posting);
        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        posting::encode(&mut self.record, place, name, posting);
        sorter.push(&[&self.record])
    }
}

/// One attribute of a dense kind, over all segments.
struct Dense<'a> {
    values: &'a [Holders],
    aliases: &'a [Holders],
    /// By value.
    is_reference: Vec<bool>,
    called: EnrolmentSet,
    /// Those with more than one value, such as from two files.
    called_twice: EnrolmentSet,
}

impl Dense<'_> {
    /// `None` if nobody in the segment has a value. Its catalogue must then not list the attribute,
    /// which could be one person's private variant.
    fn posting(&self, segment: &PlannedSegment) -> Option<Posting> {
        let size = segment.members.len() as u32;
        let called = self.called.words(word_span(&segment.indexes));
        let twice = self.called_twice.words(word_span(&segment.indexes));
        let called_count = enrolment_set::count(called.clone());
        if called_count == 0 {
            return None;
        }
        let default = self.default(segment, size - called_count);

        let mut chains = Vec::new();
        if default.is_some() && called_count < size {
            let mut members = Vec::from_iter(enrolment_set::ones(called.clone().map(|word| !word)));
            members.truncate((size - called_count) as usize);
            chains.push(PostedChain { value: None, members });
        }
        for (index, (value, holders)) in self.values.iter().enumerate() {
            let holders = holders.words(word_span(&segment.indexes));
            let members: Vec<_> = match default {
                // Any entry takes its holder off the default, so these need one for it too.
                Some((default, _)) if default == index => enrolment_set::ones(
                    holders.zip(twice.clone()).map(|(holders, twice)| holders & twice),
                )
                .collect(),
                _ => enrolment_set::ones(holders).collect(),
            };
            if !members.is_empty() {
                chains.push(PostedChain { value: Some(value.clone()), members });
            }
        }

        let mut aliases = Vec::new();
        for (alias, givers) in self.aliases {
            let givers =
                givers.words(word_span(&segment.indexes)).zip(called.clone()).map(|(a, b)| a & b);
            let givers = match enrolment_set::count(givers.clone()) {
                0 => continue,
                count if count == called_count => None,
                _ => Some(enrolment_set::ones(givers).collect()),
            };
            aliases.push(AliasRow { alias: alias.clone(), givers });
        }
        let default =
            default.map(|(index, count)| DefaultRow { value: self.values[index].0.clone(), count });
        Some(Posting { default, chains, aliases })
    }

    /// The index of the value that needs no entries, and how many have only it. `None` if leaving
    /// out the `absent` saves more.
    fn default(&self, segment: &PlannedSegment, absent: u32) -> Option<(usize, u32)> {
        let twice = self.called_twice.words(word_span(&segment.indexes));
        // Among a few people, the commonest value would spell out their genomes in the catalogue.
        let is_allowed =
            |index: usize| segment.members.len() >= CROWD as usize || self.is_reference[index];
        let sole_holders = |(index, (_, holders)): (usize, &Holders)| {
            let words = holders.words(word_span(&segment.indexes)).zip(twice.clone());
            (index, enrolment_set::count(words.map(|(holders, twice)| holders & !twice)))
        };
        let allowed = self.values.iter().enumerate().filter(|&(index, _)| is_allowed(index));
        let commonest = allowed.map(sole_holders).max_by_key(|&(_, count)| count);
        commonest.filter(|&(_, count)| count > absent)
    }
}

fn empty_tallies(assignment: &Assignment) -> Vec<Tally> {
    let members = |segment: &PlannedSegment| vec![MemberTally::default(); segment.members.len()];
    assignment
        .segments
        .iter()
        .map(|segment| Tally { members: members(segment), ..Tally::default() })
        .collect()
}

impl Tally {
    fn add(&mut self, name: &[u8], posting: &Posting) {
        self.chains += posting.chains.len() as u64;
        self.name_bytes += name.len() as u64;
        self.defaults += u64::from(posting.default.is_some());
        for chain in &posting.chains {
            for &member in &chain.members {
                let member = &mut self.members[member as usize];
                member.entries += 1;
                member.values += u64::from(chain.value.is_some());
            }
        }
        if let Some(default) = &posting.default {
            let listed = posting.chains.iter().flat_map(|chain| &chain.members);
            let mut listed: Vec<_> = listed.copied().collect();
            if listed.len() + default.count as usize > self.members.len() {
                listed.sort_unstable();
                listed.dedup();
            }
            listed.into_iter().for_each(|member| self.members[member as usize].exceptions += 1);
        }
    }

    fn absorb(&mut self, other: Self) {
        self.chains += other.chains;
        self.name_bytes += other.name_bytes;
        self.defaults += other.defaults;
        for (own, other) in self.members.iter_mut().zip(other.members) {
            own.entries += other.entries;
            own.values += other.values;
            own.exceptions += other.exceptions;
        }
    }

    /// Each member's entries, without padding.
    pub(crate) fn entries(&self) -> Vec<u64> {
        self.members.iter().map(|member| member.entries).collect()
    }

    /// Each member's values, with an entry or by default.
    pub(crate) fn calls(&self) -> Vec<u64> {
        self.members
            .iter()
            .map(|member| self.defaults - member.exceptions + member.values)
            .collect()
    }
}

/// Joins what the threads' feeds have gathered.
impl FromIterator<Self> for Gathered {
    fn from_iter<I: IntoIterator<Item = Self>>(parts: I) -> Self {
        let mut parts = parts.into_iter();
        let mut all = parts.next().unwrap_or_default();
        for part in parts {
            all.records.extend([part.records]);
            all.tallies.iter_mut().zip(part.tallies).for_each(|(all, part)| all.absorb(part));
        }
        all
    }
}
