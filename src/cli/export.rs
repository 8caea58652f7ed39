//! `ace export` and `ace show`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::arguments::{self, Context};
use super::output::{Failure, NO_LINES, Outcome, cell, counted, note, timestamp, warn};
use crate::{Build, Error, ExportOptions, ParticipantId, ParticipantLoad, Purpose};

#[derive(clap::Args)]
#[command(
    after_help = "The files are not encrypted, and no withdrawal reaches them. Only you can read them.
With neither --vcf nor --traits, the VCF goes to standard output.

Example:
  ace export cohort --id p17 --vcf p17.vcf.gz --traits p17.csv"
)]
pub struct Export {
    /// The store's folder
    store: PathBuf,
    /// Only this person
    #[arg(long)]
    id: Option<ParticipantId>,
    /// Only the people who match this query
    #[arg(long = "where", value_name = "QUERY")]
    query: Option<String>,
    /// Only rows that overlap these regions, such as chr2:1-5000,gene:BRCA1, or those of a BED file
    #[arg(long, value_name = "R")]
    regions: Option<String>,
    /// The build of the VCF, where the people have several
    #[arg(long, value_name = "36|37|38|unknown")]
    build: Option<Build>,
    /// Only people whose consent covers GRU, HMB, POA or DS:disease, with +commercial where it is
    #[arg(long)]
    purpose: Option<Purpose>,
    /// Write the genotypes here, as BGZF if the name ends .gz; - is standard output
    #[arg(long, value_name = "FILE")]
    vcf: Option<PathBuf>,
    /// Write the traits and the consent here, as CSV; - is standard output
    #[arg(long, value_name = "FILE")]
    traits: Option<PathBuf>,
}

impl Export {
    pub fn run(self, context: &Context) -> Outcome {
        let mut options = ExportOptions::default();
        options.query = self.query;
        options.regions = self.regions;
        options.build = self.build;
        options.purpose = self.purpose;
        options.vcf = self.vcf.or_else(|| self.traits.is_none().then(|| "-".into()));
        options.traits = self.traits;
        let prints = options.vcf.iter().chain(&options.traits).any(|path| path == Path::new("-"));
        if prints {
            context.bar.expect_rows();
        }
        if context.json && prints {
            return Err(Failure::Usage("with --json, name files with --vcf or --traits".into()));
        }
        let store = context.open(&self.store)?;
        options.id = self.id.map(|id| arguments::person(&store, &id));
        let report = store.export(&options).map_err(|error| match error {
            Error::Io { source, .. } if source.kind() == ErrorKind::BrokenPipe => source.into(),
            other => Failure::from(other),
        })?;
        context.bar.clear();
        report.warnings.iter().for_each(warn);
        let mut parts = vec![counted(report.participants, "person", "people")];
        parts.extend(options.vcf.map(|_| counted(report.rows, "VCF row", "VCF rows")));
        parts.extend(options.traits.map(|_| counted(report.values, "trait value", "trait values")));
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
    /// Refuse unless their consent covers GRU, HMB, POA or DS:disease, with +commercial where it is
    #[arg(long)]
    purpose: Option<Purpose>,
}

impl Show {
    pub fn run(self, context: &Context) -> Outcome {
        let store = context.open(&self.store)?;
        let profile = store.profile(&arguments::person(&store, &self.id), self.purpose.as_ref())?;
        let person = &profile.participant;
        let builds =
            |load: &ParticipantLoad| load.builds.iter().map(Build::to_string).collect::<Vec<_>>();
        let codes: Vec<_> = person.consent.codes().collect();
        let consent = if codes.is_empty() { "none".into() } else { codes.join(",") };
        let mut lines = vec![
            format!("id\t{}", cell(person.id.as_str())),
            format!("consent\t{}", cell(&consent)),
        ];
        for load in &person.loads {
            let builds = if load.builds.is_empty() { ".".into() } else { builds(load).join(",") };
            lines.push(format!(
                "load\t{}\t{}\t{builds}\t{}\t{}",
                timestamp(load.time),
                load.kind,
                load.pairs,
                load.calls
            ));
        }
        for (field, value) in &profile.traits {
            lines.push(format!("trait\t{}\t{}", cell(field), cell(value)));
        }
        let json = || {
            let loads = person.loads.iter().map(|load| {
                json!({ "date": timestamp(load.time), "kind": load.kind, "builds": builds(load), "pairs": load.pairs, "calls": load.calls })
            });
            let traits = profile
                .traits
                .iter()
                .map(|(field, value)| json!({ "field": field, "value": value }));
            json!({
                "id": person.id,
                "consent": codes,
                "loads": loads.collect::<Value>(),
                "traits": traits.collect::<Value>(),
            })
        };
        context.result(json, lines)
    }
}
