//! A table's header: its fields, and its column of IDs.

use super::guess::{Guess, SEPARATORS};
use super::names::{self, column_name, is_id_name};
use super::{CONSENT, is_missing, matrix};
use crate::genomics::model::names::{Spelt, fold};
use crate::genomics::read::error::{quote, quote_some};
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{Findings, Format, ReadError, ReadOptions, limits};

pub(super) struct Header {
    pub(super) separator: u8,
    /// Folded. Empty for a column without a name.
    pub(super) names: Vec<String>,
    /// The field of each column that is one.
    pub(super) fields: Vec<Option<Spelt>>,
    pub(super) id: usize,
    /// The number of columns up to the last one with a name.
    pub(super) width: usize,
    /// The number of columns at the start that hold the row names of R or pandas.
    pub(super) row_labels: usize,
    /// The line of a row of units under the header.
    pub(super) units_line: Option<u64>,
    /// Whether this is one of PLINK's tables, in which `-9` is a missing value.
    pub(super) is_plink: bool,
    /// Whether it is an Oxford `.sample` file.
    pub(super) is_oxford: bool,
}

impl Header {
    /// Reads up to and including the header.
    pub(super) fn read(
        lines: &mut Lines,
        options: &ReadOptions,
        findings: &mut Findings,
    ) -> Result<Self, ReadError> {
        let wanted = options.id_column.as_deref().map(column_name);
        if options.format == Some(Format::PlainCsv) {
            return Self::read_plain(lines, wanted, findings);
        }
        let is_id = |cell: &str| {
            is_id_name(cell) || cell == "ID_2" || wanted.as_deref() == Some(&column_name(cell))
        };
        let guess = Guess::best(lines, &is_id)?;

        while lines.advance()?
            && guess.as_ref().is_some_and(|guess| lines.number() < guess.rows[0].line)
        {
            let text = lines.text();
            if !(lines::is_comment(text)
                || lines::is_empty_row(text)
                || lines::declared_separator(text).is_some())
            {
                findings.skipped.note("title_row", lines.number());
            }
        }
        let Some(guess) = guess else {
            return Err(explain_no_table(lines));
        };
        let (row, names) = Self::read_row(lines, guess.separator, guess.has_row_names)?;
        if options.format != Some(Format::Table) {
            matrix::check_columns(&names, findings).map_err(|error| error.at(row.line))?;
            if wanted.is_none() {
                guess.check_is_table(&names)?;
            }
        }

        let is_label = |&column: &usize| {
            guess.holds_row_numbers(column, &names[column])
                || column == 0 && guess.has_row_names && guess.names_id
        };
        let row_labels = (0..names.len() - 1).take_while(is_label).count();
        let types_line = oxford_types_line(&guess, &names);
        let id = match wanted {
            Some(wanted) => named_column(&row, &names, &wanted)?,
            // The first of two is the family's.
            None if types_line.is_some() => usize::from(names[1] == "id_2"),
            None => id_column(&guess, &names, row_labels, findings),
        };
        if guess.has_row_names && id > 0 {
            findings.warn(
                "every row has one cell more than the header; \
                 the first was taken for a row name, as R writes it, and was not loaded",
            );
        }
        if guess.may_hide_row_names() {
            findings.warn(
                "every row starts with its number and ends in an extra separator; if the numbers \
                 are R's row names, the columns are shifted, so write it with `row.names = FALSE`",
            );
        }
        let units_line = types_line.or_else(|| units_line(&guess.rows[1..], id));
        let is_oxford = types_line.is_some();
        Ok(Self {
            units_line,
            is_oxford,
            ..Self::new(&row, names, guess.separator, id, row_labels)?
        })
    }

    fn read_plain(
        lines: &mut Lines,
        wanted: Option<String>,
        findings: &mut Findings,
    ) -> Result<Self, ReadError> {
        lines.advance()?;
        let (row, names) = Self::read_row(lines, b',', false)?;
        let id = match (wanted, &names::id_columns(&names)[..]) {
            (Some(wanted), _) => named_column(&row, &names, &wanted)?,
            (None, []) => {
                let cause = "no column has a usual name for IDs, such as `id`";
                return Err(ReadError::new(cause, name_a_column(&row)).at(row.line));
            }
            (None, &[id]) => id,
            (None, &[id, ..]) => {
                findings.warnings.push(advice!(
                    "several columns could hold the IDs; {} was taken, unless {ID_COLUMN} names another",
                    quote(row.get(id))
                ));
                id
            }
        };
        Self::new(&row, names, b',', id, 0)
    }

    fn new(
        row: &Cells,
        names: Vec<String>,
        separator: u8,
        id: usize,
        row_labels: usize,
    ) -> Result<Self, ReadError> {
        if names.iter().filter(|name| *name == CONSENT).count() > 1 {
            return Err(ReadError::new("several columns are named `consent`", "keep one of them")
                .at(row.line));
        }
        let is_field =
            |index: usize| index != id && index >= row_labels && !names[index].is_empty();
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        Ok(Self {
            separator,
            fields: (0..names.len())
                .map(|at| is_field(at).then(|| field(row.get(at), &names[at])))
                .collect(),
            id,
            width: row.filled(),
            row_labels,
            units_line: None,
            is_oxford: false,
            is_plink: has("iid") && (has("fid") || separator.is_ascii_whitespace()),
            names,
        })
    }

    /// Reads the header, at which `lines` stands. Returns its cells, and their folded names.
    pub(super) fn read_row(
        lines: &mut Lines,
        separator: u8,
        has_row_names: bool,
    ) -> Result<(Cells, Vec<String>), ReadError> {
        let mut row = Cells::read(lines, separator)?;
        if row.cells.iter().map(String::len).sum::<usize>() > limits::CELL_BYTES {
            return Err(limits::too_long("the header", limits::CELL_BYTES).at(row.line));
        }
        if has_row_names {
            row.cells.insert(0, String::new());
        }
        let mut names: Vec<_> = row.cells.iter().map(|cell| fold(super::unguarded(cell))).collect();
        names[0] = column_name(row.get(0));
        Ok((row, names))
    }
}

/// The field of a header's cell, which has this folded name.
fn field(cell: &str, name: &str) -> Spelt {
    let typed = [super::unguarded(cell), cell.strip_prefix('#').unwrap_or(cell)];
    let spelt = typed.into_iter().map(Spelt::new).find(|field| field.folded == name);
    spelt.unwrap_or_else(|| Spelt::new(name))
}

/// Tables that were joined have their header again further down.
pub(super) fn repeats(names: &[String], row: &Cells) -> bool {
    let is_same = |(cell, name): (&String, &String)| {
        cell.len() <= 4 * name.len() + 1 && column_name(cell) == *name
    };
    names.iter().rposition(|name| !name.is_empty()).is_some_and(|last| row.filled() == last + 1)
        && row.cells.iter().zip(names).all(is_same)
}

fn explain_no_table(lines: &mut Lines) -> ReadError {
    // A broken row or a limit that was passed is the better explanation.
    let separator =
        SEPARATORS.iter().rfind(|&&separator| lines.text().contains(char::from(separator)));
    if !lines::is_comment(lines.text())
        && let Err(error) = Cells::read(lines, separator.copied().unwrap_or(b','))
    {
        return error;
    }
    ReadError::new(
        "this is no array file or VCF, and no table of two or more columns",
        "a table needs a header, a column of IDs, and commas, tabs or semicolons between columns",
    )
}

fn named_column(header: &Cells, names: &[String], wanted: &str) -> Result<usize, ReadError> {
    names.iter().position(|name| name == wanted).ok_or_else(|| {
        ReadError::new(format!("no column is named {}", quote(wanted)), name_a_column(header))
            .at(header.line)
    })
}

fn name_a_column(header: &Cells) -> String {
    advice!("give {ID_COLUMN} one of {}", quote_some(header.values()))
}

fn id_column(guess: &Guess, names: &[String], row_labels: usize, findings: &mut Findings) -> usize {
    let first_may_be_id = [" id", "_id"].iter().any(|end| names[row_labels].ends_with(end));
    let (id, doubt) = match names::id_columns(names)[..] {
        [id] if id == row_labels || !first_may_be_id => return id,
        [id, ..] => (id, "several columns could hold the IDs"),
        [] => {
            let is_used = |&index: &usize| guess.rows.iter().any(|row| !row.get(index).is_empty());
            let first_used = (row_labels..names.len()).find(is_used);
            (first_used.unwrap_or(row_labels), "no column has a usual name for IDs")
        }
    };
    let header = &guess.rows[0];
    findings.warnings.push(advice!(
        "{doubt}; line {} was taken as the header, and its column {} ({}) as the IDs, unless {ID_COLUMN} names another",
        header.line,
        id + 1,
        quote(header.get(id)),
    ));
    id
}

/// An Oxford `.sample` file gives each column's type under its header: 0 for the IDs, and D, C, P
/// or B for a trait.
fn oxford_types_line(guess: &Guess, names: &[String]) -> Option<u64> {
    let types = guess.rows.get(1)?;
    let is_known = names.iter().any(|name| name == "id_2" || name == "missing");
    let is_oxford = matches!(names, [first, _, ..] if first == "id" || first == "id_1")
        && (is_known || guess.separator == b' ')
        && types.get(0) == "0"
        && types.cells.iter().all(|code| matches!(code.as_str(), "0" | "D" | "C" | "P" | "B"));
    is_oxford.then_some(types.line)
}

/// A first row is one of units or descriptions if it names nobody, and has words above a column of
/// numbers.
fn units_line(rows: &[Cells], id: usize) -> Option<u64> {
    let (first, below) = rows.split_first()?;
    let cell = fold(first.get(id));
    let label = cell.trim_matches(['(', ')', '[', ']', '-', '–', ':', ' ']);
    let has_digit = |text: &str| text.contains(|next: char| next.is_ascii_digit());
    let is_unlike_the_ids = below.len() > 1 && below.iter().all(|row| has_digit(row.get(id)));
    let names_nobody = label.is_empty()
        || is_id_name(label)
        || !has_digit(label) && (cell.starts_with(['(', '[']) || is_unlike_the_ids);
    let is_numeric = |cell: &str| {
        has_digit(cell)
            && cell.bytes().all(|byte| byte.is_ascii_digit() || b".,+-/: eE%".contains(&byte))
    };
    let heads_numbers = |column: usize| {
        let mut values =
            below.iter().map(|row| row.get(column)).filter(|cell| !is_missing(&fold(cell)));
        !is_missing(&fold(first.get(column)))
            && values.next().is_some_and(is_numeric)
            && values.all(is_numeric)
    };
    let mut columns = (0..first.filled()).filter(|&column| column != id);
    let is_units = !first.values().any(is_numeric)
        && (matches!(label, "unit" | "units") || names_nobody && columns.any(heads_numbers));
    is_units.then_some(first.line)
}
