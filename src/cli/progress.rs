//! A progress bar on a terminal, and none in a pipe.

use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::output::note;
use crate::{Awaited, Progress, Stage};

const SECOND: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Bar {
    current: Mutex<Option<(Stage, ProgressBar)>>,
    /// Whether rows are being printed to the terminal, which a bar would garble.
    has_rows_beside: AtomicBool,
}

impl Bar {
    pub fn show(&self, Progress { stage, done, total, estimate, awaited, .. }: Progress) {
        let name = match stage {
            Stage::Waiting => return note(waiting_for(awaited)),
            Stage::Reading => "reading rows",
            Stage::Grouping => "grouping",
            Stage::Encrypting => "encrypting",
            Stage::Writing => "writing",
            Stage::Erasing => "erasing",
            Stage::Checking => "checking",
            Stage::Scrubbing => "scrubbing",
            Stage::Merging => "merging",
            Stage::Upgrading => "upgrading",
            Stage::Rebuilding => "rebuilding",
            Stage::Scanning if self.has_rows_beside.load(Ordering::Relaxed) => return,
            Stage::Scanning => "scanning",
        };
        let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
        let is_over = |(shown, bar): &mut (Stage, ProgressBar)| {
            *shown != stage || bar.length().is_some_and(|length| length != total)
        };
        current.take_if(is_over).inspect(|(_, bar)| bar.finish_and_clear());
        let (_, bar) = current.get_or_insert_with(|| {
            if let Some(estimate) = estimate {
                note(format_args!(
                    "{name} will take about {}",
                    HumanDuration(estimate.max(SECOND))
                ));
            }
            let template = match (stage, total) {
                (Stage::Erasing, _) => "{msg:12} {spinner} {elapsed}",
                (_, 0) => "{msg:12} {spinner} {human_pos}",
                _ => "{msg:12} {wide_bar} {percent:>3}% {eta:>4} left",
            };
            let bar = ProgressBar::new(total).with_message(name);
            bar.set_style(ProgressStyle::with_template(template).expect("the templates are valid"));
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            (stage, bar)
        });
        bar.set_position(done);
    }

    /// Says that a scan will print its rows to standard output.
    pub fn expect_rows(&self) {
        self.has_rows_beside.store(std::io::stdout().is_terminal(), Ordering::Relaxed);
    }

    pub fn clear(&self) {
        self.current
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
            .inspect(|(_, bar)| bar.finish_and_clear());
    }
}

fn waiting_for(awaited: Option<Awaited>) -> String {
    let writer = "waiting for another writer of this store to finish";
    let Some(Awaited { activity, process, is_suspended, is_heeded, .. }) = awaited else {
        return writer.into();
    };
    let mut line = String::new();
    if is_heeded {
        line += "new searches heed this already, even if you stop it now; ";
    }
    line += &match activity {
        "a search" => "waiting for a search, an export or a program's snapshot to finish".into(),
        _ => format!("{writer}: {activity}"),
    };
    line.extend(process.map(|process| format!(", in process {process}")));
    if is_suspended {
        line += ", which is suspended; let it go on, or end it";
    }
    line
}
