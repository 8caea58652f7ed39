//! How an export names its contigs, and what a reference genome adds to its sites.

use std::path::{Path, PathBuf};

use crate::error::{Result, shown, some_of};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Site, SiteKind};
use crate::genomics::read::Reference;
use crate::genomics::stored::sites::HeldSite;

/// CHROM of a marker that has no position.
pub(super) const NO_CHROMOSOME: &str = "0";

#[derive(Default)]
pub(super) struct Contigs {
    genome: Option<(Reference, PathBuf)>,
}

impl Contigs {
    pub(super) fn new(fasta: Option<&Path>, scratch: &Path) -> Result<Self> {
        let Some(path) = fasta else { return Ok(Self::default()) };
        let reference = Reference::open(path, scratch).map_err(|error| error.of(path))?;
        Ok(Self { genome: Some((reference, path.to_owned())) })
    }

    pub(super) fn has_genome(&self) -> bool {
        self.genome.is_some()
    }

    pub(super) fn check_build(&self, build: Build) -> Result<()> {
        let Some((reference, path)) = &self.genome else { return Ok(()) };
        let own = reference.build();
        if own == build || [own, build].contains(&Build::Unknown) {
            return Ok(());
        }
        Err(invalid!(
            "{} is of build {own}, and the export of build {build}; give {REFERENCE} a genome of \
             build {build}",
            shown(path)
        ))
    }

    fn in_genome(&self, chromosome: &str) -> Option<(&str, u64)> {
        self.genome.as_ref()?.0.contig(chromosome)
    }

    /// A character that VCF does not allow there is written as in a URL.
    pub(super) fn name(&self, chromosome: &str) -> String {
        let own = self.in_genome(chromosome).map_or(chromosome, |(name, _)| name);
        let mut name = String::new();
        for byte in own.bytes() {
            let is_allowed = byte.is_ascii_alphanumeric()
                || b"!$%&+./:;?@^_|~-".contains(&byte)
                || b"#*=".contains(&byte) && !name.is_empty();
            match is_allowed {
                true => name.push(byte.into()),
                false => name += &format!("%{byte:02X}"),
            }
        }
        name
    }

    pub(super) fn header_line(&self, chromosome: &str) -> String {
        let length = self.in_genome(chromosome).map(|(_, length)| format!(",length={length}"));
        format!("##contig=<ID={}{}>", self.name(chromosome), length.unwrap_or_default())
    }

    pub(super) fn warn_of_absent(&self, chromosomes: &[&str]) -> Option<String> {
        let (_, path) = self.genome.as_ref()?;
        let absent: Vec<_> = chromosomes.iter().filter(|it| self.in_genome(it).is_none()).collect();
        (!absent.is_empty()).then(|| {
            format!(
                "{} lacks contigs, which keep the store's names: {}",
                shown(path),
                some_of(absent)
            )
        })
    }

    /// `None` without a genome, and where that has none of A, C, G and T.
    pub(super) fn base(&self, chromosome: &str, position: u64) -> Result<Option<String>> {
        let Some((reference, path)) = &self.genome else { return Ok(None) };
        let base = reference.bases(chromosome, position, 1).map_err(|error| error.of(path))?;
        Ok(base.filter(|base| ["A", "C", "G", "T"].contains(&&**base)))
    }

    /// `held` with the genome's base as its REF, if it is a SNP that has no known REF.
    pub(super) fn with_reference(
        &self,
        chromosome: &str,
        held: &HeldSite,
    ) -> Result<Option<HeldSite>> {
        if !self.has_genome()
            || held.site.known_reference().is_some()
            || !held.site.is_point()
            || held.alleles().iter().any(|allele| allele.len() > 1)
        {
            return Ok(None);
        }
        let Some(base) = self.base(chromosome, held.position)? else { return Ok(None) };
        let kind = match held.site.kind {
            SiteKind::Array => SiteKind::Array,
            _ => SiteKind::Sequence,
        };
        let mut held = held.clone();
        held.site = Site::new(kind, &base);
        Ok(Some(held))
    }
}
