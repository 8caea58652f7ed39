//! Which genome build a question's positions are in.

use super::people::People;
use super::topic::{self, GENOTYPES};
use crate::engine::roster::Person;
use crate::engine::snapshot::Snapshot;
use crate::genomics::model::build::Build;

/// The person's builds, as bits. `None` if they were never genotyped.
pub(crate) fn of_person(person: &Person) -> Option<u8> {
    let details = person.enrolments.iter().map(|enrolment| &enrolment.details);
    let genotypes = details.filter(|details| details.kind == GENOTYPES);
    genotypes.map(|details| details.namespaces).reduce(|all, one| all | one)
}

fn of_each<'a>(snapshot: &'a Snapshot, people: &'a People) -> impl Iterator<Item = u8> + 'a {
    people.iter().filter_map(|person| of_person(&snapshot.roster.people[person]))
}

/// The builds that one of these people has, in order.
pub(crate) fn held(snapshot: &Snapshot, people: &People) -> Vec<Build> {
    topic::builds(of_each(snapshot, people).fold(0, |all, one| all | one))
}

/// The build that was given, or else the only one that these people have. An error is its advice.
pub(crate) fn choose(
    snapshot: &Snapshot,
    given: Option<Build>,
    people: &People,
) -> Result<Build, String> {
    match (given, &held(snapshot, people)[..]) {
        (Some(build), _) | (None, &[build]) => Ok(build),
        (None, []) => Ok(Build::Unknown),
        (None, held) => Err(advice!(
            "the store holds more than one genome build, so a position needs {BUILD_AMONG} {}",
            held.iter().map(ToString::to_string).collect::<Vec<_>>().join("|")
        )),
    }
}

/// Says how many of these people were genotyped, but have no position in `build`.
pub(crate) fn warn_of_others(snapshot: &Snapshot, build: Build, people: &People) -> Option<String> {
    let count = of_each(snapshot, people).filter(|own| own & topic::build_bit(build) == 0).count();
    (count > 0).then(|| {
        format!("a position in build {build} cannot reach {count} of the genotyped people")
    })
}
