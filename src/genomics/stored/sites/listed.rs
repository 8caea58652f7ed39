//! What the catalogues say of a site, and the search for many sites at once.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::indels::orient_indels;
use super::{HeldSite, Ranges};
use crate::engine::segment::{Listing, Reader, Request};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::names::fold_marker;
use crate::genomics::model::{Genotype, Locus};
use crate::genomics::stored::topic::{self, Alias};

/// A site as the catalogues list it. Until a scrub it tells of departed people too, so it may only
/// decide what is searched, and never what is said.
pub(crate) struct ListedSite<'a> {
    pub(crate) position: u64,
    /// As [`HeldSite::parts`].
    parts: BTreeSet<Locus>,
    pub(crate) listing: Listing<'a>,
}

impl<'a> ListedSite<'a> {
    pub(crate) fn new(listing: Listing<'a>) -> Result<Self> {
        let (position, site) = topic::split_site(&listing.name);
        let mut parts = BTreeSet::new();
        if site.reference.len() > 1 {
            let values = BTreeSet::from_iter(listing.values()?);
            let genotypes: Vec<_> = values.into_iter().map(Genotype::from_bytes).collect();
            parts = site.parts(position, genotypes.iter().flat_map(Genotype::called));
            for alias in listing.aliases()? {
                if let Alias::Part(part) = topic::read_alias(alias) {
                    parts.extend(part.locus(position, &site.reference));
                }
            }
        }
        Ok(Self { position, parts, listing })
    }

    /// Where the loci start that it may speak of.
    pub(crate) fn starts(&self) -> impl Iterator<Item = u64> {
        [self.position].into_iter().chain(self.parts.iter().map(|locus| locus.position))
    }

    /// In lower case.
    pub(crate) fn markers(&self) -> Result<Vec<Cow<'_, str>>> {
        let ids = self.listing.aliases()?.into_iter().filter_map(topic::marker_of);
        Ok(ids.map(fold_marker).collect())
    }
}

/// Gathers sites for one request to the server.
#[derive(Default)]
pub(crate) struct WantedSites<'a> {
    listings: BTreeMap<Vec<u8>, Listing<'a>>,
    /// The names of sites that no file need have, and of which reference ranges may tell.
    supposed: BTreeSet<Vec<u8>>,
    request: Request,
}

impl<'a> WantedSites<'a> {
    /// Returns the name by which [`FoundSites`] gives the site.
    pub(crate) fn add(&mut self, listing: Listing<'a>) -> Vec<u8> {
        let name = listing.name.clone();
        self.listings.entry(name.clone()).or_insert_with(|| {
            self.request.add(&listing);
            listing
        });
        name
    }

    /// Asks who has ranges that hold the site of this name, whether or not any file has it.
    pub(crate) fn suppose(&mut self, name: Vec<u8>) -> Vec<u8> {
        self.supposed.insert(name.clone());
        name
    }

    pub(crate) fn is_full(&self) -> bool {
        self.request.is_full()
    }

    /// Searches the sites, and starts on the next request.
    pub(crate) fn send(&mut self, snapshot: &Snapshot, reader: &Reader<'_>) -> Result<FoundSites> {
        let Self { listings, supposed, .. } = std::mem::take(self);
        let names: BTreeSet<_> = listings.keys().chain(&supposed).cloned().collect();
        let mut found = FoundSites::default();
        if !listings.is_empty() {
            let attributes = reader.resolve(listings.into_values().collect())?;
            let names: Vec<_> = attributes.iter().map(|it| it.name.clone()).collect();
            let mut sites = attributes.into_iter().map(|it| HeldSite::new(snapshot, it));
            for names in names.chunk_by(|a, b| topic::section(a) == topic::section(b)) {
                let mut of_chromosome: Vec<_> = sites.by_ref().take(names.len()).collect();
                orient_indels(&mut of_chromosome);
                found.held.extend(names.iter().cloned().zip(of_chromosome));
            }
        }
        if let Some(ranges) = (!names.is_empty()).then(|| Ranges::new(snapshot, reader)).flatten() {
            found.fill_in(&ranges, &Vec::from_iter(names.iter().map(Vec::as_slice)))?;
        }
        Ok(found)
    }
}

#[derive(Default)]
pub(crate) struct FoundSites {
    /// The sites of a request at which someone present has a call.
    held: HashMap<Vec<u8>, HeldSite>,
    /// The others, with what reference ranges tell of them.
    supposed: HashMap<Vec<u8>, HeldSite>,
}

impl FoundSites {
    pub(crate) fn sites<'a>(&self, names: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<&HeldSite> {
        names.into_iter().filter_map(|name| self.held.get(name)).collect()
    }

    /// For names that were given to [`WantedSites::suppose`].
    pub(crate) fn supposed<'a>(
        &self,
        names: impl IntoIterator<Item = &'a Vec<u8>>,
    ) -> Vec<&HeldSite> {
        names.into_iter().filter_map(|name| self.supposed.get(name)).collect()
    }

    /// `names` are all that were asked for, in order.
    fn fill_in(&mut self, ranges: &Ranges<'_>, names: &[&[u8]]) -> Result<()> {
        let all: Vec<_> = names.iter().copied().zip(ranges.covered(names)?).collect();
        let topic_of = |name| topic::split(name).map(|(topic, _)| topic);
        for here in all.chunk_by(|a, b| topic_of(a.0) == topic_of(b.0)) {
            let (held, others): (Vec<_>, Vec<_>) =
                here.iter().partition(|(name, _)| self.held.contains_key(*name));
            let mut sites: Vec<_> = held.iter().filter_map(|it| self.held.remove(it.0)).collect();
            ranges.fill_in_all(&mut sites, &Vec::from_iter(held.iter().map(|it| &it.1)));
            for (name, covered) in others {
                let mut site = HeldSite::empty(name);
                // A range names no bases, so only another file can show that REF is wrong.
                if !sites.iter().any(|other| has_other_bases(other, &site)) {
                    ranges.fill_in(&mut site, covered, sites.iter());
                    self.supposed.insert(name.to_vec(), site);
                }
            }
            self.held.extend(held.iter().map(|it| it.0.to_vec()).zip(sites));
        }
        Ok(())
    }
}

/// Whether two sites at one position disagree on the reference genome.
fn has_other_bases(one: &HeldSite, other: &HeldSite) -> bool {
    let both = one.site.known_reference().zip(other.site.known_reference());
    both.is_some_and(|(one, other)| !one.starts_with(other) && !other.starts_with(one))
}
