//! Keeps a spreadsheet from running text as a formula.

use std::borrow::Cow;

use crate::genomics::model::quantity::is_number;

/// `text` as a cell of a CSV or TSV file, before any quoting.
///
/// A spreadsheet would run a cell that starts with `=`, `+`, `-` or `@`. Unless it is a number, such
/// a cell gets an apostrophe in front, which a load takes off again.
///
/// ```
/// use ace_store::spreadsheet_cell;
///
/// assert_eq!(spreadsheet_cell("=1+1"), "'=1+1");
/// assert_eq!(spreadsheet_cell("+49 170"), "'+49 170");
/// assert_eq!(spreadsheet_cell("-1.5"), "-1.5");
/// ```
pub fn spreadsheet_cell(text: &str) -> Cow<'_, str> {
    // Text that has such an apostrophe of its own gets a second, so that it reads back as it is.
    let is_formula = text.trim_start_matches('\'').starts_with(['=', '+', '-', '@']);
    // With a space it may be a telephone's number, which a spreadsheet cannot read.
    if is_formula && (text.contains(' ') || !is_number(text)) {
        return format!("'{text}").into();
    }
    text.into()
}
