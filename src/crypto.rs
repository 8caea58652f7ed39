//! Keys and primitives. Nothing here does I/O or knows what the bytes mean.

mod block_cipher;
pub(crate) mod chain;
pub(crate) mod curve;
pub(crate) mod kernel;
pub(crate) mod keys;
pub(crate) mod pinned;
pub(crate) mod prf;
pub(crate) mod random;
pub(crate) mod seal;
pub(crate) mod siv;
