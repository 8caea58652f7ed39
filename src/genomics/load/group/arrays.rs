//! Turns the records that stand for many array files into rows.

use super::Grouping;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::error::Result;
use crate::genomics::load::place::{Placed, SharedCall, only_call};

/// Replaces each record of many files among the `rows` of one topic. Returns how many rows the files
/// have there.
///
/// Files with the same call get one row together, since a row for each would take longer than all
/// the rest of their grouping. A file keeps a row of its own if calls may conflict: if the topic has
/// other rows, or its person is in another file too.
pub(super) fn to_rows(rows: &mut Vec<Placed<'_>>, load: &Grouping<'_>) -> Result<u64> {
    let records: Vec<_> = rows.extract_if(.., |row| row.is_of_many_files()).collect();
    let has_other_rows = !rows.is_empty();
    let mut count = rows.len();
    for record in records {
        let Placed { site, markers, .. } = record;
        for SharedCall { alleles, calls, files } in record.shared_calls()? {
            count += files.len();
            let may_join = !has_other_rows && only_call(calls).is_some();
            let mut alike = EnrolmentSet::default();
            let mut last_alike = None;
            for &file in files.iter() {
                if !may_join || !load.files[file as usize].shared.is_empty() {
                    rows.push(Placed { site, file, markers, alleles, calls, ..Placed::default() });
                } else if let Some(index) = load.indexes[file as usize].of_only_sample() {
                    alike.insert(index);
                    last_alike = Some(file);
                }
            }
            if let Some(file) = last_alike {
                let alike = Some(Box::new(alike));
                rows.push(Placed {
                    site,
                    file,
                    markers,
                    alleles,
                    calls,
                    alike,
                    ..Placed::default()
                });
            }
        }
    }
    Ok(count as u64)
}
