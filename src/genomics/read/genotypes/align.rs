//! Holds a file's rows against a reference genome: checks REF, finds it for rows that lack one, and
//! moves indels to the start of their repeats, as `bcftools norm -m- -f` does.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::genomics::model::build::Build;
use crate::genomics::model::{Locus, Variant, allele};
use crate::genomics::read::error::{quote, quote_some};
use crate::genomics::read::row::flat;
use crate::genomics::read::{Findings, GenotypeReader, ReadError, Reference, Row, RowStatus};

/// A warning names no more of the chromosomes that the reference lacks.
const NAMED_CHROMOSOMES: usize = 8;

pub(crate) struct Aligner {
    reference: Arc<Reference>,
    samples: u32,
    /// The indels that have left the last row, each as a row of its own.
    moved: Vec<Row>,
    absent_chromosomes: BTreeSet<String>,
    /// Rows with a provisional REF, of whose alleles none matches the reference.
    undecided: u64,
    /// Those of which both do, such as `C` and `CAT` where the genome has `CAT`.
    open_indels: u64,
}

impl Aligner {
    pub(crate) fn new(reference: Arc<Reference>, samples: u32) -> Self {
        Self {
            reference,
            samples,
            moved: Vec::new(),
            absent_chromosomes: BTreeSet::new(),
            undecided: 0,
            open_indels: 0,
        }
    }

    /// As [`GenotypeReader::read`], but one row of the file may give several.
    pub(crate) fn read(
        &mut self,
        reader: &mut GenotypeReader,
        row: &mut Row,
    ) -> Result<bool, ReadError> {
        if let Some(moved) = self.moved.pop() {
            *row = moved;
            return Ok(true);
        }
        // Not every reader sets these.
        row.status = RowStatus::AsWritten;
        row.array_reference = None;
        Ok(reader.read(row)? && self.align(row).map(|()| true)?)
    }

    fn align(&mut self, row: &mut Row) -> Result<(), ReadError> {
        if row.position == 0 {
            return Ok(());
        }
        let longest = row.alleles.split(',').take(if row.is_provisional { usize::MAX } else { 1 });
        let length = longest.map(str::len).fold(1, usize::max);
        let Some(genome) = self.reference.bases(&row.chromosome, row.position, length)? else {
            if self.absent_chromosomes.len() < NAMED_CHROMOSOMES {
                self.absent_chromosomes.insert(row.chromosome.clone());
            }
            return Ok(());
        };
        if row.reference().is_empty() {
            row.array_reference = genome.chars().next().filter(|base| "ACGT".contains(*base));
            return Ok(());
        }
        if row.is_provisional {
            self.decide_reference(row, &genome);
        } else {
            check_reference(row, &genome)?;
        }
        if row.is_provisional { Ok(()) } else { self.move_indels(row) }
    }

    /// Makes the allele that the genome has the row's REF.
    fn decide_reference(&mut self, row: &mut Row, genome: &str) {
        let mut alleles: Vec<_> = row.alleles.split(',').collect();
        if !alleles.iter().all(|allele| allele::is_bases(allele)) {
            return;
        }
        let matching = (0..).zip(&alleles).filter(|(_, allele)| genome.starts_with(**allele));
        let found = match matching.map(|(index, _)| index).collect::<Vec<u32>>()[..] {
            [only] => only,
            // PLINK names one allele where everyone has the same.
            [] if row.alleles.len() == 1 && ["A", "C", "G", "T"].contains(&genome) => {
                alleles.push(genome);
                1
            }
            [] => return self.undecided += 1,
            _ => return self.open_indels += 1,
        };
        row.is_provisional = false;
        if found == 0 {
            return;
        }
        alleles.swap(0, found as usize);
        row.alleles = alleles.join(",");
        row.renumber(self.samples, |index| match index {
            0 => found,
            _ if index == found => 0,
            _ => index,
        });
    }

    fn move_indels(&mut self, row: &mut Row) -> Result<(), ReadError> {
        let reference = row.reference();
        if row.alternates().all(|alternate| alternate.len() == reference.len()) {
            return Ok(());
        }
        let base_at = |position| {
            let bases = self.reference.bases(&row.chromosome, position, 1)?;
            Ok::<_, ReadError>(bases.and_then(|bases| bases.bytes().next()).unwrap_or(b'N'))
        };
        // By where they go, and where a query that follows the file would look for them.
        let mut moving = BTreeMap::<(Locus, u64, i64), Vec<(u32, String)>>::new();
        let mut staying = Vec::new();
        for (index, alternate) in (1..).zip(row.alternates()) {
            let written = Variant::new(row.position, reference, alternate);
            match written.left_aligned(base_at)? {
                Some(Variant { locus, alternate }) => {
                    let atoms = written.atoms();
                    let from = atoms.first().map_or(row.position, |atom| atom.locus.position);
                    moving
                        .entry((locus, from, written.growth()))
                        .or_default()
                        .push((index, alternate));
                }
                None => staying.push((index, alternate.to_owned())),
            }
        }
        if moving.is_empty() {
            return Ok(());
        }
        // Left with a gVCF's placeholder alone, the row would call the indel's carriers REF/REF.
        let is_called = |index| flat::calls(&row.calls).any(|(_, call)| call.contains(index));
        if staying.iter().any(|(index, it)| !allele::is_placeholder(it) || is_called(index)) {
            self.moved.push(row.with_only(reference, &staying, self.samples));
        }
        for ((locus, from, growth), alternates) in moving {
            let mut part = row.with_only(&locus.reference, &alternates, self.samples);
            part.position = locus.position;
            part.extent = Default::default();
            part.stated_parts.clear();
            if part.status == RowStatus::AsWritten {
                part.status = RowStatus::Moved { from, growth };
            }
            self.moved.push(part);
        }
        *row = self.moved.pop().unwrap_or_default();
        Ok(())
    }

    pub(crate) fn finish(self, findings: &mut Findings) -> Result<(), ReadError> {
        match (findings.build, self.reference.build()) {
            (Build::Unknown, build) => findings.build = build,
            (own, other) if other != Build::Unknown && own != other => {
                let cause =
                    format!("the file is in build {own}, and the reference genome in {other}");
                return Err(other_genome(cause));
            }
            _ => {}
        }
        if !self.absent_chromosomes.is_empty() {
            findings.warn(&format!(
                "the reference genome has no {}, so the rows there are loaded as written",
                quote_some(self.absent_chromosomes.iter().map(String::as_str))
            ));
        }
        if self.open_indels > 0 {
            findings.warn(&format!(
                "rows where the reference genome fits both an insertion and a deletion, so that REF \
                 stays unknown: {}; load those indels from a VCF that gives it",
                self.open_indels
            ));
        }
        if self.undecided > 0 {
            findings.warn(&format!(
                "rows where the reference genome does not tell which allele is REF: {}; check the \
                 build and the strand",
                self.undecided
            ));
        }
        Ok(())
    }
}

fn other_genome(cause: String) -> ReadError {
    ReadError::new(cause, advice!("give {REFERENCE} the genome that the file was called against"))
}

fn check_reference(row: &Row, genome: &str) -> Result<(), ReadError> {
    let written = row.reference();
    // `N` and the other ambiguity codes contradict nothing.
    let is_base = |byte: u8| b"ACGT".contains(&byte);
    let agrees = |(a, b): (u8, u8)| a == b || !is_base(a) || !is_base(b);
    if written.len() == genome.len() && written.bytes().zip(genome.bytes()).all(agrees) {
        return Ok(());
    }
    let found = match written.len() == genome.len() {
        true => format!("has {}", quote(genome)),
        false => "has ended".into(),
    };
    let place = quote(&format!("{}:{}", row.chromosome, row.position));
    let cause = format!("REF is {} at {place}, where the reference genome {found}", quote(written));
    Err(other_genome(cause).at(row.line))
}
