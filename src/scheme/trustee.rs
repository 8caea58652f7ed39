//! The trustee: batch addition, and delete tokens.
//!
//! The paper climbs a chain with one private RSA operation for each pair. Here a chain is known by
//! a state at or above its newest position, and is walked *down* with the public key. π is a
//! permutation, so the entries are the same.

use k256::Scalar;
use rand::RngExt;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use super::{
    Chain, DeleteToken, Delta, EnrolmentSecret, Entry, EntryKeys, Handle, Keyword, RowId, Run,
    Segment, Top, Vetter,
};
use crate::crypto::chain::Walk;
use crate::crypto::keys::UpdateKeys;
use crate::crypto::prf::{Prf, ScalarPrf};
use crate::crypto::{curve, random};
use crate::error::{Error, Result};

/// Spare positions of a new chain, and of one that has just jumped. Every later use walks past
/// them, and each saves a share of a jump. They vary, so that jumps spread over many loads.
const FIRST_SPARE: std::ops::Range<u32> = 0..24;
const LATER_SPARE: std::ops::Range<u32> = 16..36;

pub(crate) struct Trustee<'a> {
    vetter: &'a Vetter,
    keys: &'a UpdateKeys,
    row_ids: Prf,
    tags: ScalarPrf,
}

/// An enrolment, as addition needs it.
pub(crate) struct Holder {
    pub(crate) handle: Handle,
    pub(crate) segment: Segment,
    pub(crate) row: RowId,
    /// In a box, so that a growing list of holders leaves no copy of it.
    inverse_tag: Box<Zeroizing<Scalar>>,
}

/// One keyword, and the enrolments of one segment that gain it, each once.
pub(crate) struct Addition<'a> {
    pub(crate) keyword: Keyword,
    /// W[w], or `None` for a new keyword whose chain is to be extended later.
    pub(crate) chain: Option<Chain>,
    pub(crate) holders: Vec<&'a Holder>,
}

impl<'a> Addition<'a> {
    /// A new keyword whose chain is never extended, and so has no position to spare.
    pub(crate) fn closed(keys: &EntryKeys, keyword: Keyword, holders: Vec<&'a Holder>) -> Self {
        let top = Top::Derived(keys.seed(&keyword));
        let chain = Chain { top, spare: holders.len() as u32, runs: Vec::new() };
        Self { keyword, chain: Some(chain), holders }
    }
}

pub(crate) struct Added<'a> {
    /// The new W[w] of each addition.
    pub(crate) chains: Vec<Chain>,
    pub(crate) pairs: Vec<Pair<'a>>,
}

/// What is stored for one keyword and one enrolment.
pub(crate) type Pair<'a> = (&'a Holder, Entry, Delta);

impl<'k> Trustee<'k> {
    pub(crate) fn new(vetter: &'k Vetter, keys: &'k UpdateKeys) -> Self {
        let row_ids = Prf::new(&keys.row_id);
        let tags = ScalarPrf::new(&keys.enrolment_tag);
        Self { vetter, keys, row_ids, tags }
    }

    /// (r_ID, tag_ID).
    pub(crate) fn delete_token(&self, secret: &EnrolmentSecret, segment: Segment) -> DeleteToken {
        let row = RowId(self.row_ids.eval(0, &*secret.0));
        DeleteToken { segment, row, tag: self.tags.eval(&*secret.0) }
    }

    pub(crate) fn holder(
        &self,
        secret: &EnrolmentSecret,
        handle: Handle,
        segment: Segment,
    ) -> Holder {
        let DeleteToken { row, tag, .. } = self.delete_token(secret, segment);
        let inverse_tag = Box::new(Zeroizing::new(tag.invert().expect("F_p is never zero")));
        Holder { handle, segment, row, inverse_tag }
    }

    /// The paper's batch addition.
    pub(crate) fn add<'a>(
        &self,
        keys: &EntryKeys,
        additions: &mut [Addition<'a>],
    ) -> Result<Added<'a>> {
        // A fixed order along the chains would tell the server who is who.
        let mut shuffler = random::shuffler()?;
        for addition in &mut *additions {
            addition.holders.shuffle(&mut shuffler);
        }
        let chains = self.extend(additions)?;
        let new_positions: Vec<_> = (additions.iter().zip(&chains))
            .map(|(addition, chain)| (&addition.keyword, chain, addition.holders.len() as u32))
            .collect();
        let exponents = self.vetter.exponents(&new_positions)?;

        // A walk meets the newest position first, and so the holders in reverse.
        let holders = additions.iter().flat_map(|addition| addition.holders.iter().rev().copied());
        let deltas = self.deltas(exponents.iter().zip(holders));
        let mut made = self.vetter.labels(&exponents).into_iter().zip(deltas);
        let mut pairs = Vec::with_capacity(exponents.len());
        for addition in &*additions {
            keys.with_cipher(&addition.keyword, |cipher| {
                for (&holder, (label, delta)) in addition.holders.iter().rev().zip(&mut made) {
                    pairs.push((holder, cipher.encrypt(label, holder.handle, &[]), delta));
                }
            });
        }
        Ok(Added { chains, pairs })
    }

    /// The same addition for tiles, each of which all `holders` gain. They are in the order of their
    /// handles, from 0. A tile is its number and each holder's calls, of so many bytes.
    pub(crate) fn add_tiles<'a>(
        &self,
        keys: &EntryKeys,
        holders: &'a [Holder],
        tiles: &[(u32, Vec<u8>)],
        call_bytes: usize,
    ) -> Result<Vec<Pair<'a>>> {
        let count = holders.len() as u32;
        let mut chains = Vec::new();
        let mut order = Vec::new();
        for (number, _) in tiles {
            let keyword = keys.tile_keyword(*number);
            let top = Top::Derived(keys.seed(&keyword));
            order.extend(keys.tile_order(&keyword, count).iter().map(|it| &holders[it.0 as usize]));
            chains.push((keyword, Chain { top, spare: 0, runs: Vec::new() }));
        }
        let positions: Vec<_> =
            chains.iter().map(|(keyword, chain)| (keyword, chain, count)).collect();
        let exponents = self.vetter.exponents(&positions)?;

        let deltas = self.deltas(exponents.iter().zip(order.iter().copied()));
        let mut made = order.into_iter().zip(self.vetter.labels(&exponents)).zip(deltas);
        let mut pairs = Vec::with_capacity(exponents.len());
        for ((keyword, _), (_, rows)) in chains.iter().zip(tiles) {
            keys.with_cipher(keyword, |cipher| {
                for ((holder, label), delta) in made.by_ref().take(holders.len()) {
                    let calls = &rows[holder.handle.0 as usize * call_bytes..][..call_bytes];
                    pairs.push((holder, cipher.encrypt(label, holder.handle, calls), delta));
                }
            });
        }
        Ok(pairs)
    }

    /// g^(s / tag_ID) for each exponent and its holder.
    pub(crate) fn deltas<'a>(
        &self,
        pairs: impl Iterator<Item = (&'a Scalar, &'a Holder)>,
    ) -> Vec<Delta> {
        let mut scalars = Zeroizing::new(Vec::with_capacity(pairs.size_hint().1.unwrap_or(0)));
        scalars.extend(pairs.map(|(exponent, holder)| exponent * &**holder.inverse_tag));
        curve::base_mul(self.vetter.server.kernel, &scalars).into_iter().map(Delta).collect()
    }

    /// Gives each chain a position for each holder.
    fn extend(&self, additions: &[Addition<'_>]) -> Result<Vec<Chain>> {
        let mut rng = random::shuffler()?;
        let mut chains = Vec::with_capacity(additions.len());
        let mut jumps = Vec::new();
        for (index, addition) in additions.iter().enumerate() {
            let count = addition.holders.len() as u32;
            let mut chain = match &addition.chain {
                None => Chain {
                    top: Top::Seed(random::secret()?),
                    spare: rng.random_range(FIRST_SPARE),
                    runs: Vec::new(),
                },
                Some(old) if old.spare >= count => {
                    Chain { spare: old.spare - count, ..old.clone() }
                }
                Some(old) => {
                    let spare = rng.random_range(LATER_SPARE);
                    jumps.push((index, self.vetter.top(old)?, count - old.spare + spare));
                    Chain { spare, ..old.clone() }
                }
            };
            for holder in &addition.holders {
                match chain.runs.last_mut() {
                    Some(run) if run.segment == holder.segment => run.count += 1,
                    _ => chain.runs.push(Run { segment: holder.segment, count: 1 }),
                }
            }
            chains.push(chain);
        }

        let kernel = self.vetter.server.kernel;
        let starts: Vec<_> = jumps.iter().map(|(_, top, distance)| (top, *distance)).collect();
        let tops = self.keys.trapdoor.jump(kernel, &starts);
        for ((index, old_top, distance), top) in jumps.into_iter().zip(tops) {
            // A faulty jump would orphan the chain, and its result could give away the RSA key.
            let way_back = Walk { top: &top, skip: distance, take: 0 };
            if self.vetter.server.permutation.walk(kernel, &way_back).last != old_top {
                return Err(Error::Storage(
                    "an RSA result failed its check: test this hardware".into(),
                ));
            }
            chains[index].top = Top::State(Zeroizing::new(top.as_bytes().to_vec()));
        }
        Ok(chains)
    }
}
