//! Writes people's genotypes as VCF or as a PLINK set, and their traits as CSV or for PLINK.

mod bgzf;
mod blocks;
mod cell;
mod contigs;
mod draft;
mod genotypes;
mod output;
mod pheno;
mod plink;
mod roll;
pub(crate) mod sites_only;
mod table;
mod vcf;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::counts::SiteList;
use super::scope::{Manner, Scope};
use super::trait_table;
use super::variant_list::VariantList;
use crate::disk::stall::Stall;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, shown};
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::model::names::fold;
use crate::genomics::stored::people::{Audience, People};
pub use cell::spreadsheet_cell;
use contigs::Contigs;
use output::Output;
use roll::Roll;

/// Whose data to export, and where to. Start from its `Default`, which is everyone's, and name at
/// least one file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// Only this person.
    pub id: Option<ParticipantId>,
    /// A file of IDs: only these people.
    pub samples: Option<PathBuf>,
    /// A query: only the people who match it.
    pub query: Option<String>,
    /// Regions such as `chr2:1-5000,gene:BRCA1`, or the path of a BED file: only the rows that
    /// overlap these.
    pub regions: Option<String>,
    /// A file of rsIDs or positions: only the rows at these.
    pub sites: Option<PathBuf>,
    /// A VCF, or a table with `CHROM-POS-REF-ALT` or those four columns: a row for each of these
    /// variants at which the store has calls, also where nobody selected carries it.
    pub variants: Option<PathBuf>,
    /// Only these trait fields, in this order. The consent is then written only if `consent` is one.
    pub fields: Option<Vec<String>>,
    /// The build of the genotypes. Needed only if the people have more than one.
    pub build: Option<Build>,
    /// Only people whose consent covers this.
    pub purpose: Option<Purpose>,
    /// The name of a release. Pseudonyms of its own stand in place of the IDs, and the store records
    /// who is in it. It needs a `purpose` and the trustee's key. A later export under that name keeps
    /// the pseudonyms.
    pub release: Option<String>,
    /// A FASTA file. It names the contigs, and gives the calls of arrays their REF.
    pub reference: Option<PathBuf>,
    /// The file for the genotypes. It is BGZF if its name ends `.gz`, and `-` is standard output.
    pub vcf: Option<PathBuf>,
    /// The start of the names of a PLINK 1 set: `.bed`, `.bim` and `.fam` are added.
    pub plink: Option<PathBuf>,
    /// The file for the traits and the consent. `-` is standard output.
    pub traits: Option<PathBuf>,
    /// The file for the traits as `plink2 --pheno` and `--covar` take them.
    pub pheno: Option<PathBuf>,
    /// Lets another thread stop this export, which then leaves no file.
    pub cancel: Option<CancelToken>,
}

/// What an export wrote.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ExportReport {
    /// The people who were selected.
    pub participants: u64,
    /// Those of them who have a column in the VCF, or are in the PLINK set.
    pub samples: u64,
    /// The rows of the VCF.
    pub rows: u64,
    /// The variants of the PLINK set.
    pub variants: u64,
    /// The trait values that were written.
    pub values: u64,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

impl ExportOptions {
    pub(crate) fn has_genotypes(&self) -> bool {
        self.vcf.is_some() || self.plink.is_some()
    }

    pub(crate) fn has_traits(&self) -> bool {
        self.traits.is_some() || self.pheno.is_some()
    }

    /// Whether it has only the options that earlier releases had, which wrote in lower case.
    fn is_plain(&self) -> bool {
        let paths =
            [&self.samples, &self.sites, &self.variants, &self.reference, &self.plink, &self.pheno];
        paths.iter().all(|path| path.is_none()) && self.fields.is_none() && self.release.is_none()
    }

    fn plink_paths(&self) -> Option<[PathBuf; 3]> {
        let with_ending = |prefix: &Path, ending: &str| {
            let mut name = prefix.as_os_str().to_owned();
            name.push(ending);
            PathBuf::from(name)
        };
        let prefix = self.plink.as_deref()?;
        Some([".bed", ".bim", ".fam"].map(|ending| with_ending(prefix, ending)))
    }

    /// The files that it may name to be read.
    pub(crate) fn sources(&self) -> Vec<PathBuf> {
        let regions = self.regions.as_ref().map(PathBuf::from);
        let index = self.reference.as_ref().map(|fasta| fasta.with_added_extension("fai"));
        let paths = [&regions, &self.samples, &self.sites, &self.variants, &self.reference, &index];
        paths.into_iter().flatten().cloned().collect()
    }

    /// The files to write. There is at least one, and none is named twice.
    pub(crate) fn targets(&self) -> Result<Vec<PathBuf>> {
        if self.vcf.is_some() && self.vcf == self.traits {
            return Err(invalid!("{VCF} and {TRAITS} name the same file"));
        }
        let single = [&self.vcf, &self.traits, &self.pheno].into_iter().flatten().cloned();
        let paths: Vec<_> = single.chain(self.plink_paths().into_iter().flatten()).collect();
        if let Some((_, twice)) = (0..).zip(&paths).find(|&(at, path)| paths[..at].contains(path)) {
            return Err(invalid!("{} is named for two files of the export", shown(twice)));
        }
        if paths.is_empty() {
            return Err(invalid!("name a file with {VCF}, {PLINK}, {TRAITS} or {PHENO}"));
        }
        Ok(paths)
    }
}

/// What the options name beside the store. It is read first, so that slow input holds up no writer.
pub(crate) struct Inputs {
    samples: Option<Vec<ParticipantId>>,
    sites: Option<SiteList>,
    variants: Option<VariantList>,
    contigs: Contigs,
}

impl Inputs {
    /// `samples` are the people of that option.
    pub(crate) fn read(
        options: &ExportOptions,
        samples: Option<Vec<ParticipantId>>,
        scratch: &Path,
    ) -> Result<Self> {
        let cancel = &options.cancel.clone().unwrap_or_default();
        let read_list = |path| VariantList::read(path, None, scratch, cancel);
        Ok(Self {
            samples,
            sites: options.sites.as_deref().map(SiteList::read).transpose()?,
            variants: options.variants.as_deref().map(read_list).transpose()?,
            contigs: Contigs::new(options.reference.as_deref(), scratch)?,
        })
    }
}

/// The files of an export, which have no names yet.
pub(crate) struct Outputs {
    vcf: Option<Output>,
    plink: Option<plink::Files>,
    traits: Option<Output>,
    pheno: Option<Output>,
}

impl Outputs {
    pub(crate) fn create(options: &ExportOptions, stall: &Stall) -> Result<Self> {
        let create = |path: &PathBuf| Output::create(path, stall);
        let mut plink = None;
        if let Some([bed, bim, fam]) = &options.plink_paths() {
            plink = Some(plink::Files { bed: create(bed)?, bim: create(bim)?, fam: create(fam)? });
        }
        Ok(Self {
            vcf: options.vcf.as_ref().map(create).transpose()?,
            plink,
            traits: options.traits.as_ref().map(create).transpose()?,
            pheno: options.pheno.as_ref().map(create).transpose()?,
        })
    }

    fn finish(self) -> Result<()> {
        let set = self.plink.into_iter().flat_map(|files| [files.bed, files.bim, files.fam]);
        Output::finish_all(set.chain(self.vcf).chain(self.traits).chain(self.pheno))
    }
}

/// An export whose options have been checked, and whose people are chosen.
pub(crate) struct Export<'a> {
    snapshot: &'a Snapshot,
    scope: Scope,
    /// `None` for an export without genotypes.
    build: Option<Build>,
    /// Folded. `None` for all.
    fields: Option<Vec<String>>,
    has_consent: bool,
    /// Whether the CSV has the files' spellings, whatever the store was opened with.
    as_typed: bool,
    /// What stands for each person, if not their ID.
    pseudonyms: Option<BTreeMap<ParticipantId, String>>,
}

impl<'a> Export<'a> {
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        options: &ExportOptions,
        inputs: &Inputs,
    ) -> Result<Self> {
        let mut scope =
            Scope::new(snapshot, options.build, options.purpose.as_ref(), Audience::KeyHolder);
        scope.cancel = options.cancel.clone().unwrap_or_default();
        if let Some(id) = &options.id {
            scope.keep_person(snapshot, id)?;
        }
        if let Some(ids) = &inputs.samples {
            scope.keep_listed(snapshot, ids);
        }
        if let Some(query) = &options.query {
            scope.keep_matches(snapshot, query)?;
        }
        if let Some(regions) = &options.regions {
            scope.keep_regions(snapshot, regions)?;
        }
        let build = options.has_genotypes().then(|| scope.build(snapshot)).transpose()?;
        build.iter().try_for_each(|&build| inputs.contigs.check_build(build))?;
        let mut fields = options.fields.clone();
        let mut has_consent = fields.is_none() && options.release.is_none();
        if let Some(fields) = &mut fields {
            has_consent = fields.extract_if(.., |name| fold(name) == "consent").count() > 0;
            *fields = trait_table::known_fields(snapshot, fields)?;
        }
        if options.release.is_some() && options.has_traits() && fields.is_none() {
            scope.warnings.push(advice!(
                "the release has every field, and some may tell who a person is; choose with {FIELD_NAMES}"
            ));
        }
        let as_typed = !options.is_plain();
        Ok(Self { snapshot, scope, build, fields, has_consent, as_typed, pseudonyms: None })
    }

    /// Writes these in place of IDs, and leaves out whoever has none.
    pub(crate) fn use_pseudonyms(&mut self, pseudonyms: BTreeMap<ParticipantId, String>) {
        let mut named = People::nobody(self.snapshot);
        pseudonyms
            .keys()
            .filter_map(|id| self.snapshot.roster.find(id))
            .for_each(|it| named.insert(it));
        self.scope.selected = named.and(&self.scope.selected);
        self.pseudonyms = Some(pseudonyms);
    }

    /// The people who are exported.
    pub(crate) fn people(&self) -> People {
        self.scope.selected.clone()
    }

    /// No file takes its name before all are whole. A sort may spill into `scratch`, encrypted.
    pub(crate) fn write(
        mut self,
        inputs: Inputs,
        mut outputs: Outputs,
        scratch: &Path,
        manner: Manner,
    ) -> Result<ExportReport> {
        self.scope.manner = manner;
        let mut report = ExportReport {
            participants: self.scope.selected.count(),
            warnings: std::mem::take(&mut self.scope.warnings),
            ..ExportReport::default()
        };
        if report.participants == 0 {
            report.warnings.push("nobody is selected, so only headers are written".into());
        }
        let roll = Roll::new(self.snapshot, &self.scope.selected, self.pseudonyms.as_ref());
        if outputs.plink.is_some() || outputs.pheno.is_some() {
            roll.check_for_plink()?;
        }
        if self.pseudonyms.is_some() && (outputs.pheno.is_some() || outputs.traits.is_some()) {
            report.warnings.extend(table::warning_of_ids(&self, &roll)?);
        }
        if let Some(build) = self.build {
            genotypes::write(&self, &roll, build, inputs, &mut outputs, &mut report)?;
        }
        if let Some(output) = &mut outputs.pheno {
            pheno::write(&self, &roll, output, &mut report)?;
        }
        if let Some(output) = &mut outputs.traits {
            report.values = table::write(&self, &roll, scratch, output)?;
        }
        outputs.finish()?;
        Ok(report)
    }
}
