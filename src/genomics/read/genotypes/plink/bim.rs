//! The variants of a PLINK set: chromosome, ID, centimorgans, position and two alleles a line.

use std::path::{Path, PathBuf};

use super::{SAME_RUN, UNKNOWN_ALLELE};
use crate::genomics::read::archive::unpack;
use crate::genomics::read::error::quote;
use crate::genomics::read::genotypes::sex_chromosomes::SexChromosome;
use crate::genomics::read::row::is_number;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{MISSING, ReadError, Row, TextOptions, limits};

pub(super) struct Bim {
    path: PathBuf,
    lines: Lines,
}

/// How to read a variant's calls.
pub(super) struct Variant {
    /// Of the `.bim`'s two alleles, among those of the row.
    pub(super) indexes: [u32; 2],
    pub(super) ploidy: Ploidy,
}

/// Why a variant is skipped.
type Reason = &'static str;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ploidy {
    Two,
    OneInMales,
    NoneInFemales,
    One,
}

#[derive(Clone, Copy, PartialEq)]
enum Allele<'a> {
    /// Nobody in the file has a second allele.
    Absent,
    Bases(&'a str),
    /// Such as `<DEL>` or `*`.
    Symbol(&'a str),
    /// An array's `I` or `D`.
    Code(&'a str),
    /// `-`, the side of an indel that has no bases.
    Gap,
}

impl Bim {
    pub(super) fn open(path: &Path, options: &TextOptions) -> Result<Self, ReadError> {
        let lines = unpack::file(path, options).and_then(Lines::new);
        Ok(Self { path: path.to_owned(), lines: lines.map_err(|error| error.within(path))? })
    }

    /// Sets all of `row` but its calls. Returns `None` at the end.
    pub(super) fn read(
        &mut self,
        row: &mut Row,
    ) -> Result<Option<Result<Variant, Reason>>, ReadError> {
        self.read_line(row).map_err(|error| error.within(&self.path))
    }

    fn read_line(&mut self, row: &mut Row) -> Result<Option<Result<Variant, Reason>>, ReadError> {
        while self.lines.advance()? {
            if !lines::is_comment(self.lines.text()) {
                row.line = self.lines.number();
                return parse(self.lines.text(), row).map(Some).map_err(|error| error.at(row.line));
            }
            self.lines.pass_over()?;
        }
        Ok(None)
    }
}

/// The cells of a line, but for the centimorgans, which PLINK 2 may leave out.
fn cells(line: &str) -> Option<[&str; 5]> {
    let mut words = line.split_ascii_whitespace();
    match [(); 7].map(|()| words.next().unwrap_or_default()) {
        [.., "", "", ""] => None,
        [chromosome, id, position, first, second, "", ""]
        | [chromosome, id, _, position, first, second, ""] => {
            Some([chromosome, id, position, first, second])
        }
        _ => None,
    }
}

pub(super) fn is_row(line: &str) -> bool {
    let is_letters = |allele: &str| !matches!(Allele::parse(allele), None | Some(Allele::Absent));
    let is_centimorgans = |cell: &str| cell.parse::<f64>().is_ok();
    line.split_ascii_whitespace().nth(5).is_some()
        && line.split_ascii_whitespace().nth(2).is_some_and(is_centimorgans)
        && cells(line).is_some_and(|[chromosome, _, position, first, second]| {
            chromosome.strip_prefix("chr").unwrap_or(chromosome).len() <= 2
                && is_number(position)
                && (is_letters(first) || is_letters(second))
        })
}

fn parse(line: &str, row: &mut Row) -> Result<Result<Variant, Reason>, ReadError> {
    let Some([chromosome, id, position, first, second]) = cells(line) else {
        let cause = "the line does not have a .bim's six columns, divided by tabs or spaces";
        return Err(ReadError::new(cause, SAME_RUN));
    };
    let Ok(position) = position.parse::<i64>() else {
        return Err(ReadError::new(
            format!("the position {} is not a whole number", quote(position)),
            "use the file that PLINK wrote; R or a spreadsheet may have changed this one",
        ));
    };
    // A .bim of five columns has no number here. This line has lost its last allele.
    if is_number(first) && first.len() > 1 {
        return Err(ReadError::new("the line has only one allele", SAME_RUN));
    }
    limits::check_cell(first)?;
    limits::check_cell(second)?;
    row.set_place(chromosome, position.unsigned_abs())?;
    row.set_markers(id)?;
    // A negative position is PLINK's mark for a variant to leave out.
    if position < 0 {
        return Ok(Err("excluded"));
    }
    if !row.is_reachable() {
        return Ok(Err("no_position_or_marker"));
    }
    let indexes = match Allele::parse(first).zip(Allele::parse(second)) {
        Some((first, second)) => set_alleles(first, second, row),
        None => Err(UNKNOWN_ALLELE),
    };
    Ok(indexes.map(|indexes| Variant { indexes, ploidy: ploidy(chromosome, row) }))
}

fn ploidy(written: &str, row: &Row) -> Ploidy {
    match SexChromosome::of(written, row) {
        Some(SexChromosome::X) => Ploidy::OneInMales,
        Some(SexChromosome::Y) => Ploidy::NoneInFemales,
        None if row.chromosome == "MT" => Ploidy::One,
        None => Ploidy::Two,
    }
}

impl<'a> Allele<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_base = |byte: u8| b"ACGTN".contains(&byte.to_ascii_uppercase());
        match text {
            "0" | "." | "N" => Some(Self::Absent),
            "-" => Some(Self::Gap),
            "I" | "i" | "D" | "d" => Some(Self::Code(text)),
            _ if text.bytes().all(is_base) => Some(Self::Bases(text)),
            _ if text.contains(',') => None,
            _ if text == "*" || text.starts_with('<') => Some(Self::Symbol(text)),
            _ => None,
        }
    }
}

/// Returns the index of each allele. PLINK's second allele is usually the commoner one and says
/// nothing of the reference genome, so it becomes a provisional REF.
fn set_alleles(first: Allele<'_>, second: Allele<'_>, row: &mut Row) -> Result<[u32; 2], Reason> {
    use Allele::{Absent, Bases, Code, Gap, Symbol};
    let (alleles, indexes): (&[&str], _) = match (first, second) {
        (Absent, Absent) => return Err("no_call"),
        (Bases(one), Bases(other)) if one.eq_ignore_ascii_case(other) => (&[one], [0, 0]),
        (Bases(alternate) | Symbol(alternate), Bases(reference)) => {
            (&[reference, alternate], [1, 0])
        }
        (Bases(reference), Symbol(alternate)) => (&[reference, alternate], [0, 1]),
        (Absent, Bases(only)) => (&[only], [MISSING, 0]),
        (Bases(only), Absent) => (&[only], [0, MISSING]),
        // Without the base before it, an indel is only what an array makes of it, with no REF.
        (Code(one), Code(other)) if one != other => (&["", one, other], [1, 2]),
        (Gap, Bases(_)) => (&["", "D", "I"], [1, 2]),
        (Bases(_), Gap) => (&["", "D", "I"], [2, 1]),
        (Absent, Code(only)) => (&["", only], [MISSING, 1]),
        (Code(only), Absent) => (&["", only], [1, MISSING]),
        (Absent, Gap) => (&["", "D"], [MISSING, 1]),
        (Gap, Absent) => (&["", "D"], [1, MISSING]),
        _ => return Err(UNKNOWN_ALLELE),
    };
    row.is_provisional = !alleles[0].is_empty();
    row.alleles = alleles.join(",");
    row.alleles.make_ascii_uppercase();
    Ok(indexes)
}
