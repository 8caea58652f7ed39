//! The lines of the audit log. Each is one sealed event in hex.
//!
//! Both formats share it: a new kind of action goes at the end of [`Action`].

use serde::{Deserialize, Serialize};

use super::Time;
use super::sealing::Sealer;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Event {
    /// Random. After a crash an event may be logged twice, and is read once.
    pub(crate) id: [u8; 8],
    pub(crate) time: Time,
    pub(crate) actor: String,
    pub(crate) action: Action,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Action {
    Created,
    Loaded {
        participants: u64,
        pairs: u64,
        replaced: u64,
    },
    Withdrew {
        participants: u64,
        entries: u64,
    },
    Rebuilt,
    /// Only format 1 writes this. An upgrade turns it into [`Self::ConsentSet`].
    ConsentSetInFormat1 {
        pseudonym: [u8; 8],
        codes: Vec<String>,
    },
    /// Without the number of matches: beside a later one, it would tell what a departed person had.
    Searched {
        query: String,
        purpose: Option<String>,
        answered: bool,
    },
    UserAdded {
        name: String,
        level: String,
        purpose: String,
    },
    UserRemoved {
        name: String,
    },
    /// The codes are sealed under the person's own key, which leaves the roster with them.
    ConsentSet {
        pseudonym: [u8; 8],
        sealed_codes: Vec<u8>,
    },
    Scrubbed {
        segments: u64,
    },
    Upgraded,
    /// Format 2's form of [`Self::Withdrew`]. A restore finds the people in a backup by it.
    Left {
        pseudonyms: Vec<[u8; 8]>,
        entries: u64,
        /// Whether they were put on the withdrawal list.
        are_barred: bool,
    },
    /// IDs that the store did not hold were put on the withdrawal list.
    Barred {
        ids: u64,
    },
    /// IDs were taken off it, with no load.
    Unbarred {
        ids: u64,
    },
    /// A load took in people who were on it.
    Readmitted {
        participants: u64,
    },
    Renamed {
        pseudonym: [u8; 8],
    },
    Merged {
        from: [u8; 8],
        into: [u8; 8],
    },
    Swapped {
        pseudonyms: [[u8; 8]; 2],
        kind: u8,
    },
    Listed,
    BackedUp {
        is_update: bool,
    },
    Restored {
        /// Whether the replaced store's roster could be read, so that no withdrawal was lost.
        is_complete: bool,
    },
    Key(KeyAction),
    /// A restore of an earlier backup drops them again.
    DroppedEmptySites,
    /// Only format 3 has this and the next. It has no count, as [`Self::Searched`] has none.
    Released {
        name: String,
        purpose: String,
    },
    ReleaseRemoved {
        name: String,
    },
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum KeyAction {
    VetterKeyWritten,
    PassphraseSet,
    PassphraseRemoved,
    Rotated,
}

impl Event {
    /// The event as the release that made format 1 can read it. That release lacks some actions, and
    /// is told of them as of a search.
    pub(crate) fn for_format_1(&self) -> Self {
        let as_search = |what: &str| Action::Searched {
            query: format!("({what})"),
            purpose: None,
            answered: true,
        };
        let action = match &self.action {
            Action::Left { pseudonyms, entries, .. } => {
                Action::Withdrew { participants: pseudonyms.len() as u64, entries: *entries }
            }
            Action::Barred { ids } => as_search(&format!("bar, IDs: {ids}")),
            Action::Unbarred { ids } => as_search(&format!("forget, IDs: {ids}")),
            Action::Listed => as_search("list"),
            Action::BackedUp { .. } => as_search("backup"),
            Action::Restored { .. } => as_search("restore"),
            Action::Key(KeyAction::VetterKeyWritten) => as_search("key vetter"),
            Action::Key(_) => as_search("key passphrase"),
            other => other.clone(),
        };
        Self { action, ..self.clone() }
    }
}

/// The line of `event`, with its line end, for a log that is `offset` bytes long so far.
pub(crate) fn seal_line(sealer: &mut Sealer, offset: u64, event: &Event) -> String {
    hex::encode(sealer.seal(&context(offset), event)) + "\n"
}

/// `line` is without its line end. `None` if it was altered or moved.
pub(crate) fn open_line(sealer: &mut Sealer, offset: u64, line: &[u8]) -> Option<Event> {
    if line.iter().any(u8::is_ascii_uppercase) {
        return None;
    }
    sealer.open(&context(offset), &hex::decode(line).ok()?).ok()
}

/// Binds a line to its offset, so that none can be taken out or moved unnoticed.
fn context(offset: u64) -> Vec<u8> {
    [b"audit", &offset.to_be_bytes()[..]].concat()
}
