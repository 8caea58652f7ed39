//! What a caller can ask of a store, an operation to a file.

pub(crate) mod backup;
pub(crate) mod create;
pub(crate) mod keywords;
pub(crate) mod load;
pub(crate) mod rebuild;
pub(crate) mod release;
pub(crate) mod rename;
pub(crate) mod restore;
pub(crate) mod rotate;
pub(crate) mod verify;
pub(crate) mod withdraw;
