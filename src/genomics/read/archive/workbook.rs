//! Turns one sheet of an Excel (xlsx) or OpenDocument (ods) workbook into tab-separated text.
//!
//! Every reader of text then reads workbooks too, and a line's number is its row's.

mod look;
mod ods;
#[cfg(test)]
mod tests;
mod text;
mod value;
mod xlsx;
mod xml;

use std::{
    fmt::Display,
    io::{self, Read, Seek},
};

use calamine::{SheetType, SheetVisible};
use zip::ZipArchive;

use crate::genomics::read::error::{quote, quote_some};
use crate::genomics::read::{ReadError, TextOptions, limits};
use look::Look;
pub(crate) use look::Mark;
use text::SheetText;

/// The text of the chosen sheet.
pub(crate) struct Sheet {
    pub(crate) text: Vec<u8>,
    pub(crate) notes: SheetNotes,
}

/// What a sheet's text does not tell.
pub(crate) struct SheetNotes {
    pub(crate) warnings: Vec<String>,
    /// By row, counted from 0.
    pub(crate) marks: Vec<Option<Mark>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Xlsx,
    Ods,
}

impl Kind {
    /// The kind of workbook that a zip with members of these names is, if any.
    pub(crate) fn of(names: &[&str]) -> Option<Self> {
        let has = |wanted: &str| {
            names.iter().any(|name| name.replace('\\', "/").eq_ignore_ascii_case(wanted))
        };
        if has("xl/workbook.xml") {
            Some(Self::Xlsx)
        } else {
            (has("mimetype") && has("content.xml")).then_some(Self::Ods)
        }
    }
}

/// What the two formats have in common.
trait Book {
    fn sheets(&self) -> &[calamine::Sheet];

    fn has_data(&mut self, sheet: &str) -> Result<bool, ReadError>;

    /// The look of the sheet at this place in [`Self::sheets`].
    fn look(&self, index: usize) -> Option<Result<&Look, ReadError>>;

    /// Writes the sheet's cells, row by row. Returns a warning about them, if there is one.
    fn write(&mut self, sheet: &str, text: &mut SheetText) -> Result<Option<String>, ReadError>;
}

pub(crate) fn read(
    kind: Kind,
    mut file: impl Read + Seek,
    options: &TextOptions,
) -> Result<Sheet, ReadError> {
    check_size(&mut file)?;
    match kind {
        Kind::Xlsx => read_book(&mut xlsx::Workbook::open(file)?, options),
        Kind::Ods => read_book(&mut ods::Workbook::open(file)?, options),
    }
}

/// calamine holds whole members in memory. The sizes that a zip declares may be false, so the
/// members are unpacked once to be measured, which also checks their sums.
fn check_size(file: impl Read + Seek) -> Result<(), ReadError> {
    let too_long = || limits::too_long("the unpacked workbook", limits::WORKBOOK_BYTES);
    let mut archive = ZipArchive::new(file).map_err(damaged)?;
    let mut left = limits::WORKBOOK_BYTES as u64;
    for index in 0..archive.len() {
        let member = archive.by_index(index).map_err(damaged)?;
        if member.size() > left {
            return Err(too_long());
        }
        let size = io::copy(&mut member.take(left + 1), &mut io::sink()).map_err(damaged)?;
        left = left.checked_sub(size).ok_or_else(too_long)?;
    }
    Ok(())
}

fn read_book(book: &mut dyn Book, options: &TextOptions) -> Result<Sheet, ReadError> {
    let mut warnings = Vec::new();
    let name = choose_sheet(book, options, &mut warnings)?;
    let index = book.sheets().iter().position(|sheet| sheet.name == name);
    let look = index.and_then(|index| book.look(index));
    let look = look.ok_or_else(|| damaged("its list of sheets is not in its place"))??.clone();
    let mut text = SheetText::new(&look);
    warnings.extend(book.write(&name, &mut text)?);
    warnings.extend(text.warning());
    let marks = look.marks(text.height());
    Ok(Sheet { text: text.finish()?, notes: SheetNotes { warnings, marks } })
}

fn choose_sheet(
    book: &mut dyn Book,
    options: &TextOptions,
    warnings: &mut Vec<String>,
) -> Result<String, ReadError> {
    let mut sheets = book.sheets().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    if sheets.len() > limits::SHEETS {
        return Err(limits::too_many("sheets", limits::SHEETS));
    }
    let names: Vec<_> = sheets.iter().map(|sheet| sheet.name.as_str()).collect();
    if let Some(wanted) = &options.sheet {
        match find_sheet(&names, wanted) {
            Some(name) => return Ok(name.into()),
            None if options.sheet_may_be_absent => {}
            None => {
                return Err(ReadError::new(
                    format!("the workbook has no sheet {}", quote(wanted)),
                    advice!("give {SHEET} one of {}", quote_some(names)),
                ));
            }
        }
    }

    let mut shown = Vec::new();
    let mut hidden = Vec::new();
    for sheet in &sheets {
        if book.has_data(&sheet.name)? {
            let list =
                if sheet.visible == SheetVisible::Visible { &mut shown } else { &mut hidden };
            list.push(sheet.name.as_str());
        }
    }
    if !hidden.is_empty() {
        warnings.push(advice!(
            "hidden sheets were passed over ({}); {SHEET} reads one",
            quote_some(hidden)
        ));
    }
    match shown[..] {
        [name] => Ok(name.into()),
        [] => Err(ReadError::new(
            "the workbook shows no sheet with data",
            advice!("check that this is the right file, or name a hidden sheet with {SHEET}"),
        )),
        _ => Err(ReadError::new(
            format!("the workbook has several sheets with data ({})", quote_some(shown)),
            advice!("name one with {SHEET}"),
        )),
    }
}

/// Finds a sheet by its name in any letter case, or else by its number, counted from 1.
fn find_sheet<'a>(names: &[&'a str], wanted: &str) -> Option<&'a str> {
    let wanted = wanted.trim().to_lowercase();
    let named = names.iter().find(|name| name.trim().to_lowercase() == wanted);
    let numbered = || names.get(wanted.parse::<usize>().ok()?.checked_sub(1)?);
    named.or_else(numbered).copied()
}

fn damaged(error: impl Display) -> ReadError {
    // The crates' messages can repeat text of the file.
    let detail: String =
        error.to_string().chars().filter(|character| !character.is_control()).take(100).collect();
    ReadError::new(
        format!("the file cannot be read as an xlsx or ods workbook ({detail})"),
        "open it in a spreadsheet program, and save it again without a password, or as CSV",
    )
}
