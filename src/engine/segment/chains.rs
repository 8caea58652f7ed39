//! Fetches the entries of chains: by the paper's search, or by a walk on the trusted side.

use std::collections::BTreeMap;

use k256::Scalar;
use zeroize::Zeroizing;

use super::SegmentView;
use super::entry_copy::EntryCopy;
use crate::error::{Result, damaged};
use crate::index::rocks::RocksBackend;
use crate::index::{Accepted, Backend, Index};
use crate::scheme::{
    Chain, Ciphertext, Entry, Keyword, Label, Run, Segment, Top, Vetter, length, segments_downwards,
};
use crate::sync::map_in_shares;

/// The least and the most positions that a thread takes at once. They share inversions, and fill
/// vector lanes.
const SHARE_POSITIONS: [usize; 2] = [256, 1024];

/// A walk aims at this number of shares, which is enough to keep all threads at work.
const TARGET_SHARES: usize = 32;

/// One keyword's chain in one segment.
pub(crate) struct KeywordChain<'a> {
    pub(crate) segment: &'a SegmentView,
    pub(crate) keyword: Keyword,
    pub(crate) chain: Chain,
    pub(super) ciphertext_bytes: usize,
    /// By position, newest first: whether a walk on the trusted side looks it up. By default all are.
    pub(super) wanted: Option<Vec<bool>>,
    /// Whether all entries of its segment are on it, and are wanted.
    pub(super) is_whole_segment: bool,
}

impl<'a> KeywordChain<'a> {
    /// A chain of pairs.
    pub(super) fn new(segment: &'a SegmentView, keyword: Keyword, chain: Chain) -> Self {
        let ciphertext_bytes = Ciphertext::PAIR_BYTES;
        Self { segment, keyword, chain, ciphertext_bytes, wanted: None, is_whole_segment: false }
    }

    /// How many of its newest positions a walk has to pass.
    fn depth(&self) -> u32 {
        match &self.wanted {
            Some(wanted) => wanted.iter().rposition(|&it| it).map_or(0, |last| last as u32 + 1),
            None => length(&self.chain.runs),
        }
    }

    /// A chain that is never extended, whose top follows from its segment's secret.
    pub(super) fn closed(segment: &'a SegmentView, keyword: Keyword, count: u32) -> Self {
        let top = Top::Derived(segment.keys.seed(&keyword));
        let runs = vec![Run { segment: Segment(segment.numbers.start), count }];
        Self::new(segment, keyword, Chain { top, spare: 0, runs })
    }
}

/// What was found on one chain.
#[derive(Default)]
pub(crate) struct Found {
    pub(crate) entries: Vec<Entry>,
    /// After a walk on the trusted side, the exponent of each entry. Only [`Source::Copy`] always walks.
    pub(crate) exponents: Zeroizing<Vec<Scalar>>,
}

/// Where entries come from.
pub(crate) enum Source<'a> {
    /// A data server walks the chains, and so learns which entries share a keyword.
    Search(&'a dyn Index, Accepted),
    /// The same searches of the store's own index. A chain that is a whole segment is read straight
    /// from the backend instead.
    OwnSearch(&'a dyn Index, RocksBackend, Accepted),
    /// The store's own index. The trusted side walks each chain that is not a whole segment.
    Embedded(RocksBackend, Accepted),
    /// A copy of the index. The trusted side walks the chains.
    Copy(EntryCopy),
}

impl Source<'_> {
    pub(crate) fn fetch(&self, vetter: &Vetter, chains: &[KeywordChain<'_>]) -> Result<Vec<Found>> {
        let (Self::OwnSearch(_, index, at) | Self::Embedded(index, at)) = self else {
            return self.follow(vetter, &Vec::from_iter(chains));
        };
        // To read a whole segment takes no arithmetic, which is nearly all the time of a walk.
        let (whole, others): (Vec<_>, Vec<_>) = chains.iter().partition(|it| it.is_whole_segment);
        let read = map_in_shares(&whole, 1, |chain| {
            let entries = index.entries(*at, Segment(chain.segment.numbers.start))?;
            Ok(Found { entries, ..Found::default() })
        })?;
        let mut read = read.into_iter();
        let mut followed = self.follow(vetter, &others)?.into_iter();
        let found = chains.iter().flat_map(|chain| match chain.is_whole_segment {
            true => read.next(),
            false => followed.next(),
        });
        Ok(found.collect())
    }

    fn follow(&self, vetter: &Vetter, chains: &[&KeywordChain<'_>]) -> Result<Vec<Found>> {
        match self {
            Self::Search(index, at) | Self::OwnSearch(index, _, at) => {
                search(vetter, *index, *at, chains)
            }
            Self::Embedded(index, at) => walk(vetter, chains, |keys| index.get(*at, keys)),
            Self::Copy(copy) => walk(vetter, chains, |keys| copy.get(keys)),
        }
    }
}

/// One request. A keyword gets one token, however many segments have it.
fn search(
    vetter: &Vetter,
    index: &dyn Index,
    at: Accepted,
    chains: &[&KeywordChain<'_>],
) -> Result<Vec<Found>> {
    let mut by_keyword = BTreeMap::<&Keyword, Vec<usize>>::new();
    for (place, chain) in chains.iter().enumerate() {
        by_keyword.entry(&chain.keyword).or_default().push(place);
    }
    let mut wanted = Vec::new();
    for (&keyword, places) in &mut by_keyword {
        // Any other order could depend on what the keyword is.
        places.sort_by_key(|&place| chains[place].segment.numbers.start);
        wanted.push((keyword, places.iter().map(|&place| &chains[place].chain).collect()));
    }
    let tokens = vetter.search_tokens(&wanted)?;
    let mut asked: Vec<_> = tokens.into_iter().zip(by_keyword.into_values()).collect();
    for (token, places) in &mut asked {
        token.ciphertext_bytes = chains[places[0]].ciphertext_bytes;
    }
    // The keywords' own order would tell the server which token is which genotype.
    asked.sort_by_key(|(token, _)| token.point);
    let (tokens, places): (Vec<_>, Vec<_>) = asked.into_iter().unzip();

    let answers = index.search(at, &tokens)?;
    if !answers.iter().map(Vec::len).eq(places.iter().map(Vec::len)) {
        return Err(damaged("the server left out an answer"));
    }
    let mut found: Vec<_> = chains.iter().map(|_| Found::default()).collect();
    for (place, entries) in places.into_iter().flatten().zip(answers.into_iter().flatten()) {
        found[place].entries = entries;
    }
    Ok(found)
}

/// Works out the label of every position, and looks it up with `get`.
fn walk(
    vetter: &Vetter,
    chains: &[&KeywordChain<'_>],
    get: impl Fn(&[(Segment, Label)]) -> Result<Vec<Option<Ciphertext>>> + Sync,
) -> Result<Vec<Found>> {
    let by_chain = map_in_shares(chains, 1, |one| {
        vetter.exponents(&[(&one.keyword, &one.chain, one.depth())])
    })?;
    let mut positions = Vec::new();
    for (place, (chain, exponents)) in chains.iter().zip(&by_chain).enumerate() {
        let own = segments_downwards(&chain.chain.runs).zip(exponents.iter()).enumerate();
        let own = own.filter(|&(at, _)| chain.wanted.as_ref().is_none_or(|wanted| wanted[at]));
        positions.extend(own.map(|(_, (segment, exponent))| (place, segment, exponent)));
    }

    let [least, most] = SHARE_POSITIONS;
    let share = (positions.len() / TARGET_SHARES).clamp(least, most);
    let shares: Vec<_> = positions.chunks(share).collect();
    let looked_up = map_in_shares(&shares, 1, |share| {
        let exponents = Zeroizing::new(Vec::from_iter(share.iter().map(|&(.., it)| *it)));
        let segments = share.iter().map(|&(_, segment, _)| segment);
        let keys: Vec<_> = segments.zip(vetter.labels(&exponents)).collect();
        let values = get(&keys)?;
        Ok(keys.into_iter().zip(values))
    })?;

    // With room for all, a list of secrets never moves and leaves no copy.
    let with_room = |exponents: &Zeroizing<Vec<Scalar>>| Found {
        entries: Vec::with_capacity(exponents.len()),
        exponents: Zeroizing::new(Vec::with_capacity(exponents.len())),
    };
    let mut found: Vec<_> = by_chain.iter().map(with_room).collect();
    for (&(place, _, exponent), ((_, label), value)) in
        positions.iter().zip(looked_up.into_iter().flatten())
    {
        // A miss is a hole that a withdrawal left.
        if let Some(ciphertext) = value {
            found[place].entries.push(Entry { label, ciphertext });
            found[place].exponents.push(*exponent);
        }
    }
    Ok(found)
}
