//! From the attributes of a load or a rewrite to new segments.
//!
//! Enrolments get an [`assignment`] to segments. Their attributes go to a [`feed`], which sorts them
//! by segment. A [`plan`] gives each segment its layout and size, [`reserve`] its number and secret,
//! and the [`Builder`] writes one after another.

pub(crate) mod assignment;
pub(crate) mod feed;
pub(super) mod plan;
pub(crate) mod ranges;
pub(super) mod reserve;
mod totals;

use std::sync::Arc;

use super::base::keyring::{Keyring, SegmentKeys};
use super::base::options::Stage;
use super::base::room::Size;
use super::base::rules::{Kind, Rules};
use super::base::workspace::{Meter, Workspace};
use super::segment::new_catalogue::{Blocks, NewCatalogue};
use super::segment::new_entries::{Encryption, EntryWriter, NewRows, Target};
use super::segment::pairs::OpenSegment;
use super::segment::posting::Postings;
use super::segment::{Tables, packed, pairs};
use crate::disk::db::Db;
use crate::disk::sort::Runs;
use crate::error::Result;
use crate::sync::{Pool, side_by_side};
use reserve::NewSegment;

pub(super) struct Builder<'a> {
    pub(super) workspace: &'a Workspace,
    /// The keys that the new segments are written under.
    pub(super) keys: &'a Keyring,
    pub(super) rules: &'static dyn Rules,
    pub(super) db: &'a Arc<Db>,
    pub(super) target: Target<'a>,
    pub(super) memory: usize,
    /// Counts the entries computed.
    pub(super) meter: &'a Meter<'a>,
    /// Whether to report the writing of the last segment as a stage of its own.
    pub(super) reports_writing: bool,
}

impl Builder<'_> {
    /// Writes all rows of `segments`, and fills in their counts of keywords.
    pub(super) fn build(&self, segments: &mut [NewSegment], postings: Runs) -> Result<()> {
        let pool = self.workspace.workers()?;
        let mut postings = Postings::new(postings)?;
        let mut blocks = Blocks::new(self.workspace, self.rules, self.memory / 32);
        let writer = EntryWriter { target: &self.target, pool: &pool, memory: self.memory };
        let count = segments.len();
        // Rows that one thread writes wait here, to be written while the next segment is computed.
        let mut waiting = None;
        for (place, segment) in segments.iter_mut().enumerate() {
            let keys = self.keys.of_segment(&segment.state.secret);
            let mut catalogue = blocks.catalogue(&keys.catalogue, segment.state.catalogue);
            postings.segment = place;
            let ((), rows) = side_by_side(
                || waiting.take().map_or(Ok(()), |rows| writer.write(rows, None)),
                || self.compute_rows(&pool, &keys, segment, &mut postings, &mut catalogue),
            )?;

            let is_packed = segment.state.packing.is_some();
            let is_last = place + 1 == count;
            if !is_last && writer.writes_alone(&rows) {
                segment.state.keywords = catalogue.finish(is_packed)?;
                waiting = Some(rows);
                continue;
            }
            let is_reported = self.reports_writing && is_last;
            let meter =
                is_reported.then(|| self.workspace.meter(Stage::Writing, 2 * rows.size.entries));
            (segment.state.keywords, ()) = side_by_side(
                || catalogue.finish(is_packed),
                || writer.write(rows, meter.as_ref()),
            )?;
        }
        blocks.store(self.db)
    }

    /// Computes one segment's entries and deltas, and lists its attributes in `catalogue`.
    fn compute_rows(
        &self,
        pool: &Pool,
        keys: &SegmentKeys,
        segment: &mut NewSegment,
        postings: &mut Postings,
        catalogue: &mut NewCatalogue<'_>,
    ) -> Result<NewRows> {
        let Self { workspace, memory, meter, .. } = *self;
        let trustee = &self.keys.trustee()?;
        let holders: Vec<_> = (segment.enrolments.iter())
            .map(|new| trustee.holder(&new.secret, new.handle, new.segment))
            .collect();
        let encryption = Encryption {
            workspace,
            pool,
            memory,
            meter,
            trustee,
            keys: &keys.entries,
            holders: &holders,
        };
        let parts = if let Some(packing) = segment.state.packing {
            match segment.state.kind {
                Kind::RANGES => packed::ranges::write(packing, postings, catalogue, &encryption)?,
                _ => packed::write(packing, postings, catalogue, &encryption)?,
            }
        } else if segment.state.is_open {
            let mut open = match segment.old_catalogue {
                Some(number) => OpenSegment::read(&Tables::new(self.db, &keys.catalogue, number))?,
                None => OpenSegment::default(),
            };
            let parts = open.add(postings, &encryption)?;
            segment.state.is_open = open.write(catalogue)?;
            parts
        } else {
            pairs::write(postings, catalogue, &encryption)?
        };
        let entries = segment.enrolments.iter().map(|new| new.pairs).sum();
        let size = Size::of_segment(entries, 0, segment.state.packing);
        Ok(NewRows { segment: segment.number, size, parts })
    }
}
