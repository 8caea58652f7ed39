//! BCF 2.1 and 2.2, the binary form of VCF.
//!
//! Records are decoded here, because noodles-bcf trusts their length fields and panics on some
//! malformed values.

mod dictionary;
#[cfg(test)]
mod tests;
mod typed;

use std::{io::Read, sync::Arc};

use super::vcf::calls;
use super::vcf::header::Header;
use super::vcf::info::Info;
use super::vcf::judge::{self, Judge, Site};
use super::vcf::quality::{ALLELE_DEPTHS, Quality};
use crate::genomics::read::archive::source::Source;
use crate::genomics::read::archive::unpack::{Packaging, Unpacked};
use crate::genomics::read::error::FETCH_AGAIN;
use crate::genomics::read::text::lines::Lines;
use crate::genomics::read::{Findings, MISSING, ReadError, ReadOptions, Row, limits};
use dictionary::Dictionary;
use typed::{Decoder, Vectors};

pub(crate) fn is_bcf(head: &[u8]) -> bool {
    matches!(head, [b'B', b'C', b'F', 1..=4, ..])
}

fn damaged(sign: &str) -> ReadError {
    ReadError::new(format!("the BCF is damaged: {sign}"), FETCH_AGAIN)
}

pub(crate) struct BcfReader {
    source: Source,
    packaging: Arc<Packaging>,
    samples: Vec<String>,
    dictionary: Dictionary,
    pub(crate) judge: Judge,
    record: Vec<u8>,
    number: u64,
}

impl BcfReader {
    pub(crate) fn new(
        Unpacked { mut source, packaging }: Unpacked,
        options: &ReadOptions,
    ) -> Result<Self, ReadError> {
        let mut bytes = Vec::new();
        read_exactly(&mut source, 9, "the header", &mut bytes)?;
        if !matches!(bytes[3..5], [2, 1 | 2]) {
            let cause = "only versions 2.1 and 2.2 of BCF can be read";
            return Err(ReadError::new(cause, "convert the file to VCF"));
        }
        let length = Decoder::new(&bytes[5..]).word()?;
        read_exactly(&mut source, length.into(), "the header", &mut bytes)?;
        bytes.truncate(memchr::memchr(0, &bytes).unwrap_or(bytes.len()));

        let mut dictionary = Dictionary::new();
        let Header { samples, evidence } =
            Header::read(&mut Lines::of_bytes(bytes), |line| dictionary.see(line))?;
        Ok(Self {
            source,
            packaging,
            samples,
            dictionary,
            judge: Judge::new("BCF", evidence, options),
            record: Vec::new(),
            number: 0,
        })
    }

    pub(crate) fn samples(&self) -> &[String] {
        &self.samples
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        if self.judge.divided.next_part(row) {
            return Ok(true);
        }
        while !self.source.peek(1)?.is_empty() {
            self.number += 1;
            self.packaging.check_rows(self.number)?;
            row.line = self.number;
            let is_admitted = self.read_record(row).map_err(|error| ReadError {
                cause: format!("record {}: {}", self.number, error.cause),
                ..error
            })?;
            if is_admitted {
                return Ok(true);
            }
            if self.judge.blocks.spans.pass_line() {
                *row = Row::pause();
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn finish(self) -> Result<Findings, ReadError> {
        self.judge.finish(self.packaging.warning())
    }

    fn read_record(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        read_exactly(&mut self.source, 8, "the record", &mut self.record)?;
        let mut lengths = Decoder::new(&self.record);
        let site_length = lengths.word()?;
        let samples_length = lengths.word()?;
        let length = u64::from(site_length) + u64::from(samples_length);
        read_exactly(&mut self.source, length, "the record", &mut self.record)?;
        let (site, samples) = self.record.split_at(site_length as usize);

        let mut site = Decoder::new(site);
        let contig = self
            .dictionary
            .contig(site.word()?)
            .ok_or_else(|| damaged("the header lacks the contig"))?;
        // Positions count from 0 here, so VCF's position 0 is -1.
        let position = u64::try_from(i64::from(site.word()?.cast_signed()) + 1)
            .map_err(|_| damaged("the position is negative"))?;
        let _span = site.word()?;
        let _quality = site.word()?;
        let counts = site.word()?;
        let allele_count = counts >> 16;
        let info_count = counts & 0xffff;
        let counts = site.word()?;
        let field_count = counts >> 24;
        let sample_count = counts as usize & 0xff_ffff;
        if sample_count != self.samples.len() {
            let named = self.samples.len();
            return Err(damaged(&format!(
                "it has {sample_count} samples, but the header names {named}"
            )));
        }
        if allele_count == 0 {
            return Err(damaged("REF is missing"));
        }

        row.set_markers(site.text()?)?;
        let mut failure = Ok(());
        let alleles =
            (0..allele_count).map_while(|_| site.text().map_err(|error| failure = Err(error)).ok());
        let allele_count = judge::set_alleles(row, alleles)?;
        failure?;
        let filters = site.vectors(1)?.integers(0)?.flatten();
        let filters: Vec<_> = filters.map(|filter| self.dictionary.name(filter)).collect();
        let mut info = Info::default();
        for _ in 0..info_count {
            let key = self.dictionary.name(site.integer()?);
            let values = site.vectors(1)?;
            // Some writers give a flag the value 1.
            let items = values.integers(0).into_iter().flatten().filter(|_| key != "PR");
            info.see(key, values.text(0), items.map(|item| item.map(i64::from)));
        }

        let mut site = Site {
            contig,
            position,
            allele_count,
            sample_count,
            has_genotypes: false,
            has_dosages: false,
            has_local_genotypes: false,
            filters: &filters.join(";"),
            failed_calls: Vec::new(),
            qualities: &[],
            info,
        };
        row.calls.clear();
        let wants_all = self.judge.blocks.wants_all_qualities(row);
        let mut qualities = Vec::new();
        let mut allele_depths = None;
        let mut fields = Decoder::new(samples);
        for _ in 0..field_count {
            let key = self.dictionary.name(fields.integer()?);
            let vectors = fields.vectors(sample_count)?;
            if let Some(place) = Quality::place_of(key, wants_all) {
                qualities.resize(sample_count, Quality::default());
                for (sample, quality) in qualities.iter_mut().enumerate() {
                    quality.0[place] = vectors.whole_number(sample);
                }
            }
            match key {
                "GT" if !site.has_genotypes => {
                    site.has_genotypes = true;
                    read_calls(&vectors, sample_count, &mut row.calls)?;
                }
                ALLELE_DEPTHS => allele_depths = Some(vectors),
                "LGT" => site.has_local_genotypes = true,
                "FT" => {
                    let filters = (0..sample_count).map(|at| (at as u32, vectors.text(at)));
                    site.failed_calls = filters.filter(|(_, text)| !judge::passes(text)).collect();
                }
                _ => site.has_dosages |= judge::is_dosage_key(key),
            }
        }
        if let Some(vectors) = allele_depths {
            qualities.resize(sample_count, Quality::default());
            for (sample, quality) in qualities.iter_mut().enumerate() {
                if quality.depth().is_none()
                    && let Ok(reads) = vectors.integers(sample)
                {
                    quality.see_allele_depths(reads.map(|count| count?.try_into().ok()));
                }
            }
        }
        site.has_dosages &= !site.has_genotypes;
        site.qualities = &qualities;
        self.judge.admit(&site, row)
    }
}

fn read_calls(
    vectors: &Vectors<'_>,
    samples: usize,
    calls: &mut Vec<u32>,
) -> Result<(), ReadError> {
    for sample in 0..samples {
        // Two bytes that are each allele 0, phased or not.
        if matches!(vectors.small_integers(sample), Some([2 | 3, 2 | 3])) {
            continue;
        }
        // BCF 2.1 pads a short call with missing items. An allele that is not called is 0.
        let items = vectors.integers(sample)?.map_while(|item| item);
        calls::push(sample as u32, items.map(allele_index), calls)?;
    }
    Ok(())
}

/// An allele is stored as its index plus one, above a bit for the phase.
fn allele_index(value: i32) -> Result<u32, ReadError> {
    match value {
        0 | 1 => Ok(MISSING),
        2.. => Ok((value.cast_unsigned() >> 1) - 1),
        _ => Err(damaged("an allele index is negative")),
    }
}

/// Memory grows with the bytes that arrive, and not with the length that the file claims.
fn read_exactly(
    source: &mut Source,
    length: u64,
    what: &str,
    bytes: &mut Vec<u8>,
) -> Result<(), ReadError> {
    if length > limits::LINE_BYTES as u64 {
        return Err(limits::too_long(what, limits::LINE_BYTES));
    }
    bytes.clear();
    if (source.take(length).read_to_end(bytes)? as u64) < length {
        return Err(ReadError::cut_off(&format!("it ends within {what}")));
    }
    Ok(())
}
