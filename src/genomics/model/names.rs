//! The one spelling of a name that files and queries share.
//!
//! Keywords are derived from these spellings, so a change here is a change of the storage format.

use std::borrow::Cow;
use std::collections::HashMap;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use super::build::Build;

/// hg19's mitochondrial sequence, whose coordinates differ from those of `MT`.
pub(crate) const MT_HG19: &str = "MT_HG19";
pub(crate) const MT_HG19_LENGTH: u64 = 16_571;

/// Spells a field or value in NFKC, case-folded, with spaces trimmed and collapsed.
pub(crate) fn fold(text: &str) -> String {
    let folded: String = if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        // Unicode's compatibility caseless match (D146): each step can undo the one before.
        let once = text.nfd().default_case_fold().nfkd();
        once.default_case_fold().nfkc().collect()
    };
    collapse_spaces(&folded)
}

fn collapse_spaces(text: &str) -> String {
    let mut collapsed = String::with_capacity(text.len());
    for word in text.split_whitespace() {
        if !collapsed.is_empty() {
            collapsed.push(' ');
        }
        collapsed.push_str(word);
    }
    collapsed
}

/// A field or a value: [folded](fold), and as it was typed, but for its spaces.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Spelt {
    pub(crate) folded: String,
    /// Empty if it is the same.
    typed: String,
}

impl Spelt {
    pub(crate) fn new(typed: &str) -> Self {
        let folded = fold(typed);
        let typed = if typed == folded { String::new() } else { collapse_spaces(typed) };
        Self { typed: if typed == folded { String::new() } else { typed }, folded }
    }

    pub(crate) fn typed(&self) -> &str {
        if self.typed.is_empty() { &self.folded } else { &self.typed }
    }

    /// As it was typed, or empty if that is its folded form.
    pub(crate) fn if_different(&self) -> &str {
        &self.typed
    }

    /// The `items` of its folded form, each spelt as it is among `typed_items`, if it is there.
    pub(crate) fn items<'a>(
        &self,
        items: Vec<&str>,
        typed_items: impl Iterator<Item = &'a str>,
    ) -> Vec<Self> {
        let mut spellings = HashMap::new();
        let typed_items = typed_items.take_while(|_| !self.typed.is_empty());
        for item in typed_items.map(Self::new) {
            spellings.entry(item.folded).or_insert(item.typed);
        }
        let spelt = items.into_iter().map(|item| Self {
            folded: item.to_owned(),
            typed: spellings.get(item).cloned().unwrap_or_default(),
        });
        spelt.collect()
    }
}

/// Spells a marker's ID, or a list of them, in lower case.
pub(crate) fn fold_marker(id: &str) -> Cow<'_, str> {
    if id.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(id);
    }
    Cow::Owned(id.to_lowercase())
}

/// The rsIDs within the name of a chip's probe, such as `GSA-rs77`, `ilmnseq_rs77` or `rs77.1`.
pub(crate) fn inner_rsids(name: &str) -> impl Iterator<Item = &str> {
    name.split(|next: char| !next.is_alphanumeric()).filter(|word| is_rsid(word))
}

pub(crate) fn is_rsid(text: &str) -> bool {
    text.split_at_checked(2).is_some_and(|(prefix, number)| {
        prefix.eq_ignore_ascii_case("rs")
            && number.starts_with(|first| first != '0')
            && number.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// Spells a chromosome in upper case without `chr`. An unknown one is the empty string.
pub(crate) fn chromosome(name: &str) -> Cow<'_, str> {
    let name = name.trim();
    let name = match name.split_at_checked(3) {
        Some((prefix, rest)) if prefix.eq_ignore_ascii_case("chr") && !rest.is_empty() => rest,
        _ => name,
    };
    if name.bytes().all(|byte| byte.is_ascii_digit()) {
        return Cow::Borrowed(match name.trim_start_matches('0') {
            "23" | "25" => "X",
            "24" => "Y",
            "26" => "MT",
            number => number,
        });
    }
    if let Some((chromosome, _)) = accession(name) {
        return Cow::Borrowed(chromosome);
    }
    const ALIASES: [(&str, &str); 8] = [
        ("X", "X"),
        ("Y", "Y"),
        ("MT", "MT"),
        ("M", "MT"),
        ("XY", "X"),
        ("PAR1", "X"),
        ("PAR2", "X"),
        (".", ""),
    ];
    match ALIASES.iter().find(|(alias, _)| alias.eq_ignore_ascii_case(name)) {
        Some((_, canonical)) => Cow::Borrowed(canonical),
        None if name.chars().any(char::is_lowercase) => Cow::Owned(name.to_uppercase()),
        None => Cow::Borrowed(name),
    }
}

/// Whether a canonical name is that of 1 to 22, X, Y or the mitochondrion.
pub(crate) fn is_usual_chromosome(chromosome: &str) -> bool {
    CHROMOSOMES.contains(&chromosome) || ["MT", MT_HG19].contains(&chromosome)
}

/// In the order of their RefSeq accessions.
const CHROMOSOMES: [&str; 24] = [
    "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15", "16", "17",
    "18", "19", "20", "21", "22", "X", "Y",
];
/// Build 36 has the version before each, and build 38 the one after.
const VERSIONS_IN_37: [i64; 24] =
    [10, 11, 11, 11, 9, 11, 13, 10, 11, 10, 9, 11, 10, 8, 9, 9, 10, 9, 9, 10, 8, 10, 10, 9];

/// The RefSeq accession of a chromosome in a build, if it has one.
#[cfg(feature = "net")]
pub(crate) fn accession_of(chromosome: &str, build: Build) -> Option<String> {
    let step = match build {
        Build::Grch37 | Build::Grch38 if chromosome == "MT" => return Some("NC_012920.1".into()),
        _ if chromosome == MT_HG19 => return Some("NC_001807.4".into()),
        Build::Ncbi36 => -1,
        Build::Grch37 => 0,
        Build::Grch38 => 1,
        Build::Unknown => return None,
    };
    let index = CHROMOSOMES.iter().position(|known| *known == chromosome)?;
    Some(format!("NC_{:06}.{}", index + 1, VERSIONS_IN_37[index] + step))
}

/// The chromosome that a RefSeq accession such as `NC_000001.10` names, and the build that its
/// version tells.
pub(crate) fn accession(name: &str) -> Option<(&'static str, Option<Build>)> {
    let (prefix, rest) = name.split_at_checked(3)?;
    if !prefix.eq_ignore_ascii_case("NC_") {
        return None;
    }
    let (number, version) = rest.split_once('.').unwrap_or((rest, ""));
    let index = match number.parse::<usize>().ok()? {
        12_920 => return Some(("MT", None)),
        1807 => return Some((MT_HG19, None)),
        number @ 1..=24 => number - 1,
        _ => return None,
    };
    let build = match version.parse().map(|version: u32| i64::from(version) - VERSIONS_IN_37[index])
    {
        Ok(-1) => Some(Build::Ncbi36),
        Ok(0) => Some(Build::Grch37),
        Ok(1) => Some(Build::Grch38),
        _ => None,
    };
    Some((CHROMOSOMES[index], build))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_composition_width_and_spaces_fold_away() {
        assert_eq!(fold("  Dark \t\n Red "), "dark red");
        assert_eq!(fold("MALMO\u{308}"), "malmö");
        assert_eq!(fold("Straße\u{a0}Ａ"), "strasse a");
    }

    #[test]
    fn vendors_names_for_a_chromosome_agree() {
        for (canonical, names) in [
            ("7", &["7", "chr7", "CHR07", "NC_000007.13", "nc_000007"][..]),
            ("X", &["x", "chrX", "23", "25", "XY", "NC_000023.11"]),
            ("Y", &["24", "chry"]),
            ("MT", &["26", "M", "Mt", "chrM", "NC_012920.1"]),
            ("", &["0", ".", "chr0"]),
            ("UN_GL000220", &["chrUn_gl000220"]),
            (MT_HG19, &["mt_hg19"]),
        ] {
            for name in names {
                assert_eq!(chromosome(name), canonical, "{name}");
            }
        }
    }
}
