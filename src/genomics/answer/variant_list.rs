//! A list of variants that an option names. It is sorted once, and then matched with the store a
//! stretch at a time, so that its length costs no memory.

mod matching;
mod outcomes;

use std::collections::{BTreeMap, HashMap};
use std::fmt::Write;
use std::ops::Range;
use std::path::Path;

use crate::disk::sort::{Sorted, Sorter};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::options::CancelToken;
use crate::error::{Result, shown};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Locus, Variant, allele};
use crate::genomics::read::lists::{ListedRow, POSITION_BITS, VariantReader, split_short};
pub(crate) use matching::Match;

/// Beyond this, the list is sorted on disk.
const MEMORY: usize = 64 << 20;

/// A stretch ends at the first wide gap after it has so many bytes of text.
const STRETCH_BYTES: usize = 256 << 10;

/// Left-alignment hardly ever moves an indel further.
const WIDE_GAP: u64 = 500;

/// A record of the sort starts with its place in eight bytes, and its number in four.
const PLACE_BYTES: usize = 8;
const KEY_BYTES: usize = PLACE_BYTES + 4;

pub(crate) struct VariantList {
    records: Sorted,
    /// By the number that a record's place has for it.
    chromosomes: Vec<String>,
    /// Each ALT of each row is one.
    entries: u32,
    build: Build,
    /// The names of its annotations.
    pub(crate) columns: Vec<String>,
    /// Where the ranges of one of these enrolments hold a variant, it matches without any site.
    pub(crate) ranges_of: EnrolmentSet,
    warnings: Vec<String>,
}

/// Neighbouring entries on one chromosome.
#[derive(Default)]
struct Stretch {
    chromosome: String,
    /// In order of position.
    entries: Vec<Entry>,
    text: String,
    /// The diploid and the haploid people whose reference ranges hold an entry.
    covered: BTreeMap<Locus, [EnrolmentSet; 2]>,
}

/// A variant in its shortest spelling.
struct Entry {
    position: u64,
    /// Its place in the file.
    number: u32,
    /// Where its stretch has REF, ALT, the end and the annotations, with tabs between them.
    text: Range<usize>,
}

impl VariantList {
    /// With `info`, it keeps annotations: these INFO keys of a VCF, or a table's other columns.
    /// The sort may spill into `scratch`, encrypted.
    pub(crate) fn read(
        path: &Path,
        info: Option<&[String]>,
        scratch: &Path,
        cancel: &CancelToken,
    ) -> Result<Self> {
        let mut reader = VariantReader::open(path, info).map_err(|error| error.of(path))?;
        let mut chromosomes = Chromosomes::default();
        let mut sorter = Sorter::new(scratch, MEMORY);
        let mut text = String::new();
        let mut entries = 0_u32;
        let mut without_variant = 0;
        while reader.advance().map_err(|error| error.of(path))? {
            cancel.check()?;
            let chromosome = chromosomes.number(&reader.row.chromosome)?;
            let before = entries;
            for (nth, alternate) in split_short(&reader.row.alternates, b',').enumerate() {
                text.clear();
                let Some(position) = spell(&reader.row, nth, alternate, &mut text) else {
                    continue;
                };
                reader.annotate(nth, &mut text);
                // The bit between them is for a position that has grown by its padding.
                let place = chromosome << (POSITION_BITS + 1) | position;
                sorter.push(&[&place.to_be_bytes(), &entries.to_be_bytes(), text.as_bytes()])?;
                entries = entries.checked_add(1).ok_or_else(|| too_many("variants"))?;
            }
            without_variant += u64::from(entries == before);
        }
        let mut warnings: Vec<_> = reader.warnings().collect();
        if without_variant > 0 {
            warnings.push(format!("rows that have no ALT or no position: {without_variant}"));
        }
        if entries == 0 {
            warnings.push("the list names no variant".into());
        }
        Ok(Self {
            records: sorter.finish()?.merge()?,
            chromosomes: chromosomes.names,
            entries,
            build: reader.build,
            columns: reader.columns,
            ranges_of: EnrolmentSet::default(),
            warnings: warnings.iter().map(|line| format!("{}: {line}", shown(path))).collect(),
        })
    }

    fn next_stretch(&mut self) -> Result<Option<Stretch>> {
        let mut stretch = Stretch::default();
        let mut last_place = None;
        while let Some(record) = self.records.peek() {
            let place = u64::from_be_bytes(std::array::from_fn(|at| record[at]));
            let chromosome = place >> (POSITION_BITS + 1);
            match last_place.replace(place) {
                None => stretch.chromosome.clone_from(&self.chromosomes[chromosome as usize]),
                Some(last) if last >> (POSITION_BITS + 1) != chromosome => break,
                Some(last) if stretch.ends_at_gap(place - last) => break,
                Some(_) => {}
            }
            let number = u32::from_be_bytes(std::array::from_fn(|at| record[PLACE_BYTES + at]));
            let position = place - (chromosome << (POSITION_BITS + 1));
            stretch.push(position, number, &String::from_utf8_lossy(&record[KEY_BYTES..]));
            self.records.advance()?;
        }
        Ok(last_place.map(|_| stretch))
    }
}

/// Writes an entry's text up to its annotations, and returns its position. `None` for no variant.
fn spell(row: &ListedRow, nth: usize, alternate: &str, text: &mut String) -> Option<u64> {
    let ListedRow { position, ref reference, .. } = *row;
    if position == 0
        || alternate == "."
        || alternate == reference
        || allele::is_placeholder(alternate)
    {
        return None;
    }
    // Most variants have no padding.
    let is_plain = reference.len().min(alternate.len()) == 1;
    let shortest =
        (!is_plain).then(|| without_padding(&Variant::new(position, reference, alternate)));
    let (position, reference, alternate) = match &shortest {
        Some(Variant { locus, alternate }) => (locus.position, &*locus.reference, &**alternate),
        None => (position, &**reference, alternate),
    };
    text.extend([reference, "\t", alternate, "\t"]);
    if let Some(end) = row.ends.get(nth).copied().flatten().filter(|_| alternate.starts_with('<')) {
        let _ = write!(text, "{end}");
    }
    Some(position)
}

/// From its first change to its last. An MNP stays one variant, whose carriers have all of it.
fn without_padding(variant: &Variant) -> Variant {
    let atoms = variant.atoms();
    let (Some(first), Some(last)) = (atoms.first(), atoms.last()) else { return variant.clone() };
    let [start, last_start] =
        [first, last].map(|atom| (atom.locus.position - variant.locus.position) as usize);
    Variant::new(
        first.locus.position,
        &variant.locus.reference[start..last_start + last.locus.reference.len()],
        &variant.alternate[start..last_start + last.alternate.len()],
    )
}

impl Stretch {
    fn push(&mut self, position: u64, number: u32, text: &str) {
        let start = self.text.len();
        self.text.push_str(text);
        self.entries.push(Entry { position, number, text: start..self.text.len() });
    }

    fn ends_at_gap(&self, gap: u64) -> bool {
        self.text.len() >= STRETCH_BYTES && gap > WIDE_GAP
            || self.text.len() >= 16 * STRETCH_BYTES && gap > 0
    }

    /// The entries that start at one of these positions.
    fn between(&self, first: u64, last: u64) -> &[Entry] {
        let rest = &self.entries[self.entries.partition_point(|entry| entry.position < first)..];
        &rest[..rest.partition_point(|entry| entry.position <= last)]
    }

    /// REF, ALT, the end, and then the annotations.
    fn cells(&self, entry: &Entry) -> impl Iterator<Item = &str> {
        split_short(&self.text[entry.text.clone()], b'\t')
    }

    /// With the last base that a symbolic allele must have.
    fn variant(&self, entry: &Entry) -> (Variant, Option<u64>) {
        let mut cells = self.cells(entry);
        let [reference, alternate, end] = [(); 3].map(|()| cells.next().unwrap_or_default());
        (Variant::new(entry.position, reference, alternate), end.parse().ok())
    }
}

/// Numbers the human chromosomes in their order, and then other contigs as they come.
struct Chromosomes {
    names: Vec<String>,
    numbers: HashMap<String, usize>,
    last: usize,
}

impl Default for Chromosomes {
    fn default() -> Self {
        let autosomes = (1..=22).map(|number| number.to_string());
        let names: Vec<_> = autosomes.chain(["X", "Y", "MT"].map(String::from)).collect();
        Self { numbers: names.iter().cloned().zip(0..).collect(), names, last: 0 }
    }
}

impl Chromosomes {
    fn number(&mut self, name: &str) -> Result<u64> {
        const MOST: usize = 100_000;
        if self.names[self.last] != name {
            self.last = *self.numbers.entry(name.to_owned()).or_insert(self.names.len());
            if self.last == MOST {
                return Err(too_many("chromosomes"));
            }
            if self.last == self.names.len() {
                self.names.push(name.to_owned());
            }
        }
        Ok(self.last as u64)
    }
}

fn too_many(what: &str) -> crate::error::Error {
    invalid!("{VARIANTS} names too many {what}; split the list")
}
