//! The bounds that keep any input within fixed memory and time. `docs/inputs.md` lists them.

use super::error::{ReadError, quote};

pub(super) const MIB: usize = 1 << 20;

pub(super) const ID_BYTES: usize = 256;
/// Also bounds a row of several lines, a BCF record and a VCF header.
pub(super) const LINE_BYTES: usize = 256 * MIB;
pub(super) const CELL_BYTES: usize = 16 * MIB;
/// Bounds what cannot be streamed: a zip without a file behind it, a survey, a list, a sheet.
pub(super) const HELD_BYTES: usize = 256 * MIB;
/// Of all the XML in a workbook.
pub(super) const WORKBOOK_BYTES: usize = 1024 * MIB;
pub(super) const SHEETS: usize = 1000;
pub(super) const ODS_CELLS: usize = 10_000_000;
pub(super) const LAYERS: usize = 3;
pub(super) const COLUMNS: usize = 100_000;
pub(super) const VALUES_IN_CELL: usize = 100_000;
pub(super) const SAMPLES: usize = 2_000_000;
pub(super) const REPORT_SAMPLES: usize = 100_000;
/// Of one locus of Complete Genomics. Real ones have a few rows and a few hundred bases.
pub(super) const LOCUS_BYTES: usize = 100_000;
pub(super) const LOCUS_ROWS: usize = 200;
/// Of ALT alleles or marker IDs in a row. BCF can hold no more alleles.
pub(super) const NAMES_IN_ROW: usize = 65_535;
/// Of the symbolic ALTs in a row that differ in their reach. Each is a row of its own.
pub(super) const EXTENTS_IN_ROW: usize = 1000;
/// Of the numbers in `Row::calls`.
pub(super) const CALL_WORDS: usize = 60_000_000;

pub(super) fn too_long(what: &str, limit: usize) -> ReadError {
    ReadError::new(
        format!("{what} is longer than the limit of {} MiB", limit / MIB),
        "check that this is the right file and that it is not damaged",
    )
}

pub(super) fn too_many(what: &str, limit: usize) -> ReadError {
    ReadError::new(
        format!("there are more {what} than the limit of {limit}"),
        "check that this is the right file, or split it",
    )
}

pub(super) fn check_cell(cell: &str) -> Result<(), ReadError> {
    if cell.len() > CELL_BYTES {
        return Err(too_long("a cell or allele", CELL_BYTES));
    }
    Ok(())
}

/// Trims a person's ID and checks it.
pub(super) fn checked_id(id: &str) -> Result<&str, ReadError> {
    let id = id.trim();
    let cause = if id.is_empty() {
        "an ID is empty".into()
    } else if id.len() > ID_BYTES {
        format!("the ID {} is longer than the limit of {ID_BYTES} bytes", quote(id))
    } else if id.contains(char::is_control) {
        format!("the ID {} holds a control character", quote(id))
    } else {
        return Ok(id);
    };
    Err(ReadError::new(
        cause,
        format!("give each person an ID of 1 to {ID_BYTES} bytes of plain text"),
    ))
}
