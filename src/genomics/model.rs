//! What the stored data means: sites, genotypes, variants, regions, and numbers and dates.
//!
//! A row is stored as its file spells it, as a [`Site`] with a [`Genotype`] for each person. A
//! question is about a [`Variant`] in its shortest spelling, so each stored genotype is projected
//! onto the variant's [`Locus`] when the question is asked. Nothing here reads a file or a store.

pub(crate) mod allele;
pub(crate) mod build;
mod extent;
mod genotype;
pub(crate) mod names;
pub(crate) mod printed;
pub(crate) mod quantity;
mod region;
pub(crate) mod sex;
mod site;
mod variant;

pub(crate) use extent::Extent;
pub(crate) use genotype::Genotype;
pub(crate) use region::{Gene, Region, chromosome_order};
pub(crate) use site::{Site, SiteKind};
pub(crate) use variant::{Locus, Part, Variant};
