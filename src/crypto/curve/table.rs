//! One point times many scalars, by a table of its multiples and no doublings.
//!
//! Since P and −P share their x, a scalar may be negated to make it an odd k below the order p.
//! Then k = Σ dᵢ · 2^(wi), with every dᵢ odd and |dᵢ| < 2^w. Row i holds the odd multiples of
//! 2^(wi) · P, and the product is the sum of one entry from each row, lowest first.
//!
//! # Exceptional additions
//!
//! Let S be the sum of the terms before row i, and T that row's term, as integers. An addition
//! fails only if S ≡ ±T (mod p). As |S| < 2^(wi) ≤ |T|, neither S + T nor T − S is zero, and before
//! the last row both are below 2^255 in size. In the last row S + T = k, and 0 < T − S < 2^256, which
//! leaves T − S = p. That needs T within 2^(wi) of p, so it is the row's largest term, and
//! k = 2T − p. This one scalar and zero are swapped for 1, and their known answers swapped in
//! afterwards, in constant time.

use k256::elliptic_curve::point::AffineCoordinates;
use k256::elliptic_curve::{Field, PrimeField};
use k256::{AffinePoint, Scalar};
use subtle::{ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use super::X;
use super::affine::{self, Invert, Lockstep};
use super::field::Element;
use super::lanes::{Digit, Lanes, Point, entry_of};

/// How scalars are cut into digits.
#[derive(Clone, Copy)]
struct Windows {
    width: usize,
    /// The scalar whose last addition is a doubling, and its product.
    exception: (Scalar, X),
}

/// The odd multiples of a public point, row after row.
pub(super) struct Table {
    windows: Windows,
    entries: Vec<Point<Element>>,
}

/// The generator's table, laid out for constant-time look-ups.
pub(super) struct GeneratorTable<F: Lanes> {
    cpu: F::Cpu,
    windows: Windows,
    rows: Vec<F::Row>,
}

const fn rows(width: usize) -> usize {
    256usize.div_ceil(width)
}

const fn row_len(width: usize) -> usize {
    1 << (width - 1)
}

impl Table {
    /// The width with the fewest additions, table included, among those that fit the L2 cache. An
    /// addition for the table counts as two, since one thread builds it while the others wait.
    pub(super) fn best_width(uses: usize) -> usize {
        let additions =
            |&width: &usize| uses.saturating_add(2 * row_len(width)).saturating_mul(rows(width));
        (4..=10).rev().min_by_key(additions).unwrap_or(4)
    }

    pub(super) fn new_vartime<F: Lanes>(cpu: F::Cpu, point: &AffinePoint, width: usize) -> Self {
        let rows = rows(width);
        let row_len = row_len(width);
        let powers = powers_of_two_vartime(point, rows * width);
        let mut entries: Vec<_> =
            (0..rows * row_len).map(|i| powers[i / row_len * width]).collect();
        let most = (entries.len() / 2).div_ceil(F::WIDTH);
        let mut lockstep = Lockstep::<F>::new(cpu, most, Element::invert_vartime);

        // Each round adds 2^bit to the odd numbers below it, so no addition is exceptional.
        for bit in 1..width {
            let known = 1 << (bit - 1);
            let starts = (0..rows).map(|row| row * row_len);
            let places: Vec<_> = starts.flat_map(|start| start..start + known).collect();
            let mut sums = affine::pack(cpu, &places, |&place| entries[place]);
            let terms = affine::pack(cpu, &places, |&place| powers[place / row_len * width + bit]);
            lockstep.add(&mut sums, &terms);
            for (place, sum) in places.iter().zip(affine::unpack(&sums)) {
                entries[place + known] = sum;
            }
        }

        // The last row's largest term is 2^256 − 2^shift.
        let shift = (rows - 1) * width;
        let mut doubled = [entries[(rows - 1) * row_len + (1 << (255 - shift)) - 1]];
        Lockstep::new((), 1, Element::invert_vartime).double(&mut doubled);
        let power = |bits: usize| Scalar::from(2u64).pow_vartime([bits as u64]);
        let exception = (power(257) - power(shift + 1), doubled[0].x.to_bytes());
        Self { windows: Windows { width, exception }, entries }
    }

    pub(super) fn mul_vartime<F: Lanes>(&self, cpu: F::Cpu, scalars: &[Scalar]) -> Vec<X> {
        let row_len = row_len(self.windows.width);
        self.windows.sum(
            cpu,
            scalars,
            Element::invert_vartime,
            #[inline(always)]
            |row, digits, terms| {
                let row = &self.entries[row * row_len..];
                for (term, digits) in terms.iter_mut().zip(digits.chunks_exact(F::WIDTH)) {
                    term.x = F::pack(cpu, |lane| row[entry_of(digits[lane])].x);
                    term.y = F::pack(cpu, |lane| row[entry_of(digits[lane])].y);
                }
            },
        )
    }
}

impl<F: Lanes> GeneratorTable<F> {
    pub(super) fn new(cpu: F::Cpu) -> Self {
        let width = F::SECRET_WINDOW;
        let Table { windows, entries } =
            Table::new_vartime::<F>(cpu, &AffinePoint::GENERATOR, width);
        let rows = entries.chunks(row_len(width)).map(|entries| F::row(cpu, entries)).collect();
        Self { cpu, windows, rows }
    }

    pub(super) fn mul(&self, scalars: &[Scalar]) -> Vec<X> {
        self.windows.sum(
            self.cpu,
            scalars,
            Element::invert,
            #[inline(always)]
            |row, digits, terms| F::select(&self.rows[row], digits, terms),
        )
    }
}

impl Windows {
    /// Sums the entries that each scalar's digits name. Constant time if `invert` and `look_up` are.
    fn sum<F: Lanes>(
        &self,
        cpu: F::Cpu,
        scalars: &[Scalar],
        invert: Invert,
        look_up: impl Fn(usize, &[Digit], &mut [Point<F>]),
    ) -> Vec<X> {
        let len = scalars.len().div_ceil(F::WIDTH);
        let recode = |i| self.recode(scalars.get(i).unwrap_or(&Scalar::ONE));
        let recoded: Zeroizing<Box<[_]>> =
            Zeroizing::new((0..len * F::WIDTH).map(recode).collect());
        let mut digits: Zeroizing<Box<[Digit]>> = Zeroizing::new(vec![0; recoded.len()].into());
        let zero = F::pack(cpu, |_| Element::ZERO);
        let mut terms: Zeroizing<Box<[_]>> =
            Zeroizing::new(vec![Point { x: zero, y: zero }; len].into());
        let mut sums = terms.clone();
        let mut lockstep = Lockstep::new(cpu, len, invert);

        for row in 0..rows(self.width) {
            F::run(
                cpu,
                #[inline(always)]
                || {
                    for (digit, recoded) in digits.iter_mut().zip(&*recoded) {
                        *digit = self.digit(recoded, row);
                    }
                    look_up(row, &digits, &mut terms);
                    for (term, digits) in terms.iter_mut().zip(digits.chunks_exact(F::WIDTH)) {
                        term.y = term.y.with_signs(digits);
                    }
                },
            );
            if row == 0 {
                sums.copy_from_slice(&terms);
            } else {
                lockstep.add(&mut sums, &terms);
            }
        }

        let mut products = affine::encode(&sums, scalars.len());
        for (product, scalar) in products.iter_mut().zip(scalars) {
            let zero = scalar.is_zero();
            let exceptional = odd(scalar).ct_eq(&self.exception.0);
            for (byte, known) in product.iter_mut().zip(&self.exception.1) {
                byte.conditional_assign(known, exceptional);
                byte.conditional_assign(&0, zero);
            }
        }
        products
    }

    /// (k − 1) / 2 + 2^(w · rows − 1). If its windows are vᵢ, k's digits are 2vᵢ + 1 − 2^w.
    fn recode(&self, scalar: &Scalar) -> [u64; 5] {
        let mut k = odd(scalar);
        k.conditional_assign(&Scalar::ONE, k.is_zero() | k.ct_eq(&self.exception.0));
        let [a, b, c, d] = Element::from_bytes(&k.to_bytes().into()).0;
        let mut words = [a >> 1 | b << 63, b >> 1 | c << 63, c >> 1 | d << 63, d >> 1, 0];
        let top = self.width * rows(self.width) - 1;
        words[top / 64] |= 1 << (top % 64);
        words
    }

    #[inline]
    fn digit(&self, recoded: &[u64; 5], row: usize) -> Digit {
        let word = row * self.width / 64;
        let shift = row * self.width % 64;
        let pair = u128::from(recoded[word]) | u128::from(recoded[word + 1]) << 64;
        let half = row_len(self.width) as Digit;
        ((pair >> shift) as Digit & (2 * half - 1)) - half
    }
}

/// Whichever of a scalar and its opposite is odd. Zero stays.
fn odd(scalar: &Scalar) -> Scalar {
    Scalar::conditional_select(&-scalar, scalar, scalar.is_odd())
}

/// P, 2P, 4P and so on. The doublings depend on each other, so they run in Jacobian coordinates.
fn powers_of_two_vartime(point: &AffinePoint, count: usize) -> Vec<Point<Element>> {
    let twice = |a: Element| a.add(a);
    let mut x = Element::from_bytes(&point.x().into());
    let mut y = Element::from_bytes(&point.y().into());
    let mut z = Element::ONE;
    let mut points = Vec::with_capacity(count);
    let mut zs = Vec::with_capacity(count);
    for _ in 0..count {
        points.push(Point { x, y });
        zs.push(z);
        let x_squared = x.square();
        let twice_y_squared = twice(y.square());
        let slope = twice(x_squared).add(x_squared);
        let scaled_x = twice(x.mul(twice_y_squared));
        z = twice(y.mul(z));
        x = slope.square().sub(twice(scaled_x));
        y = slope.mul(scaled_x.sub(x)).sub(twice(twice_y_squared.square()));
    }

    let mut inverses = vec![Element::ONE; count];
    affine::divide((), &mut inverses, &zs, Element::invert_vartime);
    for (point, inverse) in points.iter_mut().zip(inverses) {
        let square = inverse.square();
        point.x = point.x.mul(square);
        point.y = point.y.mul(square.mul(inverse));
    }
    points
}
