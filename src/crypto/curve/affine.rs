//! Affine arithmetic on many points at once, with one inversion per step (Montgomery's trick).

use zeroize::Zeroizing;

use super::X;
use super::field::Element;
use super::lanes::{Lanes, Point};

/// [`Element::invert`] for secret points, [`Element::invert_vartime`] for public ones.
pub(super) type Invert = fn(Element) -> Element;

/// Working space for steps on up to a fixed number of points. It wipes itself.
pub(super) struct Lockstep<F: Lanes> {
    cpu: F::Cpu,
    invert: Invert,
    slopes: Zeroizing<Box<[F]>>,
    divisors: Zeroizing<Box<[F]>>,
}

impl<F: Lanes> Lockstep<F> {
    pub(super) fn new(cpu: F::Cpu, len: usize, invert: Invert) -> Self {
        let space = || Zeroizing::new(vec![F::pack(cpu, |_| Element::ZERO); len].into());
        Self { cpu, invert, slopes: space(), divisors: space() }
    }

    /// Adds each term to its point. The two must differ in x: one pair that does not would spoil
    /// the whole batch, so each caller proves that there is none.
    pub(super) fn add(&mut self, points: &mut [Point<F>], terms: &[Point<F>]) {
        F::run(
            self.cpu,
            #[inline(always)]
            || {
                for (i, (point, term)) in points.iter().zip(terms).enumerate() {
                    self.slopes[i] = term.y.sub(point.y);
                    self.divisors[i] = term.x.sub(point.x);
                }
            },
        );
        self.finish(points, Some(terms));
    }

    /// Doubles each point. The group's order is odd, so no y is zero.
    pub(super) fn double(&mut self, points: &mut [Point<F>]) {
        F::run(
            self.cpu,
            #[inline(always)]
            || {
                for (i, point) in points.iter().enumerate() {
                    let square = point.x.square();
                    self.slopes[i] = square.add(square).add(square);
                    self.divisors[i] = point.y.add(point.y);
                }
            },
        );
        self.finish(points, None);
    }

    /// Works out the slopes, and moves each point to its sum with its term, or else with itself.
    fn finish(&mut self, points: &mut [Point<F>], terms: Option<&[Point<F>]>) {
        let cpu = self.cpu;
        let invert = self.invert;
        let invert_lanes = |product: F| {
            let product = product.unpack();
            let inverses = &mut [Element::ONE; 8][..F::WIDTH];
            divide((), inverses, product.as_ref(), invert);
            F::pack(cpu, |lane| inverses[lane])
        };
        let slopes = &mut self.slopes[..points.len()];
        let xs = &mut self.divisors[..points.len()];
        divide(cpu, slopes, xs, invert_lanes);
        F::run(
            cpu,
            #[inline(always)]
            || {
                // Two short loops let the processor overlap more points than one long one.
                for (i, point) in points.iter().enumerate() {
                    let other = terms.map_or(point, |terms| &terms[i]);
                    xs[i] = slopes[i].square().sub(point.x.add(other.x));
                }
                for (i, point) in points.iter_mut().enumerate() {
                    point.y = slopes[i].mul(point.x.sub(xs[i])).sub(point.y);
                    point.x = xs[i];
                }
            },
        );
    }
}

/// Divides each value by its divisor, which must not be zero, with one call of `invert`.
pub(super) fn divide<F: Lanes>(
    cpu: F::Cpu,
    values: &mut [F],
    divisors: &[F],
    invert: impl FnOnce(F) -> F,
) {
    F::run(
        cpu,
        #[inline(always)]
        || {
            let mut product = F::pack(cpu, |_| Element::ONE);
            for (value, &divisor) in values.iter_mut().zip(divisors) {
                *value = value.mul(product);
                product = product.mul(divisor);
            }
            let mut inverse = invert(product);
            for (value, &divisor) in values.iter_mut().zip(divisors).rev() {
                *value = value.mul(inverse);
                inverse = inverse.mul(divisor);
            }
        },
    );
}

/// Puts each item's point in a lane. Spare lanes repeat the last.
pub(super) fn pack<F: Lanes, T>(
    cpu: F::Cpu,
    items: &[T],
    point_of: impl Fn(&T) -> Point<Element>,
) -> Vec<Point<F>> {
    let mut packed = Vec::with_capacity(items.len().div_ceil(F::WIDTH));
    F::run(
        cpu,
        #[inline(always)]
        || {
            for items in items.chunks(F::WIDTH) {
                let point = |lane: usize| point_of(&items[lane.min(items.len() - 1)]);
                let x = F::pack(cpu, |lane| point(lane).x);
                let y = F::pack(cpu, |lane| point(lane).y);
                packed.push(Point { x, y });
            }
        },
    );
    packed
}

/// The point in each lane.
pub(super) fn unpack<F: Lanes>(points: &[Point<F>]) -> Vec<Point<Element>> {
    let mut unpacked = Vec::with_capacity(points.len() * F::WIDTH);
    for point in points {
        let [xs, ys] = [point.x.unpack(), point.y.unpack()];
        unpacked.extend(xs.as_ref().iter().zip(ys.as_ref()).map(|(&x, &y)| Point { x, y }));
    }
    unpacked
}

/// The x of the first `count` lanes.
pub(super) fn encode<F: Lanes>(points: &[Point<F>], count: usize) -> Vec<X> {
    let mut encoded = Vec::with_capacity(points.len() * F::WIDTH);
    for point in points {
        encoded.extend(point.x.unpack().as_ref().iter().map(|x| x.to_bytes()));
    }
    encoded.truncate(count);
    encoded
}

/// A point for each x, or `None` if some x has none. Spare lanes repeat the last point.
pub(super) fn decode_vartime<F: Lanes>(cpu: F::Cpu, encoded: &[X]) -> Option<Vec<Point<F>>> {
    let canonical = |x: &X| Element::from_bytes(x).to_bytes() == *x;
    if !encoded.iter().all(canonical) {
        return None;
    }
    let pack = |xs: &[X]| F::pack(cpu, |i| Element::from_bytes(&xs[i.min(xs.len() - 1)]));
    let xs: Vec<F> = encoded.chunks(F::WIDTH).map(pack).collect();
    let seven = F::pack(cpu, |_| Element([7, 0, 0, 0]));
    let mut squares = square_and_mul(cpu, &xs, 1, Some(&xs));
    squares.iter_mut().for_each(|cube| *cube = cube.add(seven));

    let lift = |((x, y), square): ((F, F), F)| {
        let errors = y.square().sub(square).unpack();
        let on_curve = errors.as_ref().iter().all(|e| e.to_bytes() == [0; 32]);
        on_curve.then_some(Point { x, y })
    };
    let ys = square_roots(cpu, &squares);
    xs.into_iter().zip(ys).zip(squares).map(lift).collect()
}

/// Raises to (q + 1) / 4, which in binary is 223 ones, a zero, 22 ones and 00001100.
fn square_roots<F: Lanes>(cpu: F::Cpu, values: &[F]) -> Vec<F> {
    let append = |high: &[F], shift, low: &[F]| square_and_mul(cpu, high, shift, Some(low));
    // `ones_k` has an exponent of k ones.
    let ones_2 = append(values, 1, values);
    let ones_4 = append(&ones_2, 2, &ones_2);
    let ones_5 = append(&ones_4, 1, values);
    let ones_10 = append(&ones_5, 5, &ones_5);
    let ones_20 = append(&ones_10, 10, &ones_10);
    let ones_22 = append(&ones_20, 2, &ones_2);
    let ones_44 = append(&ones_22, 22, &ones_22);
    let ones_88 = append(&ones_44, 44, &ones_44);
    let ones_110 = append(&ones_88, 22, &ones_22);
    let ones_111 = append(&ones_110, 1, values);
    let ones_222 = append(&ones_111, 111, &ones_111);
    let ones_223 = append(&ones_222, 1, values);
    let head = append(&ones_223, 23, &ones_22);
    square_and_mul(cpu, &append(&head, 6, &ones_2), 2, None)
}

/// Squares each value `squarings` times, then multiplies it by its factor.
fn square_and_mul<F: Lanes>(
    cpu: F::Cpu,
    values: &[F],
    squarings: usize,
    factors: Option<&[F]>,
) -> Vec<F> {
    let mut values = values.to_vec();
    F::run(
        cpu,
        #[inline(always)]
        || {
            for _ in 0..squarings {
                for value in &mut values {
                    *value = value.square();
                }
            }
            for (value, &factor) in values.iter_mut().zip(factors.unwrap_or_default()) {
                *value = value.mul(factor);
            }
        },
    );
    values
}
