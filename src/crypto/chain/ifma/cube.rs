//! Cubes one number at a time, with its limbs spread across the lanes of `V` vectors.
//!
//! A lone walk is then as fast as a crowd of them, and uneven lengths waste no lanes.

use std::arch::x86_64::*;
use std::array::{from_fn, from_mut};

use super::{BITS, LOW, lanes, splat, vector};
use crate::crypto::chain::walk::Cube;
use crate::crypto::chain::{ChainState, limbs};
use crate::crypto::kernel::Ifma;

/// 8`V` limbs, each below B.
type Number<const V: usize> = [[u64; 8]; V];

/// An odd modulus n with 4n < B^(8`V`).
pub(in crate::crypto::chain) struct Modulus<const V: usize> {
    _cpu: Ifma,
    n: [__m512i; V],
    /// B^(8V) − n.
    complement: [__m512i; V],
    /// Of n, in bytes.
    width: usize,
    /// −1 / n modulo B.
    inverse: u64,
    /// The most limbs that always make a number below n / 4.
    kept: usize,
    /// B^(`kept` + 2 + i) mod n, for each further limb i of a product.
    folds: Vec<[__m512i; V]>,
}

impl<const V: usize> Modulus<V> {
    pub(in crate::crypto::chain) fn new(cpu: Ifma, be: &[u8]) -> Self {
        let vectors = |limbs: [u64; 64]| from_fn(|i| vector(limbs.as_chunks().0[i]));
        let n = limbs::from_bytes::<BITS, 64>(be);
        let mut complement = n.map(|limb| LOW - limb);
        // n is odd, so this cannot carry.
        complement[0] += 1;
        let kept = (8 * be.len() - 3) / BITS;
        let product_limbs = (16 * be.len() + 1).div_ceil(BITS);
        let powers = limbs::folds::<BITS, 64>(&n, kept);
        Self {
            _cpu: cpu,
            n: vectors(n),
            complement: vectors(complement),
            width: be.len(),
            inverse: limbs::negative_inverse(n[0]),
            kept,
            folds: powers.take(product_limbs - kept).map(vectors).collect(),
        }
    }

    #[target_feature(enable = "avx512f,avx512ifma")]
    fn cube_in_place(&self, x: &mut Number<V>) {
        let square = self.reduce(&product(x, x));
        let cube = self.reduce(&product(&square, x));

        // The sum wraps round, and so clears its top bit, just if the cube is at least n.
        let mut reduced = self.complement;
        for i in 0..V {
            reduced[i] = _mm512_add_epi64(reduced[i], vector(cube[i]));
        }
        carry(from_mut(&mut reduced));
        let top = _mm512_permutexvar_epi64(splat(7), reduced[V - 1]);
        let below = _mm512_test_epi64_mask(top, splat(1 << (BITS - 1)));
        for i in 0..V {
            x[i] = lanes(_mm512_mask_blend_epi64(below, reduced[i], vector(cube[i])));
        }
    }

    /// A number below 2n that is congruent to `product`, which is below 2n².
    ///
    /// The low limbs stay. Each higher one is multiplied by B² times its place value mod n, and two
    /// Montgomery steps divide that sum by B², which leaves it a hair above n at most.
    #[target_feature(enable = "avx512f,avx512ifma")]
    fn reduce(&self, product: &[Number<V>; 2]) -> Number<V> {
        let higher = &product.as_flattened().as_flattened()[self.kept..];
        // A lane of `high` counts B times as much as the same lane of `low`.
        let mut low = [splat(0); V];
        let mut high = [splat(0); V];
        for (&limb, fold) in higher.iter().zip(&self.folds) {
            for i in 0..V {
                low[i] = _mm512_madd52lo_epu64(low[i], splat(limb), fold[i]);
                high[i] = _mm512_madd52hi_epu64(high[i], splat(limb), fold[i]);
            }
        }

        for _ in 0..2 {
            let lowest = _mm512_permutexvar_epi64(splat(0), low[0]);
            let factor = _mm512_madd52lo_epu64(splat(0), lowest, splat(self.inverse));
            for i in 0..V {
                low[i] = _mm512_madd52lo_epu64(low[i], factor, self.n[i]);
                high[i] = _mm512_madd52hi_epu64(high[i], factor, self.n[i]);
            }
            high[0] = _mm512_add_epi64(high[0], _mm512_maskz_srli_epi64::<52>(1, low[0]));
            for i in 0..V {
                let above = if i + 1 < V { low[i + 1] } else { splat(0) };
                low[i] = _mm512_add_epi64(_mm512_alignr_epi64::<1>(above, low[i]), high[i]);
                high[i] = splat(0);
            }
        }

        let kept = limbs::low_bits(self.kept).to_le_bytes();
        for i in 0..V {
            low[i] = _mm512_mask_add_epi64(low[i], kept[i], low[i], vector(product[0][i]));
        }
        carry(from_mut(&mut low));
        number(&low)
    }
}

impl<const V: usize> Cube for Modulus<V> {
    const BITS: usize = BITS;
    type Number = Number<V>;

    fn read(&self, state: &ChainState) -> Number<V> {
        let mut x = [[0; 8]; V];
        limbs::read::<BITS>(state.as_bytes(), x.as_flattened_mut());
        x
    }

    fn write(&self, x: &Number<V>) -> ChainState {
        ChainState::from_limbs::<BITS>(x.as_flattened(), self.width)
    }

    fn limbs(x: &Number<V>) -> &[u64] {
        x.as_flattened()
    }

    fn cube(&self, x: &mut Number<V>) {
        // SAFETY: `self` holds an `Ifma`, which proves the features.
        unsafe { self.cube_in_place(x) }
    }
}

#[target_feature(enable = "avx512f,avx512ifma")]
fn product<const V: usize>(a: &Number<V>, b: &Number<V>) -> [Number<V>; 2] {
    let mut low = [[splat(0); V]; 2];
    let mut high = [[splat(0); V]; 2];
    // The limbs in one lane of a's vectors all need b moved up by that many lanes.
    let mut moved = [splat(0); V];
    for (moved, &limbs) in moved.iter_mut().zip(b) {
        *moved = vector(limbs);
    }
    let mut moved_out = splat(0);
    for lane in 0..8 {
        let low = low.as_flattened_mut();
        let high = high.as_flattened_mut();
        for (i, limbs) in a.iter().enumerate() {
            let limb = splat(limbs[lane]);
            for j in 0..V {
                low[i + j] = _mm512_madd52lo_epu64(low[i + j], limb, moved[j]);
                high[i + j] = _mm512_madd52hi_epu64(high[i + j], limb, moved[j]);
            }
            low[i + V] = _mm512_madd52lo_epu64(low[i + V], limb, moved_out);
            high[i + V] = _mm512_madd52hi_epu64(high[i + V], limb, moved_out);
        }
        moved_out = _mm512_alignr_epi64::<7>(moved_out, moved[V - 1]);
        move_up(from_mut(&mut moved));
    }
    move_up(&mut high);
    for (low, &high) in low.as_flattened_mut().iter_mut().zip(high.as_flattened()) {
        *low = _mm512_add_epi64(*low, high);
    }
    carry(&mut low);
    [number(&low[0]), number(&low[1])]
}

/// `array::map` would stay a call, which copies without the wide registers.
#[inline(always)]
fn number<const V: usize>(vectors: &[__m512i; V]) -> Number<V> {
    let mut number = [[0; 8]; V];
    for (limbs, &vector) in number.iter_mut().zip(vectors) {
        *limbs = lanes(vector);
    }
    number
}

/// Moves each limb of a number in `H` parts up one lane, and drops the highest.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn move_up<const V: usize, const H: usize>(x: &mut [[__m512i; V]; H]) {
    let mut below = splat(0);
    for x in x.as_flattened_mut() {
        (*x, below) = (_mm512_alignr_epi64::<7>(*x, below), *x);
    }
}

/// Brings each limb of a number in `H` parts below B, and drops the carry out of the highest.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn carry<const V: usize, const H: usize>(x: &mut [[__m512i; V]; H]) {
    const { assert!(8 * V * H <= 128) };
    // After one round a limb is below B + 2^12. It then makes a carry of one, passes one on, or
    // stops one, just as a bit does, so one integer addition finds where all the carries land.
    let mut makes = 0u128;
    let mut passes = 0u128;
    let mut below = splat(0);
    for (i, x) in x.as_flattened_mut().iter_mut().enumerate() {
        let excess = _mm512_srli_epi64::<52>(*x);
        let incoming = _mm512_alignr_epi64::<7>(excess, below);
        *x = _mm512_add_epi64(_mm512_and_si512(*x, splat(LOW)), incoming);
        below = excess;
        makes |= u128::from(_mm512_cmpgt_epu64_mask(*x, splat(LOW))) << (8 * i);
        passes |= u128::from(_mm512_cmpeq_epu64_mask(*x, splat(LOW))) << (8 * i);
    }
    let lands = (makes << 1).wrapping_add(passes) ^ passes;
    for (i, x) in x.as_flattened_mut().iter_mut().enumerate() {
        let carried = _mm512_mask_add_epi64(*x, (lands >> (8 * i)) as u8, *x, splat(1));
        *x = _mm512_and_si512(carried, splat(LOW));
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::StdRng;
    use rand::seq::IndexedRandom;

    use super::*;

    #[test]
    #[cfg_attr(not(has_ifma), ignore = "the processor lacks AVX-512 IFMA")]
    fn carries_ripple_across_lanes_and_vectors() {
        assert!(Ifma::detect().is_some());
        let mut rng = StdRng::seed_from_u64(3);
        let rare = [0, LOW - 1, LOW + 1, 2 * LOW + 1, u64::MAX >> 1];
        for run in 1..200 {
            // Long runs of full limbs, which random numbers never have.
            let limb = |i| {
                if i % run == 0 { *rare.choose(&mut rng).unwrap() } else { LOW }
            };
            let limbs: [u64; 128] = from_fn(limb);
            let mut excess = 0;
            let expected = limbs.map(|limb| {
                let sum = limb + excess;
                excess = sum >> BITS;
                sum & LOW
            });
            let mut x: [[_; 16]; 1] = [from_fn(|i| vector(limbs.as_chunks().0[i]))];
            // SAFETY: detection found the features, above.
            unsafe { carry(&mut x) };
            assert_eq!(x[0].map(lanes).as_flattened(), expected);
        }
    }
}
