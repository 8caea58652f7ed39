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
        let bytes = line.as_bytes();
        let mut start = 0;
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            if byte == self.separator && byte != b' ' {
                ranges.push(start..at);
                start = at + 1;
            } else if byte <= b'"' {
                return false;
            }
            at += 1;
            at += bytes[at..].first_chunk().map_or(0, |&eight| self.plain_bytes(eight));
        }
        ranges.push(start..line.len());
        true
    }

    /// How many of these come before the first separator, quote, space or control character.
    fn plain_bytes(self, eight: [u8; 8]) -> usize {
        let each = |byte: u8| u64::from_le_bytes([byte; 8]);
        // The first byte that is below the limit borrows, which sets its top bit.
        let below = |word: u64, limit: u8| word.wrapping_sub(each(limit)) & !word & each(0x80);
        let word = u64::from_le_bytes(eight);
        let stops = below(word, b'"' + 1) | below(word ^ each(self.separator), 1);
        stops.trailing_zeros() as usize / 8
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

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_quick_division_agrees_with_the_full_one() {
        let pieces = ["rs12345678901", "1", "AG", "é", "#", "\t", "\t", ",", ";", "|", " ", "\""];
        let mut rng = StdRng::seed_from_u64(1);
        let mut plain = 0;
        for _ in 0..20_000 {
            let length = rng.random_range(0..9);
            let line: String = (0..length).map(|_| *pieces.choose(&mut rng).unwrap()).collect();
            for dialect in Dialect::all().filter(|dialect| dialect.separator != b' ') {
                let mut ranges = Vec::new();
                let is_plain = line.bytes().all(|byte| byte > b'"' || byte == dialect.separator);
                assert_eq!(dialect.plain_ranges(&line, &mut ranges), is_plain, "{line:?}");
                if is_plain {
                    assert_eq!(ranges, Vec::from_iter(dialect.ranges(&line)), "{line:?}");
                    plain += 1;
                }
            }
        }
        assert!(plain > 10_000);
    }
}
