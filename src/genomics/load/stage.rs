//! Reads files, several at once, and decides whose each one is.

mod ranges;

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::FileOptions;
use super::paths::{is_pipe, is_stdin};
use super::place::{PlacedRows, Placer};
use super::selection::Selection;
use super::streams::{Stream, Streams};
use crate::disk::sort::Sorter;
use crate::disk::stall::Stall;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::layout::CROWD;
use crate::engine::base::options::{IfLoaded, Stage};
use crate::engine::base::rules::Kind;
use crate::engine::base::workspace::Meter;
use crate::engine::ops::load::Admission;
use crate::error::{Error, InputError, Result};
use crate::genomics::consent::ConsentCells;
use crate::genomics::model::build::Build;
use crate::genomics::model::quantity::Conventions;
use crate::genomics::read::genotypes::align::Aligner;
use crate::genomics::read::{
    self, Fam, Fileset, Findings, GenotypeReader, Input, ReadError, ReadOptions, Reference,
    ReportReader, Row, RowStatus, Skipped, TableReader,
};
use crate::genomics::stored::topic;
use crate::sync::Pool;
use ranges::RangeStager;

/// Rows between two progress reports and checks of the disk.
const STRIDE: u64 = 4096;

/// A file that was read to its end.
pub(super) struct StagedFile {
    pub(super) source: Source,
    /// By sample.
    pub(super) people: Vec<ParticipantId>,
    pub(super) consents: HashMap<usize, ConsentCells>,
    /// By folded field: how its column writes numbers and dates.
    pub(super) conventions: HashMap<String, Conventions>,
    /// The build of its positions, if it has any.
    pub(super) build: Option<Build>,
    pub(super) findings: Findings,
    pub(super) skipped: Skipped,
    /// Whether the selection left any row of it.
    pub(super) selected: bool,
    /// Whether it is a VCF of a few people, with next to no row at which none of them differs.
    pub(super) lists_only_variants: bool,
    /// If it gives reference ranges: about how many each person gets.
    pub(super) ranges: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Table,
    /// A table whose only field is `consent`. It leaves its people's traits alone.
    Consents,
    /// Any file whose rows have a REF.
    Vcf,
    Array,
    /// An array file whose person is known by nothing but the file's name.
    NamedArray,
}

impl Source {
    pub(super) fn kind(self) -> Kind {
        match self {
            Self::Table => topic::TRAITS,
            Self::Consents => topic::CONSENT,
            Self::Vcf | Self::Array | Self::NamedArray => topic::GENOTYPES,
        }
    }
}

pub(super) struct Staged {
    pub(super) files: Vec<Result<StagedFile, InputError>>,
    pub(super) rows: PlacedRows,
}

/// Why a file was not staged: a fault of its own, or one that ends the load.
enum Stop {
    File(ReadError),
    Load(Error),
}

impl From<ReadError> for Stop {
    fn from(error: ReadError) -> Self {
        Self::File(error)
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::AlreadyLoaded { id } => fault(
                None,
                format!("{id} already has data of this kind in the store"),
                advice!(
                    "correct it with {UPDATE}, add to it with {APPEND}, or drop it with {REPLACE}"
                ),
            ),
            other => Self::Load(other),
        }
    }
}

fn fault(line: Option<u64>, cause: String, remedy: impl Into<String>) -> Stop {
    Stop::File(ReadError { line, cause, remedy: remedy.into() })
}

struct Stager<'a> {
    admission: &'a Admission<'a>,
    options: &'a FileOptions,
    selection: &'a Selection,
    streams: Streams,
    stall: Stall,
    reference: Option<Arc<Reference>>,
    rows: Meter<'a>,
    calls: AtomicU64,
}

pub(super) fn read_files(
    workers: &Pool,
    admission: &Admission<'_>,
    paths: &[PathBuf],
    streams: Streams,
    options: &FileOptions,
    selection: &Selection,
) -> Result<Staged> {
    let reference = options.reference.as_deref().map(|path| {
        let scratch = admission.engine.workspace.writable_scratch();
        Reference::open(path, &scratch).map(Arc::new).map_err(|error| error.of(path))
    });
    let stager = Stager {
        admission,
        options,
        selection,
        streams,
        stall: Stall::new(&admission.engine.workspace.locks, "the load's input stood still"),
        reference: reference.transpose()?,
        rows: admission.engine.workspace.meter(Stage::Reading, 0),
        calls: AtomicU64::new(0),
    };
    let mut queue = paths.iter().enumerate();
    let parts = workers.share(
        move || Ok(queue.next()),
        |next| {
            let (mut files, mut placed) =
                (Vec::new(), Placer::new(stager.sorter(3), stager.sorter(16), stager.memory(4)));
            while let Some((file, path)) = next()? {
                let staged = stager.stage(file, path, &mut placed);
                // That is no fault of one file, which could be skipped.
                stager.stall.check()?;
                files.push(match staged {
                    Ok(staged) => (file, Ok(staged)),
                    Err(Stop::File(error)) => (file, Err(error.in_file(path))),
                    Err(Stop::Load(error)) => return Err(error),
                });
            }
            Ok((files, placed.finish()?))
        },
    )?;
    let (files, rows): (Vec<_>, PlacedRows) = parts.into_iter().unzip();
    let mut files: Vec<_> = files.into_iter().flatten().collect();
    files.sort_by_key(|&(file, _)| file);
    let mut files: Vec<_> = files.into_iter().map(|(_, staged)| staged).collect();
    refuse_fams_of_bad_beds(paths, &mut files);
    Ok(Staged { files, rows })
}

/// Where bad files are skipped, a PLINK set's people must not arrive without their genotypes.
fn refuse_fams_of_bad_beds(paths: &[PathBuf], files: &mut [Result<StagedFile, InputError>]) {
    for (bed, pair) in paths.windows(2).enumerate() {
        if files[bed].is_err() && Fileset::of(&pair[0]).is_some_and(|set| set.fam == pair[1]) {
            files[bed + 1] = Err(InputError {
                file: pair[1].clone(),
                line: None,
                cause: "its .bed was refused".into(),
                remedy: "mend that first".into(),
            });
        }
    }
}

impl Stager<'_> {
    fn sorter(&self, share: usize) -> Sorter {
        self.admission.engine.workspace.sorter(self.memory(share))
    }

    /// A share of one thread's working memory.
    fn memory(&self, share: usize) -> usize {
        self.options.load.memory / self.admission.engine.workspace.threads / share
    }

    /// A stream that cannot hold up an erasure for long. A dry run holds up nothing.
    fn watched<S: Read + Send + 'static>(
        &self,
        open: impl FnOnce() -> io::Result<S> + Send + 'static,
    ) -> Result<Stream, ReadError> {
        if self.options.load.dry_run {
            return Ok(Box::new(open()?));
        }
        Ok(Box::new(self.stall.open(open)?))
    }

    fn stage(&self, file: usize, path: &Path, placed: &mut Placer) -> Result<StagedFile, Stop> {
        let options =
            ReadOptions { reference: self.reference.clone(), ..self.options.for_reading() };
        let input = if let Some(stream) = self.streams.take(file) {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            read::open_stream(&name, self.watched(|| Ok(stream))?, &options)
        } else if is_stdin(path) {
            read::open_stream("-", self.watched(|| Ok(io::stdin()))?, &options)
        } else if is_pipe(path) {
            let own = path.to_owned();
            read::open_stream(&path.to_string_lossy(), self.watched(|| File::open(own))?, &options)
        } else {
            read::open_path(path, &options)
        };
        match input? {
            Input::Genotypes(reader) => self.stage_genotypes(file, path, reader, placed),
            Input::Report(report) => {
                self.stage_genotypes(file, path, self.sort_report(*report)?, placed)
            }
            Input::Table(reader) => self.stage_table(file, reader, placed),
            Input::Fam(fam) => self.stage_fam(file, path, fam, placed),
        }
    }

    /// Why this person's data is not loaded, if it is not.
    fn left_out(&self, id: &ParticipantId, kind: Kind) -> Result<Option<&'static str>> {
        if !self.selection.has_person(id) {
            return Ok(Some("not_selected"));
        }
        Ok((!self.admission.admits(id, kind)?).then_some("withdrawn"))
    }

    /// Reports so many more rows and calls, and refuses the load as soon as it cannot fit. The file
    /// has had so many `sites` in all.
    fn count(&self, rows: u64, calls: u64, sites: u64) -> Result<()> {
        self.rows.advance(rows)?;
        let calls = self.calls.fetch_add(calls, Ordering::Relaxed) + calls;
        self.admission.check_room(topic::GENOTYPES, calls, sites)
    }

    fn stage_table(
        &self,
        file: usize,
        mut reader: TableReader,
        placed: &mut Placer,
    ) -> Result<StagedFile, Stop> {
        let mut people = Vec::new();
        let mut samples = HashMap::new();
        let mut consents = HashMap::<_, ConsentCells>::new();
        let mut conventions = HashMap::<_, Conventions>::new();
        let (mut skipped, mut rows) = (Skipped::default(), 0);
        self.selection.see_fields(reader.fields());
        let source = if reader.is_all_consent() { Source::Consents } else { Source::Table };
        while let Some(row) = reader.read()? {
            let id = self.selection.id_map.apply(participant(&row.id, Some(row.line))?);
            let sample = *samples.entry(id.clone()).or_insert_with(|| {
                people.push(id.clone());
                people.len() - 1
            });
            if let Some(reason) = self.left_out(&id, source.kind())? {
                skipped.note(reason, row.line);
                continue;
            }
            if let Some(cell) = &row.consent {
                let remedy = "mend the cell, or rename the column to load it as a trait";
                let consent = cell
                    .parse()
                    .map_err(|error: Error| fault(Some(row.line), error.to_string(), remedy))?;
                consents.entry(sample).or_default().add(consent);
            }
            for (field, value) in row.traits {
                placed.push_trait(file, row.line, sample as u32, &field, &value)?;
                conventions.entry(field.folded).or_default().see(&value.folded);
            }
            rows += 1;
            if rows % STRIDE == 0 {
                // Repeated values count once, so only the rows are certain.
                self.count(STRIDE, 0, 0)?;
            }
        }
        let findings = reader.finish()?;
        Ok(StagedFile {
            source,
            people,
            consents,
            conventions,
            build: None,
            findings,
            skipped,
            selected: true,
            lists_only_variants: false,
            ranges: None,
        })
    }

    fn stage_fam(
        &self,
        file: usize,
        path: &Path,
        fam: Fam,
        placed: &mut Placer,
    ) -> Result<StagedFile, Stop> {
        let (people, _) = self.whose(path, Some(fam.ids()))?;
        let table = fam.into_table(people.iter().map(ToString::to_string));
        match self.stage_table(file, table, placed) {
            // Someone who asked for genotypes may not expect a clash of traits.
            Err(Stop::File(mut error)) => {
                error.remedy =
                    advice!("load only the genotypes with {SKIP_FAM_TRAITS}, or {}", error.remedy);
                Err(Stop::File(error))
            }
            staged => staged,
        }
    }

    fn sort_report(&self, report: ReportReader) -> Result<GenotypeReader, Stop> {
        let mut rows = 0;
        GenotypeReader::of_report(report, self.sorter(4), || {
            rows += 1;
            if rows % STRIDE == 0 {
                self.count(STRIDE, 0, 0)?;
            }
            Ok(())
        })
    }

    fn whose(
        &self,
        path: &Path,
        samples: Option<&[String]>,
    ) -> Result<(Vec<ParticipantId>, Source), Stop> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let given = self.options.id.as_ref().map(ToString::to_string);
        let (names, source) = match (samples, given.clone().or_else(|| read::pgp_id(&name))) {
            (Some([_]), Some(id)) => (vec![id], Source::Vcf),
            (Some(samples), _) if given.is_some() => {
                let cause = advice!("{ID} names one person, and this file has {}", samples.len());
                return Err(fault(None, cause, advice!("load it without {ID}")));
            }
            (Some(samples), _) => (samples.to_vec(), Source::Vcf),
            (None, Some(id)) => (vec![id], Source::Array),
            (None, None) if is_stdin(path) => {
                return Err(fault(
                    None,
                    "an array file does not say whose it is".into(),
                    advice!("name the person with {ID}"),
                ));
            }
            (None, None) => (vec![read::file_stem(&name).to_owned()], Source::NamedArray),
        };
        Ok((names.iter().map(|name| participant(name, None)).collect::<Result<_, _>>()?, source))
    }

    fn stage_genotypes(
        &self,
        file: usize,
        path: &Path,
        mut reader: GenotypeReader,
        placed: &mut Placer,
    ) -> Result<StagedFile, Stop> {
        let (people, mut source) = self.whose(path, reader.samples())?;
        let people = self.selection.id_map.apply_to_samples(people)?;
        if source == Source::Vcf && reader.is_array() {
            source = Source::Array;
        }
        let left_out = people
            .iter()
            .map(|id| self.left_out(id, topic::GENOTYPES))
            .collect::<Result<Vec<_>>>()?;
        let untaken = (0..).zip(&left_out).filter(|(_, reason)| reason.is_some());
        let untaken: Vec<u32> = untaken.map(|(sample, _)| sample).collect();
        let taken = people.len() - untaken.len();

        let mut waiting = placed.start_file(self.sorter(4), people.len())?;
        let mut skipped = Skipped::default();
        let mut row = Row::default();
        let (mut rows, mut calls, mut selected) = (0, 0, false);
        let mut aligner =
            self.reference.clone().map(|genome| Aligner::new(genome, people.len() as u32));
        let mut ranges = RangeStager::start(self.selection, file, &mut reader, &mut placed.spans);
        let mut rows_without_variant = 0;
        reader.keep_codes();
        while match &mut aligner {
            Some(aligner) => aligner.read(&mut reader, &mut row)?,
            None => reader.read(&mut row)?,
        } {
            if ranges.is_sequenced {
                ranges.take(&mut reader, &mut placed.spans)?;
            }
            if row.status == RowStatus::Pause {
                self.rows.advance(0)?;
                continue;
            }
            rows_without_variant += u64::from(row.calls.is_empty());
            rows += 1;
            if rows % STRIDE == 0 {
                self.count(STRIDE, std::mem::take(&mut calls), waiting.count())?;
            }
            // The reader has already counted a row that failed a FILTER as skipped.
            let is_usable = row.status != RowStatus::Filtered;
            if !self.selection.has_row(&row) {
                ranges.pass_over(&row, &mut placed.spans)?;
                if is_usable {
                    skipped.note("not_selected", row.line);
                }
                continue;
            }
            if !is_usable && taken == 0 {
                continue;
            }
            selected |= is_usable;
            if taken == 0 {
                skipped
                    .note(left_out.first().copied().flatten().unwrap_or("not_selected"), row.line);
                continue;
            }
            if taken < people.len() {
                row.leave_out(&untaken);
            }
            let listed = placed.push_row(&row, &mut waiting)?;
            calls += if taken < CROWD as usize { taken } else { listed } as u64;
        }
        self.count(rows % STRIDE, calls, waiting.count())?;
        ranges.take(&mut reader, &mut placed.spans)?;
        let mut findings = reader.finish()?;
        if let Some(aligner) = aligner {
            aligner.finish(&mut findings)?;
        }
        if let Some(name) = &findings.named_person
            && self.options.id.is_none()
            && name != people[0].as_str()
        {
            findings.warnings.push(advice!(
                "it calls its person {name:?}, but was loaded as {}, after the file's name; {ID} \
                 gives another ID",
                people[0]
            ));
        }
        let build = self.build(&mut findings);
        if let Some(genes) = self.selection.gene_build.filter(|&genes| genes != build) {
            let cause = advice!("it is in build {build}, and the genes of {REGIONS} in {genes}");
            return Err(fault(None, cause, advice!("name its build with {BUILD}")));
        }
        let covered = ranges.covered(&mut findings, &mut placed.spans);
        placed.push_file(file, build, waiting, &mut skipped)?;
        if let Some(covered) = covered {
            let is_appended = |id| self.admission.earlier_loads(id, topic::GENOTYPES) > 0;
            if self.options.load.if_loaded == IfLoaded::Append && people.iter().any(is_appended) {
                findings.warnings.push(advice!(
                    "{COVERED} also makes REF/REF of the no-calls and the filtered rows in these \
                     people's earlier files; to avoid that, load all of a person's files together"
                ));
            }
            let samples = (0..).zip(&left_out).filter(|(_, reason)| reason.is_none());
            ranges.cover(covered, build, samples.map(|(sample, _)| sample), &mut placed.spans)?;
        }
        let spans = &placed.spans.file;
        let own_ranges = spans.has_ranges.then_some(spans.count / taken.max(1) as u64);
        // In a file of several, one person's calls would decide another's flag, and outlast a withdrawal.
        let is_own_vcf = source == Source::Vcf && people.len() == 1 && !findings.has_blocks;
        let build = (findings.has_positions || own_ranges.is_some()).then_some(build);
        Ok(StagedFile {
            source,
            people,
            consents: HashMap::new(),
            conventions: HashMap::new(),
            build,
            findings,
            skipped,
            selected: selected || ranges.selected,
            lists_only_variants: is_own_vcf && 4 * rows_without_variant < rows,
            ranges: own_ranges,
        })
    }

    fn build(&self, findings: &mut Findings) -> Build {
        let (build, warning) = match (findings.build, self.options.build) {
            (Build::Unknown, None) => (
                Build::Unknown,
                Some(advice!("its genome build is unknown; state it with {BUILD}")),
            ),
            (Build::Unknown, Some(given)) => (given, None),
            (found, Some(given)) if found != given => (
                found,
                Some(advice!(
                    "loaded as build {found}, which the file reveals, and not as {BUILD} {given} says"
                )),
            ),
            (found, _) => (found, None),
        };
        findings.warnings.extend(warning.filter(|_| findings.has_positions));
        build
    }
}

fn participant(name: &str, line: Option<u64>) -> Result<ParticipantId, Stop> {
    name.parse().map_err(|error: Error| {
        fault(line, error.to_string(), advice!("mend the name, or give one with {ID}"))
    })
}
