//! Sorts rows by what they speak of.
//!
//! A genotype file's rows are sorted twice. First by rsID, within the file: that finds repeats of
//! an rsID, and waits for the file's end, which tells its build. Then by position, over the load.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hasher};

use serde::{Deserialize, Serialize};

use super::site_rows::{self, SiteRow};
use crate::disk::sort::{Runs, Sorter};
use crate::error::Result;
use crate::format::sealing;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Part, allele};
use crate::genomics::read::row::flat;
use crate::genomics::read::{CODED_CALLS, MISSING, Row, RowStatus, Skipped};
use crate::genomics::stored::topic;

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
    pub(super) markers: &'a str,
    pub(super) alleles: &'a str,
    /// To [`unpack`]. For a trait, just its sample, in little-endian.
    #[serde(with = "serde_bytes")]
    pub(super) calls: &'a [u8],
}

impl Placed<'_> {
    pub(super) fn file(&self) -> usize {
        self.file as usize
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

/// The rows of all files.
#[derive(Default)]
pub(super) struct PlacedRows {
    pub(super) runs: Runs,
    /// By file.
    pub(super) shapes: BTreeMap<usize, Shape>,
}

impl Extend<Self> for PlacedRows {
    fn extend<I: IntoIterator<Item = Self>>(&mut self, parts: I) {
        for part in parts {
            self.runs.extend([part.runs]);
            self.shapes.extend(part.shapes);
        }
    }
}

/// A row, as the sort within its file holds it after the number that groups it.
#[derive(Serialize, Deserialize)]
struct Waiting<'a> {
    site: &'a str,
    alleles: &'a str,
    chromosome: &'a str,
    position: u64,
    call_set: u32,
    status: RowStatus,
    stated_parts: Vec<Part>,
    line: u64,
    markers: &'a str,
    #[serde(with = "serde_bytes")]
    calls: &'a [u8],
}

/// Marks a word that holds a whole diploid call: 21 bits of sample, and 5 for each allele index.
const SHORT: u32 = 1 << 31;

/// The first word of calls that are [`Row::codes`]. No sample has so high a number.
const CODED: [u8; 4] = (1_u32 << 30).to_le_bytes();

/// A row's calls in words of four bytes. The usual call takes one, and any other stays as it is.
/// Returns the number of calls.
fn pack(flat: &[u32], packed: &mut Vec<[u8; 4]>) -> usize {
    packed.clear();
    let mut count = 0;
    for (sample, call) in flat::calls(flat) {
        count += 1;
        match *call {
            [first @ ..32, second @ ..32] if sample < 1 << 21 => {
                packed.push((SHORT | sample << 10 | first << 5 | second).to_le_bytes());
            }
            _ => {
                let words = [sample, call.len() as u32].into_iter().chain(call.iter().copied());
                packed.extend(words.map(u32::to_le_bytes));
            }
        }
    }
    count
}

/// As [`pack`], for a row's codes.
fn pack_codes(codes: &[u8], packed: &mut Vec<[u8; 4]>) -> usize {
    let (words, rest) = codes.as_chunks();
    let mut last = [u8::MAX; 4];
    last[..rest.len()].copy_from_slice(rest);
    packed.clear();
    packed.push(CODED);
    packed.extend_from_slice(words);
    packed.push(last);
    // Only the code of `0/0` has both bits set.
    let listed = |word: u32| (!(word & word >> 1) & 0x5555_5555).count_ones() as usize;
    packed[1..].iter().map(|&word| listed(u32::from_le_bytes(word))).sum()
}

/// Each sample's index into [`CODED_CALLS`], if the calls are packed so. A few more follow.
pub(super) fn codes(packed: &[u8]) -> Option<impl Iterator<Item = usize>> {
    let bytes = packed.strip_prefix(&CODED)?;
    Some((0..4 * bytes.len()).map(|sample| usize::from(bytes[sample / 4] >> (sample % 4 * 2) & 3)))
}

/// Calls `visit` with each sample and its allele indexes.
pub(super) fn unpack(packed: &[u8], mut visit: impl FnMut(u32, &[u32])) {
    if let Some(codes) = codes(packed) {
        let calls = (0..).zip(codes.map(|code| &CODED_CALLS[code]));
        return calls
            .filter(|(_, call)| **call != [0, 0])
            .for_each(|(sample, call)| visit(sample, call));
    }
    let mut words = packed.as_chunks().0.iter().copied().map(u32::from_le_bytes);
    let mut call = Vec::new();
    while let Some(word) = words.next() {
        if word & SHORT != 0 {
            visit((word & !SHORT) >> 10, &[word >> 5 & 31, word & 31]);
        } else {
            let ploidy = words.next().unwrap_or(0) as usize;
            call.clear();
            call.extend(words.by_ref().take(ploidy));
            visit(word, &call);
        }
    }
}

pub(super) fn site_row<'a>(alleles: &'a str, packed: &[u8], status: RowStatus) -> SiteRow<'a> {
    SiteRow { alleles: alleles.split(',').collect(), calls: unpacked(packed), status }
}

/// The reverse of [`pack`].
fn unpacked(packed: &[u8]) -> Vec<u32> {
    let mut flat = Vec::new();
    unpack(packed, |sample, call| flat.extend([sample, call.len() as u32].iter().chain(call)));
    flat
}

/// The rows of one genotype file.
pub(super) struct FileRows {
    sorter: Sorter,
    count: u64,
    calls: Vec<[u8; 4]>,
    buffer: Vec<u8>,
}

impl FileRows {
    pub(super) fn new(sorter: Sorter) -> Self {
        Self { sorter, count: 0, calls: Vec::new(), buffer: Vec::new() }
    }

    /// Returns the number of calls that the row lists.
    pub(super) fn push(&mut self, row: &Row) -> Result<usize> {
        let &Row { ref chromosome, position, call_set, status, line, ref markers, .. } = row;
        self.count += 1;
        let listed = match &row.codes[..] {
            [] => pack(&row.calls, &mut self.calls),
            codes => pack_codes(codes, &mut self.calls),
        };
        // Rows without an rsID are each a group of their own.
        let rs = markers.split(',').find_map(topic::rs_number).filter(|rs| rs >> 63 == 0);
        let group = rs.unwrap_or(1 << 63 | self.count).to_be_bytes();
        let row = Waiting {
            site: &site_rows::site(row),
            alleles: &row.alleles,
            chromosome,
            position,
            call_set,
            status,
            stated_parts: row.stated_parts.clone(),
            line,
            markers,
            calls: self.calls.as_flattened(),
        };
        self.sorter.push(&[&group, sealing::encode_into(&mut self.buffer, &row)]).map(|()| listed)
    }
}

/// The rows of all files that one thread reads.
pub(super) struct Placer {
    sorter: Sorter,
    shapes: BTreeMap<usize, Shape>,
    buffer: Vec<u8>,
}

impl Placer {
    pub(super) fn new(sorter: Sorter) -> Self {
        Self { sorter, shapes: BTreeMap::new(), buffer: Vec::new() }
    }

    pub(super) fn finish(self) -> Result<PlacedRows> {
        Ok(PlacedRows { runs: self.sorter.finish()?, shapes: self.shapes })
    }

    fn push(&mut self, prefix: u64, name: &[u8], row: &Placed<'_>) -> Result<()> {
        let length = (name.len() as u32).to_le_bytes();
        let row = sealing::encode_into(&mut self.buffer, row);
        self.sorter.push(&[&prefix.to_be_bytes(), &length, name, row])
    }

    pub(super) fn push_trait(
        &mut self,
        file: usize,
        line: u64,
        sample: u32,
        field: &str,
        value: &str,
    ) -> Result<()> {
        let name = [&topic::field(field), value.as_bytes()].concat();
        let calls = &sample.to_le_bytes();
        self.shapes.entry(file).or_default().traits += 1;
        let row = Placed { file: file as u32, line, calls, ..Placed::default() };
        self.push(hash(&name), &name, &row)
    }

    pub(super) fn push_file(
        &mut self,
        file: usize,
        build: Build,
        rows: FileRows,
        skipped: &mut Skipped,
    ) -> Result<()> {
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
        let &Waiting { site, alleles, chromosome, position, line, markers, calls, .. } = row;
        let topic = &match (chromosome, position) {
            ("", _) | (_, 0) => topic::marker(markers.split(',').next().unwrap_or_default()),
            _ => topic::position(build, chromosome, position),
        };
        let topic_hash = hash(topic);
        let shape = self.shapes.entry(file).or_default();
        shape.genotype_rows += 1;
        let least = shape.least_hash.get_or_insert(topic_hash);
        *least = topic_hash.min(*least);
        // Positions stay in order, so that neighbours compress well in a temporary file.
        let prefix = match (chromosome, position) {
            ("", _) | (_, 0) => topic_hash,
            _ => hash(chromosome.as_bytes()) << 32 ^ position,
        };
        let mended = (!no_calls.is_empty()).then(|| with_no_calls(calls, no_calls));
        let calls = mended.as_deref().unwrap_or(calls);
        let placed = Placed {
            site,
            file: file as u32,
            call_set: row.call_set,
            status: row.status,
            stated_parts: row.stated_parts.clone(),
            line,
            markers,
            alleles,
            calls,
        };
        self.push(prefix, topic, &placed)
    }
}

/// The samples on which one rsID's rows at several positions disagree. Repeats at one position meet
/// later, with the other rows of that position.
fn conflicts(repeats: &[Waiting<'_>]) -> BTreeSet<u32> {
    if repeats
        .windows(2)
        .all(|two| (two[0].chromosome, two[0].position) == (two[1].chromosome, two[1].position))
    {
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

fn with_no_calls(packed: &[u8], samples: &BTreeSet<u32>) -> Vec<u8> {
    let flat = unpacked(packed);
    let mut calls: Vec<_> =
        flat::calls(&flat).filter(|(sample, _)| !samples.contains(sample)).collect();
    calls.extend(samples.iter().map(|&sample| (sample, &[MISSING][..])));
    calls.sort_unstable();
    let mut packed = Vec::new();
    pack(&flat::flatten(calls.into_iter()), &mut packed);
    packed.into_flattened()
}
