//! Checks that the index is what the roster and the catalogues say it is.

mod chains;

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::disk::db::LastWriter;
use crate::engine::base::activity::Activity;
use crate::engine::base::options::DEFAULT_MEMORY;
use crate::engine::base::options::Stage;
use crate::engine::commit::handle::Engine;
use crate::engine::segment::Reader;
use crate::engine::segment::chains::Source;
use crate::engine::segment::entry_copy::EntryCopy;
use crate::engine::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::format::{annotations, spent, users};
use crate::index::{Batch, Exported};
use crate::scheme::{RowId, Segment};
use chains::{ChainCheck, DeltaSum};

/// How much [`Store::verify`](crate::Store::verify) checks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Depth {
    /// Read every row, and compare the numbers of entries and deltas with the roster's.
    Counts,
    /// Also walk every chain, decrypt every entry, and check every delta against its entry. This
    /// takes about as long as loading everything.
    Deep,
}

/// What [`Store::verify`](crate::Store::verify) found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Verification {
    /// What is wrong. The store is whole if this is empty.
    pub problems: Vec<String>,
    /// Entries read.
    pub entries: u64,
    /// Chain positions whose entries were erased. A scrub removes them.
    pub holes: u64,
}

/// What the index holds.
#[derive(Default)]
struct IndexRows {
    entries: BTreeMap<Segment, u64>,
    rows: HashMap<(Segment, RowId), DeltaSum>,
}

impl IndexRows {
    fn add(&mut self, batch: &Batch) {
        match batch {
            Batch::Entries(segment, entries) => {
                *self.entries.entry(*segment).or_default() += entries.len() as u64;
            }
            Batch::Deltas(segment, pages) => {
                for page in pages {
                    let row = self.rows.entry((*segment, page.row)).or_default();
                    page.deltas.iter().for_each(|delta| row.add(delta));
                }
            }
        }
    }
}

pub(crate) fn verify(engine: &Engine, depth: Depth) -> Result<Verification> {
    let mut found = Verification::default();
    let lock = engine.lock_and_recover(Activity::VERIFY).or_else(|error| match error {
        // Damage may be why, and only the check can name it.
        Error::Storage(cause) => {
            found.problems.push(format!("unfinished work cannot be completed: {cause}"));
            engine.lock_writer(Activity::VERIFY)
        }
        other => Err(other),
    });
    match lock.and_then(|_lock| check(engine, &*engine.snapshot()?, depth, &mut found)) {
        Err(Error::Damaged(problem)) => found.problems.push(problem),
        // The unfinished work may have stopped within a swap.
        Err(Error::Diverged) if !found.problems.is_empty() => {}
        other => other?,
    }
    Ok(found)
}

fn check(
    engine: &Engine,
    snapshot: &Snapshot,
    depth: Depth,
    found: &mut Verification,
) -> Result<()> {
    if snapshot.db.last_writer() == LastWriter::Unknown {
        found.problems.push("the file db/manifest-digest is missing".into());
    }
    let roster = &snapshot.roster;
    let mut stored = IndexRows::default();
    let mut export = |also: &mut dyn FnMut(&Batch) -> Result<()>| {
        let mut sink = |batch| {
            stored.add(&batch);
            also(&batch)
        };
        snapshot.index.export(roster.location.generation, 0..u32::MAX, Exported::All, &mut sink)
    };
    let reader = match depth {
        Depth::Counts => export(&mut |_| Ok(())).map(|()| None)?,
        Depth::Deep => {
            let copy =
                EntryCopy::gather(engine.workspace.writable_scratch(), DEFAULT_MEMORY, export)?;
            Some(Reader::new(&engine.keys.vetter, Source::Copy(copy)))
        }
    };
    found.entries = stored.entries.values().sum();

    let trustee = engine.keys.trustee()?;
    let mut holders = HashMap::new();
    let mut expected = BTreeMap::<Segment, u64>::new();
    let mut sums = Vec::new();
    for enrolment in roster.enrolments() {
        let index = snapshot.index_of(enrolment);
        let person = &roster.people[snapshot.owner(index)];
        let holder = trustee.holder(&enrolment.secret, enrolment.handle, enrolment.segment);
        *expected.entry(enrolment.segment).or_default() += enrolment.pairs;
        let sum = stored.rows.remove(&(holder.segment, holder.row)).unwrap_or_default();
        if sum.count != enrolment.pairs {
            let problem =
                format!("{} has {} deltas, not {}", person.id, sum.count, enrolment.pairs);
            found.problems.push(problem);
        }
        sums.push((&person.id, index, sum));
        holders.insert(index, holder);
    }
    if !stored.rows.is_empty() {
        found.problems.push(format!("{} FSet rows belong to nobody", stored.rows.len()));
    }
    stored.entries.keys().for_each(|&segment| _ = expected.entry(segment).or_default());
    for (segment, expected) in expected {
        let count = stored.entries.get(&segment).copied().unwrap_or(0);
        if count != expected {
            found
                .problems
                .push(format!("segment {} has {count} entries, not {expected}", segment.0));
        }
    }

    let meter = engine.workspace.meter(Stage::Checking, found.entries);
    let check = ChainCheck { snapshot, reader: reader.as_ref(), holders: &holders, meter };
    let listed = engine.workspace.workers()?.run(|| check.run())?;
    found.holes = listed.positions.saturating_sub(found.entries);
    if listed.keywords != roster.keywords() {
        found.problems.push(format!(
            "W has {} keywords, not {}",
            listed.keywords,
            roster.keywords()
        ));
    }
    for (id, index, stored) in sums {
        if reader.is_some() && stored != listed.deltas.get(&index).copied().unwrap_or_default() {
            found.problems.push(format!("the deltas of {id} do not match their entries"));
        }
    }
    annotations::read(&engine.workspace.folder, &engine.keys.rows)?;
    users::read(&engine.workspace.folder, &engine.keys.rows)?;
    spent::read(&engine.workspace.folder, &engine.keys.rows)?;
    engine.log().read(|_| Ok(()))
}
