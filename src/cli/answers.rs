//! The commands that answer from people's genotypes and traits.

pub mod carriers;
pub mod duplicates;
pub mod export;
pub mod search;
mod table;
pub mod variants;
