//! Takes a set of enrolments from old segments to new ones.

use std::ops::Range;

use super::enrolment_set::{EnrolmentIndex, EnrolmentSet, WORD_BITS};

/// Neighbours that stay neighbours move together, so a scrub takes a few shifts for each word.
pub(crate) struct Renumbering {
    taken: EnrolmentSet,
    /// By old index, from the first word of `taken` on.
    moves: Vec<Move>,
    new_span: Range<usize>,
}

#[derive(Clone, Copy, Default)]
struct Move {
    to: u32,
    /// How many enrolments from this one on stay side by side, and within one word on both sides.
    run: u32,
}

impl Renumbering {
    /// Each pair is an old index and its new one. Several old ones may share a new one.
    pub(crate) fn new(pairs: &[(EnrolmentIndex, EnrolmentIndex)]) -> Self {
        let taken: EnrolmentSet = pairs.iter().map(|&(old, _)| old).collect();
        let first = taken.span().start * WORD_BITS as usize;
        let mut moves = vec![Move::default(); taken.span().len() * WORD_BITS as usize];
        for (old, new) in pairs {
            moves[old.0 as usize - first] = Move { to: new.0, run: 1 };
        }
        for word in moves.chunks_mut(WORD_BITS as usize) {
            for bit in (1..word.len()).rev() {
                let Move { to, run } = word[bit];
                let before = &mut word[bit - 1];
                if before.run > 0 && before.to + 1 == to && !to.is_multiple_of(WORD_BITS) {
                    before.run += run;
                }
            }
        }
        let new_span = pairs.iter().map(|&(_, new)| new).collect::<EnrolmentSet>().span();
        Self { taken, moves, new_span }
    }

    /// The old enrolments that have a new index.
    pub(crate) fn taken(&self) -> &EnrolmentSet {
        &self.taken
    }

    pub(crate) fn new_index(&self, old: EnrolmentIndex) -> Option<EnrolmentIndex> {
        let first = self.taken.span().start * WORD_BITS as usize;
        let found = self.moves.get((old.0 as usize).wrapping_sub(first))?;
        (found.run > 0).then_some(EnrolmentIndex(found.to))
    }

    /// The new indexes of those in `old` that have one.
    pub(crate) fn apply(&self, old: &EnrolmentSet) -> EnrolmentSet {
        let mut new = EnrolmentSet::default();
        let new_words = new.words_mut(self.new_span.clone());
        let old_words = old.words(self.taken.span()).zip(self.taken.words(self.taken.span()));
        for ((word, taken), moves) in old_words.zip(self.moves.chunks(WORD_BITS as usize)) {
            let mut left = word & taken;
            while left != 0 {
                let bit = left.trailing_zeros();
                let Move { to, run } = moves[bit as usize];
                let moved = left >> bit & u64::MAX >> (WORD_BITS - run);
                let number = (to / WORD_BITS) as usize - self.new_span.start;
                new_words[number] |= moved << (to % WORD_BITS);
                left ^= moved << bit;
            }
        }
        new
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, BTreeSet};

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_set_moves_as_its_members_do_one_by_one() {
        let mut rng = StdRng::seed_from_u64(1);
        for jumps in [0.0, 0.02, 0.3, 1.0].repeat(20) {
            let mut to = rng.random_range(0..200);
            let mut pairs = Vec::new();
            for old in 70..400 {
                to = if rng.random_bool(jumps) { rng.random_range(0..600) } else { to + 1 };
                if !rng.random_bool(jumps / 2.0) {
                    pairs.push((EnrolmentIndex(old), EnrolmentIndex(to)));
                }
            }
            let renumbering = Renumbering::new(&pairs);
            let plain = BTreeMap::from_iter(pairs);
            let old: EnrolmentSet = (0..500).filter(|_| rng.random()).map(EnrolmentIndex).collect();
            let moved: BTreeSet<_> = old.iter().filter_map(|at| plain.get(&at).copied()).collect();
            assert!(renumbering.apply(&old).iter().eq(moved));
            assert!(old.iter().all(|at| renumbering.new_index(at) == plain.get(&at).copied()));
        }
    }
}
