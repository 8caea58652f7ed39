//! The variants that people carry as a VCF without samples, for an annotator.

use std::path::Path;

use super::contigs::Contigs;
use super::output::Output;
use super::{ExportReport, vcf};
use crate::disk::stall::Stall;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::counts::{self, Carried, VariantOptions};
use crate::genomics::answer::scope::Manner;
use crate::genomics::answer::typed;
use crate::genomics::answer::variant_list::VariantList;
use crate::genomics::stored::topic::GENOTYPES;

pub(crate) fn write(
    snapshot: &Snapshot,
    options: &VariantOptions,
    list: Option<VariantList>,
    path: &Path,
    stall: &Stall,
    manner: Manner,
) -> Result<ExportReport> {
    if options.by.is_some() {
        return Err(invalid!("a VCF has one row for each variant; leave out {BY}"));
    }
    let walk = counts::select(snapshot, options, manner)?;
    let build = walk.scope.build(snapshot)?;
    let mut regions = walk.scope.regions_in(&snapshot.segments_of(GENOTYPES), build)?;
    regions.dedup_by(|a, b| a.chromosome == b.chromosome);
    let contigs = Contigs::default();

    let mut lines = vcf::first_lines(build);
    lines.extend(regions.iter().map(|region| contigs.header_line(&region.chromosome)));
    lines.extend(vcf::EXTENT_KEYS.map(vcf::info_line));
    lines.extend(COUNT_KEYS.map(vcf::info_line));
    lines.push(vcf::FIXED_COLUMNS.into());
    let mut output = Output::create(path, stall)?;
    output.write(&(lines.join("\n") + "\n"))?;

    let mut report =
        ExportReport { participants: walk.scope.selected.count(), ..Default::default() };
    let describe = |Carried { chromosome, variant, sites, total, .. }: &Carried<'_>| {
        let mut info =
            vcf::extent_keys(variant.locus.extent.unwrap_or_default(), &[&variant.alternate]);
        info.push(format!(
            "AN={};AC={};AF={}",
            total.called,
            total.copies,
            total.frequency() as f32
        ));
        let ids = typed::marker_ids(sites, &walk.visible);
        vcf::site_columns(&contigs.name(chromosome), variant, &ids, &info) + "\n"
    };
    report.warnings = walk.run(list, describe, |row| {
        report.rows += 1;
        output.write(&row)
    })?;
    Output::finish_all([output].into_iter())?;
    Ok(report)
}

const COUNT_KEYS: [vcf::InfoKey; 3] = [
    ["AN", "1", "Integer", "Called alleles"],
    ["AC", "A", "Integer", "Copies of ALT"],
    ["AF", "A", "Float", "AC divided by AN"],
];
