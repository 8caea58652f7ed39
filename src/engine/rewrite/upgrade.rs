//! Brings a format-1 store to the current format, by a rewrite of all of it.

use std::collections::BTreeSet;

use super::Rewrite;
use super::estimate::rewrite_meter;
use crate::engine::audit::own_event;
use crate::engine::base::options::Stage;
use crate::engine::commit::writer::Writer;
use crate::error::Result;
use crate::format::STORE_VERSION;
use crate::format::audit::Action;

/// Does nothing to a store that has the current format. Format 1 stays whole until the commit.
pub(crate) fn upgrade(writer: &mut Writer<'_>, memory: usize) -> Result<()> {
    if !writer.roster.is_legacy() {
        return Ok(());
    }
    writer.index.require_segment_operations()?;
    if !writer.roster.unfinished.old_catalogues.is_empty() {
        // An earlier attempt's rows lie under the very numbers that this one will take.
        writer.recover()?;
    }
    let meter = rewrite_meter(writer, Stage::Upgrading, writer.roster.pairs());
    let rewrite = Rewrite { segments: BTreeSet::new(), memory, edit: None, meter: &meter };
    rewrite.check_disk(writer, writer.roster.location.remote.is_none())?;
    meter.advance(0)?;
    let plan = rewrite.read(writer)?;
    rewrite.write_in_place(writer, plan)?;
    writer.roster.unfinished.unlogged.push(own_event(Action::Upgraded)?);
    raise_header(writer)?;
    writer.propose()
}

/// Comes just before an upgrade's commit, so that an older release fails cleanly from then on.
pub(crate) fn raise_header(writer: &Writer<'_>) -> Result<()> {
    writer.keys.header(STORE_VERSION).write(&writer.workspace.folder)
}
