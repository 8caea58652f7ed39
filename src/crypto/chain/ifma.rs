//! The AVX-512 IFMA kernels, on limbs of 52 bits. B stands for 2^52.
//!
//! The multiplier reads only the low 52 bits of a lane, so every factor is carried first. It adds
//! the low or the high half of a product to a 64-bit sum, and no sum here takes more than 2^8 halves.

mod cube;
mod pow;

use std::arch::x86_64::__m512i;
use std::mem::transmute;

pub(super) use self::cube::Modulus;
pub(super) use self::pow::PrimePair;

const BITS: usize = 52;
const LOW: u64 = super::limbs::low_bits(BITS);

#[inline(always)]
fn vector(lanes: [u64; 8]) -> __m512i {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(vector: __m512i) -> [u64; 8] {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { transmute(vector) }
}

#[inline(always)]
fn splat(word: u64) -> __m512i {
    vector([word; 8])
}
