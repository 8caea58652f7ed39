//! The small text files that options name: queries, IDs, sites, variants and regions.

mod entries;
mod id_map;
mod ids;
mod regions;
mod sites;
#[cfg(test)]
mod tests;
mod variants;

use std::{io, path::Path};

pub(crate) use self::{
    id_map::read_id_map,
    ids::{IdList, read_ids, read_ids_with, remedy_for_withdrawal},
    regions::Regions,
    sites::Sites,
    variants::{ListedRow, POSITION_BITS, VariantReader, split_short},
};
use super::archive::unpack;
use super::text::foreign;
use super::text::lines::Lines;
use super::{ReadError, Row, TextOptions, limits};
use crate::genomics::model::names::MT_HG19;

/// What an entry takes in memory beside its text. The two have a limit each.
const ENTRY_COST: usize = 32;

/// The lines that are not blank, trimmed and with their numbers. `-` is standard input.
pub(crate) fn read_lines(path: &Path) -> Result<Vec<(u64, String)>, ReadError> {
    let mut all = Vec::new();
    visit_lines(open(path, &TextOptions::default())?, |lines| {
        all.push((lines.number(), lines.text().trim().to_owned()));
        Ok(())
    })?;
    Ok(all)
}

/// `-` is standard input. A workbook gives the lines of one sheet, with tabs between its cells.
fn open(path: &Path, options: &TextOptions) -> Result<Lines, ReadError> {
    Lines::new(if path == Path::new("-") {
        unpack::stream(Box::new(io::stdin()), options)?
    } else {
        unpack::file(path, options)?
    })
}

/// Shows `visit` each line that is not blank, and puts its number on any error.
fn visit_lines(
    mut lines: Lines,
    mut visit: impl FnMut(&mut Lines) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut held_bytes = 0;
    let mut entries = 0;
    while lines.advance()? {
        let line = lines.number();
        if held_bytes == 0 {
            foreign::check_markup(lines.text())?;
        }
        held_bytes += lines.text().len();
        entries += 1;
        if held_bytes.max(entries * ENTRY_COST) > limits::HELD_BYTES {
            return Err(limits::too_long("the list", limits::HELD_BYTES).at(line));
        }
        visit(&mut lines).map_err(|error| error.at(line))?;
    }
    Ok(())
}

/// The names that select a row's chromosome. A selection is in the file's own coordinates, so
/// `chrM` selects hg19's too.
fn chromosome_names(row: &Row) -> impl Iterator<Item = &str> {
    [row.chromosome.as_str()].into_iter().chain((row.chromosome == MT_HG19).then_some("MT"))
}
