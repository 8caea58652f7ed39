//! Goes over the sites of some regions in order, in bounded memory.

use std::collections::BTreeSet;
use std::ops::Range;

use super::indels::orient_indels;
use super::{HeldSite, ListedSite, Ranges};
use crate::engine::base::options::CancelToken;
use crate::engine::segment::{Listing, Reader, Request, Scan, SegmentView, starting_with};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, chromosome_order};
use crate::genomics::stored::topic;
use crate::sync::map_many;

pub(crate) struct Walk<'a> {
    pub(crate) snapshot: &'a Snapshot,
    pub(crate) reader: &'a Reader<'a>,
    pub(crate) segments: &'a [&'a SegmentView],
    pub(crate) build: Build,
    /// As [`Region::merged`] gives them.
    pub(crate) regions: &'a [Region],
    /// Says whether a cluster in this region is worth a search. By default all are.
    pub(crate) filter: Option<Filter<'a>>,
    pub(crate) cancel: &'a CancelToken,
    /// Is told now and then how many sites the walk has passed.
    pub(crate) progress: &'a (dyn Fn(u64) + Sync),
}

type Filter<'a> = &'a (dyn Fn(&Region, &[ListedSite<'_>]) -> Result<bool> + Sync);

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

/// Clusters that are searched together.
#[derive(Default)]
struct Batch<'a> {
    listings: Vec<Listing<'a>>,
    /// The place of each cluster's region, and those of its listings.
    clusters: Vec<(usize, Range<usize>)>,
}

impl<'a> Walk<'a> {
    /// `work` is done for each cluster, on any thread. `visit` gets the results in order.
    pub(crate) fn run<T: Send>(
        &self,
        work: impl Fn(Cluster<'_>) -> T + Sync,
        mut visit: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let mut clusters = Clusters { walk: self, regions: 0, scan: None, next: None };
        let ranges = Ranges::new(self.snapshot, self.reader);
        let mut request = Request::default();
        let mut batch = clusters.next_batch(&mut request)?;
        let mut results = Vec::new();
        let mut sites = 0;
        while !batch.clusters.is_empty() {
            // A walk of one batch is over too soon to be worth a report.
            if sites > 0 {
                (self.progress)(sites);
            }
            sites += batch.listings.len() as u64;
            // While one batch is worked on, this thread ends the one before and starts the next.
            let (next, worked) = rayon::join(
                || {
                    results.into_iter().try_for_each(&mut visit)?;
                    clusters.next_batch(&mut request)
                },
                || self.work_on(batch, ranges.as_ref(), &work),
            );
            batch = next?;
            results = worked?;
        }
        results.into_iter().try_for_each(visit)
    }

    fn work_on<T: Send>(
        &self,
        batch: Batch<'a>,
        ranges: Option<&Ranges<'_>>,
        work: &(impl Fn(Cluster<'_>) -> T + Sync),
    ) -> Result<Vec<T>> {
        let names = || Vec::from_iter(batch.listings.iter().map(|listing| &listing.name[..]));
        let covered =
            ranges.map(|ranges| ranges.covered(&names())).transpose()?.unwrap_or_default();
        let fetched = self.reader.fetch(batch.listings)?;
        map_many(&batch.clusters, |(at, places)| {
            self.cancel.check()?;
            let mut sites = Vec::new();
            let mut own_covered = Vec::new();
            for place in places.clone() {
                let Some(attribute) = fetched.attribute(place)? else { continue };
                sites.push(HeldSite::new(self.snapshot, attribute));
                own_covered.extend(covered.get(place));
            }
            orient_indels(&mut sites);
            ranges.inspect(|ranges| ranges.fill_in_all(&mut sites, &own_covered));
            let region = &self.regions[*at];
            let previous = self.regions[..*at].last();
            let previous = previous.filter(|previous| previous.chromosome == region.chromosome);
            Ok(work(Cluster { sites: sites.iter().collect(), region, previous }))
        })
    }
}

/// Cuts the sites that the catalogues list into clusters.
struct Clusters<'w, 'a> {
    walk: &'w Walk<'a>,
    /// How many regions it has begun.
    regions: usize,
    /// Of the last of those.
    scan: Option<Scan<'a>>,
    /// The first site of that scan's next cluster.
    next: Option<ListedSite<'a>>,
}

impl<'a> Clusters<'_, 'a> {
    /// Empty at the end of the walk.
    fn next_batch(&mut self, request: &mut Request) -> Result<Batch<'a>> {
        let mut batch = Batch::default();
        let mut cluster = Vec::new();
        request.clear();
        while !request.is_full() && self.read_cluster(&mut cluster)? {
            let at = self.regions - 1;
            let region = &self.walk.regions[at];
            if self.walk.filter.map_or(Ok(true), |is_wanted| is_wanted(region, &cluster))? {
                let first = batch.listings.len();
                batch.clusters.push((at, first..first + cluster.len()));
                cluster.iter().for_each(|site| request.add(&site.listing));
                batch.listings.extend(cluster.drain(..).map(|site| site.listing));
            }
        }
        Ok(batch)
    }

    /// Overwrites `cluster` with the next one, if there is one.
    fn read_cluster(&mut self, cluster: &mut Vec<ListedSite<'a>>) -> Result<bool> {
        let Walk { snapshot, segments, build, regions, cancel, .. } = *self.walk;
        cluster.clear();
        while self.next.is_none() {
            let Some(region) = regions.get(self.regions) else { return Ok(false) };
            cancel.check()?;
            self.regions += 1;
            self.scan = Some(snapshot.scan_overlapping(segments, topic::positions(build, region))?);
            self.next = self.read_site()?;
        }
        cancel.check()?;
        let mut last_start = 0;
        while let Some(site) =
            self.next.take_if(|next| cluster.is_empty() || next.position <= last_start)
        {
            last_start = site.starts().fold(last_start, u64::max);
            cluster.push(site);
            self.next = self.read_site()?;
        }
        Ok(true)
    }

    fn read_site(&mut self) -> Result<Option<ListedSite<'a>>> {
        let Some(scan) = &mut self.scan else { return Ok(None) };
        scan.next_listing()?.map(ListedSite::new).transpose()
    }
}

/// The whole of each chromosome on which these segments have a site, in the order of the genome.
pub(crate) fn chromosomes(segments: &[&SegmentView], build: Build) -> Result<Vec<Region>> {
    let mut names = BTreeSet::new();
    let mut rest = starting_with(&topic::build_prefix(build));
    while let Some((_, chromosome)) =
        Scan::new(segments, rest.clone())?.next_name().and_then(topic::place)
    {
        rest.start = topic::positions(build, &Region::whole(chromosome)).end;
        names.insert(chromosome.to_owned());
    }
    let mut regions: Vec<_> = names.iter().map(|name| Region::whole(name)).collect();
    regions.sort_by(|a, b| chromosome_order(&a.chromosome).cmp(&chromosome_order(&b.chromosome)));
    Ok(regions)
}
