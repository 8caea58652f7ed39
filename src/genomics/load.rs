//! Loading files: read each, decide whose data it is, bring each site's rows together, and commit.

mod consents;
pub(crate) mod correct;
mod doubts;
mod earlier;
mod group;
mod id_map;
mod likeness;
mod paths;
mod people;
mod place;
mod ranges;
mod selection;
pub(crate) mod sexes;
mod site_rows;
mod stage;
pub(crate) mod streams;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::consent::Consent;
use super::model::build::Build;
use super::read::{Format, Skipped, TextEncoding};
use super::stored::topic;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{IfLoaded, LoadOptions};
use crate::engine::commit::handle::Engine;
use crate::engine::ops::load::{Admission, LoadReport};
use crate::error::{Error, InputError, Result, serialize_path, shown};
use streams::{Stream, Streams};

/// How to load files. Start from its `Default`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FileOptions {
    /// The options of any load.
    pub load: LoadOptions,
    /// Whose one-person files these are. The default is a PGP ID in the file's name, else a VCF's
    /// sample name, or an array file's name without its extensions.
    pub id: Option<ParticipantId>,
    /// The build of files that do not reveal theirs.
    pub build: Option<Build>,
    /// A file of rsIDs or positions: load only these.
    pub sites: Option<PathBuf>,
    /// Regions such as `chr2:1-5000,chrX,gene:BRCA1`, or the path of a BED file: load only these.
    pub regions: Option<String>,
    /// A file of IDs: load only these people.
    pub samples: Option<PathBuf>,
    /// Takes every row of `samples`, also one that its sheet hides or strikes through.
    pub all_rows: bool,
    /// A file with two IDs on each line: someone's in these files, and the one that the store is to
    /// know them by. `samples` goes by the second.
    pub id_map: Option<PathBuf>,
    /// The column of a table that holds the IDs, where its name does not tell.
    pub id_column: Option<String>,
    /// The files' format, where their content does not tell.
    pub format: Option<Format>,
    /// The sheet to read, by its name or its number from 1, where a workbook has several.
    pub sheet: Option<String>,
    /// The encoding of text files that have no byte-order mark. The default is UTF-8, and
    /// Windows-1252 for a line that is not valid UTF-8.
    pub encoding: Option<TextEncoding>,
    /// The columns whose cells hold several values, such as `E11.9;I10`. An entry is a column's
    /// name, which may be followed by `=` and the character that divides its values.
    pub split: Vec<String>,
    /// Load only the genotypes of PLINK files, without the sex and phenotype in the `.fam`.
    pub skip_fam_traits: bool,
    /// The reference genome in FASTA. With it, each REF is checked, indels are left-aligned, and
    /// the calls of arrays and PLINK files get their reference allele.
    pub reference: Option<PathBuf>,
    /// Also load VCF rows that failed a FILTER.
    pub keep_filtered: bool,
    /// A VCF's calls and reference blocks with a lower GQ are no calls.
    pub min_gq: Option<u32>,
    /// The same for their depth.
    pub min_dp: Option<u32>,
    /// For VCFs that list only variants: where their people equal the reference if no row says
    /// otherwise. It is `all` for the autosomes, the path of a BED file, or regions such as `chr2`.
    pub covered: Option<String>,
    /// Load the good files and report the others. By default one bad file stops the load.
    pub skip_bad_files: bool,
    /// The consent of everyone in the load, except those for whom a table has a `consent` cell.
    pub consent: Option<Consent>,
}

/// What a load of files did, or in a dry run would do.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct FileReport {
    /// The counts of any load.
    pub load: LoadReport,
    /// The files that were read whole.
    pub files: Vec<FileSummary>,
    /// What was not loaded, by reason.
    pub skipped: BTreeMap<&'static str, Skip>,
    /// The files that [`FileOptions::skip_bad_files`] left out.
    pub bad_files: Vec<InputError>,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

/// What one file turned out to be.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FileSummary {
    /// The file.
    #[serde(serialize_with = "serialize_path")]
    pub path: PathBuf,
    /// Its format or vendor, in words.
    pub format: &'static str,
    /// The build of its positions, if it has any.
    pub build: Option<Build>,
    /// The people taken from it.
    pub participants: u64,
    /// The rows read.
    pub rows: u64,
}

/// The rows skipped for one reason, and the first of them. A `conflict` counts calls.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Skip {
    /// How many.
    pub count: u64,
    /// The file of the first.
    #[serde(serialize_with = "serialize_path")]
    pub file: PathBuf,
    /// The line of the first.
    pub line: u64,
}

impl FileReport {
    fn skip(&mut self, file: &Path, reason: &'static str, count: u64, line: u64) {
        let first = || Skip { count: 0, file: file.to_owned(), line };
        self.skipped.entry(reason).or_insert_with(first).count += count;
    }

    fn skip_all(&mut self, file: &Path, skipped: &Skipped) {
        skipped.iter().for_each(|(reason, count, line)| self.skip(file, reason, count, line));
    }

    fn warn(&mut self, file: &Path, warning: &str) {
        self.warnings.push(format!("{}: {warning}", shown(file)));
    }
}

pub(crate) fn load_files<P: AsRef<Path>>(
    engine: &Engine,
    paths: impl IntoIterator<Item = P>,
    options: &FileOptions,
) -> Result<FileReport> {
    let mut report = FileReport::default();
    let paths = paths::expand(paths, options, &mut report)?;
    load(engine, paths, Streams::default(), options, report)
}

/// Loads each stream as if it were a file with its name.
pub(crate) fn load_streams(
    engine: &Engine,
    named: Vec<(PathBuf, Stream)>,
    options: &FileOptions,
) -> Result<FileReport> {
    if named.is_empty() {
        return Err(invalid!("give at least one reader to load"));
    }
    let (names, streams) = named.into_iter().unzip();
    load(engine, names, Streams::new(streams), options, FileReport::default())
}

fn load(
    engine: &Engine,
    paths: Vec<PathBuf>,
    streams: Streams,
    options: &FileOptions,
    mut report: FileReport,
) -> Result<FileReport> {
    let mut selection = selection::Selection::read(engine, options, &mut report)?;
    let mut admission = Admission::new(engine, &options.load)?;
    if !options.load.reconsent {
        selection.id_map.skip_barred(|id| admission.is_barred(id));
    }
    let workers = engine.workspace.workers()?;

    let staged = stage::read_files(&workers, &admission, &paths, streams, options, &selection)?;
    let files =
        people::enrol(&mut admission, &paths, staged.files, options, &selection, &mut report)?;
    if !report.bad_files.is_empty() && (!options.skip_bad_files || report.files.is_empty()) {
        return Err(Error::Input(report.bad_files));
    }
    let renamed = selection.id_map.used();
    selection.finish(&mut report)?;
    report.warnings.extend(admission.check_swaps(topic::GENOTYPES, &renamed)?);
    likeness::describe(&mut admission, &files, &staged.rows.shapes)?;
    report.warnings.extend(ranges::enrol(&mut admission, &files)?);
    let assignment = admission.assign()?;
    let comparison = earlier::Comparison::start(&admission);
    let update = ranges::update::Update::start(&admission);
    let gaps = ranges::variants::VariantGaps::start(&admission, &files);
    let watchers = group::Watchers {
        comparison: comparison.as_ref(),
        update: update.as_ref(),
        gaps: gaps.as_ref(),
    };
    let grouping = group::Grouping::new(&admission, &assignment, &files, watchers);
    let mut gathered = grouping.run(&workers, staged.rows.runs, &mut report)?;
    let mut spans = staged.rows.spans;
    spans.extend(gaps.map(|gaps| gaps.finish()).transpose()?);
    let spans = (&files[..], spans);
    admission.ranges = Some(ranges::gather(&admission, &assignment, spans, update, &mut gathered)?);
    if let Some(comparison) = comparison {
        // To replace damaged data is a way to mend it, so this must not stop the load.
        report.warnings.extend(comparison.warnings(&admission).unwrap_or_else(|error| {
            vec![format!("the files could not be compared with the earlier data: {error}")]
        }));
    }
    report.load = admission.commit(assignment, gathered)?;
    // The load is stored, so this must not fail it.
    if let Err(error) = sexes::warn_of_contradictions(engine, &files, &mut report) {
        report.warnings.push(format!("the calls could not be compared with people's sex: {error}"));
    }
    let has_replaced = report.load.replaced > 0 && options.load.if_loaded == IfLoaded::Replace;
    if has_replaced && (options.regions.is_some() || options.sites.is_some()) {
        report.warnings.push(advice!(
            "these people's earlier calls are lost also outside the chosen sites and regions; \
             {UPDATE} keeps those"
        ));
    }
    if report.load.participants == 0 && report.load.withdrawn.is_empty() {
        return Err(invalid!(
            "nothing in these files is chosen by {SITES}, {REGIONS} and {SAMPLES}; check the \
                 names, and the build of the positions"
        ));
    }
    Ok(report)
}
