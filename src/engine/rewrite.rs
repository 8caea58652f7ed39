//! The one operation behind scrub, merge, rebuild, key rotation and upgrade.
//!
//! It reads some segments back, and writes their present enrolments into new segments with fresh
//! secrets, through the same code as a load. One roster write commits that, and recovery then
//! erases the old segments.

pub(crate) mod empty_sites;
pub(crate) mod estimate;
pub(crate) mod merge;
mod read;
pub(crate) mod scrub;
pub(crate) mod update;
pub(crate) mod upgrade;

use std::collections::{BTreeSet, HashMap};

use super::base::enrolment_set::EnrolmentIndex;
use super::base::keyring::Keyring;
use super::base::layout::Settings;
use super::base::options::Stage;
use super::base::renumbering::Renumbering;
use super::base::room::{self, Size};
use super::base::rules::Kind;
use super::base::workspace::Meter;
use super::build::Builder;
use super::build::assignment::{Assignment, Candidate};
use super::build::feed::SegmentFeed;
use super::build::plan::Plan;
use super::build::reserve::Reservation;
use super::commit::writer::Writer;
use super::roster::{Enrolment, Roster};
use super::segment::Attribute;
use super::segment::new_entries::Target;
use crate::error::Result;
use crate::scheme::Handle;
use crate::scheme::Segment;
use read::Copier;

/// Changes an attribute on its way into the new segments. With no values left, it is dropped.
pub(crate) type Edit<'a> = &'a (dyn Fn(&mut Attribute) + Sync);

pub(crate) struct Rewrite<'a> {
    /// In a legacy store this is empty, and the whole store is rewritten.
    pub(crate) segments: BTreeSet<Segment>,
    pub(crate) memory: usize,
    pub(crate) edit: Option<Edit<'a>>,
    /// Counts each entry once when it is read, and once when it is written.
    pub(crate) meter: &'a Meter<'a>,
}

/// The old segments, read and ready to be written.
pub(super) struct Prepared {
    plan: Plan,
    /// The new index of each old enrolment.
    moves: Vec<((Segment, Handle), EnrolmentIndex)>,
}

/// Segments that are written, and do not count yet.
pub(super) struct Written {
    reservation: Reservation,
    assignment: Assignment,
    moves: Vec<((Segment, Handle), EnrolmentIndex)>,
}

impl Rewrite<'_> {
    /// Rewrites the segments where they are, and commits.
    pub(crate) fn run(&self, writer: &mut Writer<'_>) -> Result<()> {
        let plan = self.read(writer)?;
        self.write_in_place(writer, plan)?;
        writer.propose()
    }

    /// Writes `plan` to the store's own index, and changes the writer's roster. The caller commits.
    pub(super) fn write_in_place(&self, writer: &mut Writer<'_>, plan: Prepared) -> Result<()> {
        let written = self.write(writer, plan, writer.keys, None)?;
        writer.confirm()?;
        self.replace(&mut writer.roster, written);
        Ok(())
    }

    fn takes(&self, roster: &Roster, enrolment: &Enrolment) -> bool {
        roster.is_legacy() || self.segments.contains(&enrolment.segment)
    }

    /// The size of what is to be rewritten.
    pub(super) fn size(&self, roster: &Roster) -> Size {
        roster.size_of(|number| self.segments.contains(&number))
    }

    /// Refuses a rewrite that would not fit, by the size of what it replaces.
    pub(super) fn check_disk(&self, writer: &Writer<'_>, is_embedded: bool) -> Result<()> {
        let size = self.size(&writer.roster);
        room::check_disk(writer.workspace, is_embedded, [size; 2], self.memory)
    }

    /// Reads the old segments, checks their counts, and assigns their enrolments to new ones.
    pub(super) fn read(&self, writer: &mut Writer<'_>) -> Result<Prepared> {
        let takes_packed_entries = writer.index.takes_packed_entries()?;
        self.read_for(writer, writer.roster.settings, takes_packed_entries)
    }

    /// The same, for other settings or another index than the store's own.
    pub(super) fn read_for(
        &self,
        writer: &mut Writer<'_>,
        settings: Settings,
        takes_packed_entries: bool,
    ) -> Result<Prepared> {
        writer.advance()?;
        let snapshot = &writer.snapshot()?;
        let roster = &snapshot.roster;
        let mut candidates = Vec::new();
        for old in roster.enrolments().filter(|old| self.takes(roster, old)) {
            if old.details.kind == Kind::RANGES && !takes_packed_entries {
                return Err(invalid!(
                    "the data server is too old for reference ranges; give it this release of ace-store"
                ));
            }
            let candidate = Candidate { details: old.details.clone(), calls: old.calls };
            candidates.push((snapshot.index_of(old), candidate));
        }
        // Their load has put them in a random order, and neighbours are quicker to move together.
        candidates.sort_unstable_by_key(|&(index, _)| index);
        let (assignment, moves) =
            Assignment::new(candidates, settings.within(takes_packed_entries), writer.rules);

        let Self { memory, edit, meter, .. } = *self;
        let renumbering = Renumbering::new(&moves);
        let copier =
            Copier { workspace: writer.workspace, snapshot, renumbering, memory, edit, meter };
        let calls = copier.run(|sorter| Box::new(SegmentFeed::new(&assignment, Some(sorter))))?;
        let gathered = [calls, copier.copy_ranges(&assignment)?].into_iter().collect();
        let moves = moves.into_iter().map(|(old, new)| {
            let old = snapshot.enrolment(old);
            ((old.segment, old.handle), new)
        });
        let plan = Plan::for_rewrite(assignment, gathered);
        plan.warn_of_old_server(settings, writer.workspace);
        Ok(Prepared { plan, moves: moves.collect() })
    }

    /// Writes `plan` under `keys`, to `target` or else to the store's own index.
    pub(super) fn write(
        &self,
        writer: &mut Writer<'_>,
        Prepared { plan, moves }: Prepared,
        keys: &Keyring,
        target: Option<Target<'_>>,
    ) -> Result<Written> {
        let old_size = self.size(&writer.roster);
        // In another layout, the same calls can take hundreds of times the disk.
        if plan.size().stored_bytes() > 2 * old_size.stored_bytes() {
            let is_embedded = target.is_none() && writer.roster.location.remote.is_none();
            let size = [plan.size(), plan.largest_size()];
            room::check_disk(writer.workspace, is_embedded, size, self.memory)?;
        }
        // The old entries were counted as if each would be written again.
        let saved = old_size.entries.saturating_sub(plan.size().entries);
        let mut reservation = Reservation::new(&mut writer.roster, &plan)?;
        writer.save()?;
        let own = Target { index: &*writer.index, generation: writer.roster.location.generation };
        self.meter.advance(saved)?;
        let builder = Builder {
            workspace: writer.workspace,
            keys,
            rules: writer.rules,
            db: &writer.db,
            target: target.unwrap_or(own),
            memory: self.memory,
            meter: self.meter,
            // A scrub builds many times under one meter.
            reports_writing: self.meter.stage() == Stage::Rebuilding,
        };
        builder.build(&mut reservation.segments, plan.postings)?;
        Ok(Written { reservation, assignment: plan.assignment, moves })
    }

    /// Puts the new segments in the place of the old ones in `roster`.
    pub(super) fn replace(&self, roster: &mut Roster, written: Written) {
        let mut fresh = written.reservation.commit(roster, &written.assignment);
        let moves: HashMap<_, _> = written.moves.into_iter().collect();
        for old in roster.people.iter_mut().flat_map(|person| &mut person.enrolments) {
            let index = moves.get(&(old.segment, old.handle));
            if let Some(new) = index.and_then(|index| fresh.remove(index)) {
                *old = new;
            }
        }

        self.segments.iter().for_each(|&number| roster.retire(number));
        if let Some(old) = roster.legacy.take() {
            roster.unfinished.old_segments = Vec::from_iter(Some(0..old.segments.end));
            roster.unfinished.old_catalogues = Vec::from_iter(Some(0..old.epoch + 1));
            roster.unfinished.has_format_1_log = true;
            roster.raise_version();
        }
    }
}
