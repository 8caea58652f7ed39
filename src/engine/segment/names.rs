//! Ranges of attributes' names.

use std::ops::Range;

use crate::format::v2::{PADDING, after_all_with};

pub(crate) type Names = Range<Vec<u8>>;

pub(crate) fn starting_with(prefix: &[u8]) -> Names {
    prefix.to_vec()..after_all_with(prefix)
}

pub(crate) fn exactly(name: &[u8]) -> Names {
    name.to_vec()..[name, &[0]].concat()
}

/// Every name but those of the padding, which sort last.
pub(crate) fn all_attributes() -> Names {
    Vec::new()..vec![PADDING]
}

/// Those of the padding too, which are one byte and a small number.
pub(crate) fn all_names() -> Names {
    Vec::new()..vec![PADDING, u8::MAX]
}
