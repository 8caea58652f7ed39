//! An attribute with its holders, which is all that the rest of the store knows of a segment's data.

use serde::{Deserialize, Serialize};

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::rules::Rules;

/// A value or an alias, and the enrolments that have it.
pub(crate) type Holders = (Vec<u8>, EnrolmentSet);

/// An attribute among the present enrolments. No set in it is empty.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Attribute {
    pub(crate) name: Vec<u8>,
    /// In byte order. Each holder of a sparse attribute has one, and most often the empty one.
    pub(crate) values: Vec<Holders>,
    /// In byte order, each with the enrolments whose files gave it.
    pub(crate) aliases: Vec<Holders>,
}

impl Attribute {
    /// The enrolments that have any value.
    pub(crate) fn holders(&self) -> EnrolmentSet {
        self.values.iter().map(|(_, holders)| holders).collect()
    }

    /// The enrolments whose files gave the alias with this key, in any spelling.
    pub(crate) fn givers(&self, key: &[u8], rules: &dyn Rules) -> Option<EnrolmentSet> {
        let spellings = self.aliases.iter().filter(|(alias, _)| rules.alias_key(alias) == key);
        let givers: EnrolmentSet = spellings.map(|(_, givers)| givers).collect();
        (!givers.is_empty()).then_some(givers)
    }
}

/// Adds `holders` to the value or alias `name` in a list of an [`Attribute`].
pub(crate) fn add_holders(list: &mut Vec<Holders>, name: &[u8], holders: &EnrolmentSet) {
    if holders.is_empty() {
        return;
    }
    match list.binary_search_by(|(other, _)| other[..].cmp(name)) {
        Ok(at) => list[at].1.insert_all(holders),
        Err(at) => list.insert(at, (name.to_vec(), holders.clone())),
    }
}
