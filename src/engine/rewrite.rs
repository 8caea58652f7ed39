//! The one operation behind scrub, merge, rebuild, key rotation and upgrade.
//!
//! It reads some segments back, and writes their present enrolments into new segments with fresh
//! secrets, through the same code as a load. One roster write commits that, and recovery then
//! erases the old segments.

pub(crate) mod empty_sites;
pub(crate) mod estimate;
mod format_1;
pub(crate) mod merge;
mod read;
pub(crate) mod scrub;
pub(crate) mod update;
pub(crate) mod upgrade;

use std::collections::BTreeSet;
use std::ops::Range;

use super::base::keyring::Keyring;
use super::base::options::Stage;
use super::base::room::{self, Size};
use super::base::workspace::{Meter, Workspace};
use super::build::Builder;
use super::build::assignment::{Candidate, Deal, Hand, Slot};
use super::build::feed::Gathered;
use super::build::plan::Plan;
use super::build::reserve::Reservation;
use super::commit::writer::Writer;
use super::roster::{Enrolment, Roster, add_number};
use super::segment::entries::Target;
use super::segment::entry_copy::EntryCopy;
use super::snapshot::{Attribute, EnrolmentIndex, Snapshot};
use crate::error::Result;
use crate::scheme::Segment;

/// Changes an attribute on its way into the new segments. With no values left, it is dropped.
pub(crate) type Edit<'a> = &'a (dyn Fn(&mut Attribute) + Sync);

pub(crate) struct Rewrite<'a> {
    /// In format 1 this is empty, and the whole store is rewritten.
    pub(crate) segments: BTreeSet<Segment>,
    pub(crate) memory: usize,
    pub(crate) edit: Option<Edit<'a>>,
    /// Counts each pair once when it is read, and once when it is written.
    pub(crate) meter: &'a Meter<'a>,
}

/// Segments that are written, and do not count yet.
pub(super) struct Written {
    reservation: Reservation,
    hands: Vec<Hand>,
}

impl Rewrite<'_> {
    /// Rewrites the segments where they are, and commits.
    pub(crate) fn run(&self, writer: &mut Writer<'_>) -> Result<()> {
        let plan = self.read(writer)?;
        self.write_in_place(writer, plan)?;
        writer.propose()
    }

    /// Writes `plan` to the store's own index, and changes the writer's roster. The caller commits.
    pub(super) fn write_in_place(&self, writer: &mut Writer<'_>, plan: Plan) -> Result<()> {
        let written = self.write(writer, plan, writer.keys, None)?;
        writer.confirm()?;
        self.replace(&mut writer.roster, written);
        Ok(())
    }

    fn takes(&self, roster: &Roster, enrolment: &Enrolment) -> bool {
        roster.format_1.is_some() || self.segments.contains(&enrolment.segment)
    }

    /// The pairs of the enrolments that are to be rewritten.
    pub(super) fn pairs(&self, roster: &Roster) -> u64 {
        let taken = roster.enrolments().filter(|enrolment| self.takes(roster, enrolment));
        taken.map(|enrolment| enrolment.pairs).sum()
    }

    /// Refuses a rewrite that would not fit, by the size of what it replaces.
    pub(super) fn check_disk(&self, writer: &Writer<'_>, is_embedded: bool) -> Result<()> {
        let roster = &writer.roster;
        let pairs = self.pairs(roster);
        let keywords = match &roster.format_1 {
            Some(old) => old.keywords,
            None => self.segments.iter().map(|number| roster.segments[number].keywords).sum(),
        };
        let size = Size { pairs, keywords, sorted_pairs: pairs };
        room::check_disk(writer.workspace, is_embedded, size, self.memory)
    }

    /// Reads the old segments, checks their counts, and deals their enrolments afresh.
    pub(super) fn read(&self, writer: &mut Writer<'_>) -> Result<Plan> {
        writer.advance()?;
        let snapshot = writer.snapshot()?;
        let roster = &snapshot.roster;
        let mut taken = Vec::new();
        let mut candidates = Vec::new();
        for (index, old) in
            (0..).zip(roster.enrolments()).filter(|(_, old)| self.takes(roster, old))
        {
            taken.push(EnrolmentIndex(index));
            candidates.push(Candidate { details: old.details.clone(), pairs: old.pairs });
        }
        let deal = Deal::new(candidates, roster.segment_size, writer.rules)?;

        let mut ranges = self.segments_to_walk(&snapshot);
        ranges.extend(roster.format_1.as_ref().map(|old| old.segments.clone()));
        let copy = EntryCopy::of_segments(writer.workspace, &snapshot, &ranges, self.memory)?;
        let reader = read::Reader::new(self, writer.workspace, &snapshot, &copy, &deal, &taken);
        let gathered = match snapshot.format_1_rows() {
            Some(rows) => format_1::read(&reader, rows)?,
            None => reader.read_segments(&self.segments)?,
        };
        let gathered = reader.check_counts(gathered)?;
        Ok(Plan::for_rewrite(deal, gathered))
    }

    /// The numbers of the segments whose entries must be copied.
    fn segments_to_walk(&self, snapshot: &Snapshot) -> Vec<Range<u32>> {
        let mut ranges = Vec::new();
        for segment in &snapshot.segments {
            if self.segments.contains(&segment.number) && !segment.is_lone() {
                add_number(&mut ranges, segment.number.0);
            }
        }
        ranges
    }

    /// Reads only the enrolments `taken`, and holds their attributes back for an update. Each goes
    /// to its heir among the slots of `deal`.
    pub(super) fn read_for_update(
        &self,
        workspace: &Workspace,
        snapshot: &Snapshot,
        deal: &Deal,
        taken: &[EnrolmentIndex],
        heirs: &[Slot],
    ) -> Result<Gathered> {
        let ranges = self.segments_to_walk(snapshot);
        let copy = EntryCopy::of_segments(workspace, snapshot, &ranges, self.memory)?;
        let reader = read::Reader::new(self, workspace, snapshot, &copy, deal, taken);
        let reader = reader.for_heirs(heirs);
        reader.check_counts(reader.read_segments(&self.segments)?)
    }

    /// Writes `plan` under `keys`, to `target` or else to the store's own index.
    pub(super) fn write(
        &self,
        writer: &mut Writer<'_>,
        plan: Plan,
        keys: &Keyring,
        target: Option<Target<'_>>,
    ) -> Result<Written> {
        let mut reservation = Reservation::new(&mut writer.roster, &keys.trustee()?, &plan)?;
        writer.save()?;
        let own = Target { index: &*writer.index, generation: writer.roster.location.generation };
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
        Ok(Written { reservation, hands: plan.deal.hands })
    }

    /// Puts the new segments in the place of the old ones in `roster`.
    pub(super) fn replace(&self, roster: &mut Roster, written: Written) {
        let is_taken: Vec<_> = roster.enrolments().map(|old| self.takes(roster, old)).collect();
        let fresh = written.reservation.commit(roster, &written.hands);
        let all = roster.people.iter_mut().flat_map(|person| &mut person.enrolments);
        let taken = all.zip(is_taken).filter_map(|(old, is_taken)| is_taken.then_some(old));
        taken.zip(fresh).for_each(|(old, fresh)| *old = fresh);

        self.segments.iter().for_each(|&number| roster.retire(number));
        if let Some(old) = roster.format_1.take() {
            roster.unfinished.old_segments = Vec::from_iter(Some(0..old.segments.end));
            roster.unfinished.old_catalogues = Vec::from_iter(Some(0..old.epoch + 1));
            roster.unfinished.has_format_1_log = true;
        }
    }
}
