//! Turns all that a load's files say of one position, marker or trait into attributes.

mod arrays;
mod coded;
mod genotypes;

use std::collections::BTreeMap;

use super::FileReport;
use super::earlier::Comparison;
use super::people::Enrolled;
use super::place::{self, Placed, site_row};
use super::ranges::update::Update;
use super::ranges::variants::VariantGaps;
use super::site_rows;
use crate::disk::sort::{Records, Runs};
use crate::engine::base::bit_matrix::BLOCK;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::options::Stage;
use crate::engine::build::assignment::Assignment;
use crate::engine::build::feed::{Feed, Gathered, drop_repeats};
use crate::engine::ops::load::Admission;
use crate::engine::segment::{Attribute, Holders, add_holders};
use crate::error::{Result, shown};
use crate::format::sealing;
use crate::genomics::model::Part;
use crate::genomics::model::names::fold_marker;
use crate::genomics::read::RowStatus;
use crate::genomics::stored::spelling::Spelling;
use crate::genomics::stored::topic;
use crate::sync::Pool;
use genotypes::{FileIndexes, SiteGenotypes};

pub(super) struct Grouping<'a> {
    admission: &'a Admission<'a>,
    assignment: &'a Assignment,
    files: &'a [Enrolled<'a>],
    /// By file.
    indexes: Vec<FileIndexes>,
    watchers: Watchers<'a>,
}

/// Those who are shown each attribute, to hold it against their people's other data.
pub(super) struct Watchers<'a> {
    pub(super) comparison: Option<&'a Comparison>,
    pub(super) update: Option<&'a Update>,
    pub(super) gaps: Option<&'a VariantGaps>,
}

impl<'a> Grouping<'a> {
    pub(super) fn new(
        admission: &'a Admission<'a>,
        assignment: &'a Assignment,
        files: &'a [Enrolled<'a>],
        watchers: Watchers<'a>,
    ) -> Self {
        let indexes = files.iter().map(|file| FileIndexes::new(file, admission)).collect();
        Self { admission, assignment, files, indexes, watchers }
    }

    pub(super) fn run(
        &self,
        workers: &Pool,
        rows: Runs,
        report: &mut FileReport,
    ) -> Result<Gathered> {
        let mut rows = rows.merge()?;
        let total = report.files.iter().map(|file| file.rows).sum();
        let meter = self.admission.engine.workspace.meter(Stage::Grouping, total);
        // Codes are rearranged 64 rows at a time, however many people a row has.
        let samples = self.indexes.iter().map(FileIndexes::samples).max().unwrap_or(0);
        let bytes = (1 << 17).max(BLOCK * samples / 4);
        let next = move || rows.take_groups(place::group, |taken| taken.size() >= bytes);
        let parts = workers.share(next, |next| {
            let feed = self.admission.feed(self.assignment);
            let mut grouper = Grouper { load: self, feed, remarks: Remarks::default() };
            while let Some(taken) = next()? {
                meter.advance(grouper.take_all(&taken)?)?;
            }
            Ok((grouper.feed.finish()?, grouper.remarks))
        })?;
        let (gathered, remarks): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        self.report_conflicts(&remarks, report);
        self.report_overlaps(remarks, report);
        Ok(gathered.into_iter().collect())
    }

    /// The enrolments that a row speaks of.
    fn people_of<'r>(&'r self, row: &'r Placed<'_>) -> &'r EnrolmentSet {
        row.alike.as_deref().unwrap_or(&self.indexes[row.file()].everyone)
    }

    fn report_conflicts(&self, remarks: &[Remarks], report: &mut FileReport) {
        let mut conflicts: Vec<_> = remarks.iter().flat_map(|part| &part.conflicts).collect();
        conflicts.sort_unstable();
        for (&file, &(line, count)) in conflicts {
            let Enrolled { path, ref people, .. } = self.files[file];
            report.skip(path, "conflict", count, line);
            let summary = report.files.iter().find(|summary| summary.path == path);
            if people.len() == 1 && summary.is_some_and(|summary| 20 * count > summary.rows) {
                report.warn(path, "many of its rows disagree; check that it holds only one person");
            }
        }
    }

    fn report_overlaps(&self, remarks: Vec<Remarks>, report: &mut FileReport) {
        let overlaps: BTreeMap<_, _> = remarks.into_iter().flat_map(|part| part.overlaps).collect();
        for ((first, second), sample) in overlaps {
            let id = &self.files[second].people[sample as usize];
            let other = shown(self.files[first].path);
            let warning = format!(
                "{id} has sites both here and in {other}, and both calls stand; check that it is one person"
            );
            report.warn(self.files[second].path, &warning);
        }
    }
}

#[derive(Default)]
struct Remarks {
    /// By file: the first line, and how many.
    conflicts: BTreeMap<usize, (u64, u64)>,
    /// By pair of files: a sample of the second that has a site in both.
    overlaps: BTreeMap<(usize, usize), u32>,
}

/// One thread's share of a [`Grouping`].
struct Grouper<'a> {
    load: &'a Grouping<'a>,
    feed: Box<dyn Feed + 'a>,
    remarks: Remarks,
}

impl Grouper<'_> {
    /// Returns the number of rows.
    fn take_all(&mut self, records: &Records) -> Result<u64> {
        let mut rows = Vec::new();
        // The name of each group, and the number of its records.
        let mut groups = Vec::new();
        for group in records.groups() {
            let first = rows.len();
            let mut name = &[][..];
            for record in group {
                name = place::name(record);
                rows.push(sealing::decode::<Placed<'_>>(&record[place::group(record).len()..])?);
            }
            groups.push((name, rows.len() - first));
        }
        coded::rearrange(&mut rows, &self.load.indexes);

        let mut rows = rows.into_iter();
        let mut own = Vec::new();
        let mut count = 0;
        for (name, records) in groups {
            own.clear();
            own.extend(rows.by_ref().take(records));
            count += arrays::to_rows(&mut own, self.load)?;
            own.retain(|row| !self.load.files[row.file()].is_taken.is_empty());
            if topic::is_field(name) {
                self.take_trait(name, &mut own)?;
                continue;
            }
            own.sort_by_key(|row| (row.site, row.file));
            for site in own.chunk_by(|a, b| a.site == b.site) {
                self.take_site(name, site)?;
            }
        }
        Ok(count)
    }

    fn take_trait(&mut self, name: &[u8], rows: &mut [Placed<'_>]) -> Result<()> {
        // Someone who has the value in several spellings keeps the first.
        rows.sort_unstable_by_key(|row| (row.file, row.line));
        let (field, value) = topic::split_trait(name);
        let mut spelt = Vec::new();
        for rows in rows.chunk_by(|a, b| a.file == b.file) {
            let file = rows[0].file();
            let reading =
                self.load.files[file].conventions.get(field).and_then(|it| it.settle(value));
            for (sample, spelling) in rows.iter().filter_map(|row| row.calls.split_first_chunk()) {
                let Some(index) = self.load.indexes[file].of_sample(u32::from_le_bytes(*sample))
                else {
                    continue;
                };
                spelt.push((index, Spelling { reading, ..Spelling::decode(spelling)? }.encode()));
            }
        }
        let mut holders: Vec<_> =
            spelt.iter().map(|(index, spelling)| (*index, &spelling[..])).collect();
        drop_repeats(&mut holders);
        if holders.iter().any(|(_, spelling)| !spelling.is_empty()) {
            self.load.admission.note_spelling();
        }
        if let Some(comparison) = self.load.watchers.comparison {
            comparison.see_trait(name, holders.iter().map(|&(index, _)| index))?;
        }
        self.feed.post_sparse(name, holders)
    }

    fn take_site(&mut self, topic: &[u8], rows: &[Placed<'_>]) -> Result<()> {
        let mut genotypes = SiteGenotypes::default();
        let mut sharers = BTreeMap::new();
        for rows in rows.chunk_by(|a, b| (a.file, a.call_set) == (b.file, b.call_set)) {
            let Some(row) = rows.iter().find(|row| row.status != RowStatus::Filtered) else {
                continue;
            };
            let indexes = &self.load.indexes[row.file()];
            for &sample in &self.load.files[row.file()].shared {
                if let Some(other) = sharers.insert(indexes.of_sample(sample), row.file())
                    && other != row.file()
                {
                    self.remarks.overlaps.entry((other, row.file())).or_insert(sample);
                }
            }
            if rows.len() == 1 {
                genotypes.add_row(row, indexes);
                continue;
            }
            let parts: Vec<_> =
                rows.iter().map(|row| site_row(row.alleles, row.calls, row.status)).collect();
            let joined = site_rows::join_rows(&parts);
            self.note_conflicts(rows, joined.iter().filter(|(_, call)| call.is_none()).count());
            genotypes.add_joined(row.alleles, joined, indexes);
        }
        let name = [topic, rows[0].site.as_bytes()].concat();
        let values = genotypes.into_values();
        if let Some(comparison) = self.load.watchers.comparison {
            comparison.see_site(&name, &values);
        }
        if let Some(gaps) = self.load.watchers.gaps {
            gaps.see_site(&name, &values)?;
        }
        if let Some(update) = self.load.watchers.update {
            update.see_site(&name, &values)?;
        }
        let aliases = self.aliases(topic, rows);
        self.feed.post_dense(Attribute { name, values, aliases })
    }

    /// Notes so many calls on which one file's `rows` disagree.
    fn note_conflicts(&mut self, rows: &[Placed<'_>], calls: usize) {
        if calls > 0 {
            let (line, count) =
                self.remarks.conflicts.entry(rows[0].file()).or_insert((u64::MAX, 0));
            *line = rows.iter().map(|row| row.line).fold(*line, u64::min);
            *count += calls as u64;
        }
    }

    /// The aliases that the rows give their site, each with the people of the files that do.
    fn aliases(&self, topic: &[u8], rows: &[Placed<'_>]) -> Vec<Holders> {
        let mut aliases = Vec::new();
        // The files of one array all say the same, and that is worked out once.
        let runs = rows
            .chunk_by(|a, b| (a.markers, a.status) == (b.markers, b.status) && a.site.len() <= 1);
        for rows in runs.filter(|rows| rows[0].status != RowStatus::Filtered) {
            if fold_marker(rows[0].markers) != rows[0].markers {
                self.load.admission.note_spelling();
            }
            let ids = rows[0].markers.split(',').filter(|id| !id.is_empty());
            let markers = ids.map(topic::marker).filter(|marker| marker != topic);
            for alias in markers.chain(other_spellings(topic, &rows[0])) {
                let givers = rows.iter().map(|row| self.load.people_of(row));
                add_holders(&mut aliases, &alias, &givers.collect());
            }
        }
        aliases
    }
}

/// The aliases that tell how a row's variants are spelt otherwise. The genotypes alone could not
/// tell that of an ALT which nobody carries any more.
fn other_spellings(topic: &[u8], row: &Placed<'_>) -> Vec<Vec<u8>> {
    let mut aliases = Vec::new();
    if let RowStatus::Moved { from, growth } = row.status
        && let Some((build, chromosome)) = topic::place(topic)
    {
        aliases.push(topic::moved_from(build, chromosome, from, growth));
    }
    if row.site.len() > 1 {
        let (position, site) = topic::split_site(&[topic, row.site.as_bytes()].concat());
        let loci = site.parts(position, row.alleles.split(',').skip(1));
        let parts = loci.iter().map(|locus| Part::of(locus, position));
        aliases.extend(parts.chain(row.stated_parts.iter().copied()).map(topic::part));
    }
    aliases
}
