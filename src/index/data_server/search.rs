//! The server's search, on all threads: it walks chains, makes their labels, and looks them up.
//!
//! The chains are dealt into groups, which run side by side. Short chains share a group, and so
//! their curve arithmetic and their lookups. A walk is serial, so within a long chain it runs ahead
//! while other threads make the labels.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use k256::Scalar;
use rayon::prelude::*;

use super::DataServer;
use crate::crypto::curve::PointTable;
use crate::error::{Result, damaged};
use crate::index::Accepted;
use crate::scheme::{Entry, SearchToken, Segment, Server, length, segments_downwards};
use crate::sync::lock;

/// About the number of chain positions in one batch of lookups.
const STEP: u32 = 256;

/// A token with the table of its point. The table is built when it is first needed, and freed
/// with the last batch, so that a search of many tokens holds few tables at a time.
struct Prepared<'a> {
    token: &'a SearchToken,
    /// The token's place in the search.
    place: usize,
    table: OnceLock<Option<PointTable>>,
}

impl Prepared<'_> {
    /// `None` if the token's point is not on the curve.
    fn table(&self, server: &Server) -> Option<&PointTable> {
        self.table.get_or_init(|| server.table(self.token)).as_ref()
    }
}

/// One of a token's chains, by its place in the token.
type ChainOf<'a> = (Arc<Prepared<'a>>, usize);

/// Consecutive positions of one chain, walked but not yet looked up.
struct Stretch<'a> {
    prepared: Arc<Prepared<'a>>,
    chain: usize,
    /// ST_i mod p, and the segment that holds the position's entry.
    positions: Vec<(Scalar, Segment)>,
}

struct Search<'a> {
    index: &'a DataServer,
    at: Accepted,
    /// The entries by token and chain, or the first failure.
    found: Mutex<Result<Vec<Vec<Vec<Entry>>>>>,
}

/// See [`super::Index::search`].
pub(super) fn run(
    index: &DataServer,
    at: Accepted,
    tokens: &[SearchToken],
) -> Result<Vec<Vec<Vec<Entry>>>> {
    if tokens.iter().all(|token| token.positions() == 0) {
        // No lookup would check the generation.
        index.backend.get(at, &[])?;
    }
    let nothing = tokens.iter().map(|token| vec![Vec::new(); token.chains.len()]).collect();
    let search = Search { index, at, found: Mutex::new(Ok(nothing)) };
    groups(tokens).into_par_iter().for_each(|group| search.walk(group));
    search.found.into_inner().unwrap_or_else(PoisonError::into_inner)
}

/// Deals the chains, in order, into groups of at least half a [`STEP`] of positions.
fn groups(tokens: &[SearchToken]) -> Vec<Vec<ChainOf<'_>>> {
    // Each batch pays for its own inversions, so groups grow once every thread has two.
    let total = tokens.iter().map(SearchToken::positions).fold(0, u32::saturating_add);
    let size = (total / 2 / rayon::current_num_threads() as u32).clamp(STEP / 2, 2 * STEP);
    let mut groups = Vec::new();
    let mut group = Vec::new();
    let mut positions = 0u32;
    for (place, token) in tokens.iter().enumerate() {
        let prepared = Arc::new(Prepared { token, place, table: OnceLock::new() });
        // For the same reason, a short token is kept in one.
        let may_split = token.positions() > size;
        for (number, chain) in token.chains.iter().enumerate() {
            if positions >= size && (number == 0 || may_split) {
                groups.push(std::mem::take(&mut group));
                positions = 0;
            }
            group.push((prepared.clone(), number));
            positions = positions.saturating_add(length(&chain.runs));
        }
    }
    groups.push(group);
    groups
}

impl Search<'_> {
    fn has_failed(&self) -> bool {
        lock(&self.found).is_err()
    }

    fn walk(&self, group: Vec<ChainOf<'_>>) {
        rayon::scope(|scope| {
            let mut batch = Vec::new();
            for (prepared, number) in group {
                // Other threads walk the later chains meanwhile, and then find the table ready.
                if number == 0 && prepared.token.chains.len() > 1 {
                    prepared.table(&self.index.server);
                }
                let chain = &prepared.token.chains[number];
                let mut segments = segments_downwards(&chain.runs);
                for states in self.index.server.walk(chain, STEP) {
                    if self.has_failed() {
                        return;
                    }
                    let positions = states.iter().copied().zip(segments.by_ref()).collect();
                    batch.push(Stretch { prepared: prepared.clone(), chain: number, positions });
                    if states.len() == STEP as usize {
                        let full = std::mem::take(&mut batch);
                        scope.spawn(move |_| self.finish(&full));
                    }
                }
            }
            self.finish(&batch);
        });
    }

    /// Looks up a batch, and records its entries or its failure.
    fn finish(&self, batch: &[Stretch<'_>]) {
        // After a failure, each lookup would wait anew for a node that is away.
        if batch.is_empty() || self.has_failed() {
            return;
        }
        let outcome = self.look_up(batch);
        match (&mut *lock(&self.found), outcome) {
            (Ok(found), Ok(entries)) => {
                let mut entries = entries.into_iter();
                for stretch in batch {
                    let own = entries.by_ref().take(stretch.positions.len());
                    // A miss is a hole that a withdrawal left.
                    found[stretch.prepared.place][stretch.chain].extend(own.flatten());
                }
            }
            (found @ Ok(_), Err(error)) => *found = Err(error),
            (Err(_), _) => {}
        }
    }

    /// The entry at each position of the batch.
    fn look_up(&self, batch: &[Stretch<'_>]) -> Result<Vec<Option<Entry>>> {
        let server = &self.index.server;
        let mut keys = Vec::new();
        let mut sizes = Vec::new();
        for stretches in batch.chunk_by(|a, b| a.prepared.place == b.prepared.place) {
            let table = (stretches[0].prepared.table(server))
                .ok_or_else(|| invalid!("a search token is not on the curve"))?;
            let (states, segments): (Vec<_>, Vec<_>) =
                stretches.iter().flat_map(|stretch| &stretch.positions).copied().unzip();
            keys.extend(segments.into_iter().zip(server.search_labels(table, &states)));
            sizes.resize(keys.len(), stretches[0].prepared.token.ciphertext_bytes);
        }
        let values = self.index.backend.get(self.at, &keys)?;
        // The limit on an answer's bytes rests on the sizes that the tokens give.
        let mut sized = values.iter().zip(sizes);
        if sized.any(|(value, size)| value.as_ref().is_some_and(|value| value.len() != size)) {
            return Err(damaged("an index entry does not have the size that was asked for"));
        }
        let entries = keys.iter().zip(values);
        Ok(entries.map(|(&(_, label), value)| Some(Entry { label, ciphertext: value? })).collect())
    }
}

#[cfg(test)]
mod tests {
    use k256::ProjectivePoint;
    use k256::elliptic_curve::point::AffineCoordinates;
    use num_bigint::BigUint;

    use super::*;
    use crate::crypto::chain::Permutation;
    use crate::crypto::prf::{KeyStream, KeyedHash};
    use crate::disk::db::Db;
    use crate::index::Index;
    use crate::index::rocks::RocksBackend;
    use crate::index::tests::{FIRST, Model, SECOND, diverged};
    use crate::scheme::{Ciphertext, Label, Run, Start, TokenChain};

    const MODULUS: [u8; 256] = [0xf1; 256];
    const LABEL_KEY: [u8; 32] = [2; 32];

    /// A chain's labels, newest first, by plain arithmetic.
    fn labels(point: ProjectivePoint, seed: &[u8; 16], count: u32) -> Vec<Label> {
        let modulus = BigUint::from_bytes_be(&MODULUS);
        let mut wide = [0; 272];
        KeyStream::new(seed).apply(&[0; 16], &mut wide);
        let mut state = BigUint::from_bytes_be(&wide) % &modulus;
        let label = |_| {
            let digits = state.to_bytes_be().into_iter().map(|byte| Scalar::from(u64::from(byte)));
            let scalar = digits.fold(Scalar::ZERO, |sum, digit| sum * Scalar::from(256u64) + digit);
            state = state.pow(3) % &modulus;
            Label(KeyedHash::new(&LABEL_KEY).short(&(point * scalar).to_affine().x()))
        };
        (0..count).map(label).collect()
    }

    #[test]
    fn chains_of_every_shape_find_their_own_entries() {
        let folder = tempfile::tempdir().unwrap();
        let backend = Arc::new(RocksBackend(Arc::new(Db::create(folder.path()).unwrap())));
        let mut model = Model::new(backend.clone());
        let server = Server::new(Permutation::from_modulus(&MODULUS).unwrap(), LABEL_KEY);
        let shapes: [&[u32]; 8] =
            [&[1], &[], &[3, 0, 5, 1], &[100; 5], &[2, 600, 2], &[STEP], &[4; 20], &[60, 60]];

        let mut tokens = Vec::new();
        let mut expected = Vec::new();
        let mut segments = vec![Vec::new(); 20];
        for (place, counts) in (1u8..).zip(shapes) {
            let point = ProjectivePoint::GENERATOR * Scalar::from(u64::from(place));
            let mut chains = Vec::new();
            let mut by_chain = Vec::new();
            for (number, &count) in (0u8..).zip(counts) {
                let seed = [[place; 8], [number; 8]].concat().try_into().unwrap();
                let entry =
                    |label| Entry { label, ciphertext: Ciphertext::from(&[number; 20][..]) };
                let mut entries: Vec<_> =
                    labels(point, &seed, count).into_iter().map(entry).collect();
                // Some are holes.
                entries.retain(|entry| entry.label.0[0] >= 32);
                entries.sort_unstable();
                segments[usize::from(number)].extend_from_slice(&entries);
                by_chain.push(entries);
                let start = match number % 3 {
                    1 => Start::State(server.expand(&seed)),
                    _ => Start::Seed(seed.into()),
                };
                let runs = vec![Run { segment: Segment(number.into()), count }];
                chains.push(TokenChain { start, runs });
            }
            let point = point.to_affine().x().into();
            tokens.push(SearchToken { point, chains, ciphertext_bytes: 20 });
            expected.push(by_chain);
        }
        for (number, mut entries) in (0..).zip(segments) {
            entries.sort_unstable();
            model.write(Segment(number), &entries);
        }

        let index = DataServer { server, backend };
        let mut found = index.search([FIRST; 2], &tokens).unwrap();
        found.iter_mut().flatten().for_each(|entries| entries.sort_unstable());
        assert!(found == expected);
        for tokens in [&tokens[..], &tokens[1..2], &[]] {
            assert!(diverged(index.search([SECOND; 2], tokens)));
        }
        tokens[3].ciphertext_bytes = 52;
        assert!(matches!(index.search([FIRST; 2], &tokens), Err(crate::Error::Damaged(_))));
        tokens[3].point = [0; 32];
        assert!(matches!(index.search([FIRST; 2], &tokens), Err(crate::Error::Invalid(_))));
    }
}
