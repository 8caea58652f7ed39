//! Standard output for results, standard error for the rest, and how a command fails.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufWriter, Write};
use std::time::SystemTime;

use serde_json::{Value, json};

use crate::ParticipantLoad;

/// No result, as the lines of a command that only has a summary.
pub const NO_LINES: [&str; 0] = [];

pub type Outcome = Result<(), Failure>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    #[error(transparent)]
    Store(#[from] crate::Error),
    #[error("standard output: {0}")]
    Output(#[from] io::Error),
    /// Exit status 1.
    #[error("{0}")]
    Refused(String),
    /// Exit status 2.
    #[error("{0}")]
    Usage(String),
}

impl Failure {
    /// An export may write to standard output, whose reader may stop early.
    pub fn of_export(error: crate::Error) -> Self {
        match error {
            crate::Error::Io { source, .. } if source.kind() == io::ErrorKind::BrokenPipe => {
                source.into()
            }
            other => other.into(),
        }
    }
}

pub fn print<L: Display>(lines: impl IntoIterator<Item = L>) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    lines.into_iter().try_for_each(|line| writeln!(out, "{}", in_order(line)))?;
    Ok(out.flush()?)
}

/// Writes a line to standard error. A closed one must not stop the work.
pub fn note(line: impl Display) {
    let _ = io::stderr().write_all(format!("{}\n", in_order(line)).as_bytes());
}

pub fn warn(warning: impl Display) {
    note(format_args!("warning: {warning}"));
}

/// Warns of each thing that an erasure could not confirm.
pub fn warn_of_unconfirmed(unconfirmed: &[String]) {
    for what in unconfirmed {
        warn(format_args!("not confirmed: {}", printable(what)));
    }
}

/// Escapes control characters, so that users' text can neither drive a terminal nor add a column.
pub fn printable(text: impl Display) -> String {
    escaped(text.to_string(), char::is_control, |c| c.escape_default().to_string())
}

/// Users' text as a cell of a table, which neither a terminal nor a spreadsheet acts on.
pub fn cell(text: &str) -> Cow<'_, str> {
    // A table of variants has millions of these.
    if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'.') {
        return text.into();
    }
    // A spreadsheet takes a cell's quotes off before it looks for a formula.
    let unquoted = text.trim_start_matches('"');
    let guard = if crate::spreadsheet_cell(unquoted) == unquoted { "" } else { "'" };
    in_order(printable(format_args!("{guard}{text}"))).into()
}

/// Every line goes through this, since an ID may hold such characters.
fn in_order(line: impl Display) -> String {
    escaped(line.to_string(), reorders, |c| c.escape_default().to_string())
}

/// Whether the character changes the direction of the text around it, or breaks the line. A reader
/// drops a byte-order mark at the start of a line, so that is among them.
fn reorders(c: char) -> bool {
    matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// JSON allows DEL, the C1 controls and those that reorder a line, and terminals act on them.
pub fn json_line(value: &Value) -> String {
    let is_unsafe = |c: char| c.is_control() || reorders(c);
    escaped(value.to_string(), is_unsafe, |c| format!("\\u{:04x}", u32::from(c)))
}

fn escaped(text: String, is_unsafe: fn(char) -> bool, escape: fn(char) -> String) -> String {
    if !text.contains(is_unsafe) {
        return text;
    }
    text.chars().map(|c| if is_unsafe(c) { escape(c) } else { c.to_string() }).collect()
}

/// As in `2026-01-31T09:30:00Z`.
pub fn timestamp(time: SystemTime) -> String {
    jiff::Timestamp::try_from(time).map_or_else(|_| "unknown".into(), |time| format!("{time:.0}"))
}

/// A person's load as cells: date, kind, builds, pairs and calls. `none` stands for no build.
pub fn load_cells(load: &ParticipantLoad, none: &str) -> String {
    let ParticipantLoad { time, kind, builds, pairs, calls, .. } = load;
    let builds: Vec<_> = builds.iter().map(ToString::to_string).collect();
    let builds = if builds.is_empty() { none.into() } else { builds.join(",") };
    format!("{}\t{kind}\t{builds}\t{pairs}\t{calls}", timestamp(*time))
}

pub fn load_json(load: &ParticipantLoad) -> Value {
    let ParticipantLoad { time, kind, builds, pairs, calls, .. } = load;
    let date = timestamp(*time);
    json!({ "date": date, "kind": kind, "builds": builds, "pairs": pairs, "calls": calls })
}

/// As in `1 pair` and `2 pairs`.
pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

/// The first few of a long list.
pub fn some_of(names: &[impl Display]) -> String {
    let shown: Vec<_> = names.iter().take(10).map(ToString::to_string).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
