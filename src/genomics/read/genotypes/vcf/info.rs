//! The few INFO fields that change what a row's calls mean.

use std::iter::repeat;

use crate::genomics::model::{Extent, Part, allele, names};
use crate::genomics::read::{Row, limits};

/// Marks an exported row whose calls came from an array. Its REF is `N` unless it is known.
pub(crate) const ARRAY_KEY: &str = "ACE_ARRAY";
/// Lists an exported row's [`Part`]s, each as its offset and its length.
pub(crate) const PARTS_KEY: &str = "ACE_PARTS";
/// Numbers the exported rows of one site whose calls came from different files.
pub(crate) const CALL_SET_KEY: &str = "ACE_CALLSET";

/// Translocations and breakends, whose END is where they lead to.
const JUNCTIONS: [&str; 3] = ["TRA", "BND", "CTX"];

#[derive(Default)]
pub(crate) struct Info {
    pub(super) end: Option<u64>,
    /// SVLEN.
    lengths: Vec<Option<i64>>,
    /// CHR2, the chromosome on which END lies.
    end_chromosome: Option<String>,
    /// Whether SVTYPE says that it joins two places, and covers nothing between them.
    is_junction: bool,
    /// Whether END or SVLEN has a value that is no whole number, or END a negative one.
    is_malformed: bool,
    pub(super) is_provisional: bool,
    pub(super) is_from_array: bool,
    pub(super) parts: Vec<Part>,
    pub(super) call_set: u32,
}

impl Info {
    pub(crate) fn parse(text: &str) -> Self {
        let mut info = Self::default();
        for field in text.split(';') {
            let (key, values) = field.split_once('=').unwrap_or((field, ""));
            info.see(key, values, values.split(',').map(|value| value.parse().ok()));
        }
        info
    }

    /// Takes in one field: its text, and its items, of which only whole numbers are `Some`.
    pub(crate) fn see(&mut self, key: &str, text: &str, items: impl Iterator<Item = Option<i64>>) {
        if key == "SVLEN" {
            self.lengths = items.take(limits::NAMES_IN_ROW).collect();
            let mut written = text.split(',').zip(self.lengths.iter().chain(repeat(&None)));
            self.is_malformed |=
                written.any(|(text, length)| length.is_none() && !is_missing(text));
            return;
        }
        let mut values = items.flatten();
        match key {
            "END" => {
                let given = values.next();
                self.end = given.and_then(|end| end.try_into().ok());
                self.is_malformed |= self.end.is_none() && (given.is_some() || !is_missing(text));
            }
            "CHR2" => self.end_chromosome = Some(names::chromosome(text).into()),
            "SVTYPE" => self.is_junction = JUNCTIONS.contains(&text),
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

    /// Whether it fails to say how far a row reaches that is a block or has a symbolic ALT.
    pub(super) fn has_faulty_reach(&self, row: &Row) -> bool {
        let may_lead_back = self.is_junction || self.end_chromosome.is_some();
        let ends_too_soon = !may_lead_back && self.end.is_some_and(|end| end < row.position);
        (self.is_malformed || ends_too_soon)
            && (row.alleles.contains('<') || row.alternates().next().is_none())
    }

    /// How far each of the row's symbolic ALTs reaches, with its allele index.
    pub(super) fn extents(&self, row: &Row) -> Vec<(u32, Extent)> {
        self.extents_at(&row.chromosome, row.position, row.alternates())
    }

    pub(crate) fn extents_at<'a>(
        &self,
        chromosome: &str,
        position: u64,
        alternates: impl Iterator<Item = &'a str> + Clone,
    ) -> Vec<(u32, Extent)> {
        let is_sized = |allele: &str| allele.starts_with('<') && !allele::is_placeholder(allele);
        let sized: Vec<_> = (1..).zip(alternates.clone()).filter(|(_, it)| is_sized(it)).collect();
        if sized.is_empty() {
            return Vec::new();
        }
        let longest = self.lengths.iter().flatten().copied().max_by_key(|it| it.unsigned_abs());
        let alternates = alternates.count();
        // SVLEN has an item for each ALT, or in older files for each that needs one, or one for all.
        let lengths = sized.iter().enumerate().map(|(nth, &(index, _))| match self.lengths.len() {
            count if count == alternates => self.lengths[index as usize - 1],
            count if count == sized.len() => self.lengths[nth],
            _ => longest,
        });
        let lengths: Vec<_> = lengths.collect();
        let spans = sized.iter().zip(&lengths).filter(|((_, allele), _)| covers(allele));
        let widest = spans.map(|(_, length)| length.map(i64::unsigned_abs)).max();
        let is_elsewhere =
            self.end_chromosome.as_ref().is_some_and(|it| !it.is_empty() && it != chromosome);

        let mut extents = Vec::new();
        for (&(index, allele), length) in sized.iter().zip(lengths) {
            let span = length.map(i64::unsigned_abs);
            let implied = span.map(|span| position.saturating_add(span));
            let is_junction = JUNCTIONS.iter().any(|kind| allele[1..].starts_with(kind));
            // The row's END is that of the ALT that reaches furthest.
            let end = match covers(allele) {
                _ if is_elsewhere || is_junction => None,
                true if span.is_none() || Some(span) == widest => self.end.or(implied),
                true => implied,
                false if self.is_junction || widest.is_some() && allele.starts_with("<INS") => None,
                false => self.end,
            };
            extents.push((index, Extent { end, length }));
        }
        extents
    }
}

fn is_missing(text: &str) -> bool {
    matches!(text, "" | ".")
}

/// An insertion has a length too, but covers no more of the reference for it.
fn covers(allele: &str) -> bool {
    ["<DEL", "<DUP", "<INV", "<CN"].iter().any(|kind| allele.starts_with(kind))
}
