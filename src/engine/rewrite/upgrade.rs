//! Brings a store to the current format.

use std::collections::BTreeSet;

use super::Rewrite;
use super::estimate::rewrite_meter;
use crate::engine::audit::log_later;
use crate::engine::base::options::Stage;
use crate::engine::commit::writer::Writer;
use crate::error::Result;
use crate::format::audit::Action;
use crate::scheme::Segment;

/// Rewrites all of a legacy store, which stays whole until the commit. Does nothing to any other.
pub(crate) fn upgrade(writer: &mut Writer<'_>, memory: usize) -> Result<()> {
    if !writer.roster.is_legacy() {
        return Ok(());
    }
    writer.index.require_segment_operations()?;
    if !writer.roster.unfinished.old_catalogues.is_empty() {
        // An earlier attempt's rows lie under the very numbers that this one will take.
        writer.recover()?;
    }
    let meter = rewrite_meter(writer, Stage::Upgrading, writer.roster.size_of(|_| true));
    let rewrite = Rewrite { segments: BTreeSet::new(), memory, edit: None, meter: &meter };
    rewrite.check_disk(writer, writer.roster.location.remote.is_none())?;
    meter.advance(0)?;
    let plan = rewrite.read(writer)?;
    rewrite.write_in_place(writer, plan)?;
    log_later(&mut writer.roster, Action::Upgraded)?;
    writer.propose()
}

/// The closed segments that are in the paper's layout, and that the store would pack today.
pub(super) fn unpacked_segments(writer: &Writer<'_>) -> BTreeSet<Segment> {
    let roster = &writer.roster;
    let mut segments = BTreeSet::new();
    for (&number, state) in &roster.segments {
        let packs = roster.settings.packs(writer.rules.density(state.kind));
        if packs && state.packing.is_none() && !state.is_open {
            segments.insert(number);
        }
    }
    segments
}
