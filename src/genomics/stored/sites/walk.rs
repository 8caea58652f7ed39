//! Goes over the sites of some regions in order, in bounded memory.

use std::collections::BTreeSet;

use super::{HeldSite, Outline, Request};
use crate::engine::base::options::CancelToken;
use crate::engine::snapshot::{Snapshot, starting_with};
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, chromosome_order};
use crate::genomics::stored::people::People;
use crate::genomics::stored::topic;

pub(crate) struct Walk<'a> {
    pub(crate) snapshot: &'a Snapshot,
    /// The places of the segments to read.
    pub(crate) segments: &'a [usize],
    pub(crate) build: Build,
    /// As [`Region::merged`] gives them.
    pub(crate) regions: &'a [Region],
    /// As for [`Request::send`].
    pub(crate) only: Option<&'a People>,
    pub(crate) cancel: &'a CancelToken,
}

/// Neighbouring sites. No site outside them speaks of a locus that they speak of.
pub(crate) struct Cluster<'a> {
    pub(crate) sites: Vec<&'a HeldSite>,
    pub(crate) region: &'a Region,
    /// The region before it on its chromosome.
    previous: Option<&'a Region>,
}

impl Cluster<'_> {
    /// Whether a stretch overlaps the cluster's region, and no earlier one. A long deletion comes in
    /// a cluster of each region that it overlaps, and this takes it once.
    pub(crate) fn takes(&self, start: u64, end: u64) -> bool {
        self.region.overlaps(start, end)
            && !self.previous.is_some_and(|previous| previous.overlaps(start, end))
    }

    /// Its sites that have no known REF, and for which no other site gives one.
    pub(crate) fn without_reference(&self) -> impl Iterator<Item = &HeldSite> {
        let lacks_one = |site: &&HeldSite| {
            let mut loci = self.sites.iter().flat_map(|other| other.loci());
            site.site.known_reference().is_none()
                && self.takes(site.position, site.site.end(site.position))
                && !loci.any(|locus| site.borrows_reference(&locus))
        };
        self.sites.iter().copied().filter(lacks_one)
    }
}

impl Walk<'_> {
    /// `ask` adds those of a cluster's sites to the request that it needs, and returns their names.
    /// `visit` is then shown them.
    pub(crate) fn run(
        &self,
        mut ask: impl FnMut(&Region, Vec<Outline>, &mut Request) -> Vec<Vec<u8>>,
        mut visit: impl FnMut(Cluster<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut request = Request::default();
        let mut waiting = Vec::new();
        for (at, region) in self.regions.iter().enumerate() {
            let names = topic::positions(self.build, region);
            let mut scan = self.snapshot.scan_overlapping(self.segments, names)?;
            let mut cluster = Vec::new();
            let mut last_start = 0;
            loop {
                self.cancel.check()?;
                let next = scan.next_attribute()?.map(Outline::new);
                if !cluster.is_empty()
                    && next.as_ref().is_none_or(|next| next.position > last_start)
                {
                    let names = ask(region, std::mem::take(&mut cluster), &mut request);
                    waiting.extend((!names.is_empty()).then_some((at, names)));
                    if request.is_full() {
                        self.flush(&mut request, &mut waiting, &mut visit)?;
                    }
                }
                let Some(outline) = next else { break };
                last_start = outline.starts().fold(last_start, u64::max);
                cluster.push(outline);
            }
        }
        self.flush(&mut request, &mut waiting, &mut visit)
    }

    /// As [`Self::run`], with a search for every site.
    pub(crate) fn search_all(&self, visit: impl FnMut(Cluster<'_>) -> Result<()>) -> Result<()> {
        let ask = |_: &Region, outlines: Vec<Outline>, request: &mut Request| {
            outlines.into_iter().map(|outline| request.add(outline)).collect()
        };
        self.run(ask, visit)
    }

    /// `waiting` has each cluster's region and the names of its sites.
    fn flush(
        &self,
        request: &mut Request,
        waiting: &mut Vec<(usize, Vec<Vec<u8>>)>,
        visit: &mut impl FnMut(Cluster<'_>) -> Result<()>,
    ) -> Result<()> {
        let found = request.send(self.snapshot, self.only)?;
        for (at, names) in waiting.drain(..) {
            self.cancel.check()?;
            let region = &self.regions[at];
            let previous = self.regions[..at].last();
            let previous = previous.filter(|previous| previous.chromosome == region.chromosome);
            visit(Cluster { sites: found.sites(&names), region, previous })?;
        }
        Ok(())
    }
}

/// The whole of each chromosome on which these segments have a site, in the order of the genome.
pub(crate) fn chromosomes(
    snapshot: &Snapshot,
    segments: &[usize],
    build: Build,
) -> Result<Vec<Region>> {
    let mut names = BTreeSet::new();
    let mut rest = starting_with(&topic::build_prefix(build));
    while let Some(listings) = snapshot.scan_segments(segments, rest.clone())?.next_attribute()?
        && let Some((_, chromosome)) = listings.first().and_then(|one| topic::place(&one.name))
    {
        rest.start = topic::positions(build, &Region::whole(chromosome)).end;
        names.insert(chromosome.to_owned());
    }
    let mut regions: Vec<_> = names.iter().map(|name| Region::whole(name)).collect();
    regions.sort_by(|a, b| chromosome_order(&a.chromosome).cmp(&chromosome_order(&b.chromosome)));
    Ok(regions)
}
