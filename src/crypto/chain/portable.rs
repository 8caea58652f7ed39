//! The portable kernels, on limbs of 61 bits. B stands for 2^61.
//!
//! The three spare bits let a column add up 63 products and a carry in a `u128`.

mod cube;
mod pow;

pub(super) use self::cube::Modulus;
pub(super) use self::pow::Prime;

const BITS: usize = 61;
const LOW: u64 = super::limbs::low_bits(BITS);

#[inline(always)]
fn times(a: u64, b: u64) -> u128 {
    u128::from(a) * u128::from(b)
}

/// Adds a column to the running sum, and moves one limb out of it.
#[inline(always)]
fn take_limb(sum: &mut u128, column: u128) -> u64 {
    let total = *sum + column;
    *sum = total >> BITS;
    total as u64 & LOW
}
