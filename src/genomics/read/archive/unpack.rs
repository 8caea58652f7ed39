//! Peels off layers of compression, each told by its first bytes.

mod magic;
mod members;
#[cfg(test)]
mod tests;
mod zip;

use std::{
    fs::File,
    io::{self, Cursor, Read, Seek},
    path::Path,
    sync::{
        Arc, OnceLock,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
};

use super::source::Source;
use super::workbook::SheetNotes;
use crate::genomics::read::error::FETCH_AGAIN;
use crate::genomics::read::limits::{self, MIB};
use crate::genomics::read::{ReadError, TextOptions};
use members::{Codec, Members};
use zip::Content;

/// A layer may yield this much, plus `EXPANSION` times the bytes taken from the file.
const FREE_BYTES: u64 = 512 * MIB as u64;
const EXPANSION: u64 = 10_000;
/// Likewise for rows. Real ones differ, and so take a byte or more each.
const FREE_ROWS: u64 = 2_000_000;
const ROWS_PER_BYTE: u64 = 10;
const IF_GENUINE: &str = "if it is genuine, unpack it first";
/// 128 MiB, which `zstd --ultra -22` and `zstd --long` stay within.
const ZSTD_WINDOW_LOG: u32 = 27;

/// A file's content.
pub(crate) struct Unpacked {
    pub(crate) source: Source,
    pub(crate) packaging: Arc<Packaging>,
}

/// What the layers tell each other, and the reader on top of them.
#[derive(Default)]
pub(crate) struct Packaging {
    packed_bytes: AtomicU64,
    trailing_bytes: AtomicBool,
    pub(crate) options: TextOptions,
    /// Set if the content is a workbook's sheet.
    pub(crate) sheet: OnceLock<SheetNotes>,
}

impl Packaging {
    fn new(options: &TextOptions) -> Arc<Self> {
        Arc::new(Self { options: options.clone(), ..Self::default() })
    }

    pub(crate) fn is_sheet(&self) -> bool {
        self.sheet.get().is_some()
    }

    /// Short rows cost far more time than their bytes suggest, so they have a bound of their own.
    pub(crate) fn check_rows(&self, rows: u64) -> Result<(), ReadError> {
        if rows.saturating_sub(FREE_ROWS) / ROWS_PER_BYTE <= self.packed_bytes.load(Relaxed) {
            return Ok(());
        }
        let cause = format!(
            "the file unpacks to more than the limit of {ROWS_PER_BYTE} rows for each of its bytes"
        );
        Err(ReadError::new(cause, IF_GENUINE))
    }

    pub(crate) fn warning(&self) -> Option<String> {
        self.trailing_bytes
            .load(Relaxed)
            .then(|| "bytes after the end of the compressed data were ignored".into())
    }
}

/// Refuses content that is known to be neither text nor BCF.
pub(crate) fn file(path: &Path, options: &TextOptions) -> Result<Unpacked, ReadError> {
    binary_file(path, options).and_then(checked)
}

/// As [`file`], for input that can be read only once.
pub(crate) fn stream(
    inner: Box<dyn Read + Send>,
    options: &TextOptions,
) -> Result<Unpacked, ReadError> {
    binary_stream(inner, options).and_then(checked)
}

fn checked(mut content: Unpacked) -> Result<Unpacked, ReadError> {
    magic::check(content.source.peek(magic::MAGIC_BYTES)?)?;
    Ok(content)
}

pub(crate) fn binary_file(path: &Path, options: &TextOptions) -> Result<Unpacked, ReadError> {
    let mut file = File::open(path)?;
    if file.metadata()?.is_file() {
        let mut magic = Vec::new();
        file.by_ref().take(4).read_to_end(&mut magic)?;
        file.rewind()?;
        if zip::is_zip(&magic) {
            let packaging = Packaging::new(options);
            packaging.packed_bytes.store(file.metadata()?.len(), Relaxed);
            return peel_zip(file, 0, packaging);
        }
    }
    binary_stream(Box::new(file), options)
}

fn binary_stream(
    inner: Box<dyn Read + Send>,
    options: &TextOptions,
) -> Result<Unpacked, ReadError> {
    let packaging = Packaging::new(options);
    peel(Source::new(Counted { inner, packaging: packaging.clone() }), 0, packaging)
}

fn peel(
    mut source: Source,
    mut depth: usize,
    packaging: Arc<Packaging>,
) -> Result<Unpacked, ReadError> {
    loop {
        let head = source.peek(magic::MAGIC_BYTES)?;
        source = if let Some(codec) = Codec::of(head) {
            check_depth(depth)?;
            Layer::source(codec.name(), Members::new(codec, source, packaging.clone()), &packaging)
        } else if is_zstd(head) {
            check_depth(depth)?;
            let mut decoder = zstd::Decoder::with_buffer(source)?;
            decoder.window_log_max(ZSTD_WINDOW_LOG)?;
            Layer::source("zstd", decoder, &packaging)
        } else if zip::is_zip(head) {
            check_depth(depth)?;
            return peel_zip(hold(source)?, depth, packaging);
        } else {
            return Ok(Unpacked { source, packaging });
        };
        depth += 1;
    }
}

fn peel_zip(
    file: impl Read + Seek + Send + 'static,
    depth: usize,
    packaging: Arc<Packaging>,
) -> Result<Unpacked, ReadError> {
    match zip::content(file, &packaging.options)? {
        Content::Member(member) => {
            peel(Layer::source("zip", member, &packaging), depth + 1, packaging)
        }
        Content::Sheet(sheet) => {
            packaging.sheet.get_or_init(|| sheet.notes);
            Ok(Unpacked { source: Source::new(Cursor::new(sheet.text)), packaging })
        }
    }
}

fn check_depth(depth: usize) -> Result<(), ReadError> {
    if depth < limits::LAYERS {
        return Ok(());
    }
    Err(ReadError::new(
        format!("the file is compressed more than the limit of {} layers deep", limits::LAYERS),
        "unpack it first",
    ))
}

/// A frame of data, or a skippable frame such as `pzstd` starts with.
fn is_zstd(head: &[u8]) -> bool {
    matches!(head, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// A zip's directory is at its end, and a temporary file would put plaintext on the disk.
fn hold(source: Source) -> Result<Cursor<Vec<u8>>, ReadError> {
    let mut bytes = Vec::new();
    source.take(limits::HELD_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > limits::HELD_BYTES {
        return Err(ReadError {
            remedy: "give the zip itself by its path, or unpack it".into(),
            ..limits::too_long("a zip in a pipe or inside another layer", limits::HELD_BYTES)
        });
    }
    bytes.shrink_to_fit();
    Ok(Cursor::new(bytes))
}

/// The file itself, which counts the bytes taken from it.
struct Counted {
    inner: Box<dyn Read + Send>,
    packaging: Arc<Packaging>,
}

impl Read for Counted {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(out)?;
        self.packaging.packed_bytes.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

/// A decoder whose errors are explained and whose output is bounded.
struct Layer<R> {
    name: &'static str,
    decoder: R,
    unpacked_bytes: u64,
    packaging: Arc<Packaging>,
}

impl<R: Read + Send + 'static> Layer<R> {
    fn source(name: &'static str, decoder: R, packaging: &Arc<Packaging>) -> Source {
        Source::new(Self { name, decoder, unpacked_bytes: 0, packaging: packaging.clone() })
    }
}

impl<R: Read> Read for Layer<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(out).map_err(|error| explain(self.name, error))?;
        self.unpacked_bytes += count as u64;
        let packed_bytes = self.packaging.packed_bytes.load(Relaxed);
        if self.unpacked_bytes.saturating_sub(FREE_BYTES) / EXPANSION > packed_bytes {
            let cause =
                format!("the file unpacks to more than the limit of {EXPANSION} times its size");
            return Err(ReadError::new(cause, IF_GENUINE).into());
        }
        Ok(count)
    }
}

fn explain(layer: &str, error: io::Error) -> ReadError {
    match error.downcast::<ReadError>() {
        Ok(refusal) => refusal,
        Err(error) if error.raw_os_error().is_some() => error.into(),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
            ReadError::cut_off(&format!("its {layer} data ends early"))
        }
        // The zstd crate passes on the library's errors only as text.
        Err(error) if error.to_string().contains("too much memory") => ReadError::new(
            "the zstd window is larger than the limit of 128 MiB",
            "unpack the file first, with `zstd -d --long=31`",
        ),
        Err(error) => ReadError::new(
            format!("the {layer} data is damaged or incomplete ({error})"),
            FETCH_AGAIN,
        ),
    }
}
