//! What the catalogues say of a site, and the search for many sites at once.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{Call, HeldSite};
use crate::engine::snapshot::{Attribute, Listing, Snapshot};
use crate::error::Result;
use crate::genomics::model::{Genotype, Locus, Site};
use crate::genomics::stored::people::People;
use crate::genomics::stored::topic::{self, Alias};

/// About how many entries and holders one request to the server may stand for.
const REQUEST_SIZE: u64 = 2_000_000;

/// What a listing takes in memory, in the same unit.
const LISTING_SIZE: u64 = 64;

/// A site as the catalogues list it. Until a scrub it tells of departed people too, so it may only
/// decide what is searched, and never what is said.
pub(crate) struct Outline {
    pub(crate) name: Vec<u8>,
    pub(crate) position: u64,
    pub(crate) site: Site,
    /// As [`HeldSite::parts`].
    pub(crate) parts: BTreeSet<Locus>,
    pub(crate) listings: Vec<Listing>,
}

impl Outline {
    /// `listings` are those of one attribute.
    pub(crate) fn new(listings: Vec<Listing>) -> Self {
        let name = listings.first().map(|listing| listing.name.clone()).unwrap_or_default();
        let (position, site) = topic::split_site(&name);
        let mut parts = BTreeSet::new();
        if site.reference.len() > 1 {
            let values: BTreeSet<_> =
                listings.iter().flat_map(Listing::counts).map(|(value, _)| value).collect();
            let genotypes: Vec<_> = values.into_iter().map(Genotype::from_bytes).collect();
            parts = site.parts(position, genotypes.iter().flat_map(Genotype::called));
            for (alias, _) in listings.iter().flat_map(|listing| &listing.aliases) {
                if let Alias::Part(part) = topic::read_alias(alias) {
                    parts.extend(part.locus(position, &site.reference));
                }
            }
        }
        Self { name, position, site, parts, listings }
    }

    /// Where the loci start that it may speak of.
    pub(crate) fn starts(&self) -> impl Iterator<Item = u64> {
        [self.position].into_iter().chain(self.part_starts())
    }

    pub(crate) fn part_starts(&self) -> impl Iterator<Item = u64> {
        self.parts.iter().map(|locus| locus.position)
    }

    pub(crate) fn markers(&self) -> impl Iterator<Item = &str> {
        self.listings.iter().flat_map(markers)
    }
}

fn markers(listing: &Listing) -> impl Iterator<Item = &str> {
    listing.aliases.iter().filter_map(|(alias, _)| match topic::read_alias(alias) {
        Alias::Marker(id) => Some(id),
        _ => None,
    })
}

/// Gathers sites for one request to the server.
#[derive(Default)]
pub(crate) struct Request {
    /// By name: the listings to search, and those whose counts are enough.
    sites: BTreeMap<Vec<u8>, (Vec<Listing>, Vec<Listing>)>,
    size: u64,
}

impl Request {
    /// Returns the name by which [`Found`] gives the site.
    pub(crate) fn add(&mut self, outline: Outline) -> Vec<u8> {
        self.add_counting(outline, |_| false)
    }

    /// As [`Self::add`], but the holders of some listings are only counted.
    pub(crate) fn add_counting(
        &mut self,
        outline: Outline,
        is_counted: impl Fn(&Listing) -> bool,
    ) -> Vec<u8> {
        if !self.sites.contains_key(&outline.name) {
            self.size += (LISTING_SIZE + outline.name.len() as u64) * outline.listings.len() as u64;
            let (counted, searched): (Vec<_>, Vec<_>) =
                outline.listings.into_iter().partition(is_counted);
            for listing in &searched {
                // An entry takes many times the memory of a holder of the default.
                let entries = listing.chains.iter().map(|chain| u64::from(chain.count));
                self.size += 8 * entries.sum::<u64>();
                self.size += listing.default.as_ref().map_or(0, |default| default.count.into());
            }
            self.sites.insert(outline.name.clone(), (searched, counted));
        }
        outline.name
    }

    pub(crate) fn is_full(&self) -> bool {
        self.size >= REQUEST_SIZE
    }

    /// Searches the sites, and leaves the request empty. With `only`, all others' calls are as if
    /// they had never been loaded.
    pub(crate) fn send(&mut self, snapshot: &Snapshot, only: Option<&People>) -> Result<Found> {
        let (searched, counted): (Vec<_>, Vec<_>) =
            std::mem::take(self).sites.into_values().unzip();
        let searched: Vec<_> = searched.into_iter().flatten().collect();
        let mut found = HashMap::new();
        if !searched.is_empty() {
            for mut attribute in snapshot.resolve(searched)? {
                if let Some(people) = only {
                    keep_only(&mut attribute, snapshot, people);
                }
                if !attribute.values.is_empty() {
                    found.insert(attribute.name.clone(), HeldSite::new(snapshot, attribute));
                }
            }
        }
        for listings in counted {
            let Some(first) = listings.first() else { continue };
            let site = found.entry(first.name.clone());
            add_counts(site.or_insert_with(|| HeldSite::empty(&first.name)), &listings);
        }
        Ok(Found(found))
    }
}

fn keep_only(attribute: &mut Attribute, snapshot: &Snapshot, people: &People) {
    for lists in [&mut attribute.values, &mut attribute.aliases] {
        lists.retain_mut(|(_, holders)| {
            holders.retain(|&holder| people.contains(snapshot.owner(holder).0));
            !holders.is_empty()
        });
    }
}

fn add_counts(site: &mut HeldSite, listings: &[Listing]) {
    let mut counts = BTreeMap::<_, u64>::new();
    for (value, count) in listings.iter().flat_map(Listing::counts) {
        *counts.entry(value).or_default() += u64::from(count);
    }
    for (value, unnamed) in counts.into_iter().filter(|&(_, count)| count > 0) {
        site.calls.push(Call { unnamed, ..Call::new(Genotype::from_bytes(value), Vec::new()) });
    }
    for locus in site.site.parts(site.position, site.alleles().into_iter()) {
        site.parts.entry(locus).or_default();
    }
    let ids: BTreeSet<_> = listings.iter().flat_map(markers).collect();
    site.markers.extend(ids.into_iter().map(|id| (id.to_owned(), Vec::new())));
}

/// The sites of a request at which someone present has a call.
pub(crate) struct Found(HashMap<Vec<u8>, HeldSite>);

impl Found {
    pub(crate) fn sites<'a>(&self, names: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<&HeldSite> {
        names.into_iter().filter_map(|name| self.0.get(name)).collect()
    }
}
