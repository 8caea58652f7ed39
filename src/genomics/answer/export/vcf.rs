//! People's genotypes as an unphased VCF, each site as its files spelt it.
//!
//! What a plain VCF cannot say goes into INFO keys that a load understands. `docs/export.md` lists
//! them.

use std::collections::BTreeSet;

use super::ExportReport;
use super::output::Output;
use crate::engine::snapshot::{EnrolmentIndex, Snapshot};
use crate::error::Result;
use crate::genomics::answer::scope::{Scope, warn_of_format_1};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Genotype, Part, SiteKind, allele};
use crate::genomics::read::{ARRAY_KEY, CALL_SET_KEY, PARTS_KEY};
use crate::genomics::stored::held_builds;
use crate::genomics::stored::sites::{HeldSite, Walk};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// CHROM of a marker that has no position.
const NO_CHROMOSOME: &str = "0";

/// Few enough that their holders fit in memory, were all of a cohort called at each.
const UNPLACED_ENTRIES: u64 = 50_000;

pub(super) fn write(
    snapshot: &Snapshot,
    scope: &Scope,
    build: Build,
    output: &mut Output,
    report: &mut ExportReport,
) -> Result<()> {
    let people = &snapshot.roster.people;
    let is_genotyped = |&person: &usize| held_builds::of_person(&people[person]).is_some();
    let samples: Vec<_> = scope.selected.iter().filter(is_genotyped).collect();
    let segments = &scope.selected.segments(snapshot, GENOTYPES);
    let regions = &scope.regions_in(snapshot, segments, build)?;
    let mut unplaced = snapshot.scan_segments(segments, topic::all_markers())?;
    let mut batch = unplaced.next_batch(UNPLACED_ENTRIES)?.filter(|_| scope.regions.is_none());

    let mut contigs: Vec<_> = regions.iter().map(|region| region.chromosome.as_str()).collect();
    contigs.dedup();
    contigs.extend(batch.is_some().then_some(NO_CHROMOSOME));
    output.write(&header(build, &contigs, samples.iter().map(|&at| people[at].id.as_str())))?;

    let mut columns = vec![None; people.len()];
    samples.iter().enumerate().for_each(|(column, &person)| columns[person] = Some(column));
    let mut writer = Writer { snapshot, output, columns, samples: samples.len(), rows: 0 };
    let cancel = &scope.cancel;
    Walk { snapshot, segments, build, regions, only: None, cancel }.search_all(|cluster| {
        for site in &cluster.sites {
            if cluster.takes(site.position, site.site.end(site.position)) {
                writer.write_site(&cluster.region.chromosome, None, site)?;
            }
        }
        Ok(())
    })?;
    while let Some(listings) = batch {
        cancel.check()?;
        for attribute in snapshot.resolve(listings)? {
            let id = topic::marker_of(&attribute.name).map(str::to_owned);
            writer.write_site(NO_CHROMOSOME, id.as_deref(), &HeldSite::new(snapshot, attribute))?;
        }
        batch = unplaced.next_batch(UNPLACED_ENTRIES)?;
    }

    report.samples = samples.len() as u64;
    report.rows = writer.rows;
    if samples.is_empty() && report.participants > 0 {
        report.warnings.push("nobody selected has genotypes, so the VCF has only a header".into());
    }
    let is_elsewhere = |&person: &usize| {
        held_builds::of_person(&people[person])
            .is_some_and(|own| own & !topic::build_bit(build) != 0)
    };
    if let count @ 1.. = samples.iter().filter(|person| is_elsewhere(person)).count() {
        report.warnings.push(advice!(
            "the VCF is in build {build}, and {count} of the people have calls in another; export \
             those too, with {BUILD}"
        ));
    }
    report.warnings.extend(warn_of_format_1(snapshot, &scope.selected));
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

struct Writer<'a> {
    snapshot: &'a Snapshot,
    output: &'a mut Output,
    /// By person.
    columns: Vec<Option<usize>>,
    samples: usize,
    rows: u64,
}

/// By column: which of a site's calls the person has.
type CallSet = Vec<Option<usize>>;

impl Writer<'_> {
    fn column(&self, holder: EnrolmentIndex) -> Option<usize> {
        self.columns[self.snapshot.owner(holder).0]
    }

    /// A person's first call is in the first set, a different one in the second, and so on.
    fn call_sets(&self, held: &HeldSite) -> Vec<CallSet> {
        let mut sets = Vec::<CallSet>::new();
        for (at, call) in held.calls.iter().enumerate() {
            for column in call.holders.iter().filter_map(|&holder| self.column(holder)) {
                let free = sets.iter().position(|set| set[column].is_none_or(|own| own == at));
                let free = free.unwrap_or_else(|| {
                    sets.push(vec![None; self.samples]);
                    sets.len() - 1
                });
                sets[free][column] = Some(at);
            }
        }
        sets
    }

    /// `own_id` is the marker under which a site without a position is stored.
    fn write_site(
        &mut self,
        chromosome: &str,
        own_id: Option<&str>,
        held: &HeldSite,
    ) -> Result<()> {
        let is_selected = |&holder: &EnrolmentIndex| self.column(holder).is_some();
        let given = held.markers.iter().filter(|(_, givers)| givers.iter().any(is_selected));
        let ids: Vec<_> = own_id.into_iter().chain(given.map(|(id, _)| id.as_str())).collect();
        let place = format!("{chromosome}\t{}\t{}", held.position, joined(&ids, ";"));
        let parts = held.parts.iter().filter(|(_, speakers)| speakers.iter().any(is_selected));
        let parts: Vec<_> = parts.map(|(locus, _)| locus).collect();

        for (number, set) in (1..).zip(self.call_sets(held)) {
            let used: BTreeSet<_> = set.iter().flatten().collect();
            let genotypes: Vec<_> = used.into_iter().map(|&at| &held.calls[at].genotype).collect();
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
                self.write_row(&place, held, alternates, &info, &set)?;
            }
        }
        Ok(())
    }

    fn write_row(
        &mut self,
        place: &str,
        held: &HeldSite,
        alternates: &[&str],
        info: &str,
        set: &CallSet,
    ) -> Result<()> {
        let reference = if held.site.reference.is_empty() { "N" } else { &held.site.reference };
        let mut written: Vec<_> =
            alternates.iter().map(|&allele| as_written(held, allele)).collect();
        // A row with nothing but symbolic ALTs would load as a site of its own.
        let are_symbolic =
            !written.is_empty() && written.iter().all(|one| allele::is_symbolic(one));
        written.extend((are_symbolic && held.site.kind == SiteKind::Sequence).then_some("*"));
        let mut line = format!("{place}\t{reference}\t{}\t.\t.\t{info}\tGT", joined(&written, ","));
        let cells: Vec<_> = held.calls.iter().map(|call| gt(&call.genotype, alternates)).collect();
        for call in set {
            line.push('\t');
            line.push_str(call.map_or("./.", |at| &cells[at]));
        }
        line.push('\n');
        self.rows += 1;
        self.output.write(&line)
    }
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
