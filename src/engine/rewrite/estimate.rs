//! About how long a rewrite takes on this machine.

use std::time::{Duration, Instant};

use k256::Scalar;

use crate::engine::base::keyring::Keyring;
use crate::engine::base::options::Stage;
use crate::engine::base::room::Size;
use crate::engine::base::workspace::{Meter, Workspace};
use crate::engine::commit::writer::Writer;

/// Enough labels to time, and few enough to take milliseconds.
const SAMPLE: u64 = 256;

/// A rewritten entry costs up to this many labels: it is found again, and then gets a new label and a
/// delta, and each of the two passes walks its chain.
const LABELS_PER_ENTRY: u64 = 6;

/// So many bytes of calls take as long as a label, and so does a packed attribute.
const CALL_BYTES_PER_LABEL: u64 = 256;

/// The roster's writes and the purge, whatever the size.
const FIXED: Duration = Duration::from_millis(200);

/// Counts a rewrite of this size, each of whose entries is read and then written.
pub(crate) fn rewrite_meter<'a>(writer: &Writer<'a>, stage: Stage, size: Size) -> Meter<'a> {
    let estimate = rewrite_time(writer.workspace, writer.keys, size);
    writer.workspace.meter(stage, 2 * size.entries).expecting(estimate)
}

pub(crate) fn rewrite_time(workspace: &Workspace, keys: &Keyring, size: Size) -> Duration {
    let scalars: Vec<_> = (1..=SAMPLE).map(Scalar::from).collect();
    // The first call builds the kernel's table.
    keys.vetter.labels(&scalars);
    let start = Instant::now();
    keys.vetter.labels(&scalars);
    let label = start.elapsed().as_secs_f64() / SAMPLE as f64;
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(workspace.threads);
    let labels =
        LABELS_PER_ENTRY * size.entries + size.call_bytes / CALL_BYTES_PER_LABEL + size.attributes;
    FIXED + Duration::from_secs_f64(label * labels as f64 / cores as f64)
}
