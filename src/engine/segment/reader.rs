//! The one reader: from listings to their holders. Searches, exports, rewrites and checks all use it.

use std::borrow::Cow;

use k256::Scalar;
use zeroize::Zeroizing;

use super::chains::{Found, Source};
use super::{Attribute, Listed, Listing, Part, SegmentView, pairs};
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::error::Result;
use crate::scheme::{Handle, Vetter};
use crate::sync::map_in_shares;

/// Fewer entries would take longer to hand to another thread than to decrypt.
const SHARE_ENTRIES: usize = 400;

pub(crate) struct Reader<'a> {
    vetter: &'a Vetter,
    source: Source<'a>,
    only: Option<EnrolmentSet>,
}

/// Listings with their decrypted entries. Any thread may ask for their attributes.
pub(crate) struct Fetched<'a> {
    listings: Vec<Listing<'a>>,
    only: Option<&'a EnrolmentSet>,
    /// By listing: the place of its first chain in `handles`.
    first_chains: Vec<usize>,
    /// By chain.
    handles: Vec<Vec<Handle>>,
    exponents: Vec<(&'a SegmentView, Zeroizing<Vec<Scalar>>)>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(vetter: &'a Vetter, source: Source<'a>) -> Self {
        Self { vetter, source, only: None }
    }

    /// With some enrolments, all others are as if they had never been loaded.
    pub(crate) fn only(self, only: Option<EnrolmentSet>) -> Self {
        Self { only, ..self }
    }

    /// Fetches the entries of these listings, in one request if they come from a server.
    pub(crate) fn fetch<'l>(&'l self, listings: Vec<Listing<'l>>) -> Result<Fetched<'l>> {
        let mut first_chains = Vec::with_capacity(listings.len());
        let mut chains = Vec::new();
        for listing in &listings {
            first_chains.push(chains.len());
            for Part { segment, listed } in &listing.parts {
                match listed {
                    Listed::Pairs(listed) => chains.extend(listed.keyword_chains(segment)),
                }
            }
        }
        let found = self.source.fetch(self.vetter, &chains)?;
        let found: Vec<_> = chains.into_iter().zip(found).collect();
        let entries: usize = found.iter().map(|(_, found)| found.entries.len()).sum();
        let share = (found.len() * SHARE_ENTRIES).div_ceil(entries.max(1));
        let handles =
            map_in_shares(&found, share, |(chain, found)| pairs::decrypt(chain, &found.entries))?;
        let exponents =
            found.into_iter().map(|(chain, Found { exponents, .. })| (chain.segment, exponents));
        let only = self.only.as_ref();
        Ok(Fetched { listings, only, first_chains, handles, exponents: exponents.collect() })
    }

    /// The attributes of a few listings.
    pub(crate) fn resolve(&self, listings: Vec<Listing<'_>>) -> Result<Vec<Attribute>> {
        self.fetch(listings)?.attributes().collect()
    }
}

impl Fetched<'_> {
    pub(crate) fn len(&self) -> usize {
        self.listings.len()
    }

    /// Those that a present enrolment has, in the order of their listings.
    pub(crate) fn attributes(&self) -> impl Iterator<Item = Result<Attribute>> {
        (0..self.len()).filter_map(|place| self.attribute(place).transpose())
    }

    /// The attribute of the listing at this place, unless no present enrolment has it.
    pub(crate) fn attribute(&self, place: usize) -> Result<Option<Attribute>> {
        let Listing { name, parts } = &self.listings[place];
        let mut attribute = Attribute { name: name.clone(), ..Attribute::default() };
        let mut handles = &self.handles[self.first_chains[place]..];
        for Part { segment, listed } in parts {
            let wanted = match self.only {
                Some(only) => Cow::Owned(segment.present.intersection(only).trimmed()),
                None => Cow::Borrowed(&segment.present),
            };
            match listed {
                Listed::Pairs(listed) => {
                    let (own, later) = handles.split_at(listed.chains.len());
                    listed.add_to(&mut attribute, segment, &wanted, own);
                    handles = later;
                }
            }
        }
        Ok(Some(attribute).filter(|attribute| !attribute.values.is_empty()))
    }

    /// After a walk on the trusted side: each entry's exponent, and its enrolment if that is present.
    pub(in crate::engine) fn entries(
        &self,
    ) -> impl Iterator<Item = (&Scalar, Option<EnrolmentIndex>)> {
        self.exponents.iter().zip(&self.handles).flat_map(|((segment, exponents), handles)| {
            exponents.iter().zip(handles.iter().map(|&handle| segment.member(handle)))
        })
    }
}
