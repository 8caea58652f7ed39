//! The vetter's half of search: tokens out, handles in.

use k256::Scalar;
use smallvec::SmallVec;
use zeroize::Zeroizing;

use super::{
    Chain, Ciphertext, Entry, Handle, Keyword, Label, SearchToken, Server, Start, TokenChain, Top,
};
use crate::crypto::chain::{ChainState, Walk, Walked};
use crate::crypto::curve;
use crate::crypto::keys::SearchKeys;
use crate::crypto::prf::{KeyStream, Prf, ScalarPrf};
use crate::crypto::siv::Siv;
use crate::error::{Result, damaged};

pub(crate) struct Vetter {
    pub(crate) server: Server,
    tags: ScalarPrf,
    seeds: KeyStream,
}

/// F under one instance's K_S.
pub(crate) struct EntryKeys(Prf);

impl EntryKeys {
    pub(crate) fn new(key: &[u8; 16]) -> Self {
        Self(Prf::new(key))
    }

    /// Lends `work` the keyword's cipher.
    pub(crate) fn with_cipher<R>(
        &self,
        keyword: &Keyword,
        work: impl FnOnce(EntryCipher<'_>) -> R,
    ) -> R {
        let key = Zeroizing::new(self.0.eval_each([1, 2], &keyword.0));
        Siv::lend(&key, |cipher| work(EntryCipher(cipher)))
    }

    /// The seed of the keyword's chain, if that is never extended.
    pub(crate) fn seed(&self, keyword: &Keyword) -> Zeroizing<[u8; 16]> {
        Zeroizing::new(self.0.eval(3, &keyword.0))
    }

    /// The keyword of a packed segment's tile. Unlike a pair's, no other segment has it.
    pub(crate) fn tile_keyword(&self, number: u32) -> Keyword {
        Keyword([&[TILE][..], &self.0.eval(4, &number.to_be_bytes())].concat())
    }

    /// Whose entry lies at each position of a tile's chain, newest first. To the server the order is
    /// random, and a key holder finds one enrolment's entry without the others'.
    pub(crate) fn tile_order(&self, keyword: &Keyword, members: u32) -> Vec<Handle> {
        let mut input = [&keyword.0[..], &[0; 4]].concat();
        let mut handles: Vec<_> = (0..members).map(Handle).collect();
        handles.sort_by_cached_key(|handle| {
            input[keyword.0.len()..].copy_from_slice(&handle.0.to_be_bytes());
            u128::from_be_bytes(self.0.eval(5, &input))
        });
        handles
    }
}

/// Starts a tile's keyword, and no attribute's name.
const TILE: u8 = 0xfe;

/// E under one keyword's K_w. An entry holds a handle. A tile's entry also holds that person's calls.
pub(crate) struct EntryCipher<'a>(&'a Siv<'a>);

impl EntryCipher<'_> {
    pub(super) fn encrypt(&self, label: Label, handle: Handle, calls: &[u8]) -> Entry {
        let mut sealed = SmallVec::from_elem(0, Ciphertext::PAIR_BYTES + calls.len());
        let (iv, text) = sealed.split_at_mut(16);
        text[..4].copy_from_slice(&handle.0.to_be_bytes());
        text[4..].copy_from_slice(calls);
        iv.copy_from_slice(&self.0.encrypt(&label.0, text));
        Entry { label, ciphertext: Ciphertext(sealed) }
    }

    /// The handle, and the calls.
    pub(crate) fn decrypt(&self, entry: &Entry) -> Result<(Handle, Vec<u8>)> {
        let altered = || damaged("an index entry is altered");
        let (iv, text) = entry.ciphertext.split_first_chunk().ok_or_else(altered)?;
        let mut plain = self.0.decrypt(&entry.label.0, *iv, text).ok_or_else(altered)?;
        let handle = Handle(u32::from_be_bytes(*plain.first_chunk().ok_or_else(altered)?));
        plain.drain(..4);
        Ok((handle, plain))
    }
}

impl Vetter {
    pub(crate) fn new(keys: &SearchKeys) -> Self {
        Self {
            server: Server::new(keys.permutation.clone(), keys.label),
            tags: ScalarPrf::new(&keys.keyword_tag),
            seeds: KeyStream::new(&keys.seed),
        }
    }

    /// For each keyword the token (g^tag_w, and ST_c and c of each of its chains). None holds a
    /// state above ST_c, so none finds a later entry.
    pub(crate) fn search_tokens(
        &self,
        wanted: &[(&Keyword, Vec<&Chain>)],
    ) -> Result<Vec<SearchToken>> {
        let tags = Zeroizing::new(wanted.iter().map(|(w, _)| *self.tag(w)).collect::<Vec<_>>());
        let points = curve::base_mul(self.server.kernel, &tags);
        let tokens = wanted.iter().zip(points).map(|((_, chains), point)| {
            let chains = chains.iter().map(|chain| self.token_chain(chain));
            let chains = chains.collect::<Result<_>>()?;
            Ok(SearchToken { point, chains, ciphertext_bytes: Ciphertext::PAIR_BYTES })
        });
        tokens.collect()
    }

    fn token_chain(&self, chain: &Chain) -> Result<TokenChain> {
        let start = match newest_seed(chain) {
            Some(seed) => Start::Seed(seed.clone()),
            None => Start::State(self.descend(chain, 0)?.last),
        };
        Ok(TokenChain { start, runs: chain.runs.clone() })
    }

    /// The exponents s = (ST_i mod p) · tag_w of so many of each chain's newest positions, chain by
    /// chain, newest first.
    pub(crate) fn exponents(
        &self,
        chains: &[(&Keyword, &Chain, u32)],
    ) -> Result<Zeroizing<Vec<Scalar>>> {
        let count = chains.iter().map(|&(.., take)| take as usize).sum();
        let mut exponents = Zeroizing::new(Vec::with_capacity(count));
        // Read side by side, many segments name the same few keywords in turn.
        let mut recent: [Option<(&Keyword, Zeroizing<Scalar>)>; 4] = Default::default();
        for &(keyword, chain, take) in chains {
            let known = recent.iter().flatten().find(|(other, _)| *other == keyword);
            let tag = match known {
                Some((_, tag)) => tag,
                None => {
                    recent.rotate_right(1);
                    &recent[0].insert((keyword, self.tag(keyword))).1
                }
            };
            match newest_seed(chain) {
                // Every chain is this short when one person is loaded.
                Some(seed) if take == 1 => {
                    exponents.push(*self.server.expand_to_scalar(seed) * **tag)
                }
                _ => {
                    let states = self.descend(chain, take)?.scalars;
                    exponents.extend(states.iter().map(|state| state * &**tag));
                }
            }
        }
        Ok(exponents)
    }

    /// H(k_h, g^s) for each exponent.
    pub(crate) fn labels(&self, exponents: &[Scalar]) -> Vec<Label> {
        let points = curve::base_mul(self.server.kernel, exponents);
        points.iter().map(|point| self.server.label(point)).collect()
    }

    /// Walks a chain past its spare positions, and then takes so many states.
    pub(super) fn descend(&self, chain: &Chain, take: u32) -> Result<Walked> {
        let walk = Walk { top: &self.top(chain)?, skip: chain.spare, take };
        Ok(self.server.permutation.walk(self.server.kernel, &walk))
    }

    pub(super) fn top(&self, chain: &Chain) -> Result<ChainState> {
        let permutation = &self.server.permutation;
        match &chain.top {
            Top::Derived(seed) => Ok(self.server.expand(seed)),
            Top::Seed(seed) => {
                let mut wide = Zeroizing::new(vec![0; permutation.wide_len()]);
                self.seeds.apply(seed, &mut wide);
                Ok(permutation.state_from_wide(&wide))
            }
            Top::State(state) => {
                permutation.state(state).ok_or_else(|| damaged("a chain's state is out of range"))
            }
        }
    }

    fn tag(&self, keyword: &Keyword) -> Zeroizing<Scalar> {
        self.tags.eval(&keyword.0)
    }
}

/// The seed that stands for ST_c, if the chain has one that the server may see.
fn newest_seed(chain: &Chain) -> Option<&Zeroizing<[u8; 16]>> {
    match &chain.top {
        Top::Derived(seed) if chain.spare == 0 => Some(seed),
        _ => None,
    }
}
