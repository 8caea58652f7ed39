//! What an export calls its people, and in which order it has them.

use std::collections::BTreeMap;

use crate::engine::base::id::ParticipantId;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, some_of};
use crate::genomics::stored::people::People;

/// It goes by the names that are written. Were pseudonyms in the order of the IDs, a row's place would
/// link two releases.
pub(super) struct Roll<'a> {
    pub(super) people: Vec<PersonIndex>,
    /// By place in `people`.
    pub(super) names: Vec<&'a str>,
    /// By index in the roster.
    places: Vec<Option<u32>>,
}

impl<'a> Roll<'a> {
    /// With `pseudonyms`, it leaves out whoever has none.
    pub(super) fn new(
        snapshot: &'a Snapshot,
        selected: &People,
        pseudonyms: Option<&'a BTreeMap<ParticipantId, String>>,
    ) -> Self {
        let mut named = Vec::new();
        for person in selected.iter() {
            let id = &snapshot.roster.people[person].id;
            let name = pseudonyms.map_or(Some(id.as_str()), |all| all.get(id).map(String::as_str));
            named.extend(name.map(|name| (name, person)));
        }
        named.sort_unstable();
        let (names, people): (Vec<_>, Vec<_>) = named.into_iter().unzip();
        let mut places = vec![None; snapshot.roster.people.len()];
        (0..).zip(&people).for_each(|(place, &person)| places[person] = Some(place));
        Self { people, names, places }
    }

    pub(super) fn place(&self, person: PersonIndex) -> Option<u32> {
        self.places[person]
    }

    /// The names of those of `people` whom it has.
    pub(super) fn names_of(&self, people: &[PersonIndex]) -> Vec<&'a str> {
        people.iter().filter_map(|&one| Some(self.names[self.place(one)? as usize])).collect()
    }

    pub(super) fn check_for_plink(&self) -> Result<()> {
        let is_unfit = |name: &&&str| name.contains(' ') || **name == "0";
        let unfit: Vec<_> = self.names.iter().filter(is_unfit).collect();
        if unfit.is_empty() {
            return Ok(());
        }
        Err(invalid!(
            "PLINK takes no ID with a space, nor the ID 0: {}; rename them, or write pseudonyms \
             with {RELEASE}",
            some_of(unfit)
        ))
    }
}
