//! Corrections of one or two people. [`IfLoaded::Update`](crate::IfLoaded::Update) corrects from files.

use super::Store;
use crate::access::duplicates::{self, MergeOptions, MergeReport};
use crate::engine::ops::rename;
use crate::error::Result;
use crate::genomics::load::correct;

impl Store {
    /// Gives a person these values in place of those that they have in the same fields. An empty
    /// value clears its field, and a field may come several times. The old values are erased and
    /// scrubbed. Returns warnings.
    ///
    /// # Errors
    ///
    /// If the person is not in the store, or a field has no name or is `consent`.
    pub fn set_traits(
        &self,
        id: impl AsRef<str>,
        traits: &[(impl AsRef<str>, impl AsRef<str>)],
    ) -> Result<Vec<String>> {
        let traits = traits.iter().map(|(field, value)| (field.as_ref(), value.as_ref()));
        correct::set_traits(&self.engine, &id.as_ref().parse()?, traits)
    }

    /// Gives a person another ID. The store keeps only keyed hashes of the old one. Returns warnings.
    ///
    /// # Errors
    ///
    /// If `old` is not in the store, or `new` is in it or on its withdrawal list.
    pub fn rename(&self, old: impl AsRef<str>, new: impl AsRef<str>) -> Result<Vec<String>> {
        rename::rename(&self.engine, &old.as_ref().parse()?, &new.as_ref().parse()?)
    }

    /// Joins two IDs of one person: `into` gets all the data of `from`, which is then unknown. If
    /// both have a consent on record, the person allows only what both did.
    ///
    /// # Errors
    ///
    /// If either is not in the store.
    pub fn merge_participants(&self, from: impl AsRef<str>, into: impl AsRef<str>) -> Result<()> {
        rename::merge(&self.engine, &from.as_ref().parse()?, &into.as_ref().parse()?, false)
            .map(drop)
    }

    /// As [`Store::merge_participants`], and first compares their genotypes.
    ///
    /// # Errors
    ///
    /// With [`MergeOptions::check`], also if their genotypes plainly differ.
    pub fn merge_participants_with(
        &self,
        from: impl AsRef<str>,
        into: impl AsRef<str>,
        options: &MergeOptions,
    ) -> Result<MergeReport> {
        duplicates::merge(&self.engine, [&from.as_ref().parse()?, &into.as_ref().parse()?], options)
    }

    /// Exchanges the genotypes of two people whose samples were mixed up. Traits and consent stay.
    ///
    /// The store remembers it. A later load of genotypes for either warns, and once the other has
    /// withdrawn it is refused, until [`LoadOptions::swap_corrected`](crate::LoadOptions::swap_corrected).
    ///
    /// # Errors
    ///
    /// If either is not in the store, or would be left with no data at all.
    pub fn swap_genotypes(&self, first: impl AsRef<str>, second: impl AsRef<str>) -> Result<()> {
        correct::swap_genotypes(&self.engine, [&first.as_ref().parse()?, &second.as_ref().parse()?])
    }
}
