//! How a file wrote a trait.
//!
//! A trait's attribute is named by its folded field and value. The attribute's own value says how a
//! file wrote those, and is empty if it wrote them just so. Each spelling thus is a keyword of its own,
//! with the one entry of each holder, and is erased with the last of them.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::format::sealing;
use crate::genomics::model::names::Spelt;
use crate::genomics::model::quantity::Reading;

#[derive(Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spelling<'a> {
    /// Of a value that can be read in two ways, such as `1,234`: which of them its table showed.
    pub(crate) reading: Option<Reading>,
    /// Empty if it was written as it is folded.
    pub(crate) field: &'a str,
    /// The same.
    pub(crate) value: &'a str,
}

impl<'a> Spelling<'a> {
    pub(crate) fn of(field: &'a Spelt, value: &'a Spelt) -> Self {
        Self { reading: None, field: field.if_different(), value: value.if_different() }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        if *self == Self::default() { Vec::new() } else { sealing::encode(self).to_vec() }
    }

    pub(crate) fn decode(stored: &'a [u8]) -> Result<Self> {
        if stored.is_empty() { Ok(Self::default()) } else { sealing::decode(stored) }
    }
}
