//! People's traits as `plink2 --pheno` and `--covar` take them: one row each, and no spaces.

use std::collections::{HashMap, HashSet};

use super::output::Output;
use super::roll::Roll;
use super::{Export, ExportReport};
use crate::error::{Result, some_of};
use crate::genomics::answer::trait_table::{self, TraitColumn};
use crate::genomics::model::names::fold;

/// The words for a control and for a case, whom PLINK wants as 1 and 2.
const STATUSES: [[&str; 2]; 4] =
    [["no", "yes"], ["false", "true"], ["control", "case"], ["unaffected", "affected"]];

/// What PLINK takes as missing among numbers, and among categories.
const NO_NUMBER: &str = "NA";
const NO_CATEGORY: &str = "NONE";

/// Names that PLINK keeps for the columns of IDs.
const RESERVED: [&str; 3] = ["FID", "IID", "SID"];

struct Column {
    name: String,
    /// The texts of its cells. The first is that of a missing value.
    texts: Vec<String>,
    /// By row: the place of its text.
    cells: Vec<u32>,
}

/// The fields that a study may not expect to find as they are written.
#[derive(Default)]
struct Doubts<'a> {
    zero_or_one: Vec<&'a str>,
    several_numbers: Vec<&'a str>,
    partly_numbers: Vec<&'a str>,
}

pub(super) fn write(
    export: &Export<'_>,
    roll: &Roll<'_>,
    output: &mut Output,
    report: &mut ExportReport,
) -> Result<()> {
    let Export { snapshot, scope, fields, .. } = export;
    let fields = trait_table::columns(snapshot, &roll.people, fields.as_deref(), &scope.cancel)?;
    let mut doubts = Doubts::default();
    let mut columns = Vec::new();
    for field in &fields {
        columns.extend(columns_of(field, roll.people.len(), &mut doubts));
    }
    let mut line = "#FID\tIID".to_owned();
    let mut taken: HashSet<_> = RESERVED.map(String::from).into();
    for column in &columns {
        let mut name = one_word(&column.name);
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        line.extend(["\t", &name]);
    }
    output.write(&(line + "\n"))?;
    for (row, name) in roll.names.iter().enumerate() {
        let cells = columns.iter().flat_map(|it| ["\t", &it.texts[it.cells[row] as usize]]);
        output.write(&["0\t", name].into_iter().chain(cells).chain(["\n"]).collect::<String>())?;
    }
    let values = fields.iter().flat_map(|field| &field.values);
    report.values = values.map(|value| value.rows.len() as u64).sum();
    report.warnings.extend(doubts.warnings());
    Ok(())
}

fn columns_of<'a>(field: &'a TraitColumn, rows: usize, doubts: &mut Doubts<'a>) -> Vec<Column> {
    let TraitColumn { field: name, values } = field;
    let mut counts = vec![0_u32; rows];
    values.iter().flat_map(|value| &value.rows).for_each(|&row| counts[row as usize] += 1);
    let has_several = counts.iter().any(|&count| count > 1);
    let numbers: Vec<_> = values.iter().filter_map(|value| value.number).collect();
    let folded: Vec<_> = values.iter().map(|value| fold(&value.text)).collect();
    let status = STATUSES.iter().find(|words| folded.iter().all(|it| words.contains(&&**it)));

    let texts: Vec<_> = if numbers.len() == values.len() {
        doubts.several_numbers.extend(has_several.then_some(&**name));
        let is_zero_or_one =
            numbers.contains(&0.0) && numbers.iter().all(|it| [0.0, 1.0].contains(it));
        doubts.zero_or_one.extend(is_zero_or_one.then_some(&**name));
        [NO_NUMBER.into()].into_iter().chain(numbers.iter().map(f64::to_string)).collect()
    } else if has_several {
        return indicators(field, &counts);
    } else if let Some([_, case]) = status {
        let codes = folded.iter().map(|word| if word == case { "2" } else { "1" });
        [NO_NUMBER].into_iter().chain(codes).map(String::from).collect()
    } else {
        doubts.partly_numbers.extend((2 * numbers.len() > values.len()).then_some(&**name));
        // Spellings of one value are one category.
        let mut spellings = HashMap::new();
        for (folded, value) in folded.iter().zip(values) {
            let first = spellings.entry(folded).or_insert(&value.text);
            *first = (*first).min(&value.text);
        }
        let categories = folded.iter().map(|folded| category(spellings[folded]));
        [NO_CATEGORY.into()].into_iter().chain(categories).collect()
    };
    let mut cells = vec![0; rows];
    for (place, value) in (1..).zip(values) {
        let rows = value.rows.iter().map(|&row| row as usize);
        rows.filter(|&row| counts[row] == 1).for_each(|row| cells[row] = place);
    }
    vec![Column { name: name.clone(), texts, cells }]
}

/// A column for each value, in which those who have it are cases. `counts` are each row's values.
fn indicators(field: &TraitColumn, counts: &[u32]) -> Vec<Column> {
    let mut columns = Vec::<Column>::new();
    let mut places = HashMap::new();
    for value in &field.values {
        let place = *places.entry(fold(&value.text)).or_insert(columns.len());
        if place == columns.len() {
            columns.push(Column {
                name: format!("{}={}", field.field, value.text),
                texts: [NO_NUMBER, "1", "2"].map(String::from).into(),
                cells: counts.iter().map(|&count| count.min(1)).collect(),
            });
        }
        value.rows.iter().for_each(|&row| columns[place].cells[row as usize] = 2);
    }
    columns
}

/// PLINK takes a cell that starts as a number does for one.
fn category(text: &str) -> String {
    let is_misread = text
        .starts_with(|first: char| first.is_ascii_digit() || "+-.".contains(first))
        || [NO_NUMBER, NO_CATEGORY, "nan", "inf"]
            .iter()
            .any(|word| word.eq_ignore_ascii_case(text));
    if is_misread { format!("_{}", one_word(text)) } else { one_word(text) }
}

/// A spreadsheet would run a cell that starts with one of these signs.
fn one_word(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@']) { "_" } else { "" };
    format!("{guard}{}", text.replace(|one: char| one.is_whitespace() || one.is_control(), "_"))
}

impl Doubts<'_> {
    fn warnings(self) -> impl Iterator<Item = String> {
        let kinds = [
            (
                self.zero_or_one,
                "have only 0 and 1, and PLINK takes 0 as missing unless it is run with --1",
            ),
            (self.several_numbers, "have several numbers for some people, who are NA there"),
            (
                self.partly_numbers,
                "have values that are no numbers, and so are categories to PLINK",
            ),
        ];
        let kinds = kinds.into_iter().filter(|(fields, _)| !fields.is_empty());
        kinds.map(|(fields, what)| format!("these fields {what}: {}", some_of(fields)))
    }
}
