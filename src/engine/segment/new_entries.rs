//! Takes one segment's new entries and deltas to the index.
//!
//! Both are sorted by random bytes on the way, so nothing of the keywords' order is left.

use std::collections::HashMap;

use crate::disk::sort::{Runs, Sorted};
use crate::engine::base::room::Size;
use crate::engine::base::workspace::{Meter, Workspace};
use crate::error::Result;
use crate::index::{BATCH_BYTES, Batch, DeltaPage, Generation, Index, PAGE_DELTAS};
use crate::scheme::{
    Ciphertext, Delta, Entry, EntryKeys, Holder, Label, Pair, RowId, Segment, Trustee,
};
use crate::sync::Pool;

/// What a layout's writer computes one segment's entries with.
#[derive(Clone, Copy)]
pub(crate) struct Encryption<'a> {
    pub(crate) workspace: &'a Workspace,
    pub(crate) pool: &'a Pool,
    /// The whole working memory.
    pub(crate) memory: usize,
    /// Counts entries.
    pub(crate) meter: &'a Meter<'a>,
    pub(crate) trustee: &'a Trustee<'a>,
    pub(crate) keys: &'a EntryKeys,
    /// The segment's new members, in the order of their handles.
    pub(crate) holders: &'a [Holder],
}

impl<'a> Encryption<'a> {
    /// Every thread takes jobs from `jobs`, and sorts what `add` makes of them.
    pub(super) fn run<J>(
        &self,
        jobs: impl FnMut() -> Result<Option<J>> + Send,
        add: impl Fn(J) -> Result<Vec<Pair<'a>>> + Sync,
    ) -> Result<Vec<NewEntries>> {
        let memory = self.memory / 4 / self.workspace.threads;
        self.pool.share(jobs, |next| {
            let mut deltas = self.workspace.sorter(memory);
            let mut entries = self.workspace.sorter(memory);
            while let Some(job) = next()? {
                let pairs = add(job)?;
                for (holder, entry, delta) in &pairs {
                    deltas.push(&[&holder.row.0, &delta.0])?;
                    entries.push(&[&entry.label.0, &entry.ciphertext])?;
                }
                self.meter.advance(pairs.len() as u64)?;
            }
            Ok(NewEntries { deltas: deltas.finish()?, entries: entries.finish()? })
        })
    }
}

/// What one thread has computed.
pub(crate) struct NewEntries {
    deltas: Runs,
    entries: Runs,
}

/// The index that new segments go to.
pub(crate) struct Target<'a> {
    pub(crate) index: &'a dyn Index,
    pub(crate) generation: Generation,
}

/// One segment's rows, computed and not yet written.
pub(crate) struct NewRows {
    pub(crate) segment: Segment,
    pub(crate) size: Size,
    pub(crate) parts: Vec<NewEntries>,
}

pub(crate) struct EntryWriter<'a> {
    pub(crate) target: &'a Target<'a>,
    pub(crate) pool: &'a Pool,
    /// The whole working memory. A batch becomes a file, whose size must not depend on the threads.
    pub(crate) memory: usize,
}

/// The size of an entry without calls. A delta counts as much.
const PAIR_BYTES: usize = Entry::bytes(Ciphertext::PAIR_BYTES);

/// A batch, and how many entries or deltas it has.
type SizedBatch = (Batch, usize);

impl EntryWriter<'_> {
    /// Whether one batch takes all entries, so that one thread writes them.
    pub(crate) fn writes_alone(&self, rows: &NewRows) -> bool {
        let Size { entries, call_bytes, .. } = rows.size;
        entries * PAIR_BYTES as u64 + call_bytes <= self.batch_bytes() as u64
    }

    /// Writes FSet, and only then ISet: an entry without its delta could never be erased.
    pub(crate) fn write(&self, rows: NewRows, meter: Option<&Meter<'_>>) -> Result<()> {
        let is_alone = self.writes_alone(&rows);
        let NewRows { segment, parts, .. } = rows;
        let (deltas, entries): (Runs, Runs) =
            parts.into_iter().map(|part| (part.deltas, part.entries)).unzip();
        let mut deltas = deltas.merge()?;
        let mut pages_so_far = HashMap::new();
        let pages = move || self.next_pages(segment, &mut deltas, &mut pages_so_far);
        self.send(pages, is_alone, meter)?;
        let mut entries = entries.merge()?;
        self.send(move || self.next_entries(segment, &mut entries), is_alone, meter)
    }

    fn send(
        &self,
        mut batches: impl FnMut() -> Result<Option<SizedBatch>> + Send,
        is_alone: bool,
        meter: Option<&Meter<'_>>,
    ) -> Result<()> {
        let send_all = |next: &mut dyn FnMut() -> Result<Option<SizedBatch>>| {
            while let Some((batch, items)) = next()? {
                self.target.index.write(self.target.generation, &batch)?;
                meter.map_or(Ok(()), |meter| meter.advance(items as u64))?;
            }
            Ok(())
        };
        if is_alone {
            return send_all(&mut batches);
        }
        self.pool.share(batches, |mut next| send_all(&mut next)).map(drop)
    }

    /// A batch is closed at this size. The last page or entry may take it beyond.
    fn batch_bytes(&self) -> usize {
        const PAGE_BYTES: usize = PAGE_DELTAS * PAIR_BYTES;
        (self.memory / 16).clamp(PAGE_BYTES, BATCH_BYTES - PAGE_BYTES)
    }

    fn next_pages(
        &self,
        segment: Segment,
        sorted: &mut Sorted,
        pages_so_far: &mut HashMap<RowId, u32>,
    ) -> Result<Option<SizedBatch>> {
        let mut pages = Vec::new();
        let mut items = 0;
        while items * PAIR_BYTES < self.batch_bytes()
            && let Some(row) = sorted.peek().map(array).map(RowId)
        {
            let mut deltas = Vec::new();
            while deltas.len() < PAGE_DELTAS
                && let Some(delta) = sorted.peek().and_then(|record| record.strip_prefix(&row.0))
            {
                deltas.push(Delta(array(delta)));
                sorted.advance()?;
            }
            items += deltas.len();
            let number = pages_so_far.entry(row).or_default();
            pages.push(DeltaPage { row, number: *number, deltas });
            *number += 1;
        }
        Ok((items > 0).then_some((Batch::Deltas(segment, pages), items)))
    }

    fn next_entries(&self, segment: Segment, sorted: &mut Sorted) -> Result<Option<SizedBatch>> {
        let mut entries = Vec::new();
        let mut bytes = 0;
        while bytes < self.batch_bytes()
            && let Some(record) = sorted.peek()
        {
            bytes += record.len();
            let ciphertext = Ciphertext::from(&record[size_of::<Label>()..]);
            entries.push(Entry { label: Label(array(record)), ciphertext });
            sorted.advance()?;
        }
        let items = entries.len();
        Ok((items > 0).then_some((Batch::Entries(segment, entries), items)))
    }
}

fn array<const N: usize>(bytes: &[u8]) -> [u8; N] {
    *bytes.first_chunk().expect("this module wrote the record")
}
