//! Files about the genome itself: its reference sequence and its genes.

pub(crate) mod annotation;
pub(crate) mod fasta;
