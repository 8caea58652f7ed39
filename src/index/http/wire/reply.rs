//! The frames of the data server's answer. Only the last says that it is complete.

use std::io::{self, ErrorKind, Read};

use super::Malformed;
use super::fields::{Reader, Writer, require};
use crate::error::Error;
use crate::index::backend::ciphertext_bytes;
use crate::index::http::limits;
use crate::index::{Batch, Summary, Unconfirmed};
use crate::scheme::{Ciphertext, Entry};

/// The longest chain's hits, which are more than any batch.
const FRAME_BYTES: usize = 8 + limits::ANSWER_BYTES;

const TEXT_BYTES: usize = 4096;
const NOTES: usize = 4096;

#[derive(Debug, PartialEq)]
pub(crate) enum Reply {
    /// Tells long work from a dead connection.
    Working,
    /// The entries of one chain of a search.
    Hits(Vec<Entry>),
    /// A part of an export.
    Batch(Batch),
    /// One index of a list.
    Index(Summary),
    Done(Unconfirmed),
    Failed(Fault),
}

/// An error, with its kind where the trusted side acts on that.
#[derive(Debug, PartialEq)]
pub(crate) enum Fault {
    Diverged,
    Damaged(String),
    Other(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Diverged => Self::Diverged,
            Error::Damaged(what) => Self::Damaged(what),
            other => Self::Other(other.to_string()),
        }
    }
}

impl Reply {
    /// One frame: its length, its kind, and the rest.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Writer(vec![0; 4]);
        match self {
            Self::Working => out.put(&[0]),
            Self::Hits(entries) => {
                let kind = if ciphertext_bytes(entries) == Ciphertext::PAIR_BYTES { 1 } else { 8 };
                out.put(&[kind]).entries(entries)
            }
            Self::Batch(batch) => out.put(&[2]).batch(batch),
            Self::Done(notes) => {
                out.put(&[3]).list(&notes[..notes.len().min(NOTES)], |out, note| out.text(note))
            }
            Self::Failed(Fault::Diverged) => out.put(&[4]),
            Self::Failed(Fault::Damaged(text)) => out.put(&[5]).text(text),
            Self::Failed(Fault::Other(text)) => out.put(&[6]).text(text),
            Self::Index(Summary { name, retired, bytes }) => {
                out.put(&[7]).put(name).put(&[u8::from(*retired)]).put(&bytes.to_be_bytes())
            }
        };
        let length = out.0.len() as u32 - 4;
        out.0[..4].copy_from_slice(&length.to_be_bytes());
        out.0
    }

    /// The next frame. A malformed one is [`ErrorKind::InvalidData`].
    pub(crate) fn read(stream: &mut impl Read) -> io::Result<Self> {
        let invalid = |fault| io::Error::new(ErrorKind::InvalidData, fault);
        let mut length = [0; 4];
        stream.read_exact(&mut length)?;
        let length = u32::from_be_bytes(length) as usize;
        require(length <= 1 + FRAME_BYTES, "a frame is too long").map_err(invalid)?;
        let mut frame = Vec::with_capacity(length.min(1 << 20));
        if stream.take(length as u64).read_to_end(&mut frame)? < length {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        Self::decode(&frame).map_err(invalid)
    }

    fn decode(frame: &[u8]) -> Result<Self, Malformed> {
        let mut reader = Reader(frame);
        let reply = match reader.array()? {
            [0] => Self::Working,
            [kind @ (1 | 8)] => Self::Hits(reader.entries(kind == 8, limits::ANSWER_BYTES)?),
            [2] => Self::Batch(reader.batch()?),
            [3] => Self::Done(reader.list(NOTES, Reader::text)?),
            [4] => Self::Failed(Fault::Diverged),
            [5] => Self::Failed(Fault::Damaged(reader.text()?)),
            [6] => Self::Failed(Fault::Other(reader.text()?)),
            [7] => Self::Index(Summary {
                name: reader.array()?,
                retired: reader.flag()?,
                bytes: u64::from_be_bytes(reader.array()?),
            }),
            _ => return Err(Malformed("the kind of frame is unknown")),
        };
        reader.end().map(|()| reply)
    }
}

impl Writer {
    fn text(&mut self, text: &str) -> &mut Self {
        self.bytes(&text.as_bytes()[..text.floor_char_boundary(TEXT_BYTES)])
    }
}

impl Reader<'_> {
    pub(super) fn flag(&mut self) -> Result<bool, Malformed> {
        let [byte] = self.array()?;
        require(byte <= 1, "a flag is neither 0 nor 1").map(|()| byte == 1)
    }

    fn text(&mut self) -> Result<String, Malformed> {
        let text = str::from_utf8(self.bytes()?).map_err(|_| Malformed("a text is not UTF-8"))?;
        require(text.len() <= TEXT_BYTES, "a text is too long").map(|()| text.to_owned())
    }
}
