//! Finds a table's separator, and its header under any titles, from the start of the file.

use super::names::{is_id_name, is_row_label};
use crate::genomics::read::ReadError;
use crate::genomics::read::row::{is_number, is_rsid};
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines::{self, Lines};

/// From the last resort to the first choice. A space means any run of them.
pub(super) const SEPARATORS: &[u8] = b" |,;\t";
const SAMPLED_ROWS: usize = 50;
const TITLE_ROWS: usize = 10;

/// The start of the file as one separator divides it.
pub(super) struct Guess {
    pub(super) separator: u8,
    /// The header, and the rows after it.
    pub(super) rows: Vec<Cells>,
    titles: usize,
    pub(super) names_id: bool,
    /// Whether the file's header lacks a cell for the first column, as R's `write.table` leaves
    /// it. The header in `rows` has gained an empty one.
    pub(super) has_row_names: bool,
}

impl Guess {
    pub(super) fn best(
        lines: &mut Lines,
        is_id: &dyn Fn(&str) -> bool,
    ) -> Result<Option<Self>, ReadError> {
        let declared = match lines.head()?.first() {
            _ if lines.is_sheet() => Some(b'\t'),
            first => first.and_then(|line| lines::declared_separator(&line.text)),
        };
        let mut guesses = Vec::new();
        for &separator in declared.as_ref().map_or(SEPARATORS, std::slice::from_ref) {
            guesses.extend(Self::new(sample(lines.preview()?, separator)?, separator, is_id));
        }

        guesses.retain(|guess| guess.separator != b' ' || guess.is_beyond_doubt());
        Ok(guesses.into_iter().max_by_key(|guess| {
            let fitting = guess.rows.len() - guess.misfits();
            (guess.names_id, guess.separator != b' ', fitting, guess.rows[0].filled())
        }))
    }

    fn new(mut rows: Vec<Cells>, separator: u8, is_id: &dyn Fn(&str) -> bool) -> Option<Self> {
        let is_comment = |row: &Cells| row.get(0).starts_with('#');
        let names_id = |row: &Cells| row.filled() > 1 && row.values().any(is_id);
        // Of the comments only the last can be the header, and only if it has a header's shape.
        let mut comments = rows.iter().take_while(|row| is_comment(row)).count();
        if let [.., last, next] = rows.get(..=comments).unwrap_or_default()
            && last.filled() >= next.filled().max(2)
            && !next.values().any(is_id)
            && (names_id(last) || !last.get(0)[1..].starts_with([' ', '#']))
        {
            comments -= 1;
        }
        rows.drain(..comments);

        let is_wide =
            |row: &Cells| row.values().count() > 1 || row.filled() == 2 && row.cells.len() == 2;
        let first_wide = rows.iter().take(TITLE_ROWS + 1).position(is_wide)?;
        // A title can hold separators, but a value such as `sample` must not pass for a header.
        let outranks_first = |row: &Cells| {
            is_id(row.get(0))
                || row.values().count() > rows[first_wide].values().count()
                    && row.filled() > rows[first_wide].filled()
        };
        let named = (first_wide..rows.len().min(TITLE_ROWS + 1))
            .find(|&at| names_id(&rows[at]) && (at == first_wide || outranks_first(&rows[at])));
        let titles = named.unwrap_or(first_wide);
        rows.drain(..titles);

        let mut guess =
            Self { separator, rows, titles, names_id: named.is_some(), has_row_names: false };
        if guess.lacks_first_name(is_id) {
            guess.has_row_names = true;
            guess.rows[0].cells.insert(0, String::new());
        }
        Some(guess)
    }

    /// Whether every row has one cell more than the header because it starts with its name.
    fn lacks_first_name(&self, is_id: &dyn Fn(&str) -> bool) -> bool {
        let header = &self.rows[0];
        let rows = &self.rows[1..];
        let width = header.cells.len() + 1;
        let is_one_wider = header.values().count() == header.filled()
            && rows.iter().all(|row| row.cells.len() == width && !row.get(0).is_empty())
            && rows.iter().any(|row| row.filled() > header.filled());
        // Decimal commas, and spaces within values, also make rows wider. R quotes its header.
        let is_ambiguous = matches!(self.separator, b',' | b' ') && !header.starts_quoted;
        let has_distinct_names = rows
            .iter()
            .enumerate()
            .all(|(at, row)| rows[..at].iter().all(|other| other.get(0) != row.get(0)));
        let fits_ids = match header.cells.iter().position(|cell| is_id(cell)) {
            Some(id) if is_ambiguous => {
                let counts_up = (1..).zip(rows).all(|(at, row)| row.get(0).parse() == Ok(at));
                counts_up && rows.iter().all(|row| is_plain_id(row.get(id + 1)))
            }
            Some(id) => {
                rows.iter().all(|row| is_number(row.get(0)) || row.get(0) == row.get(id + 1))
            }
            None => !is_ambiguous,
        };
        is_one_wider && has_distinct_names && fits_ids
    }

    /// Whether the IDs count 1, 2, 3 in rows that end in one more separator than the header. R
    /// writes that for a table with row names and an empty last column.
    pub(super) fn may_hide_row_names(&self) -> bool {
        let width = self.rows[0].cells.len() + 1;
        let is_numbered =
            |(at, row): (u32, &Cells)| row.cells.len() == width && row.get(0).parse() == Ok(at);
        self.rows.len() > 2 && (1..).zip(&self.rows[1..]).all(is_numbered)
    }

    /// Whether this column holds the row numbers of R or pandas. Filtering leaves gaps in them,
    /// and sorting another order, but unlike most numeric IDs they start low.
    pub(super) fn holds_row_numbers(&self, column: usize, name: &str) -> bool {
        let number = |row: &Cells| {
            let cell = row.get(column);
            cell.parse::<usize>().ok().filter(|_| cell == "0" || !cell.starts_with('0'))
        };
        let numbers: Option<Vec<_>> = self.rows[1..].iter().map(number).collect();
        let Some(numbers) = numbers.filter(|_| is_row_label(name)) else {
            return false;
        };
        if name.is_empty() || name.starts_with("unnamed") {
            return self.names_id || numbers.iter().any(|&number| number <= SAMPLED_ROWS);
        }
        // A column with a name such as `x` may be a trait.
        let first = usize::from(numbers.first() != Some(&0));
        numbers.len() > 1 && numbers.iter().copied().eq(first..first + numbers.len())
    }

    /// What spaces must be to count as the separator, since any sentence divides at them.
    fn is_beyond_doubt(&self) -> bool {
        let has_other_separator =
            self.rows[0].values().any(|name| name.contains(['\t', ',', ';', '|']));
        (self.names_id || self.has_row_names)
            && self.titles == 0
            && self.misfits() == 0
            && !has_other_separator
    }

    /// The number of rows that are narrower or wider than the header.
    fn misfits(&self) -> usize {
        let header = &self.rows[0];
        let misfits =
            |row: &&Cells| row.cells.len() < header.filled() || row.filled() > header.cells.len();
        self.rows.iter().filter(misfits).count()
    }

    /// Refuses prose and genotypes, whose first column would otherwise be loaded as people.
    pub(super) fn check_is_table(&self, names: &[String]) -> Result<(), ReadError> {
        let header = &self.rows[0];
        let rows = &self.rows[1..];
        let has = |known: &[&str]| names.iter().any(|name| known.contains(&name.as_str()));
        let names_people = names.iter().any(|name| name != "id" && is_id_name(name));
        let has_place = has(&["chr", "chrom", "chromosome"])
            && has(&["pos", "position", "bp", "start", "begin"]);
        let mostly = |test: &dyn Fn(&Cells) -> bool| {
            2 * rows.iter().filter(|row| test(row)).count() > rows.len()
        };
        let starts_with_site = |row: &Cells| {
            is_rsid(row.get(0))
                || is_rsid(row.get(1))
                || is_number(row.get(1))
                    && row.get(0).strip_prefix("chr").is_some_and(|rest| rest.len() <= 2)
        };

        let has_sites = has_place || mostly(&|row| is_rsid(row.get(0)));
        let cause = if has_sites && !names_people || !self.names_id && mostly(&starts_with_site) {
            "the rows seem to be variants or regions, in a layout that holds no known genotype columns"
        } else if !self.names_id
            && (4 * self.misfits() > self.rows.len() || self.titles > rows.len() + 1)
        {
            "this is no array file or VCF, and its rows do not line up as a table's do"
        } else {
            return Ok(());
        };
        let remedy = advice!(
            "check that this is the right file; if it is a table of people's traits, {SET_FORMAT_TABLE}"
        );
        Err(ReadError::new(cause, remedy).at(header.line))
    }
}

/// Whether a cell has letters and digits, as no half of a decimal number and few words have.
fn is_plain_id(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && cell.contains(|next: char| next.is_ascii_digit())
}

/// The first rows, up to one that does not parse: the preview may end within it.
fn sample(mut preview: Lines, separator: u8) -> Result<Vec<Cells>, ReadError> {
    let mut rows = Vec::new();
    let mut data_rows = 0;
    while data_rows < SAMPLED_ROWS && preview.advance()? {
        let text = preview.text();
        if lines::is_empty_row(text) || lines::declared_separator(text).is_some() {
            continue;
        }
        if !lines::is_comment(text) {
            data_rows += 1;
        } else if data_rows > 0 {
            continue;
        } else {
            rows.clear();
        }
        match Cells::read(&mut preview, separator) {
            Ok(row) => rows.push(row),
            Err(_) => break,
        }
    }
    // A long row that the preview cuts short would seem not to fit.
    if rows.len() > 2 && preview.is_cut_preview() {
        rows.pop();
    }
    Ok(rows)
}
