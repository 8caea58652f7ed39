//! `ace export` and `ace show`.

use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::arguments::{self, Context};
use crate::cli::output::{
    Failure, NO_LINES, Outcome, cell, counted, load_cells, load_json, note, warn,
};
use crate::{Build, ExportOptions, ParticipantId, Purpose};

#[derive(clap::Args)]
#[command(
    after_help = "The files are not encrypted, and only you can read them. No withdrawal reaches them, but
that of someone in a --release can be passed on: see `ace release withdrawals`.
If no file is named, the VCF goes to standard output.

Examples:
  ace export cohort --id p17 --vcf p17.vcf.gz --traits p17.csv
  ace export cohort --release heart-2031 --purpose HMB --plink study --pheno study.pheno --fields age,bmi"
)]
pub struct Export {
    /// The store's folder
    store: PathBuf,
    /// Only this person
    #[arg(long)]
    id: Option<ParticipantId>,
    /// Only the people in this file of IDs
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// Only the people who match this query
    #[arg(long = "where", value_name = "QUERY")]
    query: Option<String>,
    /// Only rows that overlap these regions, such as chr2:1-5000,gene:BRCA1, or those of a BED file
    #[arg(long, value_name = "R")]
    regions: Option<String>,
    /// Only rows at the rsIDs or positions in this file
    #[arg(long, value_name = "FILE")]
    sites: Option<PathBuf>,
    /// Only the variants in this VCF, or in this table of CHROM-POS-REF-ALT, each with its ALT
    #[arg(long, value_name = "FILE")]
    variants: Option<PathBuf>,
    /// Only these trait fields; name `consent` for the consent
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// Name the contigs as this genome does, and give the calls of arrays their REF
    #[arg(long, value_name = "FASTA")]
    reference: Option<PathBuf>,
    /// The build of the genotypes, where the people have several
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Option<Build>,
    /// Only people whose consent covers GRU, HMB, POA or DS:disease; add +commercial for commercial use
    #[arg(long)]
    purpose: Option<Purpose>,
    /// Write pseudonyms of this release's own in place of IDs, and record who is in it
    #[arg(long, value_name = "NAME", requires = "purpose")]
    release: Option<String>,
    /// Write the genotypes here, as BGZF if the name ends .gz; - is standard output
    #[arg(long, value_name = "FILE")]
    vcf: Option<PathBuf>,
    /// Write the traits and the consent here, as CSV; - is standard output
    #[arg(long, value_name = "FILE")]
    traits: Option<PathBuf>,
    /// Write the genotypes as PREFIX.bed, PREFIX.bim and PREFIX.fam
    #[arg(long, value_name = "PREFIX")]
    plink: Option<PathBuf>,
    /// Write the traits here, for plink2's --pheno and --covar
    #[arg(long, value_name = "FILE")]
    pheno: Option<PathBuf>,
}

impl Export {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = ExportOptions::default();
        options.query = self.query;
        options.regions = self.regions;
        options.build = self.build;
        options.purpose = self.purpose;
        options.samples = self.samples;
        options.sites = self.sites;
        options.variants = self.variants;
        options.fields = self.fields;
        options.release = self.release;
        options.reference = self.reference;
        let names_no_other = self.traits.is_none() && self.plink.is_none() && self.pheno.is_none();
        options.vcf = self.vcf.or_else(|| names_no_other.then(|| "-".into()));
        options.plink = self.plink;
        options.traits = self.traits;
        options.pheno = self.pheno;
        context.expect_files(options.vcf.iter().chain(&options.traits).chain(&options.pheno))?;
        let store = context.open(&self.store)?;
        options.id = self.id.map(|id| arguments::person(&store, &id));
        let report = store.export(&options).map_err(Failure::of_export)?;
        context.bar.clear();
        report.warnings.iter().for_each(warn);
        let mut parts = vec![counted(report.participants, "person", "people")];
        parts.extend(options.vcf.map(|_| counted(report.rows, "VCF row", "VCF rows")));
        parts.extend(
            options.plink.map(|_| counted(report.variants, "PLINK variant", "PLINK variants")),
        );
        parts.extend(
            options
                .traits
                .or(options.pheno)
                .map(|_| counted(report.values, "trait value", "trait values")),
        );
        note(format_args!("exported {}", parts.join(", ")));
        context.result(|| json!(report), NO_LINES)
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Each row starts with what it is: id, consent, load (date, kind, build, pairs, calls) or trait.

Example:
  ace show cohort p17"
)]
pub struct Show {
    /// The store's folder
    store: PathBuf,
    /// The person
    id: ParticipantId,
    /// Refuse unless their consent covers GRU, HMB, POA or DS:disease; add +commercial for commercial use
    #[arg(long)]
    purpose: Option<Purpose>,
}

impl Show {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let profile = store.profile(&arguments::person(&store, &self.id), self.purpose.as_ref())?;
        let person = &profile.participant;
        let codes: Vec<_> = person.consent.codes().collect();
        let consent = if codes.is_empty() { "none".into() } else { codes.join(",") };
        let mut lines = vec![
            format!("id\t{}", cell(person.id.as_str())),
            format!("consent\t{}", cell(&consent)),
        ];
        for load in &person.loads {
            lines.push(format!("load\t{}", load_cells(load, ".")));
        }
        for (field, value) in &profile.traits {
            lines.push(format!("trait\t{}\t{}", cell(field), cell(value)));
        }
        let json = || {
            let traits = profile
                .traits
                .iter()
                .map(|(field, value)| json!({ "field": field, "value": value }));
            json!({
                "id": person.id,
                "consent": codes,
                "loads": person.loads.iter().map(load_json).collect::<Value>(),
                "traits": traits.collect::<Value>(),
            })
        };
        context.result(json, lines)
    }
}
