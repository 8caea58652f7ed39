//! Columns that give several kinds of withdrawal, of which only some may call for an erasure.

use super::answers::{is_yes, mentions_withdrawal};
use crate::error::some_of;
use crate::genomics::model::names::fold;
use crate::genomics::read::error::quote;
use crate::genomics::read::text::cells::Cells;

/// With one of these, a name that mentions withdrawal heads a kind, and not a date or a reason.
const NAMES: [&str; 9] =
    ["typ", "kind", "level", "option", "categor", "scope", "extent", "status", "choice"];

/// The words of biobanks' forms, which mark such a column under any name.
const PHRASES: [&str; 10] = [
    "no further contact",
    "no further access",
    "no further use",
    "no future contact",
    "no future use",
    "do not contact",
    "partial withdrawal",
    "full withdrawal",
    "complete withdrawal",
    "withdrawn from contact",
];

/// Only so much of a cell is looked at, since folding a huge one takes time.
const LONGEST_KIND: usize = 200;
const KINDS_NAMED: usize = 4;

/// If the column gives several kinds: the line of the first row that differs, and the cause.
pub(super) fn several(name: &str, column: usize, rows: &[Cells]) -> Option<(u64, String)> {
    let kind_of = |row: &Cells| {
        let cell = row.get(column);
        let kind = fold(&cell[..cell.floor_char_boundary(LONGEST_KIND)]).replace(['_', '-'], " ");
        if is_yes(&kind) { "yes".into() } else { kind }
    };
    let kinds: Vec<String> = rows.iter().map(kind_of).collect();
    let folded_name = fold(name);
    let is_named = mentions_withdrawal(name) && NAMES.iter().any(|word| folded_name.contains(word));
    let has_phrase = |kind: &String| PHRASES.iter().any(|phrase| kind.contains(phrase));
    if !is_named && !kinds.iter().any(has_phrase) {
        return None;
    }
    let differing = kinds.iter().position(|kind| *kind != kinds[0])?;

    let mut seen = Vec::new();
    let mut named = Vec::new();
    for (kind, row) in kinds.iter().zip(rows) {
        if seen.len() < KINDS_NAMED && !seen.contains(&kind) {
            seen.push(kind);
            let alike = kinds.iter().zip(rows).filter(|(other, _)| *other == kind);
            let lines = some_of(alike.map(|(_, row)| row.line));
            named.push(format!("{} (rows: {lines})", quote(row.get(column))));
        }
    }
    let cause = format!(
        "the column {} gives several kinds of withdrawal, so not every row may be meant: {}",
        quote(name),
        named.join(", ")
    );
    Some((rows[differing].line, cause))
}
