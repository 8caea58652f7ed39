//! The server's half of search and deletion. It has no secret, so it may take variable time.

use std::iter;

use k256::Scalar;
use zeroize::Zeroizing;

use super::{DeleteToken, Delta, Label, SearchToken, Start, TokenChain, length};
use crate::crypto::chain::{ChainState, MAX_WIDE_LEN, Permutation, Walk};
use crate::crypto::curve::{self, PointTable};
use crate::crypto::kernel::Kernel;
use crate::crypto::prf::{KeyStream, KeyedHash};

/// The scheme's public values: the RSA modulus and k_h.
#[derive(Clone)]
pub(crate) struct Server {
    pub(crate) kernel: Kernel,
    pub(crate) permutation: Permutation,
    #[cfg_attr(not(feature = "net"), expect(dead_code, reason = "only a client sends it on"))]
    pub(crate) label_key: [u8; 32],
    hash: KeyedHash,
}

impl Server {
    pub(crate) fn new(permutation: Permutation, label_key: [u8; 32]) -> Self {
        Self { kernel: Kernel::detect(), permutation, label_key, hash: KeyedHash::new(&label_key) }
    }

    /// H(k_h, point).
    pub(super) fn label(&self, point: &[u8; 32]) -> Label {
        Label(self.hash.short(point))
    }

    /// The state that a seed stands for: its own key stream, reduced modulo n. This takes constant
    /// time, since the trusted side calls it on seeds that the server has not seen.
    pub(crate) fn expand(&self, seed: &[u8; 16]) -> ChainState {
        self.with_key_stream(seed, |wide| self.permutation.state_from_wide(wide))
    }

    /// [`Self::expand`] modulo p.
    pub(super) fn expand_to_scalar(&self, seed: &[u8; 16]) -> Zeroizing<Scalar> {
        Zeroizing::new(self.with_key_stream(seed, |wide| self.permutation.scalar_from_wide(wide)))
    }

    fn with_key_stream<R>(&self, seed: &[u8; 16], reduce: impl FnOnce(&[u8]) -> R) -> R {
        let mut buffer = Zeroizing::new([0; MAX_WIDE_LEN]);
        let wide = &mut buffer[..self.permutation.wide_len()];
        KeyStream::new(seed).apply(&[0; 16], wide);
        reduce(wide)
    }

    /// ST_i mod p for i from c down to 1, `step` at a time.
    pub(crate) fn walk<'a>(
        &'a self,
        chain: &'a TokenChain,
        step: u32,
    ) -> impl Iterator<Item = Zeroizing<Vec<Scalar>>> + 'a {
        let mut state = match &chain.start {
            Start::Seed(seed) => self.expand(seed),
            Start::State(state) => state.clone(),
        };
        let mut left = length(&chain.runs);
        let mut skip = 0;
        iter::from_fn(move || {
            let take = Some(left.min(step)).filter(|&take| take > 0)?;
            let walked = self.permutation.walk(self.kernel, &Walk { top: &state, skip, take });
            state = walked.last;
            skip = 1;
            left -= take;
            Some(walked.scalars)
        })
    }

    /// Prepares the token's point for [`Self::search_labels`]. `None` if it is not on the curve.
    pub(crate) fn table(&self, token: &SearchToken) -> Option<PointTable> {
        PointTable::new_vartime(self.kernel, &token.point, token.positions() as usize)
    }

    /// H(k_h, tk^(ST_i mod p)) for each state.
    pub(crate) fn search_labels(&self, table: &PointTable, states: &[Scalar]) -> Vec<Label> {
        table.mul_vartime(states).iter().map(|point| self.label(point)).collect()
    }

    /// H(k_h, Δ^tag_ID) for each delta. `None` if one is not on the curve.
    pub(crate) fn delete_labels(
        &self,
        token: &DeleteToken,
        deltas: &[Delta],
    ) -> Option<Vec<Label>> {
        let deltas: Vec<_> = deltas.iter().map(|delta| delta.0).collect();
        let points = curve::mul_points_vartime(self.kernel, &token.tag, &deltas)?;
        Some(points.iter().map(|point| self.label(point)).collect())
    }
}
