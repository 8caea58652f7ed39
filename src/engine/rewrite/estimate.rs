//! About how long a rewrite takes on this machine.

use std::time::{Duration, Instant};

use k256::Scalar;

use crate::engine::base::keyring::Keyring;
use crate::engine::base::options::Stage;
use crate::engine::base::workspace::{Meter, Workspace};
use crate::engine::commit::writer::Writer;

/// Enough labels to time, and few enough to take milliseconds.
const SAMPLE: u64 = 256;

/// A rewritten pair costs up to this many labels: it is found again, and then gets a new label and
/// a delta, and each of the two passes walks its chain. A lone segment skips the first pass.
const LABELS_PER_PAIR: f64 = 6.0;

/// The roster's writes and the purge, whatever the size.
const FIXED: Duration = Duration::from_millis(200);

/// Counts a rewrite of so many pairs, each of which is read and then written.
pub(crate) fn rewrite_meter<'a>(writer: &Writer<'a>, stage: Stage, pairs: u64) -> Meter<'a> {
    let estimate = rewrite_time(writer.workspace, writer.keys, pairs);
    writer.workspace.meter(stage, 2 * pairs).expecting(estimate)
}

pub(crate) fn rewrite_time(workspace: &Workspace, keys: &Keyring, pairs: u64) -> Duration {
    let scalars: Vec<_> = (1..=SAMPLE).map(Scalar::from).collect();
    // The first call builds the kernel's table.
    keys.vetter.labels(&scalars);
    let start = Instant::now();
    keys.vetter.labels(&scalars);
    let label = start.elapsed().as_secs_f64() / SAMPLE as f64;
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(workspace.threads);
    FIXED + Duration::from_secs_f64(label * LABELS_PER_PAIR * pairs as f64 / cores as f64)
}
