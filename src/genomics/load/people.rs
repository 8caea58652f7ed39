//! Gives the people of each staged file their place in the load.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::selection::Selection;
use super::stage::{Source, StagedFile};
use super::{FileOptions, FileReport, FileSummary, consents, doubts};
use crate::engine::base::id::ParticipantId;
use crate::engine::build::assignment::Slot;
use crate::engine::ops::load::Admission;
use crate::error::{InputError, Result, shown};
use crate::genomics::consent::ConsentCells;
use crate::genomics::stored::topic;

/// Whose a file's calls are. A bad file has nobody.
pub(super) struct Enrolled<'a> {
    pub(super) path: &'a Path,
    pub(super) people: Vec<ParticipantId>,
    /// By sample. `None` for someone who is left out.
    pub(super) slots: Vec<Option<Slot>>,
    pub(super) is_vcf: bool,
    /// The samples of a VCF whose people are in another VCF of the load too.
    pub(super) shared: Vec<(u32, Slot)>,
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
            slots: Vec::new(),
            is_vcf: false,
            shared: Vec::new(),
        };
        match staged.and_then(|staged| refuse_namesake(path, staged, &mut named)) {
            Err(error) => report.bad_files.push(error),
            Ok(mut staged) => {
                enrol_file(admission, &mut file, &staged, selection)?;
                for (sample, (id, slot)) in staged.people.iter().zip(&file.slots).enumerate() {
                    unseen.remove(id);
                    if slot.is_some() {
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
    for id in &staged.people {
        let chosen = staged.selected && selection.has_person(id);
        file.slots.push(if chosen { admission.enrol(id, staged.source.kind())? } else { None });
    }
    file.is_vcf = staged.source == Source::Vcf;
    for &slot in file.slots.iter().flatten() {
        admission.candidate(slot).details.builds |= staged.build.map_or(0, topic::build_bit);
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
        participants: file.slots.iter().flatten().count() as u64,
        rows: findings.rows,
    });
}

fn mark_shared(files: &mut [Enrolled<'_>], vcfs: &[usize]) {
    let mut appearances = BTreeMap::<Slot, u32>::new();
    for &slot in vcfs.iter().flat_map(|&vcf| files[vcf].slots.iter().flatten()) {
        *appearances.entry(slot).or_default() += 1;
    }
    for &vcf in vcfs {
        let samples =
            (0..).zip(&files[vcf].slots).filter_map(|(sample, slot)| Some((sample, (*slot)?)));
        files[vcf].shared = samples.filter(|(_, slot)| appearances[slot] > 1).collect();
    }
}
