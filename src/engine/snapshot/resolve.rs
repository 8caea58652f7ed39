//! From listings to their holders: search the chains, decrypt, and fill in the defaults.

use std::collections::{BTreeMap, HashSet};

use super::listing::ListedChain;
use super::{Attribute, EnrolmentIndex, Listing, SegmentReader, Snapshot};
use crate::error::{Result, damaged};
use crate::format::{v1, v2};
use crate::scheme::{Chain, Entry, Handle, Keyword, Run, Top, length};
use crate::sync::map_in_shares;

/// Fewer entries would take longer to hand to another thread than to decrypt.
const SHARE_ENTRIES: usize = 400;

/// One keyword's chain in one segment.
pub(crate) struct KeywordChain {
    /// The segment's place in the snapshot.
    pub(crate) segment: usize,
    pub(crate) keyword: Keyword,
    pub(crate) chain: Chain,
}

impl Snapshot {
    /// The present holders of these listings, by attribute in order of name, from one request to
    /// the server. An attribute that no present enrolment has is left out.
    ///
    /// All of a listing's chains are searched, so the server cannot tell which value is wanted.
    pub(crate) fn resolve(&self, listings: Vec<Listing>) -> Result<Vec<Attribute>> {
        let chains = self.chains_of(&listings);
        let found: Vec<_> = chains.iter().zip(self.search(&chains)?).collect();
        let entries: usize = found.iter().map(|(_, entries)| entries.len()).sum();
        let share = (chains.len() * SHARE_ENTRIES).div_ceil(entries.max(1));
        let handles =
            map_in_shares(&found, share, |(chain, entries)| self.decrypt(chain, entries))?;
        Ok(self.attributes(listings, handles))
    }

    /// The chains of these listings, in their order.
    pub(crate) fn chains_of<'a>(
        &self,
        listings: impl IntoIterator<Item = &'a Listing>,
    ) -> Vec<KeywordChain> {
        let chain_of = |listing: &Listing, listed: &ListedChain| {
            let segment = &self.segments[listing.segment];
            let keyword = match segment.catalogue {
                Some(_) => v2::keyword(&listing.name, listed.value.as_deref()),
                None => Keyword(v1::spelling::keyword(&listing.name, listed.value.as_deref())),
            };
            let chain = listed.stored.clone().unwrap_or_else(|| Chain {
                top: Top::Derived(segment.entry_keys.seed(&keyword)),
                spare: 0,
                runs: vec![Run { segment: segment.number, count: listed.count }],
            });
            KeywordChain { segment: listing.segment, keyword, chain }
        };
        let pairs = listings
            .into_iter()
            .flat_map(|listing| listing.chains.iter().map(move |c| (listing, c)));
        pairs.map(|(listing, listed)| chain_of(listing, listed)).collect()
    }

    /// Each chain's entries. A keyword gets one token, however many segments have it.
    fn search(&self, chains: &[KeywordChain]) -> Result<Vec<Vec<Entry>>> {
        let mut by_keyword = BTreeMap::<&Keyword, Vec<usize>>::new();
        for (place, chain) in chains.iter().enumerate() {
            by_keyword.entry(&chain.keyword).or_default().push(place);
        }
        // Any other order could depend on what the keyword is.
        by_keyword.values_mut().for_each(|places| places.sort_by_key(|&at| chains[at].segment));
        let wanted: Vec<_> = (by_keyword.iter())
            .map(|(&keyword, places)| {
                (keyword, places.iter().map(|&at| &chains[at].chain).collect())
            })
            .collect();
        let tokens = self.keys.vetter.search_tokens(&wanted)?;
        let mut asked: Vec<_> = tokens.into_iter().zip(by_keyword.into_values()).collect();
        // The keywords' own order would tell the server which token is which genotype.
        asked.sort_by_key(|(token, _)| token.point);
        let (tokens, places): (Vec<_>, Vec<_>) = asked.into_iter().unzip();

        let answers = self.index.search(self.roster.location.accepted(), &tokens)?;
        if !answers.iter().map(Vec::len).eq(places.iter().map(Vec::len)) {
            return Err(damaged("the server left out an answer"));
        }
        let mut entries = vec![Vec::new(); chains.len()];
        for (place, found) in places.into_iter().flatten().zip(answers.into_iter().flatten()) {
            entries[place] = found;
        }
        Ok(entries)
    }

    /// The handles in a chain's entries, in their order.
    ///
    /// A lost entry would read as the default, or as no match. So the chain may lack no more than
    /// one for each enrolment that has left its segment.
    pub(crate) fn decrypt(&self, chain: &KeywordChain, entries: &[Entry]) -> Result<Vec<Handle>> {
        let segment = &self.segments[chain.segment];
        let handles: Vec<_> = segment.entry_keys.with_cipher(&chain.keyword, |cipher| {
            entries.iter().map(|entry| cipher.decrypt(entry)).collect::<Result<_>>()
        })?;
        // A server could hide a gap by sending another entry twice.
        let mut distinct = handles.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let least = length(&chain.chain.runs).saturating_sub(segment.departed) as usize;
        if distinct.len() < least {
            return Err(damaged("the index lacks entries that the catalogue counts"));
        }
        Ok(handles)
    }

    /// Joins `listings` by name. `found` has the handles on each of their chains.
    pub(crate) fn attributes(
        &self,
        listings: Vec<Listing>,
        found: Vec<Vec<Handle>>,
    ) -> Vec<Attribute> {
        type Lists = BTreeMap<Vec<u8>, Vec<EnrolmentIndex>>;
        let add = |lists: &mut Lists, name: Vec<u8>, members: Vec<EnrolmentIndex>| {
            if !members.is_empty() {
                lists.entry(name).or_default().extend(members);
            }
        };
        let mut by_name = BTreeMap::<Vec<u8>, (Lists, Lists)>::new();
        let mut found = found.into_iter();
        for Listing { segment, name, chains, default, aliases } in listings {
            let segment = &self.segments[segment];
            let on_chains: Vec<_> = found.by_ref().take(chains.len()).collect();
            let mut held = Vec::new();
            if let Some(default) = default {
                held.push((default.value, segment.off_chains(default.among, &on_chains)));
            }
            for (chain, handles) in chains.into_iter().zip(&on_chains) {
                held.extend(chain.value.map(|value| (value, segment.present(handles))));
            }
            let (values, known_aliases) = by_name.entry(name).or_default();
            for (alias, givers) in aliases {
                let all_holders = || held.iter().flat_map(|(_, all)| all).copied().collect();
                let givers = givers.map_or_else(all_holders, |givers| segment.present(&givers));
                add(known_aliases, alias, givers);
            }
            held.into_iter().for_each(|(value, holders)| add(values, value, holders));
        }
        let held = by_name.into_iter().filter(|(_, (values, _))| !values.is_empty());
        held.map(|(name, (values, aliases))| Attribute {
            name,
            values: values.into_iter().collect(),
            aliases: aliases.into_iter().collect(),
        })
        .collect()
    }
}

impl SegmentReader {
    /// Whether it has only ever had one enrolment, which is then on every chain in its catalogue.
    pub(crate) fn is_lone(&self) -> bool {
        self.catalogue.is_some() && self.members.len() == 1
    }

    pub(crate) fn member(&self, handle: Handle) -> Option<EnrolmentIndex> {
        *self.members.get(handle.0 as usize)?
    }

    fn present(&self, handles: &[Handle]) -> Vec<EnrolmentIndex> {
        handles.iter().filter_map(|&handle| self.member(handle)).collect()
    }

    /// The present enrolments, of all or of `among`, that are on none of the chains. It subtracts
    /// enrolments and not people, since one load's call does not undo another's.
    fn off_chains(
        &self,
        among: Option<Vec<Handle>>,
        chains: &[Vec<Handle>],
    ) -> Vec<EnrolmentIndex> {
        let listed = chains.iter().flatten();
        if let Some(mut among) = among {
            let listed: HashSet<_> = listed.collect();
            among.retain(|handle| !listed.contains(handle));
            return self.present(&among);
        }
        let mut members = self.members.clone();
        for handle in listed {
            members.get_mut(handle.0 as usize).map(Option::take);
        }
        members.into_iter().flatten().collect()
    }
}
