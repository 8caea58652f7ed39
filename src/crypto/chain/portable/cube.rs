//! Cubes modulo an odd n, on `N` limbs. No column here has more than `N` + 3 products.

use zeroize::Zeroizing;

use super::{BITS, LOW, take_limb, times};
use crate::crypto::chain::walk::Cube;
use crate::crypto::chain::{ChainState, limbs};

/// A modulus with 4 · B^(N − 1) < n < B^N / 2.
pub(in crate::crypto::chain) struct Modulus<const N: usize> {
    n: [u64; N],
    /// Of n, in bytes.
    width: usize,
    /// −1 / n modulo B.
    inverse: u64,
    /// `N` columns of `N` + 1 limbs. Limb i of column c is limb c of B^(N + 1 + i) mod n.
    folds: Box<[u64]>,
}

impl<const N: usize> Modulus<N> {
    pub(in crate::crypto::chain) fn new(be: &[u8]) -> Self {
        const { assert!(N + 3 < 64) };
        let n = limbs::from_bytes::<BITS, N>(be);
        let mut folds = vec![0; N * (N + 1)].into_boxed_slice();
        let powers = limbs::folds::<BITS, N>(&n, N - 1);
        for (i, power) in powers.take(N + 1).enumerate() {
            for (column, limb) in folds.chunks_exact_mut(N + 1).zip(power) {
                column[i] = limb;
            }
        }
        Self { n, width: be.len(), inverse: limbs::negative_inverse(n[0]), folds }
    }

    /// Reduces a big-endian number of up to `N` + 2 limbs.
    pub(in crate::crypto::chain) fn reduce_wide(&self, be: &[u8]) -> Zeroizing<[u64; N]> {
        let mut wide = Zeroizing::new([0; 64]);
        limbs::read::<BITS>(be, &mut wide[..N + 2]);
        let mut x = Zeroizing::new(self.reduce(&wide[..N + 2]));
        limbs::reduce_once::<BITS>(&mut *x, &self.n);
        x
    }

    #[inline(never)]
    fn reduce_product(&self, product: &Product<N>) -> [u64; N] {
        self.reduce(product.as_flattened())
    }

    /// A number below 2n that is congruent to `wide`, which has up to 2`N` limbs.
    ///
    /// The low `N` − 1 limbs stay. Each higher one is multiplied by B² times its place value mod n,
    /// and two Montgomery steps divide that sum by B², which leaves it a hair above n at most.
    #[inline(always)]
    fn reduce(&self, wide: &[u64]) -> [u64; N] {
        let (low, high) = wide.split_at(N - 1);
        let n = &self.n;
        let folds = &self.folds[..N * (N + 1)];
        let folded = |column: usize| {
            let folds = &folds[column * (N + 1)..][..high.len()];
            (0..high.len()).map(|i| times(high[i], folds[i])).sum::<u128>()
        };
        let cancel = |sum: u128| (sum as u64).wrapping_mul(self.inverse) & LOW;

        let mut sum = folded(0);
        let first = cancel(sum);
        sum = ((sum + times(first, n[0])) >> BITS) + folded(1) + times(first, n[1]);
        let second = cancel(sum);
        sum = (sum + times(second, n[0])) >> BITS;

        let mut x = [0; N];
        for i in 0..N - 2 {
            sum += folded(i + 2) + times(first, n[i + 2]) + times(second, n[i + 1]);
            x[i] = take_limb(&mut sum, low[i].into());
        }
        x[N - 2] = take_limb(&mut sum, times(second, n[N - 1]) + u128::from(low[N - 2]));
        x[N - 1] = sum as u64;
        x
    }
}

impl<const N: usize> Cube for Modulus<N> {
    const BITS: usize = BITS;
    type Number = [u64; N];

    fn read(&self, state: &ChainState) -> [u64; N] {
        limbs::from_bytes::<BITS, N>(state.as_bytes())
    }

    fn write(&self, x: &[u64; N]) -> ChainState {
        ChainState::from_limbs::<BITS>(x, self.width)
    }

    fn limbs(x: &[u64; N]) -> &[u64] {
        x
    }

    fn cube(&self, x: &mut [u64; N]) {
        let square = self.reduce_product(&square(x));
        *x = self.reduce_product(&product(&square, x));
        limbs::reduce_once::<BITS>(x, &self.n);
    }
}

/// 2`N` limbs.
type Product<const N: usize> = [[u64; N]; 2];

/// Four columns are summed together, which shares the loop's overhead and fills the registers.
const BLOCK: usize = 4;

/// With zeros on both sides, a block needs no special cases at the ends.
fn padded<const N: usize>(x: &[u64; N]) -> [u64; 64] {
    let mut padded = [0; 64];
    padded[BLOCK - 1..][..N].copy_from_slice(x);
    padded
}

/// Columns `first` to `first` + 3 of a · b, from the limbs of a that are below `end`.
#[inline(always)]
fn block<const N: usize>(
    a: &[u64; N],
    padded_b: &[u64],
    first: usize,
    end: usize,
) -> [u128; BLOCK] {
    let start = (first + 1).saturating_sub(N).min(end);
    let windows = padded_b[first + BLOCK - end..first + 2 * BLOCK - 1 - start].windows(BLOCK);
    let mut columns = [0; BLOCK];
    for (&limb, window) in a[start..end].iter().zip(windows.rev()) {
        for i in 0..BLOCK {
            columns[i] += times(limb, window[i]);
        }
    }
    columns
}

#[inline(always)]
fn carry_blocks<const N: usize>(block_at: impl Fn(usize) -> [u128; BLOCK]) -> Product<N> {
    let mut product = [[0; N]; 2];
    let mut sum = 0;
    for (i, limbs) in product.as_flattened_mut().chunks_mut(BLOCK).enumerate() {
        for (limb, column) in limbs.iter_mut().zip(block_at(i * BLOCK)) {
            *limb = take_limb(&mut sum, column);
        }
    }
    product
}

#[inline(never)]
fn product<const N: usize>(a: &[u64; N], b: &[u64; N]) -> Product<N> {
    let b = padded(b);
    carry_blocks(|first| block(a, &b, first, N.min(first + BLOCK)))
}

#[inline(never)]
fn square<const N: usize>(a: &[u64; N]) -> Product<N> {
    let doubled = a.map(|limb| 2 * limb);
    let a = padded(a);
    carry_blocks(|first| {
        // Limbs below the middle meet only higher ones. The two at the middle meet themselves too.
        let middle = first / 2;
        let [w, x, y, z] = std::array::from_fn(|i| a[BLOCK - 1 + middle + i]);
        let mut columns = block(&doubled, &a, first, middle);
        columns[0] += times(w, w);
        columns[1] += times(2 * w, x);
        columns[2] += times(2 * w, y) + times(x, x);
        columns[3] += times(2 * w, z) + times(2 * x, y);
        columns
    })
}
