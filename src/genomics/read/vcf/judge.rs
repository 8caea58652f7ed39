//! Decides which rows of a VCF or BCF are loaded, skipped or refused.

use super::{calls, header::Evidence};
use crate::genomics::{
    names::MT_HG19,
    read::{Findings, ReadError, ReadOptions, Row, error::quote, findings::FILTERED, limits},
};

/// What a record says beside the markers, alleles and calls that are already in its [`Row`].
pub(in crate::genomics::read) struct Site<'a> {
    pub(in crate::genomics::read) contig: &'a str,
    pub(in crate::genomics::read) position: u64,
    pub(in crate::genomics::read) allele_count: usize,
    pub(in crate::genomics::read) has_genotypes: bool,
    pub(in crate::genomics::read) passes: bool,
    /// Whether END lies beyond REF. It matters only in a row without ALT.
    pub(in crate::genomics::read) reaches_past_reference: bool,
}

pub(in crate::genomics::read) struct Judge {
    evidence: Evidence,
    keep_filtered: bool,
    findings: Findings,
}

impl Judge {
    pub(in crate::genomics::read) fn new(
        format: &'static str,
        evidence: Evidence,
        options: &ReadOptions,
    ) -> Self {
        Self { evidence, keep_filtered: options.keep_filtered, findings: Findings::new(format) }
    }

    pub(super) fn warn(&mut self, warning: &str) {
        self.findings.warn(warning);
    }

    /// Completes `row`, and returns false if it is skipped.
    pub(in crate::genomics::read) fn admit(
        &mut self,
        site: &Site<'_>,
        row: &mut Row,
    ) -> Result<bool, ReadError> {
        let is_hg19_mitochondrion =
            self.evidence.hg19_mitochondrion.as_deref() == Some(site.contig);
        row.set_place(if is_hg19_mitochondrion { MT_HG19 } else { site.contig }, site.position)?;
        self.evidence.vote.see_row(row);

        if let Some(reason) = self.reason_to_skip(site, row)? {
            self.findings.skipped.note(reason, row.line);
            return Ok(false);
        }
        if is_hg19_mitochondrion {
            self.warn(
                "the mitochondrial rows are on hg19's chrM (length 16571), whose coordinates \
                 differ from MT's; query them as MT_HG19",
            );
        }
        self.findings.rows += 1;
        self.findings.has_positions |= row.position != 0;
        Ok(true)
    }

    fn reason_to_skip(
        &self,
        site: &Site<'_>,
        row: &Row,
    ) -> Result<Option<&'static str>, ReadError> {
        let has_alternates = site.allele_count > 1;
        let highest = calls::highest_index(&row.calls) as usize;
        if has_alternates && highest >= site.allele_count {
            return Err(ReadError::new(
                format!(
                    "a genotype has allele index {highest}, but REF and ALT go only to {}",
                    site.allele_count - 1
                ),
                "correct the row, or make the file again",
            ));
        }
        let is_reference_block = if has_alternates {
            row.alleles.split(',').skip(1).all(|allele| matches!(allele, "<NON_REF>" | "<*>"))
        } else {
            site.reaches_past_reference
        };
        // FILTER comes last, so that its count is what --keep-filtered would add.
        Ok(if is_reference_block {
            Some("reference_block")
        } else if !site.has_genotypes {
            Some("no_genotype")
        } else if highest >= site.allele_count {
            Some("missing_alt")
        } else if !row.is_reachable() {
            Some("no_position_or_marker")
        } else if !site.passes && !self.keep_filtered {
            Some(FILTERED)
        } else {
            None
        })
    }

    pub(in crate::genomics::read) fn finish(
        mut self,
        warnings: impl IntoIterator<Item = String>,
    ) -> Result<Findings, ReadError> {
        self.evidence.vote.conclude(&mut self.findings);
        self.findings.warnings.extend(warnings);
        self.findings.require_rows()
    }
}

/// Sets the row's alleles, of which REF is the first, and returns their number.
pub(in crate::genomics::read) fn set_alleles<'a>(
    row: &mut Row,
    alleles: impl Iterator<Item = &'a str>,
) -> Result<usize, ReadError> {
    row.alleles.clear();
    let mut count = 0;
    for allele in alleles {
        limits::check_cell(allele)?;
        if count == limits::NAMES_IN_ROW {
            return Err(limits::too_many("alleles in a row", limits::NAMES_IN_ROW));
        }
        if allele.contains(',') {
            return Err(ReadError::new(
                format!("the allele {} holds a comma", quote(allele)),
                "correct the row",
            ));
        }
        if count > 0 {
            row.alleles.push(',');
        }
        let allele = allele.trim_ascii();
        row.alleles.push_str(if allele.is_empty() { "." } else { allele });
        count += 1;
    }
    row.alleles.make_ascii_uppercase();
    Ok(count)
}
