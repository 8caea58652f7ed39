//! Compares the sex that an array's calls show with the one on record, which finds swapped samples.

use std::path::Path;

use super::FileReport;
use super::people::Enrolled;
use crate::engine::commit::handle::Engine;
use crate::error::{Result, some_of};
use crate::genomics::model::sex::Sex;
use crate::genomics::stored::people::People;
use crate::genomics::stored::{sex, topic};

/// Comes after the commit, so that a table of the same load counts.
pub(super) fn warn_of_contradictions(
    engine: &Engine,
    files: &[Enrolled<'_>],
    report: &mut FileReport,
) -> Result<()> {
    let mut shown: Vec<(&Path, _, Sex)> = Vec::new();
    for file in files {
        let taken =
            file.taken().filter_map(|(sample, id)| Some((id, *file.sexes.get(sample as usize)?)));
        shown.extend(
            taken.filter(|&(_, sex)| sex != Sex::Unknown).map(|(id, sex)| (file.path, id, sex)),
        );
    }
    if shown.is_empty() {
        return Ok(());
    }
    let snapshot = engine.snapshot()?;
    let mut among = People::nobody(&snapshot);
    shown.iter().filter_map(|(_, id, _)| snapshot.roster.find(id)).for_each(|it| among.insert(it));
    if among.enrolments(&snapshot, topic::TRAITS).is_empty() {
        return Ok(());
    }
    let recorded = sex::of_people(&snapshot, &among)?;
    shown.retain(|&(_, id, sex)| {
        let person = snapshot.roster.find(id);
        person.is_some_and(|person| ![sex, Sex::Unknown].contains(&recorded[person]))
    });
    for of_file in shown.chunk_by(|a, b| a.0 == b.0) {
        let people = some_of(of_file.iter().map(|(_, id, sex)| format!("{id} ({})", sex.name())));
        let warning = format!(
            "the calls on X and Y show another sex than the one on record: {people}; check whose \
             sample it is"
        );
        report.warn(of_file[0].0, &warning);
    }
    Ok(())
}
