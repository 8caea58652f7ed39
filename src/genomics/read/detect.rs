//! Picks the reader for a file from its content.

use super::archive::unpack::Unpacked;
use super::genotypes::array::{ArrayReader, Layout};
use super::genotypes::bcf::{self, BcfReader};
use super::genotypes::complete_genomics::{self, VariationsReader};
use super::genotypes::illumina::{self, ReportReader};
use super::genotypes::plink;
use super::genotypes::vcf::{self, VcfReader};
use super::table::matrix;
use super::text::foreign;
use super::text::lines::{self, Line, Lines};
use super::{Format, GenotypeReader, Genotypes, Input, ReadError, ReadOptions, TableReader};

pub(super) fn open(
    name: &str,
    mut content: Unpacked,
    options: &ReadOptions,
) -> Result<Input, ReadError> {
    let genotypes = |reader| Ok(Input::Genotypes(GenotypeReader(reader)));

    if bcf::is_bcf(content.source.peek(4)?) {
        require_vcf(options)?;
        return genotypes(Genotypes::Bcf(Box::new(BcfReader::new(content, options)?)));
    }
    let mut lines = Lines::new(content)?;
    let head = lines.head()?;
    foreign::check_markup(head.first().map_or("", |line| &line.text))?;
    if vcf::is_vcf(&head) || options.format == Some(Format::Vcf) {
        require_vcf(options)?;
        return genotypes(Genotypes::Vcf(Box::new(VcfReader::new(lines, options)?)));
    }
    if !matches!(options.format, Some(Format::Table | Format::PlainCsv)) {
        if complete_genomics::is_variations(&head) {
            let reader = VariationsReader::new(lines, options)?;
            return genotypes(Genotypes::CompleteGenomics(Box::new(reader)));
        }
        if let Some((line, columns)) = illumina::find(&head)? {
            return Ok(Input::Report(Box::new(ReportReader::new(lines, line, columns)?)));
        }
        plink::check_text(&head)?;
        let layout = Layout::find(&head, options.format == Some(Format::Array));
        if options.format.is_none()
            && layout.as_ref().is_none_or(|layout| layout.header_line.is_none())
        {
            illumina::check_other_layout(&head)?;
            matrix::check_rows(&head)?;
        }
        if let Some(layout) = layout {
            return genotypes(Genotypes::Array(Box::new(ArrayReader::new(lines, layout))));
        }
        foreign::check_text(&head)?;
    }
    if head.iter().all(|Line { text, .. }| holds_no_data(text)) {
        return Err(explain_empty(lines)?);
    }
    if options.format == Some(Format::Array) {
        return Err(ReadError::new(
            "no line has the header or the shape of an array file",
            advice!(
                "give it the columns rsid, chromosome, position and genotype, or leave out {FORMAT}"
            ),
        ));
    }
    TableReader::new(name, lines, options).map(Input::Table)
}

fn require_vcf(options: &ReadOptions) -> Result<(), ReadError> {
    match options.format {
        None | Some(Format::Vcf) => Ok(()),
        Some(_) => Err(ReadError::new(
            advice!("this is a VCF or BCF, but {FORMAT} says otherwise"),
            advice!("leave out {FORMAT}"),
        )),
    }
}

fn holds_no_data(line: &str) -> bool {
    lines::is_comment(line) || lines::is_empty_row(line)
}

fn explain_empty(mut lines: Lines) -> Result<ReadError, ReadError> {
    let mut cause = "the file is empty";
    while lines.advance()? {
        if !holds_no_data(lines.text()) {
            let cause = "too many blank or comment lines come before the data";
            return Ok(ReadError::new(cause, "remove them").at(lines.number()));
        }
        cause = "the file has only comments and empty rows";
        lines.pass_over()?;
    }
    Ok(ReadError::new(cause, "check that the export or download finished"))
}
