//! The operating system's randomness.

use rand::SeedableRng;
use rand::rngs::StdRng;
use zeroize::Zeroizing;

use super::pinned::PinnedSecret;
use crate::error::{Error, Result};

pub(crate) fn fill(buffer: &mut [u8]) -> Result<()> {
    getrandom::fill(buffer).map_err(|error| Error::Storage(format!("no randomness: {error}")))
}

pub(crate) fn bytes<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    fill(&mut bytes)?;
    Ok(bytes)
}

pub(crate) fn secret<const N: usize>() -> Result<Zeroizing<[u8; N]>> {
    let mut secret = Zeroizing::new([0; N]);
    fill(&mut *secret)?;
    Ok(secret)
}

pub(crate) fn pinned_secret<const N: usize>() -> Result<PinnedSecret<N>> {
    Ok(PinnedSecret::new(&*secret()?))
}

/// A freshly seeded ChaCha stream, for shuffles that would cost a system call per element.
pub(crate) fn shuffler() -> Result<StdRng> {
    Ok(StdRng::from_seed(*secret()?))
}
