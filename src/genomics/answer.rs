//! Questions to a store: queries, counts, matrices and exports.

#[cfg(feature = "net")]
pub(crate) mod carried;
pub(crate) mod carriers;
pub(crate) mod counts;
pub(crate) mod dosages;
pub(crate) mod duplicates;
pub(crate) mod export;
pub(crate) mod inventory;
pub(crate) mod query;
mod samples;
pub(crate) mod scope;
pub(crate) mod trait_table;
pub(crate) mod typed;
pub(crate) mod variant_list;
