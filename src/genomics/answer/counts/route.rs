//! Where a table of variants or an export walks: over its scope's regions, and to its listed sites.

use super::SiteList;
use crate::engine::segment::{Reader, SegmentView};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::scope::Scope;
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::stored::sites::{ListedSite, Walk};

pub(crate) struct Route<'a> {
    snapshot: &'a Snapshot,
    scope: &'a Scope,
    segments: &'a [&'a SegmentView],
    build: Build,
    sites: Option<&'a SiteList>,
    /// As [`Region::merged`] gives them.
    pub(crate) regions: Vec<Region>,
}

impl<'a> Route<'a> {
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        scope: &'a Scope,
        segments: &'a [&'a SegmentView],
        build: Build,
        sites: Option<&'a SiteList>,
    ) -> Result<Self> {
        let regions = match (&scope.regions, sites) {
            (None, Some(list)) if list.is_short() => list.regions(snapshot, build)?,
            _ => scope.regions_in(segments, build)?,
        };
        Ok(Self { snapshot, scope, segments, build, sites, regions })
    }

    pub(crate) fn is_whole_genome(&self) -> bool {
        self.scope.regions.is_none() && self.sites.is_none()
    }

    /// Gives `work` a walk that passes over the sites which the list cannot name, and that reports its
    /// progress.
    pub(crate) fn walk<T>(&self, reader: &Reader<'_>, work: impl FnOnce(&Walk<'_>) -> T) -> T {
        let Self { snapshot, scope, segments, build, sites, ref regions } = *self;
        let filter = |region: &Region, cluster: &[ListedSite<'_>]| {
            sites.map_or(Ok(true), |list| list.may_name_one(region, cluster))
        };
        work(&Walk {
            snapshot,
            reader,
            segments,
            build,
            regions,
            filter: Some(&filter),
            cancel: &scope.cancel,
            progress: &|passed| scope.report(segments, passed),
        })
    }
}
