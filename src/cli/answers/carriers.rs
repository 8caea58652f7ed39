//! `ace carriers`.

use std::io::{self, BufWriter, Write};
use std::ops::ControlFlow;
use std::path::PathBuf;

use serde_json::{Value, json};

use crate::cli::arguments::Context;
use crate::cli::output::{Outcome, cell, json_line, warn};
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
    /// Only people whose consent covers GRU, HMB, POA or DS:disease, with +commercial where it is
    #[arg(long)]
    purpose: Option<Purpose>,
}

fn frequency(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|number| (0.0..=1.0).contains(number));
    number.ok_or("write a frequency between 0 and 1, such as 0.01")
}

impl Carriers {
    /// Prints each row as it comes, in JSON too, so that no table is too large.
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

        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        let mut table = Table { out, is_json: context.json, has_started: false };
        let mut printed = Ok(());
        context.bar.expect_rows();
        let report = store.carriers(&options, |carrier| {
            printed = table.write(&carrier);
            if printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        context.bar.clear();
        printed?;
        if !table.has_started {
            table.start(report.columns.iter())?;
        }
        if context.json {
            writeln!(table.out, "],\"warnings\":{}}}", json_line(&json!(report.warnings)))?;
        }
        table.out.flush()?;
        report.warnings.iter().for_each(warn);
        Ok(())
    }
}

/// Its header waits for the first row, so that a refused command prints nothing.
struct Table<W> {
    out: W,
    is_json: bool,
    has_started: bool,
}

impl<W: Write> Table<W> {
    fn start<'a>(&mut self, columns: impl Iterator<Item = &'a String>) -> io::Result<()> {
        self.has_started = true;
        if self.is_json {
            return write!(self.out, "{{\"carriers\":[");
        }
        let columns: String = columns.map(|name| format!("\t{}", cell(name))).collect();
        writeln!(self.out, "id\tchrom\tpos\tref\talt\tgenotype\taf{columns}")
    }

    fn write(&mut self, carrier: &Carrier) -> io::Result<()> {
        let Carrier { id, variant, traits, annotations, .. } = carrier;
        let cells = traits.iter().chain(annotations.iter());
        if !self.has_started {
            self.start(cells.clone().map(|(name, _)| name))?;
        } else if self.is_json {
            write!(self.out, ",")?;
        }
        let genotype = if carrier.is_homozygous { "hom" } else { "het" };
        if self.is_json {
            let row = json!({
                "id": id,
                "chrom": variant.chromosome,
                "pos": variant.position,
                "end": variant.end,
                "ref": variant.reference,
                "alt": variant.alternate,
                "genotype": genotype,
                "af": variant.frequency,
                "fields": object(traits),
                "annotations": object(annotations),
            });
            return write!(self.out, "{}", json_line(&row));
        }
        let [id, chromosome, reference, alternate] =
            [id.as_str(), &variant.chromosome, &variant.reference, &variant.alternate].map(cell);
        write!(self.out, "{id}\t{chromosome}\t{}\t{reference}\t{alternate}", variant.position)?;
        // Single precision keeps the column short.
        write!(self.out, "\t{genotype}\t{}", variant.frequency as f32)?;
        for (_, value) in cells {
            write!(self.out, "\t{}", cell(value))?;
        }
        writeln!(self.out)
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
