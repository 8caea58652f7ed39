//! One row of genotypes, in the same form for every format.

pub(crate) mod flat;
pub(crate) mod spans;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::{ReadError, limits};
pub(super) use crate::genomics::model::names::is_rsid;
use crate::genomics::model::{Extent, Part, names};

/// The allele index of a `.` in a call.
pub(crate) const MISSING: u32 = u32::MAX;

/// The call that each of the four [codes](Row::codes) stands for.
pub(crate) const CODED_CALLS: [[u32; 2]; 4] = [[1, 1], [MISSING, MISSING], [0, 1], [0, 0]];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Row {
    /// In a BCF, the record's number.
    pub(crate) line: u64,
    /// Canonical. Empty if unknown.
    pub(crate) chromosome: String,
    /// Counted from 1. It is 0 if either it or the chromosome is unknown.
    pub(crate) position: u64,
    /// Lower case, joined by `,`.
    pub(crate) markers: String,
    /// The same as the file spells them. Empty if that is in lower case.
    pub(crate) typed_markers: String,
    /// Upper case, joined by `,`, with REF first. REF is empty in array rows, and only there.
    pub(crate) alleles: String,
    /// `[sample, ploidy, allele index × ploidy]` for each sample in ascending order, except
    /// those whose call is `0/0`.
    pub(crate) calls: Vec<u32>,
    /// In place of `calls`, from a reader that was told to keep them: the two bits of each
    /// sample's call as PLINK stores them, from the low bits of the first byte on.
    pub(crate) codes: Vec<u8>,
    /// How far its symbolic alleles reach.
    pub(crate) extent: Extent,
    /// Whether REF is only PLINK's guess at the reference allele.
    pub(crate) is_provisional: bool,
    /// For an array's row, the reference genome's base, if one was given.
    pub(crate) array_reference: Option<char>,
    /// What an export's row speaks for through ALTs that it leaves out, since nobody in it has them.
    pub(crate) stated_parts: Vec<Part>,
    pub(crate) status: RowStatus,
    /// Rows of one file that differ in this count as rows of different files. It is 0 except in
    /// an export, which holds the calls of many files.
    pub(crate) call_set: u32,
}

/// What a row's calls count for, beside the other rows that its file has for the site.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum RowStatus {
    #[default]
    AsWritten,
    /// It failed a FILTER. All that it tells is that the carriers of its ALTs are not REF/REF.
    Filtered,
    /// Left-alignment has moved it here from another position. Its carriers unite with those of
    /// the rows that it meets. `growth` is how many bases it inserts, or if negative, deletes.
    Moved { from: u64, growth: i64 },
    /// It is no row. The reader pauses, so that its [spans](spans::Spans) can be taken.
    Pause,
}

impl Row {
    pub(super) fn pause() -> Self {
        Self { status: RowStatus::Pause, ..Self::default() }
    }

    /// Its markers as the file spells them.
    pub(crate) fn spelt_markers(&self) -> &str {
        if self.typed_markers.is_empty() { &self.markers } else { &self.typed_markers }
    }

    /// Empty in an array's row.
    pub(crate) fn reference(&self) -> &str {
        self.alleles.split_once(',').map_or(&self.alleles, |(reference, _)| reference)
    }

    pub(crate) fn alternates(&self) -> impl Iterator<Item = &str> + Clone {
        self.alleles.split(',').skip(1)
    }

    /// Gives each called allele a new index. The file has so many `samples`.
    pub(super) fn renumber(&mut self, samples: u32, new_index: impl Fn(u32) -> u32) {
        if !self.codes.is_empty() {
            if [new_index(0), new_index(1)] == [1, 0] {
                return self.swap_codes(samples);
            }
            self.calls = flat::flatten(flat::coded_calls(&self.codes));
            self.codes.clear();
        }
        let old = std::mem::take(&mut self.calls);
        let mut listed = flat::calls(&old).peekable();
        for sample in 0..samples {
            let call = listed.next_if(|&(next, _)| next == sample);
            let call = call.map_or(flat::REFERENCE, |(_, call)| call);
            let new = call.iter().map(|&old| if old == MISSING { old } else { new_index(old) });
            if !new.clone().eq([0, 0]) {
                self.calls.extend([sample, call.len() as u32].into_iter().chain(new));
            }
        }
    }

    /// The row with only these ALTs, which are given with their old indexes. Any other becomes REF.
    pub(super) fn with_only(
        &self,
        reference: &str,
        alternates: &[(u32, String)],
        samples: u32,
    ) -> Self {
        let mut part = self.clone();
        let alleles = alternates.iter().map(|(_, alternate)| alternate.as_str());
        part.alleles = [reference].into_iter().chain(alleles).collect::<Vec<_>>().join(",");
        part.renumber(samples, |index| {
            alternates.binary_search_by_key(&index, |&(old, _)| old).map_or(0, |at| at as u32 + 1)
        });
        part
    }

    /// Exchanges the two homozygous codes, which are those whose bits are alike.
    fn swap_codes(&mut self, samples: u32) {
        for byte in &mut self.codes {
            let alike = !(*byte ^ *byte >> 1) & 0x55;
            *byte ^= alike | alike << 1;
        }
        // The spare bits must still read as `0/0`.
        if let (Some(last), used @ 1..) = (self.codes.last_mut(), 2 * (samples % 4)) {
            *last |= u8::MAX << used;
        }
    }

    /// Gives these samples the call that no row lists.
    pub(crate) fn leave_out(&mut self, samples: &[u32]) {
        if self.codes.is_empty() {
            let kept =
                flat::calls(&self.calls).filter(|(it, _)| samples.binary_search(it).is_err());
            self.calls = flat::flatten(kept);
            return;
        }
        for &sample in samples {
            self.codes[sample as usize / 4] |= 3 << (sample % 4 * 2);
        }
    }

    #[inline]
    pub(super) fn set_place(&mut self, chromosome: &str, position: u64) -> Result<(), ReadError> {
        if chromosome.len() > limits::ID_BYTES {
            return Err(limits::too_many("bytes in a chromosome's name", limits::ID_BYTES));
        }
        // PLINK's `--output-chr 0M` pads every name to two characters.
        let is_padded = matches!(chromosome, "0X" | "0Y" | "0M");
        let chromosome = if is_padded { &chromosome[1..] } else { chromosome };
        // Nearly every row has the number of the row before.
        if !(is_number(chromosome) && chromosome.bytes().eq(self.chromosome.bytes())) {
            self.chromosome.clear();
            self.chromosome.push_str(&names::chromosome(without_zero_fraction(chromosome)));
        }
        self.position = if self.chromosome.is_empty() { 0 } else { position };
        Ok(())
    }

    #[inline]
    pub(super) fn set_markers(&mut self, cell: &str) -> Result<(), ReadError> {
        limits::check_cell(cell)?;
        self.markers.clear();
        self.typed_markers.clear();
        // Nearly every cell is one rsID.
        if cell.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit()) {
            self.markers.push_str(cell);
            return Ok(());
        }
        self.set_unusual_markers(cell)
    }

    fn set_unusual_markers(&mut self, cell: &str) -> Result<(), ReadError> {
        for (index, marker) in cell.split([';', ',']).enumerate() {
            if index == limits::NAMES_IN_ROW {
                return Err(limits::too_many("marker IDs in a row", limits::NAMES_IN_ROW));
            }
            let marker = marker.trim_ascii();
            if matches!(marker, "" | "." | "-" | "--" | "---" | "NA") {
                continue;
            }
            if !self.markers.is_empty() {
                self.markers.push(',');
            }
            self.markers.push_str(marker);
        }
        if !self.markers.is_ascii() {
            self.typed_markers.push_str(&self.markers);
            self.markers = names::fold_marker(&self.typed_markers).into();
        } else if self.markers.bytes().any(|byte| byte.is_ascii_uppercase()) {
            self.typed_markers.push_str(&self.markers);
            self.markers.make_ascii_lowercase();
        }
        if self.markers.contains("rs") && !is_rsid(&self.markers) {
            self.add_inner_rsids();
        }
        Ok(())
    }

    fn add_inner_rsids(&mut self) {
        let mut known: HashSet<_> = self.markers.split(',').collect();
        let room = limits::NAMES_IN_ROW.saturating_sub(known.len());
        let inner = names::inner_rsids(&self.markers).filter(|rsid| known.insert(rsid)).take(room);
        let added: String = inner.flat_map(|rsid| [",", rsid]).collect();
        self.markers.push_str(&added);
        if !self.typed_markers.is_empty() {
            self.typed_markers.push_str(&added);
        }
    }

    /// Some vendors write the one allele of Y or MT twice, which would be counted twice.
    pub(super) fn halve_haploid_calls(&mut self) {
        if matches!(self.chromosome.as_str(), "Y" | "MT") {
            self.calls = flat::flatten(flat::calls(&self.calls).map(|(sample, call)| match call {
                [one, other] if one == other => (sample, &call[..1]),
                _ => (sample, call),
            }));
        }
    }

    /// Whether any query could name this row.
    pub(super) fn is_reachable(&self) -> bool {
        self.position != 0 || !self.markers.is_empty()
    }
}

pub(super) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// pandas writes the whole numbers of a column with gaps as `1.0`.
pub(super) fn without_zero_fraction(text: &str) -> &str {
    text.strip_suffix(".0").filter(|whole| is_number(whole)).unwrap_or(text)
}
