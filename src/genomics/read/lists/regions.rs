//! The stretches of chromosomes that `regions` selects.

use std::{collections::HashMap, ops::Range, path::Path};

use super::chromosome_names;
use super::entries::{self, Seen, words};
use crate::genomics::model::{Region, names};
use crate::genomics::read::error::quote;
use crate::genomics::read::row::is_number;
use crate::genomics::read::{ReadError, Row, TextOptions, file_stem, limits};

const CHROMOSOMES: usize = 100_000;

/// Gives the regions of the genes that have a name, or says why there are none.
pub(crate) type FindGene<'a> = dyn FnMut(&str) -> Result<Vec<Region>, String> + 'a;

#[derive(Debug, Default)]
pub(crate) struct Regions {
    entries: Vec<Entry>,
    /// For each chromosome, in order.
    pieces: HashMap<String, Vec<Piece>>,
    /// Picard's lists look like BED under a SAM header, but their starts count from 1.
    is_interval_list: bool,
}

#[derive(Debug)]
struct Entry {
    text: String,
    chromosome: String,
    /// Counted from 1.
    range: Range<u64>,
}

/// A chromosome is cut wherever an entry starts or ends. A row then lies in one piece, however
/// the entries overlap.
#[derive(Debug)]
struct Piece {
    start: u64,
    is_selected: bool,
    seen: Seen,
}

impl Regions {
    /// Takes the path of a BED file, or text such as `chr2:1-5000,chrX,gene:BRCA1`.
    pub(crate) fn parse(
        text: &str,
        options: &TextOptions,
        genes: &mut FindGene<'_>,
    ) -> Result<Self, ReadError> {
        let mut regions = Self::default();
        let path = Path::new(text);
        // A mistyped path must not pass for the name of a contig.
        let is_file_name = file_stem(text) != text || text.to_ascii_lowercase().ends_with(".bed");
        if (is_file_name && entries::gene_name(text).is_none()) || text == "-" || path.is_file() {
            let titles =
                entries::read(super::open(path, options)?, |line| regions.add_line(line, genes))?;
            let nothing = |text| Entry { text, chromosome: String::new(), range: 0..0 };
            regions.entries.extend(titles.into_iter().map(nothing));
        } else {
            let text = entries::plain_numbers(text);
            let mut parts = text.split(',').map(str::trim).filter(|part| !part.is_empty());
            parts.try_for_each(|part| regions.add_text(part, genes))?;
        }
        if regions.pieces.is_empty() {
            return Err(ReadError::new("no region is given", "write one such as chr2:1-5000"));
        }
        regions.cut();
        Ok(regions)
    }

    /// Whether the row's position, which is that of its first base, is in a region. Also notes
    /// the entries that the row matches.
    pub(crate) fn contains(&self, row: &Row) -> bool {
        let pieces = chromosome_names(row).filter_map(|name| {
            let pieces = self.pieces.get(name)?;
            pieces[..pieces.partition_point(|piece| piece.start <= row.position)].last()
        });
        pieces.filter(|piece| piece.is_selected).map(|piece| piece.seen.set()).count() > 0
    }

    /// The parts of a stretch that lie in regions. If `is_match`, it notes their entries as matched.
    pub(crate) fn parts_of(
        &self,
        chromosome: &str,
        (start, end): (u64, u64),
        is_match: bool,
    ) -> Vec<(u64, u64)> {
        let as_typed = (chromosome == names::MT_HG19).then_some("MT");
        let pieces = self.pieces.get(chromosome).or_else(|| self.pieces.get(as_typed?));
        let pieces = pieces.map_or(&[][..], Vec::as_slice);
        let first = pieces.partition_point(|piece| piece.start <= start).saturating_sub(1);
        let mut parts = Vec::new();
        // The last piece is never selected.
        for pair in pieces[first..].windows(2).take_while(|pair| pair[0].start <= end) {
            if pair[0].is_selected {
                parts.push((start.max(pair[0].start), end.min(pair[1].start - 1)));
                if is_match {
                    pair[0].seen.set();
                }
            }
        }
        parts
    }

    /// Its entries, which may overlap.
    pub(crate) fn ranges(&self) -> impl Iterator<Item = Region> {
        let entries = self.entries.iter().filter(|entry| !entry.range.is_empty());
        entries.map(|one| Region::new(&one.chromosome, one.range.start.max(1), one.range.end - 1))
    }

    /// Names the entries for which `contains` has seen no row.
    pub(crate) fn warning(&self) -> Option<String> {
        let seen_starts = |pieces: &[Piece]| -> Vec<u64> {
            pieces.iter().filter(|piece| piece.seen.get()).map(|piece| piece.start).collect()
        };
        let seen: HashMap<_, _> =
            self.pieces.iter().map(|(name, pieces)| (name, seen_starts(pieces))).collect();
        let is_unmatched = |entry: &&Entry| {
            let starts = seen.get(&entry.chromosome).map_or(&[][..], Vec::as_slice);
            let first = starts.partition_point(|&start| start < entry.range.start);
            !starts.get(first).is_some_and(|start| entry.range.contains(start))
        };
        let unmatched = self.entries.iter().filter(is_unmatched);
        entries::warning(crate::wording::REGIONS, unmatched.map(|entry| entry.text.as_str()))
    }

    fn add_line(&mut self, line: &str, genes: &mut FindGene<'_>) -> Result<(), ReadError> {
        let not_bed = || {
            ReadError::new(
                "the line is not a region",
                "give a chromosome, a start counted from 0, and an end that is not before it",
            )
        };
        match words(line)[..] {
            [] => Ok(()),
            ["@HD" | "@SQ" | "@RG" | "@PG" | "@CO", ..] => {
                self.is_interval_list = true;
                Ok(())
            }
            [region] => self.add_text(region, genes),
            [chromosome, start, end, ..] => match (start.parse::<u64>(), end.parse::<u64>()) {
                (Ok(start), Ok(end)) if start <= end => {
                    let text = format!("{chromosome} {start} {end}");
                    let first = start.saturating_add(u64::from(!self.is_interval_list));
                    self.add(text, chromosome, first..end.saturating_add(1))
                }
                _ => Err(not_bed()),
            },
            _ => Err(not_bed()),
        }
    }

    fn add_text(&mut self, region: &str, genes: &mut FindGene<'_>) -> Result<(), ReadError> {
        if let Some(name) = entries::gene_name(region) {
            let unknown = |advice| ReadError::new(format!("{} is unknown", quote(region)), advice);
            return genes(name).map_err(unknown)?.iter().try_for_each(|gene| {
                self.add(region.into(), &gene.chromosome, gene.start..gene.end.saturating_add(1))
            });
        }
        let (chromosome, range) = region.rsplit_once(':').unwrap_or((region, "0-"));
        let bounds = match range.split_once('-').unwrap_or((range, range)) {
            (start, "") => start.parse().ok().zip(Some(u64::MAX)),
            (start, end) => start.parse().ok().zip(end.parse().ok()),
        };
        // What is left of a number with a comma in the wrong place.
        let is_fragment = chromosome.len() > 2 && chromosome.split('-').all(is_number);
        let is_name = !is_fragment
            && !chromosome.contains(char::is_whitespace)
            && !names::chromosome(chromosome).is_empty();
        match bounds {
            Some((start, end)) if is_name && start <= end => {
                self.add(region.into(), chromosome, start..u64::saturating_add(end, 1))
            }
            _ => Err(ReadError::new(
                format!("{} is neither a region nor a file", quote(region)),
                "write regions as chr2:1-5000,chrX, or name a BED file",
            )),
        }
    }

    fn add(&mut self, text: String, chromosome: &str, range: Range<u64>) -> Result<(), ReadError> {
        let chromosome = names::chromosome(chromosome).into_owned();
        self.pieces.entry(chromosome.clone()).or_default();
        self.entries.push(Entry { text, chromosome, range });
        if self.pieces.len() > CHROMOSOMES {
            return Err(limits::too_many("chromosomes", CHROMOSOMES));
        }
        Ok(())
    }

    fn cut(&mut self) {
        let mut edges = Vec::new();
        for Entry { chromosome, range, .. } in &self.entries {
            edges.extend([(chromosome, range.start, 1), (chromosome, range.end, -1)]);
        }
        edges.sort_unstable();
        let mut open_entries = 0_i64;
        for edges in edges.chunk_by(|one, other| one.0 == other.0 && one.1 == other.1) {
            let (chromosome, start, _) = edges[0];
            open_entries += edges.iter().map(|&(.., change)| change).sum::<i64>();
            if let Some(pieces) = self.pieces.get_mut(chromosome) {
                pieces.push(Piece { start, is_selected: open_entries > 0, seen: Seen::default() });
            }
        }
    }
}
