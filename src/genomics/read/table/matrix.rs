//! Names a genotype matrix, which would otherwise pass for a table of traits or an array file.

use crate::genomics::read::row::is_rsid;
use crate::genomics::read::text::lines::{self, Line};
use crate::genomics::read::{Findings, ReadError};

/// A table of traits may well hold a few SNPs.
const MARKER_COLUMNS: usize = 10;
const SAMPLED_ROWS: usize = 20;
const CONVERT: &str = "load the VCF or PLINK files that it was made from, or convert it to VCF";

/// Refuses a table whose columns are mostly SNPs, and warns of one with a few.
pub(crate) fn check_columns(names: &[String], findings: &mut Findings) -> Result<(), ReadError> {
    // PLINK's `--recode A` adds the counted allele to each name.
    let is_marker = |name: &&String| name.split('_').next().is_some_and(is_rsid);
    let markers = names.iter().filter(is_marker).count();
    if markers >= MARKER_COLUMNS && 2 * markers > names.len() {
        return Err(ReadError::new(
            "this seems to be a genotype matrix, with a column for each SNP",
            advice!("{CONVERT}; to load its cells as traits, {SET_FORMAT_TABLE}"),
        ));
    }
    if markers > 0 {
        findings.warn(
            "columns are named as SNPs, as in a genotype matrix, but were loaded as traits: \
             `AG` does not match `GA`, and `has` does not apply",
        );
    }
    Ok(())
}

/// Refuses a file whose rows are SNPs with the genotypes or dosages of several people.
pub(crate) fn check_rows(head: &[Line]) -> Result<(), ReadError> {
    let rows = head.iter().filter(|line| !lines::is_comment(&line.text)).take(SAMPLED_ROWS);
    let rows: Vec<_> = rows.map(|line| is_matrix_row(&line.text)).collect();
    if 2 * rows.iter().filter(|&&is_matrix| is_matrix).count() >= rows.len().max(1) {
        let cause = "this seems to be a genotype matrix, with a row for each SNP and a column for each person";
        return Err(ReadError::new(cause, CONVERT));
    }
    Ok(())
}

fn is_matrix_row(line: &str) -> bool {
    let cells = line.split(['\t', ',', ';', ' ', '"']).filter(|cell| !cell.is_empty());
    let is_letter = |byte: &u8| b"ACGTIDB".contains(byte);
    let is_pair = |cell: &str| match cell.as_bytes() {
        [first, second] | [first, b'/' | b'|', second] => is_letter(first) && is_letter(second),
        _ => false,
    };
    let is_dosage =
        |cell: &str| cell.parse().is_ok_and(|dosage: f32| (0.0..=2.0).contains(&dosage));
    let is_call = |cell: &&str| {
        is_pair(cell)
            || is_dosage(cell)
            || matches!(*cell, "NA" | "NN" | "--" | "./." | "0/0" | "0/1" | "1/1")
    };
    // The results of a study end in small numbers too, but not in whole ones.
    let calls = cells.clone().rev().take_while(is_call);
    let is_certain = |cell: &&str| is_pair(cell) || matches!(*cell, "1" | "2" | "0/1" | "1/1");
    cells.take(2).any(is_rsid)
        && calls.clone().count() > 1
        && calls.clone().any(|cell| is_certain(&cell))
}
