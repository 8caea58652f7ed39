//! Builds the segments of a plan, one at a time. Loads and rewrites share it.

pub(crate) mod assignment;
pub(crate) mod feed;
pub(crate) mod open_segment;
pub(crate) mod plan;
pub(crate) mod reserve;

use std::sync::Arc;

use super::base::keyring::{Keyring, SegmentKeys};
use super::base::options::Stage;
use super::base::rules::Rules;
use super::base::workspace::{Meter, Workspace};
use super::segment::new_catalogue::{Blocks, NewCatalogue};
use super::segment::new_entries::{EntrySorter, EntryWriter, NewEntries, NewRows, Target};
use crate::disk::db::Db;
use crate::disk::sort::Runs;
use crate::error::Result;
use crate::format::v2::{self, AttributeRow, ChainRow, PADDING};
use crate::scheme::{Addition, EntryKeys, Holder, Keyword};
use crate::sync::{Pool, side_by_side};
use feed::{PostedChain, Posting, Postings};
use open_segment::OpenSegment;
use reserve::NewSegment;

/// A thread takes this many pairs at once: enough to share inversions and to fill vector lanes.
const BATCH_PAIRS: usize = 2048;

/// Or keywords of this many bytes.
const BATCH_BYTES: usize = 1 << 20;

/// A keyword, and the members of the segment that have it.
type KeywordMembers = (Keyword, Vec<u32>);

pub(super) struct Builder<'a> {
    pub(super) workspace: &'a Workspace,
    /// The keys that the new segments are written under.
    pub(super) keys: &'a Keyring,
    pub(super) rules: &'a dyn Rules,
    pub(super) db: &'a Arc<Db>,
    pub(super) target: Target<'a>,
    pub(super) memory: usize,
    /// Counts the pairs computed.
    pub(super) meter: &'a Meter<'a>,
    /// Whether to report the writing of the last segment as a stage of its own.
    pub(super) reports_writing: bool,
}

impl Builder<'_> {
    /// Writes all rows of `segments`, which are by place, and fills in their counts of keywords.
    pub(super) fn build(&self, segments: &mut [NewSegment], postings: Runs) -> Result<()> {
        let pool = self.workspace.workers()?;
        let mut postings = Postings::new(postings)?;
        let mut blocks = Blocks::new(self.workspace, self.memory / 32);
        let writer = EntryWriter { target: &self.target, pool: &pool, memory: self.memory };
        let count = segments.len();
        // Rows that one thread writes wait here, to be written while the next segment is computed.
        let mut waiting = None;
        for (place, segment) in segments.iter_mut().enumerate() {
            let keys = self.keys.of_segment(&segment.state.secret);
            let mut catalogue = blocks.catalogue(&keys.catalogue, segment.state.catalogue);
            let next_posting = || postings.next_of(place);
            let ((), rows) = side_by_side(
                || waiting.take().map_or(Ok(()), |rows| writer.write(rows, None)),
                || self.compute_rows(&pool, &keys, segment, next_posting, &mut catalogue),
            )?;

            let is_last = place + 1 == count;
            if !is_last && writer.writes_alone(&rows) {
                segment.state.keywords = catalogue.finish()?;
                waiting = Some(rows);
                continue;
            }
            let is_reported = self.reports_writing && is_last;
            let meter = is_reported.then(|| self.workspace.meter(Stage::Writing, 2 * rows.pairs));
            (segment.state.keywords, ()) =
                side_by_side(|| catalogue.finish(), || writer.write(rows, meter.as_ref()))?;
        }
        blocks.store(self.db)
    }

    /// Computes one segment's entries and deltas, and lists its attributes in `catalogue`.
    fn compute_rows(
        &self,
        pool: &Pool,
        keys: &SegmentKeys,
        segment: &mut NewSegment,
        next_posting: impl FnMut() -> Result<Option<(Vec<u8>, Posting)>> + Send,
        catalogue: &mut NewCatalogue<'_>,
    ) -> Result<NewRows> {
        let trustee = self.keys.trustee()?;
        let holders: Vec<_> = (segment.enrolments.iter())
            .map(|new| trustee.holder(&new.secret, new.handle, new.segment))
            .collect();
        let parts = if segment.state.is_open {
            let mut open = OpenSegment::read(self.db, keys, segment)?;
            let added = open.add(&trustee, &keys.entries, &holders, next_posting)?;
            segment.state.is_open = open.write(catalogue, self.rules)?;
            let mut sorter = EntrySorter::new(self.workspace, self.memory / 2);
            sorter.push(&added)?;
            self.meter.advance(added.pairs.len() as u64)?;
            vec![sorter.finish()?]
        } else {
            let mut attributes = with_padding(next_posting, segment);
            let next_batch = || self.next_batch(&mut attributes, catalogue);
            self.compute(pool, &keys.entries, &holders, next_batch)?
        };
        let pairs = segment.enrolments.iter().map(|new| new.pairs).sum();
        Ok(NewRows { segment: segment.number, pairs, parts })
    }

    /// Lists the next attributes of a closed segment in its catalogue, and returns their keywords.
    fn next_batch(
        &self,
        attributes: &mut impl FnMut() -> Result<Option<(Vec<u8>, Posting)>>,
        catalogue: &mut NewCatalogue<'_>,
    ) -> Result<Option<Vec<KeywordMembers>>> {
        let mut batch = Vec::new();
        let mut pairs = 0;
        let mut bytes = 0;
        while pairs < BATCH_PAIRS
            && bytes < BATCH_BYTES
            && let Some((name, Posting { default, chains, aliases })) = attributes()?
        {
            let mut row = AttributeRow { default, chains: Vec::new(), aliases };
            for PostedChain { value, members } in chains {
                let keyword = v2::keyword(&name, value.as_deref());
                row.chains.push(ChainRow { value, count: members.len() as u32, top: None });
                pairs += members.len();
                bytes += keyword.0.len();
                batch.push((keyword, members));
            }
            catalogue.push(&name, self.rules.reach(&name).as_deref(), &row)?;
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }

    fn compute(
        &self,
        pool: &Pool,
        keys: &EntryKeys,
        holders: &[Holder],
        batches: impl FnMut() -> Result<Option<Vec<KeywordMembers>>> + Send,
    ) -> Result<Vec<NewEntries>> {
        let trustee = self.keys.trustee()?;
        let addition = |(keyword, members): KeywordMembers| {
            let holders = members.into_iter().map(|member| &holders[member as usize]);
            Addition::closed(keys, keyword, holders.collect())
        };
        pool.share(batches, |next| {
            let memory = self.memory / 2 / self.workspace.threads;
            let mut sorter = EntrySorter::new(self.workspace, memory);
            while let Some(batch) = next()? {
                let mut additions: Vec<_> = batch.into_iter().map(addition).collect();
                let added = trustee.add(keys, &mut additions)?;
                sorter.push(&added)?;
                self.meter.advance(added.pairs.len() as u64)?;
            }
            sorter.finish()
        })
    }
}

/// A segment's attributes, and after them those that pad its enrolments.
///
/// Each of these goes to an enrolment once at most, since the server could recognise two entries of
/// one keyword and one enrolment.
fn with_padding(
    mut attributes: impl FnMut() -> Result<Option<(Vec<u8>, Posting)>>,
    segment: &NewSegment,
) -> impl FnMut() -> Result<Option<(Vec<u8>, Posting)>> {
    let padding: Vec<_> = segment.enrolments.iter().map(|new| new.padding).collect();
    let mut number: u64 = 0;
    move || {
        if let Some(attribute) = attributes()? {
            return Ok(Some(attribute));
        }
        let needy = (0..).zip(&padding).filter(|&(_, &padding)| padding > number);
        let members: Vec<_> = needy.map(|(member, _)| member).collect();
        if members.is_empty() {
            return Ok(None);
        }
        let name = [&[PADDING][..], &number.to_be_bytes()].concat();
        number += 1;
        let chains = vec![PostedChain { value: None, members }];
        Ok(Some((name, Posting { default: None, chains, aliases: Vec::new() })))
    }
}
