//! Genes, tables of variants, genotypes, carriers and traits, one person's record, and exports.

use std::ops::ControlFlow;
use std::path::Path;

use super::Store;
use crate::access::reports;
use crate::engine::base::id::ParticipantId;
use crate::error::Result;
use crate::genomics::answer::carriers::{Carrier, CarrierOptions, CarrierReport};
use crate::genomics::answer::counts::{VariantCount, VariantOptions};
use crate::genomics::answer::dosages::GenotypeReport;
use crate::genomics::answer::export::{ExportOptions, ExportReport};
use crate::genomics::answer::inventory::Profile;
use crate::genomics::answer::trait_table::{TraitOptions, TraitTable};
use crate::genomics::consent::Purpose;
use crate::genomics::model::build::Build;
use crate::genomics::stored::genes::{self, GeneReport};

impl Store {
    /// Keeps the genes of an annotation in BED, GFF3 or GTF, in place of any earlier one of `build`.
    /// Queries and regions can then name them, as in `gene:BRCA1`.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) for a faulty file, and
    /// [`Error::TrusteeOnly`](crate::Error::TrusteeOnly) with a vetter's key.
    pub fn load_genes(&self, path: impl AsRef<Path>, build: Build) -> Result<GeneReport> {
        genes::load(&self.engine, path.as_ref(), build)
    }

    /// Shows `visit` each ALT that someone selected carries, with its counts, in order of position,
    /// until it breaks off. Returns the warnings.
    ///
    /// Changes to the store wait until it returns, so `visit` must not make one. If `visit` blocks
    /// while an erasure waits, the call is given up with [`Error::Stalled`](crate::Error::Stalled).
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// # use ace_store::{CreateOptions, FileOptions, Store, VariantOptions};
    ///
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// # let vcf = scratch.path().join("calls.vcf");
    /// # let rows = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p1 p2\n1 50 . A G . . . GT 0/1 0/0\n";
    /// # std::fs::write(&vcf, rows.replace(' ', "\t"))?;
    /// # store.load_files([vcf], &FileOptions::default())?;
    /// let mut frequencies = Vec::new();
    /// store.variants(&VariantOptions::default(), |variant| {
    ///     frequencies.push((variant.position, variant.frequency));
    ///     ControlFlow::Continue(())
    /// })?;
    /// assert_eq!(frequencies, [(50, 0.25)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Query`](crate::Error::Query) for a faulty query, [`Error::Input`](crate::Error::Input)
    /// for faulty regions, sites or variants, and [`Error::Invalid`](crate::Error::Invalid) for an unknown
    /// field, a build that must be named, or a store that needs [`Store::upgrade`].
    pub fn variants(
        &self,
        options: &VariantOptions,
        visit: impl FnMut(VariantCount) -> ControlFlow<()> + Send,
    ) -> Result<Vec<String>> {
        reports::variants(&self.engine, options, visit)
    }

    /// Shows `visit` each variant of [`Store::variants`], and how many copies of its ALT each person
    /// has, or -1 for someone without a full call. The report says who the people are.
    ///
    /// ```
    /// # use ace_store::{CreateOptions, FileOptions, Store, VariantOptions};
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// let vcf = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p1 p2 p3\n1 50 . A G . . . GT 1/1 0/0 ./1\n";
    /// let vcf = std::io::Cursor::new(vcf.replace(' ', "\t"));
    /// store.load_readers([("calls.vcf", vcf)], &FileOptions::default())?;
    ///
    /// let mut matrix = Vec::new();
    /// let report = store.genotypes(&VariantOptions::default(), |_, copies| matrix.push(copies.to_vec()))?;
    /// assert_eq!(report.participants, ["p1", "p2", "p3"]);
    /// assert_eq!(matrix, [[2, 0, -1]]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`Store::variants`], and [`Error::Invalid`](crate::Error::Invalid) if
    /// [`VariantOptions::by`] is set.
    pub fn genotypes(
        &self,
        options: &VariantOptions,
        visit: impl FnMut(VariantCount, &[i8]) + Send,
    ) -> Result<GenotypeReport> {
        reports::genotypes(&self.engine, options, visit)
    }

    /// Writes the variants of [`Store::variants`] as a VCF without samples, for an annotator such as
    /// VEP. The file is written as by [`Store::export`].
    ///
    /// # Errors
    /// As [`Store::genotypes`] and [`Store::export`].
    pub fn write_variants(
        &self,
        options: &VariantOptions,
        path: impl AsRef<Path>,
    ) -> Result<ExportReport> {
        reports::write_variants(&self.engine, options, path.as_ref())
    }

    /// Shows `visit` each person and variant that they carry, by position and then ID, until it
    /// breaks off. Changes to the store wait as they do for [`Store::variants`].
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// # use ace_store::{CarrierOptions, CreateOptions, FileOptions, Store};
    ///
    /// # let scratch = tempfile::tempdir()?;
    /// # let store = Store::create(scratch.path().join("cohort"), &CreateOptions::default())?;
    /// let vcf = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT p1 p2\n1 50 . A G . . . GT 0/0 0/1\n";
    /// let vcf = std::io::Cursor::new(vcf.replace(' ', "\t"));
    /// store.load_readers([("calls.vcf", vcf)], &FileOptions::default())?;
    ///
    /// let mut found = Vec::new();
    /// store.carriers(&CarrierOptions::default().max_af(0.3), |carrier| {
    ///     found.push(format!("{} at {}", carrier.id, carrier.variant.position));
    ///     ControlFlow::Continue(())
    /// })?;
    /// assert_eq!(found, ["p2 at 50"]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`Store::variants`].
    pub fn carriers(
        &self,
        options: &CarrierOptions,
        visit: impl FnMut(Carrier) -> ControlFlow<()> + Send,
    ) -> Result<CarrierReport> {
        reports::carriers(&self.engine, options, visit)
    }

    /// The selected people's traits, as a table in memory.
    ///
    /// # Errors
    /// [`Error::Query`](crate::Error::Query) for a faulty query, and
    /// [`Error::Invalid`](crate::Error::Invalid) for an unknown field.
    pub fn traits(&self, options: &TraitOptions) -> Result<TraitTable> {
        reports::traits(&self.engine, options)
    }

    /// One person's traits, consent and loads.
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if they are not present, or their consent does not
    /// cover `purpose`.
    pub fn profile(&self, id: &ParticipantId, purpose: Option<&Purpose>) -> Result<Profile> {
        reports::profile(&self.engine, id, purpose)
    }

    /// Writes people's genotypes as unphased VCF or as a PLINK set, and their traits as CSV or for
    /// PLINK. The files are not encrypted, and only their owner can read them. Loading the VCF and the
    /// CSV gives the same answers.
    ///
    /// # Errors
    /// As [`Store::variants`] and [`Store::profile`], and [`Error::Io`](crate::Error::Io) if a file
    /// cannot be written. An older file of that name then stays as it was.
    pub fn export(&self, options: &ExportOptions) -> Result<ExportReport> {
        reports::export(&self.engine, options)
    }
}
