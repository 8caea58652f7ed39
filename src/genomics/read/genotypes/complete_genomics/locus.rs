//! Turns what a file says of each haplotype of a locus into calls.
//!
//! The two haplotypes may be divided differently, and either may be only partly known: `N` is one
//! unknown base, `?` is any number of them, and `=` is the reference.

use std::{collections::BTreeMap, ops::Range};

use crate::genomics::read::error::{FETCH_AGAIN, quote};
use crate::genomics::read::{ReadError, limits};

const SAME: &str = "=";
const UNKNOWN: &str = "?";

/// What one haplotype has in place of a range of the reference.
pub(super) struct Stretch {
    range: Range<u64>,
    /// Bases, or [`SAME`] where the file leaves them out.
    reference: String,
    /// Bases and `N`s, or [`SAME`], or [`UNKNOWN`].
    sequence: String,
    pub(super) line: u64,
    /// Joined by commas.
    pub(super) markers: String,
    pub(super) is_filtered: bool,
}

#[derive(Default)]
pub(super) struct Locus {
    number: String,
    pub(super) chromosome: String,
    haplotypes: Vec<Vec<Stretch>>,
    /// The text that the stretches hold.
    bytes: usize,
    /// Whether a call was dropped because it failed a filter.
    pub(super) has_filtered: bool,
}

/// A person's alleles at one base, or at one indel.
pub(super) struct Call {
    pub(super) line: u64,
    pub(super) begin: u64,
    /// Empty for an insertion.
    pub(super) reference: String,
    /// By haplotype.
    pub(super) alleles: Vec<Allele>,
    pub(super) markers: String,
}

pub(super) enum Allele {
    /// Empty for a deletion.
    Bases(String),
    /// Another variant, which has a call of its own, lies across this one.
    Overlapped,
    Unknown,
}

impl Stretch {
    pub(super) fn new(
        range: Range<u64>,
        reference: &str,
        sequence: &str,
    ) -> Result<Self, ReadError> {
        let is_bases = |text: &str| text.bytes().all(|byte| b"ACGTN".contains(&byte));
        let length = range.end.checked_sub(range.start);
        let fits_range = match reference {
            SAME => length.is_some(),
            bases => is_bases(bases) && length == Some(bases.len() as u64),
        };
        let cause = if !fits_range {
            format!("the reference {} does not fit the row's begin and end", quote(reference))
        } else if sequence != SAME && !sequence.split(UNKNOWN).all(is_bases) {
            format!("{} is not a sequence of bases", quote(sequence))
        } else if reference == SAME && sequence.contains(['A', 'C', 'G', 'T']) {
            "the row gives an allele's bases, but not those of the reference".into()
        } else {
            // Next to a gap of unknown length, no base has a sure position.
            let is_unknown = sequence.contains(UNKNOWN) || reference == SAME && sequence != SAME;
            return Ok(Self {
                range,
                reference: reference.into(),
                sequence: if is_unknown { UNKNOWN } else { sequence }.into(),
                line: 0,
                markers: String::new(),
                is_filtered: false,
            });
        };
        Err(ReadError::new(cause, format!("{FETCH_AGAIN}, or correct the row")))
    }

    /// Whether each base of the sequence stands for one base of the reference.
    fn is_aligned(&self) -> bool {
        self.sequence == SAME
            || self.sequence != UNKNOWN && self.sequence.len() == self.reference.len()
    }

    fn is_reference(&self) -> bool {
        self.sequence == SAME || self.sequence == self.reference && !self.sequence.contains('N')
    }

    fn is_indel(&self) -> bool {
        !self.is_aligned() && !self.sequence.contains(['N', '?'])
    }

    /// The ranges in which this stretch has something to tell, with the reference's bases there.
    fn variants(&self) -> Vec<(Range<u64>, &str)> {
        if self.is_indel() {
            return vec![(self.range.clone(), &self.reference)];
        }
        if !self.is_aligned() || self.sequence == SAME {
            return Vec::new();
        }
        let pairs = self.reference.bytes().zip(self.sequence.bytes()).enumerate();
        let changed = pairs.filter(|&(_, (reference, own))| own != reference && own != b'N');
        let place = |offset: usize| self.range.start + offset as u64;
        changed.map(|(at, _)| (place(at)..place(at + 1), &self.reference[at..=at])).collect()
    }
}

impl Locus {
    pub(super) fn clear(&mut self) {
        self.haplotypes.clear();
        self.bytes = 0;
        self.has_filtered = false;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.haplotypes.is_empty()
    }

    pub(super) fn start(&mut self, number: &str, chromosome: &str, ploidy: usize) {
        number.clone_into(&mut self.number);
        chromosome.clone_into(&mut self.chromosome);
        self.haplotypes.resize_with(ploidy, Vec::new);
    }

    pub(super) fn is(&self, number: &str, chromosome: &str) -> bool {
        self.number == number && self.chromosome == chromosome
    }

    pub(super) fn ploidy(&self) -> usize {
        self.haplotypes.len()
    }

    pub(super) fn add(&mut self, haplotype: usize, mut stretch: Stretch) -> Result<(), ReadError> {
        let stretches = &mut self.haplotypes[haplotype];
        self.bytes += stretch.reference.len() + stretch.sequence.len() + stretch.markers.len();
        if self.bytes > limits::LOCUS_BYTES {
            return Err(limits::too_many("bytes of sequence in a locus", limits::LOCUS_BYTES));
        }
        if stretches.len() == limits::LOCUS_ROWS {
            return Err(limits::too_many("rows for one allele of a locus", limits::LOCUS_ROWS));
        }
        if stretches.last().is_some_and(|last| last.range.end > stretch.range.start) {
            return Err(ReadError::new(
                "the row overlaps an earlier one for the same allele of its locus",
                "load the file as Complete Genomics wrote it, in its own order",
            ));
        }
        if stretch.is_filtered && stretch.sequence != UNKNOWN {
            stretch.sequence = UNKNOWN.into();
            self.has_filtered = true;
        }
        stretches.push(stretch);
        Ok(())
    }

    /// Where every haplotype is known to match the reference.
    pub(super) fn reference_ranges(&self) -> Vec<Range<u64>> {
        let of_haplotype = |stretches: &Vec<Stretch>| -> Vec<_> {
            stretches.iter().filter(|one| one.is_reference()).map(|one| one.range.clone()).collect()
        };
        let of_both = |first: Vec<Range<u64>>, second: Vec<Range<u64>>| {
            let pairs = first.iter().flat_map(|one| second.iter().map(move |other| (one, other)));
            pairs.map(|(one, other)| one.start.max(other.start)..one.end.min(other.end)).collect()
        };
        let mut ranges =
            self.haplotypes.iter().map(of_haplotype).reduce(of_both).unwrap_or_default();
        ranges.retain(|range| !range.is_empty());
        ranges
    }

    /// The base before each indel and each doubtful insertion, counted from 1.
    pub(super) fn anchors(&self) -> impl Iterator<Item = u64> {
        let has_anchor =
            |one: &&Stretch| one.is_indel() || one.range.is_empty() && !one.is_reference();
        self.stretches().filter(has_anchor).map(|one| one.range.start)
    }

    /// A call for each base that a haplotype changes, and for each indel.
    pub(super) fn calls(&self) -> Vec<Call> {
        let mut calls = BTreeMap::new();
        for stretch in self.stretches() {
            let variants = stretch.variants();
            // The file does not say which of several changed bases an rsID names.
            let is_named = variants.len() == 1;
            for (range, reference) in variants {
                let call = calls
                    .entry((range.start, range.end))
                    .or_insert_with(|| self.call(stretch.line, &range, reference));
                for marker in stretch.markers.split(',').filter(|_| is_named) {
                    if !call.markers.split(',').any(|known| known == marker) {
                        call.markers.extend([marker, ","]);
                    }
                }
            }
        }
        if calls.is_empty() {
            Vec::from_iter(self.half_call())
        } else {
            calls.into_values().collect()
        }
    }

    fn stretches(&self) -> impl Iterator<Item = &Stretch> {
        self.haplotypes.iter().flatten()
    }

    /// A locus of one base, at which the one allele that is known is the reference's.
    fn half_call(&self) -> Option<Call> {
        let known = self.stretches().find(|one| {
            matches!(one.reference.as_str(), "A" | "C" | "G" | "T") && one.sequence == one.reference
        })?;
        let call = self.call(known.line, &known.range, &known.reference);
        let is_half = call.alleles.iter().any(|allele| matches!(allele, Allele::Unknown));
        (is_half && self.stretches().all(|one| one.range == known.range)).then_some(call)
    }

    fn call(&self, line: u64, range: &Range<u64>, reference: &str) -> Call {
        let allele = |stretches: &Vec<_>| match reference {
            "" => inserted(stretches, range.start),
            _ => allele_in(stretches, range, reference),
        };
        Call {
            line,
            begin: range.start,
            reference: reference.into(),
            alleles: self.haplotypes.iter().map(allele).collect(),
            markers: String::new(),
        }
    }
}

/// What a haplotype has between the base at `place` and the one before it.
fn inserted(stretches: &[Stretch], place: u64) -> Allele {
    let around = stretches.iter().filter(|one| (one.range.start..=one.range.end).contains(&place));
    if let Some(own) = around.clone().find(|one| one.range.is_empty()) {
        return match own.sequence.as_str() {
            SAME => Allele::Bases(String::new()),
            bases if bases.contains(['N', '?']) => Allele::Unknown,
            bases => Allele::Bases(bases.into()),
        };
    }
    let mut allele = Allele::Unknown;
    for stretch in around {
        let is_inside = stretch.range.start < place && place < stretch.range.end;
        allele = match (stretch.is_aligned(), stretch.is_indel()) {
            (false, false) => return Allele::Unknown,
            (_, true) if is_inside => return Allele::Overlapped,
            _ => Allele::Bases(String::new()),
        };
    }
    allele
}

/// What a haplotype has in place of `reference`, which lies at `range`.
fn allele_in(stretches: &[Stretch], range: &Range<u64>, reference: &str) -> Allele {
    let within = |one: &&Stretch| one.range.start < range.end && range.start < one.range.end;
    let mut bases = String::new();
    for stretch in stretches.iter().filter(within) {
        let part = |from: u64| {
            let start = stretch.range.start.max(range.start) - from;
            let end = stretch.range.end.min(range.end) - from;
            start as usize..end as usize
        };
        if stretch.sequence == SAME {
            bases.push_str(&reference[part(range.start)]);
        } else if stretch.is_aligned() {
            bases.push_str(&stretch.sequence[part(stretch.range.start)]);
        } else if !stretch.is_indel() {
            return Allele::Unknown;
        } else if stretch.range == *range {
            return Allele::Bases(stretch.sequence.clone());
        } else {
            return Allele::Overlapped;
        }
    }
    // Too few bases are left where rows were taken out of the file.
    if bases.len() != reference.len() || bases.contains('N') {
        Allele::Unknown
    } else if bases.len() > 1 && bases != reference {
        Allele::Overlapped
    } else {
        Allele::Bases(bases)
    }
}
