//! A person's sex, as their traits give it.

use super::people::People;
use super::traits;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;

/// Where a person has both, the first counts.
pub(crate) const SEX_FIELDS: [&str; 2] = ["sex", "gender"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sex {
    Female,
    Male,
    Unknown,
}

impl Sex {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Female => "female",
            Self::Male => "male",
            Self::Unknown => "unknown",
        }
    }

    /// Numbers stay unknown, since tables code the sexes both as 0 and 1 and as 1 and 2.
    fn of(folded: &str) -> Self {
        match folded {
            "female" | "f" | "woman" => Self::Female,
            "male" | "m" | "man" => Self::Male,
            _ => Self::Unknown,
        }
    }
}

/// By index in the roster. It is unknown for anyone not `among`, and where a field's values disagree.
pub(crate) fn of_people(snapshot: &Snapshot, among: &People) -> Result<Vec<Sex>> {
    let mut sexes = vec![None; snapshot.roster.people.len()];
    let mut undecided = among.clone();
    for field in SEX_FIELDS {
        let mut decided = People::nobody(snapshot);
        for (value, people) in traits::values(snapshot, field, "", &undecided)? {
            let sex = Sex::of(&value);
            for person in people {
                let agrees = sexes[person].is_none_or(|earlier| earlier == sex);
                sexes[person] = Some(if agrees { sex } else { Sex::Unknown });
                decided.insert(person);
            }
        }
        undecided = undecided.without(&decided);
    }
    Ok(sexes.into_iter().map(|sex| sex.unwrap_or(Sex::Unknown)).collect())
}
