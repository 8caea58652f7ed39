//! What the catalogues say of a site, and the search for many sites at once.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::HeldSite;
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

    pub(crate) fn is_full(&self) -> bool {
        self.request.is_full()
    }

    /// Searches the sites, and starts on the next request.
    pub(crate) fn send(&mut self, snapshot: &Snapshot, reader: &Reader<'_>) -> Result<FoundSites> {
        let listings: Vec<_> = std::mem::take(self).listings.into_values().collect();
        let mut found = HashMap::new();
        if !listings.is_empty() {
            for attribute in reader.resolve(listings)? {
                found.insert(attribute.name.clone(), HeldSite::new(snapshot, attribute));
            }
        }
        Ok(FoundSites(found))
    }
}

/// The sites of a request at which someone present has a call.
pub(crate) struct FoundSites(HashMap<Vec<u8>, HeldSite>);

impl FoundSites {
    pub(crate) fn sites<'a>(&self, names: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<&HeldSite> {
        names.into_iter().filter_map(|name| self.0.get(name)).collect()
    }
}
