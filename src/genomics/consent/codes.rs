//! The codes of the GA4GH Data Use Ontology, however they are spelt.

use crate::error::{excerpt, is_invisible};
use crate::genomics::model::names::fold;

/// The abbreviation of each code that the store enforces, and its number in the ontology.
const SUPPORTED: [(&str, &str); 7] = [
    ("NRES", "0000004"),
    ("GRU", "0000042"),
    ("HMB", "0000006"),
    ("DS", "0000007"),
    ("POA", "0000011"),
    ("NCU", "0000046"),
    ("NPUNCU", "0000018"),
];

/// The ontology's other modifiers. A search's purpose does not tell whether it meets them.
const UNSUPPORTED: [(&str, &str); 16] = [
    ("RS", "0000012"),
    ("NMDS", "0000015"),
    ("GSO", "0000016"),
    ("PUB", "0000019"),
    ("COL", "0000020"),
    ("IRB", "0000021"),
    ("GS", "0000022"),
    ("MOR", "0000024"),
    ("TS", "0000025"),
    ("US", "0000026"),
    ("PS", "0000027"),
    ("IS", "0000028"),
    ("RTN", "0000029"),
    ("CC", "0000043"),
    ("NPOA", "0000044"),
    ("NPU", "0000045"),
];

/// Parts of the modifiers' names in words, which no disease's name has.
const MODIFIER_WORDS: [&str; 5] = ["commercial", "profit", "required", "moratorium", "prohibited"];

const LONGEST_CODE: usize = 256;

/// A code's one spelling.
pub(super) fn code(text: &str) -> Option<String> {
    match look_up(text, &SUPPORTED)? {
        ("DS", Some(disease)) if is_disease(&disease) => {
            Some(format!("DS:{disease}")).filter(|code| code.len() <= LONGEST_CODE)
        }
        // It also asks for a non-profit organisation, which a purpose does not tell.
        ("NPUNCU", None) => Some("NCU".into()),
        (short, None) if short != "DS" => Some(short.into()),
        _ => None,
    }
}

/// Why `text` is no code.
pub(super) fn refusal(text: &str) -> String {
    let shown = excerpt(text.trim());
    if let Some((short, _)) = look_up(text, &UNSUPPORTED) {
        let all = UNSUPPORTED.map(|(short, _)| short).join(", ");
        return format!(
            "\"{shown}\" is no consent code that a search can heed: {short} is not supported, like all of {all}; \
             leave it out, and check it when you admit a user"
        );
    }
    let hint = match look_up(text, &SUPPORTED) {
        Some(("DS", Some(disease))) if holds_modifier(&disease) => {
            "a modifier such as NCU must stand apart from the disease, after a comma; "
        }
        _ => "",
    };
    format!(
        "\"{shown}\" is no consent code: {hint}use NRES, GRU, HMB, DS:disease, POA, NCU or their DUO IDs, or none"
    )
}

/// The abbreviation of the code that `text` starts with, and what follows it after a colon.
fn look_up(text: &str, codes: &[(&'static str, &str)]) -> Option<(&'static str, Option<String>)> {
    let text = fold(text);
    let by_id = text.strip_prefix("duo:").or_else(|| text.strip_prefix("duo_"));
    let spelt = by_id.unwrap_or(&text);
    let (name, disease) =
        spelt.split_once(':').map_or((spelt, None), |(name, disease)| (name.trim(), Some(disease)));
    let (short, _) = codes.iter().find(|(short, id)| {
        if by_id.is_some() { *id == name } else { short.eq_ignore_ascii_case(name) }
    })?;
    // Commas part the codes of a list, so a disease is the same with and without them.
    Some((short, disease.map(|disease| fold(&disease.replace([',', ';'], " ")))))
}

fn is_disease(name: &str) -> bool {
    (1..=LONGEST_CODE).contains(&name.len())
        && !name.contains(|c: char| c.is_control() || is_invisible(c) || c == '+')
        && !holds_modifier(name)
}

/// A modifier that passed for a part of the name would restrict nothing.
fn holds_modifier(name: &str) -> bool {
    let words: Vec<_> =
        name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect();
    let modifiers =
        || UNSUPPORTED.iter().chain(SUPPORTED.iter().filter(|(short, _)| short.ends_with("NCU")));
    words.iter().enumerate().any(|(at, word)| {
        // Two letters are often a word or a disease, unless they trail the name.
        let may_be_code = word.len() > 2 || at > 0 && at + 1 == words.len();
        let is_abbreviation =
            may_be_code && modifiers().any(|(short, _)| short.eq_ignore_ascii_case(word));
        let is_id =
            word.strip_prefix("duo").is_some_and(|rest| rest.bytes().all(|b| b.is_ascii_digit()));
        is_abbreviation
            || is_id
            || MODIFIER_WORDS.iter().any(|part| word.contains(part))
            || word.len() <= LONGEST_CODE && strsim::levenshtein(word, "commercial") <= 2
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_modifier_hides_in_a_disease() {
        let modifiers = UNSUPPORTED.iter().chain(&SUPPORTED[5..]);
        let spellings = modifiers.flat_map(|(short, id)| {
            [format!(" {short}"), format!("-{short}"), format!(" DUO:{id}"), format!(" (DUO_{id})")]
        });
        for tail in spellings.chain([" not-for-profit".into(), " N\u{200b}CU".into()]) {
            assert_eq!(code(&format!("DS:cancer{tail}")), None, "{tail}");
        }
        for disease in ["duodenal ulcer", "ts", "growth restriction", "mondo:0004992"] {
            assert_eq!(code(&format!("DS:{disease}")), Some(format!("DS:{disease}")));
        }
    }

    #[test]
    fn a_code_that_is_not_supported_is_refused_by_name() {
        assert_eq!(code("DUO:0000021"), None);
        assert!(refusal("DUO:0000021").contains("IRB is not supported"));
    }
}
