//! Gives the people of each staged file their place in the load.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::selection::Selection;
use super::stage::{Source, StagedFile};
use super::{FileOptions, FileReport, FileSummary, consents, doubts};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::rules::Kind;
use crate::engine::ops::load::Admission;
use crate::error::{InputError, Result, shown};
use crate::genomics::consent::ConsentCells;
use crate::genomics::model::build::Build;
use crate::genomics::model::quantity::Conventions;
use crate::genomics::model::sex::Sex;
use crate::genomics::stored::topic;

/// Whose a file's calls are. A bad file has nobody.
pub(super) struct Enrolled<'a> {
    pub(super) path: &'a Path,
    pub(super) people: Vec<ParticipantId>,
    /// By sample: whether the load takes them. Empty for a file that was refused.
    pub(super) is_taken: Vec<bool>,
    pub(super) kind: Kind,
    pub(super) is_vcf: bool,
    /// By sample of an array's file: the sex that the calls show.
    pub(super) sexes: Vec<Sex>,
    /// As in [`StagedFile`].
    pub(super) conventions: HashMap<String, Conventions>,
    /// This and the next two are as in [`StagedFile`].
    pub(super) lists_only_variants: bool,
    pub(super) ranges: Option<u64>,
    pub(super) build: Option<Build>,
    /// The samples of a VCF whose people are in another VCF of the load too.
    pub(super) shared: Vec<u32>,
}

pub(super) fn enrol<'a>(
    admission: &mut Admission<'_>,
    paths: &'a [PathBuf],
    staged: Vec<Result<StagedFile, InputError>>,
    options: &FileOptions,
    selection: &Selection,
    report: &mut FileReport,
) -> Result<Vec<Enrolled<'a>>> {
    let mut files = Vec::new();
    let mut named = HashMap::new();
    let mut vcfs = Vec::new();
    let mut consents = BTreeMap::<ParticipantId, ConsentCells>::new();
    let mut unseen: BTreeSet<_> = selection.samples.iter().flatten().collect();
    for (path, staged) in paths.iter().zip(staged) {
        let mut file = Enrolled {
            path,
            people: Vec::new(),
            is_taken: Vec::new(),
            kind: topic::GENOTYPES,
            is_vcf: false,
            sexes: Vec::new(),
            conventions: HashMap::new(),
            lists_only_variants: false,
            ranges: None,
            build: None,
            shared: Vec::new(),
        };
        match staged.and_then(|staged| refuse_namesake(path, staged, &mut named)) {
            Err(error) => report.bad_files.push(error),
            Ok(mut staged) => {
                enrol_file(admission, &mut file, &staged, selection)?;
                for (sample, (id, &is_taken)) in
                    staged.people.iter().zip(&file.is_taken).enumerate()
                {
                    unseen.remove(id);
                    if is_taken {
                        let cells = staged.consents.remove(&sample).unwrap_or_default();
                        consents.entry(id.clone()).or_default().absorb(cells);
                    }
                }
                if staged.source.kind() != topic::GENOTYPES
                    && options.id.as_ref().is_some_and(|id| !staged.people.contains(id))
                {
                    report.warn(
                        path,
                        &advice!("{ID} does not apply to a table, whose rows name their people"),
                    );
                }
                if staged.source == Source::Vcf {
                    vcfs.push(files.len());
                }
                summarise(&file, &staged, report);
                file.people = staged.people;
                file.sexes = staged.findings.sexes;
                file.conventions = staged.conventions;
            }
        }
        files.push(file);
    }
    report.warnings.extend(doubts::about_ids(admission, consents.keys()));
    report.warnings.extend(consents::set(admission, &consents, options.consent.as_ref()));
    report.warnings.extend(selection.id_map.warning());
    if let Some(first) = unseen.first() {
        report.warnings.push(advice!(
            "{} of those in {SAMPLES} are in no file, such as {first}",
            unseen.len()
        ));
    }
    mark_shared(&mut files, &vcfs);
    Ok(files)
}

/// Two downloads may both be called `genome.txt`, and be two people's.
fn refuse_namesake<'a>(
    path: &'a Path,
    staged: StagedFile,
    named: &mut HashMap<Vec<ParticipantId>, &'a Path>,
) -> Result<StagedFile, InputError> {
    if staged.source == Source::NamedArray
        && let Some(other) = named.insert(staged.people.clone(), path)
    {
        return Err(InputError {
            file: path.to_owned(),
            line: None,
            cause: format!(
                "it has the same name as {}, so both would be one person's",
                shown(other)
            ),
            remedy: advice!("rename one, or load them with {ID} if they are"),
        });
    }
    Ok(staged)
}

fn enrol_file(
    admission: &mut Admission<'_>,
    file: &mut Enrolled<'_>,
    staged: &StagedFile,
    selection: &Selection,
) -> Result<()> {
    file.kind = staged.source.kind();
    file.is_vcf = staged.source == Source::Vcf;
    file.lists_only_variants = staged.lists_only_variants;
    file.ranges = staged.ranges;
    file.build = staged.build;
    for id in &staged.people {
        let chosen = staged.selected && selection.has_person(id);
        let candidate = if chosen { admission.enrol(id, file.kind)? } else { None };
        file.is_taken.push(candidate.is_some());
        if let Some(candidate) = candidate {
            candidate.details.namespaces |= staged.build.map_or(0, topic::build_bit);
        }
    }
    Ok(())
}

fn summarise(file: &Enrolled<'_>, staged: &StagedFile, report: &mut FileReport) {
    let findings = &staged.findings;
    report.skip_all(file.path, &findings.skipped);
    report.skip_all(file.path, &staged.skipped);
    findings.warnings.iter().for_each(|warning| report.warn(file.path, warning));
    if !staged.selected {
        report.warn(file.path, &advice!("none of its rows is chosen by {SITES} and {REGIONS}"));
    }
    report.files.push(FileSummary {
        path: file.path.to_owned(),
        format: findings.format,
        build: staged.build,
        participants: file.is_taken.iter().filter(|&&is_taken| is_taken).count() as u64,
        rows: findings.rows,
    });
}

fn mark_shared(files: &mut [Enrolled<'_>], vcfs: &[usize]) {
    let mut appearances = HashMap::<ParticipantId, u32>::new();
    for (_, id) in vcfs.iter().flat_map(|&vcf| files[vcf].taken()) {
        *appearances.entry(id.clone()).or_default() += 1;
    }
    for &vcf in vcfs {
        let shared = files[vcf].taken().filter(|(_, id)| appearances[*id] > 1);
        files[vcf].shared = shared.map(|(sample, _)| sample).collect();
    }
}

impl Enrolled<'_> {
    /// The samples that the load takes, and whose they are.
    pub(super) fn taken(&self) -> impl Iterator<Item = (u32, &ParticipantId)> {
        (0..).zip(&self.people).filter(|&(sample, _)| self.is_taken[sample as usize])
    }
}
