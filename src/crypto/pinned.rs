//! Secrets for lists that grow, shrink and are sorted.

use std::ops::Deref;
use std::sync::Arc;

use zeroize::Zeroizing;

/// A secret that stays at one place on the heap, and is wiped there when its last owner drops it.
/// A list that held the bytes themselves would leave an unwiped copy each time that it moved them.
#[derive(Clone)]
pub(crate) struct PinnedSecret<const N: usize>(Arc<Zeroizing<[u8; N]>>);

impl<const N: usize> PinnedSecret<N> {
    pub(crate) fn new(bytes: &[u8; N]) -> Self {
        Self(Arc::new(Zeroizing::new(*bytes)))
    }

    /// A copy, to be written out.
    pub(crate) fn to_bytes(&self) -> Zeroizing<[u8; N]> {
        Zeroizing::clone(&self.0)
    }
}

impl<const N: usize> Deref for PinnedSecret<N> {
    type Target = [u8; N];

    fn deref(&self) -> &[u8; N] {
        &self.0
    }
}
