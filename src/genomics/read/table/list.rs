//! A list of people that is laid out as a table.

use super::guess::Guess;
use super::header::Header;
use super::names::{self, is_id_name};
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{ReadError, limits};

/// What a cell takes in memory beside its text.
const CELL_COST: usize = 32;

/// The whole of a list whose header names an ID column. No line with text is left out, except for
/// repeats of the header.
pub(crate) struct ListTable {
    /// The lines above the header, trimmed and with their numbers.
    pub(crate) titles: Vec<(u64, String)>,
    /// As typed. A column of row names has an empty cell here.
    pub(crate) header: Cells,
    /// The columns with a name for IDs, the likeliest first. There is at least one.
    pub(crate) id_columns: Vec<usize>,
    pub(crate) rows: Vec<Cells>,
}

impl ListTable {
    /// Reads nothing, and returns `None`, unless a header of two or more columns names the IDs.
    pub(crate) fn read(lines: &mut Lines) -> Result<Option<Self>, ReadError> {
        let Some(guess) = Guess::best(lines, &is_id_name)?.filter(is_table) else {
            return Ok(None);
        };
        let mut titles = Vec::new();
        while lines.advance()? && lines.number() < guess.rows[0].line {
            let text = lines.text();
            if !lines::is_empty_row(text) && lines::declared_separator(text).is_none() {
                titles.push((lines.number(), text.trim().to_owned()));
            }
        }
        let (header, names) = Header::read_row(lines, guess.separator, guess.has_row_names)?;

        let mut rows = Vec::new();
        let mut held_bytes = 0;
        while lines.advance()? {
            let row = Cells::read(lines, guess.separator)?;
            held_bytes += row.cells.iter().map(|cell| cell.len() + CELL_COST).sum::<usize>();
            if held_bytes > limits::HELD_BYTES {
                return Err(limits::too_long("the list", limits::HELD_BYTES).at(row.line));
            }
            if row.filled() > 0 && !super::header::repeats(&names, &row) {
                rows.push(row);
            }
        }
        Ok(Some(Self { titles, header, id_columns: names::id_columns(&names), rows }))
    }
}

/// IDs such as `Sample 12`, and a header such as `Sample ID`, also divide at their spaces.
fn is_table(guess: &Guess) -> bool {
    let header = &guess.rows[0];
    let is_whole_id = || {
        is_id_name(&header.cells.join(" "))
            || guess.rows.len() == 1 && header.values().any(|cell| cell.ends_with(char::is_numeric))
            || guess.rows[1..].iter().any(|row| row.values().any(is_id_name))
    };
    guess.names_id && !(guess.separator == b' ' && is_whole_id())
}
