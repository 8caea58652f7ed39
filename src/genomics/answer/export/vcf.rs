//! People's genotypes as an unphased VCF, each site as its files spelt it.
//!
//! What a plain VCF cannot say goes into INFO keys that a load understands. `docs/export.md` lists
//! them.

use std::collections::BTreeSet;

use super::ExportReport;
use super::output::Output;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::Scan;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::samples::Samples;
use crate::genomics::answer::scope::{Scope, warn_of_abridged};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Genotype, Part, SiteKind, allele};
use crate::genomics::read::{ARRAY_KEY, CALL_SET_KEY, PARTS_KEY};
use crate::genomics::stored::held_builds;
use crate::genomics::stored::sites::Cluster;
use crate::genomics::stored::sites::{HeldSite, Walk};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// CHROM of a marker that has no position.
const NO_CHROMOSOME: &str = "0";

pub(super) fn write(
    snapshot: &Snapshot,
    scope: &Scope,
    build: Build,
    output: &mut Output,
    report: &mut ExportReport,
) -> Result<()> {
    let people = &snapshot.roster.people;
    let selected = scope.selected.enrolments(snapshot, GENOTYPES);
    let writer = Writer { samples: Samples::new(snapshot, &selected) };
    let samples = &writer.samples.people;
    let segments = &snapshot.segments_with(&selected);
    let regions = &scope.regions_in(segments, build)?;
    let mut unplaced = Scan::new(segments, topic::all_markers())?;
    let mut batch = unplaced.next_batch(usize::MAX)?.filter(|_| scope.regions.is_none());

    let mut contigs: Vec<_> = regions.iter().map(|region| region.chromosome.as_str()).collect();
    contigs.dedup();
    contigs.extend(batch.is_some().then_some(NO_CHROMOSOME));
    output.write(&header(build, &contigs, samples.iter().map(|&at| people[at].id.as_str())))?;

    // What an abridged enrolment's rows spoke of follows from the alleles of the others.
    let abridged = warn_of_abridged(snapshot, &scope.selected);
    let reader = &snapshot.scanning_reader().only(abridged.is_none().then_some(selected));
    let cancel = &scope.cancel;
    let mut write_rows = |rows: Vec<String>| {
        report.rows += rows.len() as u64;
        rows.iter().try_for_each(|row| output.write(row))
    };
    let progress = &|sites| scope.report(segments, sites);
    Walk { snapshot, reader, segments, build, regions, filter: None, cancel, progress }
        .run(|cluster| writer.rows_of_cluster(&cluster), &mut write_rows)?;
    while let Some(listings) = batch {
        cancel.check()?;
        for attribute in reader.fetch(listings)?.attributes() {
            let attribute = attribute?;
            let id = topic::marker_of(&attribute.name).map(str::to_owned);
            write_rows(writer.rows(
                NO_CHROMOSOME,
                id.as_deref(),
                &HeldSite::new(snapshot, attribute),
            ))?;
        }
        batch = unplaced.next_batch(usize::MAX)?;
    }

    report.samples = samples.len() as u64;
    if samples.is_empty() && report.participants > 0 {
        report.warnings.push("nobody selected has genotypes, so the VCF has only a header".into());
    }
    let is_elsewhere = |&person: &PersonIndex| {
        held_builds::of_person(&people[person])
            .is_some_and(|own| own & !topic::build_bit(build) != 0)
    };
    if let count @ 1.. = samples.iter().filter(|person| is_elsewhere(person)).count() {
        report.warnings.push(advice!(
            "the VCF is in build {build}, and {count} of the people have calls in another; export \
             those too, with {BUILD}"
        ));
    }
    report.warnings.extend(abridged);
    Ok(())
}

fn header<'a>(build: Build, contigs: &[&str], samples: impl Iterator<Item = &'a str>) -> String {
    let mut lines = vec!["##fileformat=VCFv4.2".to_owned(), "##source=ace-store".to_owned()];
    lines.extend(match build {
        Build::Ncbi36 => Some("##reference=NCBI36".into()),
        Build::Grch37 | Build::Grch38 => Some(format!("##reference=GRCh{build}")),
        Build::Unknown => None,
    });
    lines.extend(contigs.iter().map(|name| format!("##contig=<ID={name}>")));
    for (key, number, kind, description) in [
        ("END", "1", "Integer", "Last base of a symbolic allele"),
        ("SVLEN", ".", "Integer", "Length of a symbolic allele"),
        ("PR", "0", "Flag", "Provisional REF, which may not be the reference allele"),
        (ARRAY_KEY, "0", "Flag", "Calls of an array. REF is N unless it is known"),
        (CALL_SET_KEY, "1", "Integer", "A further call, from a file that disagrees"),
        (
            PARTS_KEY,
            ".",
            "Integer",
            "Offset and length of each further part of REF that was called",
        ),
    ] {
        lines.push(format!(
            "##INFO=<ID={key},Number={number},Type={kind},Description=\"{description}\">"
        ));
    }
    lines.push("##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">".into());
    let mut columns = vec!["#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", "FORMAT"];
    columns.extend(samples);
    if columns.len() == 2 {
        columns.pop();
    }
    lines.push(columns.join("\t"));
    lines.join("\n") + "\n"
}

struct Writer {
    samples: Samples,
}

/// Some of a site's calls, of which no person has two.
#[derive(Default)]
struct CallSet {
    /// Each call's place among those of the site, and the [leading](Samples::leading) enrolments of
    /// the people who have it.
    calls: Vec<(usize, EnrolmentSet)>,
    /// All of those.
    called: EnrolmentSet,
}

impl Writer {
    /// A person's first call is in the first set, a different one in the second, and so on.
    fn call_sets(&self, held: &HeldSite) -> Vec<CallSet> {
        let mut sets = Vec::<CallSet>::new();
        for (place, call) in held.calls.iter().enumerate() {
            let mut waiting = self.samples.leading(&call.holders);
            let mut number = 0;
            while !waiting.is_empty() {
                if number == sets.len() {
                    sets.push(CallSet::default());
                }
                waiting = sets[number].take(place, waiting);
                number += 1;
            }
        }
        sets
    }

    fn rows_of_cluster(&self, cluster: &Cluster<'_>) -> Vec<String> {
        let sites = cluster.sites.iter();
        let taken = sites.filter(|held| cluster.takes(held.position, held.site.end(held.position)));
        taken.flat_map(|held| self.rows(&cluster.region.chromosome, None, held)).collect()
    }

    /// `own_id` is the marker under which a site without a position is stored.
    fn rows(&self, chromosome: &str, own_id: Option<&str>, held: &HeldSite) -> Vec<String> {
        let selected = &self.samples.enrolments;
        let given = held.markers.iter().filter(|(_, givers)| givers.meets(selected));
        let ids: Vec<_> = own_id.into_iter().chain(given.map(|(id, _)| id.as_str())).collect();
        let place = format!("{chromosome}\t{}\t{}", held.position, joined(&ids, ";"));
        let parts = held.parts.iter().filter(|(_, speakers)| speakers.meets(selected));
        let parts: Vec<_> = parts.map(|(locus, _)| locus).collect();

        let mut lines = Vec::new();
        for (number, set) in (1..).zip(self.call_sets(held)) {
            let genotypes: Vec<_> =
                set.calls.iter().map(|&(at, _)| &held.calls[at].genotype).collect();
            let alternates = alternates(held, &genotypes);
            let implied = held.site.parts(held.position, alternates.iter().copied());
            let unsaid = parts.iter().filter(|locus| !implied.contains(locus));
            let unsaid: Vec<_> = unsaid.map(|locus| Part::of(locus, held.position)).collect();
            // A call with more alleles than its ploidy needs a row for each ALT, as it came.
            let is_split = genotypes.iter().any(|genotype| genotype.is_overfull());
            let rows = match is_split {
                true => alternates.chunks(1).collect(),
                false => vec![&alternates[..]],
            };
            for alternates in rows {
                let info = info(held, alternates, number, &unsaid);
                let fixed = fixed_columns(&place, held, alternates, &info);
                let cells = genotypes.iter().map(|genotype| gt(genotype, alternates));
                lines.push(set.row(fixed, cells.collect(), &self.samples));
            }
        }
        lines
    }
}

impl CallSet {
    /// Gives the call at `place` to those of `holders` who have no other, and returns the rest.
    fn take(&mut self, place: usize, mut holders: EnrolmentSet) -> EnrolmentSet {
        let mut rest = EnrolmentSet::default();
        if holders.meets(&self.called) {
            rest = holders.intersection(&self.called);
            holders.remove_all(&rest);
        }
        if !holders.is_empty() {
            self.called.insert_all(&holders);
            self.calls.push((place, holders));
        }
        rest
    }

    /// `line` has the columns up to FORMAT, and `cells` the GT of each call.
    fn row(&self, mut line: String, mut cells: Vec<String>, samples: &Samples) -> String {
        let holders = self.calls.iter().map(|(_, holders)| holders);
        let places = samples.spread(holders.zip(0..), cells.len() as u32);
        cells.push("./.".into());
        cells.iter_mut().for_each(|cell| cell.insert(0, '\t'));
        // Nearly all cells have four bytes, and such a row is written a word at a time.
        let words: Option<Vec<[u8; 4]>> =
            cells.iter().map(|cell| cell.as_bytes().try_into().ok()).collect();
        if let Some(words) = words {
            let row: Vec<_> = places.iter().map(|&place| words[place as usize]).collect();
            line.reserve(size_of_val(&row[..]) + 1);
            line.push_str(str::from_utf8(row.as_flattened()).expect("a GT is ASCII"));
        } else {
            line.extend(places.iter().map(|&place| cells[place as usize].as_str()));
        }
        line.push('\n');
        line
    }
}

/// A row's columns up to FORMAT. `place` has those up to ID.
fn fixed_columns(place: &str, held: &HeldSite, alternates: &[&str], info: &str) -> String {
    let reference = if held.site.reference.is_empty() { "N" } else { &held.site.reference };
    let mut written: Vec<_> = alternates.iter().map(|&allele| as_written(held, allele)).collect();
    // A row with nothing but symbolic ALTs would load as a site of its own.
    let are_symbolic = !written.is_empty() && written.iter().all(|one| allele::is_symbolic(one));
    written.extend((are_symbolic && held.site.kind == SiteKind::Sequence).then_some("*"));
    [place, reference, &joined(&written, ","), ".\t.", info, "GT"].join("\t")
}

/// The ALTs that these genotypes need. Those of a structural variant are part of what it is.
fn alternates<'a>(held: &'a HeldSite, genotypes: &[&'a Genotype]) -> Vec<&'a str> {
    match &held.site.kind {
        SiteKind::Structural { alternates, .. } if !alternates.is_empty() => {
            alternates.split(',').collect()
        }
        _ => {
            let called: BTreeSet<_> = genotypes.iter().flat_map(|call| call.called()).collect();
            called.into_iter().filter(|&allele| allele != held.site.reference).collect()
        }
    }
}

fn as_written<'a>(held: &HeldSite, allele: &'a str) -> &'a str {
    match (&held.site.kind, allele) {
        (SiteKind::IndelCodes, "I") => "<I>",
        (SiteKind::IndelCodes, "D") => "<D>",
        _ => allele,
    }
}

/// An allele that is not among `alternates` is 0.
fn gt(genotype: &Genotype, alternates: &[&str]) -> String {
    let index = |allele| Some(alternates.iter().position(|&one| one == allele)? + 1);
    let mut indexes: Vec<_> = genotype.called().filter_map(index).collect();
    indexes.sort_unstable();
    let unknown = genotype.unknown();
    let references = genotype.ploidy().saturating_sub(unknown + indexes.len());
    let mut alleles = vec![".".to_owned(); unknown];
    alleles.extend(std::iter::repeat_n(0, references).chain(indexes).map(|at| at.to_string()));
    alleles.join("/")
}

fn info(held: &HeldSite, alternates: &[&str], call_set: u32, parts: &[Part]) -> String {
    let mut keys = Vec::new();
    if alternates.iter().any(|allele| allele.starts_with('<')) {
        keys.extend(held.site.extent.end.map(|end| format!("END={end}")));
        keys.extend(held.site.extent.length.map(|length| format!("SVLEN={length}")));
    }
    match held.site.kind {
        SiteKind::Provisional => keys.push("PR".into()),
        SiteKind::Array | SiteKind::IndelCodes => keys.push(ARRAY_KEY.into()),
        SiteKind::Sequence | SiteKind::Structural { .. } => {}
    }
    keys.extend((call_set > 1).then(|| format!("{CALL_SET_KEY}={call_set}")));
    if !parts.is_empty() {
        let parts: Vec<_> =
            parts.iter().map(|part| format!("{},{}", part.offset, part.length)).collect();
        keys.push(format!("{PARTS_KEY}={}", parts.join(",")));
    }
    joined(&keys, ";")
}

/// A list as VCF writes it.
fn joined(items: &[impl std::borrow::Borrow<str>], separator: &str) -> String {
    if items.is_empty() { ".".into() } else { items.join(separator) }
}
