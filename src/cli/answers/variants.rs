//! `ace variants` and `ace genes`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::table::{Row, Table};
use crate::cli::arguments::Context;
use crate::cli::output::{Failure, NO_LINES, Outcome, cell, counted, note, warn};
use crate::{Build, Purpose, VariantCount, VariantOptions};

#[derive(clap::Args)]
#[command(
    after_help = "Prints a row for each ALT that someone selected carries, in its shortest spelling:
  chrom pos id ref alt   the variant
  an ac af               called alleles, copies of ALT, and their ratio
  het hom                heterozygous carriers, and homozygous or haploid ones
  FIELD                  with --by, the value that these people have
  end                    the last base that the variant covers

Example:
  ace variants cohort --regions gene:MTHFR --where 'age>50' --by super_pop"
)]
pub struct Variants {
    /// The store's folder
    store: PathBuf,
    /// Only variants that overlap these regions, such as chr2:1-5000,gene:BRCA1, or those of a BED file
    #[arg(long, value_name = "R")]
    regions: Option<String>,
    /// Only variants at the rsIDs or positions in this file
    #[arg(long, value_name = "FILE")]
    sites: Option<PathBuf>,
    /// Only the variants in this VCF, or in this table of CHROM-POS-REF-ALT; - is standard input
    #[arg(long, value_name = "FILE")]
    variants: Option<PathBuf>,
    /// Write the variants here as a VCF without samples, for VEP or SnpEff; - is standard output
    #[arg(long, value_name = "FILE", conflicts_with = "by")]
    vcf: Option<PathBuf>,
    /// Count only the people who match this query
    #[arg(long = "where", value_name = "QUERY")]
    query: Option<String>,
    /// A row for each value of this trait field
    #[arg(long, value_name = "FIELD")]
    by: Option<String>,
    /// The build of the positions, where the store has several
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Option<Build>,
    /// Only people whose consent covers GRU, HMB, POA or DS:disease; add +commercial for commercial use
    #[arg(long)]
    purpose: Option<Purpose>,
}

impl Variants {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let by = self.by.as_deref().map(|field| format!("\t{}", cell(field))).unwrap_or_default();
        let header = format!("chrom\tpos\tid\tref\talt\tan\tac\thet\thom\taf{by}\tend");
        let mut options = VariantOptions::default();
        options.regions = self.regions;
        options.sites = self.sites;
        options.variants = self.variants;
        options.query = self.query;
        options.by = self.by;
        options.build = self.build;
        options.purpose = self.purpose;
        if let Some(path) = &self.vcf {
            context.expect_files([path])?;
            let report = store.write_variants(&options, path).map_err(Failure::of_export)?;
            context.bar.clear();
            report.warnings.iter().for_each(warn);
            note(format_args!("wrote {}", counted(report.rows, "variant", "variants")));
            let json = || json!({ "rows": report.rows, "warnings": report.warnings });
            return context.result(json, NO_LINES);
        }

        let mut table = Table::new(context, "variants");
        let warnings =
            store.variants(&options, |variant| table.add(&variant, || header.clone()))?;
        table.finish(&header, &warnings)
    }
}

impl Row for VariantCount {
    fn json(&self) -> Value {
        json!(self)
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { position, allele_number, allele_count, heterozygous, homozygous, .. } = self;
        let ids = if self.ids.is_empty() { ".".into() } else { self.ids.join(";") };
        let [chromosome, ids, reference, alternate] =
            [&self.chromosome, &ids, &self.reference, &self.alternate].map(|text| cell(text));
        write!(out, "{chromosome}\t{position}\t{ids}\t{reference}\t{alternate}\t")?;
        // Single precision keeps the column short.
        let frequency = self.frequency as f32;
        write!(
            out,
            "{allele_number}\t{allele_count}\t{heterozygous}\t{homozygous}\t{frequency}\t"
        )?;
        if let Some(group) = &self.group {
            write!(out, "{}\t", cell(group))?;
        }
        writeln!(out, "{}", self.end)
    }
}

#[derive(clap::Args)]
#[command(after_help = "It replaces the store's earlier annotation of that build.

Example:
  ace genes cohort gencode.v19.annotation.gtf.gz --build 37
  ace search cohort 'gene:BRCA1 has alt af<0.01' --count")]
pub struct Genes {
    /// The store's folder
    store: PathBuf,
    /// BED with a name in its fourth column, GFF3 or GTF
    file: PathBuf,
    /// The build of its positions
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Build,
}

impl Genes {
    pub fn run(self, context: &Context) -> Outcome {
        let report = context.open(&self.store)?.load_genes(&self.file, self.build)?;
        report.warnings.iter().for_each(warn);
        note(format_args!(
            "kept {} for build {}",
            counted(report.genes, "gene", "genes"),
            self.build
        ));
        if report.shared_symbols > 0 {
            let symbols = counted(report.shared_symbols, "symbol names", "symbols name");
            note(format_args!("{symbols} more than one gene"));
        }
        context.result(|| json!(report), NO_LINES)
    }
}
