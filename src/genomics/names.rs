//! The one spelling of a name that files and queries share.
//!
//! Keywords are derived from these spellings, so a change here is a change of the storage format.

use std::borrow::Cow;

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

/// hg19's mitochondrial sequence, whose coordinates differ from those of `MT`.
pub(crate) const MT_HG19: &str = "MT_HG19";

/// Spells a field or value in NFKC, case-folded, with spaces trimmed and collapsed.
pub(crate) fn fold(text: &str) -> String {
    let folded: String = if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        // Unicode's compatibility caseless match (D146): each step can undo the one before.
        let once = text.nfd().default_case_fold().nfkd();
        once.default_case_fold().nfkc().collect()
    };
    let mut collapsed = String::with_capacity(folded.len());
    for word in folded.split_whitespace() {
        if !collapsed.is_empty() {
            collapsed.push(' ');
        }
        collapsed.push_str(word);
    }
    collapsed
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
            ("7", &["7", "chr7", "CHR07"][..]),
            ("X", &["x", "chrX", "23", "25", "XY"]),
            ("Y", &["24", "chry"]),
            ("MT", &["26", "M", "Mt", "chrM"]),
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
