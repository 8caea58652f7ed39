//! Takes each attribute of a load or a rewrite, and decides which entries each segment needs for it.

pub(crate) mod held;
mod posting;

use std::sync::Arc;

use super::assignment::{CROWD, Deal, Hand};
use super::seats::{self, Seat, Seats};
use crate::disk::sort::{Runs, Sorter};
use crate::engine::base::rules::{Layout, Rules};
use crate::error::Result;
use crate::format::v2::{AliasRow, DefaultRow};
use held::{Age, Content, Held};
pub(crate) use posting::{PostedChain, Posting, Postings};

/// A name, such as a value or an alias, and the enrolments that have it.
pub(crate) type Holders = (Vec<u8>, Seats);

/// Is shown each attribute of a load, from any thread.
pub(crate) trait Observer: Send + Sync {
    /// `seats` ascend.
    fn see_sparse(&self, name: &[u8], seats: &[Seat]) -> Result<()>;

    fn see_dense(&self, name: &[u8], values: &[Holders]);
}

/// Gathers one thread's attributes. Each attribute must be posted once, to one feed.
pub(crate) struct Feed<'a> {
    deal: &'a Deal,
    rules: &'a dyn Rules,
    /// `None` in a dry run, which only counts.
    sorter: Option<Sorter>,
    record: Vec<u8>,
    tallies: Vec<Tally>,
    /// Set in an update, where the sorter takes the attributes as they come, to be merged later.
    holds_back: Option<Age>,
    observer: Option<Arc<dyn Observer>>,
}

/// What one hand has been posted.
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

/// What all feeds have gathered.
pub(crate) struct Gathered {
    pub(crate) postings: Runs,
    /// By hand.
    pub(crate) tallies: Vec<Tally>,
}

impl<'a> Feed<'a> {
    pub(crate) fn new(deal: &'a Deal, rules: &'a dyn Rules, sorter: Option<Sorter>) -> Self {
        let tallies = empty_tallies(deal);
        Self { deal, rules, sorter, record: Vec::new(), tallies, holds_back: None, observer: None }
    }

    pub(crate) fn holding_back(self, holds_back: Option<Age>) -> Self {
        Self { holds_back, ..self }
    }

    pub(crate) fn observed_by(self, observer: Option<Arc<dyn Observer>>) -> Self {
        Self { observer, ..self }
    }

    /// In an update, takes from these enrolments their sparse attributes of one topic.
    pub(crate) fn clear(&mut self, topic: &[u8], seats: Vec<Seat>) -> Result<()> {
        match self.holds_back {
            Some(age) => self.hold(age, topic, Content::Cleared(seats)),
            None => Ok(()),
        }
    }

    fn hold(&mut self, age: Age, name: &[u8], content: Content) -> Result<()> {
        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        Held { age, name: name.to_vec(), content }.encode(self.rules.topic(name), &mut self.record);
        sorter.push(&[&self.record])
    }

    /// Whether aliases would be dropped, so that the caller need not work them out.
    pub(crate) fn only_counts(&self) -> bool {
        self.sorter.is_none()
    }

    /// Gives an attribute of a sparse or light kind to these enrolments. A repeat counts once: a
    /// pair that was stored twice would give two deltas whose relation the server could test.
    pub(crate) fn post_sparse(&mut self, name: &[u8], mut seats: Vec<Seat>) -> Result<()> {
        seats.sort_unstable();
        seats.dedup();
        if let Some(observer) = &self.observer {
            observer.see_sparse(name, &seats)?;
        }
        if let Some(age) = self.holds_back.filter(|_| !seats.is_empty()) {
            return self.hold(age, name, Content::Sparse(seats));
        }
        let mut rest = &seats[..];
        while let Some(&first) = rest.first() {
            let hand = self.deal.hand_of(first);
            let range = &self.deal.hands[hand].seats;
            let (own, later) = rest.split_at(rest.partition_point(|seat| seat.0 < range.end));
            let members = own.iter().map(|seat| seat.0 - range.start).collect();
            let chains = vec![PostedChain { value: Some(Vec::new()), members }];
            self.post(hand, name, &Posting { default: None, chains, aliases: Vec::new() })?;
            rest = later;
        }
        Ok(())
    }

    /// Gives an attribute of a dense kind its values, and its aliases with those whose files gave
    /// them. Both are in byte order, and name nothing twice.
    pub(crate) fn post_dense(
        &mut self,
        name: &[u8],
        values: &[Holders],
        aliases: &[Holders],
    ) -> Result<()> {
        if let Some(observer) = &self.observer {
            observer.see_dense(name, values);
        }
        if let Some(age) = self.holds_back {
            let values = values.iter().filter(|(_, holders)| !holders.is_empty());
            let content =
                Content::Dense { values: values.cloned().collect(), aliases: aliases.to_vec() };
            return self.hold(age, name, content);
        }
        let mut called = self.deal.no_seats();
        let mut called_twice = self.deal.no_seats();
        for (_, holders) in values {
            called_twice.insert_all(&called.intersection(holders));
            called.insert_all(holders);
        }
        let is_reference = values.iter().map(|(value, _)| self.rules.is_reference(name, value));
        let is_reference = is_reference.collect();
        let attribute = Dense { values, aliases, is_reference, called, called_twice };
        let dense_hands = self.deal.hands.iter().take_while(|hand| hand.layout == Layout::Dense);
        for (index, hand) in dense_hands.enumerate() {
            if let Some(posting) = attribute.posting(hand) {
                self.post(index, name, &posting)?;
            }
        }
        Ok(())
    }

    fn post(&mut self, hand: usize, name: &[u8], posting: &Posting) -> Result<()> {
        self.tallies[hand].add(name, posting);
        let Some(sorter) = &mut self.sorter else { return Ok(()) };
        posting::encode(&mut self.record, hand, name, posting);
        sorter.push(&[&self.record])
    }

    pub(crate) fn finish(self) -> Result<Gathered> {
        let postings = self.sorter.map(Sorter::finish).transpose()?.unwrap_or_default();
        Ok(Gathered { postings, tallies: self.tallies })
    }
}

/// One attribute of a dense kind, over all hands.
struct Dense<'a> {
    values: &'a [Holders],
    aliases: &'a [Holders],
    /// By value.
    is_reference: Vec<bool>,
    called: Seats,
    /// Those with more than one value, such as from two files.
    called_twice: Seats,
}

impl Dense<'_> {
    /// `None` if nobody in the hand has a value. Its catalogue must then not list the attribute,
    /// which could be one person's private variant.
    fn posting(&self, hand: &Hand) -> Option<Posting> {
        let size = hand.slots.len() as u32;
        let called = self.called.words(&hand.seats);
        let twice = self.called_twice.words(&hand.seats);
        let called_count = seats::count(called.iter().copied());
        if called_count == 0 {
            return None;
        }
        let default = self.default(hand, size - called_count);

        let mut chains = Vec::new();
        if default.is_some() && called_count < size {
            let mut members = seats::ones(called.iter().map(|word| !word));
            members.truncate((size - called_count) as usize);
            chains.push(PostedChain { value: None, members });
        }
        for (index, (value, holders)) in self.values.iter().enumerate() {
            let holders = holders.words(&hand.seats).iter().copied();
            let members = match default {
                // Any entry takes its holder off the default, so these need one for it too.
                Some((default, _)) if default == index => {
                    seats::ones(holders.zip(twice).map(|(holders, twice)| holders & twice))
                }
                _ => seats::ones(holders),
            };
            if !members.is_empty() {
                chains.push(PostedChain { value: Some(value.clone()), members });
            }
        }

        let mut aliases = Vec::new();
        for (alias, givers) in self.aliases {
            let givers = givers.words(&hand.seats).iter().zip(called).map(|(a, b)| a & b);
            let givers = match seats::count(givers.clone()) {
                0 => continue,
                count if count == called_count => None,
                _ => Some(seats::ones(givers)),
            };
            aliases.push(AliasRow { alias: alias.clone(), givers });
        }
        let default =
            default.map(|(index, count)| DefaultRow { value: self.values[index].0.clone(), count });
        Some(Posting { default, chains, aliases })
    }

    /// The index of the value that needs no entries, and how many have only it. `None` if leaving
    /// out the `absent` saves more.
    fn default(&self, hand: &Hand, absent: u32) -> Option<(usize, u32)> {
        let twice = self.called_twice.words(&hand.seats);
        // Among a few people, the commonest value would spell out their genomes in the catalogue.
        let is_allowed =
            |index: usize| hand.slots.len() >= CROWD as usize || self.is_reference[index];
        let sole_holders = |(index, (_, holders)): (usize, &Holders)| {
            let words = holders.words(&hand.seats).iter().zip(twice);
            (index, seats::count(words.map(|(holders, twice)| holders & !twice)))
        };
        let allowed = self.values.iter().enumerate().filter(|&(index, _)| is_allowed(index));
        let commonest = allowed.map(sole_holders).max_by_key(|&(_, count)| count);
        commonest.filter(|&(_, count)| count > absent)
    }
}

fn empty_tallies(deal: &Deal) -> Vec<Tally> {
    let members = |hand: &Hand| vec![MemberTally::default(); hand.slots.len()];
    deal.hands.iter().map(|hand| Tally { members: members(hand), ..Tally::default() }).collect()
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

impl Gathered {
    /// Joins what the threads' feeds have gathered.
    pub(crate) fn join(deal: &Deal, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Self { postings: Runs::default(), tallies: empty_tallies(deal) };
        for part in parts {
            all.postings.extend([part.postings]);
            all.tallies.iter_mut().zip(part.tallies).for_each(|(all, part)| all.absorb(part));
        }
        all
    }
}
