//! The trapdoor permutation π(x) = x³ mod n.

use crypto_bigint::modular::{BoxedMontyForm, BoxedMontyParams};
use crypto_bigint::{BoxedUint, ConcatenatingMul, NonZero};
use k256::Scalar;
use rsa::traits::PrivateKeyParts;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::crypto::kernel::Kernel;

#[derive(Clone)]
pub(crate) struct ChainState(Zeroizing<Vec<u8>>);

impl ChainState {
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn of(x: &BoxedUint) -> Self {
        Self(Zeroizing::new(x.to_be_bytes().into()))
    }
}

impl PartialEq for ChainState {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Eq for ChainState {}

fn int(be: &[u8]) -> BoxedUint {
    BoxedUint::from_be_slice_truncated(be, be.len() as u32 * 8)
}

pub(crate) struct Walk<'a> {
    pub(crate) top: &'a ChainState,
    pub(crate) skip: u32,
    pub(crate) take: u32,
}

pub(crate) struct Walked {
    pub(crate) scalars: Zeroizing<Vec<Scalar>>,
    pub(crate) end: ChainState,
}

#[derive(Clone)]
pub(crate) struct Permutation {
    bytes: Vec<u8>,
    n: NonZero<BoxedUint>,
}

impl Permutation {
    pub(crate) fn from_modulus(be: &[u8]) -> Option<Self> {
        if !matches!(be.len(), 256 | 384) || be[0] < 0x80 || be[be.len() - 1] & 1 == 0 {
            return None;
        }
        Some(Self {
            bytes: be.to_vec(),
            n: int(be).into_nz().into_option()?,
        })
    }

    pub(crate) fn modulus(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn state(&self, be: &[u8]) -> Option<ChainState> {
        (be.len() == self.bytes.len() && int(be) < *self.n).then(|| ChainState::of(&int(be)))
    }

    pub(crate) fn wide_len(&self) -> usize {
        self.bytes.len() + 16
    }

    pub(crate) fn state_from_wide(&self, uniform: &[u8]) -> ChainState {
        ChainState::of(&int(uniform).rem(&self.n))
    }

    pub(crate) fn walk(&self, _: Kernel, walks: &[Walk<'_>]) -> Vec<Walked> {
        let shift = Scalar::from(1u128 << 64).square();
        let cube = |x: &BoxedUint| x.square_mod(&self.n).mul_mod(x, &self.n);
        let one = |walk: &Walk<'_>| {
            let mut x = (0..walk.skip).fold(int(&walk.top.0), |x, _| cube(&x));
            let mut scalars = Zeroizing::new(Vec::with_capacity(walk.take as usize));
            for _ in 0..walk.take {
                let bytes = x.to_be_bytes();
                let digits = bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|d| Scalar::from(u128::from_be_bytes(*d)));
                scalars.push(digits.fold(Scalar::ZERO, |sum, d| sum * shift + d));
                x = cube(&x);
            }
            Walked {
                scalars,
                end: ChainState::of(&x),
            }
        };
        walks.iter().map(one).collect()
    }
}

pub(crate) struct Trapdoor {
    primes: [Zeroizing<Vec<u8>>; 2],
    permutation: Permutation,
}

impl Trapdoor {
    pub(crate) fn generate(bits: u32) -> Option<Self> {
        let key = rsa::PrivateKey::new_with_exp(&mut getrandom::SysRng, bits as usize, 3u32.into())
            .ok()?;
        Self::from_primes(
            &key.primes()[0].to_be_bytes(),
            &key.primes()[1].to_be_bytes(),
        )
    }

    pub(crate) fn from_primes(p_be: &[u8], q_be: &[u8]) -> Option<Self> {
        let n = int(p_be).concatenating_mul(&int(q_be));
        Some(Self {
            primes: [p_be, q_be].map(|p| Zeroizing::new(p.to_vec())),
            permutation: Permutation::from_modulus(&n.to_be_bytes())?,
        })
    }

    pub(crate) fn primes(&self) -> [Zeroizing<Vec<u8>>; 2] {
        self.primes.clone()
    }

    pub(crate) fn permutation(&self) -> &Permutation {
        &self.permutation
    }

    pub(crate) fn jump(&self, _: Kernel, jumps: &[(&ChainState, u32)]) -> Vec<ChainState> {
        let [p, q] = [0, 1].map(|i| int(&self.primes[i]).wrapping_sub(BoxedUint::one()));
        let phi = p
            .concatenating_mul(&q)
            .into_nz()
            .expect("primes exceed one");
        let one = BoxedUint::one_with_precision(phi.bits_precision());
        let d = one
            .wrapping_mul(BoxedUint::from(3u32))
            .invert_mod(&phi)
            .expect("3 is a unit");
        let params = BoxedMontyParams::new(self.permutation.n.to_odd().expect("n is odd"));
        let jump = |&(state, k): &(&ChainState, u32)| {
            let exponent = (0..32 - k.leading_zeros())
                .rev()
                .fold(one.clone(), |e, bit| {
                    let e = e.square_mod(&phi);
                    if k >> bit & 1 == 1 {
                        e.mul_mod(&d, &phi)
                    } else {
                        e
                    }
                });
            ChainState::of(
                &BoxedMontyForm::new(int(&state.0), &params)
                    .pow(&exponent)
                    .retrieve(),
            )
        };
        jumps.iter().map(jump).collect()
    }
}
