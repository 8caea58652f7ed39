//! OpenDocument's workbooks.
//!
//! The format writes a run of equal rows or cells once, with a count, and calamine expands every
//! run in memory. So a first pass measures the sheets. It also notes the numbers that are shown
//! with leading zeros, and each sheet's look, which calamine does not report.

mod looks;

use std::{
    collections::HashMap,
    io::{Read, Seek},
    ops::Range,
};

use calamine::{Data, Ods, Reader};
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

use super::look::Look;
use super::text::{self, SheetText};
use super::{Book, damaged, value, xml};
use crate::genomics::read::{ReadError, limits};
use looks::Looks;

pub(super) struct Workbook<R> {
    book: Ods<R>,
    /// By sheet.
    padded: Vec<Vec<Padded>>,
    looks: Vec<Look>,
}

/// A block of equal numbers that are shown with leading zeros.
struct Padded {
    rows: Range<u32>,
    columns: Range<u32>,
    shown: String,
}

impl<R: Read + Seek> Workbook<R> {
    pub(super) fn open(mut file: R) -> Result<Self, ReadError> {
        let mut survey = Survey::default();
        let mut archive = ZipArchive::new(&mut file).map_err(damaged)?;
        xml::read(&mut archive, "styles.xml", |event| survey.see(event))?;
        // A page's header may hold a table, which is no sheet.
        let mut survey = Survey { looks: survey.looks, ..Survey::default() };
        survey.looks.by_sheet.clear();
        xml::read(&mut archive, "content.xml", |event| survey.see(event))?;
        let book = Ods::new(file).map_err(damaged)?;
        Ok(Self { book, padded: survey.padded, looks: survey.looks.by_sheet })
    }
}

impl<R: Read + Seek> Book for Workbook<R> {
    fn sheets(&self) -> &[calamine::Sheet] {
        self.book.sheets_metadata()
    }

    fn has_data(&mut self, sheet: &str) -> Result<bool, ReadError> {
        Ok(!self.book.worksheet_range(sheet).map_err(damaged)?.is_empty())
    }

    fn look(&self, index: usize) -> Option<Result<&Look, ReadError>> {
        self.looks.get(index).map(Ok)
    }

    fn write(&mut self, sheet: &str, text: &mut SheetText) -> Result<Option<String>, ReadError> {
        let index = self.sheets().iter().position(|known| known.name == sheet);
        let mut padded = HashMap::new();
        for block in index.and_then(|index| self.padded.get(index)).into_iter().flatten() {
            for row in block.rows.clone() {
                padded.extend(block.columns.clone().map(|column| ((row, column), &block.shown)));
            }
        }
        let cells = self.book.worksheet_range(sheet).map_err(damaged)?;
        let (top, left) = cells.start().unwrap_or_default();
        for (row, column, value) in cells.used_cells() {
            let row = top + row as u32;
            let column = left + column as u32;
            match (value, padded.get(&(row, column))) {
                // A number that its format rounds is kept whole.
                (Data::Float(number), Some(shown)) if number.fract() == 0.0 => {
                    text.push(row, column, shown)?;
                }
                _ => text.push(row, column, &value::spell(value))?,
            }
        }
        Ok(None)
    }
}

/// The first pass, and its place in the file.
#[derive(Default)]
struct Survey {
    padded: Vec<Vec<Padded>>,
    looks: Looks,
    /// What calamine holds, of the sheets before this one and of the rows as they are written.
    cells: u64,
    bytes: u64,
    /// The rows and columns that this sheet's data reaches.
    height: u64,
    width: u64,
    rows: Range<u32>,
    columns: Range<u32>,
    cell: Cell,
}

#[derive(Default)]
struct Cell {
    is_filled: bool,
    is_number: bool,
    bytes: u64,
    shown: String,
    is_in_comment: bool,
}

impl Survey {
    fn see(&mut self, event: Event<'_>) -> Result<(), ReadError> {
        match event {
            Event::Start(element) => {
                self.start(&element)?;
                if !self.cell.is_in_comment {
                    self.looks.start(&element, &self.rows, &self.columns);
                }
            }
            Event::Text(text) => {
                self.cell.bytes += text.len() as u64;
                if self.cell.is_number && !self.cell.is_in_comment {
                    self.cell.shown.push_str(text.trim());
                }
            }
            Event::GeneralRef(_) => self.cell.bytes += 4,
            Event::End(element) => match element.name().as_ref() {
                "table:table-cell" | "table:covered-table-cell" => self.end_cell()?,
                "office:annotation" => self.cell.is_in_comment = false,
                "style:style" => self.looks.end_style(),
                _ => {}
            },
            _ => {}
        }
        Ok(())
    }

    fn start(&mut self, element: &BytesStart<'_>) -> Result<(), ReadError> {
        let attribute = |name| element.try_get_attribute(name).map_err(damaged);
        let count = |name| {
            attribute(name)?.map_or(Ok(1), |count| count.value.parse::<u32>().map_err(damaged))
        };
        let after = |run: &Range<u32>, count| run.end..run.end.saturating_add(count);
        match element.name().as_ref() {
            "table:table" => {
                self.cells += self.height * self.width;
                self.height = 0;
                self.width = 0;
                self.rows = 0..0;
                self.padded.push(Vec::new());
            }
            "table:table-row" => {
                self.rows = after(&self.rows, count("table:number-rows-repeated")?);
                self.columns = 0..0;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                // Only a run of empty cells at the end of a row takes no memory.
                self.cells += self.columns.len() as u64;
                self.columns = after(&self.columns, count("table:number-columns-repeated")?);
                let attributes = element.attributes_raw();
                self.cell = Cell {
                    is_filled: attributes.contains("value") || attributes.contains("table:formula"),
                    is_number: attribute("office:value")?.is_some(),
                    bytes: attribute("office:string-value")?
                        .into_iter()
                        .chain(attribute("table:formula")?)
                        .map(|text| text.value.len() as u64)
                        .sum(),
                    ..Cell::default()
                };
            }
            "text:s" => self.cell.bytes += u64::from(count("text:c")?),
            "office:annotation" => self.cell.is_in_comment = true,
            _ => self.cell.bytes += 1,
        }
        Ok(())
    }

    fn end_cell(&mut self) -> Result<(), ReadError> {
        let cell = std::mem::take(&mut self.cell);
        self.looks.end_cell(&self.rows, cell.is_filled);
        if cell.is_filled {
            self.height = self.rows.end.into();
            self.width = self.width.max(self.columns.end.into());
        }
        // The rows as written and the expanded sheet are both held.
        if self.cells.saturating_add(self.height * self.width) > 2 * limits::ODS_CELLS as u64 {
            return Err(ReadError {
                remedy: "save it as xlsx or CSV".into(),
                ..limits::too_many("cells in an ods workbook", limits::ODS_CELLS)
            });
        }
        if !cell.is_filled {
            return Ok(());
        }
        let copies = self.rows.len() as u64 * self.columns.len() as u64;
        self.bytes = self.bytes.saturating_add(cell.bytes.saturating_mul(copies));
        text::check_size(self.bytes.try_into().unwrap_or(usize::MAX))?;

        if is_padded(&cell.shown)
            && let Some(padded) = self.padded.last_mut()
        {
            let rows = self.rows.clone();
            padded.push(Padded { rows, columns: self.columns.clone(), shown: cell.shown });
        }
        Ok(())
    }
}

/// Whether a number is shown as an ID is: with leading zeros, or after letters, as in `P007`.
fn is_padded(shown: &str) -> bool {
    let digits = shown.trim_start_matches(|first: char| first.is_alphabetic() || first == '-');
    let has_prefix = shown.starts_with(char::is_alphabetic);
    digits.len() > 1
        && (has_prefix || shown.starts_with('0'))
        && digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-')
}
