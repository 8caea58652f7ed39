//! The audit log in words, and the record of the operator's own searches.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use serde::Serialize;

use crate::engine::audit::{by_pseudonym, open_consent};
use crate::engine::commit::handle::Engine;
use crate::engine::roster::Person;
use crate::error::Result;
use crate::format::audit::{Action, Event, KeyAction};

/// Stands for the name of someone who has left.
const DEPARTED: &str = "(withdrawn)";

/// One line of the audit log.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct AuditRecord {
    /// When it happened.
    pub time: SystemTime,
    /// Who did it: an account of the operating system, or a user of the vetter's service.
    pub actor: String,
    /// The command that did it, such as `load`, `search`, `withdraw` or `key rotate`; or `bar`,
    /// `forget` or `reconsent` for a change to the withdrawal list. Later releases may add more.
    pub action: &'static str,
    /// The rest, in words. It may hold an analyst's text, and so control characters.
    pub detail: String,
}

/// Passes each record to `visit`, oldest first.
pub(crate) fn read(engine: &Engine, mut visit: impl FnMut(AuditRecord)) -> Result<()> {
    // A copy, so that `visit` holds up no writer.
    let roster = engine.read(|snapshot| Ok(snapshot.roster.clone()))?;
    let people = by_pseudonym(&roster);
    let mut seen = HashSet::new();
    let mut show = |event: Event| {
        // After a crash a change may be logged twice. A search never is.
        if matches!(event.action, Action::Searched { .. }) || seen.insert(event.id) {
            let (action, detail) = describe(event.action, &people);
            visit(AuditRecord { time: event.time.into(), actor: event.actor, action, detail });
        }
        Ok(())
    };
    engine.log().read(&mut show)?;
    roster.unfinished.unlogged.iter().cloned().try_for_each(show)
}

/// Logs a search by this process's account.
pub(crate) fn log_own_search(
    engine: &Engine,
    query: String,
    purpose: Option<String>,
) -> Result<()> {
    engine.log_or_warn(Action::Searched { query, purpose, answered: true }, "the search")
}

fn describe(action: Action, people: &HashMap<[u8; 8], &Person>) -> (&'static str, String) {
    let consent = |name: &str, codes: Vec<String>| {
        let codes = if codes.is_empty() { "none".into() } else { codes.join(", ") };
        ("consent", format!("{name}: {codes}"))
    };
    let name = |pseudonym| people.get(&pseudonym).map_or(DEPARTED, |one| one.id.as_str());
    match action {
        Action::Created => ("init", String::new()),
        Action::Rebuilt => ("rebuild", String::new()),
        Action::Upgraded => ("upgrade", String::new()),
        Action::DroppedEmptySites => ("scrub", "empty sites dropped".into()),
        Action::Scrubbed { segments } => ("scrub", format!("segments: {segments}")),
        Action::Loaded { participants, pairs, replaced } => (
            "load",
            format!("participants: {participants}, pairs: {pairs}, loads replaced: {replaced}"),
        ),
        Action::Withdrew { participants, entries } => {
            ("withdraw", format!("participants: {participants}, entries: {entries}"))
        }
        Action::ConsentSetInFormat1 { pseudonym, codes } => consent(name(pseudonym), codes),
        Action::ConsentSet { pseudonym, sealed_codes } => match people.get(&pseudonym) {
            // A restore can lose the key that a later change was sealed under.
            Some(person) => match open_consent(person, &sealed_codes) {
                Ok(codes) => consent(person.id.as_str(), codes),
                Err(_) => ("consent", format!("{}: (no longer known)", person.id)),
            },
            None => ("consent", DEPARTED.into()),
        },
        Action::Searched { query, purpose, answered } => {
            let purpose = purpose.map_or(String::new(), |purpose| format!(", purpose: {purpose}"));
            let outcome = if answered { "answered" } else { "refused" };
            ("search", format!("{outcome}{purpose}, query: {query}"))
        }
        Action::UserAdded { name, level, purpose } => {
            ("user add", format!("{name}, level: {level}, purpose: {purpose}"))
        }
        Action::UserRemoved { name } => ("user remove", name),
        Action::Left { pseudonyms, entries, .. } => {
            ("withdraw", format!("participants: {}, entries: {entries}", pseudonyms.len()))
        }
        Action::Barred { ids } => ("bar", format!("unknown IDs: {ids}")),
        Action::Unbarred { ids } => ("forget", format!("IDs: {ids}")),
        Action::Readmitted { participants } => {
            ("reconsent", format!("participants readmitted: {participants}"))
        }
        Action::Renamed { pseudonym } => ("rename", format!("now {}", name(pseudonym))),
        Action::Merged { into, .. } => ("rename", format!("merged into {}", name(into))),
        Action::Swapped { pseudonyms: [first, second], .. } => {
            ("rename", format!("genotypes swapped: {}, {}", name(first), name(second)))
        }
        Action::Released { name, purpose } => ("release", format!("{name}, purpose: {purpose}")),
        Action::ReleaseRemoved { name } => ("release remove", name),
        Action::Listed => ("list", String::new()),
        Action::BackedUp { is_update } => ("backup", if is_update { "update" } else { "" }.into()),
        Action::Restored { is_complete: true } => ("restore", String::new()),
        Action::Restored { is_complete: false } => {
            ("restore", "later withdrawals may be missing".into())
        }
        Action::Key(KeyAction::VetterKeyWritten) => ("key vetter", String::new()),
        Action::Key(KeyAction::PassphraseSet) => ("key passphrase", "set".into()),
        Action::Key(KeyAction::PassphraseRemoved) => ("key passphrase", "removed".into()),
        Action::Key(KeyAction::Rotated) => ("key rotate", String::new()),
    }
}
