//! One list of sites for the array files that a thread reads.
//!
//! The files of one chip name the same sites in the same order. So a file is kept as a column of
//! small numbers beside the list, and each site is sorted once for all of them. Only a row that
//! repeats a position or an rsID of its file goes the usual way, since it may be in conflict.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::{FileRows, Placed, Spot, Waiting, hash, pack, rs_number};
use crate::error::Result;
use crate::format::sealing;
use crate::genomics::load::site_rows;
use crate::genomics::model::Extent;
use crate::genomics::model::build::Build;
use crate::genomics::read::{Row, RowStatus};

/// [`Placed::file`] of a record whose `calls` are a list of [`SharedCall`].
const MANY_FILES: u32 = u32::MAX;

/// About the memory that a site takes beside its key, and a row of the file that is being read.
const SITE_BYTES: usize = 96;

/// A place in [`Chip::calls`].
type CallNumber = u16;

const NO_ROW: CallNumber = CallNumber::MAX;

/// Real files have a few dozen kinds of call, for each base of the reference genome.
const MOST_CALLS: usize = 256;

/// The bits of a place in [`Chip::recent_calls`].
const RECENT_BITS: u32 = 12;

/// Parts the texts of a key. It is no byte of UTF-8.
const SEPARATOR: u8 = 0xff;

/// Overwrites `key` with what tells one site from another.
fn write_key(key: &mut Vec<u8>, spot: Spot<'_>, site: &str) {
    key.clear();
    key.extend_from_slice(&spot.position.to_le_bytes());
    for text in [spot.chromosome, site, spot.markers] {
        key.extend_from_slice(text.as_bytes());
        key.push(SEPARATOR);
    }
}

/// Whether [`write_key`] would write this key. It is asked of every row, and copies nothing.
fn is_key_of(key: &[u8], spot: Spot<'_>, site: &str) -> bool {
    let Some((position, mut rest)) = key.split_first_chunk() else { return false };
    for text in [spot.chromosome, site] {
        let Some((own, [SEPARATOR, later @ ..])) = rest.split_at_checked(text.len()) else {
            return false;
        };
        // These are too short to be worth a call of `memcmp`.
        if !own.iter().zip(text.bytes()).all(|(&own, other)| own == other) {
            return false;
        }
        rest = later;
    }
    u64::from_le_bytes(*position) == spot.position
        && rest.strip_suffix(&[SEPARATOR]) == Some(spot.markers.as_bytes())
}

fn read_key(key: &[u8]) -> (Spot<'_>, &str) {
    let (position, texts) = key.split_first_chunk().expect("a key starts with a position");
    let mut texts = texts.split(|&byte| byte == SEPARATOR).flat_map(str::from_utf8);
    let [chromosome, site, markers] = [(); 3].map(|()| texts.next().unwrap_or_default());
    (Spot { chromosome, position: u64::from_le_bytes(*position), markers }, site)
}

/// A call as a [`Row`] has it, and what follows from that.
struct Call {
    /// Its [`fingerprint`].
    fingerprint: u128,
    alleles: String,
    site: String,
    packed: Vec<u8>,
}

/// All that tells one person's call from another, as a number. `None` for one that is too long for that.
fn fingerprint(row: &Row) -> Option<u128> {
    if row.alleles.len() > 8 || row.calls.len() > 4 {
        return None;
    }
    let alleles = row.alleles.bytes().fold(0, |all: u64, byte| all << 8 | u64::from(byte));
    // Of so few alleles each index fits a byte, and one more than `MISSING` is zero.
    let calls = row.calls.iter().fold(0, |all: u32, word| all << 8 | word.wrapping_add(1) & 0xff);
    let base = row.array_reference.map_or(0, u32::from);
    Some(u128::from(alleles) << 64 | u128::from(calls) << 32 | u128::from(base))
}

/// Multiplies by 2^64 over the golden ratio, and takes the top bits.
fn short_hash(fingerprint: u128) -> usize {
    let folded = (fingerprint >> 64) as u64 ^ (fingerprint as u64).rotate_left(8);
    (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (u64::BITS - RECENT_BITS)) as usize
}

struct Site {
    /// Its key, in [`Chip::keys`].
    key: Range<u32>,
    /// The site of the row that came after it in the last file.
    successor: u32,
    /// The first sites with its topic, and with its rsID.
    firsts: [u32; 2],
}

/// A row of the file that is being read.
struct ChipRow {
    site: u32,
    call: CallNumber,
    line: u64,
}

/// A file that was read to its end.
struct Column {
    file: u32,
    build: Build,
    /// By site.
    calls: Vec<CallNumber>,
}

/// A call that some files have at one site.
#[derive(Serialize, Deserialize)]
pub(in crate::genomics::load) struct SharedCall<'a> {
    /// This and `calls` are as in [`Placed`].
    pub(in crate::genomics::load) alleles: &'a str,
    #[serde(with = "serde_bytes")]
    pub(in crate::genomics::load) calls: &'a [u8],
    pub(in crate::genomics::load) files: Cow<'a, [u32]>,
}

#[derive(Default)]
pub(super) struct Chip {
    budget: usize,
    keys: Vec<u8>,
    sites: Vec<Site>,
    by_key: HashMap<u64, u32>,
    /// By the hash of a topic, and by rs number: the first site that has it.
    firsts: [HashMap<u64, u32>; 2],
    /// By build, and then by site: the hash of its topic.
    topic_hashes: HashMap<Build, Vec<u64>>,
    calls: Vec<Call>,
    /// By a short hash of its fingerprint: the call that was last met.
    recent_calls: Vec<CallNumber>,
    rows: Vec<ChipRow>,
    /// Whether the file that is being read has outgrown the list, and so goes the usual way.
    is_overrun: bool,
    columns: Vec<Column>,
    column_bytes: usize,
    buffer: Vec<u8>,
}

impl Chip {
    pub(super) fn new(budget: usize) -> Self {
        Self { budget, recent_calls: vec![NO_ROW; 1 << RECENT_BITS], ..Self::default() }
    }

    /// Forgets the rows of a file that was refused.
    pub(super) fn start_file(&mut self) {
        self.rows.clear();
    }

    /// Keeps a row of a file of one person, unless it is no array's or there is no room.
    pub(super) fn take(&mut self, row: &Row, others: &mut FileRows) -> Result<bool> {
        let is_plain = row.call_set == 0
            && row.status == RowStatus::AsWritten
            && row.extent == Extent::default();
        if self.is_overrun || !is_plain || !row.alleles.starts_with(',') || !row.codes.is_empty() {
            return Ok(false);
        }
        let known = self.call_of(row).and_then(|call| Some((self.site_of(row, call)?, call)));
        let Some((site, call)) = known.filter(|_| self.list_bytes() < self.budget) else {
            self.is_overrun = true;
            for row in std::mem::take(&mut self.rows) {
                self.hand_over(&row, others)?;
            }
            return Ok(false);
        };
        self.rows.push(ChipRow { site, call, line: row.line });
        Ok(true)
    }

    fn list_bytes(&self) -> usize {
        self.keys.len() + SITE_BYTES * self.sites.len().max(self.rows.len())
    }

    fn key(&self, site: u32) -> &[u8] {
        let Range { start, end } = self.sites[site as usize].key;
        &self.keys[start as usize..end as usize]
    }

    /// `None` if another site has the same hash.
    fn site_of(&mut self, row: &Row, call: CallNumber) -> Option<u32> {
        let spot = Spot::of(row);
        let spelt = &self.calls[usize::from(call)].site;
        let previous = self.rows.last().map(|row| row.site as usize);
        let expected = previous.map(|previous| self.sites[previous].successor);
        if expected.is_some_and(|expected| is_key_of(self.key(expected), spot, spelt)) {
            return expected;
        }
        write_key(&mut self.buffer, spot, spelt);
        let new = self.sites.len() as u32;
        let site = *self.by_key.entry(hash(&self.buffer)).or_insert(new);
        if site == new {
            let start = self.keys.len() as u32;
            self.keys.extend_from_slice(&self.buffer);
            let [topics, numbers] = &mut self.firsts;
            let firsts = [
                *topics.entry(hash(&spot.topic(Build::Unknown))).or_insert(new),
                rs_number(spot.markers).map_or(new, |rs| *numbers.entry(rs).or_insert(new)),
            ];
            self.sites.push(Site { key: start..self.keys.len() as u32, successor: new, firsts });
        }
        previous.inspect(|&previous| self.sites[previous].successor = site);
        (self.key(site) == self.buffer).then_some(site)
    }

    fn call_of(&mut self, row: &Row) -> Option<CallNumber> {
        let fingerprint = fingerprint(row)?;
        let is_it = |call: &Call| call.fingerprint == fingerprint;
        // Calls come in no order, so a table beats a search that the processor cannot predict.
        let recent = &mut self.recent_calls[short_hash(fingerprint)];
        if self.calls.get(usize::from(*recent)).is_some_and(is_it) {
            return Some(*recent);
        }
        let known = self.calls.iter().position(is_it);
        let number = known.unwrap_or(self.calls.len());
        if number == self.calls.len() {
            let mut packed = Vec::new();
            pack(&row.calls, &mut packed);
            self.calls.push(Call {
                fingerprint,
                alleles: row.alleles.clone(),
                site: site_rows::site(row).into(),
                packed: packed.into_flattened(),
            });
        }
        *recent = (number < MOST_CALLS).then_some(number as CallNumber)?;
        Some(*recent)
    }

    fn hand_over(&self, row: &ChipRow, others: &mut FileRows) -> Result<()> {
        let (spot, site) = read_key(self.key(row.site));
        let Call { alleles, packed: calls, .. } = &self.calls[usize::from(row.call)];
        others.push_waiting(&Waiting {
            site,
            alleles,
            spot,
            line: row.line,
            calls,
            ..Waiting::default()
        })
    }

    /// Ends a file, and gives its repeated rows to `others`. Returns the hash of each other row's topic.
    pub(super) fn end_file(
        &mut self,
        file: u32,
        build: Build,
        others: &mut FileRows,
    ) -> Result<Vec<u64>> {
        if self.rows.is_empty() {
            return Ok(Vec::new());
        }
        let mut uses = vec![[0_u8; 2]; self.sites.len()];
        for row in &self.rows {
            for (which, first) in self.sites[row.site as usize].firsts.into_iter().enumerate() {
                let count = &mut uses[first as usize][which];
                *count = count.saturating_add(1);
            }
        }
        self.hash_topics(build);
        let by_site = &self.topic_hashes[&build];
        let mut hashes = Vec::with_capacity(self.rows.len());
        let mut calls = vec![NO_ROW; self.sites.len()];
        for row in &self.rows {
            let [topic, rs] = self.sites[row.site as usize].firsts;
            if uses[topic as usize][0] > 1 || uses[rs as usize][1] > 1 {
                self.hand_over(row, others)?;
            } else {
                calls[row.site as usize] = row.call;
                hashes.push(by_site[row.site as usize]);
            }
        }
        self.column_bytes += size_of_val(&calls[..]);
        self.columns.push(Column { file, build, calls });
        Ok(hashes)
    }

    fn hash_topics(&mut self, build: Build) {
        let mut hashes = self.topic_hashes.remove(&build).unwrap_or_default();
        for site in hashes.len()..self.sites.len() {
            let (spot, _) = read_key(self.key(site as u32));
            hashes.push(hash(&spot.topic(build)));
        }
        self.topic_hashes.insert(build, hashes);
    }

    /// Whether it should be emptied before the next file.
    pub(super) fn is_full(&self) -> bool {
        self.is_overrun || self.list_bytes() + self.column_bytes >= self.budget
    }

    /// Gives `emit` one record for each site and build, and starts afresh.
    pub(super) fn empty(
        &mut self,
        mut emit: impl FnMut(Spot<'_>, Build, &Placed<'_>) -> Result<()>,
    ) -> Result<()> {
        self.columns.sort_by_key(|column| column.build);
        let mut record = Vec::new();
        let mut files_by_call = vec![Vec::new(); self.calls.len()];
        for columns in self.columns.chunk_by(|a, b| a.build == b.build) {
            for place in 0..self.sites.len() {
                let shared = self.calls_at(place, columns, &mut files_by_call);
                if shared.is_empty() {
                    continue;
                }
                let (spot, site) = read_key(self.key(place as u32));
                let calls = sealing::encode_into(&mut record, &shared);
                let markers = spot.markers;
                let row = Placed { site, file: MANY_FILES, markers, calls, ..Placed::default() };
                emit(spot, columns[0].build, &row)?;
            }
        }
        *self = Self::new(self.budget);
        Ok(())
    }

    /// The calls that these columns have at a site. `files_by_call` is working space.
    fn calls_at<'a>(
        &'a self,
        site: usize,
        columns: &[Column],
        files_by_call: &'a mut [Vec<u32>],
    ) -> Vec<SharedCall<'a>> {
        files_by_call.iter_mut().for_each(Vec::clear);
        for column in columns {
            if let Some(&call) = column.calls.get(site).filter(|&&call| call != NO_ROW) {
                files_by_call[usize::from(call)].push(column.file);
            }
        }
        let mut shared = Vec::new();
        for (call, files) in self.calls.iter().zip(&*files_by_call) {
            if !files.is_empty() {
                let files = files.into();
                shared.push(SharedCall { alleles: &call.alleles, calls: &call.packed, files });
            }
        }
        shared
    }
}

impl<'a> Placed<'a> {
    /// Whether it stands for the rows of many files. Those have no line, since they are in no conflict.
    pub(in crate::genomics::load) fn is_of_many_files(&self) -> bool {
        self.file == MANY_FILES
    }

    /// What those files say.
    pub(in crate::genomics::load) fn shared_calls(&self) -> Result<Vec<SharedCall<'a>>> {
        sealing::decode(self.calls)
    }
}
