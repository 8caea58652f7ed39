//! Turns all that a load's files say of one position, marker or trait into attributes.

use std::collections::BTreeMap;

use super::people::Enrolled;
use super::place::{self, Placed, site_row, unpack};
use super::{FileReport, site_rows};
use crate::disk::sort::Runs;
use crate::engine::base::options::Stage;
use crate::engine::build::assignment::{CROWD, Deal};
use crate::engine::build::feed::{Feed, Gathered};
use crate::engine::build::seats::{Seat, Seats};
use crate::engine::ops::load::Admission;
use crate::error::{Result, shown};
use crate::format::sealing;
use crate::genomics::model::{Genotype, Part};
use crate::genomics::read::row::flat::REFERENCE;
use crate::genomics::read::{CODED_CALLS, RowStatus};
use crate::genomics::stored::topic;
use crate::sync::Pool;

pub(super) fn feed(
    workers: &Pool,
    admission: &Admission<'_>,
    deal: &Deal,
    rows: Runs,
    files: &[Enrolled<'_>],
    report: &mut FileReport,
) -> Result<Gathered> {
    let mut rows = rows.merge()?;
    let total = report.files.iter().map(|file| file.rows).sum();
    let meter = admission.engine.workspace.meter(Stage::Grouping, total);
    let seated: Vec<_> = files.iter().map(|file| Seated::new(file, deal)).collect();
    let next = move || rows.take_groups(place::group, |taken| taken.size() >= 1 << 17);
    let parts = workers.share(next, |next| {
        let feed = admission.feed(deal);
        let mut grouper =
            Grouper { files, seated: &seated, deal, feed, remarks: Remarks::default() };
        while let Some(taken) = next()? {
            let mut rows = Vec::new();
            let mut count = 0;
            for group in taken.groups() {
                rows.clear();
                let mut name = &[][..];
                for record in group {
                    name = place::name(record);
                    rows.push(sealing::decode::<Placed<'_>>(
                        &record[place::group(record).len()..],
                    )?);
                }
                count += rows.len() as u64;
                rows.retain(|row| !files[row.file()].slots.is_empty());
                grouper.take(name, &rows)?;
            }
            meter.advance(count)?;
        }
        Ok((grouper.feed.finish()?, grouper.remarks))
    })?;

    let (gathered, remarks): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
    let mut conflicts: Vec<_> = remarks.iter().flat_map(|part| &part.conflicts).collect();
    conflicts.sort_unstable();
    for (&file, &(line, count)) in conflicts {
        report.skip(files[file].path, "conflict", count, line);
        let summary = report.files.iter().find(|summary| summary.path == files[file].path);
        if files[file].people.len() == 1 && summary.is_some_and(|summary| 20 * count > summary.rows)
        {
            report.warn(
                files[file].path,
                "many of its rows disagree; check that it holds only one person",
            );
        }
    }
    let overlaps: BTreeMap<_, _> = remarks.into_iter().flat_map(|part| part.overlaps).collect();
    for ((first, second), sample) in overlaps {
        let (id, other) = (&files[second].people[sample as usize], shown(files[first].path));
        let warning = format!(
            "{id} has sites both here and in {other}, and both calls stand; check that it is one person"
        );
        report.warn(files[second].path, &warning);
    }
    Ok(Gathered::join(deal, gathered))
}

#[derive(Default)]
struct Remarks {
    /// By file: the first line, and how many.
    conflicts: BTreeMap<usize, (u64, u64)>,
    /// By pair of files: a sample of the second that has a site in both.
    overlaps: BTreeMap<(usize, usize), u32>,
}

/// Where a file's people were dealt.
struct Seated {
    /// By sample. `None` for someone who is left out.
    seats: Vec<Option<Seat>>,
    /// The same as a set, for a cohort's genotypes.
    everyone: Option<Seats>,
}

impl Seated {
    fn new(file: &Enrolled<'_>, deal: &Deal) -> Self {
        let seats: Vec<_> = file.slots.iter().map(|slot| Some(deal.seat((*slot)?))).collect();
        let everyone = (file.is_vcf && seats.len() >= CROWD as usize).then(|| {
            let mut everyone = deal.no_seats();
            everyone.extend(seats.iter().flatten().copied());
            everyone
        });
        Self { seats, everyone }
    }

    /// Adds to `set` everyone whom `listed`, which ascends by sample, does not name.
    fn add_unlisted(&self, listed: &[(u32, usize)], set: &mut Seats) {
        if let Some(everyone) = &self.everyone {
            let mut rest = everyone.clone();
            let seats = listed.iter().filter_map(|&(sample, _)| self.seats[sample as usize]);
            seats.for_each(|seat| rest.remove(seat));
            return set.insert_all(&rest);
        }
        let is_unlisted = |sample| listed.binary_search_by_key(&sample, |&(own, _)| own).is_err();
        let unlisted = (0..).zip(&self.seats).filter(|&(sample, _)| is_unlisted(sample));
        set.extend(unlisted.filter_map(|(_, seat)| *seat));
    }
}

struct Grouper<'a> {
    files: &'a [Enrolled<'a>],
    /// By file.
    seated: &'a [Seated],
    deal: &'a Deal,
    feed: Feed<'a>,
    remarks: Remarks,
}

/// The enrolments that have each genotype of one site.
struct Holders<'a> {
    deal: &'a Deal,
    /// A no-call is spelt as nothing.
    lists: Vec<(Vec<u8>, Seats)>,
    /// The list of the first few calls seen, which saves spelling them again for each sample.
    known: Vec<(&'a str, ShortCall, usize)>,
}

/// The allele indexes of a haploid or diploid call.
type ShortCall = (u32, Option<u32>);

impl<'a> Holders<'a> {
    fn of_genotype(&mut self, genotype: Option<Genotype>) -> usize {
        let called = genotype.filter(|genotype| !genotype.is_no_call());
        let genotype = called.map(|genotype| genotype.to_string()).unwrap_or_default();
        let known = self.lists.iter().position(|(known, _)| known == genotype.as_bytes());
        known.unwrap_or_else(|| {
            self.lists.push((genotype.into_bytes(), self.deal.no_seats()));
            self.lists.len() - 1
        })
    }

    /// Adds everyone in a row of codes, without a branch that depends on their calls.
    fn add_coded(
        &mut self,
        alleles: &'a str,
        codes: impl Iterator<Item = usize>,
        seats: &[Option<Seat>],
    ) {
        let mut by_code = CODED_CALLS.map(|_| self.deal.no_seats());
        for (code, seat) in codes.zip(seats) {
            if let Some(seat) = *seat {
                by_code[code].insert(seat);
            }
        }
        for (call, holders) in CODED_CALLS.iter().zip(by_code).filter(|(_, set)| !set.is_empty()) {
            let list = self.of_call(alleles, call);
            self.lists[list].1.insert_all(&holders);
        }
    }

    fn of_call(&mut self, alleles: &'a str, call: &[u32]) -> usize {
        let genotype = || Some(site_rows::of_call(alleles.split(','), call));
        let pair = match *call {
            [only] => (only, None),
            [first, second] => (first, Some(second)),
            _ => return self.of_genotype(genotype()),
        };
        let same = |other: &str| std::ptr::eq(other, alleles) || other == alleles;
        if let Some(&(.., list)) = self.known.iter().find(|known| known.1 == pair && same(known.0))
        {
            return list;
        }
        let list = self.of_genotype(genotype());
        self.known.extend((self.known.len() < 64).then_some((alleles, pair, list)));
        list
    }
}

impl<'a> Grouper<'a> {
    fn take(&mut self, name: &[u8], rows: &[Placed<'_>]) -> Result<()> {
        if topic::is_field(name) {
            let seats = rows.iter().filter_map(|row| {
                self.seated[row.file()].seats
                    [u32::from_le_bytes(*row.calls.first_chunk()?) as usize]
            });
            return self.feed.post_sparse(name, seats.collect());
        }
        rows.chunk_by(|a, b| a.site == b.site).try_for_each(|site| self.take_site(name, site))
    }

    fn take_site(&mut self, topic: &[u8], rows: &[Placed<'_>]) -> Result<()> {
        let mut holders = Holders { deal: self.deal, lists: Vec::new(), known: Vec::new() };
        let mut listed = Vec::new();
        let mut sharers = BTreeMap::new();
        for rows in rows.chunk_by(|a, b| (a.file, a.call_set) == (b.file, b.call_set)) {
            let Some(row) = rows.iter().find(|row| row.status != RowStatus::Filtered) else {
                continue;
            };
            let seated = &self.seated[row.file()];
            for &(sample, slot) in &self.files[row.file()].shared {
                if let Some(other) = sharers.insert(slot, row.file())
                    && other != row.file()
                {
                    self.remarks.overlaps.entry((other, row.file())).or_insert(sample);
                }
            }
            if rows.len() == 1
                && let Some(codes) = place::codes(row.calls)
            {
                holders.add_coded(row.alleles, codes, &seated.seats);
                continue;
            }
            self.list_calls(rows, &mut holders, &mut listed);
            for &(sample, list) in &listed {
                holders.lists[list].1.extend(seated.seats[sample as usize]);
            }
            if listed.len() < seated.seats.len() {
                let list = holders.of_call(row.alleles, REFERENCE);
                seated.add_unlisted(&listed, &mut holders.lists[list].1);
            }
        }
        let mut values = holders.lists;
        values.retain(|(genotype, _)| !genotype.is_empty());
        values.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let aliases = if self.feed.only_counts() { Vec::new() } else { self.aliases(topic, rows) };
        self.feed.post_dense(&[topic, rows[0].site.as_bytes()].concat(), &values, &aliases)
    }

    /// Lists the samples that one file's rows for a site name, ascending, each with its genotype.
    fn list_calls<'r>(
        &mut self,
        rows: &[Placed<'r>],
        holders: &mut Holders<'r>,
        listed: &mut Vec<(u32, usize)>,
    ) {
        listed.clear();
        if let [row] = rows {
            // Calls come in no order, so a table beats a search that the processor cannot predict.
            let mut lists = [[None; 2]; 2];
            return unpack(row.calls, |sample, call| {
                let mut find = || holders.of_call(row.alleles, call);
                let list = match *call {
                    [first @ ..2, second @ ..2] => {
                        *lists[first as usize][second as usize].get_or_insert_with(find)
                    }
                    _ => find(),
                };
                listed.push((sample, list));
            });
        }
        let parts: Vec<_> =
            rows.iter().map(|row| site_row(row.alleles, row.calls, row.status)).collect();
        for (sample, genotype) in site_rows::join_rows(&parts) {
            if genotype.is_none() {
                let (line, count) =
                    self.remarks.conflicts.entry(rows[0].file()).or_insert((u64::MAX, 0));
                *line = rows.iter().map(|row| row.line).fold(*line, u64::min);
                *count += 1;
            }
            listed.push((sample, holders.of_genotype(genotype)));
        }
    }

    /// The aliases that the rows give their site, each with the people of the files that do.
    fn aliases(&self, topic: &[u8], rows: &[Placed<'_>]) -> Vec<(Vec<u8>, Seats)> {
        let mut givers = BTreeMap::new();
        // The files of one array all say the same, and that is worked out once.
        let say_the_same = |a: &Placed<'_>, b: &Placed<'_>| {
            (a.markers, a.status) == (b.markers, b.status) && a.site.len() <= 1
        };
        let usable = |rows: &&[Placed<'_>]| rows[0].status != RowStatus::Filtered;
        for rows in rows.chunk_by(say_the_same).filter(usable) {
            let ids = rows[0].markers.split(',').filter(|id| !id.is_empty());
            let markers = ids.map(topic::marker).filter(|marker| marker != topic);
            for alias in markers.chain(other_spellings(topic, &rows[0])) {
                let givers = givers.entry(alias).or_insert_with(|| self.deal.no_seats());
                rows.iter().for_each(|row| self.seated[row.file()].add_unlisted(&[], givers));
            }
        }
        givers.into_iter().collect()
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
