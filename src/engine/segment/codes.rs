//! Between an attribute's holders and its codes, a word of 64 enrolments at a time.
//!
//! The codes of one attribute are *planes*: the first has the lowest bit of each member's code, the
//! second the next bit, and so on.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{Attribute, add_holders};
use crate::engine::base::enrolment_set::{EnrolmentSet, WORD_BITS, word_span};
use crate::engine::base::layout::CROWD;
use crate::error::{Error, Result, damaged};
use crate::format::sealing;
use crate::format::v3::{State, States};

/// The bits of a code, where a segment of so many members has so many states. In less than a crowd it
/// is two or more, or the segment's size would show how alike its members' calls are.
pub(super) fn width(states: usize, members: u32) -> u8 {
    let needed = states.next_power_of_two().ilog2() as u8;
    if members < CROWD { needed.max(2) } else { needed }
}

pub(super) fn malformed() -> Error {
    damaged("a record of a catalogue is malformed")
}

/// One attribute of a new segment.
#[derive(Serialize, Deserialize)]
pub(crate) struct Codes<'a> {
    pub(crate) width: u8,
    /// Encoded [`States`].
    #[serde(with = "serde_bytes")]
    pub(crate) states: &'a [u8],
    /// Their words in little-endian.
    #[serde(with = "serde_bytes")]
    planes: &'a [u8],
}

impl Codes<'_> {
    pub(super) fn words(&self) -> impl Iterator<Item = u64> {
        self.planes.as_chunks().0.iter().copied().map(u64::from_le_bytes)
    }

    /// The attribute among so many members, who are numbered from 0.
    pub(crate) fn to_attribute(&self, members: u32) -> Result<Attribute> {
        let everyone = EnrolmentSet::of_range(0..members);
        let planes = Planes { words: &Vec::from_iter(self.words()), span: everyone.span() };
        let mut attribute = Attribute::default();
        planes.add_to(&mut attribute, &sealing::decode(self.states)?, &everyone)?;
        Ok(attribute)
    }
}

/// Finds the states and codes of one attribute after another, in buffers that it uses again.
#[derive(Default)]
pub(crate) struct Coder {
    /// The words of a set of members.
    words: usize,
    /// The states so far, in the order in which they arose.
    states: Vec<State>,
    /// The members that have each.
    holders: Vec<u64>,
    /// How many of the numbers in states are those of values.
    values: u32,
    unplaced: Vec<u64>,
    encoded: Vec<u8>,
    planes: Vec<[u8; 8]>,
}

impl Coder {
    /// The attribute among the new enrolments `indexes`. `None` if none of them has a value: their
    /// catalogue must then not list the attribute, which could be one person's private variant.
    pub(crate) fn encode(
        &mut self,
        attribute: &Attribute,
        indexes: &Range<u32>,
    ) -> Option<Codes<'_>> {
        let span = word_span(indexes);
        self.start(indexes);
        let mut listed = States::default();
        for (value, holders) in &attribute.values {
            if self.split(holders.words(span.clone()), listed.values.len(), false) {
                listed.values.push(value);
            }
        }
        self.values = listed.values.len() as u32;
        if listed.values.is_empty() {
            return None;
        }
        for (alias, givers) in &attribute.aliases {
            let number = listed.values.len() + listed.aliases.len();
            if self.split(givers.words(span.clone()), number, true) {
                listed.aliases.push(alias);
            }
        }

        // The order in which they arose could depend on who has which.
        let mut order: Vec<_> = (0..self.states.len()).collect();
        order.sort_unstable_by_key(|&place| &self.states[place]);
        listed.states = order.iter().map(|&place| self.states[place].clone()).collect();
        sealing::encode_into(&mut self.encoded, &listed);
        let width = width(order.len(), indexes.len() as u32);
        self.fill_planes(&order, width);
        Some(Codes { width, states: &self.encoded, planes: self.planes.as_flattened() })
    }

    /// Each state of the last attribute: how many values it has, and the words of its holders.
    pub(crate) fn last_states(&self) -> impl Iterator<Item = (usize, &[u64])> {
        let values = self.states.iter().map(|state| state.partition_point(|&it| it < self.values));
        values.zip(self.holders.chunks(self.words))
    }

    /// The number of the last attribute's values.
    pub(crate) fn last_values(&self) -> u32 {
        self.values
    }

    /// Puts everyone in the empty state.
    fn start(&mut self, indexes: &Range<u32>) {
        self.words = word_span(indexes).len();
        self.states.clear();
        self.states.push(State::new());
        self.holders.clear();
        self.holders.resize(self.words, u64::MAX);
        self.holders[self.words - 1] >>= indexes.end.wrapping_neg() % WORD_BITS;
    }

    /// Adds `number` to the state of each of `members`, and says whether there was any. An alias
    /// counts only for those who have a value.
    fn split(&mut self, members: impl Iterator<Item = u64>, number: usize, is_alias: bool) -> bool {
        self.unplaced.clear();
        self.unplaced.extend(members);
        let mut has_any = false;
        for place in 0..self.states.len() {
            if self.unplaced.iter().all(|&word| word == 0) {
                break;
            }
            if !(is_alias && self.states[place].is_empty()) {
                has_any |= self.split_state(place, number as u32);
            }
        }
        has_any
    }

    /// Moves the unplaced members of one state to that state with `number`, if there are any.
    fn split_state(&mut self, place: usize, number: u32) -> bool {
        let own = place * self.words..(place + 1) * self.words;
        let mut moving = 0;
        let mut staying = 0;
        for (holders, unplaced) in self.holders[own.clone()].iter().zip(&self.unplaced) {
            moving |= holders & unplaced;
            staying |= holders & !unplaced;
        }
        if moving == 0 {
            return false;
        }
        if staying == 0 {
            self.states[place].push(number);
            self.unplaced.iter_mut().zip(&self.holders[own]).for_each(|(word, own)| *word &= !own);
            return true;
        }
        let mut state = self.states[place].clone();
        state.push(number);
        self.states.push(state);
        let end = self.holders.len();
        self.holders.extend_from_within(own.clone());
        let (earlier, new) = self.holders.split_at_mut(end);
        for ((old, new), unplaced) in earlier[own].iter_mut().zip(new).zip(&mut self.unplaced) {
            *new &= *unplaced;
            *old ^= *new;
            *unplaced ^= *new;
        }
        true
    }

    /// `order` has the place of the state of each code.
    fn fill_planes(&mut self, order: &[usize], width: u8) {
        self.planes.clear();
        self.planes.resize(usize::from(width) * self.words, [0; 8]);
        for (bit, plane) in self.planes.chunks_mut(self.words).enumerate() {
            for (_, place) in order.iter().enumerate().filter(|(code, _)| code >> bit & 1 == 1) {
                for (word, holders) in plane.iter_mut().zip(&self.holders[place * self.words..]) {
                    *word = (u64::from_le_bytes(*word) | holders).to_le_bytes();
                }
            }
        }
    }
}

/// The codes of one attribute in one segment.
pub(super) struct Planes<'a> {
    pub(super) words: &'a [u64],
    /// The words of a set that each plane stands for.
    pub(super) span: Range<usize>,
}

impl Planes<'_> {
    /// Keeps those of `members` who have this code. They must lie within its span.
    pub(super) fn keep_holders(&self, members: &mut EnrolmentSet, code: usize) {
        let skipped = members.span().start - self.span.start;
        let members = members.words_mut(members.span());
        for (bit, plane) in self.words.chunks(self.span.len()).enumerate() {
            let flip = if code >> bit & 1 == 1 { 0 } else { u64::MAX };
            members
                .iter_mut()
                .zip(&plane[skipped..])
                .for_each(|(word, plane)| *word &= plane ^ flip);
        }
    }

    /// It starts from `wanted`, since the bits of an absent member read as code 0, which is a state too.
    pub(super) fn add_to(
        &self,
        attribute: &mut Attribute,
        listed: &States<'_>,
        wanted: &EnrolmentSet,
    ) -> Result<()> {
        if listed.states.len() as u64 > 1 << (self.words.len() / self.span.len()) {
            return Err(malformed());
        }
        let mut unplaced = wanted.clone();
        let mut holders = EnrolmentSet::default();
        for (code, state) in listed.states.iter().enumerate() {
            holders.copy_from(wanted);
            self.keep_holders(&mut holders, code);
            unplaced.remove_all(&holders);
            for &number in state {
                match (number as usize).checked_sub(listed.values.len()) {
                    None => {
                        add_holders(&mut attribute.values, listed.values[number as usize], &holders)
                    }
                    Some(place) => {
                        let alias = listed.aliases.get(place).ok_or_else(malformed)?;
                        add_holders(&mut attribute.aliases, alias, &holders);
                    }
                }
            }
        }
        if unplaced.is_empty() {
            Ok(())
        } else {
            Err(damaged("an entry has a code that stands for no state"))
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::engine::base::enrolment_set::EnrolmentIndex;
    use crate::engine::segment::Holders;

    /// Up to `most` names, each with some of 300 enrolments.
    fn random_lists(rng: &mut StdRng, most: u8) -> Vec<Holders> {
        let lists = (0..rng.random_range(1..=most)).map(|name| {
            let share = [0.0, 0.02, 0.5, 1.0][rng.random_range(0..4)];
            (vec![name], (0..300).filter(|_| rng.random_bool(share)).map(EnrolmentIndex).collect())
        });
        lists.collect()
    }

    fn pairs(lists: &[Holders], shift: u32) -> BTreeSet<(u8, u32)> {
        let each =
            lists.iter().flat_map(|(name, all)| all.iter().map(|one| (name[0], one.0 + shift)));
        each.collect()
    }

    #[test]
    fn codes_give_back_each_members_values_and_the_aliases_of_those_who_have_one() {
        let mut rng = StdRng::seed_from_u64(1);
        let mut coder = Coder::default();
        for _ in 0..500 {
            let (values, aliases) = (random_lists(&mut rng, 6), random_lists(&mut rng, 3));
            let indexes = 64..64 + [1, 15, 16, 64, 65, 200][rng.random_range(0..6)];
            let mut expected = [pairs(&values, 0), pairs(&aliases, 0)];
            expected[0].retain(|(_, index)| indexes.contains(index));
            let called: BTreeSet<_> = expected[0].iter().map(|&(_, index)| index).collect();
            expected[1].retain(|(_, index)| called.contains(index));

            let attribute = Attribute { name: Vec::new(), values, aliases };
            let codes = coder.encode(&attribute, &indexes);
            assert_eq!(codes.is_none(), called.is_empty());
            let Some(codes) = codes else { continue };
            assert!(indexes.len() >= 16 || codes.width >= 2);
            let back = codes.to_attribute(indexes.len() as u32).unwrap();
            assert_eq!([pairs(&back.values, 64), pairs(&back.aliases, 64)], expected);
        }
    }
}
