//! Sorts rows by what they speak of.
//!
//! A genotype file's rows are sorted twice. First by rsID, within the file: that finds repeats of
//! an rsID, and waits for the file's end, which tells its build. Then by position, over the load.
//! Most rows of array files take a shorter way, through a [`Chip`].

mod calls;
mod chip;
pub(super) mod spans;

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hasher};

use serde::{Deserialize, Serialize};

use super::site_rows;
use crate::disk::sort::{Runs, Sorter};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::error::Result;
use crate::format::sealing;
use crate::genomics::model::build::Build;
use crate::genomics::model::names::{Spelt, fold_marker};
use crate::genomics::model::{Part, allele};
use crate::genomics::read::{Row, RowStatus, Skipped};
use crate::genomics::stored::spelling::Spelling;
use crate::genomics::stored::topic;
pub(super) use calls::{only_call, site_row, unpack};
use calls::{pack, pack_codes, with_no_calls};
use chip::Chip;
pub(super) use chip::SharedCall;
use spans::SpanSorter;

/// A row, as the sort over the whole load holds it after its [`group`]. The order of the
/// fields brings a file's rows for one site together.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Placed<'a> {
    pub(super) site: &'a str,
    /// In big-endian, so that the rows of a site arrive in their order and need no sort.
    #[serde(with = "postcard::fixint::be")]
    pub(super) file: u32,
    /// This and the next two are as in [`Row`].
    pub(super) call_set: u32,
    pub(super) status: RowStatus,
    pub(super) stated_parts: Vec<Part>,
    pub(super) line: u64,
    /// As the file spells them.
    pub(super) markers: &'a str,
    pub(super) alleles: &'a str,
    /// To [`unpack`]. For a trait, its sample in little-endian, and then its [`Spelling`].
    #[serde(with = "serde_bytes")]
    pub(super) calls: &'a [u8],
    /// Where `calls` are [codes](Self::codes), the same by enrolment, once the people have been assigned.
    #[serde(skip)]
    pub(super) code_bits: Option<Box<CodeBits>>,
    /// If it stands for several array files with one call: their enrolments. `file` is one of those files.
    #[serde(skip)]
    pub(super) alike: Option<Box<EnrolmentSet>>,
}

/// The enrolments whose code in one row has its low bit set, and those where the high one is.
pub(super) type CodeBits = [EnrolmentSet; 2];

impl Placed<'_> {
    pub(super) fn file(&self) -> usize {
        self.file as usize
    }

    /// Its [`Row::codes`], if its calls are kept so. A few more follow.
    pub(super) fn codes(&self) -> Option<&[u8]> {
        // A record without alleles is a trait's or a chip's, whose `calls` mean something else.
        calls::codes(self.calls).filter(|_| !self.alleles.is_empty())
    }
}

/// The start of a record of that sort: eight bytes that make it fast to sort, a length, and the
/// [`name`] of its position, marker or trait.
pub(super) fn group(record: &[u8]) -> &[u8] {
    let length = u32::from_le_bytes(std::array::from_fn(|i| record[8 + i]));
    &record[..12 + length as usize]
}

/// The topic of a genotype's record, or the attribute of a trait's.
pub(super) fn name(record: &[u8]) -> &[u8] {
    &group(record)[12..]
}

/// It needs no key, since spills are encrypted.
fn hash(bytes: &[u8]) -> u64 {
    let mut hasher = DefaultHasher::new();
    hasher.write(bytes);
    hasher.finish()
}

/// What a file's rows amount to.
#[derive(Default)]
pub(super) struct Shape {
    pub(super) traits: u64,
    pub(super) genotype_rows: u64,
    /// The least hash of any of its topics. Two files agree in it as often as they share a topic.
    pub(super) least_hash: Option<u64>,
}

impl Shape {
    fn add_row(&mut self, topic_hash: u64) {
        self.genotype_rows += 1;
        let least = self.least_hash.get_or_insert(topic_hash);
        *least = topic_hash.min(*least);
    }
}

/// The rows of all files.
#[derive(Default)]
pub(super) struct PlacedRows {
    pub(super) runs: Runs,
    pub(super) spans: Runs,
    /// By file.
    pub(super) shapes: BTreeMap<usize, Shape>,
}

impl Extend<Self> for PlacedRows {
    fn extend<I: IntoIterator<Item = Self>>(&mut self, parts: I) {
        for part in parts {
            self.runs.extend([part.runs]);
            self.spans.extend([part.spans]);
            self.shapes.extend(part.shapes);
        }
    }
}

/// What a row of genotypes speaks of.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Spot<'a> {
    chromosome: &'a str,
    position: u64,
    markers: &'a str,
}

impl<'a> Spot<'a> {
    fn of(row: &'a Row) -> Self {
        Self { chromosome: &row.chromosome, position: row.position, markers: row.spelt_markers() }
    }

    /// `None` for a marker that has none.
    fn place(self) -> Option<(&'a str, u64)> {
        (!self.chromosome.is_empty() && self.position != 0)
            .then_some((self.chromosome, self.position))
    }

    fn topic(self, build: Build) -> Vec<u8> {
        match self.place() {
            Some((chromosome, position)) => topic::position(build, chromosome, position),
            None => topic::marker(&fold_marker(self.markers.split(',').next().unwrap_or_default())),
        }
    }

    /// The first bytes of its record. Positions stay in order, so that neighbours compress well in a
    /// temporary file.
    fn prefix(self, topic: &[u8]) -> u64 {
        match self.place() {
            Some((chromosome, position)) => hash(chromosome.as_bytes()) << 32 ^ position,
            None => hash(topic),
        }
    }
}

/// The number of the first rsID among a row's markers.
fn rs_number(markers: &str) -> Option<u64> {
    fold_marker(markers).split(',').find_map(topic::rs_number).filter(|rs| rs >> 63 == 0)
}

/// A row, as the sort within its file holds it after the number that groups it.
#[derive(Default, Serialize, Deserialize)]
struct Waiting<'a> {
    site: &'a str,
    alleles: &'a str,
    #[serde(borrow)]
    spot: Spot<'a>,
    call_set: u32,
    status: RowStatus,
    stated_parts: Vec<Part>,
    line: u64,
    #[serde(with = "serde_bytes")]
    calls: &'a [u8],
}

/// The rows of one genotype file.
pub(super) struct FileRows {
    sorter: Sorter,
    /// All its rows, and those of them that are in `sorter`.
    count: u64,
    sorted: u64,
    is_of_one_person: bool,
    buffer: Vec<u8>,
}

impl FileRows {
    pub(super) fn count(&self) -> u64 {
        self.count
    }

    fn push_waiting(&mut self, row: &Waiting<'_>) -> Result<()> {
        self.sorted += 1;
        // Only an array's repeats of an rsID are compared. Other rows keep their order, and so need
        // no sorting.
        let rs = row.alleles.starts_with(',').then(|| rs_number(row.spot.markers)).flatten();
        let group = rs.unwrap_or(1 << 63 | self.sorted).to_be_bytes();
        self.sorter.push(&[&group, sealing::encode_into(&mut self.buffer, row)])
    }
}

/// The rows of all files that one thread reads.
pub(super) struct Placer {
    sorter: Sorter,
    pub(super) spans: SpanSorter,
    chip: Chip,
    shapes: BTreeMap<usize, Shape>,
    calls: Vec<[u8; 4]>,
    buffer: Vec<u8>,
}

impl Placer {
    /// Array files may take `chip_memory` beside the sorter's.
    pub(super) fn new(sorter: Sorter, spans: Sorter, chip_memory: usize) -> Self {
        let (shapes, calls, buffer) = Default::default();
        Self {
            sorter,
            spans: SpanSorter::new(spans),
            chip: Chip::new(chip_memory),
            shapes,
            calls,
            buffer,
        }
    }

    pub(super) fn finish(mut self) -> Result<PlacedRows> {
        self.empty_chip()?;
        Ok(PlacedRows {
            runs: self.sorter.finish()?,
            spans: self.spans.finish()?,
            shapes: self.shapes,
        })
    }

    fn push(&mut self, prefix: u64, name: &[u8], row: &Placed<'_>) -> Result<()> {
        let length = (name.len() as u32).to_le_bytes();
        let row = sealing::encode_into(&mut self.buffer, row);
        self.sorter.push(&[&prefix.to_be_bytes(), &length, name, row])
    }

    fn empty_chip(&mut self) -> Result<()> {
        let mut chip = std::mem::take(&mut self.chip);
        chip.empty(|spot, build, row| {
            let topic = spot.topic(build);
            self.push(spot.prefix(&topic), &topic, row)
        })?;
        self.chip = chip;
        Ok(())
    }

    /// Starts on a genotype file of so many people.
    pub(super) fn start_file(&mut self, sorter: Sorter, people: usize) -> Result<FileRows> {
        self.chip.start_file();
        if self.chip.is_full() {
            self.empty_chip()?;
        }
        Ok(FileRows {
            sorter,
            count: 0,
            sorted: 0,
            is_of_one_person: people == 1,
            buffer: Vec::new(),
        })
    }

    /// Returns the number of calls that the row lists.
    pub(super) fn push_row(&mut self, row: &Row, rows: &mut FileRows) -> Result<usize> {
        rows.count += 1;
        if rows.is_of_one_person && self.chip.take(row, rows)? {
            return Ok(1);
        }
        let listed = match &row.codes[..] {
            [] => pack(&row.calls, &mut self.calls),
            codes => pack_codes(codes, &mut self.calls),
        };
        rows.push_waiting(&Waiting {
            site: &site_rows::site(row),
            alleles: &row.alleles,
            spot: Spot::of(row),
            call_set: row.call_set,
            status: row.status,
            stated_parts: row.stated_parts.clone(),
            line: row.line,
            calls: self.calls.as_flattened(),
        })?;
        Ok(listed)
    }

    pub(super) fn push_trait(
        &mut self,
        file: usize,
        line: u64,
        sample: u32,
        field: &Spelt,
        value: &Spelt,
    ) -> Result<()> {
        let name = topic::trait_value(&field.folded, &value.folded);
        let calls = &[&sample.to_le_bytes()[..], &Spelling::of(field, value).encode()].concat();
        self.shapes.entry(file).or_default().traits += 1;
        let row = Placed { file: file as u32, line, calls, ..Placed::default() };
        self.push(hash(&name), &name, &row)
    }

    pub(super) fn push_file(
        &mut self,
        file: usize,
        build: Build,
        mut rows: FileRows,
        skipped: &mut Skipped,
    ) -> Result<()> {
        let hashes = self.chip.end_file(file as u32, build, &mut rows)?;
        if !hashes.is_empty() {
            let shape = self.shapes.entry(file).or_default();
            hashes.into_iter().for_each(|topic_hash| shape.add_row(topic_hash));
        }
        // Only in an array file must the repeats of an rsID agree. An export's come from many.
        let is_array = |row: &Waiting<'_>| row.alleles.starts_with(',') && row.call_set == 0;
        let has_codes = |row: &Waiting<'_>| row.alleles.split(',').any(allele::is_indel_code);
        let same = |a: &Waiting<'_>, b: &Waiting<'_>| {
            is_array(a) && is_array(b) && has_codes(a) == has_codes(b)
        };
        let mut waiting = rows.sorter.finish()?.merge()?;
        while let Some(taken) =
            waiting.take_groups(|record| &record[..8], |taken| taken.size() >= 1 << 16)?
        {
            let mut rows = Vec::new();
            for group in taken.groups() {
                rows.clear();
                for record in group {
                    rows.push(sealing::decode::<Waiting<'_>>(&record[8..])?);
                }
                for repeats in rows.chunk_by(same) {
                    let conflicts = conflicts(repeats);
                    conflicts.iter().for_each(|_| skipped.note("conflict", repeats[0].line));
                    repeats
                        .iter()
                        .try_for_each(|row| self.push_call(file, build, row, &conflicts))?;
                }
            }
        }
        Ok(())
    }

    fn push_call(
        &mut self,
        file: usize,
        build: Build,
        row: &Waiting<'_>,
        no_calls: &BTreeSet<u32>,
    ) -> Result<()> {
        let &Waiting { site, alleles, spot, line, calls, .. } = row;
        self.spans.see_row(row)?;
        let topic = &spot.topic(build);
        self.shapes.entry(file).or_default().add_row(hash(topic));
        let mended = (!no_calls.is_empty()).then(|| with_no_calls(calls, no_calls));
        let calls = mended.as_deref().unwrap_or(calls);
        let placed = Placed {
            site,
            file: file as u32,
            call_set: row.call_set,
            status: row.status,
            stated_parts: row.stated_parts.clone(),
            line,
            markers: spot.markers,
            alleles,
            calls,
            ..Placed::default()
        };
        self.push(spot.prefix(topic), topic, &placed)
    }
}

/// The samples on which one rsID's rows at several positions disagree. Repeats at one position meet
/// later, with the other rows of that position.
fn conflicts(repeats: &[Waiting<'_>]) -> BTreeSet<u32> {
    if repeats.windows(2).all(|two| two[0].spot.place() == two[1].spot.place()) {
        return BTreeSet::new();
    }
    let rows: Vec<_> =
        repeats.iter().map(|row| site_row(row.alleles, row.calls, row.status)).collect();
    site_rows::join_rows(&rows)
        .into_iter()
        .filter(|(_, call)| call.is_none())
        .map(|(sample, _)| sample)
        .collect()
}
