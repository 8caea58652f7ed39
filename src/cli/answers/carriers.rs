//! `ace carriers`.

use std::io::{self, Write};
use std::path::PathBuf;

use serde_json::{Value, json};

use super::table::{Row, Table};
use crate::cli::arguments::Context;
use crate::cli::output::{Outcome, cell};
use crate::{Build, Carrier, CarrierOptions, Purpose};

#[derive(clap::Args)]
#[command(
    after_help = "Prints a row for each person and variant that they carry, by position and then ID:
  id                  the person
  chrom pos ref alt   the variant, in its shortest spelling
  genotype            het or hom
  af                  its frequency among everyone whose consent covers --purpose
The fields follow, and then a table's other columns, or the keys of --info.

Examples:
  ace carriers cohort --regions gene:BRCA1 --max-af 0.001 --fields age,sex
  ace carriers cohort --variants clinvar.vcf.gz --info CLNSIG,CLNDN"
)]
pub struct Carriers {
    /// The store's folder
    store: PathBuf,
    /// Only variants that overlap these regions, such as chr2:1-5000,gene:BRCA1, or those of a BED file
    #[arg(long, value_name = "R")]
    regions: Option<String>,
    /// Only the variants in this VCF, or in this table of CHROM-POS-REF-ALT; - is standard input
    #[arg(long, value_name = "FILE")]
    variants: Option<PathBuf>,
    /// Only variants with at most this frequency
    #[arg(long, value_name = "F", value_parser = frequency)]
    max_af: Option<f64>,
    /// Only the people who match this query
    #[arg(long = "where", value_name = "QUERY")]
    query: Option<String>,
    /// Add a column for each of these trait fields
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    fields: Vec<String>,
    /// Add a column for each of these INFO keys of the VCF in --variants
    #[arg(long, value_name = "K,L", value_delimiter = ',', requires = "variants")]
    info: Vec<String>,
    /// The build of the positions, where the store has several
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Option<Build>,
    /// Only people whose consent covers GRU, HMB, POA or DS:disease; add +commercial for commercial use
    #[arg(long)]
    purpose: Option<Purpose>,
}

fn frequency(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or("write a frequency between 0 and 1, such as 0.01")
}

impl Carriers {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let mut options = CarrierOptions::default();
        options.regions = self.regions;
        options.variants = self.variants;
        options.max_af = self.max_af;
        options.query = self.query;
        options.fields = self.fields;
        options.info = self.info;
        options.build = self.build;
        options.purpose = self.purpose;

        let mut table = Table::new(context, "carriers");
        let report = store.carriers(&options, |carrier| {
            table.add(&carrier, || header(further_cells(&carrier).map(|(name, _)| name)))
        })?;
        table.finish(&header(report.columns.iter()), &report.warnings)
    }
}

fn header<'a>(columns: impl Iterator<Item = &'a String>) -> String {
    let columns: String = columns.map(|name| format!("\t{}", cell(name))).collect();
    format!("id\tchrom\tpos\tref\talt\tgenotype\taf{columns}")
}

/// Each with its column's name.
fn further_cells(carrier: &Carrier) -> impl Iterator<Item = &(String, String)> {
    carrier.traits.iter().chain(carrier.annotations.iter())
}

fn genotype(carrier: &Carrier) -> &'static str {
    if carrier.is_homozygous { "hom" } else { "het" }
}

impl Row for Carrier {
    fn json(&self) -> Value {
        let Self { id, variant, traits, annotations, .. } = self;
        json!({
            "id": id,
            "chrom": variant.chromosome,
            "pos": variant.position,
            "end": variant.end,
            "ref": variant.reference,
            "alt": variant.alternate,
            "genotype": genotype(self),
            "af": variant.frequency,
            "fields": object(traits),
            "annotations": object(annotations),
        })
    }

    fn write(&self, out: &mut impl Write) -> io::Result<()> {
        let Self { id, variant, .. } = self;
        let [id, chromosome, reference, alternate] =
            [id.as_str(), &variant.chromosome, &variant.reference, &variant.alternate].map(cell);
        write!(out, "{id}\t{chromosome}\t{}\t{reference}\t{alternate}", variant.position)?;
        // Single precision keeps the column short.
        write!(out, "\t{}\t{}", genotype(self), variant.frequency as f32)?;
        for (_, value) in further_cells(self) {
            write!(out, "\t{}", cell(value))?;
        }
        writeln!(out)
    }
}

/// A second column of one name gets its number, or it would replace the first.
fn object(cells: &[(String, String)]) -> Value {
    let mut object = serde_json::Map::new();
    for (number, (name, value)) in (1..).zip(cells) {
        let key = if object.contains_key(name) { format!("{name}_{number}") } else { name.clone() };
        object.insert(key, json!((!value.is_empty()).then_some(value)));
    }
    object.into()
}
