//! The people of a PLINK set: family, IID, father, mother, sex and phenotype a line.

use std::{collections::HashMap, path::Path};

use super::SAME_RUN;
use crate::genomics::model::names::{Spelt, fold};
use crate::genomics::read::archive::unpack;
use crate::genomics::read::error::quote;
use crate::genomics::read::table::{TableRow, is_missing, is_plink_missing};
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::{Findings, ReadError, TableReader, TextOptions, limits};

const COLUMNS: usize = 6;

/// Each list has an item for each person, in the order of the `.bed`.
#[derive(Default)]
pub(crate) struct Fam {
    ids: Vec<String>,
    sexes: Vec<Option<Sex>>,
    /// Those of the first line. Programs such as GEMMA add more phenotypes after the sixth.
    columns: usize,
    people: Vec<Person>,
    warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sex {
    Male,
    Female,
}

struct Person {
    line: u64,
    family: String,
    phenotype: Option<Spelt>,
}

impl Fam {
    pub(crate) fn read(path: &Path, options: &TextOptions) -> Result<Self, ReadError> {
        let mut lines = Lines::new(unpack::file(path, options)?)?;
        let mut fam = Self::default();
        let mut held_bytes = 0;
        while lines.advance()? {
            held_bytes += lines.text().len();
            if held_bytes > limits::HELD_BYTES {
                return Err(limits::too_long("the .fam", limits::HELD_BYTES));
            }
            if lines::is_comment(lines.text()) {
                lines.pass_over()?;
            } else {
                fam.add(lines.text(), lines.number()).map_err(|error| error.at(lines.number()))?;
            }
        }
        if fam.ids.is_empty() {
            return Err(ReadError::new("the file names nobody", SAME_RUN));
        }
        fam.warnings.extend(lines.warnings());
        if fam.columns > COLUMNS {
            fam.warnings
                .push("the columns after its sixth were not loaded; load them as a table".into());
        }
        fam.refuse_shared_ids()?;
        fam.drop_unknown_status();
        Ok(fam)
    }

    pub(crate) fn ids(&self) -> &[String] {
        &self.ids
    }

    pub(super) fn sexes(&self) -> &[Option<Sex>] {
        &self.sexes
    }

    pub(crate) fn has_traits(&self) -> bool {
        self.sexes.iter().any(Option::is_some)
            || self.people.iter().any(|person| person.phenotype.is_some())
    }

    /// The sex and phenotype of those who have either. `ids` stand in for the file's own.
    pub(crate) fn into_table(self, ids: impl Iterator<Item = String>) -> TableReader {
        let rows = ids.zip(self.people).zip(self.sexes).map(|((id, person), sex)| {
            let sex = sex.map(|sex| if sex == Sex::Male { "male" } else { "female" });
            let sex = sex.map(|sex| (Spelt::new("sex"), Spelt::new(sex)));
            let phenotype = person.phenotype.map(|value| (Spelt::new("phenotype"), value));
            let traits = sex.into_iter().chain(phenotype).collect();
            TableRow { line: person.line, id, traits, consent: None }
        });
        let findings = Findings { warnings: self.warnings, ..Findings::new("PLINK .fam") };
        TableReader::of_rows(rows.filter(|row| !row.traits.is_empty()).collect(), findings)
    }

    fn add(&mut self, text: &str, line: u64) -> Result<(), ReadError> {
        let cells: Vec<_> = text.split_ascii_whitespace().take(limits::COLUMNS).collect();
        if self.ids.is_empty() {
            self.columns = cells.len();
        }
        // A space within an ID would shift the columns, so the lines must agree.
        let is_value = |cell: &&str| cell.parse::<f64>().is_ok() || is_missing(&fold(cell));
        let fits = cells.len() == self.columns
            && (cells.len() <= COLUMNS || cells[COLUMNS - 1..].iter().all(is_value));
        let (true, &[family, id, _, _, sex, phenotype, ..]) = (fits, &cells[..]) else {
            let cause = "the line does not have a .fam's six columns, divided by spaces or tabs, \
                         and as many further numbers as the first line";
            return Err(ReadError::new(cause, SAME_RUN));
        };
        if family.eq_ignore_ascii_case("FID") && id.eq_ignore_ascii_case("IID") {
            return Err(ReadError::new("a .fam has no header", "remove this line"));
        }
        if family.starts_with('"') && id.starts_with('"') {
            let remedy = "save the file without quotes, as `quote = FALSE` does in R";
            return Err(ReadError::new("the IDs are in quotes, which PLINK takes as text", remedy));
        }
        if self.ids.len() == limits::SAMPLES {
            return Err(limits::too_many("people", limits::SAMPLES));
        }
        if phenotype.len() > limits::ID_BYTES {
            return Err(limits::too_many("bytes in a phenotype", limits::ID_BYTES));
        }
        let sex = match fold(sex).as_str() {
            "1" | "1.0" | "m" | "male" => Some(Sex::Male),
            "2" | "2.0" | "f" | "female" => Some(Sex::Female),
            _ => None,
        };
        let phenotype = Some(Spelt::new(phenotype))
            .filter(|value| !is_missing(&value.folded) && !is_plink_missing(&value.folded));
        self.ids.push(limits::checked_id(id)?.to_owned());
        self.sexes.push(sex);
        self.people.push(Person { line, family: family.into(), phenotype });
        Ok(())
    }

    /// Two genomes under one ID would answer as one person's.
    fn refuse_shared_ids(&self) -> Result<(), ReadError> {
        let mut seen = HashMap::new();
        for (id, person) in self.ids.iter().zip(&self.people) {
            if let Some(earlier) = seen.insert(id, person) {
                let cause = if earlier.family == person.family {
                    format!("the IID {} is on line {} too", quote(id), earlier.line)
                } else {
                    let families = [&earlier.family, &person.family].map(|family| quote(family));
                    format!("the IID {} is in two families, {}", quote(id), families.join(" and "))
                };
                let remedy = "give each person an IID of their own, with `plink --update-ids`";
                return Err(ReadError::new(cause, remedy).at(person.line));
            }
        }
        Ok(())
    }

    /// Where all phenotypes are 0, 1 or 2, PLINK reads them as unknown, control and case.
    fn drop_unknown_status(&mut self) {
        let status =
            |person: &Person| person.phenotype.as_ref().map(|value| value.folded.parse::<f64>());
        let mut counts = [0_usize; 3];
        for value in self.people.iter().filter_map(status) {
            match value {
                Ok(code @ (0.0 | 1.0 | 2.0)) => counts[code as usize] += 1,
                _ => return,
            }
        }
        if counts.map(|count| count > 0) == [true, true, false] {
            self.warnings.push(
                "every phenotype is 0 or 1, and as in PLINK 0 was taken as missing; \
                 if it means a control, recode the set with `plink --1 --make-bed`"
                    .into(),
            );
        }
        for person in self.people.iter_mut().filter(|person| status(person) == Some(Ok(0.0))) {
            person.phenotype = None;
        }
    }
}

/// The cells that follow a person's six, if the line starts with those.
fn after_person(line: &str) -> Option<impl Iterator<Item = &str>> {
    let mut cells = line.split_ascii_whitespace();
    let sex = cells.nth(4)?;
    let phenotype = cells.next()?;
    let is_person = matches!(sex, "0" | "1" | "2" | "-9" | "NA")
        && (phenotype == "NA" || phenotype.parse::<f64>().is_ok());
    is_person.then_some(cells)
}

pub(super) fn is_row(line: &str) -> bool {
    after_person(line).is_some_and(|mut rest| rest.next().is_none())
}

/// A `.ped` has each person's alleles after the columns of a `.fam`.
pub(super) fn is_ped_row(line: &str) -> bool {
    let is_allele = |cell: &str| cell.bytes().all(|byte| b"ACGTDIBN01234-".contains(&byte));
    after_person(line).is_some_and(|rest| {
        let first: Vec<_> = rest.take(20).collect();
        first.len() >= 2 && first.into_iter().all(is_allele)
    })
}
