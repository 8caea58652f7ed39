//! The trapdoor permutation π(x) = x³ mod n that links a keyword's chain of states.
//!
//! Everything here takes constant time in the states and the primes. Step counts are public.
//! See `docs/kernels.md`.

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2;
#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod ifma;
mod limbs;
mod portable;
mod power;
#[cfg(test)]
mod tests;
mod trapdoor;
mod walk;

use std::sync::{Arc, OnceLock};

use k256::Scalar;
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

pub(crate) use self::trapdoor::Trapdoor;
use self::walk::{Cube, Walker};
use crate::crypto::kernel::Kernel;

/// How much longer than the modulus a uniform string is, for a bias below 2^−128.
const EXTRA_BYTES: usize = 16;

/// The greatest [`Permutation::wide_len`].
pub(crate) const MAX_WIDE_LEN: usize = 3072 / 8 + EXTRA_BYTES;

/// A number below the modulus. It wipes itself.
#[derive(Clone)]
pub(crate) struct ChainState(Zeroizing<Box<[u8]>>);

impl ChainState {
    /// Big-endian, as wide as the modulus.
    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn from_limbs<const BITS: usize>(limbs: &[u64], width: usize) -> Self {
        Self(limbs::to_bytes::<BITS>(limbs, width))
    }
}

impl PartialEq for ChainState {
    fn eq(&self, other: &Self) -> bool {
        let pairs = self.0.iter().zip(other.0.iter());
        let difference = pairs.fold(0, |bits, (a, b)| bits | a ^ b);
        self.0.len() == other.0.len() && difference.ct_eq(&0).into()
    }
}

impl Eq for ChainState {}

/// A stretch of one chain: from `top`, pass over `skip` states and take the next `take`.
pub(crate) struct Walk<'a> {
    pub(crate) top: &'a ChainState,
    pub(crate) skip: u32,
    pub(crate) take: u32,
}

/// What a [`Walk`] found.
pub(crate) struct Walked {
    /// π^(skip + i)(top) modulo the curve's order, for each i below `take`.
    pub(crate) scalars: Zeroizing<Vec<Scalar>>,
    /// The last of those states, or π^skip(top) if none was taken. Most chains are short and never
    /// go on, so no step is spent beyond it.
    pub(crate) last: ChainState,
}

/// The public key. Clones share its tables.
#[derive(Clone)]
pub(crate) struct Permutation(Arc<Tables>);

/// Each table is built when first used.
enum Tables {
    Bits2048(SizedTables<34, 76, 5>),
    Bits3072(SizedTables<51, 112, 8>),
}

/// For a modulus of `LIMBS` portable limbs, `AVX2_LIMBS` short ones, or `VECTORS` IFMA vectors.
struct SizedTables<const LIMBS: usize, const AVX2_LIMBS: usize, const VECTORS: usize> {
    modulus: Box<[u8]>,
    portable: OnceLock<Box<Walker<portable::Modulus<LIMBS>>>>,
    #[cfg(target_arch = "x86_64")]
    avx2: OnceLock<Box<Walker<avx2::Modulus<AVX2_LIMBS>>>>,
    #[cfg(target_arch = "x86_64")]
    ifma: OnceLock<Box<Walker<ifma::Modulus<VECTORS>>>>,
}

impl Permutation {
    /// `None` unless the modulus is odd and of exactly 2048 or 3072 bits.
    pub(crate) fn from_modulus(be: &[u8]) -> Option<Self> {
        let tables = match be.len() {
            256 => Tables::Bits2048(SizedTables::new(be)),
            384 => Tables::Bits3072(SizedTables::new(be)),
            _ => return None,
        };
        is_odd_and_full(be).then(|| Self(Arc::new(tables)))
    }

    /// Big-endian.
    pub(crate) fn modulus(&self) -> &[u8] {
        match &*self.0 {
            Tables::Bits2048(tables) => &tables.modulus,
            Tables::Bits3072(tables) => &tables.modulus,
        }
    }

    /// `None` unless the number is as wide as the modulus, and below it.
    pub(crate) fn state(&self, be: &[u8]) -> Option<ChainState> {
        let valid = be.len() == self.modulus().len() && limbs::is_below(be, self.modulus());
        valid.then(|| ChainState(Zeroizing::new(be.into())))
    }

    /// How many bytes [`Self::state_from_wide`] takes.
    pub(crate) fn wide_len(&self) -> usize {
        self.modulus().len() + EXTRA_BYTES
    }

    /// Reduces a big-endian number modulo n.
    ///
    /// # Panics
    ///
    /// If it is not [`Self::wide_len`] bytes long.
    pub(crate) fn state_from_wide(&self, uniform: &[u8]) -> ChainState {
        assert_eq!(uniform.len(), self.wide_len());
        match &*self.0 {
            Tables::Bits2048(tables) => tables.state_from_wide(uniform),
            Tables::Bits3072(tables) => tables.state_from_wide(uniform),
        }
    }

    /// [`Self::state_from_wide`] modulo the curve's order, which is all of a chain of one position.
    pub(crate) fn scalar_from_wide(&self, uniform: &[u8]) -> Scalar {
        assert_eq!(uniform.len(), self.wide_len());
        match &*self.0 {
            Tables::Bits2048(tables) => tables.scalar_from_wide(uniform),
            Tables::Bits3072(tables) => tables.scalar_from_wide(uniform),
        }
    }

    pub(crate) fn walk(&self, kernel: Kernel, walk: &Walk<'_>) -> Walked {
        match &*self.0 {
            Tables::Bits2048(tables) => tables.walk(kernel, walk),
            Tables::Bits3072(tables) => tables.walk(kernel, walk),
        }
    }
}

impl<const LIMBS: usize, const AVX2_LIMBS: usize, const VECTORS: usize>
    SizedTables<LIMBS, AVX2_LIMBS, VECTORS>
{
    fn new(modulus: &[u8]) -> Self {
        Self {
            modulus: modulus.into(),
            portable: OnceLock::new(),
            #[cfg(target_arch = "x86_64")]
            avx2: OnceLock::new(),
            #[cfg(target_arch = "x86_64")]
            ifma: OnceLock::new(),
        }
    }

    fn portable(&self) -> &Walker<portable::Modulus<LIMBS>> {
        let build = || Box::new(Walker::new(portable::Modulus::new(&self.modulus)));
        self.portable.get_or_init(build)
    }

    fn state_from_wide(&self, uniform: &[u8]) -> ChainState {
        let modulus = self.portable().modulus();
        modulus.write(&modulus.reduce_wide(uniform))
    }

    fn scalar_from_wide(&self, uniform: &[u8]) -> Scalar {
        let walker = self.portable();
        walker.scalar(&*walker.modulus().reduce_wide(uniform))
    }

    fn walk(&self, kernel: Kernel, walk: &Walk<'_>) -> Walked {
        match kernel {
            Kernel::Portable => self.portable().walk(walk),
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx2(cpu) => {
                let build = || Box::new(Walker::new(avx2::Modulus::new(cpu, &self.modulus)));
                self.avx2.get_or_init(build).walk(walk)
            }
            #[cfg(target_arch = "x86_64")]
            Kernel::Ifma(cpu) => {
                let build = || Box::new(Walker::new(ifma::Modulus::new(cpu, &self.modulus)));
                self.ifma.get_or_init(build).walk(walk)
            }
        }
    }
}

/// Whether a big-endian number has its lowest and highest bits set.
fn is_odd_and_full(be: &[u8]) -> bool {
    matches!(be, [first, .., last] if first >> 7 & last & 1 == 1)
}
