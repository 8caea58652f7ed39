//! The few INFO fields that change what a row's calls mean.

use crate::genomics::model::{Extent, Part};

/// Marks an exported row whose calls came from an array. Its REF is `N` unless it is known.
pub(crate) const ARRAY_KEY: &str = "ACE_ARRAY";
/// Lists an exported row's [`Part`]s, each as its offset and its length.
pub(crate) const PARTS_KEY: &str = "ACE_PARTS";
/// Numbers the exported rows of one site whose calls came from different files.
pub(crate) const CALL_SET_KEY: &str = "ACE_CALLSET";

#[derive(Default)]
pub(crate) struct Info {
    pub(super) end: Option<u64>,
    length: Option<i64>,
    pub(super) is_provisional: bool,
    pub(super) is_from_array: bool,
    pub(super) parts: Vec<Part>,
    pub(super) call_set: u32,
}

impl Info {
    pub(super) fn parse(text: &str) -> Self {
        let mut info = Self::default();
        for field in text.split(';') {
            let (key, values) = field.split_once('=').unwrap_or((field, ""));
            info.see(key, values.split(',').filter_map(|value| value.parse().ok()));
        }
        info
    }

    /// Takes in one field, with those of its values that are whole numbers.
    pub(crate) fn see(&mut self, key: &str, mut values: impl Iterator<Item = i64>) {
        match key {
            "END" => self.end = values.next().and_then(|end| end.try_into().ok()),
            "SVLEN" => self.length = values.max_by_key(|length| length.unsigned_abs()),
            "PR" => self.is_provisional = values.next().is_none(),
            ARRAY_KEY => self.is_from_array = true,
            PARTS_KEY => {
                let numbers: Vec<u32> = values.map_while(|number| number.try_into().ok()).collect();
                let pairs = numbers.as_chunks().0.iter();
                self.parts = pairs.map(|&[offset, length]| Part { offset, length }).collect();
            }
            CALL_SET_KEY => {
                self.call_set = values.next().and_then(|set| set.try_into().ok()).unwrap_or(0);
            }
            _ => {}
        }
    }

    /// How far the symbolic ones of these ALTs reach.
    pub(super) fn extent<'a>(
        &self,
        position: u64,
        mut alternates: impl Iterator<Item = &'a str>,
    ) -> Extent {
        // An insertion has a length too, but covers no more of the reference for it.
        let covers = |allele: &str| {
            ["<DEL", "<DUP", "<INV", "<CN"].iter().any(|kind| allele.starts_with(kind))
        };
        let implied = self.length.filter(|_| alternates.any(covers));
        let implied = implied.map(|length| position.saturating_add(length.unsigned_abs()));
        Extent { end: self.end.or(implied), length: self.length }
    }
}
