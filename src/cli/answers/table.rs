//! A table that prints each row as it comes, in JSON too, so that none is too large.

use std::io::{self, BufWriter, Stdout, Write};
use std::ops::ControlFlow;

use serde_json::{Value, json};

use crate::cli::arguments::Context;
use crate::cli::output::{Outcome, json_line, warn};

pub trait Row {
    fn json(&self) -> Value;

    /// Writes its cells and the line's end.
    fn write(&self, out: &mut impl Write) -> io::Result<()>;
}

/// Its header waits for the first row, so that a refused command prints nothing.
pub struct Table<'a> {
    context: &'a Context,
    /// That of the rows in JSON.
    key: &'static str,
    out: BufWriter<Stdout>,
    has_started: bool,
    printed: io::Result<()>,
}

impl<'a> Table<'a> {
    pub fn new(context: &'a Context, key: &'static str) -> Self {
        context.bar.expect_rows();
        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        Self { context, key, out, has_started: false, printed: Ok(()) }
    }

    /// Breaks off if the row cannot be printed, which [`Self::finish`] then reports.
    pub fn add(&mut self, row: &impl Row, header: impl FnOnce() -> String) -> ControlFlow<()> {
        self.printed = self.print(row, header);
        if self.printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }

    fn print(&mut self, row: &impl Row, header: impl FnOnce() -> String) -> io::Result<()> {
        if !self.has_started {
            self.start(&header())?;
        } else if self.context.json {
            write!(self.out, ",")?;
        }
        match self.context.json {
            true => write!(self.out, "{}", json_line(&row.json())),
            false => row.write(&mut self.out),
        }
    }

    fn start(&mut self, header: &str) -> io::Result<()> {
        self.has_started = true;
        match self.context.json {
            true => write!(self.out, "{{\"{}\":[", self.key),
            false => writeln!(self.out, "{header}"),
        }
    }

    pub fn finish(mut self, header: &str, warnings: &[String]) -> Outcome {
        self.context.bar.clear();
        if !self.has_started {
            self.start(header)?;
        }
        self.printed?;
        if self.context.json {
            writeln!(self.out, "],\"warnings\":{}}}", json_line(&json!(warnings)))?;
        }
        self.out.flush()?;
        warnings.iter().for_each(warn);
        Ok(())
    }
}
