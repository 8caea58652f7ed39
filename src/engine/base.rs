//! What every other part of the engine works with: IDs, options, keys and a place to work.

pub(crate) mod activity;
pub(crate) mod bit_matrix;
pub(crate) mod enrolment_set;
pub(crate) mod id;
pub(crate) mod interval;
pub(crate) mod key_files;
pub(crate) mod keyring;
pub(crate) mod layout;
pub(crate) mod location;
pub(crate) mod options;
pub(crate) mod renumbering;
pub(crate) mod room;
pub(crate) mod rules;
pub(crate) mod workspace;
