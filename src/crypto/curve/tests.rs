use k256::elliptic_curve::Field;
use k256::elliptic_curve::ops::Reduce;
use k256::{FieldBytes, U256};
use num_bigint::BigUint;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::field::WRAP;
use super::lanes::Lanes;
use super::*;

const LENGTHS: [usize; 10] = [0, 1, 2, 3, 7, 8, 9, MIN_BATCH, 23, 64];

pub(super) fn modulus() -> BigUint {
    (BigUint::from(1u8) << 256) - WRAP
}

/// Checks each operation on each pair of cases, and that its result is `within_bounds`.
pub(super) fn check_field<F: Lanes>(cases: &[(F, BigUint)], within_bounds: impl Fn(F) -> bool) {
    let q = modulus();
    let check = |result: F, expected: BigUint| {
        assert!(within_bounds(result));
        for lane in result.unpack().as_ref() {
            assert_eq!(BigUint::from_bytes_be(&lane.to_bytes()), &expected % &q);
        }
    };
    for &(a, ref big_a) in cases {
        check(a.square(), big_a * big_a);
        check(a.with_signs(&[0; 8]), big_a.clone());
        check(a.with_signs(&[-1; 8]), &q - big_a);
        for &(b, ref big_b) in cases {
            check(a.add(b), big_a + big_b);
            check(a.sub(b), big_a + &q - big_b);
            check(a.mul(b), big_a * big_b);
        }
    }
}

fn power_of_two(bits: usize) -> Scalar {
    Scalar::from(2u64).pow_vartime([bits as u64])
}

fn random_scalars(seed: u64, count: usize) -> Vec<Scalar> {
    let mut rng = StdRng::seed_from_u64(seed);
    let scalar = |_| Scalar::reduce(&FieldBytes::from(rng.random::<[u8; 32]>()));
    (0..count).map(scalar).collect()
}

fn edge_scalars() -> Vec<Scalar> {
    let lambda = Scalar::reduce(&U256::from_be_hex(
        "5363ad4cc05c30e0a5261c028812645a122e22ea20816678df02967c1b23bd72",
    ));
    let half = Scalar::from(2u64).invert().unwrap();
    let third = Scalar::from(3u64).invert().unwrap();
    let mut centres = vec![Scalar::ONE, Scalar::from(16u64), lambda, lambda.square()];
    // The corners of the region that the GLV split maps to.
    centres.extend([half, half * lambda, half * lambda.square()]);
    centres.push(third * (Scalar::ONE - lambda));
    centres.extend([6, 64, 128, 252, 255, 256].map(power_of_two));
    let near = |c: &Scalar| [*c - Scalar::ONE, *c, *c + Scalar::ONE];
    centres.iter().flat_map(near).flat_map(|s| [s, -s]).collect()
}

/// The edge scalars, and for each width those that make the last addition a doubling.
fn table_scalars() -> Vec<Scalar> {
    let mut scalars = edge_scalars();
    for width in 4..=10 {
        let exception = power_of_two(257) - power_of_two(255 / width * width + 1);
        scalars.extend([exception, -exception]);
    }
    scalars
}

fn products(point: ProjectivePoint, scalars: &[Scalar]) -> Vec<X> {
    scalars.iter().map(|s| x_of(point * s)).collect()
}

#[test]
fn the_portable_field_holds_at_the_word_bounds() {
    let full = u64::MAX;
    let mut words = Vec::new();
    for low in [0, 1, WRAP - 1, WRAP, full - WRAP, full - WRAP + 1, full] {
        for high in 0..8 {
            let word = |bit: u64| full * (high >> bit & 1);
            words.push([low, word(0), word(1), word(2)]);
        }
    }
    let value = |words: [u64; 4]| {
        BigUint::from_bytes_le(words.map(u64::to_le_bytes).as_flattened()) % modulus()
    };
    let cases: Vec<_> = words.iter().map(|&w| (Element(w), value(w))).collect();
    check_field(&cases, |_| true);
}

#[test]
fn base_mul_matches_k256_on_edge_scalars() {
    let scalars = table_scalars();
    let expected = products(ProjectivePoint::GENERATOR, &scalars);
    for kernel in Kernel::available() {
        assert_eq!(base_mul(kernel, &scalars), expected, "{}", kernel.name());
    }
}

#[test]
fn base_mul_matches_k256_at_every_batch_length() {
    let scalars = random_scalars(1, MAX_BATCH + 3);
    let expected = products(ProjectivePoint::GENERATOR, &scalars);
    for kernel in Kernel::available() {
        for len in LENGTHS.into_iter().chain([scalars.len()]) {
            assert_eq!(base_mul(kernel, &scalars[..len]), expected[..len]);
        }
    }
}

#[test]
fn zero_scalar_gives_zero_bytes() {
    for kernel in Kernel::available() {
        for len in LENGTHS {
            let products = base_mul(kernel, &vec![Scalar::ZERO; len]);
            assert_eq!(products, vec![[0; 32]; len]);
        }
    }
}

#[test]
fn point_table_matches_k256_at_every_width() {
    let point = ProjectivePoint::GENERATOR * random_scalars(2, 1)[0];
    let scalars = [random_scalars(3, 64), table_scalars()].concat();
    let expected = products(point, &scalars);
    let uses = [0, 40, 120, 300, 600, 1600, 3000, usize::MAX];
    let widths: Vec<_> = uses[1..].iter().map(|&u| Table::best_width(u)).collect();
    assert_eq!(widths, [4, 5, 6, 7, 8, 9, 10]);
    for kernel in Kernel::available() {
        for uses in uses {
            let table = PointTable::new_vartime(kernel, &x_of(point), uses).unwrap();
            for len in LENGTHS.into_iter().chain([scalars.len()]) {
                assert_eq!(table.mul_vartime(&scalars[..len]), expected[..len]);
            }
        }
    }
}

#[test]
fn mul_points_matches_k256_on_edge_scalars_and_repeated_points() {
    let mut logs = random_scalars(4, MIN_BATCH);
    logs.extend([logs[0], -logs[0], Scalar::ONE]);
    let points = products(ProjectivePoint::GENERATOR, &logs);
    for scalar in [edge_scalars(), random_scalars(5, 20)].concat() {
        let expected = products(ProjectivePoint::GENERATOR * scalar, &logs);
        for kernel in Kernel::available() {
            let found = mul_points_vartime(kernel, &scalar, &points);
            assert_eq!(found.as_ref(), Some(&expected), "{scalar:?}");
        }
    }
}

#[test]
fn mul_points_matches_k256_at_every_batch_length() {
    let scalar = random_scalars(6, 1)[0];
    let logs = random_scalars(7, MAX_BATCH + 3);
    let points = products(ProjectivePoint::GENERATOR, &logs);
    let expected = products(ProjectivePoint::GENERATOR * scalar, &logs);
    for kernel in Kernel::available() {
        for len in LENGTHS.into_iter().chain([points.len()]) {
            let found = mul_points_vartime(kernel, &scalar, &points[..len]);
            assert_eq!(found.unwrap(), expected[..len]);
        }
    }
}

#[test]
fn an_x_off_the_curve_or_out_of_range_is_refused() {
    let good = x_of(ProjectivePoint::GENERATOR);
    // 1 is a point's x, so q + 1 is wrong only by its range.
    let beyond: X = (modulus() + 1u8).to_bytes_be().try_into().unwrap();
    let on_twist = Element([5, 0, 0, 0]).to_bytes();
    for kernel in Kernel::available() {
        for bad in [[0; 32], on_twist, beyond, [0xff; 32]] {
            assert!(PointTable::new_vartime(kernel, &bad, 100).is_none());
            for (len, position) in [(1, 0), (17, 0), (17, 7), (17, 16)] {
                let mut points = vec![good; len];
                points[position] = bad;
                for scalar in [Scalar::ZERO, Scalar::ONE] {
                    assert_eq!(mul_points_vartime(kernel, &scalar, &points), None);
                }
            }
        }
    }
}
