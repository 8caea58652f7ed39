//! How genotypes and traits are spelt as attributes, and what stored attributes mean.

pub(crate) mod genes;
pub(crate) mod held_builds;
pub(crate) mod people;
pub(crate) mod rules;
pub(crate) mod sex;
pub(crate) mod sites;
pub(crate) mod spelling;
pub(crate) mod topic;
pub(crate) mod traits;
