//! The AVX-512 IFMA kernel: eight field elements, each in five limbs of 52 bits.
//!
//! Between operations, limbs 0 to 3 are below 2^52, since the multiplier ignores higher bits, and
//! limb 4 is below 2^48 + 2^12.

use std::arch::x86_64::*;
use std::array;
use std::mem::transmute;

use zeroize::Zeroize;

use super::field::{Element, WRAP};
use super::lanes::{Digit, Lanes, Point};
use crate::crypto::kernel::Ifma;

const LOW_52: u64 = (1 << 52) - 1;
const LOW_48: u64 = (1 << 48) - 1;

/// 2q, with each limb above the bound of the same limb of an element.
const TWICE_MODULUS: [u64; 5] =
    [2 * ((1 << 52) - WRAP), 2 * LOW_52, 2 * LOW_52, 2 * LOW_52, 2 * LOW_48];

type Limbs = [__m512i; 5];

const WINDOW: usize = 8;

/// One permute picks among 16 entries.
const GROUPS: usize = (1 << (WINDOW - 1)) / 16;

/// A row's entries, in groups of twice eight.
type Row = [[Point<Elements>; 2]; GROUPS];

/// Eight field elements. Only `pack` makes one from nothing, and it asks for an [`Ifma`], so a
/// value proves that the processor has the instructions.
#[derive(Clone, Copy, Zeroize)]
pub(super) struct Elements(Limbs);

impl Lanes for Elements {
    const WIDTH: usize = 8;
    const SECRET_WINDOW: usize = WINDOW;
    type Cpu = Ifma;
    type Row = Row;

    #[inline(always)]
    fn run<R>(_: Ifma, work: impl FnOnce() -> R) -> R {
        #[target_feature(enable = "avx512f,avx512ifma")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: an `Ifma` proves the features.
        unsafe { enabled(work) }
    }

    #[inline(always)]
    fn pack(_: Ifma, element: impl Fn(usize) -> Element) -> Self {
        let mut words = [[0; 8]; 4];
        for lane in 0..8 {
            for (words, word) in words.iter_mut().zip(element(lane).0) {
                words[lane] = word;
            }
        }
        // SAFETY: an `Ifma` proves the features.
        Self(unsafe { split(words.map(vector)) })
    }

    #[inline(always)]
    fn unpack(self) -> impl AsRef<[Element]> {
        let [a, b, c, d, e] = self.0.map(lanes);
        array::from_fn::<_, 8, _>(|i| {
            let low = [
                a[i] | b[i] << 52,
                b[i] >> 12 | c[i] << 40,
                c[i] >> 24 | d[i] << 28,
                d[i] >> 36 | e[i] << 16,
            ];
            Element::fold(low, e[i] >> 48)
        })
    }

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { add(self.0, other.0) })
    }

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { sub(self.0, other.0) })
    }

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { reduce(product(self.0, other.0)) })
    }

    #[inline(always)]
    fn square(self) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { reduce(square(self.0)) })
    }

    #[inline(always)]
    fn with_signs(self, digits: &[Digit]) -> Self {
        // SAFETY: `self` proves the features.
        Self(unsafe { with_signs(self.0, digit_vector(digits)) })
    }

    fn row(cpu: Ifma, entries: &[Point<Element>]) -> Row {
        let pack = |first: usize| Point {
            x: Self::pack(cpu, |lane| entries[first + lane].x),
            y: Self::pack(cpu, |lane| entries[first + lane].y),
        };
        array::from_fn(|group| [pack(16 * group), pack(16 * group + 8)])
    }

    #[inline(always)]
    fn select(row: &Row, digits: &[Digit], terms: &mut [Point<Self>]) {
        for (term, digits) in terms.iter_mut().zip(digits.chunks_exact(8)) {
            // SAFETY: the entries of `row` prove the features.
            *term = unsafe { select(row, digit_vector(digits)) };
        }
    }
}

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

#[inline(always)]
fn digit_vector(digits: &[Digit]) -> __m512i {
    let digits = &digits[..8];
    vector(array::from_fn(|lane| digits[lane] as u64))
}

/// Cuts four 64-bit words into limbs.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn split([a, b, c, d]: [__m512i; 4]) -> Limbs {
    let join = |low, high| _mm512_and_si512(_mm512_or_si512(low, high), splat(LOW_52));
    [
        _mm512_and_si512(a, splat(LOW_52)),
        join(_mm512_srli_epi64::<52>(a), _mm512_slli_epi64::<12>(b)),
        join(_mm512_srli_epi64::<40>(b), _mm512_slli_epi64::<24>(c)),
        join(_mm512_srli_epi64::<28>(c), _mm512_slli_epi64::<36>(d)),
        _mm512_srli_epi64::<16>(d),
    ]
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn add(mut a: Limbs, b: Limbs) -> Limbs {
    for i in 0..5 {
        a[i] = _mm512_add_epi64(a[i], b[i]);
    }
    // The top is below 2^3, so its product with WRAP has no high half.
    a[0] = _mm512_madd52lo_epu64(a[0], _mm512_srli_epi64::<48>(a[4]), splat(WRAP));
    carry(a)
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn sub(a: Limbs, mut b: Limbs) -> Limbs {
    for i in 0..5 {
        b[i] = _mm512_sub_epi64(splat(TWICE_MODULUS[i]), b[i]);
    }
    add(a, b)
}

/// Restores the bounds of limbs below 2^63, once limb 4's bits from 48 up have been folded in.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn carry(mut a: Limbs) -> Limbs {
    a[4] = _mm512_and_si512(a[4], splat(LOW_48));
    for i in 0..4 {
        a[i + 1] = _mm512_add_epi64(a[i + 1], _mm512_srli_epi64::<52>(a[i]));
        a[i] = _mm512_and_si512(a[i], splat(LOW_52));
    }
    a
}

/// The columns of a · b. Each is below 2^56, and the last below 2^45.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn product(a: Limbs, b: Limbs) -> [__m512i; 10] {
    let mut columns = [splat(0); 10];
    for i in 0..5 {
        for j in 0..5 {
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], a[i], b[j]);
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], a[i], b[j]);
        }
    }
    columns
}

/// The same columns as `product(a, a)`.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn square(a: Limbs) -> [__m512i; 10] {
    let mut columns = [splat(0); 10];
    for i in 0..5 {
        for j in i + 1..5 {
            columns[i + j] = _mm512_madd52lo_epu64(columns[i + j], a[i], a[j]);
            columns[i + j + 1] = _mm512_madd52hi_epu64(columns[i + j + 1], a[i], a[j]);
        }
    }
    for i in 0..5 {
        let low = columns[2 * i];
        let high = columns[2 * i + 1];
        columns[2 * i] = _mm512_madd52lo_epu64(_mm512_add_epi64(low, low), a[i], a[i]);
        columns[2 * i + 1] = _mm512_madd52hi_epu64(_mm512_add_epi64(high, high), a[i], a[i]);
    }
    columns
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn reduce(mut columns: [__m512i; 10]) -> Limbs {
    // The multiplier ignores the bits that move up here, so they need no clearing.
    for i in 5..9 {
        columns[i + 1] = _mm512_add_epi64(columns[i + 1], _mm512_srli_epi64::<52>(columns[i]));
    }
    // Column 5 stands at 2^260.
    let wrap = splat(WRAP << 4);
    let mut low = [splat(0); 6];
    low[..5].copy_from_slice(&columns[..5]);
    for i in 0..5 {
        low[i] = _mm512_madd52lo_epu64(low[i], columns[i + 5], wrap);
        low[i + 1] = _mm512_madd52hi_epu64(low[i + 1], columns[i + 5], wrap);
    }
    // What is left from 2^256 up is below 2^35.
    let [a, b, c, d, e, f] = low;
    let top = _mm512_add_epi64(_mm512_srli_epi64::<48>(e), _mm512_slli_epi64::<4>(f));
    let a = _mm512_madd52lo_epu64(a, top, splat(WRAP));
    let b = _mm512_madd52hi_epu64(b, top, splat(WRAP));
    carry([a, b, c, d, e])
}

#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn with_signs(mut a: Limbs, digits: __m512i) -> Limbs {
    let negative = _mm512_cmplt_epi64_mask(digits, splat(0));
    let negated = sub([splat(0); 5], a);
    for i in 0..5 {
        a[i] = _mm512_mask_blend_epi64(negative, a[i], negated[i]);
    }
    a
}

/// Loads all entries and picks among them in registers, so no address depends on a digit.
#[inline]
#[target_feature(enable = "avx512f,avx512ifma")]
fn select(row: &Row, digits: __m512i) -> Point<Elements> {
    let indexes = _mm512_xor_si512(digits, _mm512_srai_epi64::<63>(digits));
    let groups = _mm512_srli_epi64::<4>(indexes);
    // A permute heeds only the low four bits of an index. Until its group comes, a lane holds its
    // index, which the masked permute then replaces.
    let mut x = [indexes; 5];
    let mut y = [indexes; 5];
    for (number, [low, high]) in (0..).zip(row) {
        let is_here = _mm512_cmpeq_epi64_mask(groups, splat(number));
        for i in 0..5 {
            x[i] = _mm512_mask2_permutex2var_epi64(low.x.0[i], x[i], is_here, high.x.0[i]);
            y[i] = _mm512_mask2_permutex2var_epi64(low.y.0[i], y[i], is_here, high.y.0[i]);
        }
    }
    Point { x: Elements(x), y: Elements(y) }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::super::tests::{check_field, modulus};
    use super::*;

    #[test]
    #[cfg_attr(not(has_ifma), ignore = "the processor lacks AVX-512 IFMA")]
    fn arithmetic_holds_at_the_limb_bounds() {
        assert!(Ifma::detect().is_some());
        let largest = [LOW_52, LOW_52, LOW_52, LOW_52, LOW_48 + (1 << 12)];
        // Every mix of empty and full limbs.
        let cases = (0..32).map(|full| {
            let limbs: [u64; 5] = array::from_fn(|i| largest[i] * (full >> i & 1));
            let value = (0..5).map(|i| BigUint::from(limbs[i]) << (52 * i));
            let value = value.sum::<BigUint>() % modulus();
            (Elements(limbs.map(splat)), value)
        });
        check_field(&cases.collect::<Vec<_>>(), |result| {
            (0..5).all(|i| lanes(result.0[i]).iter().all(|&limb| limb <= largest[i]))
        });
    }
}
