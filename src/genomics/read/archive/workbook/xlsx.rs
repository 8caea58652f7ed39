//! Excel's workbooks, read cell by cell.

mod looks;

use std::io::{Read, Seek};
use std::rc::Rc;

use calamine::{Data, DataRef, Reader, Style, Xlsx};
use zip::ZipArchive;

use super::look::Look;
use super::text::SheetText;
use super::value::{self, Padding};
use super::{Book, damaged};
use crate::genomics::read::ReadError;

pub(super) struct Workbook<R> {
    book: Xlsx<R>,
    looks: Vec<Result<Rc<Look>, ReadError>>,
}

impl<R: Read + Seek> Workbook<R> {
    pub(super) fn open(mut file: R) -> Result<Self, ReadError> {
        let looks = looks::read(&mut ZipArchive::new(&mut file).map_err(damaged)?)?;
        Ok(Self { book: Xlsx::new(file).map_err(damaged)?, looks })
    }

    /// A program that writes formulas without computing them leaves cells that only seem empty.
    fn warn_of_formulas(&mut self, sheet: &str) -> Result<Option<String>, ReadError> {
        let mut cells = self.book.worksheet_cells_reader(sheet).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                return Ok(Some(format!(
                    "a formula has no saved result, and was read as empty (first on line {}); \
                     open the workbook in a spreadsheet program and save it",
                    u64::from(cell.pos.0) + 1
                )));
            }
        }
        Ok(None)
    }
}

impl<R: Read + Seek> Book for Workbook<R> {
    fn sheets(&self) -> &[calamine::Sheet] {
        self.book.sheets_metadata()
    }

    fn has_data(&mut self, sheet: &str) -> Result<bool, ReadError> {
        let mut cells = self.book.worksheet_cells_reader(sheet).map_err(damaged)?;
        while let Some(cell) = cells.next_cell().map_err(damaged)? {
            if *cell.get_value() != DataRef::Empty {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn look(&self, index: usize) -> Option<Result<&Look, ReadError>> {
        Some(self.looks.get(index)?.as_deref().map_err(ReadError::clone))
    }

    fn write(&mut self, sheet: &str, text: &mut SheetText) -> Result<Option<String>, ReadError> {
        let mut cells = self.book.worksheet_cells_reader(sheet).map_err(damaged)?;
        let padding = |style: &Style| Padding::of(&style.number_format.as_ref()?.format_code);
        let paddings: Vec<_> = cells.styles().iter().map(padding).collect();
        let mut has_empty_cells = false;
        while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
            let value = Data::from(cell.get_value().clone());
            has_empty_cells |= value == Data::Empty;
            let padded = match (&value, paddings.get(style)) {
                (Data::Float(number), Some(Some(padding))) => padding.show(*number),
                _ => None,
            };
            let (row, column) = cell.get_position();
            text.push(row, column, &padded.unwrap_or_else(|| value::spell(&value)))?;
        }
        drop(cells);
        if has_empty_cells { self.warn_of_formulas(sheet) } else { Ok(None) }
    }
}
