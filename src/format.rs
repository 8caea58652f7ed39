//! The bytes of the trusted side, as `storage-format.md` gives them.
//!
//! Stored values have no field names, so the order of the fields in these types is the format. The
//! engine works on types of its own, and converts.

pub(crate) mod annotations;
pub(crate) mod audit;
pub(crate) mod header;
pub(crate) mod key_file;
pub(crate) mod location;
pub(crate) mod notice;
pub(crate) mod passphrase;
pub(crate) mod roster;
pub(crate) mod sealed_files;
pub(crate) mod sealing;
pub(crate) mod spent;
pub(crate) mod users;
pub(crate) mod v1;
pub(crate) mod v2;
pub(crate) mod v3;

use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

/// The format of the stores that this release makes.
pub(crate) const STORE_VERSION: u32 = 3;

/// Seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Time(u64);

impl Time {
    pub(crate) fn now() -> Self {
        Self(SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_secs()))
    }
}

impl From<Time> for SystemTime {
    fn from(time: Time) -> Self {
        Self::UNIX_EPOCH.checked_add(Duration::from_secs(time.0)).unwrap_or(Self::UNIX_EPOCH)
    }
}
