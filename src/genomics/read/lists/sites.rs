//! The markers and positions that `sites` selects.

use std::{collections::HashMap, path::Path};

use super::chromosome_names;
use super::entries::{self, Seen, words};
use crate::genomics::model::names;
use crate::genomics::read::error::quote;
use crate::genomics::read::row::{is_number, is_rsid};
use crate::genomics::read::{ReadError, Row, TextOptions, limits};

const SITES: usize = 8_000_000;
const CHROMOSOMES: usize = 100_000;

#[derive(Debug, Default)]
pub(crate) struct Sites {
    markers: HashMap<String, Seen>,
    positions: HashMap<String, HashMap<u64, Seen>>,
    /// By chromosome and position: the REF and ALT of each entry that gives them.
    alleles: HashMap<(String, u64), Vec<[String; 2]>>,
    /// Whether a row has been taken for such an entry, and has other alleles.
    has_taken_others: Seen,
    /// The list's lines, for naming those that match nothing.
    entries: Vec<String>,
}

/// One way in which a line names its site.
enum Name {
    Marker(String),
    Position(String, u64),
}

impl Sites {
    /// A site a line: a marker ID, `chr1:100`, or a chromosome and a position in two columns.
    pub(crate) fn read(path: &Path, options: &TextOptions) -> Result<Self, ReadError> {
        let mut sites = Self::default();
        let titles = entries::read(super::open(path, options)?, |line| sites.add(line))?;
        if sites.markers.is_empty() && sites.positions.is_empty() {
            return Err(ReadError::new(
                "the file names no site",
                "give an rsID or a position such as chr1:100 on each line",
            ));
        }
        sites.entries.extend(titles);
        Ok(sites)
    }

    /// Also notes the entries that the row matches.
    pub(crate) fn contains(&self, row: &Row) -> bool {
        let matches = |name: &&str| self.matches(name, row.position, row.markers.split(','));
        for alternate in row.alternates().filter(|_| !row.reference().is_empty()) {
            self.note_taken(&row.chromosome, row.position, [row.reference(), alternate]);
        }
        chromosome_names(row).filter(matches).count() > 0
    }

    /// Notes that a variant with this REF and ALT is taken, if its position is listed.
    pub(crate) fn note_taken(&self, chromosome: &str, position: u64, alleles: [&str; 2]) {
        if !self.alleles.is_empty()
            && let Some(given) = self.alleles.get(&(chromosome.to_owned(), position))
            && !given.iter().any(|given| *given == alleles)
        {
            self.has_taken_others.set();
        }
    }

    /// Whether it names this position or one of these markers.
    pub(crate) fn lists<'a>(
        &self,
        chromosome: &str,
        position: u64,
        markers: impl Iterator<Item = &'a str>,
    ) -> bool {
        self.entries_for(chromosome, position, markers).next().is_some()
    }

    /// As [`Self::lists`], and notes the entries that match.
    pub(crate) fn matches<'a>(
        &self,
        chromosome: &str,
        position: u64,
        markers: impl Iterator<Item = &'a str>,
    ) -> bool {
        self.entries_for(chromosome, position, markers).map(Seen::set).count() > 0
    }

    fn entries_for<'a>(
        &self,
        chromosome: &str,
        position: u64,
        markers: impl Iterator<Item = &'a str>,
    ) -> impl Iterator<Item = &Seen> {
        let by_position = self.positions.get(chromosome).and_then(|all| all.get(&position));
        markers.filter_map(|marker| self.markers.get(marker)).chain(by_position)
    }

    pub(crate) fn markers(&self) -> impl Iterator<Item = &str> {
        self.markers.keys().map(String::as_str)
    }

    pub(crate) fn positions(&self) -> impl Iterator<Item = (&str, u64)> {
        self.positions.iter().flat_map(|(name, all)| all.keys().map(move |&at| (name.as_str(), at)))
    }

    /// Names the entries for which `contains` has seen no row.
    pub(crate) fn warning(&self) -> Option<String> {
        let seen = |name: &Name| match name {
            Name::Marker(marker) => self.markers.get(marker),
            Name::Position(chromosome, position) => self.positions.get(chromosome)?.get(position),
        };
        let is_unmatched = |line: &&str| {
            !names_in(line).unwrap_or_default().iter().filter_map(seen).any(Seen::get)
        };
        let unmatched = self.entries.iter().map(String::as_str).filter(is_unmatched);
        let others = self.has_taken_others.get().then(|| {
            advice!(
                "{SITES} goes by position, and has taken other alleles than the list gives; to count \
                 or export exact alleles, use {VARIANTS}"
            )
        });
        let warnings = entries::warning(crate::wording::SITES, unmatched).into_iter().chain(others);
        warnings.reduce(|first, second| format!("{first}; {second}"))
    }

    fn add(&mut self, line: &str) -> Result<(), ReadError> {
        for name in names_in(line)? {
            match name {
                Name::Marker(marker) => self.markers.entry(marker).or_default(),
                Name::Position(chromosome, position) => {
                    self.positions.entry(chromosome).or_default().entry(position).or_default()
                }
            };
        }
        if let Some((Name::Position(chromosome, position), alleles)) = alleles_in(line) {
            self.alleles.entry((chromosome, position)).or_default().push(alleles);
        }
        self.entries.push(line.into());
        if self.entries.len().max(self.markers.len()) > SITES {
            return Err(limits::too_many("sites", SITES));
        }
        if self.positions.len() > CHROMOSOMES {
            return Err(limits::too_many("chromosomes", CHROMOSOMES));
        }
        Ok(())
    }
}

fn names_in(line: &str) -> Result<Vec<Name>, ReadError> {
    let is_site = |word: &&str| is_rsid(word) || word.contains(':');
    let mut names = Vec::new();
    match words(line)[..] {
        [] => {}
        [first, start, end, ..] if !is_site(&first) && is_number(start) && is_number(end) => {
            return Err(a_range());
        }
        [first, number, ..] if !is_site(&first) && is_number(number) => {
            names.push(position(first, number)?);
        }
        [first, second, ..] if first.contains(':') && is_number(second) => {
            return Err(not_a_position(&format!("{first},{second}")));
        }
        // A number that a spreadsheet has rounded, or otherwise changed.
        [first, second, ..]
            if !is_site(&first) && second.parse::<f64>().is_ok_and(f64::is_finite) =>
        {
            return Err(not_a_position(second));
        }
        [first, ref rest @ ..] => {
            for word in [first].into_iter().chain(rest.iter().copied().filter(is_site)) {
                names.extend(position_in(word)?);
                // Pipelines also give markers such IDs as `1:100`.
                names.push(Name::Marker(word.to_lowercase()));
            }
        }
    }
    Ok(names)
}

/// The position and the alleles of a line that starts as `1-100-A-G` or `1 100 A G` does.
fn alleles_in(line: &str) -> Option<(Name, [String; 2])> {
    let mut parts = line.split(['-', '\t', ' ', ',', ';']);
    let [chromosome, number, reference, alternate] = [(); 4].map(|()| parts.next());
    let alleles = [reference?, alternate?].map(str::to_ascii_uppercase);
    let is_bases = |allele: &String| allele.bytes().all(|base| b"ACGTN".contains(&base));
    Some((position(chromosome?, number?).ok()?, alleles))
        .filter(|(_, all)| all.iter().all(is_bases))
}

/// The position in a word such as `chr1:100` or `1-100-A-G`.
fn position_in(word: &str) -> Result<Option<Name>, ReadError> {
    match (word.split_once(':'), &word.splitn(5, '-').collect::<Vec<_>>()[..]) {
        (Some((chromosome, number)), _) | (None, &[chromosome, number, _, _])
            if is_number(number) =>
        {
            position(chromosome, number).map(Some)
        }
        (Some((_, range)), _) if range.split('-').all(is_number) => Err(a_range()),
        _ => Ok(None),
    }
}

fn position(chromosome: &str, number: &str) -> Result<Name, ReadError> {
    match number.parse() {
        Ok(position @ 1..) => Ok(Name::Position(names::chromosome(chromosome).into(), position)),
        _ => Err(not_a_position(number)),
    }
}

fn a_range() -> ReadError {
    ReadError::new("the line is a range, not a site", advice!("select ranges with {REGIONS}"))
}

fn not_a_position(text: &str) -> ReadError {
    ReadError::new(
        format!("{} is not a position", quote(text)),
        "write each position as a whole number, counted from 1",
    )
}
