//! Columns of yes and no, which show that a list may hold people who are not meant.

use crate::genomics::model::names::fold;
use crate::genomics::read::ReadError;
use crate::genomics::read::error::quote;
use crate::genomics::read::table::is_missing;
use crate::genomics::read::text::cells::Cells;

/// Pairs of yes and no, as people and programs write them.
const WORDS: [(&str, &str); 9] = [
    ("yes", "no"),
    ("true", "false"),
    ("withdrawn", "active"),
    ("ja", "nein"),
    ("wahr", "falsch"),
    ("oui", "non"),
    ("vrai", "faux"),
    ("sí", "no"),
    ("ja", "nee"),
];
/// These also occur by chance, so they count only in a column that holds nothing but answers.
const SIGNS: [(&str, &str); 5] = [("y", "n"), ("t", "f"), ("1", "0"), ("1.0", "0.0"), ("x", "-")];

/// Under one of these names, any row that gives neither a yes nor a date is in doubt.
const WITHDRAWAL_NAMES: [&str; 6] =
    ["withdrawn", "withdraw", "withdrawal", "withdrew", "erase", "delete"];

/// A name that contains one of these, such as `withdrawal_date` or `Opt-out?`, may head free text too.
const WITHDRAWAL_STEMS: [&str; 8] =
    ["withdr", "optout", "optedout", "revo", "eras", "delet", "widerr", "retrait"];

/// No answer is longer, and folding a huge cell takes time.
const LONGEST_ANSWER: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Answer {
    Yes,
    No,
    Missing,
    Other,
}

pub(crate) fn remedy_for_withdrawal() -> String {
    advice!("keep only the rows of those who withdraw, or {SET_ALL_ROWS} to erase everyone listed")
}

/// The fault of taking all rows, if this column tells some from the others.
pub(super) fn doubt(name: &str, column: usize, rows: &[Cells]) -> Option<ReadError> {
    let answers_by = |pairs: &[(&str, &str)]| -> Vec<_> {
        rows.iter().map(|row| answer(row.get(column), pairs)).collect()
    };
    let mut answers = answers_by(&[&WORDS[..], &SIGNS].concat());
    let is_about_withdrawal = WITHDRAWAL_NAMES.iter().any(|known| known.eq_ignore_ascii_case(name));
    if answers.contains(&Answer::Other) && !is_about_withdrawal {
        answers = answers_by(&WORDS);
    }
    let first = |wanted: Answer| answers.iter().position(|&answer| answer == wanted);
    let is_doubtful =
        |row: &usize| answers[*row] != Answer::Yes && !is_date(rows[*row].get(column));
    let has_dates = rows.iter().any(|row| is_date(row.get(column)));
    let lacks_yes = "does not give a yes or a date in every row";
    let (row, finding) = match (first(Answer::Yes), first(Answer::No)) {
        (Some(_), Some(row)) => (row, "holds both yes and no"),
        _ if is_about_withdrawal => ((0..rows.len()).find(is_doubtful)?, lacks_yes),
        _ if !mentions_withdrawal(name) => return None,
        (Some(_), None) => ((0..rows.len()).find(is_doubtful)?, lacks_yes),
        (None, Some(row)) => (row, lacks_yes),
        (None, None) if has_dates => (first(Answer::Missing)?, lacks_yes),
        _ => return None,
    };
    let cause = format!("the column {} {finding}, so not every row may be meant", quote(name));
    Some(ReadError::new(cause, remedy_for_withdrawal()).at(rows[row].line))
}

pub(super) fn is_yes(cell: &str) -> bool {
    WORDS.iter().chain(&SIGNS).any(|(yes, _)| *yes == cell)
}

pub(super) fn mentions_withdrawal(name: &str) -> bool {
    let letters: String = fold(name).chars().filter(|letter| letter.is_alphabetic()).collect();
    WITHDRAWAL_STEMS.iter().any(|stem| letters.contains(stem))
}

/// Only its look matters: a year, and more than that.
fn is_date(cell: &str) -> bool {
    cell.bytes().filter(u8::is_ascii_digit).count() >= 5
}

fn answer(cell: &str, pairs: &[(&str, &str)]) -> Answer {
    if cell.len() > LONGEST_ANSWER {
        return Answer::Other;
    }
    let cell = fold(cell);
    if pairs.iter().any(|(yes, _)| *yes == cell) {
        Answer::Yes
    } else if pairs.iter().any(|(_, no)| *no == cell) {
        Answer::No
    } else if is_missing(&cell) {
        Answer::Missing
    } else {
        Answer::Other
    }
}
