//! The one reader: from listings to their holders. Searches, exports, rewrites and checks all use it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use k256::Scalar;
use zeroize::Zeroizing;

use super::chains::{Found, KeywordChain, Source};
use super::packed::{Tile, TileCache, TileName};
use super::{Attribute, Listed, Listing, Part, SegmentView, pairs};
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::error::{Result, damaged};
use crate::format::v3::Packing;
use crate::scheme::{Handle, Vetter};
use crate::sync::{lock, map_in_shares};

/// Fewer entries would take longer to hand to another thread than to decrypt.
const SHARE_ENTRIES: usize = 400;

pub(crate) struct Reader<'a> {
    vetter: &'a Vetter,
    source: Source<'a>,
    only: Option<EnrolmentSet>,
    /// By segment: the last tile that was fetched, since the next request is likely to go on in it.
    recent: Mutex<BTreeMap<u32, (u32, Arc<Tile>)>>,
    cache: Option<&'a TileCache>,
}

/// Listings with their decrypted entries. Any thread may ask for their attributes.
#[derive(Default)]
pub(crate) struct Fetched<'a> {
    listings: Vec<Listing<'a>>,
    only: Option<&'a EnrolmentSet>,
    /// By listing: the place in `chains` of its first chain of pairs.
    first_chains: Vec<usize>,
    chains: Vec<DecryptedChain<'a>>,
    tiles: BTreeMap<TileName, Arc<Tile>>,
}

struct DecryptedChain<'a> {
    segment: &'a SegmentView,
    /// By entry.
    handles: Vec<Handle>,
    /// By entry, after a walk on the trusted side.
    exponents: Zeroizing<Vec<Scalar>>,
}

/// What one request asks for.
#[derive(Default)]
struct Wanted<'a> {
    pairs: Vec<KeywordChain<'a>>,
    tiles: BTreeMap<TileName, (&'a SegmentView, Packing)>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(vetter: &'a Vetter, source: Source<'a>) -> Self {
        Self { vetter, source, only: None, recent: Mutex::default(), cache: None }
    }

    /// A reader that fetches a tile only if `cache` lacks it. `source` is one that searches.
    pub(crate) fn searching(vetter: &'a Vetter, source: Source<'a>, cache: &'a TileCache) -> Self {
        Self { cache: Some(cache), ..Self::new(vetter, source) }
    }

    /// With some enrolments, all others are as if they had never been loaded.
    pub(crate) fn only(self, only: Option<EnrolmentSet>) -> Self {
        Self { only, ..self }
    }

    /// Fetches the entries of these listings, in one request if they come from a server.
    pub(crate) fn fetch<'l>(&'l self, listings: Vec<Listing<'l>>) -> Result<Fetched<'l>> {
        // A data server is asked for a tile even where everyone is alike, or it would learn which
        // segments have a carrier.
        let is_watched = matches!(self.source, Source::Search(..));
        let mut wanted = Wanted::default();
        let mut first_chains = Vec::with_capacity(listings.len());
        for listing in &listings {
            first_chains.push(wanted.pairs.len());
            for &Part { segment, ref listed } in &listing.parts {
                match listed {
                    Listed::Pairs(listed) => wanted.pairs.extend(listed.keyword_chains(segment)),
                    Listed::Packed(listed) if listed.has_codes() || is_watched => {
                        wanted.add_tile(segment, listed.tile());
                    }
                    Listed::Packed(_) => {}
                }
            }
        }
        Ok(Fetched { listings, first_chains, ..self.fetch_wanted(wanted, self.only.as_ref())? })
    }

    /// The attributes of a few listings.
    pub(crate) fn resolve(&self, listings: Vec<Listing<'_>>) -> Result<Vec<Attribute>> {
        self.fetch(listings)?.attributes().collect()
    }

    /// The enrolments that it was narrowed to.
    pub(crate) fn chosen(&self) -> Option<&EnrolmentSet> {
        self.only.as_ref()
    }

    /// Tiles of packed segments by their numbers, whether or not any attribute lies in them.
    pub(in crate::engine) fn fetch_tiles<'l>(
        &'l self,
        tiles: impl IntoIterator<Item = (&'l SegmentView, u32)>,
        only: Option<&'l EnrolmentSet>,
    ) -> Result<Fetched<'l>> {
        let mut wanted = Wanted::default();
        tiles.into_iter().for_each(|(segment, number)| wanted.add_tile(segment, number));
        self.fetch_wanted(wanted, only)
    }

    fn known_tile(&self, name: TileName) -> Option<Arc<Tile>> {
        let recent =
            lock(&self.recent).get(&name.0).filter(|(number, _)| *number == name.1).cloned();
        recent.map(|(_, tile)| tile).or_else(|| self.cache?.get(name))
    }

    fn fetch_wanted<'l>(
        &'l self,
        Wanted { mut pairs, tiles }: Wanted<'l>,
        only: Option<&'l EnrolmentSet>,
    ) -> Result<Fetched<'l>> {
        let mut fetched = Fetched { only, ..Fetched::default() };
        // A server is asked for everyone's entries, so that it does not learn who is wanted.
        let is_search = matches!(self.source, Source::Search(..) | Source::OwnSearch(..));
        let only = fetched.only.filter(|_| !is_search);
        let mut new_tiles = Vec::new();
        let first_tile = pairs.len();
        for (name, (segment, packing)) in tiles {
            match self.known_tile(name) {
                Some(tile) => drop(fetched.tiles.insert(name, tile)),
                None => {
                    new_tiles.push((name, packing));
                    pairs.push(Tile::chain(segment, packing, name.1, only));
                }
            }
        }
        let found = self.source.fetch(self.vetter, &pairs)?;
        let found: Vec<_> = pairs.into_iter().zip(found).collect();

        let (of_pairs, of_tiles) = found.split_at(first_tile);
        let mut handles = decrypt_pairs(of_pairs)?;
        let of_tiles: Vec<_> = of_tiles.iter().zip(new_tiles).collect();
        let decrypted = map_in_shares(&of_tiles, 1, |((chain, found), (name, packing))| {
            let required = present_among(chain.segment, only);
            Ok((*name, Tile::decrypt(chain, *packing, &found.entries, &required)?))
        })?;
        for (name, (tile, own_handles)) in decrypted {
            let tile = Arc::new(tile);
            lock(&self.recent).insert(name.0, (name.1, tile.clone()));
            self.cache.inspect(|cache| cache.keep(name, tile.clone()));
            fetched.tiles.insert(name, tile);
            handles.push(own_handles);
        }
        for ((chain, Found { exponents, .. }), handles) in found.into_iter().zip(handles) {
            fetched.chains.push(DecryptedChain { segment: chain.segment, handles, exponents });
        }
        Ok(fetched)
    }
}

impl<'a> Wanted<'a> {
    fn add_tile(&mut self, segment: &'a SegmentView, number: u32) {
        if let Some(packing) = segment.packing {
            self.tiles.insert((segment.numbers.start, number), (segment, packing));
        }
    }
}

fn decrypt_pairs(found: &[(KeywordChain<'_>, Found)]) -> Result<Vec<Vec<Handle>>> {
    let entries: usize = found.iter().map(|(_, found)| found.entries.len()).sum();
    let share = (found.len() * SHARE_ENTRIES).div_ceil(entries.max(1));
    map_in_shares(found, share, |(chain, found)| pairs::decrypt(chain, &found.entries))
}

fn present_among<'a>(
    segment: &'a SegmentView,
    only: Option<&EnrolmentSet>,
) -> Cow<'a, EnrolmentSet> {
    match only {
        Some(only) => Cow::Owned(segment.present.intersection(only).trimmed()),
        None => Cow::Borrowed(&segment.present),
    }
}

impl Fetched<'_> {
    pub(crate) fn len(&self) -> usize {
        self.listings.len()
    }

    pub(in crate::engine) fn tile(&self, segment: &SegmentView, number: u32) -> Result<&Arc<Tile>> {
        let tile = self.tiles.get(&(segment.numbers.start, number));
        tile.ok_or_else(|| damaged("the roster gives a packed segment no tiles"))
    }

    /// Those that a present enrolment has, in the order of their listings.
    pub(crate) fn attributes(&self) -> impl Iterator<Item = Result<Attribute>> {
        (0..self.len()).filter_map(|place| self.attribute(place).transpose())
    }

    /// The attribute of the listing at this place, unless no present enrolment has it.
    pub(crate) fn attribute(&self, place: usize) -> Result<Option<Attribute>> {
        let Listing { name, parts } = &self.listings[place];
        let mut attribute = Attribute { name: name.clone(), ..Attribute::default() };
        let mut chains = self.chains[self.first_chains[place]..].iter();
        for Part { segment, listed } in parts {
            let wanted = present_among(segment, self.only);
            match listed {
                Listed::Pairs(listed) => {
                    let own = chains.by_ref().take(listed.chains.len());
                    let handles: Vec<_> = own.map(|chain| &chain.handles[..]).collect();
                    listed.add_to(&mut attribute, segment, &wanted, &handles);
                }
                Listed::Packed(listed) => {
                    let tile =
                        self.tiles.get(&(segment.numbers.start, listed.tile())).map(|it| &**it);
                    listed.add_to(&mut attribute, segment, &wanted, tile)?;
                }
            }
        }
        Ok(Some(attribute).filter(|attribute| !attribute.values.is_empty()))
    }

    /// Each entry's exponent, and its enrolment if that is present. The source must be a [`Source::Copy`].
    pub(in crate::engine) fn entries(
        &self,
    ) -> impl Iterator<Item = (&Scalar, Option<EnrolmentIndex>)> {
        self.chains.iter().flat_map(|DecryptedChain { segment, handles, exponents }| {
            exponents.iter().zip(handles.iter().map(|&handle| segment.member(handle)))
        })
    }
}
