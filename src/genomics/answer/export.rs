//! Writes people's genotypes as VCF, and their traits as CSV.

mod bgzf;
mod cell;
mod draft;
mod output;
mod table;
mod vcf;

use std::path::{Path, PathBuf};

use serde::Serialize;

use super::scope::Scope;
use crate::disk::stall::Stall;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{CancelToken, Reporter};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::{Audience, People};
pub use cell::spreadsheet_cell;
use output::Output;

/// Whose data to export, and where to. Start from its `Default`, which is everyone's, and name at
/// least one file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Only this person.
    pub id: Option<ParticipantId>,
    /// A query: only the people who match it.
    pub query: Option<String>,
    /// Regions such as `chr2:1-5000,gene:BRCA1`, or the path of a BED file: only the rows that
    /// overlap these.
    pub regions: Option<String>,
    /// The build of the VCF. Needed only if the people have more than one.
    pub build: Option<Build>,
    /// Only people whose consent covers this.
    pub purpose: Option<Purpose>,
    /// The file for the genotypes. It is BGZF if its name ends `.gz`, and `-` is standard output.
    pub vcf: Option<PathBuf>,
    /// The file for the traits and the consent. `-` is standard output.
    pub traits: Option<PathBuf>,
    /// Lets another thread stop this export, which then leaves no file.
    pub cancel: Option<CancelToken>,
}

/// What an export wrote.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ExportReport {
    /// The people who were selected.
    pub participants: u64,
    /// Those of them who have a column in the VCF.
    pub samples: u64,
    /// The rows of the VCF.
    pub rows: u64,
    /// The trait values in the CSV.
    pub values: u64,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

/// An export whose options have been checked, and whose people are chosen.
pub(crate) struct Export<'a> {
    snapshot: &'a Snapshot,
    scope: Scope,
    vcf: Option<(Output, Build)>,
    traits: Option<Output>,
}

impl<'a> Export<'a> {
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        options: &ExportOptions,
        stall: &Stall,
    ) -> Result<Self> {
        if options.vcf.is_some() && options.vcf == options.traits {
            return Err(invalid!("{VCF} and {TRAITS} name the same file"));
        }
        if options.vcf == options.traits {
            return Err(invalid!("name one file with {VCF}, another with {TRAITS}, or both"));
        }
        let mut scope =
            Scope::new(snapshot, options.build, options.purpose.as_ref(), Audience::KeyHolder);
        scope.cancel = options.cancel.clone().unwrap_or_default();
        if let Some(id) = &options.id {
            scope.keep_person(snapshot, id)?;
        }
        if let Some(query) = &options.query {
            scope.keep_matches(snapshot, query)?;
        }
        if let Some(regions) = &options.regions {
            scope.keep_regions(snapshot, regions)?;
        }
        let vcf = match &options.vcf {
            Some(path) => Some((scope.build(snapshot)?, path)),
            None => None,
        };
        let vcf =
            vcf.map(|(build, path)| Output::create(path, stall).map(|output| (output, build)));
        let traits = options.traits.as_deref().map(|path| Output::create(path, stall));
        Ok(Self { snapshot, vcf: vcf.transpose()?, traits: traits.transpose()?, scope })
    }

    /// The people who are exported.
    pub(crate) fn people(&self) -> People {
        self.scope.selected.clone()
    }

    /// No file takes its name before all are whole. A sort may spill into `scratch`, encrypted.
    pub(crate) fn write(
        mut self,
        scratch: &Path,
        reporter: Option<Reporter>,
    ) -> Result<ExportReport> {
        self.scope.reporter = reporter;
        let mut report = ExportReport {
            participants: self.scope.selected.count(),
            warnings: std::mem::take(&mut self.scope.warnings),
            ..ExportReport::default()
        };
        if report.participants == 0 {
            report.warnings.push("nobody is selected, so only headers are written".into());
        }
        if let Some((output, build)) = &mut self.vcf {
            vcf::write(self.snapshot, &self.scope, *build, output, &mut report)?;
        }
        if let Some(output) = &mut self.traits {
            report.values = table::write(self.snapshot, &self.scope, scratch, output)?;
        }
        let outputs = self.vcf.map(|(output, _)| output).into_iter().chain(self.traits);
        Output::finish_all(outputs)?;
        Ok(report)
    }
}
