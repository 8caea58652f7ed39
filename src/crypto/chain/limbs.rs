//! Numbers as limbs of `BITS` bits, least significant first. B stands for 2^`BITS`.

use std::hint::black_box;

use zeroize::Zeroizing;

/// The width of an exponent's digits.
pub(super) const WINDOW: usize = 5;

pub(super) const fn low_bits(bits: usize) -> u64 {
    (1 << bits) - 1
}

/// Fills `limbs` from a big-endian number whose length is a multiple of eight bytes.
#[inline]
pub(super) fn read<const BITS: usize>(be: &[u8], limbs: &mut [u64]) {
    let mut words = be.as_chunks().0.iter().rev();
    let (mut pending, mut count) = (0u128, 0);
    for limb in limbs {
        if count < BITS {
            let word = words.next().map_or(0, |word| u64::from_be_bytes(*word));
            pending |= u128::from(word) << (count % 64);
            count += 64;
        }
        *limb = pending as u64 & low_bits(BITS);
        pending >>= BITS;
        count -= BITS;
    }
}

#[inline]
pub(super) fn from_bytes<const BITS: usize, const N: usize>(be: &[u8]) -> [u64; N] {
    let mut limbs = [0; N];
    read::<BITS>(be, &mut limbs);
    limbs
}

/// Writes as many whole 64-bit words as both sides have, big-endian, at the end of `be`.
#[inline]
pub(super) fn write<const BITS: usize>(limbs: &[u64], be: &mut [u8]) {
    let mut words = be.as_chunks_mut().0.iter_mut().rev();
    let (mut pending, mut count) = (0u128, 0);
    for &limb in limbs {
        pending |= u128::from(limb) << (count % 64);
        count += BITS;
        if count >= 64 {
            let Some(word) = words.next() else { break };
            *word = (pending as u64).to_be_bytes();
            pending >>= 64;
            count -= 64;
        }
    }
}

#[inline]
pub(super) fn to_bytes<const BITS: usize>(limbs: &[u64], width: usize) -> Zeroizing<Box<[u8]>> {
    let mut be = Zeroizing::new(vec![0; width].into_boxed_slice());
    write::<BITS>(limbs, &mut be);
    be
}

/// A big-endian exponent's digits, least significant first.
pub(super) fn windows(exponent: &[u8]) -> Zeroizing<Box<[u64]>> {
    let count = (8 * exponent.len()).div_ceil(WINDOW);
    let mut digits = Zeroizing::new(vec![0; count].into_boxed_slice());
    read::<WINDOW>(exponent, &mut digits);
    digits
}

/// Compares big-endian numbers of one length, a multiple of eight bytes.
pub(super) fn is_below(a: &[u8], b: &[u8]) -> bool {
    let words = a.as_chunks().0.iter().zip(b.as_chunks().0);
    words.rfold(false, |borrow, (a, b)| {
        let (a, b) = (u64::from_be_bytes(*a), u64::from_be_bytes(*b));
        a.borrowing_sub(b, borrow).1
    })
}

/// Takes n from x unless x is below n.
#[inline]
pub(super) fn reduce_once<const BITS: usize, const N: usize>(x: &mut [u64; N], n: &[u64; N]) {
    let mut difference = [0; N];
    let mut borrow = 0;
    for i in 0..N {
        let limb = x[i] as i64 - n[i] as i64 + borrow;
        difference[i] = limb as u64 & low_bits(BITS);
        borrow = limb >> 63;
    }
    // Hidden from the optimiser, so that it cannot branch on the comparison.
    let below = black_box(borrow as u64);
    for i in 0..N {
        x[i] = x[i] & below | difference[i] & !below;
    }
}

/// B^first, B^(first + 1) and so on, modulo n. Needs B^first < n and 2n < B^N.
pub(super) fn radix_powers<const BITS: usize, const N: usize>(
    n: &[u64; N],
    first: usize,
) -> impl Iterator<Item = [u64; N]> {
    let mut power = Zeroizing::new([0; N]);
    power[first] = 1;
    std::iter::repeat_with(move || {
        let current = *power;
        for _ in 0..BITS {
            for i in (1..N).rev() {
                power[i] = (power[i] << 1 | power[i - 1] >> (BITS - 1)) & low_bits(BITS);
            }
            power[0] = power[0] << 1 & low_bits(BITS);
            reduce_once::<BITS, N>(&mut power, n);
        }
        current
    })
}

/// −1 / `odd` modulo 2^64. Each of Newton's steps doubles the number of right bits, from three.
pub(super) fn negative_inverse(odd: u64) -> u64 {
    let step = |x: u64, _| x.wrapping_mul(2u64.wrapping_sub(odd.wrapping_mul(x)));
    (0..5).fold(odd, step).wrapping_neg()
}
