//! Decides which rows of a VCF or BCF are loaded, skipped or refused.

use std::collections::BTreeMap;

use super::blocks::Blocks;
use super::calls;
use super::header::Evidence;
use super::info::Info;
use super::quality::Quality;
use super::reach::DividedRow;
use crate::genomics::model::Extent;
use crate::genomics::model::names::MT_HG19;
use crate::genomics::read::error::quote;
use crate::genomics::read::findings::FILTERED;
use crate::genomics::read::row::{RowStatus, flat};
use crate::genomics::read::{Findings, MISSING, ReadError, ReadOptions, Row, limits};

const LOCAL_GENOTYPES: &str = "local genotypes (LGT) and no GT";
const TO_GT: &str = "turn LGT and LA into GT first, as `lgt_to_gt` does in Hail";
/// A file can make up a FILTER for each row, so only this many are counted by name.
const NAMED_FILTERS: usize = 20;

/// What a record says beside the markers, alleles and calls that are already in its [`Row`].
pub(crate) struct Site<'a> {
    pub(crate) contig: &'a str,
    pub(crate) position: u64,
    pub(crate) allele_count: usize,
    pub(crate) sample_count: usize,
    pub(crate) has_genotypes: bool,
    pub(crate) has_dosages: bool,
    /// Whether it has LGT, whose alleles are numbered for each sample.
    pub(crate) has_local_genotypes: bool,
    /// Joined by `;`.
    pub(crate) filters: &'a str,
    /// Each sample whose FT does not pass, with that FT.
    pub(crate) failed_calls: Vec<(u32, &'a str)>,
    /// By sample, or empty.
    pub(crate) qualities: &'a [Quality],
    pub(crate) info: Info,
}

/// Whether a FILTER or FT is `.` or lists `PASS`.
pub(crate) fn passes(filters: &str) -> bool {
    let mut names = filters.split(';').map(str::trim);
    names.clone().all(|name| matches!(name, "" | "."))
        || names.any(|name| name.eq_ignore_ascii_case("PASS"))
}

/// Whether a FORMAT field holds what imputation gives in place of a genotype.
pub(crate) fn is_dosage_key(key: &str) -> bool {
    matches!(key, "DS" | "HDS" | "GP")
}

/// How many rows, or calls, failed each filter.
#[derive(Default)]
struct FilterCounts(BTreeMap<String, u64>);

impl FilterCounts {
    fn count(&mut self, filters: &str) {
        for name in filters.split(';') {
            if let Some(count) = self.0.get_mut(name) {
                *count += 1;
            } else if self.0.len() < NAMED_FILTERS {
                self.0.insert(name.to_owned(), 1);
            }
        }
    }

    fn listed(&self) -> Option<String> {
        let counts = self.0.iter().map(|(name, count)| format!("{} ({count})", quote(name)));
        let counts = counts.collect::<Vec<_>>().join(", ");
        let others = if self.0.len() == NAMED_FILTERS { " and perhaps others" } else { "" };
        (!self.0.is_empty()).then(|| counts + others)
    }

    fn warning(&self, what: &str) -> Option<String> {
        Some(advice!("skipped {what} {}; {KEEP_FILTERED} loads them", self.listed()?))
    }
}

pub(crate) struct Judge {
    pub(crate) blocks: Blocks,
    evidence: Evidence,
    keep_filtered: bool,
    findings: Findings,
    failed_rows: FilterCounts,
    failed_calls: FilterCounts,
    has_dosage_rows: bool,
    has_local_rows: bool,
    /// The number of rows with a faulty END or SVLEN, and the line of the first.
    faulty_reaches: Option<(u64, u64)>,
    pub(crate) divided: DividedRow,
}

impl Judge {
    pub(crate) fn new(format: &'static str, evidence: Evidence, options: &ReadOptions) -> Self {
        Self {
            blocks: Blocks::new(options),
            evidence,
            keep_filtered: options.keep_filtered,
            findings: Findings::new(format),
            failed_rows: FilterCounts::default(),
            failed_calls: FilterCounts::default(),
            has_dosage_rows: false,
            has_local_rows: false,
            faulty_reaches: None,
            divided: DividedRow::default(),
        }
    }

    pub(super) fn warn(&mut self, warning: &str) {
        self.findings.warn(warning);
    }

    /// Completes `row`, and returns false if the load needs nothing of it. Further parts of it may
    /// then wait in `divided`.
    pub(crate) fn admit(&mut self, site: &Site<'_>, row: &mut Row) -> Result<bool, ReadError> {
        self.has_local_rows |= site.has_local_genotypes && !site.has_genotypes;
        let is_needed = self.admit_whole(site, row)?;
        if is_needed && site.allele_count > 2 {
            self.divided.divide(row, &site.info.extents(row), site.sample_count as u32)?;
        }
        Ok(is_needed)
    }

    fn admit_whole(&mut self, site: &Site<'_>, row: &mut Row) -> Result<bool, ReadError> {
        let is_hg19_mitochondrion =
            self.evidence.hg19_mitochondrion.as_deref() == Some(site.contig);
        row.set_place(if is_hg19_mitochondrion { MT_HG19 } else { site.contig }, site.position)?;
        self.evidence.vote.see_row(row);
        self.evidence.vote.see_contig_name(site.contig);
        self.has_dosage_rows |= site.has_dosages;
        if site.info.has_faulty_reach(row) {
            self.faulty_reaches.get_or_insert((0, row.line)).0 += 1;
        }

        let reason = self.reason_to_skip(site, row)?;
        apply_info(&site.info, site.sample_count as u32, row);
        let is_block =
            !site.info.is_from_array && self.blocks.is_block(row, site.info.end, site.qualities);
        self.findings.has_blocks |= is_block;
        let has_passed = passes(site.filters);
        // No option makes a range of a block that failed.
        if let Some(reason) = reason.or((is_block && !has_passed).then_some(FILTERED)) {
            self.findings.skipped.note(reason, row.line);
            self.blocks.skip(row, if is_block { site.info.end } else { row.extent.end });
            if reason != FILTERED || is_block {
                return Ok(false);
            }
            self.failed_rows.count(site.filters);
            row.status = RowStatus::Filtered;
            let mut indexes = flat::calls(&row.calls).flat_map(|(_, call)| call);
            return Ok(indexes.any(|&index| index != 0 && index != MISSING));
        }
        row.status = RowStatus::AsWritten;
        if (is_block || !self.keep_filtered) && !site.failed_calls.is_empty() {
            for (_, filters) in &site.failed_calls {
                self.findings.skipped.note("filtered_call", row.line);
                self.failed_calls.count(filters);
            }
            calls::blank(&mut row.calls, site.failed_calls.iter().map(|&(sample, _)| sample));
        }
        if is_hg19_mitochondrion {
            self.warn(
                "the mitochondrial rows are on hg19's chrM (length 16571), whose coordinates \
                 differ from MT's; query them as MT_HG19",
            );
        }
        let Site { sample_count, qualities, .. } = *site;
        let is_used = if is_block {
            self.blocks.take_block(
                row,
                sample_count,
                (site.info.end, qualities),
                &mut self.findings,
            )
        } else {
            let may_give_ranges = has_passed && site.failed_calls.is_empty();
            self.blocks.take_row(
                row,
                sample_count,
                (may_give_ranges, qualities),
                &mut self.findings,
            );
            true
        };
        self.findings.rows += u64::from(is_used);
        self.findings.has_positions |= is_used && row.position != 0;
        Ok(!is_block)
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
        // FILTER comes last, so that its count is what `keep_filtered` would add.
        Ok(if !site.has_genotypes {
            Some("no_genotype")
        } else if highest >= site.allele_count {
            Some("missing_alt")
        } else if !row.is_reachable() {
            Some("no_position_or_marker")
        } else if !passes(site.filters) && !self.keep_filtered {
            Some(FILTERED)
        } else {
            None
        })
    }

    pub(crate) fn finish(
        mut self,
        warnings: impl IntoIterator<Item = String>,
    ) -> Result<Findings, ReadError> {
        self.evidence.vote.conclude(&mut self.findings);
        self.findings.warnings.extend(warnings);
        self.findings.warnings.extend(self.failed_rows.warning("rows with FILTER"));
        self.findings.warnings.extend(self.failed_calls.warning("calls with FT"));
        self.findings.warnings.extend(self.blocks.warnings());
        // bcftools takes such rows, so they are no reason to refuse the file.
        if let Some((count, line)) = self.faulty_reaches {
            self.warn(&format!(
                "rows whose END or SVLEN is no whole number, or whose END lies before POS: {count}, \
                 first at line {line}; they may cover no more than their REF, so correct them"
            ));
        }
        if self.has_local_rows {
            self.warn(&format!("skipped rows that have {LOCAL_GENOTYPES}; {TO_GT}"));
        }
        self.findings.require_rows().map_err(|error| match self.failed_rows.listed() {
            Some(names) => {
                ReadError { cause: format!("{}, by FILTER {names}", error.cause), ..error }
            }
            None if self.has_local_rows => {
                ReadError::new(format!("this VCF has {LOCAL_GENOTYPES}, so {}", error.cause), TO_GT)
            }
            None if self.has_dosage_rows => ReadError::new(
                format!("this VCF holds imputed dosages and no genotypes (GT), so {}", error.cause),
                "call genotypes from it first, as `plink2 --vcf FILE dosage=DS --export vcf` does",
            ),
            None => error,
        })
    }
}

fn apply_info(info: &Info, samples: u32, row: &mut Row) {
    row.stated_parts.clone_from(&info.parts);
    row.is_provisional = info.is_provisional;
    row.call_set = info.call_set;
    let extents = info.extents(row).into_iter().map(|(_, extent)| extent);
    row.extent = extents.max_by_key(|extent| extent.end).unwrap_or_default();
    row.array_reference = None;
    if info.is_from_array {
        restore_array_row(row, samples);
    }
}

/// An export writes an array's calls as a VCF's, and its indel codes as symbolic alleles.
fn restore_array_row(row: &mut Row, samples: u32) {
    row.array_reference = row.reference().chars().next().filter(|&base| base != 'N');
    row.extent = Extent::default();
    row.call_set = row.call_set.max(1);
    if row.array_reference.is_some() {
        row.alleles.insert(0, ',');
        row.renumber(samples, |index| index + 1);
    } else {
        let alternates = &row.alleles[row.reference().len()..];
        row.alleles = alternates.replace("<I>", "I").replace("<D>", "D");
    }
}

/// Sets the row's alleles, of which REF is the first, and returns their number.
pub(crate) fn set_alleles<'a>(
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
