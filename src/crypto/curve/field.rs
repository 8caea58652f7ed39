//! The portable kernel: the field of q = 2^256 − 2^32 − 977 on four 64-bit words.

use std::array::from_fn;
use std::hint::black_box;

use crypto_bigint::{Odd, U256};
use zeroize::DefaultIsZeroes;

use super::lanes::{Digit, Lanes, Point, SECRET_ROW};

/// 2^256 mod q.
pub(super) const WRAP: u64 = 0x1_0000_03d1;

const MODULUS: Odd<U256> =
    Odd::<U256>::from_be_hex("fffffffffffffffffffffffffffffffffffffffffffffffffffffffefffffc2f");

/// Any value below 2^256, least significant word first. Only `to_bytes` reduces it below q.
#[derive(Clone, Copy, Default)]
pub(super) struct Element(pub(super) [u64; 4]);

impl DefaultIsZeroes for Element {}

impl Element {
    pub(super) const ZERO: Self = Self([0; 4]);
    pub(super) const ONE: Self = Self([1, 0, 0, 0]);

    pub(super) fn from_bytes(be: &[u8; 32]) -> Self {
        let words = be.as_chunks().0;
        Self([3, 2, 1, 0].map(|i| u64::from_be_bytes(words[i])))
    }

    pub(super) fn to_bytes(self) -> [u8; 32] {
        let (reduced, too_large) = add_words(self.0, [WRAP, 0, 0, 0]);
        let words = self.replace(Self(reduced), mask(too_large)).0;
        let mut be = [0; 32];
        for (bytes, word) in be.as_chunks_mut().0.iter_mut().rev().zip(words) {
            *bytes = word.to_be_bytes();
        }
        be
    }

    /// `low` + `top` · 2^256.
    #[inline(always)]
    pub(super) fn fold(low: [u64; 4], top: u64) -> Self {
        let (wrap_low, wrap_high) = top.carrying_mul(WRAP, 0);
        let (mut sum, carry) = add_words(low, [wrap_low, wrap_high, 0, 0]);
        // After a carry the sum is below 2^97, so the next one stops in the second word.
        let (first, carry) = sum[0].overflowing_add(WRAP & mask(carry));
        sum[0] = first;
        sum[1] += u64::from(carry);
        Self(sum)
    }

    /// The inverse, or zero for zero.
    pub(super) fn invert(self) -> Self {
        let inverse = U256::from_be_slice(&self.to_bytes()).invert_odd_mod(&MODULUS);
        Self::from_bytes(&inverse.unwrap_or(U256::ZERO).to_be_bytes().into())
    }

    /// The inverse, or zero for zero.
    pub(super) fn invert_vartime(self) -> Self {
        let inverse = U256::from_be_slice(&self.to_bytes()).invert_odd_mod_vartime(&MODULUS);
        Self::from_bytes(&inverse.unwrap_or(U256::ZERO).to_be_bytes().into())
    }

    #[inline(always)]
    fn reduce([a, b, c, d, high @ ..]: [u64; 8]) -> Self {
        let (low, top) = mul_add([a, b, c, d], high, WRAP);
        Self::fold(low, top)
    }

    /// `other` under a mask of ones, `self` under a mask of zeros.
    #[inline(always)]
    fn replace(mut self, other: Self, mask: u64) -> Self {
        for (word, other) in self.0.iter_mut().zip(other.0) {
            *word ^= (*word ^ other) & mask;
        }
        self
    }
}

impl Lanes for Element {
    const WIDTH: usize = 1;
    type Cpu = ();

    #[inline(always)]
    fn run<R>((): (), work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline(always)]
    fn pack((): (), element: impl Fn(usize) -> Element) -> Self {
        element(0)
    }

    #[inline(always)]
    fn unpack(self) -> impl AsRef<[Element]> {
        [self]
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (sum, carry) = add_words(self.0, other.0);
        let (mut sum, carry) = add_words(sum, [WRAP & mask(carry), 0, 0, 0]);
        // After a second carry the sum is below WRAP.
        sum[0] += WRAP & mask(carry);
        Self(sum)
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        let (difference, borrow) = sub_words(self.0, other.0);
        let (mut difference, borrow) = sub_words(difference, [WRAP & mask(borrow), 0, 0, 0]);
        // After a second borrow the difference is at least 2^256 − WRAP.
        difference[0] -= WRAP & mask(borrow);
        Self(difference)
    }

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let mut wide = [0; 8];
        for i in 0..4 {
            let (sum, top) = mul_add(from_fn(|j| wide[i + j]), other.0, self.0[i]);
            wide[i..i + 4].copy_from_slice(&sum);
            wide[i + 4] = top;
        }
        Self::reduce(wide)
    }

    #[inline(always)]
    fn square(self) -> Self {
        let mut cross = [0; 8];
        for i in 0..3 {
            let mut carry = 0;
            for j in i + 1..4 {
                (cross[i + j], carry) = self.0[i].carrying_mul_add(self.0[j], cross[i + j], carry);
            }
            cross[i + 4] = carry;
        }
        let mut wide = [0; 8];
        for i in 1..8 {
            wide[i] = cross[i] << 1 | cross[i - 1] >> 63;
        }
        let mut carry = false;
        for i in 0..4 {
            let (low, high) = self.0[i].carrying_mul(self.0[i], 0);
            (wide[2 * i], carry) = wide[2 * i].carrying_add(low, carry);
            (wide[2 * i + 1], carry) = wide[2 * i + 1].carrying_add(high, carry);
        }
        Self::reduce(wide)
    }

    #[inline(always)]
    fn with_signs(self, digits: &[Digit]) -> Self {
        self.replace(Self::ZERO.sub(self), mask(digits[0] < 0))
    }

    // Inlined, its result would go to general registers, and half the scan with it.
    #[inline(never)]
    fn select(row: &[Point<Self>], digits: &[Digit]) -> Point<Self> {
        let index = (digits[0] ^ digits[0] >> 63) as u32;
        let mut masks = [0i32; SECRET_ROW];
        for (i, mask) in (0..).zip(&mut masks) {
            *mask = -i32::from(i == index);
        }
        let (mut x, mut y) = (Self::ZERO, Self::ZERO);
        for (entry, &mask) in row[..SECRET_ROW].iter().zip(black_box(&masks)) {
            for i in 0..4 {
                x.0[i] |= entry.x.0[i] & mask as u64;
                y.0[i] |= entry.y.0[i] & mask as u64;
            }
        }
        Point { x, y }
    }
}

/// All ones or all zeros, hidden from the optimiser so that it cannot branch on the bit.
#[inline(always)]
fn mask(bit: bool) -> u64 {
    black_box(u64::from(bit).wrapping_neg())
}

/// a + b · `factor`, as four words and a fifth. Two unbroken carry chains beat one that restarts.
#[inline(always)]
fn mul_add(a: [u64; 4], b: [u64; 4], factor: u64) -> ([u64; 4], u64) {
    let [w, x, y, z] = b.map(|word| word.carrying_mul(factor, 0));
    let ([second, third, fourth, top], _) = add_words([w.1, x.1, y.1, z.1], [x.0, y.0, z.0, 0]);
    let (sum, carry) = add_words(a, [w.0, second, third, fourth]);
    (sum, top + u64::from(carry))
}

#[inline(always)]
fn add_words(mut a: [u64; 4], b: [u64; 4]) -> ([u64; 4], bool) {
    let mut carry = false;
    for i in 0..4 {
        (a[i], carry) = a[i].carrying_add(b[i], carry);
    }
    (a, carry)
}

#[inline(always)]
fn sub_words(mut a: [u64; 4], b: [u64; 4]) -> ([u64; 4], bool) {
    let mut borrow = false;
    for i in 0..4 {
        (a[i], borrow) = a[i].borrowing_sub(b[i], borrow);
    }
    (a, borrow)
}
