//! How sites, markers and traits are spelt as the engine's attributes.
//!
//! An attribute's name is a *topic* followed by a text. The topic is a position, a marker that has
//! no position, or a field. The text is a site, whose values are genotypes, or a trait's value.
//!
//! A site's aliases are its marker IDs as they were spelt, the parts of its REF that its ALTs change,
//! and the places from which left-alignment has moved its indels.

use crate::engine::base::rules::Kind;
use crate::engine::segment::{Names, starting_with};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Part, Region, Site};

/// The start of every field's topic.
pub(crate) const FIELDS: &[u8] = b"f";

/// The start of every position's topic.
pub(crate) const POSITIONS: &[u8] = b"p";

/// An enrolment's kind, as the roster keeps it.
pub(crate) const GENOTYPES: Kind = Kind::CALLS;
pub(crate) const TRAITS: Kind = Kind(2);
pub(crate) const CONSENT: Kind = Kind::NO_DATA;

pub(crate) const BUILDS: [Build; 4] = [Build::Ncbi36, Build::Grch37, Build::Grch38, Build::Unknown];

/// A build's bit in an enrolment's builds, which is also its byte in a topic.
pub(crate) fn build_bit(build: Build) -> u8 {
    match build {
        Build::Ncbi36 => 1,
        Build::Grch37 => 2,
        Build::Grch38 => 4,
        Build::Unknown => 8,
    }
}

pub(crate) fn builds(bits: u8) -> Vec<Build> {
    BUILDS.into_iter().filter(|&build| bits & build_bit(build) != 0).collect()
}

/// The start of every position's topic in this build.
pub(crate) fn build_prefix(build: Build) -> [u8; 2] {
    [b'p', build_bit(build)]
}

pub(crate) fn position(build: Build, chromosome: &str, position: u64) -> Vec<u8> {
    named(&build_prefix(build), chromosome, &position.to_be_bytes())
}

/// The [`section`] of a chromosome, in which its reference ranges lie.
pub(crate) fn chromosome(build: Build, chromosome: &str) -> Vec<u8> {
    named(&build_prefix(build), chromosome, b"")
}

/// The sites that start in `region`.
pub(crate) fn positions(build: Build, region: &Region) -> Names {
    let last = starting_with(&position(build, &region.chromosome, region.end));
    position(build, &region.chromosome, region.start)..last.end
}

pub(crate) fn marker(id: &str) -> Vec<u8> {
    named(b"m", id, b"")
}

/// The sites that have no position.
pub(crate) fn all_markers() -> Names {
    starting_with(b"m")
}

/// The ID in a marker's topic, which is in lower case, or in its alias.
pub(crate) fn marker_of(name: &[u8]) -> Option<&str> {
    own_name(name.strip_prefix(b"m")?)
}

pub(crate) fn field(name: &str) -> Vec<u8> {
    named(FIELDS, name, b"")
}

pub(crate) fn all_fields() -> Names {
    starting_with(FIELDS)
}

pub(crate) fn trait_value(field: &str, value: &str) -> Vec<u8> {
    named(FIELDS, field, value.as_bytes())
}

/// The field and the value of a [`trait_value`].
pub(crate) fn split_trait(name: &[u8]) -> (&str, &str) {
    let field = name.strip_prefix(FIELDS).and_then(own_name);
    field.zip(split(name).map(|(_, value)| value)).unwrap_or_default()
}

/// The alias by which a site says that it speaks of this part of its REF.
pub(crate) fn part(part: Part) -> Vec<u8> {
    [&b"l"[..], &part.offset.to_be_bytes(), &part.length.to_be_bytes()].concat()
}

/// The alias of the site to which left-alignment has moved an indel of this length.
pub(crate) fn moved_from(build: Build, chromosome: &str, position: u64, growth: i64) -> Vec<u8> {
    let rest = [position.to_be_bytes(), growth.to_be_bytes()];
    named(&[b'w', build_bit(build)], chromosome, rest.as_flattened())
}

pub(crate) enum Alias<'a> {
    Marker(&'a str),
    Part(Part),
    Other,
}

pub(crate) fn read_alias(alias: &[u8]) -> Alias<'_> {
    if let Some(&[offset, length]) = alias.strip_prefix(b"l").map(|rest| rest.as_chunks().0) {
        let [offset, length] = [offset, length].map(u32::from_be_bytes);
        return Alias::Part(Part { offset, length });
    }
    marker_of(alias).map_or(Alias::Other, Alias::Marker)
}

pub(crate) fn is_field(topic: &[u8]) -> bool {
    topic.starts_with(FIELDS)
}

/// The build and the chromosome of a position's topic.
pub(crate) fn place(name: &[u8]) -> Option<(Build, &str)> {
    let [b'p', bit, rest @ ..] = name else { return None };
    BUILDS.into_iter().find(|&build| build_bit(build) == *bit).zip(own_name(rest))
}

/// The position in an attribute's name, which is 0 for a marker's topic, and its site.
pub(crate) fn split_site(name: &[u8]) -> (u64, Site) {
    let (topic, text) = split(name).unwrap_or_default();
    let position = topic.last_chunk().filter(|_| topic.starts_with(b"p"));
    (position.copied().map_or(0, u64::from_be_bytes), Site::parse(text))
}

/// The name that follows a tag.
fn own_name(rest: &[u8]) -> Option<&str> {
    str::from_utf8(&rest[..memchr::memchr(0xff, rest)?]).ok()
}

/// The name ends with a byte that UTF-8 never holds, so no topic is the start of another.
fn named(tag: &[u8], name: &str, rest: &[u8]) -> Vec<u8> {
    [tag, name.as_bytes(), &[0xff], rest].concat()
}

/// The topic and the text of an attribute's name.
pub(crate) fn split(name: &[u8]) -> Option<(&[u8], &str)> {
    let after_name = memchr::memchr(0xff, name)? + 1;
    let length = match name[0] {
        b'p' => after_name + size_of::<u64>(),
        b'm' | b'f' => after_name,
        _ => return None,
    };
    let (topic, text) = name.split_at_checked(length)?;
    Some((topic, str::from_utf8(text).ok()?))
}

/// The start of a name that all of one field share, or all of one chromosome in one build.
pub(crate) fn section(name: &[u8]) -> &[u8] {
    memchr::memchr(0xff, name).map_or(name, |end| &name[..=end])
}

/// The field or the chromosome of a [`section`].
pub(crate) fn section_name(section: &[u8]) -> &str {
    let field = || section.strip_prefix(FIELDS).and_then(own_name);
    place(section).map(|(_, chromosome)| chromosome).or_else(field).unwrap_or_default()
}

/// The number of an rsID in lower case.
pub(crate) fn rs_number(marker: &str) -> Option<u64> {
    let digits =
        marker.strip_prefix("rs").filter(|digits| digits.bytes().all(|b| b.is_ascii_digit()));
    digits?.parse().ok()
}
