//! Names encodings, and turns UTF-16 into UTF-8, so that lines can be found by their bytes.

use std::{
    io::{self, BufRead, Read},
    str::FromStr,
};

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16BE, UTF_16LE};

use crate::error::Error;
use crate::genomics::read::ReadError;
use crate::genomics::read::archive::source::Source;
use crate::genomics::read::error::quote;

const SNIFFED_BYTES: usize = 4096;
const SAVE_AS_UTF8: &str = "save the file again as UTF-8";

/// A text encoding. It parses from the names that browsers know, such as `windows-1251`,
/// `latin2`, `macintosh` and `shift_jis`, and from Python's names for them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextEncoding(pub(crate) &'static Encoding);

impl FromStr for TextEncoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let spelt = name.trim().to_ascii_lowercase().replace('_', "-").replace("latin-", "latin");
        let label = match spelt.as_str() {
            "utf-8-sig" => "utf-8",
            "utf16" => "utf-16",
            "macroman" | "mac-roman" => "macintosh",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            other => other,
        };
        Encoding::for_label_no_replacement(label.as_bytes()).map(Self).ok_or_else(|| {
            invalid!(
                "{} is no known encoding; give a name such as utf-8, windows-1251, latin2, macintosh or shift_jis",
                quote(name)
            )
        })
    }
}

/// The same text in an encoding that extends ASCII, and that encoding if it is known. The file's
/// own mark outranks the `stated` encoding.
pub(crate) fn narrow(
    mut source: Source,
    stated: Option<&'static Encoding>,
) -> Result<(Source, Option<&'static Encoding>), ReadError> {
    let head = source.peek(SNIFFED_BYTES)?;
    if let [0xff, 0xfe, 0, 0, ..]
    | [0, 0, 0xfe, 0xff, ..]
    | [1..=0x7f, 0, 0, 0, 1..=0x7f, 0, 0, 0, ..]
    | [0, 0, 0, 1..=0x7f, 0, 0, 0, 1..=0x7f, ..] = head
    {
        return Err(ReadError::new("the file seems to be in the UTF-32 encoding", SAVE_AS_UTF8));
    }
    let is_marked = head.starts_with("\u{feff}".as_bytes());
    let stated = stated.filter(|_| !is_marked);
    let stated_order = stated.filter(|encoding| [UTF_16LE, UTF_16BE].contains(encoding));
    Ok(match utf16_order(head).or(stated_order) {
        Some(encoding) => {
            let decoder = encoding.new_decoder_without_bom_handling();
            let text = Utf16 { source, decoder, ended: false, decoded: Vec::new(), taken: 0 };
            (Source::new(text), None)
        }
        None => (source, stated),
    })
}

/// Without a mark, UTF-16 shows in the zero half of its digits, separators and line ends.
fn utf16_order(head: &[u8]) -> Option<&'static Encoding> {
    let count =
        |is_ascii: fn(&[u8]) -> bool| head.chunks_exact(2).filter(|unit| is_ascii(unit)).count();
    let little = count(|unit| matches!(unit, [b'\t'..=b'~', 0]));
    let big = count(|unit| matches!(unit, [0, b'\t'..=b'~']));
    let is_common = |count: usize| count > head.len() / 16;
    match head {
        [0xff, 0xfe, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] => Some(UTF_16BE),
        _ if is_common(little) && little > 4 * big => Some(UTF_16LE),
        _ if is_common(big) && big > 4 * little => Some(UTF_16BE),
        _ => None,
    }
}

struct Utf16 {
    source: Source,
    decoder: Decoder,
    ended: bool,
    /// The decoder writes only whole characters, for which a caller's buffer may have no room.
    decoded: Vec<u8>,
    taken: usize,
}

impl Utf16 {
    fn decode_more(&mut self) -> io::Result<()> {
        let input = self.source.fill_buf()?;
        self.ended = input.is_empty();
        self.decoded.resize(2 * input.len() + 8, 0);
        let (result, read, written) =
            self.decoder.decode_to_utf8_without_replacement(input, &mut self.decoded, self.ended);
        self.source.consume(read);
        self.decoded.truncate(written);
        self.taken = 0;
        match result {
            DecoderResult::Malformed(..) if self.ended => {
                Err(ReadError::cut_off("it ends within a UTF-16 character").into())
            }
            DecoderResult::Malformed(..) => {
                Err(ReadError::new("the file's UTF-16 encoding is broken", SAVE_AS_UTF8).into())
            }
            DecoderResult::InputEmpty | DecoderResult::OutputFull => Ok(()),
        }
    }
}

impl Read for Utf16 {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.decoded.len() && !self.ended {
            self.decode_more()?;
        }
        let count = (&self.decoded[self.taken..]).read(out)?;
        self.taken += count;
        Ok(count)
    }
}
