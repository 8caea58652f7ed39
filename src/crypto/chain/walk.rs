//! Walks down a chain, on any kernel's cube.

use k256::elliptic_curve::ops::Reduce;
use k256::{Scalar, WideBytes};
use zeroize::{Zeroize, Zeroizing};

use super::{ChainState, Walk, Walked, limbs};

/// A kernel's arithmetic modulo n.
pub(super) trait Cube {
    /// The width of a limb, at most 61.
    const BITS: usize;

    /// A number below n, in at most 64 limbs.
    type Number: Zeroize;

    fn read(&self, state: &ChainState) -> Self::Number;
    fn write(&self, x: &Self::Number) -> ChainState;
    fn limbs(x: &Self::Number) -> &[u64];
    fn cube(&self, x: &mut Self::Number);
}

const MAX_LIMBS: usize = 64;

/// The limbs of a weight. Narrow ones keep a sum of 64 products within 128 bits.
const WEIGHT_BITS: usize = 52;
const WEIGHT_LIMBS: usize = 5;

pub(super) struct Walker<M> {
    modulus: M,
    /// Limb i's place value modulo the curve's order.
    weights: [[u64; WEIGHT_LIMBS]; MAX_LIMBS],
}

impl<M: Cube> Walker<M> {
    pub(super) fn new(modulus: M) -> Self {
        let mut place = Scalar::ONE;
        let weights = std::array::from_fn(|_| {
            let weight = limbs::from_bytes::<WEIGHT_BITS, _>(&place.to_bytes());
            place *= Scalar::from(1u64 << M::BITS);
            weight
        });
        Self { modulus, weights }
    }

    pub(super) fn modulus(&self) -> &M {
        &self.modulus
    }

    pub(super) fn walk(&self, walk: &Walk<'_>) -> Walked {
        let mut x = Zeroizing::new(self.modulus.read(walk.top));
        for _ in 0..walk.skip {
            self.modulus.cube(&mut x);
        }
        let mut scalars = Zeroizing::new(Vec::with_capacity(walk.take as usize));
        for taken in 0..walk.take {
            if taken > 0 {
                self.modulus.cube(&mut x);
            }
            scalars.push(self.scalar(M::limbs(&x)));
        }
        let last = self.modulus.write(&x);
        Walked { scalars, last }
    }

    /// A number modulo the curve's order.
    pub(super) fn scalar(&self, x: &[u64]) -> Scalar {
        let mut columns = [0u128; WEIGHT_LIMBS];
        for (&limb, weight) in x.iter().zip(&self.weights) {
            for (column, &part) in columns.iter_mut().zip(weight) {
                *column += u128::from(limb) * u128::from(part);
            }
        }
        // The sum is below 2^323, and so within seven limbs.
        let mut sum = [0; 8];
        let mut carry = 0;
        for (i, limb) in sum.iter_mut().enumerate() {
            carry += columns.get(i).unwrap_or(&0);
            *limb = carry as u64 & limbs::low_bits(WEIGHT_BITS);
            carry >>= WEIGHT_BITS;
        }
        let mut wide = WideBytes::default();
        limbs::write::<WEIGHT_BITS>(&sum, &mut wide);
        Scalar::reduce(&wide)
    }
}
