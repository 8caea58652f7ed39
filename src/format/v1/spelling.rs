//! How format 1 spelt topics and keywords, in terms of format 2's attributes and values.
//!
//! An attribute's name is a topic followed by a site or by a trait's value.

/// The topic that links to every field.
pub(crate) const FIELDS: &[u8] = b"F";

/// The genotype of a no-call, which has an entry only in a cohort.
const NO_CALL: &[u8] = b".,.";

/// Ends the name within a topic.
const END: u8 = 0xff;

/// Whether `name` is a caller's own keyword, which has a chain and no topic.
pub(crate) fn is_plain(name: &[u8]) -> bool {
    name.first() == Some(&0)
}

pub(crate) fn is_field(name: &[u8]) -> bool {
    name.first() == Some(&b'f')
}

/// The topic with which `name` starts, if it holds a whole one.
pub(crate) fn topic_of(name: &[u8]) -> Option<&[u8]> {
    let after_name = name.iter().position(|&byte| byte == END)? + 1;
    match name[0] {
        b'p' => name.get(..after_name + size_of::<u64>()),
        b'm' | b'f' => Some(&name[..after_name]),
        _ => None,
    }
}

/// The genome build of a position's topic.
pub(crate) fn build_of(topic: &[u8]) -> Option<u8> {
    topic.strip_prefix(b"p")?.first().copied()
}

/// The rest of the attribute's name, and its value, for a keyword that `topic` notes as `text`. A
/// no-call has no value.
pub(crate) fn split_keyword<'a>(topic: &[u8], text: &'a [u8]) -> (&'a [u8], Option<&'a [u8]>) {
    match text.iter().rposition(|&byte| byte == b'\t') {
        Some(tab) if !is_field(topic) => {
            (&text[..tab], Some(&text[tab + 1..]).filter(|&genotype| genotype != NO_CALL))
        }
        _ => (text, Some(&[])),
    }
}

/// The genotype that a cohort's members have at `site` unless an entry says otherwise.
pub(crate) fn reference_genotype(site: &[u8]) -> Vec<u8> {
    let reference = site.split(|&byte| byte == b'>').next().unwrap_or(site);
    [reference, b",", reference].concat()
}

/// Whether a marker that is linked to `site` also finds the calls at `other`, of the same position.
/// An array states no REF, so its site is empty, and belongs with any whose REF is one base.
pub(crate) fn link_reaches(site: &[u8], other: &[u8]) -> bool {
    let is_one_base = |site: &[u8]| site.len() == 1 && site != b"-";
    site == other
        || (site.is_empty() && is_one_base(other))
        || (other.is_empty() && is_one_base(site))
}
