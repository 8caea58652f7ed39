//! PLINK 1's binary files: a `.bed` of calls, whose variants are in a `.bim` and whose people are
//! in a `.fam`.

mod bim;
mod fam;
mod fileset;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::io::{BufRead, ErrorKind, Read};

use super::sex_chromosomes::Y_IN_FEMALE;
use crate::error::some_of;
use crate::genomics::read::archive::source::Source;
use crate::genomics::read::archive::unpack;
use crate::genomics::read::text::lines::{self, Line};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{CODED_CALLS, Findings, MISSING, ReadError, Row, TextOptions};
use bim::{Bim, Ploidy, Variant};
pub(crate) use fam::Fam;
use fam::Sex;
pub(crate) use fileset::Fileset;

/// The start of a `.bed` in which the calls come variant by variant.
const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];
/// A call takes two bits, and each variant's calls start at a new byte.
const CALLS_IN_BYTE: usize = 4;
const UNKNOWN_ALLELE: &str = "unknown_allele";
const SAME_RUN: &str =
    "use the three files of one PLINK run, unedited, and copy them again if one may be cut off";

pub(crate) struct PlinkReader {
    bed: Source,
    bim: Bim,
    fam: Fam,
    /// One variant's calls.
    codes: Vec<u8>,
    pub(crate) keeps_codes: bool,
    /// What the first variant has in the unused bits of its last byte.
    padding: Option<u8>,
    has_calls_in_padding: bool,
    /// By sample, the people with calls that their sex rules out.
    heterozygous_males: BTreeSet<usize>,
    females_with_y: BTreeSet<usize>,
    vote: Vote,
    findings: Findings,
}

impl PlinkReader {
    pub(crate) fn open(fileset: &Fileset, options: &TextOptions) -> Result<Self, ReadError> {
        let fam = Fam::read(&fileset.fam, options).map_err(|error| error.within(&fileset.fam))?;
        let mut bed = unpack::binary_file(&fileset.bed, options)?.source;
        bed.read_exact(&mut [0; MAGIC.len()])?;
        Ok(Self {
            bed,
            bim: Bim::open(&fileset.bim, options)?,
            codes: vec![0; fam.ids().len().div_ceil(CALLS_IN_BYTE)],
            fam,
            keeps_codes: false,
            padding: None,
            has_calls_in_padding: false,
            heterozygous_males: BTreeSet::new(),
            females_with_y: BTreeSet::new(),
            vote: Vote::default(),
            findings: Findings::new("PLINK"),
        })
    }

    pub(crate) fn samples(&self) -> &[String] {
        self.fam.ids()
    }

    /// A row's line is that of the `.bim`.
    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        while let Some(variant) = self.bim.read(row)? {
            self.read_codes()?;
            self.vote.see_row(row);
            match variant {
                Ok(variant) => {
                    self.write_calls(&variant, row);
                    self.findings.rows += 1;
                    self.findings.has_positions |= row.position != 0;
                    return Ok(true);
                }
                Err(reason) => self.findings.skipped.note(reason, row.line),
            }
        }
        if !self.bed.fill_buf()?.is_empty() {
            let cause = format!(
                "it holds more calls than the {} people of its .fam and the variants of its .bim account for",
                self.fam.ids().len()
            );
            return Err(ReadError::new(cause, SAME_RUN));
        }
        Ok(false)
    }

    pub(crate) fn finish(mut self) -> Result<Findings, ReadError> {
        // In a file of A and B, the variants at which everyone has A would pass for bases.
        if self.findings.skipped.count(UNKNOWN_ALLELE) > self.findings.rows {
            return Err(ReadError::new(
                "most alleles in its .bim are codes such as A and B, or 1 and 2, and not bases",
                "give them their plus-strand bases with `plink --update-alleles`, or `--alleleACGT` for 1 to 4",
            ));
        }
        if self.has_calls_in_padding {
            self.findings.warn(
                "it seems to hold calls of more people than its .fam names; \
                 if a line of the .fam was removed, people have one another's genotypes",
            );
        }
        for (samples, finding) in [
            (
                &self.females_with_y,
                "these females have calls on Y, which were left out, as PLINK does",
            ),
            (
                &self.heterozygous_males,
                "these males have heterozygous calls on X or Y, which were loaded",
            ),
        ] {
            if !samples.is_empty() {
                let ids = some_of(samples.iter().map(|&sample| &self.fam.ids()[sample]));
                self.findings.warn(&format!("{finding}: {ids}; check their sex in the .fam"));
            }
        }
        self.vote.conclude(&mut self.findings);
        self.findings.require_rows()
    }

    fn read_codes(&mut self) -> Result<(), ReadError> {
        let people = self.fam.ids().len();
        self.bed.read_exact(&mut self.codes).map_err(|error| match error.kind() {
            ErrorKind::UnexpectedEof => ReadError::new(
                format!(
                    "it is cut off, or holds fewer calls than the {people} people of its .fam and the variants of its .bim need"
                ),
                SAME_RUN,
            ),
            _ => error.into(),
        })?;
        let used_bits = 2 * (people % CALLS_IN_BYTE);
        if let Some(last) = self.codes.last_mut().filter(|_| used_bits > 0) {
            // Programs differ in how they fill these bits, but each fills them in one way.
            let padding = *last >> used_bits;
            self.has_calls_in_padding |= *self.padding.get_or_insert(padding) != padding;
            // They now read as `0/0`, which no row lists.
            *last |= u8::MAX << used_bits;
        }
        Ok(())
    }

    fn write_calls(&mut self, variant: &Variant, row: &mut Row) {
        let [first, second] = variant.indexes;
        let by_code = [[first, first], [MISSING, MISSING], [second, first], [second, second]];
        row.calls.clear();
        row.codes.clear();
        if self.keeps_codes && by_code == CODED_CALLS && variant.ploidy == Ploidy::Two {
            return row.codes.extend_from_slice(&self.codes);
        }
        for (sample, &sex) in self.fam.sexes().iter().enumerate() {
            let code = self.codes[sample / CALLS_IN_BYTE] >> (2 * (sample % CALLS_IN_BYTE)) & 3;
            let [mut one, mut other] = by_code[usize::from(code)];
            let is_male = sex == Some(Sex::Male);
            match variant.ploidy {
                Ploidy::NoneInFemales
                    if sex == Some(Sex::Female) && [one, other] != [MISSING; 2] =>
                {
                    self.females_with_y.insert(sample);
                    self.findings.skipped.note(Y_IN_FEMALE, row.line);
                    [one, other] = [MISSING; 2];
                }
                Ploidy::OneInMales | Ploidy::NoneInFemales if is_male && one != other => {
                    self.heterozygous_males.insert(sample);
                }
                _ => {}
            }
            let is_haploid = match variant.ploidy {
                Ploidy::Two => false,
                Ploidy::OneInMales => is_male,
                Ploidy::One | Ploidy::NoneInFemales => true,
            };
            // PLINK writes a haploid call as a homozygous one.
            if is_haploid && one == other {
                row.calls.extend([sample as u32, 1, one]);
            } else if [one, other] != [0, 0] {
                row.calls.extend([sample as u32, 2, one, other]);
            }
        }
    }
}

/// Refuses PLINK's text files. They have no header, so a table's reader would make one up.
pub(crate) fn check_text(head: &[Line]) -> Result<(), ReadError> {
    const SAMPLED_ROWS: usize = 20;
    let all = |is_row: fn(&str) -> bool| {
        let rows = head.iter().filter(|line| !lines::is_comment(&line.text));
        let mut rows = rows.take(SAMPLED_ROWS).peekable();
        rows.peek().is_some() && rows.all(|line| is_row(&line.text))
    };
    let beside = "name it by its path, with the PLINK 1 .bed and the third file beside it under the same name";
    if all(fam::is_row) {
        Err(ReadError::seems("a PLINK .fam file without its .bed and .bim", beside))
    } else if all(bim::is_row) {
        Err(ReadError::seems("a PLINK .bim file without its .bed and .fam", beside))
    } else if all(fam::is_ped_row) {
        Err(ReadError::seems("a PLINK .ped file", "convert it with `plink --file NAME --make-bed`"))
    } else {
        Ok(())
    }
}
