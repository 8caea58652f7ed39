//! Sets of enrolments, as bits.
//!
//! Segments are laid side by side, each from a multiple of 64 on. So a segment has whole words of a
//! set, and its calls move in and out of sets a word at a time.

use std::ops::{Index, IndexMut, Range};

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

pub(crate) const WORD_BITS: u32 = u64::BITS;

/// An enrolment's place among the segments of one snapshot, or among the new segments of one load
/// or rewrite: its segment's first index, plus its handle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EnrolmentIndex(pub(crate) u32);

impl<T> Index<EnrolmentIndex> for Vec<T> {
    type Output = T;

    fn index(&self, index: EnrolmentIndex) -> &T {
        &self[index.0 as usize]
    }
}

impl<T> IndexMut<EnrolmentIndex> for Vec<T> {
    fn index_mut(&mut self, index: EnrolmentIndex) -> &mut T {
        &mut self[index.0 as usize]
    }
}

/// It stores only a stretch of words, so the set of one segment is small in however large a store.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct EnrolmentSet {
    /// The number of the first word.
    start: usize,
    words: SmallVec<[u64; 2]>,
}

impl EnrolmentSet {
    /// `start` is the number of the first of `words`.
    pub(crate) fn from_slice(start: usize, words: &[u64]) -> Self {
        Self { start, words: SmallVec::from_slice(words) }
    }

    /// `indexes` starts at a multiple of 64.
    pub(crate) fn of_range(indexes: Range<u32>) -> Self {
        let span = word_span(&indexes);
        let mut set = Self { start: span.start, words: smallvec![u64::MAX; span.len()] };
        if let Some(last) = set.words.last_mut() {
            *last >>= indexes.end.wrapping_neg() % WORD_BITS;
        }
        set
    }

    /// As a clone, in the memory that it has.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.start = other.start;
        self.words.clear();
        self.words.extend_from_slice(&other.words);
    }

    /// The numbers of the words that it stores.
    pub(crate) fn span(&self) -> Range<usize> {
        self.start..self.start + self.words.len()
    }

    /// The words with these numbers.
    pub(crate) fn words(&self, numbers: Range<usize>) -> impl Iterator<Item = u64> + Clone {
        numbers.map(|number| self.words.get(number.wrapping_sub(self.start)).copied().unwrap_or(0))
    }

    /// The same set without the empty words at its ends.
    pub(crate) fn trimmed(&self) -> Self {
        let first = self.words.iter().position(|&word| word != 0).unwrap_or(0);
        let end = self.words.iter().rposition(|&word| word != 0).map_or(0, |last| last + 1);
        Self { start: self.start + first, words: self.words[first..end].into() }
    }

    /// Makes room for the words with these numbers, and returns them.
    pub(crate) fn words_mut(&mut self, numbers: Range<usize>) -> &mut [u64] {
        if numbers.is_empty() {
            return &mut [];
        }
        if self.words.is_empty() {
            *self = Self { start: numbers.start, words: smallvec![0; numbers.len()] };
        }
        if numbers.start < self.start {
            self.words.insert_many(0, std::iter::repeat_n(0, self.start - numbers.start));
            self.start = numbers.start;
        }
        if numbers.end > self.span().end {
            self.words.resize(numbers.end - self.start, 0);
        }
        &mut self.words[numbers.start - self.start..numbers.end - self.start]
    }

    pub(crate) fn insert(&mut self, EnrolmentIndex(index): EnrolmentIndex) {
        let number = (index / WORD_BITS) as usize;
        let bit = 1 << (index % WORD_BITS);
        match self.words.get_mut(number.wrapping_sub(self.start)) {
            Some(word) => *word |= bit,
            None => self.words_mut(number..number + 1)[0] = bit,
        }
    }

    pub(crate) fn remove(&mut self, EnrolmentIndex(index): EnrolmentIndex) {
        let number = (index / WORD_BITS) as usize;
        if let Some(word) = self.words.get_mut(number.wrapping_sub(self.start)) {
            *word &= !(1 << (index % WORD_BITS));
        }
    }

    pub(crate) fn insert_all(&mut self, other: &Self) {
        let own = self.words_mut(other.span());
        own.iter_mut().zip(&other.words).for_each(|(own, other)| *own |= other);
    }

    pub(crate) fn remove_all(&mut self, other: &Self) {
        let common = self.common_span(other);
        let own = self.words_mut(common.clone());
        own.iter_mut().zip(other.stored(common)).for_each(|(own, other)| *own &= !other);
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut rest = self.clone();
        rest.remove_all(other);
        rest
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        let common = self.common_span(other);
        let mut both = Self::from_slice(common.start, self.stored(common.clone()));
        both.words.iter_mut().zip(other.stored(common)).for_each(|(own, other)| *own &= other);
        both
    }

    /// The size of the intersection.
    pub(crate) fn count_common(&self, other: &Self) -> u64 {
        count(self.common_words(other)).into()
    }

    pub(crate) fn meets(&self, other: &Self) -> bool {
        self.common_words(other).any(|word| word != 0)
    }

    pub(crate) fn contains(&self, EnrolmentIndex(index): EnrolmentIndex) -> bool {
        let number = (index / WORD_BITS) as usize;
        self.words(number..number + 1).any(|word| word >> (index % WORD_BITS) & 1 == 1)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// Ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = EnrolmentIndex> {
        let first = self.start as u32 * WORD_BITS;
        ones(self.words.iter().copied()).map(move |bit| EnrolmentIndex(first + bit))
    }

    fn common_span(&self, other: &Self) -> Range<usize> {
        self.start.max(other.start)..self.span().end.min(other.span().end)
    }

    fn common_words<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = u64> + 'a {
        let common = self.common_span(other);
        self.stored(common.clone()).iter().zip(other.stored(common)).map(|(own, other)| own & other)
    }

    /// `numbers` is empty, or within its span.
    fn stored(&self, numbers: Range<usize>) -> &[u64] {
        if numbers.is_empty() {
            return &[];
        }
        &self.words[numbers.start - self.start..numbers.end - self.start]
    }
}

/// A derived one would copy word by word.
impl Clone for EnrolmentSet {
    fn clone(&self) -> Self {
        Self::from_slice(self.start, &self.words)
    }
}

impl Extend<EnrolmentIndex> for EnrolmentSet {
    fn extend<I: IntoIterator<Item = EnrolmentIndex>>(&mut self, indexes: I) {
        indexes.into_iter().for_each(|index| self.insert(index));
    }
}

impl FromIterator<EnrolmentIndex> for EnrolmentSet {
    fn from_iter<I: IntoIterator<Item = EnrolmentIndex>>(indexes: I) -> Self {
        let mut set = Self::default();
        set.extend(indexes);
        set
    }
}

/// The union.
impl<'a> FromIterator<&'a Self> for EnrolmentSet {
    fn from_iter<I: IntoIterator<Item = &'a Self>>(sets: I) -> Self {
        let mut union = Self::default();
        sets.into_iter().for_each(|set| union.insert_all(set));
        union
    }
}

/// The numbers of the words that hold these indexes.
pub(crate) fn word_span(indexes: &Range<u32>) -> Range<usize> {
    (indexes.start / WORD_BITS) as usize..indexes.end.div_ceil(WORD_BITS) as usize
}

pub(crate) fn count(words: impl IntoIterator<Item = u64>) -> u32 {
    words.into_iter().map(u64::count_ones).sum()
}

/// The numbers of the bits that are set, ascending.
pub(crate) fn ones(words: impl IntoIterator<Item = u64>) -> impl Iterator<Item = u32> {
    (0..).zip(words).flat_map(|(number, mut word): (u32, u64)| {
        std::iter::from_fn(move || {
            let bit = (word != 0).then(|| number * WORD_BITS + word.trailing_zeros())?;
            word &= word - 1;
            Some(bit)
        })
    })
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn random_indexes(rng: &mut StdRng) -> Vec<EnrolmentIndex> {
        let start = rng.random_range(0..400);
        let range = start..start + rng.random_range(1..300);
        let count = rng.random_range(0..40);
        (0..count).map(|_| EnrolmentIndex(rng.random_range(range.clone()))).collect()
    }

    #[test]
    fn sets_of_any_span_combine_as_ordered_sets_do() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..500 {
            let lists = [random_indexes(&mut rng), random_indexes(&mut rng)];
            let [a, b] = lists.clone().map(EnrolmentSet::from_iter);
            let [plain_a, plain_b] = lists.map(BTreeSet::from_iter);
            assert!(EnrolmentSet::from_iter([&a, &b]).iter().eq(&plain_a | &plain_b));
            assert!(a.intersection(&b).trimmed().iter().eq(&plain_a & &plain_b));
            assert!(a.without(&b).iter().eq(&plain_a - &plain_b));
            assert_eq!(a.count_common(&b), (&plain_a & &plain_b).len() as u64);
            assert_eq!(a.meets(&b), !plain_a.is_disjoint(&plain_b));
            assert!(plain_b.iter().all(|index| a.contains(*index) == plain_a.contains(index)));
        }
    }
}
