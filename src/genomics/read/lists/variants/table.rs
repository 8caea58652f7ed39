//! A table as a list of variants, with `CHROM-POS-REF-ALT` in one column or in four.

use super::ListedRow;
use crate::genomics::read::ReadError;
use crate::genomics::read::error::quote;
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::dialect::Dialect;
use crate::genomics::read::text::lines::{self, Line, Lines};

/// What a header may call the four columns, in lower case and without punctuation. An earlier
/// name wins: ClinVar's summary has the columns twice, and once as a VCF has them.
const NAMES: [&[&str]; 4] = [
    &["chrom", "chr", "chromosome", "contig", "seqnames"],
    &["positionvcf", "pos", "position", "bp", "start"],
    &["referenceallelevcf", "ref", "reference", "refallele", "referenceallele"],
    &["alternateallelevcf", "alt", "alternate", "alternative", "altallele", "alternateallele"],
];

/// What may stand between the four parts, as in `1-100-A-G`, `1:100:A>G` and `1_100_A/G`.
const JOINERS: [char; 6] = ['-', ':', '_', '/', '>', ' '];

const REMEDY: &str = "give a VCF, or a table with variants such as 1-949422-G-A or with the columns \
                      chrom, pos, ref and alt";

pub(super) struct Layout {
    /// The number of the first line after the header.
    pub(super) first_line: u64,
    separator: u8,
    place: Place,
    /// The column that gives the last base of a symbolic allele.
    end: Option<usize>,
    /// The columns that are annotations.
    others: Vec<usize>,
}

#[derive(Clone, Copy)]
enum Place {
    One(usize),
    Four([usize; 4]),
}

impl Layout {
    /// Also returns the names of the other columns, if they are to be kept.
    pub(super) fn find(
        head: &[Line],
        keeps_others: bool,
    ) -> Result<(Self, Vec<String>), ReadError> {
        let is_filled = |line: &&Line| {
            !lines::is_empty_row(&line.text) && lines::declared_separator(&line.text).is_none()
        };
        let filled: Vec<_> = head.iter().filter(is_filled).collect();
        let Some(first) = filled.iter().position(|line| !lines::is_comment(&line.text)) else {
            return Err(ReadError::new("the file names no variant", REMEDY));
        };
        let text = &filled[first].text;
        let separator = separator_of(text);
        let cells = cells_of(text, separator);
        let mut first_line = filled[first].number;
        let mut header = Vec::new();
        let mut place = Place::in_row(&cells);
        if place.is_none() {
            first_line += 1;
            let next = filled.get(first + 1).map(|line| cells_of(&line.text, separator));
            // A faulty first row must not pass for a header.
            place = next.and_then(|next| Place::in_row(&next)).filter(|it| it.is_titled(&cells));
            header.clone_from(&cells);
        } else if let Some(above) = first.checked_sub(1) {
            let above = cells_of(filled[above].text.trim_start_matches('#'), separator);
            header = if above.len() == cells.len() { above } else { Vec::new() };
        }
        let Some(place) = Place::in_header(&header).or(place) else {
            let cause = format!("{} is neither a variant nor a header of variants", quote(text));
            return Err(ReadError::new(cause, REMEDY).at(filled[first].number));
        };

        let is_other = |column: &usize| keeps_others && !place.columns().contains(column);
        let others: Vec<_> = (0..cells.len()).filter(is_other).collect();
        let name = |&column: &usize| match header.get(column) {
            Some(name) if !name.is_empty() => (*name).to_owned(),
            _ => format!("column{}", column + 1),
        };
        let names = others.iter().map(name).collect();
        let end = header.iter().position(|name| name.eq_ignore_ascii_case("end"));
        Ok((Self { first_line, separator, place, end, others }, names))
    }

    pub(super) fn read_row(&self, lines: &mut Lines, row: &mut ListedRow) -> Result<(), ReadError> {
        let cells: Vec<String> = match self.separator {
            b' ' => cells_of(lines.text(), b' ').into_iter().map(Into::into).collect(),
            separator => Cells::read(lines, separator)?.cells,
        };
        let cell = |column: usize| cells.get(column).map_or("", String::as_str);
        let mut end = self.end.and_then(|column| cell(column).parse().ok());
        match self.place {
            Place::Four(columns) => row.set(columns.map(cell))?,
            Place::One(column) => {
                let (parts, own_end) = split_variant(cell(column)).ok_or_else(|| {
                    let cause = format!("{} is not a variant", quote(cell(column)));
                    ReadError::new(cause, "write it as CHROM-POS-REF-ALT, as in 1-949422-G-A")
                })?;
                row.set(parts)?;
                end = own_end.or(end);
            }
        }
        row.ends.clear();
        row.ends.resize(row.alternates.split(',').count(), end);
        row.cells = self.others.iter().map(|&column| cell(column).to_owned()).collect();
        Ok(())
    }
}

impl Place {
    fn in_header(cells: &[&str]) -> Option<Self> {
        let plain =
            |cell: &&str| cell.replace(|one: char| !one.is_alphanumeric(), "").to_lowercase();
        let cells: Vec<_> = cells.iter().map(plain).collect();
        let find =
            |names: &[&str]| names.iter().find_map(|name| cells.iter().position(|it| it == name));
        Some(Self::Four([find(NAMES[0])?, find(NAMES[1])?, find(NAMES[2])?, find(NAMES[3])?]))
    }

    fn in_row(cells: &[&str]) -> Option<Self> {
        let is_variant = |parts: [&str; 4]| ListedRow::default().set(parts).is_ok();
        let is_whole =
            |cell: &&str| split_variant(cell).is_some_and(|(parts, _)| is_variant(parts));
        if let Some(column) = cells.iter().position(is_whole) {
            return Some(Self::One(column));
        }
        // The second has an ID after the position, as a VCF has.
        let fits = |columns: &[usize; 4]| {
            let parts = columns.map(|column| cells.get(column).copied().unwrap_or_default());
            is_variant(parts) && parts[2].bytes().all(|base| b"ACGTNacgtn".contains(&base))
        };
        [[0, 1, 2, 3], [0, 1, 3, 4]].into_iter().find(fits).map(Self::Four)
    }

    /// Whether these cells can be the names of its columns.
    fn is_titled(self, cells: &[&str]) -> bool {
        let column = match self {
            Self::One(column) | Self::Four([_, column, ..]) => column,
        };
        let starts_with_digit = |part: &str| part.starts_with(|first: char| first.is_ascii_digit());
        cells.get(column).is_some_and(|cell| !cell.split(JOINERS).any(starts_with_digit))
    }

    fn columns(&self) -> &[usize] {
        match self {
            Self::One(column) => std::slice::from_ref(column),
            Self::Four(columns) => columns,
        }
    }
}

/// In `1-100-G-A,T` the comma stands between two ALTs, and not between two columns.
fn separator_of(line: &str) -> u8 {
    let is_bases = |text: &str| text.bytes().all(|base| b"ACGTNacgtn,*".contains(&base));
    let words = cells_of(line, b' ');
    let commas_join_alternates = Place::in_row(&words).is_some()
        && words
            .iter()
            .filter_map(|word| word.split_once(','))
            .all(|(_, rest)| !rest.is_empty() && is_bases(rest));
    let separators: &[u8] = if commas_join_alternates { b"\t;" } else { b"\t,;" };
    separators.iter().find(|one| line.as_bytes().contains(one)).map_or(b' ', |one| *one)
}

fn cells_of(line: &str, separator: u8) -> Vec<&str> {
    Dialect::quoted(separator).ranges(line).map(|range| &line[range]).collect()
}

/// The four parts, and the end that may follow a symbolic allele, as in `1:500:A:<DEL>:900`.
fn split_variant(text: &str) -> Option<([&str; 4], Option<u64>)> {
    let (rest, alternate, end) = match text.find('<').zip(text.rfind('>')) {
        Some((open, close)) if open < close => {
            let end = text[close + 1..].trim_start_matches(JOINERS).parse().ok();
            (text[..open].strip_suffix(JOINERS)?, &text[open..=close], end)
        }
        _ => text.rsplit_once(JOINERS).map(|(rest, alternate)| (rest, alternate, None))?,
    };
    let (rest, reference) = rest.rsplit_once(JOINERS)?;
    let (chromosome, position) = rest.rsplit_once(JOINERS)?;
    Some(([chromosome, position, reference, alternate], end))
}
