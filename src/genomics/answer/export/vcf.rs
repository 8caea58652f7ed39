//! People's genotypes as an unphased VCF, each site as its files spelt it.
//!
//! What a plain VCF cannot say goes into INFO keys that a load understands. `docs/export.md` lists
//! them.

use std::collections::BTreeSet;

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::answer::samples::Samples;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Extent, Genotype, Part, SiteKind, Variant, allele};
use crate::genomics::read::{ARRAY_KEY, CALL_SET_KEY, PARTS_KEY};
use crate::genomics::stored::sites::{Call, HeldSite};

pub(super) const FIXED_COLUMNS: &str = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO";

/// Its ID, number, type and description.
pub(super) type InfoKey = [&'static str; 4];

pub(super) const EXTENT_KEYS: [InfoKey; 2] = [
    ["END", "1", "Integer", "Last base of a symbolic allele"],
    ["SVLEN", ".", "Integer", "Length of a symbolic allele"],
];
const GUESS_KEY: InfoKey =
    ["PR", "0", "Flag", "Provisional REF, which may not be the reference allele"];
const OWN_KEYS: [InfoKey; 3] = [
    [ARRAY_KEY, "0", "Flag", "Calls of an array. REF is N unless it is known"],
    [CALL_SET_KEY, "1", "Integer", "A further call, from a file that disagrees"],
    [PARTS_KEY, ".", "Integer", "Offset and length of each further part of REF that was called"],
];

pub(super) fn first_lines(build: Build) -> Vec<String> {
    let mut lines = vec!["##fileformat=VCFv4.2".to_owned(), "##source=ace-store".to_owned()];
    lines.extend(build.assembly().map(|name| format!("##reference={name}")));
    lines
}

pub(super) fn info_line([key, number, kind, description]: InfoKey) -> String {
    format!("##INFO=<ID={key},Number={number},Type={kind},Description=\"{description}\">")
}

/// `has_guess` says whether a row has a REF that PLINK guessed.
pub(super) fn header(
    build: Build,
    contigs: impl Iterator<Item = String>,
    has_guess: bool,
    samples: &[&str],
) -> String {
    let mut lines = first_lines(build);
    lines.extend(contigs);
    let keys = EXTENT_KEYS.into_iter().chain(has_guess.then_some(GUESS_KEY)).chain(OWN_KEYS);
    lines.extend(keys.map(info_line));
    lines.push("##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">".into());
    let mut columns = vec![FIXED_COLUMNS];
    columns.extend((!samples.is_empty()).then_some("FORMAT"));
    columns.extend(samples);
    lines.push(columns.join("\t"));
    lines.join("\n") + "\n"
}

pub(super) struct Writer<'a> {
    pub(super) samples: &'a Samples,
    /// The enrolments whose files may give a row its IDs.
    pub(super) read: &'a EnrolmentSet,
    /// Whether a row also has the ALTs of people who are read, and are no samples.
    pub(super) names_all_alternates: bool,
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

impl Writer<'_> {
    /// A person's first call is in the first set, a different one in the second, and so on.
    fn call_sets(&self, calls: &[Call]) -> Vec<CallSet> {
        let mut sets = Vec::<CallSet>::new();
        for (place, call) in calls.iter().enumerate() {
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

    /// The row of a listed variant, in which any other ALT counts as REF. Each person has one of
    /// `calls` at most.
    pub(super) fn row_of(
        &self,
        contig: &str,
        variant: &Variant,
        ids: &[&str],
        calls: &[Call],
    ) -> String {
        let alternates = &[&*variant.alternate];
        let info = extent_keys(variant.locus.extent.unwrap_or_default(), alternates);
        let line = site_columns(contig, variant, ids, &info);
        if self.samples.people.is_empty() {
            return line + "\n";
        }
        let set = self.call_sets(calls).into_iter().next().unwrap_or_default();
        let cells = set.calls.iter().map(|&(at, _)| gt(&calls[at].genotype, alternates));
        set.row(line + "\tGT", cells.collect(), self.samples)
    }

    /// `own_id` is the marker under which a site without a position is stored.
    pub(super) fn rows(&self, contig: &str, own_id: Option<&str>, held: &HeldSite) -> Vec<String> {
        let selected = &self.samples.enrolments;
        let ids = held.typed_markers(own_id, self.read);
        let place = format!("{contig}\t{}\t{}", held.position, id_column(&ids));
        let parts = held.parts.iter().filter(|(_, speakers)| speakers.meets(selected));
        let parts: Vec<_> = parts.map(|(locus, _)| locus).collect();

        let mut lines = Vec::new();
        for (number, set) in (1..).zip(self.call_sets(&held.calls)) {
            let genotypes: Vec<_> =
                set.calls.iter().map(|&(at, _)| &held.calls[at].genotype).collect();
            let alternates = match self.names_all_alternates {
                true => alternates(held, held.calls.iter().map(|call| &call.genotype)),
                false => alternates(held, genotypes.iter().copied()),
            };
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
                lines.push(set.row(fixed, cells.collect(), self.samples));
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
fn alternates<'a>(
    held: &'a HeldSite,
    genotypes: impl Iterator<Item = &'a Genotype>,
) -> Vec<&'a str> {
    match &held.site.kind {
        SiteKind::Structural { alternates, .. } if !alternates.is_empty() => {
            alternates.split(',').collect()
        }
        _ => {
            let called: BTreeSet<_> = genotypes.flat_map(Genotype::called).collect();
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

/// The columns up to INFO of a row that has one variant.
pub(super) fn site_columns(
    contig: &str,
    variant: &Variant,
    ids: &[&str],
    info: &[String],
) -> String {
    let Variant { locus, alternate } = variant;
    let ids = id_column(ids);
    let info = joined(info, ";");
    format!("{contig}\t{}\t{ids}\t{}\t{alternate}\t.\t.\t{info}", locus.position, locus.reference)
}

/// VCF allows no white space there.
fn id_column(ids: &[&str]) -> String {
    joined(ids, ";").replace(char::is_whitespace, "_")
}

pub(super) fn extent_keys(extent: Extent, alternates: &[&str]) -> Vec<String> {
    let mut keys = Vec::new();
    if alternates.iter().any(|allele| allele.starts_with('<')) {
        keys.extend(extent.end.map(|end| format!("END={end}")));
        keys.extend(extent.length.map(|length| format!("SVLEN={length}")));
    }
    keys
}

fn info(held: &HeldSite, alternates: &[&str], call_set: u32, parts: &[Part]) -> String {
    let mut keys = extent_keys(held.site.extent, alternates);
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
