//! Secrets for lists that grow, shrink and are sorted.

use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use zeroize::Zeroizing;

/// A secret that stays at one place on the heap, and is wiped there when its last owner drops it.
/// A list that held the bytes themselves would leave an unwiped copy each time that it moved them.
#[derive(Clone)]
pub(crate) struct PinnedSecret<const N: usize>(Arc<Zeroizing<[u8; N]>>);

impl<const N: usize> PinnedSecret<N> {
    pub(crate) fn new(bytes: &[u8; N]) -> Self {
        Self(Arc::new(Zeroizing::new(*bytes)))
    }
}

impl<const N: usize> Deref for PinnedSecret<N> {
    type Target = [u8; N];

    fn deref(&self) -> &[u8; N] {
        &self.0
    }
}

/// It is stored as its bare bytes.
impl<const N: usize> Serialize for PinnedSecret<N>
where
    [u8; N]: Serialize,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        <[u8; N]>::serialize(self, serializer)
    }
}

impl<'de, const N: usize> Deserialize<'de> for PinnedSecret<N>
where
    [u8; N]: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Zeroizing::deserialize(deserializer).map(|bytes| Self(Arc::new(bytes)))
    }
}
