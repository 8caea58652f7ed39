//! The rewrites that follow a change: of segments with holes, without empty sites, and merges.
//!
//! Each rewrite commits by itself, so a scrub can be stopped and taken up again. Between two of them
//! it gives way to a waiting writer, and afterwards works from the roster as it then is.

use std::collections::BTreeSet;

use serde::Serialize;

use super::empty_sites::EmptySites;
use super::estimate::rewrite_meter;
use super::{Edit, Rewrite, merge, upgrade};
use crate::disk::locks::Guard;
use crate::engine::audit::{log_later, own_event};
use crate::engine::base::activity::Activity;
use crate::engine::base::options::{DEFAULT_MEMORY, ScrubOptions, Stage};
use crate::engine::base::room;
use crate::engine::base::workspace::Meter;
use crate::engine::build::plan::old_server_warning;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::writer::Writer;
use crate::engine::segment::Attribute;
use crate::error::{Error, Result};
use crate::format::STORE_VERSION;
use crate::format::audit::Action;
use crate::scheme::Segment;

/// What a scrub or an upgrade did.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ScrubReport {
    /// Whether it brought the store, or any segment, from an older format to the current one.
    pub upgraded: bool,
    /// Segments that were rewritten or dropped, for their holes or their empty sites.
    pub scrubbed: u64,
    /// Small segments that were merged into larger ones.
    pub merged: u64,
    /// Segments that an upgrade had to leave as pairs, since the data server is of an older release.
    pub unpacked: u64,
    /// What the erasure of the old segments could not confirm.
    pub unconfirmed: Vec<String>,
}

/// Which rewrites to do. A legacy store is upgraded in any case.
#[derive(Clone, Copy)]
pub(crate) struct Job {
    pub(crate) scrubs_holes: bool,
    pub(crate) drops_empty_sites: bool,
    pub(crate) merges: bool,
    /// Whether to pack what an older release has written, and raise the format in any case.
    pub(crate) packs: bool,
    pub(crate) memory: usize,
}

impl Default for Job {
    /// It asks for none of the rewrites.
    fn default() -> Self {
        Self {
            scrubs_holes: false,
            drops_empty_sites: false,
            merges: false,
            packs: false,
            memory: DEFAULT_MEMORY,
        }
    }
}

pub(crate) fn scrub(engine: &Engine, options: &ScrubOptions) -> Result<ScrubReport> {
    let ScrubOptions { drop_empty_sites: drops_empty_sites, memory } = *options;
    start(engine, Job { scrubs_holes: true, drops_empty_sites, merges: true, packs: false, memory })
}

pub(crate) fn upgrade(engine: &Engine, options: &ScrubOptions) -> Result<ScrubReport> {
    let ScrubOptions { drop_empty_sites: drops_empty_sites, memory } = *options;
    // Empty sites can be told only where no segment has holes.
    let scrubs_holes = drops_empty_sites;
    start(engine, Job { scrubs_holes, drops_empty_sites, merges: false, packs: true, memory })
}

fn start(engine: &Engine, job: Job) -> Result<ScrubReport> {
    room::check_memory(job.memory)?;
    let lock = engine.lock_writer(Activity::SCRUB)?;
    let mut writer = engine.writer()?;
    writer.roster.unfinished.repeat_unconfirmed_purge();
    let report = finish_with(engine, lock, writer, job)?;
    // The scrub that ends a withdrawal or a load has no such record.
    if report.scrubbed > 0 {
        engine.log().append(&[own_event(Action::Scrubbed { segments: report.scrubbed })?], true)?;
    }
    Ok(report)
}

/// Ends a change whose roster `writer` has saved: does `job`, and then all that is unfinished.
pub(crate) fn finish_with<'a>(
    engine: &'a Engine,
    mut lock: Guard,
    mut writer: Writer<'a>,
    job: Job,
) -> Result<ScrubReport> {
    let mut scrubber = Scrubber { job, report: ScrubReport::default(), damaged: BTreeSet::new() };
    let mut first_damage = None;
    loop {
        let damaged_before = scrubber.damaged.len();
        match scrubber.work(&mut writer) {
            Ok(end) => {
                scrubber.report.unconfirmed = writer.finish()?;
                match end {
                    End::Done => return first_damage.map_or(Ok(scrubber.report), Err),
                    End::Awaited => lock = engine.workspace.locks.give_way(lock)?,
                }
            }
            Err(error) => {
                // Its roster may be half changed, so recovery starts from the stored one.
                drop(writer);
                let error = engine.undo(error);
                // Damage in one segment must not keep the others from being scrubbed.
                if scrubber.damaged.len() == damaged_before {
                    return Err(first_damage.unwrap_or(error));
                }
                first_damage.get_or_insert(error);
            }
        }
        writer = engine.writer()?;
    }
}

/// Why a turn at the writer's lock has ended.
#[derive(PartialEq)]
enum End {
    Done,
    Awaited,
}

struct Scrubber {
    job: Job,
    report: ScrubReport,
    /// Segments that could not be read.
    damaged: BTreeSet<Segment>,
}

impl Scrubber {
    fn work(&mut self, writer: &mut Writer<'_>) -> Result<End> {
        if self.job.scrubs_holes
            && let dropped @ 1.. = writer.roster.retire_empty_segments()
        {
            // Readers must stop counting them before recovery takes their rows.
            writer.save()?;
            self.report.scrubbed += dropped;
        }
        if writer.roster.is_legacy() {
            writer.index.require_segment_operations()?;
            writer.remove_entries()?;
            upgrade::upgrade(writer, self.job.memory)?;
            self.report.upgraded = true;
        }
        if self.job.scrubs_holes && self.scrub_holes(writer)? == End::Awaited {
            return Ok(End::Awaited);
        }
        // What is left of a damaged segment would spoil the counts that these go by.
        if !self.damaged.is_empty() {
            return Ok(End::Done);
        }
        if self.job.drops_empty_sites && self.drop_empty_sites(writer)? == End::Awaited {
            return Ok(End::Awaited);
        }
        if self.job.packs && self.pack(writer)? == End::Awaited {
            return Ok(End::Awaited);
        }
        if self.job.merges { self.merge(writer) } else { Ok(End::Done) }
    }

    fn scrub_holes(&mut self, writer: &mut Writer<'_>) -> Result<End> {
        let mut segments = writer.roster.segments_with_holes();
        segments.retain(|segment| !self.damaged.contains(segment));
        // The entries go first and at once, however long the rewrites take. Recovery reports a
        // failure here, which may be that of one damaged segment.
        if let Err(error @ (Error::Server(_) | Error::Diverged)) = writer.remove_entries() {
            return Err(error);
        }
        self.rewrite_each(writer, Stage::Scrubbing, segments.into_iter().collect(), None)
    }

    fn drop_empty_sites(&mut self, writer: &mut Writer<'_>) -> Result<End> {
        let empty = EmptySites::find(&writer.snapshot()?)?;
        if !empty.segments.is_empty() {
            // The first rewrite commits it.
            log_later(&mut writer.roster, Action::DroppedEmptySites)?;
        }
        let keys = writer.keys;
        let edit = |attribute: &mut Attribute| empty.clear(keys, attribute);
        self.rewrite_each(writer, Stage::Scrubbing, empty.segments.clone(), Some(&edit))
    }

    fn pack(&mut self, writer: &mut Writer<'_>) -> Result<End> {
        let segments = upgrade::unpacked_segments(writer);
        if segments.is_empty() && writer.roster.version == STORE_VERSION {
            return Ok(End::Done);
        }
        // A server that is away is found before an older release is locked out.
        writer.index.require_segment_operations()?;
        if !segments.is_empty() && !writer.index.takes_packed_entries()? {
            writer.workspace.warn(&old_server_warning());
            self.report.unpacked = segments.len() as u64;
            return Ok(End::Done);
        }
        if !std::mem::replace(&mut self.report.upgraded, true) {
            log_later(&mut writer.roster, Action::Upgraded)?;
        }
        writer.roster.raise_version();
        writer.save()?;
        self.rewrite_each(writer, Stage::Upgrading, segments, None)
    }

    fn rewrite_each(
        &mut self,
        writer: &mut Writer<'_>,
        stage: Stage,
        segments: BTreeSet<Segment>,
        edit: Option<Edit<'_>>,
    ) -> Result<End> {
        if segments.is_empty() {
            return Ok(End::Done);
        }
        let meter = start_meter(writer, stage, &segments)?;
        for (done, segment) in segments.into_iter().enumerate() {
            if done > 0 && writer.workspace.locks.writer_is_awaited()? {
                return Ok(End::Awaited);
            }
            let rewrite = Rewrite {
                segments: [segment].into(),
                memory: self.job.memory,
                edit,
                meter: &meter,
            };
            make_room(writer, &rewrite)?;
            let is_scrub =
                stage == Stage::Scrubbing || writer.roster.segments_with_holes().contains(&segment);
            let outcome = rewrite.run(writer);
            if let Err(Error::Damaged(_)) = outcome {
                self.damaged.insert(segment);
            }
            outcome?;
            self.report.scrubbed += u64::from(is_scrub);
        }
        Ok(End::Done)
    }

    fn merge(&mut self, writer: &mut Writer<'_>) -> Result<End> {
        let mut has_worked = false;
        while let Some(segments) = merge::due(&writer.roster, writer.rules) {
            if has_worked && writer.workspace.locks.writer_is_awaited()? {
                return Ok(End::Awaited);
            }
            let meter = start_meter(writer, Stage::Merging, &segments)?;
            let rewrite = Rewrite { segments, memory: self.job.memory, edit: None, meter: &meter };
            make_room(writer, &rewrite)?;
            if merge::merge(writer, &rewrite)? {
                self.report.merged += rewrite.segments.len() as u64;
            }
            has_worked = true;
        }
        Ok(End::Done)
    }
}

/// Says how long the rewrite of these segments will take, and counts it.
pub(crate) fn start_meter<'a>(
    writer: &Writer<'a>,
    stage: Stage,
    segments: &BTreeSet<Segment>,
) -> Result<Meter<'a>> {
    let meter = rewrite_meter(writer, stage, writer.roster.size_of(|it| segments.contains(&it)));
    meter.advance(0)?;
    Ok(meter)
}

/// Old segments wait for one purge at the end, unless their room is needed.
fn make_room(writer: &mut Writer<'_>, rewrite: &Rewrite<'_>) -> Result<()> {
    let is_embedded = writer.roster.location.remote.is_none();
    match rewrite.check_disk(writer, is_embedded) {
        Err(Error::NoRoom { .. }) if writer.roster.unfinished.owes_erasure() => {
            writer.recover()?;
            rewrite.check_disk(writer, is_embedded)
        }
        other => other,
    }
}
