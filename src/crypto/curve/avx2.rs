//! The AVX2 kernel: eight field elements, each in nine limbs of 29 bits, one to a 32-bit lane.

mod arithmetic;
mod look_up;

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use zeroize::Zeroize;

use self::arithmetic::Limbs;
use super::field::Element;
use super::lanes::{Digit, Lanes, Point};
use crate::crypto::kernel::Avx2;

/// Eight field elements. Only `pack` makes one from nothing, and it asks for an [`Avx2`], so a
/// value proves that the processor has the instructions.
#[derive(Clone, Copy, Zeroize)]
pub(super) struct Elements(Limbs);

impl Lanes for Elements {
    const WIDTH: usize = 8;
    const SECRET_WINDOW: usize = look_up::WINDOW;
    type Cpu = Avx2;
    type Row = look_up::Row;

    #[inline(always)]
    fn run<R>(_: Avx2, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx2")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: an `Avx2` proves the features.
        unsafe { enabled(work) }
    }

    #[inline(always)]
    fn pack(_: Avx2, element: impl Fn(usize) -> Element) -> Self {
        let mut elements = [[0; 4]; 8];
        for (lane, words) in elements.iter_mut().enumerate() {
            *words = element(lane).0;
        }
        // SAFETY: an `Avx2` proves the features, and both types are 256 bytes of any bits.
        Self(unsafe { arithmetic::split(transmute::<[[u64; 4]; 8], [__m256i; 8]>(elements)) })
    }

    #[inline(always)]
    fn unpack(self) -> impl AsRef<[Element]> {
        let limbs = self.0.map(lanes);
        from_fn::<_, 8, _>(|lane| {
            let limb = |i: usize, shift: u32| u128::from(limbs[i][lane]) << shift;
            // Limbs may overlap by a little, so they are added.
            let first = limb(0, 0) + limb(1, 29) + limb(2, 58);
            let second = (first >> 64) + limb(3, 23) + limb(4, 52);
            let third = (second >> 64) + limb(5, 17) + limb(6, 46);
            let fourth = (third >> 64) + limb(7, 11) + limb(8, 40);
            let words = [first, second, third, fourth].map(|sum| sum as u64);
            Element::fold(words, (fourth >> 64) as u64)
        })
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { arithmetic::add(&self.0, &other.0) })
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { arithmetic::sub(&self.0, &other.0) })
    }

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { arithmetic::mul(&self.0, &other.0) })
    }

    #[inline(always)]
    fn square(self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { arithmetic::square(&self.0) })
    }

    #[inline(always)]
    fn with_signs(self, digits: &[Digit]) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { arithmetic::with_signs(&self.0, digit_vector(digits)) })
    }

    fn row(cpu: Avx2, entries: &[Point<Element>]) -> look_up::Row {
        let pack = |first: usize| Point {
            x: Self::pack(cpu, |lane| entries[first + lane].x),
            y: Self::pack(cpu, |lane| entries[first + lane].y),
        };
        from_fn(|group| pack(8 * group))
    }

    #[inline(always)]
    fn select(row: &look_up::Row, digits: &[Digit], terms: &mut [Point<Self>]) {
        for (term, digits) in terms.iter_mut().zip(digits.chunks_exact(8)) {
            // SAFETY: the entries of `row` prove the features.
            *term = unsafe { look_up::select(row, digit_vector(digits)) };
        }
    }
}

#[inline(always)]
fn vector(lanes: [u32; 8]) -> __m256i {
    // SAFETY: both types are 32 bytes that may hold any bits.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(vector: __m256i) -> [u32; 8] {
    // SAFETY: both types are 32 bytes that may hold any bits.
    unsafe { transmute(vector) }
}

#[inline(always)]
fn digit_vector(digits: &[Digit]) -> __m256i {
    let digits = &digits[..8];
    vector(from_fn(|lane| digits[lane] as u32))
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::super::tests::{check_field, modulus};
    use super::*;

    #[test]
    #[cfg_attr(not(has_avx2), ignore = "the processor lacks AVX2")]
    fn arithmetic_holds_at_the_limb_bounds() {
        assert!(Avx2::detect().is_some());
        let largest: [u32; 9] =
            from_fn(|i| if i < 8 { 1 << 29 | 1 << 12 } else { 1 << 24 | 1 << 18 });
        // Mixes of empty and full limbs: every run of full ones, and its opposite.
        let runs = (0..9).flat_map(|start| (start..=9).map(move |end| (1 << end) - (1 << start)));
        let cases = runs.flat_map(|run: u32| [run, !run]).map(|full| {
            let limbs: [u32; 9] = from_fn(|i| largest[i] * (full >> i & 1));
            let value = (0..9).map(|i| BigUint::from(limbs[i]) << (29 * i));
            let value = value.sum::<BigUint>() % modulus();
            (Elements(limbs.map(|limb| vector([limb; 8]))), value)
        });
        check_field(&cases.collect::<Vec<_>>(), |result| {
            (0..9).all(|i| lanes(result.0[i]).iter().all(|&limb| limb <= largest[i]))
        });
    }
}
