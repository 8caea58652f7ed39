//! A reader for each format of genotypes. Each gives the same rows.

pub(crate) mod align;
pub(crate) mod array;
mod array_call;
pub(crate) mod bcf;
pub(crate) mod complete_genomics;
pub(crate) mod illumina;
pub(crate) mod plink;
mod sex_chromosomes;
pub(crate) mod vcf;
