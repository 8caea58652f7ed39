//! The sites to which the `sites` option narrows a table of variants or an export.

use std::path::Path;

use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, Variant};
use crate::genomics::read::lists::Sites;
use crate::genomics::stored::sites::{HeldSite, ListedSite};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// For a longer list, one pass over all sites is quicker than to look each one up.
const SHORT: usize = 20_000;

pub(crate) struct SiteList(Sites);

impl SiteList {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Sites::read(path, &Default::default()).map(Self).map_err(|error| error.of(path))
    }

    pub(crate) fn is_short(&self) -> bool {
        self.0.markers().count() + self.0.positions().count() <= SHORT
    }

    /// Where its sites lie.
    pub(crate) fn regions(&self, snapshot: &Snapshot, build: Build) -> Result<Vec<Region>> {
        let positions = self.0.positions();
        let mut regions: Vec<_> = positions.map(|(name, at)| Region::new(name, at, at)).collect();
        for marker in self.0.markers() {
            for name in snapshot.aliased(GENOTYPES, &topic::marker(marker))? {
                if let Some((_, chromosome)) = topic::place(&name).filter(|(own, _)| *own == build)
                {
                    let (position, site) = topic::split_site(&name);
                    // An SNP of an MNP lies beyond the row's position.
                    let end = if site.is_structural() { position } else { site.end(position) };
                    regions.push(Region::new(chromosome, position, end));
                }
            }
        }
        Ok(Region::merged(regions))
    }

    pub(crate) fn may_name_one(&self, region: &Region, sites: &[ListedSite<'_>]) -> Result<bool> {
        for site in sites {
            let markers = site.markers()?;
            let mut starts = site.starts();
            if starts.any(|at| self.0.lists(&region.chromosome, at, markers.iter().map(|id| &**id)))
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether it names `position`, or the ID of one of the sites. It notes that as a match.
    pub(crate) fn names(&self, chromosome: &str, position: u64, sites: &[&HeldSite]) -> bool {
        let markers = sites.iter().flat_map(|site| &site.markers).map(|(id, _)| id.as_str());
        self.0.matches(chromosome, position, markers)
    }

    /// As [`Self::names`], for a marker that has no position.
    pub(crate) fn names_marker(&self, id: &str) -> bool {
        self.0.matches("", 0, [id].into_iter())
    }

    /// Lets it warn if an entry gave other alleles than these.
    pub(crate) fn note_taken(&self, chromosome: &str, Variant { locus, alternate }: &Variant) {
        self.0.note_taken(chromosome, locus.position, [&locus.reference, alternate]);
    }

    /// Names the entries that matched nothing.
    pub(crate) fn warning(&self) -> Option<String> {
        self.0.warning()
    }
}
