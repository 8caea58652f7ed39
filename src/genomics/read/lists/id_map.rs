//! A file that gives people new IDs as they load: on each line the file's ID, then the store's.

use std::collections::BTreeMap;
use std::path::Path;

use super::ids::separator_of;
use super::{open, visit_lines};
use crate::genomics::model::printed::as_stored;
use crate::genomics::read::error::quote;
use crate::genomics::read::table::is_id_name;
use crate::genomics::read::text::cells::Cells;
use crate::genomics::read::text::lines;
use crate::genomics::read::{ReadError, TextOptions, limits};

const OLD_WORDS: [&str; 4] = ["old", "from", "original", "source"];
const NEW_WORDS: [&str; 3] = ["new", "to", "target"];

/// The new ID of each old one. Several old IDs may share a new one.
pub(crate) fn read_id_map(
    path: &Path,
    options: &TextOptions,
) -> Result<BTreeMap<String, String>, ReadError> {
    let mut map = BTreeMap::new();
    let mut is_first_row = true;
    let mut is_reversed = false;
    visit_lines(open(path, options)?, |lines| {
        let text = lines.text().trim();
        if lines::is_empty_row(text)
            || text.starts_with("# ")
            || is_first_row && lines::declared_separator(text).is_some()
        {
            return Ok(());
        }
        // bcftools and PLINK part the two with spaces.
        let separator = separator_of(lines.text()).unwrap_or(b' ');
        let row = Cells::read(lines, separator)?;
        if row.filled() != 2 || row.spans_lines {
            return Err(ReadError::new(
                "the line does not hold two IDs",
                "give the ID that the files have, then a comma or a tab, then the new ID",
            ));
        }
        let mut pair = [row.get(0), row.get(1)];
        if std::mem::take(&mut is_first_row) && pair.iter().all(|cell| is_column_name(cell)) {
            is_reversed = has_word(pair[0], &NEW_WORDS) || has_word(pair[1], &OLD_WORDS);
            return Ok(());
        }
        if is_reversed {
            pair.reverse();
        }
        let pair = [pair[0].to_owned(), as_stored(pair[1])];
        let old = limits::checked_id(&pair[0])?;
        let new = limits::checked_id(&pair[1])?;
        let known: &String = map.entry(old.to_owned()).or_insert_with(|| new.to_owned());
        if known == new {
            return Ok(());
        }
        Err(ReadError::new(
            format!("{} is renamed both to {} and to {}", quote(old), quote(known), quote(new)),
            "keep one of the two lines",
        ))
    })?;
    if map.is_empty() {
        return Err(ReadError::new("the file renames nobody", "check that this is the right file"));
    }
    Ok(map)
}

fn is_column_name(cell: &str) -> bool {
    let has_known_word =
        has_word(cell, &OLD_WORDS) || has_word(cell, &NEW_WORDS) || has_word(cell, &["id"]);
    is_id_name(cell) || has_known_word && !cell.contains(char::is_numeric)
}

/// Whether one of `words` is a word of `name`, as in `old_id` and `OldID`.
fn has_word(name: &str, words: &[&str]) -> bool {
    let name = name.to_ascii_lowercase();
    name.split(|character: char| !character.is_alphanumeric())
        .any(|word| words.contains(&word) || words.contains(&word.trim_end_matches("id")))
}
