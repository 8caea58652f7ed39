//! Cells that hold several values, such as `E11.9;I10`.

use super::{bracketed, is_missing};
use crate::genomics::model::names::{Spelt, fold};
use crate::genomics::read::row::is_number;

const SEPARATORS: [char; 2] = [';', '|'];
/// Longer pieces are more likely parts of a sentence than values.
const VALUE_BYTES: usize = 40;

/// One entry of the `split` option: `icd10`, or with its own separator `icd10=/`.
#[derive(Clone, Debug)]
pub(crate) struct Split {
    /// Folded.
    pub(crate) field: String,
    separator: Option<char>,
}

impl Split {
    pub(crate) fn parse(entry: &str) -> Self {
        let mut rest = entry.chars();
        match (rest.next_back(), rest.next_back()) {
            (Some(separator), Some('=')) if !separator.is_alphanumeric() => {
                Self { field: fold(rest.as_str()), separator: Some(separator) }
            }
            _ => Self { field: fold(entry), separator: None },
        }
    }

    /// The values of a cell that are not missing, and whether a comma in one may have been meant to
    /// divide it. `None` if there are more than `most`.
    pub(super) fn divide(&self, cell: &Spelt, most: usize) -> Option<(Vec<Spelt>, bool)> {
        if let Some(items) =
            bracketed::items(cell.typed()).or_else(|| bracketed::items(&cell.folded))
        {
            let values = items.iter().map(|item| Spelt::new(item));
            let values: Vec<_> =
                values.filter(|it| !is_missing(&it.folded)).take(most + 1).collect();
            return (values.len() <= most).then_some((values, false));
        }
        let values = self.values(&cell.folded).filter(|value| !is_missing(value));
        let values: Vec<_> = values.take(most + 1).collect();
        let is_in_doubt = self.separator.is_none() && values.iter().any(|it| it.contains(','));
        (values.len() <= most).then(|| (cell.items(values, self.values(cell.typed())), is_in_doubt))
    }

    /// The pieces of a cell whose spaces are collapsed. A comma also occurs within values, so by default it divides
    /// only where it stands between single words, and not in a decimal number.
    fn values<'a>(&self, cell: &'a str) -> impl Iterator<Item = &'a str> {
        let separator = match self.separator {
            // Folding has turned every kind of space into this one.
            Some(separator) if separator.is_whitespace() => Some(' '),
            None if is_list_of_words(cell) && !is_decimal(cell) => Some(','),
            other => other,
        };
        let divides = move |character: char| match separator {
            Some(separator) => character == separator,
            None => SEPARATORS.contains(&character),
        };
        cell.split(divides).map(str::trim)
    }
}

fn is_list_of_words(cell: &str) -> bool {
    !cell.contains(SEPARATORS) && cell.split(',').all(|word| !word.trim().contains(' '))
}

fn is_decimal(cell: &str) -> bool {
    cell.split_once(',').is_some_and(|(whole, fraction)| is_number(whole) && is_number(fraction))
}

/// Whether a folded cell seems to hold several values.
pub(super) fn looks_like_list(cell: &str) -> bool {
    if (cell.starts_with("[\"") || cell.starts_with("['")) && cell.ends_with(']') {
        return true;
    }
    if cell.contains(SEPARATORS) {
        let mut values = cell.trim_end_matches(SEPARATORS).split(SEPARATORS);
        return values.clone().nth(1).is_some() && values.all(|value| value.len() <= VALUE_BYTES);
    }
    let is_code = |word: &str| {
        word.starts_with(char::is_alphabetic) && word.contains(|next: char| next.is_ascii_digit())
    };
    cell.contains(',') && is_list_of_words(cell) && cell.split(',').map(str::trim).all(is_code)
}
