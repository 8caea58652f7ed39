//! Lists of variants: a VCF, with samples or without, or a table. They are read a row at a time.

mod table;
mod vcf;

use std::path::Path;

use crate::genomics::model::build::Build;
use crate::genomics::model::{allele, names};
use crate::genomics::read::error::quote;
use crate::genomics::read::row::without_zero_fraction;
use crate::genomics::read::text::foreign;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{ReadError, TextOptions, limits};

/// No chromosome is longer.
pub(crate) const POSITION_BITS: u32 = 40;

pub(crate) struct VariantReader {
    lines: Lines,
    form: Form,
    /// The names of the annotations that each row gives.
    pub(crate) columns: Vec<String>,
    /// As far as a header tells.
    pub(crate) build: Build,
    pub(crate) row: ListedRow,
}

enum Form {
    Vcf(vcf::Header),
    Table(table::Layout),
}

#[derive(Default)]
pub(crate) struct ListedRow {
    /// Canonical.
    pub(crate) chromosome: String,
    pub(crate) position: u64,
    /// In upper case.
    pub(crate) reference: String,
    /// In upper case, and joined by commas.
    pub(crate) alternates: String,
    /// For each ALT that is symbolic, its last base, if the row gives it. It may be shorter than they.
    pub(crate) ends: Vec<Option<u64>>,
    /// The chromosome as the row spells it.
    contig: String,
    /// A table's other columns.
    cells: Vec<String>,
}

impl VariantReader {
    /// With `info`, rows have annotations: these INFO keys of a VCF, or a table's other columns.
    pub(crate) fn open(path: &Path, info: Option<&[String]>) -> Result<Self, ReadError> {
        let mut lines = super::open(path, &TextOptions::default())?;
        let head = lines.head().map_err(|error| ReadError {
            remedy: "give a table or a VCF; `bcftools view -G` turns a BCF into one".into(),
            ..error
        })?;
        foreign::check_markup(head.first().map_or("", |line| &line.text))?;
        let row = ListedRow::default();
        if vcf::is_vcf(&head) {
            let columns = info.unwrap_or_default().to_vec();
            let (header, build) = vcf::Header::read(&mut lines, &columns)?;
            return Ok(Self { lines, form: Form::Vcf(header), columns, build, row });
        }
        if info.is_some_and(|keys| !keys.is_empty()) {
            let remedy = advice!("leave out {INFO_KEYS}; a table's other columns are all printed");
            return Err(ReadError::new("this is a table, and has no INFO", remedy));
        }
        let (layout, columns) = table::Layout::find(&head, info.is_some())?;
        Ok(Self { lines, form: Form::Table(layout), columns, build: Build::Unknown, row })
    }

    /// Moves to the next row, or returns false at the end.
    pub(crate) fn advance(&mut self) -> Result<bool, ReadError> {
        while self.lines.advance()? {
            let line = self.lines.number();
            let text = self.lines.text();
            let is_header = matches!(&self.form, Form::Table(layout) if line < layout.first_line);
            if is_header || lines::is_comment(text) || lines::is_empty_row(text) {
                self.lines.pass_over()?;
                continue;
            }
            let outcome = match &self.form {
                Form::Vcf(header) => header.read_row(text, &mut self.row),
                Form::Table(layout) => layout.read_row(&mut self.lines, &mut self.row),
            };
            return outcome.map(|()| true).map_err(|error| error.at(line));
        }
        Ok(false)
    }

    /// Appends the annotations of the row's `nth` ALT, each after a tab. A missing one is empty.
    pub(crate) fn annotate(&self, nth: usize, out: &mut String) {
        match &self.form {
            Form::Vcf(header) => header.annotate(self.lines.text(), nth, out),
            Form::Table(_) => {
                for cell in &self.row.cells {
                    out.push('\t');
                    out.extend(cell.chars().map(|one| if one == '\t' { ' ' } else { one }));
                }
            }
        }
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        self.lines.warnings()
    }
}

impl ListedRow {
    /// Takes the chromosome, the position, REF and the ALTs.
    fn set(
        &mut self,
        [contig, position, reference, alternates]: [&str; 4],
    ) -> Result<(), ReadError> {
        if contig != self.contig {
            if contig.len() > limits::ID_BYTES {
                return Err(limits::too_many("bytes in a chromosome's name", limits::ID_BYTES));
            }
            contig.clone_into(&mut self.contig);
            self.chromosome = names::chromosome(without_zero_fraction(contig)).into_owned();
        }
        let number = position.parse().or_else(|_| without_zero_fraction(position).parse());
        self.position =
            number.ok().filter(|at: &u64| at >> POSITION_BITS == 0).ok_or_else(|| {
                let cause = format!("{} is not a position", quote(position));
                ReadError::new(cause, "write each position as a whole number, counted from 1")
            })?;
        if !is_letters(reference) || !split_short(alternates, b',').all(is_alternate) {
            return Err(ReadError::new(
                format!("{} and {} are no REF and ALT", quote(reference), quote(alternates)),
                "write alleles as a VCF does, where an indel has the base before it",
            ));
        }
        for (own, given) in [(&mut self.reference, reference), (&mut self.alternates, alternates)] {
            limits::check_cell(given)?;
            given.clone_into(own);
            own.make_ascii_uppercase();
        }
        Ok(())
    }
}

/// As `str::split`, which starts a search of memory for each cell. That costs more than cells of a few
/// bytes are worth, in a list of millions of rows.
pub(crate) fn split_short(text: &str, separator: u8) -> impl Iterator<Item = &str> {
    let mut start = 0;
    text.as_bytes().split(move |&byte| byte == separator).map(move |cell| {
        let range = start..start + cell.len();
        start = range.end + 1;
        &text[range]
    })
}

fn is_letters(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphabetic())
}

fn is_alternate(text: &str) -> bool {
    is_letters(text) || text == "*" || allele::is_symbolic(text) && !text.contains('\t')
}
