//! A person's name in the store.

use std::fmt;
use std::str::FromStr;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, excerpt};

const MAX_BYTES: usize = 256;

/// Any text without control characters, of up to 256 bytes. Letter case counts, and outer spaces
/// are trimmed.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ParticipantId(CompactString);

impl ParticipantId {
    /// The ID as text.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for ParticipantId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let id = text.trim();
        let fault = if id.is_empty() {
            "is empty"
        } else if id.len() > MAX_BYTES {
            "is longer than 256 bytes"
        } else if id.chars().any(char::is_control) {
            "holds a control character"
        } else {
            return Ok(Self(id.into()));
        };
        Err(invalid!("the ID \"{}\" {fault}", excerpt(id)))
    }
}

impl TryFrom<String> for ParticipantId {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl AsRef<str> for ParticipantId {
    fn as_ref(&self) -> &str {
        &self.0
    }
}

impl PartialEq<&str> for ParticipantId {
    fn eq(&self, other: &&str) -> bool {
        self.0 == *other
    }
}

impl fmt::Display for ParticipantId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}
