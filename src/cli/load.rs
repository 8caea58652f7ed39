//! `ace load`, and its summary.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::DecimalBytes;
use serde_json::{Value, json};

use super::arguments::{Context, Memory};
use super::output::{Failure, NO_LINES, Outcome, counted, note, printable, some_of, warn};
use crate::{
    Build, Consent, Error, FileOptions, FileReport, Format, IfLoaded, InputError, ParticipantId,
    TextEncoding,
};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  ace load cohort calls.vcf.gz traits.csv
  ace load cohort downloads/ --dry-run
  bcftools view -i 'QUAL>30' calls.bcf | ace load cohort - --regions chr19")]
pub struct Load {
    /// The store's folder
    store: PathBuf,
    /// Genotypes (VCF, BCF, PLINK, array files, Illumina reports, Complete Genomics) or traits (CSV,
    /// xlsx, ods), packed or not; a folder of them; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Whose one-person files these are [default: a PGP ID in the file's name, else a VCF's sample
    /// or an array file's name]
    #[arg(long)]
    id: Option<ParticipantId>,
    /// Add to these people's earlier data of the same kind
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Erase these people's earlier data of the same kind
    #[arg(long)]
    replace: bool,
    /// Replace only the fields and sites that these files have for each person
    #[arg(long, conflicts_with_all = ["append", "replace"])]
    update: bool,
    /// Rename people as they load; each line has the ID in the files, then the new ID
    #[arg(long, value_name = "FILE")]
    id_map: Option<PathBuf>,
    /// Let the load widen a consent that `ace consent` has set
    #[arg(long)]
    widen_consent: bool,
    /// Say that these files have been corrected since `ace rename --swap`
    #[arg(long)]
    swap_corrected: bool,
    /// Leave the scrub of replaced data, and the merging of small segments, to `ace scrub`
    #[arg(long)]
    no_scrub: bool,
    /// Take in people who have withdrawn
    #[arg(long)]
    reconsent: bool,
    /// The build of files that do not reveal theirs
    #[arg(long, value_name = "36|37|38")]
    build: Option<Build>,
    /// Load only the rsIDs or positions in this file
    #[arg(long, value_name = "FILE")]
    sites: Option<PathBuf>,
    /// Load only these regions: chr2:1-5000,chrX,gene:BRCA1 or a BED file
    #[arg(long)]
    regions: Option<String>,
    /// Load only the people in this file
    #[arg(long, value_name = "FILE")]
    samples: Option<PathBuf>,
    /// Take every row of --samples, also one that its sheet hides or strikes through
    #[arg(long, requires = "samples")]
    all_rows: bool,
    /// The column of a table that holds the IDs
    #[arg(long, value_name = "NAME")]
    id_column: Option<String>,
    /// The files' format, where their content does not tell
    #[arg(long, value_parser = PossibleValuesParser::new(["array", "vcf", "table"]).map(format))]
    format: Option<Format>,
    /// The sheet to read, by name or number, where a workbook has several
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The encoding of text files, such as windows-1251 [default: UTF-8, UTF-16 or Windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<TextEncoding>,
    /// Divide this column's cells, such as E11.9;I10, into values; FIELD=/ divides at /
    #[arg(long, value_name = "FIELD")]
    split: Vec<String>,
    /// Load only the genotypes of PLINK files, without the sex and phenotype in the .fam
    #[arg(long)]
    skip_fam_traits: bool,
    /// The reference genome: checks REF, left-aligns indels, and gives arrays their reference allele
    #[arg(long, value_name = "FASTA")]
    reference: Option<PathBuf>,
    /// Also load rows and calls that failed a filter, such as a VCF's FILTER or FT
    #[arg(long)]
    keep_filtered: bool,
    /// Take a VCF's calls and reference blocks with a lower GQ as no calls
    #[arg(long, value_name = "N")]
    min_gq: Option<u32>,
    /// Take a VCF's calls and reference blocks with fewer reads as no calls
    #[arg(long, value_name = "N")]
    min_dp: Option<u32>,
    /// For VCFs that list only variants: take their people as REF/REF wherever this BED file has
    /// coverage and the VCF has no row; `all` stands for all autosomes
    #[arg(long, value_name = "FILE|all")]
    covered: Option<String>,
    /// Load the good files, and name the others
    #[arg(long)]
    skip_bad_files: bool,
    /// What these people allow, such as HMB,NCU; a table's `consent` column outranks it
    #[arg(long, value_name = "CODE,…")]
    consent: Option<Consent>,
    #[command(flatten)]
    memory: Memory,
    /// Read and check the files, print what the load would take, and change nothing
    #[arg(long)]
    dry_run: bool,
}

fn format(name: String) -> Format {
    match name.as_str() {
        "array" => Format::Array,
        "vcf" => Format::Vcf,
        _ => Format::Table,
    }
}

impl Load {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = FileOptions::default();
        options.load.if_loaded = match (self.append, self.replace, self.update) {
            (true, _, _) => IfLoaded::Append,
            (_, true, _) => IfLoaded::Replace,
            (_, _, true) => IfLoaded::Update,
            _ => IfLoaded::Refuse,
        };
        options.load.reconsent = self.reconsent;
        options.load.no_scrub = self.no_scrub;
        options.load.memory = self.memory.bytes;
        options.load.dry_run = self.dry_run;
        options.load.widen_consent = self.widen_consent;
        options.load.swap_corrected = self.swap_corrected;
        options.id = self.id;
        options.id_map = self.id_map;
        options.build = self.build;
        options.sites = self.sites;
        options.regions = self.regions;
        options.samples = self.samples;
        options.all_rows = self.all_rows;
        options.id_column = self.id_column;
        options.format = self.format;
        options.sheet = self.sheet;
        options.encoding = self.encoding;
        options.split = self.split;
        options.skip_fam_traits = self.skip_fam_traits;
        options.reference = self.reference;
        options.keep_filtered = self.keep_filtered;
        options.min_gq = self.min_gq;
        options.min_dp = self.min_dp;
        options.covered = self.covered;
        options.skip_bad_files = self.skip_bad_files;
        options.consent = self.consent;

        let report = match context.open(&self.store)?.load_files(&self.files, &options) {
            Err(Error::Input(faults)) => return Err(refusal(&faults, &self.files, &options)),
            other => other?,
        };
        context.bar.clear();
        summarise(&report);
        let load = &report.load;
        let mut size = format!(
            "{} and {}",
            counted(load.participants, "person", "people"),
            counted(load.calls, "call", "calls")
        );
        if self.replace {
            size +=
                &format!(", replacing {}", counted(load.replaced, "earlier load", "earlier loads"));
        }
        if self.update {
            size +=
                &format!(", updating {}", counted(load.replaced, "earlier load", "earlier loads"));
        }
        if self.reconsent {
            size += &format!(", readmitting {} who had withdrawn", load.readmitted);
        }
        if self.dry_run {
            let pairs = counted(load.pairs, "pair", "pairs");
            let disk = DecimalBytes(load.disk_bytes);
            let line =
                format!("would load {size}, in about {disk} of disk, as {pairs} in the index");
            return context.result(|| json(&report), [line]);
        }
        note(format_args!("loaded {size}"));
        context.result(|| json(&report), NO_LINES)
    }
}

/// Names each bad file on a line of its own, and says what became of the others.
fn refusal(faults: &[InputError], files: &[PathBuf], options: &FileOptions) -> Failure {
    let lines: Vec<_> = faults.iter().map(ToString::to_string).collect();
    let is_named = |fault: &InputError| files.iter().any(|file| fault.file.starts_with(file));
    let has_others = files.len() > faults.len() || files.iter().any(|file| file.is_dir());
    let advice = if has_others && faults.iter().all(is_named) && !options.skip_bad_files {
        "; --skip-bad-files loads the other files"
    } else {
        ""
    };
    Failure::Refused(format!("{}\nnothing was loaded{advice}", lines.join("\nerror: ")))
}

fn summarise(report: &FileReport) {
    let mut kinds = BTreeMap::<_, (u64, u64)>::new();
    for file in &report.files {
        let (files, rows) = kinds.entry((file.format, file.build)).or_default();
        *files += 1;
        *rows += file.rows;
    }
    for ((format, build), (files, rows)) in kinds {
        let build = build.map_or(String::new(), |build| format!(", build {build}"));
        note(format_args!(
            "read {} ({format}{build}) with {}",
            counted(files, "file", "files"),
            counted(rows, "usable row", "usable rows")
        ));
    }
    for (reason, skip) in &report.skipped {
        note(format_args!(
            "skipped {} as {reason}, first at {}, line {}",
            skip.count,
            printable(skip.file.display()),
            skip.line
        ));
    }
    report.warnings.iter().chain(&report.load.unconfirmed).for_each(warn);
    report.bad_files.iter().for_each(|fault| warn(format_args!("not loaded: {fault}")));
    if !report.load.withdrawn.is_empty() {
        let names = some_of(&report.load.withdrawn);
        warn(format_args!(
            "left out because they have withdrawn: {names}; --reconsent takes them in again"
        ));
    }
}

fn json(report: &FileReport) -> Value {
    let files = report.files.iter().map(|file| {
        json!({
            "file": file.path.to_string_lossy(),
            "format": file.format,
            "build": file.build.map(|build| build.to_string()),
            "participants": file.participants,
            "rows": file.rows,
        })
    });
    json!({
        "participants": report.load.participants,
        "pairs": report.load.pairs,
        "calls": report.load.calls,
        "skipped": report.skipped.iter().map(|(reason, skip)| (*reason, skip.count)).collect::<BTreeMap<_, _>>(),
        "disk_bytes": report.load.disk_bytes,
        "replaced": report.load.replaced,
        "readmitted": report.load.readmitted,
        "withdrawn": report.load.withdrawn,
        "unconfirmed": report.load.unconfirmed,
        "files": files.collect::<Value>(),
        "bad_files": report.bad_files,
        "warnings": report.warnings,
    })
}
