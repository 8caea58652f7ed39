//! Divides a line of an array file into cells.
//!
//! These files are not quite CSV: separators are doubled or mixed, and so are quotes. No cell
//! holds a line break or a quote of its own, which makes it safe to try one reading after another.

use std::ops::Range;

use crate::genomics::read::text::dialect::Dialect;

/// Far more than any vendor writes.
const MAX_CELLS: usize = 256;

/// The cells of one line, as ranges of it.
pub(super) struct Split {
    ranges: Vec<Range<usize>>,
    /// The one that fitted last.
    dialect: Dialect,
}

impl Default for Split {
    fn default() -> Self {
        Self { ranges: Vec::new(), dialect: Dialect::quoted(b'\t') }
    }
}

impl Split {
    /// Divides `line` into at least `width` cells, if any dialect does that.
    pub(super) fn fit(&mut self, line: &str, width: usize) -> bool {
        let fits = |split: &mut Self, dialect| {
            split.divide(line, dialect);
            if split.filled() > width {
                split.close_gaps();
            }
            // One filled cell is a whole row in another dialect, with separators after it.
            split.ranges.len() >= width
                && (split.filled() > 1 || !split.cell(line, 0).contains([',', ';', '\t', ' ']))
        };
        let last = self.dialect;
        fits(self, last) || Dialect::all().any(|dialect| fits(self, dialect))
    }

    pub(super) fn divide(&mut self, line: &str, dialect: Dialect) {
        self.dialect = dialect;
        self.ranges.clear();
        if line.len() < MAX_CELLS && dialect.plain_ranges(line, &mut self.ranges) {
            return;
        }
        self.ranges.clear();
        for range in dialect.ranges(line) {
            let is_gap = range.is_empty() && self.ranges.len() >= MAX_CELLS;
            if !is_gap && self.ranges.len() <= 2 * MAX_CELLS {
                self.ranges.push(range);
            }
        }
    }

    /// Drops the empty cells that doubled separators leave.
    pub(super) fn close_gaps(&mut self) {
        self.ranges.retain(|range| !range.is_empty());
    }

    /// The number of cells up to the last one that is not empty.
    pub(super) fn filled(&self) -> usize {
        self.ranges.iter().rposition(|range| !range.is_empty()).map_or(0, |last| last + 1)
    }

    pub(super) fn cell<'a>(&self, line: &'a str, index: usize) -> &'a str {
        self.ranges.get(index).map_or("", |range| &line[range.clone()])
    }

    pub(super) fn cells<'a>(&self, line: &'a str) -> impl Iterator<Item = &'a str> {
        self.ranges.iter().map(|range| &line[range.clone()])
    }
}
