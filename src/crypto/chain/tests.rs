use k256::Secp256k1;
use k256::elliptic_curve::Curve;
use num_bigint::BigUint;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::*;

/// Throw-away primes, since finding them takes an uneven and long time.
const PRIMES: [[&str; 2]; 2] = [
    [
        "df718ea173f32f604373c8884804807fba65c14327fb5e0ad6edb03c14825451\
         1e2ea0eaccf3fa2226c9913e88e432aaf6e39dc1de1d15139bdd426e9828819b\
         58e903b52c69029e89bb1938325108848f3ccd5bca216a08be8ff5ff5a3d3cc8\
         7dd1d433cd74fa3cf25f04d10b9948eda6c2dcf7f2cd54769340bf42bb8d3d85",
        "f45ae8a0796b60b99d22f2ec783c4a6f3b3b8eda8c7eb1368b710bfdb9d1fbf5\
         fd5d3e6c5dcd5180da97d5bb4db620984a6c2eddcf03ce0b8e44970a214b25b1\
         81dd6082ec001c37ec3a9988bd6f678d40940c6025016328f2180dc30f6609eb\
         c1a043fb8332b523e0c4ae66f692ab706068528341b775694e10abafb05b25df",
    ],
    [
        "e811b73bb243097bd9ded95cb33a3a78399654b152c836bc26c8132896352a22\
         3535d63f342c7fea5de5fe7cf64436a77190480a01872b6c6f9b7659d23e1c77\
         839934368aa6184cc22f90b43c9ece3cdada8ea49959f2e25cb55c319b19bfe9\
         18c14cbd6b18d6d3f0aaf5a688237deafa8ed35f428239bb1c79af4a80e45615\
         a4cd8afc15e71bc2a747fd4d0841729767cb2a4e1b9643c9ecc412487e1a7a59\
         fdca088d4db0500fae0f317e437f48f0f975747798054e5e188b4f0520ed1529",
        "e571d2b0d139162429f4d6853380e4c5a2a3070b9e82629752bc20624b72ff47\
         d769d2d3188a742607242aa2c1475a8b85408c9f16dafd59baa179531c545216\
         84df201e94f3a2430d88435340e3a227259db711d9ebbf8a285429b0c949ebbe\
         fed228bdb0bc97379b7cf0d95d394d45d3826c12d1ca3f13c6c78c223eaa979e\
         083fc934cf9ce00a44d7fb1073db11f31bc80423dc6cefe215a64c561325371a\
         cd6413be42b53600106388d56d7571e87cc691cf5a9c22c3652fac8c1fbc742b",
    ],
];

/// Both sizes, each with its primes in both orders.
fn trapdoors() -> impl Iterator<Item = Trapdoor> {
    let pairs = PRIMES.into_iter().flat_map(|[p, q]| [[p, q], [q, p]]);
    pairs.map(|pair| {
        let [p, q] = pair.map(|prime| hex::decode(prime).unwrap());
        Trapdoor::from_primes(&p, &q).unwrap()
    })
}

/// Real moduli, and the largest and smallest of each size, whose limbs are at their bounds.
fn permutations() -> Vec<Permutation> {
    let real = trapdoors().step_by(2).map(|key| key.permutation().clone());
    let extreme =
        [2048, 3072].into_iter().flat_map(|bits| [two_to(bits) - 1u8, two_to(bits - 1) + 1u8]);
    let extreme = extreme.map(|n| Permutation::from_modulus(&n.to_bytes_be()).unwrap());
    real.chain(extreme).collect()
}

fn two_to(bits: usize) -> BigUint {
    BigUint::from(1u8) << bits
}

fn int(be: &[u8]) -> BigUint {
    BigUint::from_bytes_be(be)
}

fn bytes(x: &BigUint, width: usize) -> Vec<u8> {
    let mut bytes = x.to_bytes_le();
    bytes.resize(width, 0);
    bytes.reverse();
    bytes
}

fn random(rng: &mut StdRng, width: usize) -> BigUint {
    let mut bytes = vec![0; width];
    rng.fill_bytes(&mut bytes);
    int(&bytes)
}

fn curve_order() -> BigUint {
    int(&Secp256k1::ORDER.to_be_bytes())
}

fn edge_states(permutation: &Permutation) -> Vec<ChainState> {
    let n = int(permutation.modulus());
    let width = permutation.modulus().len();
    let mut rng = StdRng::seed_from_u64(1);
    let mut centres = vec![1u8.into(), &n - 2u8, &n >> 1, n.sqrt(), n.cbrt(), curve_order()];
    centres.extend([52, 61, 416, 1024, 2013, 2028, 8 * width - 1].map(two_to));
    centres.extend((0..4).map(|_| random(&mut rng, width)));
    let near = centres.iter().flat_map(|x| [x - 1u8, x.clone(), x + 1u8]);
    near.map(|x| permutation.state(&bytes(&(x % &n), width)).unwrap()).collect()
}

#[test]
fn walks_match_num_bigint_on_edge_states() {
    let order = curve_order();
    for permutation in permutations() {
        let n = int(permutation.modulus());
        let states = edge_states(&permutation);
        let shapes = [(0, 0), (0, 1), (1, 0), (0, 9), (3, 2)];
        let walks = |top| shapes.map(|(skip, take)| Walk { top, skip, take });
        let mut walks: Vec<_> = states.iter().flat_map(walks).collect();
        walks.push(Walk { top: states.last().unwrap(), skip: 40, take: 300 });

        for kernel in Kernel::available() {
            for walk in &walks {
                let walked = permutation.walk(kernel, walk);
                let mut x = (0..walk.skip).fold(int(walk.top.as_bytes()), |x, _| x.pow(3) % &n);
                assert_eq!(walked.scalars.len(), walk.take as usize);
                for (taken, scalar) in walked.scalars.iter().enumerate() {
                    if taken > 0 {
                        x = x.pow(3) % &n;
                    }
                    assert_eq!(int(&scalar.to_bytes()), &x % &order, "{}", kernel.name());
                }
                assert_eq!(walked.last.as_bytes(), bytes(&x, permutation.modulus().len()));
            }
        }
    }
}

#[test]
fn wide_numbers_reduce_as_in_num_bigint() {
    let mut rng = StdRng::seed_from_u64(2);
    for permutation in permutations() {
        let n = int(permutation.modulus());
        let len = permutation.wide_len();
        let largest = two_to(8 * len) - 1u8;
        let last_multiple = &largest / &n * &n;
        let mut cases = vec![0u8.into(), &n - 1u8, n.clone(), &last_multiple - 1u8];
        cases.extend([last_multiple, largest]);
        cases.extend((0..50).map(|_| random(&mut rng, len)));
        for wide in cases {
            let scalar = permutation.scalar_from_wide(&bytes(&wide, len));
            assert_eq!(int(&scalar.to_bytes()), &wide % &n % curve_order());
            let state = permutation.state_from_wide(&bytes(&wide, len));
            assert_eq!(state.as_bytes(), bytes(&(wide % &n), len - EXTRA_BYTES));
        }
    }
}

#[test]
fn walking_down_undoes_a_jump_of_edge_states() {
    for trapdoor in trapdoors() {
        let permutation = trapdoor.permutation();
        let state =
            |prime: Zeroizing<Vec<u8>>| permutation.state(&bytes(&int(&prime), 2 * prime.len()));
        let mut states = edge_states(permutation);
        states.drain(6..states.len() - 3);
        states.extend(trapdoor.primes().map(|prime| state(prime).unwrap()));
        let jumps: Vec<_> =
            states.iter().zip([1, 2, 0, 63, 64, 3, 255].into_iter().cycle()).collect();
        for kernel in Kernel::available() {
            let tops = trapdoor.jump(kernel, &jumps);
            assert_eq!(tops.len(), jumps.len());
            for (top, &(state, skip)) in tops.iter().zip(&jumps) {
                assert!(permutation.state(top.as_bytes()).is_some());
                let walked = permutation.walk(kernel, &Walk { top, skip, take: 0 });
                assert!(walked.last == *state, "{}", kernel.name());
            }
        }
    }
}

#[test]
fn long_jumps_match_num_bigint_at_every_batch_length() {
    for trapdoor in trapdoors().step_by(2) {
        let [p, q] = trapdoor.primes().map(|prime| int(&prime));
        let n = &p * &q;
        let totient = (p - 1u8) * (q - 1u8);
        let d = BigUint::from(3u8).modinv(&totient).unwrap();
        let states = edge_states(trapdoor.permutation());
        let lengths = [u32::MAX, 1 << 31, 5_000_000, 65_537, 4096, 7, 2, 1, 0];
        let jumps: Vec<_> = states.iter().rev().zip(lengths).collect();
        let jump = |&(state, k): &(&ChainState, u32)| {
            int(state.as_bytes()).modpow(&d.modpow(&k.into(), &totient), &n)
        };
        let expected: Vec<_> = jumps.iter().map(jump).collect();
        for kernel in Kernel::available() {
            for len in [0, 1, 7, 8, 9] {
                let tops = trapdoor.jump(kernel, &jumps[..len]);
                let tops: Vec<_> = tops.iter().map(|top| int(top.as_bytes())).collect();
                assert_eq!(tops, expected[..len]);
            }
        }
    }
}

#[test]
fn a_generated_key_survives_its_own_encoding() {
    fn shared<T: Send + Sync>(value: T) -> T {
        value
    }
    let key = shared(Trapdoor::generate(2048).unwrap());
    let [p, q] = key.primes();
    let restored = Trapdoor::from_primes(&p, &q).unwrap();
    assert_eq!(restored.permutation().modulus(), key.permutation().modulus());
    assert_eq!(int(key.permutation().modulus()), int(&p) * int(&q));
    assert!(Trapdoor::generate(1024).is_none());
}

#[test]
fn malformed_keys_are_refused() {
    for modulus in [vec![], vec![0xff; 255], vec![0xff; 512], vec![0xfe; 256], vec![0x7f; 256]] {
        assert!(Permutation::from_modulus(&modulus).is_none());
    }
    let [[p, q], [wider, _]] = PRIMES.map(|pair| pair.map(|prime| hex::decode(prime).unwrap()));
    let near_q = [2u8, 3, 4].map(|step| bytes(&(int(&q) + step), 128));
    // The last is well formed, but its product with p is one bit short.
    let others = [vec![], vec![0; 128], p.clone(), wider, bytes(&(two_to(1023) + 3u8), 128)];
    for bad in near_q.iter().chain(&others) {
        assert!(Trapdoor::from_primes(&p, bad).is_none());
        assert!(Trapdoor::from_primes(bad, &p).is_none());
    }
}

#[test]
fn a_state_of_the_wrong_width_or_range_is_refused() {
    for permutation in permutations() {
        let n = permutation.modulus();
        for bad in [n, &vec![0xff; n.len()], &n[1..], &vec![0; n.len() + 8], &[]] {
            assert!(permutation.state(bad).is_none());
        }
        let states = edge_states(&permutation);
        assert!(states[0] == states[0].clone() && states[0] != states[1]);
    }
}
