//! A file of an export. Only its owner can read it, and it takes its name once it is whole.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{At, Result};

pub(super) struct Output {
    path: PathBuf,
    /// `None` for a stream. Dropping it removes the file.
    draft: Option<(TempPath, File)>,
    writer: Writer,
}

enum Writer {
    Plain(BufWriter<Box<dyn Write + Send>>),
    Bgzf(super::bgzf::Writer<Box<dyn Write + Send>>),
}

impl Output {
    pub(super) fn create(path: &Path) -> Result<Self> {
        let mut draft = None;
        let sink: Box<dyn Write + Send> = if path == Path::new("-") {
            Box::new(io::stdout())
        } else if is_descriptor(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
            // A pipe or a device must not be replaced.
            Box::new(File::options().append(true).open(path).at(path)?)
        } else {
            let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
            // It is made with mode 0600.
            let file =
                tempfile::NamedTempFile::new_in(folder.unwrap_or(Path::new("."))).at(path)?;
            let (file, name) = file.into_parts();
            draft = Some((name, file.try_clone().at(path)?));
            Box::new(file)
        };
        let writer = match path.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz")) {
            true => Writer::Bgzf(super::bgzf::Writer::new(sink)),
            false => Writer::Plain(BufWriter::new(sink)),
        };
        Ok(Self { path: path.to_owned(), draft, writer })
    }

    pub(super) fn write(&mut self, text: &str) -> Result<()> {
        match &mut self.writer {
            Writer::Plain(writer) => writer.write_all(text.as_bytes()),
            Writer::Bgzf(writer) => writer.write_all(text.as_bytes()),
        }
        .at(&self.path)
    }

    pub(super) fn finish(self) -> Result<()> {
        let path = &self.path;
        match self.writer {
            Writer::Plain(mut writer) => writer.flush(),
            Writer::Bgzf(writer) => writer.finish().and_then(|mut sink| sink.flush()),
        }
        .at(path)?;
        let Some((name, file)) = self.draft else { return Ok(()) };
        file.sync_all().at(path)?;
        name.persist(path).map_err(|failure| failure.error).at(path)
    }
}

/// Whether the path stands for a file that the caller has opened, as after a shell's `>`.
fn is_descriptor(path: &Path) -> bool {
    path == Path::new("/dev/stdout") || path.starts_with("/dev/fd")
}
