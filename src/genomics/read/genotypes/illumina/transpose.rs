//! Turns an Illumina report, which goes person by person, into a row for each SNP.

use std::{collections::BTreeMap, fmt::Display};

use serde::{Deserialize, Serialize};

use super::{Alleles, ReportReader};
use crate::disk::sort::{Sorted, Sorter};
use crate::error::Error;
use crate::genomics::read::genotypes::sex_chromosomes::{
    SexChromosome, SexEvidence, count_as_plink,
};
use crate::genomics::read::{Findings, MISSING, ReadError, Row};

/// Each row lists everyone, so people with different SNPs cost far more than their rows. The
/// gaps may number this many, plus `GAPS_PER_CALL` for each call.
const FREE_GAPS: u64 = 10_000_000;
const GAPS_PER_CALL: u64 = 100;

/// A record of the sort. Each field's encoding tells its own length, so the records of one SNP
/// come together.
#[derive(Serialize, Deserialize)]
struct Record<'a> {
    #[serde(borrow)]
    snp: Snp<'a>,
    typed_markers: &'a str,
    sex_chromosome: Option<SexChromosome>,
    sample: u32,
    alleles: Alleles,
    line: u64,
}

#[derive(Serialize, Deserialize, PartialEq)]
struct Snp<'a> {
    markers: &'a str,
    chromosome: &'a str,
    position: u64,
}

impl<'a> Snp<'a> {
    fn of(row: &'a Row) -> Self {
        Self { markers: &row.markers, chromosome: &row.chromosome, position: row.position }
    }
}

/// Yields rows as an array file's are: without a REF, and with every sample listed.
pub(crate) struct SnpRows {
    records: Sorted,
    samples: Vec<String>,
    /// By sample.
    sexes: Vec<SexEvidence>,
    gaps_left: u64,
    findings: Findings,
}

impl SnpRows {
    pub(crate) fn of<E: From<ReadError> + From<Error>>(
        mut report: ReportReader,
        mut sorter: Sorter,
        mut on_row: impl FnMut() -> Result<(), E>,
    ) -> Result<Self, E> {
        let mut row = Row::default();
        let mut bytes = Vec::new();
        while let Some((sample, alleles)) = report.read(&mut row)? {
            let typed_markers = &row.typed_markers;
            let record = Record {
                snp: Snp::of(&row),
                typed_markers,
                sex_chromosome: report.sex_chromosome,
                sample,
                alleles,
                line: row.line,
            };
            bytes.clear();
            bytes = postcard::to_extend(&record, bytes).map_err(lost)?;
            sorter.push(&[&bytes])?;
            on_row()?;
        }
        let samples = report.samples.clone();
        let sexes = report.sexes.clone();
        let findings = report.finish()?;
        let gaps_left = FREE_GAPS + GAPS_PER_CALL * findings.rows;
        Ok(Self { records: sorter.finish()?.merge()?, samples, sexes, gaps_left, findings })
    }

    /// A report of one person is an array file like any other, and is named as those are.
    pub(crate) fn samples(&self) -> Option<&[String]> {
        (self.samples.len() > 1).then_some(&self.samples)
    }

    pub(crate) fn finish(mut self) -> Findings {
        if self.samples.len() == 1 {
            self.findings.named_person = self.samples.pop();
        }
        self.findings
    }

    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        let Some(first) = self.records.peek() else {
            return Ok(false);
        };
        let Record { snp, typed_markers, sex_chromosome, line, .. } =
            postcard::from_bytes(first).map_err(lost)?;
        snp.markers.clone_into(&mut row.markers);
        typed_markers.clone_into(&mut row.typed_markers);
        snp.chromosome.clone_into(&mut row.chromosome);
        row.position = snp.position;
        row.line = line;

        let calls = self.take_calls(row)?;
        let gaps = (self.samples.len() - calls.len()) as u64;
        self.gaps_left = self.gaps_left.checked_sub(gaps).ok_or_else(|| {
            ReadError::new(
                "fewer than one in a hundred of its people have a call at a usual SNP",
                "export a report for each chip, and check that the `Sample ID` column names people",
            )
        })?;
        let mut letters: Vec<u8> = calls
            .values()
            .flatten()
            .flat_map(|&(one, other)| [one, other.unwrap_or(one)])
            .collect();
        letters.sort_unstable();
        letters.dedup();
        row.alleles = letters.iter().flat_map(|&letter| [',', char::from(letter)]).collect();
        let index = |letter: Option<u8>| {
            let place = letters.iter().position(|&known| Some(known) == letter);
            place.map_or(MISSING, |place| place as u32 + 1)
        };
        row.calls.clear();
        for sample in 0..self.samples.len() as u32 {
            let (one, other) = calls.get(&sample).copied().flatten().unzip();
            row.calls.extend([sample, 2, index(one), index(other.flatten())]);
        }
        if let Some(chromosome) = sex_chromosome {
            count_as_plink(row, chromosome, &self.sexes, &mut self.findings.skipped);
        }
        Ok(true)
    }

    /// Takes the records of the row's SNP. A person who was run twice has two, and no call if
    /// they disagree.
    fn take_calls(&mut self, row: &mut Row) -> Result<BTreeMap<u32, Option<Alleles>>, ReadError> {
        let mut calls = BTreeMap::new();
        while let Some(bytes) = self.records.peek() {
            let record: Record<'_> = postcard::from_bytes(bytes).map_err(lost)?;
            if record.snp != Snp::of(row) {
                break;
            }
            row.line = row.line.min(record.line);
            let call = calls.entry(record.sample).or_insert(Some(record.alleles));
            if let Some(earlier) = *call {
                *call = agreed(earlier, record.alleles);
                if call.is_none() {
                    self.findings.skipped.note("conflict", record.line);
                }
            }
            self.records.advance().map_err(lost)?;
        }
        Ok(calls)
    }
}

fn lost(error: impl Display) -> ReadError {
    ReadError::new(
        format!("its sorted calls cannot be read back ({error})"),
        "check the store's disk",
    )
}

/// The fuller of two calls, if the other fits it.
fn agreed(one: Alleles, other: Alleles) -> Option<Alleles> {
    match (one, other) {
        ((half, None), full) | (full, (half, None)) if full.0 == half || full.1 == Some(half) => {
            Some(full)
        }
        _ => (one == other).then_some(one),
    }
}
