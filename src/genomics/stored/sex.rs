//! A person's sex, as their traits give it.

use super::people::People;
use super::traits;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
pub(crate) use crate::genomics::model::sex::Sex;

/// Where a person has both, the first counts.
pub(crate) const SEX_FIELDS: [&str; 2] = ["sex", "gender"];

/// Numbers stay unknown, since tables code the sexes both as 0 and 1 and as 1 and 2.
fn named(folded: &str) -> Sex {
    match folded {
        "female" | "f" | "woman" | "ncit:c16576" => Sex::Female,
        "male" | "m" | "man" | "ncit:c20197" => Sex::Male,
        _ => Sex::Unknown,
    }
}

/// By index in the roster. It is unknown for anyone not `among`, and where a field's values disagree.
pub(crate) fn of_people(snapshot: &Snapshot, among: &People) -> Result<Vec<Sex>> {
    let mut sexes = vec![None; snapshot.roster.people.len()];
    let mut undecided = among.clone();
    for field in SEX_FIELDS {
        let mut decided = People::nobody(snapshot);
        for (value, people) in traits::values(snapshot, field, "", &undecided)? {
            let sex = named(&value);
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
