//! Reads every catalogue. Given a copy of the entries, also works out the delta that each must have.

use std::sync::Mutex;

use crate::disk::db::Table;
use crate::engine::base::options::Stage;
use crate::engine::base::workspace::{Meter, Workspace};
use crate::engine::segment::entry_copy::EntryCopy;
use crate::engine::snapshot::format_1::{Rows, whole_keyword};
use crate::engine::snapshot::{Listing, Snapshot};
use crate::error::{Result, damaged};
use crate::format::v1::{ChainRow, TopicRow};
use crate::format::v2::PADDING;
use crate::scheme::{Delta, Holder};
use crate::sync::lock;

/// A thread takes listings with this many entries at once.
const BATCH_ENTRIES: u64 = 4096;

/// The number of deltas in a row, and their XOR. They are random, so two rows that agree in both
/// are the same, short of malice.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct DeltaSum {
    pub(super) count: u64,
    xor: [u8; 32],
}

impl DeltaSum {
    pub(super) fn add(&mut self, delta: &Delta) {
        self.count += 1;
        self.xor.iter_mut().zip(delta.0).for_each(|(sum, byte)| *sum ^= byte);
    }
}

/// What the catalogues say.
#[derive(Default)]
pub(super) struct Listed {
    pub(super) keywords: u64,
    pub(super) positions: u64,
    /// By enrolment. All zero without a copy.
    pub(super) deltas: Vec<DeltaSum>,
}

pub(super) struct ChainCheck<'a> {
    pub(super) workspace: &'a Workspace,
    pub(super) snapshot: &'a Snapshot,
    pub(super) copy: Option<&'a EntryCopy>,
    /// By enrolment.
    pub(super) holders: &'a [Holder],
}

impl ChainCheck<'_> {
    pub(super) fn run(&self, entries: u64) -> Result<Listed> {
        let deltas = vec![DeltaSum::default(); self.holders.len()];
        let listed = Mutex::new(Listed { deltas, ..Listed::default() });
        let meter = self.workspace.meter(Stage::Checking, entries);
        match self.snapshot.format_1_rows() {
            Some(rows) => self.check_format_1(rows, &listed, &meter)?,
            None => self.check_segments(&listed, &meter)?,
        }
        Ok(std::mem::take(&mut *lock(&listed)))
    }

    fn check_segments(&self, listed: &Mutex<Listed>, meter: &Meter<'_>) -> Result<()> {
        let pool = self.workspace.workers()?;
        // A padding attribute's name is one byte and a small number.
        let all_names = Vec::new()..vec![PADDING, u8::MAX];
        for (place, segment) in self.snapshot.segments.iter().enumerate() {
            let mut scan = self.snapshot.scan_segments(&[place], all_names.clone())?;
            let aliases = pool.share(
                move || scan.next_batch(BATCH_ENTRIES),
                |next| {
                    let mut aliases = 0;
                    while let Some(listings) = next()? {
                        let real = listings.iter().filter(|one| one.name.first() != Some(&PADDING));
                        lock(listed).keywords +=
                            real.map(|one| one.chains.len() as u64).sum::<u64>();
                        aliases += listings.iter().map(|one| one.aliases.len()).sum::<usize>();
                        self.check_chains(&listings, listed, meter)?;
                    }
                    Ok(aliases)
                },
            )?;
            let Some(catalogue) = &segment.catalogue else { continue };
            let mut cursor = catalogue.aliases.cursor(&all_names)?;
            let mut stored = 0;
            while cursor.advance()?.is_some() {
                stored += 1;
            }
            if stored != aliases.into_iter().sum::<usize>() {
                return Err(damaged("a catalogue's two tables disagree"));
            }
        }
        Ok(())
    }

    fn check_format_1(
        &self,
        rows: Rows<'_>,
        listed: &Mutex<Listed>,
        meter: &Meter<'_>,
    ) -> Result<()> {
        let roster = rows.stored.roster;
        self.workspace.workers()?.share(rows.stored.batches::<ChainRow>(Table::W), |next| {
            while let Some(batch) = next()? {
                let committed = batch.iter().filter(|row| roster.is_committed(row.since));
                lock(listed).keywords += committed.count() as u64;
                let listings: Vec<_> = batch.into_iter().map(whole_keyword).collect();
                self.check_chains(&listings, listed, meter)?;
            }
            Ok(())
        })?;
        let mut topics = rows.stored.batches::<TopicRow>(Table::Catalogue);
        while let Some(batch) = topics()? {
            for row in batch.into_iter().filter(|_| self.copy.is_some()) {
                // This fails if W lacks a keyword that the row names.
                rows.listings(&row.topic.clone(), &row.committed_notes(roster))?;
            }
        }
        Ok(())
    }

    fn check_chains(
        &self,
        listings: &[Listing],
        listed: &Mutex<Listed>,
        meter: &Meter<'_>,
    ) -> Result<()> {
        let counts = listings.iter().flat_map(|listing| &listing.chains).map(|chain| chain.count);
        let positions: u64 = counts.map(u64::from).sum();
        lock(listed).positions += positions;
        meter.advance(positions)?;
        let Some(copy) = self.copy else { return Ok(()) };

        let keys = &self.snapshot.keys;
        let chains = self.snapshot.chains_of(listings);
        let walked = copy.walk(&keys.vetter, &chains)?;
        let mut owners = Vec::new();
        for (chain, entries) in chains.iter().zip(&walked.entries) {
            for handle in self.snapshot.decrypt(chain, entries)? {
                let owner = self.snapshot.segments[chain.segment].member(handle);
                owners.push(owner.ok_or_else(|| damaged("an entry belongs to nobody"))?.0 as usize);
            }
        }
        let holders = owners.iter().map(|&owner| &self.holders[owner]);
        let deltas = keys.trustee()?.deltas(walked.exponents.iter().zip(holders));
        let mut listed = lock(listed);
        owners.into_iter().zip(&deltas).for_each(|(owner, delta)| listed.deltas[owner].add(delta));
        Ok(())
    }
}
