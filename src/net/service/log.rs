//! A service's log. It has a thread of its own, so that a blocked pipe holds up no request.

use std::fmt::Display;
use std::io;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use crate::error::printable;

const WAITING_LINES: usize = 4096;

/// How long a shutdown waits for the last line to be written.
const PATIENCE: Duration = Duration::from_secs(1);

type Sink = Arc<dyn Fn(&str) + Send + Sync>;

/// A line, and perhaps someone who waits for it.
type Line = (String, Option<mpsc::Sender<()>>);

/// Of what a client sends, nothing may be written here.
#[derive(Clone)]
pub(in crate::net) struct Log(Option<mpsc::SyncSender<Line>>);

impl Log {
    pub(super) fn new(sink: Option<Sink>) -> io::Result<Self> {
        let Some(sink) = sink else { return Ok(Self(None)) };
        let (sender, lines) = mpsc::sync_channel::<Line>(WAITING_LINES);
        std::thread::Builder::new().name("ace-log".into()).spawn(move || {
            for (line, _waiter) in lines {
                sink(&printable(&line));
            }
        })?;
        Ok(Self(Some(sender)))
    }

    pub(in crate::net) fn write(&self, line: impl Display) {
        self.send(line, None);
    }

    pub(super) fn finish(&self, last_line: &str) {
        let (waiter, written) = mpsc::channel();
        self.send(last_line, Some(waiter));
        let _ = written.recv_timeout(PATIENCE);
    }

    fn send(&self, line: impl Display, waiter: Option<mpsc::Sender<()>>) {
        if let Some(lines) = &self.0 {
            let _ = lines.try_send((line.to_string(), waiter));
        }
    }
}
