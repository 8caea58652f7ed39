//! What the engine must be told about data whose meaning it does not know.

use std::borrow::Cow;

/// The kind of an enrolment's data. A segment holds one kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Kind(pub(crate) u8);

impl Kind {
    /// A caller's own keywords.
    pub(crate) const KEYWORDS: Self = Self(0);
    /// The kind that ranges belong to.
    pub(crate) const CALLS: Self = Self(1);
    /// An enrolment that only puts its person on the roster. It may always be repeated.
    pub(crate) const NO_DATA: Self = Self(3);
    /// Intervals of positions, in place of attributes. They are replaced and swapped with their
    /// person's [`Self::CALLS`], and count as no load of their own.
    pub(crate) const RANGES: Self = Self(4);

    /// Whether data of this kind goes wherever that of `other` goes.
    pub(crate) fn follows(self, other: Self) -> bool {
        self == other || (self, other) == (Self::RANGES, Self::CALLS)
    }
}

/// How the attributes of a kind are spread over its enrolments.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Density {
    /// Most enrolments have one of a few values for most attributes, as with genotypes. Only such
    /// a kind can be packed.
    Dense,
    /// An enrolment has an attribute or not, and then has one entry for it.
    Sparse,
    /// As sparse, with so few pairs for each enrolment that segments are sized by pairs.
    Light,
    /// That of [`Kind::RANGES`], which is packed under either layout.
    Ranges,
}

pub(crate) trait Rules: Sync {
    fn density(&self, kind: Kind) -> Density;

    /// Whether `value` is the one that says nothing special of its holder, such as REF/REF.
    fn is_reference(&self, attribute: &[u8], value: &[u8]) -> bool;

    /// The last name that the attribute overlaps, if that is beyond its own. A deletion overlaps
    /// the positions up to its end.
    fn reach(&self, attribute: &[u8]) -> Option<Vec<u8>>;

    /// What an alias is looked up by, which all of its spellings share.
    fn alias_key<'a>(&self, alias: &'a [u8]) -> Cow<'a, [u8]>;

    /// The start of an attribute's name that it shares with all that it can correct, such as the
    /// other values of a field. Among sparse attributes, it corrects all of those.
    fn topic<'a>(&self, attribute: &'a [u8]) -> &'a [u8];

    /// Whether a value of the dense attribute `new` corrects one of `old`, which has the same topic.
    fn corrects(&self, new: &[u8], old: &[u8]) -> bool;

    /// The consent that allows only what both of these do.
    fn common_consent(&self, first: &[String], second: &[String]) -> Vec<String>;
}
