//! Rewrites all segments at once, and moves a store's index or finds it at a new address.

use serde::Serialize;

use crate::crypto::random;
use crate::engine::audit::log_later;
use crate::engine::base::activity::Activity;
use crate::engine::base::layout::Settings;
use crate::engine::base::location::{Location, ServerAddress};
use crate::engine::base::options::{RebuildOptions, Stage};
use crate::engine::base::room;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::writer::Writer;
use crate::engine::rewrite::Rewrite;
use crate::engine::rewrite::estimate::rewrite_meter;
use crate::engine::segment::new_entries::Target;
use crate::error::{Error, Result};
use crate::format::audit::Action;
use crate::format::location::Remote;
use crate::index::Generation;

/// What a rebuild kept.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct RebuildReport {
    /// People present.
    pub participants: u64,
    /// Their entries.
    pub pairs: u64,
    /// Their genotypes, values and keywords.
    pub calls: u64,
    /// What the erasure of the old index could not confirm.
    pub unconfirmed: Vec<String>,
}

pub(crate) fn rebuild(engine: &Engine, options: &RebuildOptions) -> Result<RebuildReport> {
    room::check_memory(options.memory)?;
    let _lock = engine.lock_and_recover(Activity::REBUILD)?;
    let mut writer = engine.writer()?;
    if let Err(error) = rewrite_all(&mut writer, options) {
        drop(writer);
        return Err(engine.undo(error));
    }
    finish(writer).map_err(|error| Error::ErasureUnfinished(error.into()))
}

/// Erases the old segments of a rebuild that has committed.
pub(super) fn finish(writer: Writer<'_>) -> Result<RebuildReport> {
    let participants = writer.roster.people.len() as u64;
    let pairs = writer.roster.pairs();
    let calls = writer.roster.calls();
    Ok(RebuildReport { participants, pairs, calls, unconfirmed: writer.finish()? })
}

fn rewrite_all(writer: &mut Writer<'_>, options: &RebuildOptions) -> Result<()> {
    let meter = rewrite_meter(writer, Stage::Rebuilding, writer.roster.size_of(|_| true));
    let segments = writer.roster.segments.keys().copied().collect();
    let rewrite = Rewrite { segments, memory: options.memory, edit: None, meter: &meter };
    let was_legacy = writer.roster.is_legacy();
    let stays_embedded = options.server.is_none() && writer.roster.location.remote.is_none();
    writer.index.require_segment_operations()?;
    rewrite.check_disk(writer, stays_embedded)?;
    meter.advance(0)?;
    let mut settings = writer.roster.settings;
    settings.layout = options.layout.unwrap_or(settings.layout);
    settings = options.segment_size.map_or(settings, |size| settings.with_size(size));
    match &options.server {
        Some(server) => move_index(writer, &rewrite, settings, server)?,
        None => {
            let takes_packed_entries = writer.index.takes_packed_entries()?;
            let plan = rewrite.read_for(writer, settings, takes_packed_entries)?;
            rewrite.write_in_place(writer, plan)?;
        }
    }
    if settings != writer.roster.settings {
        writer.roster.settings = settings;
        writer.roster.raise_version();
    }
    if was_legacy {
        log_later(&mut writer.roster, Action::Upgraded)?;
    }
    log_later(&mut writer.roster, Action::Rebuilt)?;
    writer.propose()
}

fn move_index(
    writer: &mut Writer<'_>,
    rewrite: &Rewrite<'_>,
    settings: Settings,
    server: &ServerAddress,
) -> Result<()> {
    let mut location = Location {
        remote: Some(server.new_index(writer.keys)?),
        generation: Generation(random::bytes()?),
        next_generation: Some(Generation(random::bytes()?)),
    };
    // A server that cannot be used is found before the roster has to remember it.
    let index = location.connect(writer.keys, &writer.db)?;
    index.require_segment_operations()?;
    index.advance(Generation::NONE, location.generation)?;
    // Until the commit, recovery empties the new index. After it, the old one.
    writer.roster.unfinished.abandoned.push(location.clone());
    writer.save()?;

    let plan = rewrite.read_for(writer, settings, index.takes_packed_entries()?)?;
    let target = Target { index: &*index, generation: location.generation };
    let written = rewrite.write(writer, plan, writer.keys, Some(target))?;
    location.confirm(&*index)?;

    rewrite.replace(&mut writer.roster, written);
    let left = std::mem::replace(&mut writer.roster.location, location);
    let unfinished = &mut writer.roster.unfinished;
    unfinished.abandoned.pop();
    unfinished.abandoned.push(left);
    // The new index never had them.
    unfinished.old_segments.clear();
    writer.index = index;
    Ok(())
}

/// Records how to reach the server that holds the index, if it answers with this store's index.
pub(crate) fn reconnect(engine: &Engine, server: &ServerAddress) -> Result<()> {
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let mut writer = engine.writer()?;
    if let Err(error) = readdress(&mut writer, server) {
        return writer.db.close().and(Err(error));
    }
    writer.save()?;
    writer.finish().map(drop)
}

fn readdress(writer: &mut Writer<'_>, server: &ServerAddress) -> Result<()> {
    let mut location = writer.roster.location.clone();
    let Some(old) = &location.remote else {
        return Err(invalid!("this store is embedded; move it with {REBUILD_ON_SERVER}"));
    };
    location.remote = Some(Remote { name: old.name, ..server.new_index(writer.keys)? });
    let index = location.connect(writer.keys, &writer.db)?;
    index.search(location.accepted(), &[])?;
    // A swap that changes nothing, to see that the token may write.
    index.advance(location.generation, location.accepted()[1])?;
    writer.roster.location = location;
    writer.index = index;
    Ok(())
}
