//! Whether a kernel's time depends on its secrets, by the method of dudect (Reparaz, Balasch and
//! Verbauwhede, 2017): time a fixed secret and random ones in a random order, and compare the two.

use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

use ace_store::internals::kernels::{Chain, Kernel};
use k256::elliptic_curve::PrimeField;
use k256::elliptic_curve::ops::Reduce;
use k256::{FieldBytes, Scalar};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::{Result, table};

const SAMPLES: usize = 20_000;

/// Scalars in one call: enough for the kernel to take them, and not `k256`.
const BATCH: usize = 32;

/// The random keys that are compared with the fixed one.
const KEYS: usize = 8;

/// Welch's t is very unlikely to pass this by chance.
const LIMIT: f64 = 4.5;

/// Whether the secret was the fixed one, and the seconds taken.
type Sample = (bool, f64);

pub fn run(_: &Path) -> Result {
    table(
        &format!("Welch's t for fixed against random secrets, on {SAMPLES} timings each"),
        &["kernel", "operation", "as it is", "with a planted leak"],
    );
    let mut faults = Vec::new();
    for kernel in Kernel::available() {
        let results = [
            ("fixed-base multiplication", [base_mul(kernel, false), base_mul(kernel, true)]),
            ("jump", [jump(kernel, false)?, jump(kernel, true)?]),
        ];
        for (operation, samples) in results {
            let [plain, planted] = samples.map(largest_t);
            println!("| {} | {operation} | {plain:.1} | {planted:.1} |", kernel.name());
            if plain > LIMIT {
                faults.push(format!("{operation} on {} seems to leak", kernel.name()));
            }
            if planted < LIMIT {
                faults.push(format!("this machine is too noisy to judge {operation}"));
            }
        }
    }
    if faults.is_empty() { Ok(()) } else { Err(faults.join("; ").into()) }
}

/// The fixed scalar is 1, whose digits are nearly all alike.
fn base_mul(kernel: Kernel, is_planted: bool) -> Vec<Sample> {
    let mut rng = StdRng::seed_from_u64(1);
    let sample = |_| {
        let is_fixed = rng.random();
        let scalars = [(); BATCH].map(|()| {
            let random = Scalar::reduce(&FieldBytes::from(rng.random::<[u8; 32]>()));
            [random, Scalar::ONE][usize::from(is_fixed)]
        });
        let start = Instant::now();
        black_box(kernel.base_mul(&scalars));
        if is_planted {
            scalars.iter().for_each(|scalar| leak(scalar.is_odd().into(), 8));
        }
        (is_fixed, start.elapsed().as_secs_f64())
    };
    (0..SAMPLES).map(sample).collect()
}

/// The fixed secret is one key, with the state 1.
fn jump(kernel: Kernel, is_planted: bool) -> Result<Vec<Sample>> {
    let fixed = Chain::generate().ok_or("no key")?;
    let others = (0..KEYS).map(|_| Chain::generate());
    let others = others.collect::<Option<Vec<_>>>().ok_or("no key")?;
    let mut one = [0; 272];
    one[271] = 1;
    let mut rng = StdRng::seed_from_u64(2);
    let sample = |_| {
        let is_fixed = rng.random();
        let state = [rng.random(), one][usize::from(is_fixed)];
        let key = [&others[rng.random_range(0..KEYS)], &fixed][usize::from(is_fixed)];
        // The same key takes up to 0.2% longer at one address than at another, which would pass for
        // a leak. A fresh copy lies wherever the allocator has room, whichever key it is.
        let mut chain = key.copy().ok_or("no key")?;
        // A key's first jump builds its tables. This one has another state and another exponent than
        // the timed one, so that the processor cannot learn that one's branches from it.
        black_box(kernel.jump(&chain, 1));
        chain.set_state(&state);
        let start = Instant::now();
        black_box(kernel.jump(&chain, 37));
        if is_planted {
            leak(state[271] & 1 == 1, 200);
        }
        Ok((is_fixed, start.elapsed().as_secs_f64()))
    };
    (0..SAMPLES).map(sample).collect()
}

/// A branch on a secret bit, to a few multiplications of some tens of nanoseconds each.
fn leak(bit: bool, multiplications: usize) {
    if bit {
        for _ in 0..multiplications {
            black_box(black_box(Scalar::ONE).square());
        }
    }
}

/// Interrupts make a long tail that would hide a leak, so the slowest timings are left out, at several
/// cut-offs.
fn largest_t(mut samples: Vec<Sample>) -> f64 {
    samples.sort_by(|a, b| a.1.total_cmp(&b.1));
    let shares = [25, 50, 75, 95].map(|percent| &samples[..samples.len() * percent / 100]);
    shares.map(welch_t).into_iter().fold(0.0, f64::max)
}

fn welch_t(samples: &[Sample]) -> f64 {
    let mean_and_its_variance = |is_fixed: bool| {
        let times: Vec<_> = samples.iter().filter(|s| s.0 == is_fixed).map(|s| s.1).collect();
        let count = times.len() as f64;
        let mean = times.iter().sum::<f64>() / count;
        let squares: f64 = times.iter().map(|time| (time - mean).powi(2)).sum();
        (mean, squares / (count - 1.0) / count)
    };
    let [fixed, random] = [true, false].map(mean_and_its_variance);
    let t = (fixed.0 - random.0).abs() / (fixed.1 + random.1).sqrt();
    // One kind has hardly any timing among the fastest, which is the plainest leak of all.
    if t.is_nan() { f64::INFINITY } else { t }
}
