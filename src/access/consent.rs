//! Reads and changes what one person allows.

use crate::engine::audit::{consent_action, own_event};
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::engine::roster::Roster;
use crate::error::Result;
use crate::format::audit::Action;
use crate::genomics::consent::Consent;

pub(crate) fn get(roster: &Roster, id: &ParticipantId) -> Result<Consent> {
    Ok(Consent::stored(&roster.people[roster.require(id)?].consent))
}

/// It takes one write of the roster, so neither the store's format nor its server can delay it.
pub(crate) fn set(engine: &Engine, id: &ParticipantId, consent: &Consent) -> Result<()> {
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let index = engine.snapshot()?.roster.require(id)?;
    let mut writer = engine.writer()?;
    let roster = &mut writer.roster;
    let person = &mut roster.people[index];
    let codes = consent.to_stored();
    let action = match roster.legacy {
        // That roster has no place for a person's own key.
        Some(_) => {
            Action::ConsentSetInFormat1 { pseudonym: person.pseudonym, codes: codes.clone() }
        }
        None => consent_action(person, &codes),
    };
    person.consent = codes;
    person.consent_is_direct = true;
    roster.unfinished.unlogged.push(own_event(action)?);
    writer.save()?;
    // The change is durable. What else may be unfinished is not this call's to report.
    let _ = writer.finish();
    Ok(())
}
