//! Divides one line into cells, where no cell holds a line break or a quote of its own.

use std::ops::Range;

#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    /// A space stands for any run of spaces and tabs.
    separator: u8,
    /// False where a spreadsheet has put the whole row in quotes.
    honours_quotes: bool,
}

impl Dialect {
    pub(crate) fn quoted(separator: u8) -> Self {
        Self { separator, honours_quotes: true }
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        [true, false].into_iter().flat_map(|honours_quotes| {
            b"\t,;| ".map(|separator| Self { separator, honours_quotes })
        })
    }

    pub(crate) fn divides_prose(self) -> bool {
        self.separator == b' ' || !self.honours_quotes
    }

    /// Adds what [`Self::ranges`] gives to `ranges`, several times as fast, if the line has no quote
    /// and nothing to trim. Otherwise it returns false, and `ranges` is of no use.
    pub(crate) fn plain_ranges(self, line: &str, ranges: &mut Vec<Range<usize>>) -> bool {
        let mut start = 0;
        for (at, byte) in line.bytes().enumerate() {
            if byte > b'"' && byte != self.separator {
                continue;
            }
            if byte != self.separator || byte == b' ' {
                return false;
            }
            ranges.push(start..at);
            start = at + 1;
        }
        ranges.push(start..line.len());
        true
    }

    /// Where each cell is, without the spaces and quotes around it.
    pub(crate) fn ranges(self, line: &str) -> impl Iterator<Item = Range<usize>> {
        let is_spaced = self.separator == b' ';
        let mut is_quoted = false;
        let cells = line.as_bytes().split(move |&byte| {
            is_quoted ^= byte == b'"' && self.honours_quotes;
            (byte == self.separator || is_spaced && byte == b'\t') && !is_quoted
        });
        let ranges = cells.map(move |mut cell| {
            while let [b' ' | b'\t' | b'"', rest @ ..] | [rest @ .., b' ' | b'\t' | b'"'] = cell {
                cell = rest;
            }
            let start = cell.as_ptr().addr() - line.as_ptr().addr();
            start..start + cell.len()
        });
        ranges.filter(move |range| !(is_spaced && range.is_empty()))
    }
}
