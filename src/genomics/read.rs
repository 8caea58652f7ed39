//! Reads genotype files and trait tables, whatever their packaging and encoding.
//!
//! Bytes pass through [`unpack`] (compression), [`decode`] (UTF-16) and [`lines`] (line ends and
//! code page) to the reader that [`detect`] picks by content. No participant's data is written to disk.

pub(crate) mod archive;
mod detect;
mod error;
mod file_name;
mod findings;
pub(crate) mod genome;
pub(crate) mod genotypes;
mod limits;
pub(crate) mod lists;
pub(crate) mod row;
mod table;
#[cfg(test)]
mod tests;
pub(crate) mod text;
mod vote;

use std::{io::Read, path::Path};

use crate::disk::sort::Sorter;
use crate::error::Error;
pub(crate) use error::ReadError;
pub(crate) use file_name::{file_stem, is_companion, pgp_id};
pub(crate) use findings::{Findings, Skipped};
pub(crate) use genome::fasta::Reference;
use genotypes::array::ArrayReader;
use genotypes::bcf::BcfReader;
use genotypes::complete_genomics::VariationsReader;
pub(crate) use genotypes::illumina::ReportReader;
use genotypes::illumina::SnpRows;
use genotypes::plink::PlinkReader;
pub(crate) use genotypes::plink::{Fam, Fileset};
use genotypes::vcf::VcfReader;
pub(crate) use genotypes::vcf::info::{ARRAY_KEY, CALL_SET_KEY, PARTS_KEY};
pub(crate) use row::{CODED_CALLS, MISSING, Row, RowStatus};
pub(crate) use table::{Split, TableReader, is_missing as is_missing_value};
pub use text::decode::TextEncoding;
pub(crate) use vote::chromosome_length;

/// A kind of input file, for the rare file whose content does not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// One person's export from a genotyping array, such as 23andMe's.
    Array,
    /// VCF or BCF.
    Vcf,
    /// A table of traits, or a survey of the Personal Genome Project.
    Table,
    /// A table of traits that a program wrote, about whose layout nothing is guessed. It has commas,
    /// its header on the first line, and a column that is named for IDs.
    PlainCsv,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct ReadOptions {
    pub(crate) format: Option<Format>,
    pub(crate) id_column: Option<String>,
    pub(crate) keep_filtered: bool,
    pub(crate) min_gq: Option<u32>,
    pub(crate) min_dp: Option<u32>,
    pub(crate) reference: Option<std::sync::Arc<Reference>>,
    pub(crate) split: Vec<Split>,
    pub(crate) text: TextOptions,
}

/// How to get at the text of a data file or a list.
#[derive(Clone, Debug, Default)]
pub(crate) struct TextOptions {
    /// The name or number of a workbook's sheet.
    pub(crate) sheet: Option<String>,
    /// Whether a workbook without that sheet is read as if none had been named.
    pub(crate) sheet_may_be_absent: bool,
    pub(crate) encoding: Option<TextEncoding>,
}

/// An open file, read as far as its header.
pub(crate) enum Input {
    Genotypes(GenotypeReader),
    /// An Illumina Final Report, whose calls come person by person.
    Report(Box<ReportReader>),
    Table(TableReader),
    /// The `.fam` of a PLINK set.
    Fam(Fam),
}

pub(crate) fn open_path(path: &Path, options: &ReadOptions) -> Result<Input, ReadError> {
    if let Some(fileset) = Fileset::of(path).filter(|_| options.format.is_none()) {
        if path == fileset.fam {
            return Fam::read(path, &options.text).map(Input::Fam);
        }
        let reader = PlinkReader::open(&fileset, &options.text)?;
        return Ok(Input::Genotypes(GenotypeReader(Genotypes::Plink(Box::new(reader)))));
    }
    detect::open(&path.to_string_lossy(), archive::unpack::file(path, &options.text)?, options)
}

/// Opens input that can be read only once. `name` serves only to name a survey.
pub(crate) fn open_stream(
    name: &str,
    stream: Box<dyn Read + Send>,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    detect::open(name, archive::unpack::stream(stream, &options.text)?, options)
}

/// Yields the rows of a file of genotypes in the file's order.
pub(crate) struct GenotypeReader(Genotypes);

enum Genotypes {
    Array(Box<ArrayReader>),
    Vcf(Box<VcfReader>),
    Bcf(Box<BcfReader>),
    Plink(Box<PlinkReader>),
    CompleteGenomics(Box<VariationsReader>),
    Report(Box<SnpRows>),
}

impl GenotypeReader {
    /// Reads a whole report into `sorter`, and calls `on_row` after each of its rows.
    pub(crate) fn of_report<E: From<ReadError> + From<Error>>(
        report: ReportReader,
        sorter: Sorter,
        on_row: impl FnMut() -> Result<(), E>,
    ) -> Result<Self, E> {
        Ok(Self(Genotypes::Report(Box::new(SnpRows::of(report, sorter, on_row)?))))
    }

    /// The samples' names. An array file names nobody, and its one person is sample 0.
    pub(crate) fn samples(&self) -> Option<&[String]> {
        match &self.0 {
            Genotypes::Array(_) => None,
            Genotypes::Vcf(reader) => Some(reader.samples()),
            Genotypes::Bcf(reader) => Some(reader.samples()),
            Genotypes::Plink(reader) => Some(reader.samples()),
            Genotypes::CompleteGenomics(reader) => reader.samples(),
            Genotypes::Report(reader) => reader.samples(),
        }
    }

    /// Whether its rows come from an array and so have no REF.
    pub(crate) fn is_array(&self) -> bool {
        matches!(self.0, Genotypes::Array(_) | Genotypes::Report(_))
    }

    /// Lets rows come with [`Row::codes`], which is several times quicker where a file has them.
    pub(crate) fn keep_codes(&mut self) {
        if let Genotypes::Plink(reader) = &mut self.0 {
            reader.keeps_codes = true;
        }
    }

    /// `None` for a kind of file that cannot say where someone equals the reference.
    pub(crate) fn spans(&mut self) -> Option<&mut row::spans::Spans> {
        match &mut self.0 {
            Genotypes::Vcf(reader) => Some(&mut reader.judge.blocks.spans),
            Genotypes::Bcf(reader) => Some(&mut reader.judge.blocks.spans),
            Genotypes::CompleteGenomics(reader) => Some(&mut reader.spans),
            Genotypes::Array(_) | Genotypes::Plink(_) | Genotypes::Report(_) => None,
        }
    }

    /// Overwrites `row` with the next row, or returns false at the end.
    pub(crate) fn read(&mut self, row: &mut Row) -> Result<bool, ReadError> {
        let has_row = match &mut self.0 {
            Genotypes::Array(reader) => reader.read(row),
            Genotypes::Vcf(reader) => reader.read(row),
            Genotypes::Bcf(reader) => reader.read(row),
            Genotypes::Plink(reader) => reader.read(row),
            Genotypes::Report(reader) => reader.read(row),
            Genotypes::CompleteGenomics(reader) => reader.read(row),
        }?;
        if has_row && self.is_array() {
            row.halve_haploid_calls();
        }
        Ok(has_row)
    }

    /// Reports on the rows read. Fails, with the reason, if there were none.
    pub(crate) fn finish(self) -> Result<Findings, ReadError> {
        match self.0 {
            Genotypes::Array(reader) => reader.finish(),
            Genotypes::Vcf(reader) => reader.finish(),
            Genotypes::Bcf(reader) => reader.finish(),
            Genotypes::Plink(reader) => reader.finish(),
            Genotypes::Report(reader) => Ok(reader.finish()),
            Genotypes::CompleteGenomics(reader) => reader.finish(),
        }
    }
}
