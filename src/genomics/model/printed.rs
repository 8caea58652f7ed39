//! Undoes what the command and an export do to text, so that it is safe to look at.

use crate::error::unescaped;

/// Takes off the apostrophe with which an export keeps a spreadsheet from running a cell.
pub(crate) fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(cell)
}

/// The ID that is printed so. The command's own tables also guard a formula in quotes.
pub(crate) fn as_stored(printed: &str) -> String {
    let rest = printed.strip_prefix('\'').filter(|rest| is_formula(rest.trim_start_matches('"')));
    unescaped(rest.unwrap_or(printed))
}

fn is_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@'])
}
