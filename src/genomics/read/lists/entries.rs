//! What lists of sites and of regions have in common: titles, numbers as spreadsheets show them,
//! and entries that match nothing.

use std::{
    borrow::Cow,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
};

use crate::genomics::model::names;
use crate::genomics::read::error::quote_some;
use crate::genomics::read::row::{is_rsid, without_zero_fraction};
use crate::genomics::read::text::dialect::Dialect;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{ReadError, limits};
use crate::wording::Term;

const TITLE_ROWS: usize = 10;
const COLUMN_NAMES: [&str; 16] = [
    "rsid",
    "rs_id",
    "snp",
    "snps",
    "id",
    "marker",
    "site",
    "variant",
    "chr",
    "chrom",
    "chromosome",
    "seqnames",
    "pos",
    "position",
    "start",
    "region",
];
/// What may stand between the thousands of a number.
const GROUP_MARKS: [char; 8] = [',', '.', ' ', '\'', '’', '_', '\u{a0}', '\u{202f}'];

/// Whether any row of the load has matched. Readers on several threads set it.
#[derive(Debug, Default)]
pub(super) struct Seen(AtomicBool);

impl Seen {
    pub(super) fn set(&self) {
        self.0.store(true, Relaxed);
    }

    pub(super) fn get(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Gives `add` each line that is an entry, with its numbers in plain digits. Returns the titles.
pub(super) fn read(
    lines: Lines,
    mut add: impl FnMut(&str) -> Result<(), ReadError>,
) -> Result<Vec<String>, ReadError> {
    let mut all = Vec::new();
    super::visit_lines(lines, |lines| {
        let text = lines.text();
        if !(lines::is_comment(text)
            || lines::is_empty_row(text)
            || lines::declared_separator(text).is_some())
        {
            all.push((
                lines.number(),
                plain_numbers(text.trim_end().trim_start_matches(' ')).into_owned(),
            ));
        }
        Ok(())
    })?;

    // Any word can name a marker or a contig, so a title is told only by what follows it.
    let is_start = |(_, text): &(u64, String)| is_plain_entry(text) || is_header(text);
    let start = all.iter().take(TITLE_ROWS + 1).position(is_start).unwrap_or(0);
    let mut titles = Vec::new();
    let mut place_columns = None;
    for (index, (line, text)) in all.into_iter().enumerate() {
        if is_header(&text) {
            place_columns = PlaceColumns::of(&text);
            continue;
        }
        let place = place_columns.as_ref().and_then(|columns| columns.pick(&text));
        match add(place.as_deref().unwrap_or(&text)) {
            Ok(()) => {}
            Err(_) if index < start => titles.push(text),
            Err(error) => return Err(error.at(line)),
        }
    }
    Ok(titles)
}

/// Where a header has the chromosome, the position or start, and perhaps the end.
struct PlaceColumns {
    dialect: Dialect,
    columns: Vec<usize>,
}

impl PlaceColumns {
    fn of(header: &str) -> Option<Self> {
        let separator = b"\t;,|".iter().find(|one| header.as_bytes().contains(one))?;
        let dialect = Dialect::quoted(*separator);
        let find = |names: &[&str]| {
            let is_named = |cell: &str| names.iter().any(|name| name.eq_ignore_ascii_case(cell));
            dialect.ranges(header).position(|cell| is_named(&header[cell]))
        };
        let chromosome = find(&["chr", "chrom", "chromosome", "seqnames"])?;
        let start = find(&["pos", "position", "bp", "start", "chromstart"])?;
        let end = find(&["end", "stop", "chromend"]);
        Some(Self { dialect, columns: [chromosome, start].into_iter().chain(end).collect() })
    }

    /// The line's place alone, unless the line has an rsID, which holds in every build.
    fn pick(&self, line: &str) -> Option<String> {
        let cell = |&column: &usize| {
            Some(&line[self.dialect.ranges(line).nth(column)?]).filter(|cell| !cell.is_empty())
        };
        let place: Vec<_> = self.columns.iter().map(cell).collect::<Option<_>>()?;
        (!words(line).into_iter().any(is_rsid)).then(|| place.join(" "))
    }
}

/// Names the first few entries that no row has matched.
pub(super) fn warning<'a>(
    option: Term,
    unmatched: impl Iterator<Item = &'a str>,
) -> Option<String> {
    let unmatched: Vec<_> = unmatched.collect();
    let entries = match unmatched.len() {
        0 => return None,
        1 => "1 entry".into(),
        count => format!("{count} entries"),
    };
    Some(format!("{entries} of {option} matched nothing: {}", quote_some(unmatched)))
}

/// The first few words of a line.
pub(super) fn words(line: &str) -> Vec<&str> {
    line.split(|character: char| character.is_whitespace() || ",;|\"".contains(character))
        .filter(|word| !word.is_empty())
        .map(without_zero_fraction)
        .take(limits::COLUMNS)
        .collect()
}

/// What follows `gene:`.
pub(super) fn gene_name(entry: &str) -> Option<&str> {
    entry
        .split_once(':')
        .filter(|(prefix, _)| prefix.eq_ignore_ascii_case("gene"))
        .map(|(_, name)| name)
}

/// Whether the line holds an rsID, or starts with a human chromosome or a gene.
fn is_plain_entry(line: &str) -> bool {
    let words = words(line);
    let is_human = |word: &&str| {
        let name = names::chromosome(word.split([':', '-']).next().unwrap_or_default());
        matches!(&*name, "X" | "Y" | "MT") || name.parse().is_ok_and(|number: u8| number <= 22)
    };
    words.iter().any(|word| is_rsid(word))
        || words.first().is_some_and(|word| is_human(word) || gene_name(word).is_some())
}

fn is_header(line: &str) -> bool {
    let is_name = |word: &&str| COLUMN_NAMES.iter().any(|name| name.eq_ignore_ascii_case(word));
    let has_digit = |word: &&str| word.contains(|next: char| next.is_ascii_digit());
    let words = words(line);
    matches!(words.first(), Some(&("track" | "browser")))
        || words.first().is_some_and(is_name)
        || words.iter().any(is_name) && !words.iter().any(has_digit)
}

/// Removes thousands separators, and the `.0` that pandas adds, from the numbers of a line.
pub(super) fn plain_numbers(line: &str) -> Cow<'_, str> {
    if !line.contains(GROUP_MARKS) && !line.contains('–') {
        return line.into();
    }
    let mut plain = String::new();
    let mut rest = line;
    while let Some(character) = rest.chars().next() {
        rest = &rest[character.len_utf8()..];
        let is_after_text = !plain.is_empty();
        plain.push(if character == '–' { '-' } else { character });
        // The line's first number is a chromosome, and a mark that also divides the cells
        // cannot group digits: `1,100,200` is a row of three numbers.
        if is_after_text && ":-–\"\t;, ".contains(character) {
            let marks = GROUP_MARKS.into_iter().filter(|&mark| mark != character);
            if let Some((digits, after)) = grouped_number(rest, marks) {
                plain.push_str(&digits);
                rest = after;
            }
        }
    }
    plain.into()
}

/// The digits of the number with which `text` starts, and what follows it.
fn grouped_number(text: &str, mut marks: impl Iterator<Item = char>) -> Option<(String, &str)> {
    let digit_count = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let (first, mut rest) = text.split_at(digit_count(text));
    let mut digits = first.to_owned();
    if (1..=3).contains(&first.len())
        && let Some(mark) = marks.find(|&mark| rest.starts_with(mark))
    {
        while let Some(group) = rest.strip_prefix(mark).filter(|group| digit_count(group) == 3) {
            digits.push_str(&group[..3]);
            rest = &group[3..];
        }
    }
    let fraction = [".0", ".00"].iter().filter_map(|zeros| rest.strip_prefix(zeros));
    let rest = fraction.into_iter().find(|after| digit_count(after) == 0).unwrap_or(rest);
    let is_whole_word = !rest.starts_with(|next: char| next.is_alphanumeric() || next == '_');
    (!first.is_empty() && is_whole_word).then_some((digits, rest))
}
