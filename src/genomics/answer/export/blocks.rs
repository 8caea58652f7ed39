//! One person's reference ranges, as the blocks of a gVCF between the rows of their export.

use std::collections::VecDeque;

use super::contigs::Contigs;
use super::output::Output;
use crate::engine::base::interval::Interval;
use crate::error::Result;
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::stored::sites::Ranges;

pub(super) struct Blocks<'a> {
    ranges: &'a Ranges<'a>,
    contigs: &'a Contigs,
    build: Build,
    /// The regions of the chromosomes that are still to come.
    later: &'a [Region],
    /// The chromosome that is being written, and its name in the VCF.
    current: Option<(&'a str, String)>,
    /// What is left of its ranges.
    waiting: VecDeque<Interval>,
    pub(super) written: u64,
}

impl<'a> Blocks<'a> {
    /// `regions` are those of the export.
    pub(super) fn new(
        ranges: &'a Ranges<'a>,
        contigs: &'a Contigs,
        build: Build,
        regions: &'a [Region],
    ) -> Self {
        let (current, waiting, written) = Default::default();
        Self { ranges, contigs, build, later: regions, current, waiting, written }
    }

    /// Writes the blocks that come before a line of the VCF.
    pub(super) fn write_before(&mut self, row: &str, output: &mut Output) -> Result<()> {
        let mut cells = row.split('\t');
        let contig = cells.next().unwrap_or_default();
        let position = cells.next().and_then(|cell| cell.parse().ok()).unwrap_or(0);
        while self.current.as_ref().is_none_or(|(_, name)| name != contig) {
            self.write_up_to(u64::MAX, output)?;
            if !self.next_chromosome()? {
                return Ok(());
            }
        }
        self.write_up_to(position, output)
    }

    pub(super) fn write_rest(&mut self, output: &mut Output) -> Result<()> {
        // No contig has an empty name.
        self.write_before("", output)
    }

    fn next_chromosome(&mut self) -> Result<bool> {
        let Some(regions) = self.later.chunk_by(|a, b| a.chromosome == b.chromosome).next() else {
            return Ok(false);
        };
        self.later = &self.later[regions.len()..];
        let chromosome = &*regions[0].chromosome;
        self.current = Some((chromosome, self.contigs.name(chromosome)));
        for range in self.ranges.on(self.build, chromosome)? {
            let first = regions.partition_point(|region| region.end < range.start);
            for region in regions[first..].iter().take_while(|region| region.start <= range.end) {
                let start = range.start.max(region.start);
                self.waiting.push_back(Interval { start, end: range.end.min(region.end), ..range });
            }
        }
        self.waiting.make_contiguous().sort_by_key(|range| range.start);
        Ok(true)
    }

    fn write_up_to(&mut self, position: u64, output: &mut Output) -> Result<()> {
        let Some((chromosome, contig)) = &self.current else { return Ok(()) };
        let count = self.waiting.partition_point(|range| range.start <= position);
        for Interval { start, end, class: is_haploid } in self.waiting.drain(..count) {
            let base = self.contigs.base(chromosome, start)?.unwrap_or_else(|| "N".into());
            let call = if is_haploid { "0" } else { "0/0" };
            output.write(&format!(
                "{contig}\t{start}\t.\t{base}\t<*>\t.\t.\tEND={end}\tGT\t{call}\n"
            ))?;
            self.written += 1;
        }
        Ok(())
    }
}
