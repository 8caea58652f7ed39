//! A sheet as tab-separated text, with a line for each row and equally many cells in each line.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use super::damaged;
use super::look::Look;
use crate::genomics::read::{ReadError, limits};

/// Stands for a line break within a cell, so that lines keep their rows' numbers. Like a line
/// break it counts as a space in a value, and is refused in an ID.
const LINE_BREAK: char = '\x0b';
/// Twice what a spreadsheet program allows.
const ROWS: usize = 1 << 21;

#[derive(Default)]
pub(super) struct SheetText {
    /// The rows' cells, without line ends.
    text: String,
    rows: Vec<RowEnd>,
    /// As in [`Look::merged`].
    merged: HashMap<(u32, u32), u32>,
    /// As in [`Look::wide`].
    wide: HashSet<(u32, u32)>,
    /// The first row below the header that has a value in such a cell.
    first_wide: Option<usize>,
    /// By column, the merged cells that reach below their first row: their rows and their value.
    reaching: BTreeMap<usize, (Range<usize>, String)>,
    /// The first row with several cells, and how many the last row has.
    header: Option<usize>,
    cells_in_row: usize,
}

struct RowEnd {
    offset: usize,
    /// Up to the last cell that is not empty.
    width: usize,
}

impl SheetText {
    pub(super) fn new(look: &Look) -> Self {
        Self { merged: look.merged.clone(), wide: look.wide.clone(), ..Self::default() }
    }

    pub(super) fn height(&self) -> usize {
        self.rows.len()
    }

    /// Adds the next cell. Rows and columns count from 0.
    pub(super) fn push(&mut self, row: u32, column: u32, cell: &str) -> Result<(), ReadError> {
        if cell.trim().is_empty() {
            return Ok(());
        }
        let (row_at, column_at) = (row as usize, column as usize);
        self.push_shown(row_at, column_at, cell).map_err(|error| error.at(u64::from(row) + 1))?;
        if let Some(&end) = self.merged.get(&(row, column)) {
            self.reaching.insert(column_at, (row_at..end as usize, cell.to_owned()));
        }
        if self.header.is_some_and(|header| header < row_at) && self.wide.contains(&(row, column)) {
            self.first_wide.get_or_insert(row_at);
        }
        Ok(())
    }

    pub(super) fn warning(&self) -> Option<String> {
        Some(format!(
            "a cell that is merged over several columns was read only for the first (first on line \
             {}); if it holds for each, unmerge it and fill them in",
            self.first_wide? + 1
        ))
    }

    /// A merged cell's value is repeated in each of its rows that has a cell of its own. A merged
    /// header is only tall, and is no value of the row below.
    fn push_shown(&mut self, row: usize, column: usize, cell: &str) -> Result<(), ReadError> {
        if row >= self.height() {
            self.repeat_merged(self.height().saturating_sub(1), usize::MAX)?;
            let header = self.header;
            self.reaching.retain(|_, (rows, _)| rows.contains(&row) && Some(rows.start) != header);
            self.cells_in_row = 0;
        }
        self.cells_in_row += 1;
        if self.cells_in_row > 1 {
            self.header.get_or_insert(row);
        }
        self.repeat_merged(row, column + 1)?;
        // A merged cell hides what the cells under it still hold.
        if self.reaching.contains_key(&column) {
            return Ok(());
        }
        self.push_filled(row, column, cell)
    }

    /// Goes on with `row`, up to the column `end`.
    fn repeat_merged(&mut self, row: usize, end: usize) -> Result<(), ReadError> {
        let start = self.rows.get(row).map_or(0, |row| row.width).min(end);
        let reaching = std::mem::take(&mut self.reaching);
        for (&column, (_, value)) in reaching.range(start..end) {
            self.push_filled(row, column, value)?;
        }
        self.reaching = reaching;
        Ok(())
    }

    fn push_filled(&mut self, row: usize, column: usize, cell: &str) -> Result<(), ReadError> {
        limits::check_cell(cell)?;
        if row >= ROWS {
            return Err(limits::too_many("rows in a sheet", ROWS));
        }
        if column >= limits::COLUMNS {
            return Err(limits::too_many("columns", limits::COLUMNS));
        }
        while self.rows.len() <= row {
            self.rows.push(RowEnd { offset: self.text.len(), width: 0 });
        }
        let width = self.rows[row].width;
        if row + 1 < self.rows.len() || column < width {
            return Err(damaged("its cells are out of order"));
        }
        self.text.extend(std::iter::repeat_n('\t', column - width.saturating_sub(1)));

        let cell = cell.trim().replace(['\n', '\r', '\0'], LINE_BREAK.encode_utf8(&mut [0; 4]));
        if cell.contains(['"', '\t', ',', ';', '|']) {
            self.text.extend(["\"", &cell.replace('"', "\"\""), "\""]);
        } else {
            self.text.push_str(&cell);
        }
        self.rows[row] = RowEnd { offset: self.text.len(), width: column + 1 };
        check_size(self.text.len())
    }

    pub(super) fn finish(mut self) -> Result<Vec<u8>, ReadError> {
        self.repeat_merged(self.height().saturating_sub(1), usize::MAX)?;
        let width = self.rows.iter().map(|row| row.width).max().unwrap_or(0);
        let padding = |row: &RowEnd| if row.width == 0 { 0 } else { width - row.width };
        let size = self.text.len() + self.rows.iter().map(|row| padding(row) + 1).sum::<usize>();
        check_size(size)?;

        let mut lines = Vec::with_capacity(size);
        let mut start = 0;
        for row in &self.rows {
            lines.extend_from_slice(&self.text.as_bytes()[start..row.offset]);
            lines.extend(std::iter::repeat_n(b'\t', padding(row)));
            lines.push(b'\n');
            start = row.offset;
        }
        Ok(lines)
    }
}

pub(super) fn check_size(bytes: usize) -> Result<(), ReadError> {
    if bytes <= limits::HELD_BYTES {
        return Ok(());
    }
    Err(ReadError {
        remedy: "save it as CSV".into(),
        ..limits::too_long("the sheet's text", limits::HELD_BYTES)
    })
}
