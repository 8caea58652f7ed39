//! BCF's typed values: a byte for the type and length, then the items.

use super::damaged;
use crate::genomics::read::ReadError;

const NOTHING: u8 = 0;
const INT8: u8 = 1;
const INT16: u8 = 2;
const INT32: u8 = 3;
const FLOAT: u8 = 5;
const CHARACTER: u8 = 7;
/// In place of a length, this says that the real one follows as a typed integer.
const LONG: u8 = 15;

pub(super) struct Decoder<'a>(&'a [u8]);

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8], ReadError> {
        self.0.split_off(..count).ok_or_else(|| damaged("a value runs past the record's end"))
    }

    pub(super) fn word(&mut self) -> Result<u32, ReadError> {
        Ok(signed(self.take(4)?).cast_unsigned())
    }

    /// A single typed integer.
    pub(super) fn integer(&mut self) -> Result<i32, ReadError> {
        let descriptor = self.take(1)?[0];
        match (descriptor >> 4, descriptor & 0xf) {
            (1, kind @ (INT8 | INT16 | INT32)) => Ok(signed(self.take(item_size(kind)?)?)),
            _ => Err(damaged("a key or length is not an integer")),
        }
    }

    /// `count` vectors that share one type and length.
    pub(super) fn vectors(&mut self, count: usize) -> Result<Vectors<'a>, ReadError> {
        let descriptor = self.take(1)?[0];
        let kind = descriptor & 0xf;
        let length = match descriptor >> 4 {
            LONG => {
                usize::try_from(self.integer()?).map_err(|_| damaged("a length is negative"))?
            }
            length => length.into(),
        };
        let stride = length.saturating_mul(item_size(kind)?);
        Ok(Vectors { kind, stride, bytes: self.take(stride.saturating_mul(count))? })
    }

    pub(super) fn text(&mut self) -> Result<&'a str, ReadError> {
        let Vectors { kind: CHARACTER | NOTHING, bytes, .. } = self.vectors(1)? else {
            return Err(damaged("an ID or allele is not text"));
        };
        let text = str::from_utf8(bytes).map_err(|_| damaged("an ID or allele is not UTF-8"))?;
        Ok(text.trim_end_matches('\0'))
    }
}

pub(super) struct Vectors<'a> {
    kind: u8,
    stride: usize,
    bytes: &'a [u8],
}

impl<'a> Vectors<'a> {
    fn vector(&self, index: usize) -> &'a [u8] {
        &self.bytes[index * self.stride..][..self.stride]
    }

    /// One vector's bytes, if each is an integer.
    pub(super) fn small_integers(&self, index: usize) -> Option<&'a [u8]> {
        (self.kind == INT8).then(|| self.vector(index))
    }

    /// One vector's text, or nothing if it holds none.
    pub(super) fn text(&self, index: usize) -> &'a str {
        let text = str::from_utf8(self.vector(index)).ok().filter(|_| self.kind == CHARACTER);
        // Byte 7 stands for a missing text.
        text.unwrap_or_default().trim_end_matches(['\0', '\x07'])
    }

    /// One vector's first item without its fraction, if that is a number and not negative.
    pub(super) fn whole_number(&self, index: usize) -> Option<u32> {
        if self.kind == FLOAT {
            let number = f32::from_le_bytes(*self.vector(index).first_chunk()?);
            return (number >= 0.0).then_some(number as u32);
        }
        self.integers(index).ok()?.next()??.try_into().ok()
    }

    /// One vector's items up to its padding. A missing item is `None`.
    pub(super) fn integers(
        &self,
        index: usize,
    ) -> Result<impl Iterator<Item = Option<i32>> + use<'a>, ReadError> {
        if self.stride > 0 && !matches!(self.kind, INT8 | INT16 | INT32) {
            return Err(damaged("FILTER or GT does not hold integers"));
        }
        let size = item_size(self.kind)?.max(1);
        // The lowest value of each width means missing, and the next one pads a short vector.
        let missing = i32::MIN >> (32 - 8 * size);
        let items = self.vector(index).chunks_exact(size).map(signed);
        Ok(items
            .take_while(move |&item| item != missing + 1)
            .map(move |item| (item != missing).then_some(item)))
    }
}

fn item_size(kind: u8) -> Result<usize, ReadError> {
    match kind {
        NOTHING => Ok(0),
        INT8 | CHARACTER => Ok(1),
        INT16 => Ok(2),
        INT32 | FLOAT => Ok(4),
        _ => Err(damaged("a value has an unknown type")),
    }
}

/// A little-endian integer of one, two or four bytes.
fn signed(bytes: &[u8]) -> i32 {
    let mut word = [0; 4];
    word[4 - bytes.len()..].copy_from_slice(bytes);
    i32::from_le_bytes(word) >> (32 - 8 * bytes.len())
}
