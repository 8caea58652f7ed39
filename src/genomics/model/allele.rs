//! The kinds of allele. An allele is text in upper case.

use std::borrow::Cow;

use sha2::{Digest, Sha256};

/// An allele that was not called.
pub(crate) const UNKNOWN: &str = ".";

/// The longest allele that an abridged enrolment has whole.
const LONGEST_ABRIDGED: usize = 64;

/// Whether the allele spells out a sequence.
pub(crate) fn is_bases(allele: &str) -> bool {
    !allele.is_empty()
        && allele.bytes().all(|byte| byte.is_ascii_uppercase())
        && !is_indel_code(allele)
}

/// An array's `I` or `D`, which says which of two alleles is meant but not their bases.
pub(crate) fn is_indel_code(allele: &str) -> bool {
    matches!(allele, "I" | "D")
}

/// A symbolic allele such as `<DEL>`, or a breakend.
pub(crate) fn is_symbolic(allele: &str) -> bool {
    allele.contains(['<', '[', ']', '.'])
}

/// A gVCF's stand-in for any allele that the row does not name.
pub(crate) fn is_placeholder(allele: &str) -> bool {
    matches!(allele, "<NON_REF>" | "<*>")
}

/// The allele as an abridged enrolment has it: a long one by its start and its hash.
pub(crate) fn shortened(allele: &str) -> Cow<'_, str> {
    if allele.len() <= LONGEST_ABRIDGED {
        return allele.into();
    }
    let start = &allele[..allele.floor_char_boundary(16)];
    format!("{start}~{}", hex::encode(&Sha256::digest(allele)[..16])).into()
}

/// Whether this is only the start and the hash of an allele.
pub(crate) fn is_shortened(allele: &str) -> bool {
    allele.len() <= LONGEST_ABRIDGED && allele.contains('~')
}

/// Whether a stored allele is the one that a query spells in full.
pub(crate) fn is_same(stored: &str, asked: &str) -> bool {
    stored == asked || (is_shortened(stored) && stored == shortened(asked))
}
