//! Finds the one data file in a zip, or the sheet of a workbook, which is a zip too.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use zip::{CompressionMethod, ZipArchive, result::ZipError};

use crate::genomics::read::archive::workbook::{self, Sheet};
use crate::genomics::read::error::{FETCH_AGAIN, quote_some};
use crate::genomics::read::limits::MIB;
use crate::genomics::read::{ReadError, TextOptions, is_companion};

/// How much may be read in search of the directory, which bounds both time and memory.
const DIRECTORY_BYTES: usize = 16 * MIB;

/// What a vendor packs beside the data.
const DOCUMENT_ENDINGS: [&str; 7] = [".pdf", ".html", ".htm", ".md", ".rtf", ".png", ".jpg"];

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

pub(super) enum Content {
    Member(Box<dyn Read + Send>),
    Sheet(Sheet),
}

pub(super) fn content(
    inner: impl Read + Seek + Send + 'static,
    options: &TextOptions,
) -> Result<Content, ReadError> {
    let rationed = Rationed { inner, left: DIRECTORY_BYTES };
    let archive = ZipArchive::new(rationed).map_err(unreadable)?;
    let names: Vec<_> = archive.file_names_raw().map(String::from_utf8_lossy).collect();
    let names: Vec<_> = names.iter().map(AsRef::as_ref).collect();
    if let Some(kind) = workbook::Kind::of(&names) {
        let file = BufReader::new(archive.into_inner().inner);
        return workbook::read(kind, file, options).map(Content::Sheet);
    }
    let index = choose(&names)?;
    unpack_member(archive, index).map(Content::Member)
}

/// The zip crate's own reader borrows its archive and so cannot be returned. The crate locates
/// the member, and the decoder is made here.
fn unpack_member(
    mut archive: ZipArchive<Rationed<impl Read + Seek + Send + 'static>>,
    index: usize,
) -> Result<Box<dyn Read + Send>, ReadError> {
    let member = archive.by_index_raw(index).map_err(unreadable)?;
    if member.encrypted() {
        return Err(ReadError::new("the zip is protected by a password", "unpack it first"));
    }
    let method = member.compression();
    let crc = member.crc32();
    let size = member.size();
    let packed_size = member.compressed_size();
    let start = member.data_start().ok_or_else(|| unreadable(ZipError::FileNotFound))?;
    drop(member);

    let mut inner = archive.into_inner().inner;
    inner.seek(SeekFrom::Start(start))?;
    let packed = BufReader::new(inner.take(packed_size));
    let decoder: Box<dyn Read + Send> = match method {
        CompressionMethod::STORE => Box::new(packed),
        CompressionMethod::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
        CompressionMethod::DEFLATE64 => Box::new(deflate64::Deflate64Decoder::with_buffer(packed)),
        CompressionMethod::BZIP2 => Box::new(bzip2::bufread::BzDecoder::new(packed)),
        CompressionMethod::ZSTD => Box::new(zstd::Decoder::with_buffer(packed)?),
        _ => {
            let cause = "the zip uses a method of compression that is not supported";
            return Err(ReadError::new(cause, "unpack it first"));
        }
    };
    Ok(Box::new(Checked { inner: flate2::CrcReader::new(decoder), crc, size, seen: 0 }))
}

fn choose(names: &[&str]) -> Result<usize, ReadError> {
    if names.iter().any(|name| matches!(*name, "[Content_Types].xml" | "META-INF/manifest.xml"))
        || names.iter().any(|name| name.starts_with("xl/") || name.ends_with(".iwa"))
    {
        return Err(ReadError::new(
            "this seems to be an office document, but no xlsx or ods workbook",
            "save the sheet as xlsx or CSV",
        ));
    }
    let data: Vec<_> = (0..names.len()).filter(|&index| is_data(names[index])).collect();
    match data[..] {
        [index] => Ok(index),
        [] => {
            Err(ReadError::new("the zip holds no data file", "check that this is the right file"))
        }
        _ => Err(ReadError::new(
            format!(
                "the zip holds several data files ({})",
                quote_some(data.iter().map(|&index| names[index]))
            ),
            "unpack it and load the files that you want",
        )),
    }
}

fn is_data(path: &str) -> bool {
    let path = path.to_ascii_lowercase();
    let name = path.rsplit(['/', '\\']).next().unwrap_or_default();
    !(name.is_empty()
        || is_companion(name)
        || path.contains("__macosx")
        || name.contains("readme")
        || DOCUMENT_ENDINGS.iter().any(|ending| name.ends_with(ending)))
}

fn unreadable(error: ZipError) -> ReadError {
    ReadError::new(format!("the zip is cut off or damaged ({error})"), FETCH_AGAIN)
}

struct Rationed<R> {
    inner: R,
    left: usize,
}

impl<R: Read> Read for Rationed<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.left == 0 {
            return Err(io::Error::other("no directory within the limit of 16 MiB"));
        }
        let count = self.inner.read(out)?;
        self.left = self.left.saturating_sub(count);
        Ok(count)
    }
}

impl<R: Seek> Seek for Rationed<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.inner.seek(to)
    }
}

/// Holds a member to the size and checksum that the directory gives.
struct Checked<R> {
    inner: flate2::CrcReader<R>,
    crc: u32,
    size: u64,
    seen: u64,
}

impl<R: Read> Read for Checked<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(out)?;
        self.seen += count as u64;
        let ended = count == 0 && !out.is_empty();
        if self.seen > self.size
            || ended && (self.seen, self.inner.crc().sum()) != (self.size, self.crc)
        {
            return Err(io::Error::other("wrong size or checksum"));
        }
        Ok(count)
    }
}
