//! Reads and changes what one person allows.

use crate::engine::audit::{log_later, set_consent};
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::notices::Posted;
use crate::engine::commit::writer::Writer;
use crate::engine::roster::Roster;
use crate::error::Result;
use crate::format::Time;
use crate::format::notice::Request;
use crate::genomics::consent::Consent;

pub(crate) fn get(roster: &Roster, id: &ParticipantId) -> Result<Consent> {
    Ok(Consent::stored(&roster.people[roster.require(id)?].consent))
}

/// What it takes away counts at once, by a notice. The rest takes one write of the roster, so neither
/// the store's format nor its server can delay it.
pub(crate) fn set(engine: &Engine, id: &ParticipantId, consent: &Consent) -> Result<()> {
    let codes = consent.to_stored();
    let request = Request::Consent { id: id.to_string(), codes: codes.clone() };
    let posted = engine.post(request, Time::now())?;
    let lock = engine.lock_writer_after(posted.as_ref(), Activity::CONSENT);
    let saved = lock.and_then(|lock| Ok((save(engine, posted.as_ref(), id, codes)?, lock)));
    let removed = posted.map_or(Ok(()), Posted::remove);
    let (writer, _lock) = saved?;
    // The change is durable. What else may be unfinished is not this call's to report.
    let _ = writer.map(Writer::finish);
    removed
}

/// Does nothing if a change that was given later has gone ahead.
fn save<'a>(
    engine: &'a Engine,
    posted: Option<&Posted>,
    id: &ParticipantId,
    codes: Vec<String>,
) -> Result<Option<Writer<'a>>> {
    let index = engine.snapshot()?.roster.require(id)?;
    if posted.map(Posted::is_superseded).transpose()? == Some(true) {
        return Ok(None);
    }
    let mut writer = engine.writer_after(posted)?;
    let action = set_consent(&mut writer.roster, index, codes);
    log_later(&mut writer.roster, action)?;
    writer.save()?;
    if let Some(posted) = posted {
        let notices = engine.notices();
        notices.remove(&notices.with_superseded(std::slice::from_ref(&posted.name))?)?;
    }
    Ok(Some(writer))
}
