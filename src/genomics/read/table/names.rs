//! The names of the column that holds the IDs.

use crate::genomics::model::names::fold;
use crate::genomics::read::limits;

/// These win over the other names, where a table has both.
const PREFERRED: [&str; 7] =
    ["id", "sample", "participant", "participant id", "participant_id", "iid", "eid"];
/// Each of these is a name with or without `id` after it.
const PEOPLE: [&str; 4] = ["sample", "participant", "subject", "individual"];

/// PLINK and others put a `#` before the header.
pub(super) fn column_name(cell: &str) -> String {
    fold(cell.strip_prefix('#').filter(|rest| !rest.is_empty()).unwrap_or(cell))
}

pub(crate) fn is_id_name(cell: &str) -> bool {
    if cell.len() > limits::ID_BYTES {
        return false;
    }
    let name = column_name(cell);
    let word =
        name.strip_suffix("id").map_or(&*name, |word| word.trim_end_matches([' ', '_', '-', '.']));
    PREFERRED.contains(&name.as_str()) || PEOPLE.contains(&word)
}

/// The columns with a name for IDs, the likeliest first.
pub(super) fn id_columns(names: &[String]) -> Vec<usize> {
    let mut columns: Vec<_> = (0..names.len()).filter(|&index| is_id_name(&names[index])).collect();
    columns.sort_by_key(|&index| !PREFERRED.contains(&names[index].as_str()));
    columns
}

/// Whether R or pandas gives this folded name to a column of row names, when it writes one or
/// when it reads a table that has one.
pub(super) fn is_row_label(name: &str) -> bool {
    matches!(name, "" | "x" | "x.1" | "x1" | "...1" | "index" | "level_0" | "rownames")
        || name.starts_with("unnamed: 0")
}
