//! A file of an export. Only its owner can read it, and it takes its name once it is whole.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use super::{bgzf, draft};
use crate::disk::stall::Stall;
use crate::error::{At, Result, printable};

pub(super) struct Output {
    path: PathBuf,
    /// `None` for a stream. Dropping it removes the file.
    draft: Option<File>,
    is_terminal: bool,
    writer: Writer,
}

enum Writer {
    Plain(BufWriter<Box<dyn Write + Send>>),
    Bgzf(bgzf::Writer<Box<dyn Write + Send>>),
}

impl Output {
    pub(super) fn create(path: &Path, stall: &Stall) -> Result<Self> {
        let mut draft = None;
        let sink: Box<dyn Write + Send> = if path == Path::new("-") {
            Box::new(stall.open(|| Ok(io::stdout())).at(path)?)
        } else if is_descriptor(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
            // A pipe or a device must not be replaced.
            let own = path.to_owned();
            Box::new(stall.open(|| File::options().append(true).open(own)).at(path)?)
        } else {
            let file = draft::create(path).at(path)?;
            draft = Some(file.try_clone().at(path)?);
            Box::new(file)
        };
        let writer = match path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz")) {
            true => Writer::Bgzf(bgzf::Writer::new(sink)),
            false => Writer::Plain(BufWriter::with_capacity(1 << 16, sink)),
        };
        Ok(Self { path: path.to_owned(), draft, is_terminal: is_terminal(path), writer })
    }

    pub(super) fn write(&mut self, text: &str) -> Result<()> {
        let text = if self.is_terminal { &escaped(text) } else { text };
        self.write_bytes(text.as_bytes())
    }

    pub(super) fn write_bytes(&mut self, bytes: &[u8]) -> Result<()> {
        match &mut self.writer {
            Writer::Plain(writer) => writer.write_all(bytes),
            Writer::Bgzf(writer) => writer.write_all(bytes),
        }
        .at(&self.path)
    }

    /// No file takes its name before all are whole.
    pub(super) fn finish_all(outputs: impl Iterator<Item = Self>) -> Result<()> {
        let mut drafts = Vec::new();
        for Self { path, draft, writer, .. } in outputs {
            match writer {
                Writer::Plain(mut writer) => writer.flush(),
                Writer::Bgzf(writer) => writer.finish().and_then(|mut sink| sink.flush()),
            }
            .at(&path)?;
            if let Some(draft) = draft {
                draft.sync_all().at(&path)?;
                drafts.push((draft, path));
            }
        }
        drafts.iter().try_for_each(|(draft, path)| draft::publish(draft, path).at(path))
    }
}

fn is_terminal(path: &Path) -> bool {
    if path == Path::new("-") {
        return io::stdout().is_terminal();
    }
    // To open a pipe a second time would disturb its reader.
    let is_device = path.metadata().is_ok_and(|found| found.file_type().is_char_device());
    is_device && File::options().append(true).open(path).is_ok_and(|file| file.is_terminal())
}

/// Keeps users' text from driving a terminal. No ID or value holds a tab or a line break.
fn escaped(text: &str) -> String {
    let mut out = String::new();
    for piece in text.split_inclusive(['\t', '\n']) {
        let cell = piece.trim_end_matches(['\t', '\n']);
        out += &printable(cell);
        out += &piece[cell.len()..];
    }
    out
}

/// Whether the path stands for a file that the caller has opened, as after a shell's `>`.
fn is_descriptor(path: &Path) -> bool {
    path == Path::new("/dev/stdout") || path.starts_with("/dev/fd")
}
