//! Numbered lines of bounded length, in UTF-8, whatever their ends and code page.

use std::{
    io::{BufRead, Cursor},
    mem,
    sync::Arc,
};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::decode;
use crate::genomics::read::ReadError;
use crate::genomics::read::archive::source::Source;
use crate::genomics::read::archive::unpack::{Packaging, Unpacked};
use crate::genomics::read::archive::workbook::Mark;
use crate::genomics::read::limits::{self, MIB};

/// How much of a file its format and layout are told from.
const HEAD_BYTES: usize = MIB;
const HEAD_LINES: usize = 2000;
/// What a line without data costs beside its bytes, so that a flood of empty ones ends soon.
const IDLE_LINE_COST: usize = 32;

/// A line from the start of a file.
pub(crate) struct Line {
    pub(crate) number: u64,
    pub(crate) text: String,
}

/// A cursor over the lines that are not blank.
pub(crate) struct Lines {
    source: Source,
    packaging: Arc<Packaging>,
    text: String,
    number: u64,
    is_terminated: bool,
    /// Without one, each line is UTF-8 if it can be, and else Windows-1252.
    encoding: Option<&'static Encoding>,
    /// The first line that casts doubt on the encoding.
    first_odd_line: Option<u64>,
    /// Whether these lines are only the start of their file.
    is_partial: bool,
    /// The size of the present run of lines without data, and the last line of that run.
    idle_bytes: usize,
    idle_line: u64,
}

impl Lines {
    pub(crate) fn new(Unpacked { source, packaging }: Unpacked) -> Result<Self, ReadError> {
        let stated = packaging.options.encoding.filter(|_| !packaging.is_sheet());
        let (source, encoding) = decode::narrow(source, stated.map(|stated| stated.0))?;
        Ok(Self { encoding, ..Self::over(source, packaging) })
    }

    /// The lines of bytes that are in memory and known not to be UTF-16.
    pub(crate) fn of_bytes(bytes: Vec<u8>) -> Self {
        Self::over(Source::new(Cursor::new(bytes)), Arc::default())
    }

    fn over(source: Source, packaging: Arc<Packaging>) -> Self {
        Self {
            source,
            packaging,
            text: String::new(),
            number: 0,
            is_terminated: true,
            encoding: None,
            first_odd_line: None,
            is_partial: false,
            idle_bytes: 0,
            idle_line: 0,
        }
    }

    /// A second cursor over the start of the file, whose last line may be incomplete.
    pub(crate) fn preview(&mut self) -> Result<Self, ReadError> {
        let bytes = self.source.peek(HEAD_BYTES)?.to_vec();
        let is_partial = bytes.len() == HEAD_BYTES;
        Ok(Self { encoding: self.encoding, is_partial, ..Self::of_bytes(bytes) })
    }

    /// Whether this is a preview that has reached its end, within the current line.
    pub(crate) fn is_cut_preview(&self) -> bool {
        self.is_partial && !self.is_terminated
    }

    /// Whether the lines are the rows of a workbook's sheet, with tabs between the cells.
    pub(crate) fn is_sheet(&self) -> bool {
        self.packaging.is_sheet()
    }

    /// The marks of a sheet's rows, counted from 0. Other text has none.
    pub(crate) fn marks(&self) -> Vec<Option<Mark>> {
        self.packaging.sheet.get().map_or(Vec::new(), |notes| notes.marks.clone())
    }

    /// The first lines, which stay unread.
    pub(crate) fn head(&mut self) -> Result<Vec<Line>, ReadError> {
        let mut preview = self.preview()?;
        let mut head = Vec::new();
        while head.len() < HEAD_LINES && preview.advance()? {
            head.push(Line { number: preview.number, text: preview.text.clone() });
        }
        Ok(head)
    }

    pub(crate) fn text(&self) -> &str {
        &self.text
    }

    pub(crate) fn number(&self) -> u64 {
        self.number
    }

    /// False only for a last line without a line end, which may have been cut off.
    pub(crate) fn is_terminated(&self) -> bool {
        self.is_terminated
    }

    /// Moves to the next line that is not blank, or returns false at the end.
    pub(crate) fn advance(&mut self) -> Result<bool, ReadError> {
        while self.read_line()? {
            // DOS programs end a file with 0x1a.
            let is_blank = |character: char| character.is_whitespace() || character == '\x1a';
            let starts_with_a_letter =
                self.text.as_bytes().first().is_some_and(u8::is_ascii_graphic);
            if starts_with_a_letter || !self.text.chars().all(is_blank) {
                self.packaging.check_rows(self.number)?;
                return Ok(true);
            }
            self.pass_over()?;
        }
        Ok(false)
    }

    /// Notes that this line holds no data, and refuses an endless run of such lines.
    pub(crate) fn pass_over(&mut self) -> Result<(), ReadError> {
        if self.idle_line + 1 < self.number {
            self.idle_bytes = 0;
        }
        self.idle_line = self.number;
        self.idle_bytes += self.text.len() + IDLE_LINE_COST;
        if self.idle_bytes > limits::LINE_BYTES {
            let what = "a run of blank, comment or header lines";
            return Err(limits::too_long(what, limits::LINE_BYTES).at(self.number));
        }
        Ok(())
    }

    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let doubt = self.first_odd_line.map(|line| match self.encoding {
            None => advice!(
                "line {line} is not UTF-8 and was read as Windows-1252; if the file has another \
                 encoding, name it with {ENCODING}"
            ),
            Some(encoding) => advice!(
                "line {line} seems to be UTF-8, but was read as {}, which {ENCODING} gives",
                encoding.name()
            ),
        });
        let of_sheet = self.packaging.sheet.get().map(|notes| notes.warnings.clone());
        doubt.into_iter().chain(self.packaging.warning()).chain(of_sheet.unwrap_or_default())
    }

    fn read_line(&mut self) -> Result<bool, ReadError> {
        if self.source.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.number += 1;
        let mut bytes = mem::take(&mut self.text).into_bytes();
        bytes.clear();
        let end = self.read_to_line_end(&mut bytes)?;
        if end == Some(0) {
            return Err(ReadError::new(
                "the file holds zero bytes, so it is binary, damaged or incomplete",
                "load a whole file of genotypes or traits",
            )
            .at(self.number));
        }
        if end == Some(b'\r') && self.source.peek(1)? == b"\n" {
            self.source.consume(1);
        }
        self.is_terminated = end.is_some();

        // Files that were joined have byte-order marks past their first line.
        if bytes.first() == Some(&0xef) {
            let marks = bytes.chunks(3).take_while(|chunk| *chunk == "\u{feff}".as_bytes()).count();
            bytes.drain(..3 * marks);
        }
        self.text = self.decode(bytes)?;
        Ok(true)
    }

    /// No encoding that extends ASCII uses a line end's bytes within a character, so each line
    /// can be decoded alone.
    fn decode(&mut self, bytes: Vec<u8>) -> Result<String, ReadError> {
        let Some(encoding) = self.encoding else {
            return Ok(String::from_utf8(bytes).unwrap_or_else(|error| {
                self.first_odd_line.get_or_insert(self.number);
                WINDOWS_1252.decode_without_bom_handling(error.as_bytes()).0.into_owned()
            }));
        };
        if encoding != UTF_8 && !bytes.is_ascii() && str::from_utf8(&bytes).is_ok() {
            self.first_odd_line.get_or_insert(self.number);
        }
        let (text, is_malformed) = encoding.decode_without_bom_handling(&bytes);
        if is_malformed && !self.is_cut_preview() {
            let cause = format!("the line is not in the encoding {}", encoding.name());
            return Err(ReadError::new(cause, advice!("correct {ENCODING}")).at(self.number));
        }
        Ok(text.into_owned())
    }

    /// Returns the byte that ended the line, if the file did not.
    fn read_to_line_end(&mut self, line: &mut Vec<u8>) -> Result<Option<u8>, ReadError> {
        loop {
            let buffer = self.source.fill_buf()?;
            let length = memchr::memchr3(b'\n', b'\r', 0, buffer).unwrap_or(buffer.len());
            if line.len() + length > limits::LINE_BYTES {
                return Err(limits::too_long("the line", limits::LINE_BYTES).at(self.number));
            }
            line.extend_from_slice(&buffer[..length]);
            let end = buffer.get(length).copied();
            self.source.consume(length + usize::from(end.is_some()));
            if end.is_some() || length == 0 {
                return Ok(end);
            }
        }
    }
}

/// Whether the line is a comment, also one that a spreadsheet has put in quotes.
pub(crate) fn is_comment(line: &str) -> bool {
    line.trim_start_matches([' ', '"']).starts_with('#')
}

/// Whether the line is an empty row of a spreadsheet.
pub(crate) fn is_empty_row(line: &str) -> bool {
    line.bytes().all(|byte| b"\t,;|\" ".contains(&byte))
}

/// The separator that a line such as Excel's `sep=;` declares.
pub(crate) fn declared_separator(line: &str) -> Option<u8> {
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    let separator =
        rest.bytes().next().filter(|byte| byte.is_ascii_punctuation() || *byte == b'\t')?;
    (key.eq_ignore_ascii_case("sep=") && separator != b'"' && is_empty_row(&rest[1..]))
        .then_some(separator)
}
