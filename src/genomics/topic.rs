//! How sites, markers and traits are spelt as the catalogue's topics and the store's keywords.
//!
//! A keyword is a topic followed by a text. Under a position, or a marker that has no position, the
//! text is a site, a tab and a genotype. Under a field it is the value.

use super::build::Build;

/// The topic that links to every field.
pub(super) const FIELDS: &[u8] = b"F";

/// An enrolment's kind, as the roster keeps it.
pub(super) const GENOTYPES: u8 = 1;
pub(super) const TRAITS: u8 = 2;
pub(super) const CONSENT: u8 = crate::store::load::BARE;

pub(super) const BUILDS: [Build; 4] = [Build::Ncbi36, Build::Grch37, Build::Grch38, Build::Unknown];

/// A build's bit in an enrolment's marks, which is also its byte in a topic.
pub(super) fn build_bit(build: Build) -> u8 {
    match build {
        Build::Ncbi36 => 1,
        Build::Grch37 => 2,
        Build::Grch38 => 4,
        Build::Unknown => 8,
    }
}

pub(super) fn builds(marks: u8) -> Vec<Build> {
    BUILDS.into_iter().filter(|&build| marks & build_bit(build) != 0).collect()
}

pub(super) fn position(build: Build, chromosome: &str, position: u64) -> Vec<u8> {
    named(&[b'p', build_bit(build)], chromosome, &position.to_be_bytes())
}

pub(super) fn marker(id: &str) -> Vec<u8> {
    named(b"m", id, b"")
}

pub(super) fn field(name: &str) -> Vec<u8> {
    named(b"f", name, b"")
}

pub(super) fn is_field(topic: &[u8]) -> bool {
    topic.first() == Some(&b'f')
}

/// The build bit of a position's topic.
pub(super) fn build_of(position: &[u8]) -> Option<u8> {
    position.strip_prefix(b"p")?.first().copied()
}

/// The name ends with a byte that UTF-8 never holds, so no topic is the start of another.
fn named(tag: &[u8], name: &str, rest: &[u8]) -> Vec<u8> {
    [tag, name.as_bytes(), &[0xff], rest].concat()
}

pub(super) fn call_text(site: &str, genotype: &str) -> Vec<u8> {
    [site.as_bytes(), b"\t", genotype.as_bytes()].concat()
}

/// The site and the genotype of a [`call_text`].
pub(super) fn split_call(text: &[u8]) -> Option<(&str, &str)> {
    str::from_utf8(text).ok()?.rsplit_once('\t')
}

/// The number of an rsID in lower case.
pub(super) fn rs_number(marker: &str) -> Option<u64> {
    let digits =
        marker.strip_prefix("rs").filter(|digits| digits.bytes().all(|b| b.is_ascii_digit()));
    digits?.parse().ok()
}
