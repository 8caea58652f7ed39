//! IDs that are probably one person's, respelt by a spreadsheet, PLINK or bcftools.
//!
//! The store never joins such IDs. It only uses their likeness to warn, and to refuse.

use std::collections::{BTreeSet, HashMap};

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;

use crate::engine::base::id::ParticipantId;
use crate::error::{is_invisible, unescaped};

/// The significant digits that a spreadsheet keeps of a number.
const SPREADSHEET_DIGITS: usize = 15;
/// From this many digits on, a spreadsheet shows and saves a number as in `2.04523E+11`.
const SCIENTIFIC_DIGITS: i64 = 12;

/// The one spelling that an ID shares with its look-alikes.
///
/// The withdrawal list keeps a keyed hash of it, so a change here is a change of the storage format.
pub(crate) fn plain_form(id: &str) -> String {
    let form = older_form(id);
    if form.is_ascii() && !form.contains(['\'', '\\']) {
        return form;
    }
    let is_dash = |c| matches!(c, '\u{2010}'..='\u{2015}' | '\u{2043}' | '\u{2212}');
    let plain = unescaped(&form).replace(is_dash, "-");
    // A spreadsheet's user types an apostrophe to keep `007` from becoming a number.
    let plain = plain.trim_start_matches(['\'', '‘', '’']);
    if plain == form || plain.is_empty() { form } else { older_form(plain) }
}

/// The plain form whose hash older stores hold. It keeps apostrophes, dashes and escapes apart.
pub(crate) fn older_form(id: &str) -> String {
    // Each load asks this of everyone present, and most IDs have nothing to take off.
    if id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return plain_number(&id.to_ascii_lowercase());
    }
    let visible = id.chars().filter(|&character| !is_invisible(character));
    let folded: String = visible.nfkd().default_case_fold().nfkc().collect();
    let spaced = folded.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut rest = spaced.as_str();
    while let Some(shorter) = without_prefix(rest) {
        rest = shorter;
    }
    plain_number(rest)
}

/// Takes off PLINK's family, if that is 0 or the ID again, or the file number that `bcftools merge`
/// puts before a repeated sample. PLINK's own lists have a space where its VCFs have `_`.
fn without_prefix(id: &str) -> Option<&str> {
    let mut splits = id.match_indices(['_', ' ']).map(|(at, _)| (&id[..at], &id[at + 1..]));
    let doubled = splits.find(|(family, own)| plain_number(family) == plain_number(own));
    let no_family = || id.split_once(['_', ' ']).filter(|(family, _)| plain_number(family) == "0");
    let merged = || id.split_once(':').filter(|(file, _)| is_digits(file));
    let (_, own) = doubled.or_else(no_family).or_else(merged)?;
    Some(own).filter(|own| !own.is_empty())
}

/// One spelling for all those of a number. Any other text only loses its leading zeros.
fn plain_number(text: &str) -> String {
    match Number::parse(text) {
        Some(Number { digits, .. }) if digits.is_empty() => "0".into(),
        Some(Number { digits, exponent }) => format!("{digits}e{exponent}"),
        None => text.trim_start_matches('0').into(),
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `digits` times ten to the `exponent`. The digits neither start nor end with a zero.
#[derive(PartialEq, Eq, Hash)]
struct Number {
    digits: String,
    exponent: i64,
}

impl Number {
    /// Reads `007`, `1001.0`, `1001,0`, `1,001` and `3e+06`.
    fn parse(text: &str) -> Option<Self> {
        if !text.starts_with(|first: char| first.is_ascii_digit() || first == ',') {
            return None;
        }
        let (mantissa, exponent) = match text.split_once(['e', 'E']) {
            Some((mantissa, exponent)) => (mantissa.to_owned(), exponent.parse::<i32>().ok()?),
            None => (without_thousands(text), 0),
        };
        let (whole, fraction) = mantissa.split_once(['.', ',']).unwrap_or((&mantissa, "0"));
        (is_digits(whole) && is_digits(fraction)).then(|| {
            Self::new(&format!("{whole}{fraction}"), i64::from(exponent) - fraction.len() as i64)
        })
    }

    fn new(digits: &str, exponent: i64) -> Self {
        let significant = digits.trim_end_matches('0');
        Self {
            digits: significant.trim_start_matches('0').into(),
            exponent: exponent + (digits.len() - significant.len()) as i64,
        }
    }

    /// The number of digits before the decimal point.
    fn magnitude(&self) -> i64 {
        self.digits.len() as i64 + self.exponent
    }

    /// The two numbers that are left when the digits below ten to the `exponent` are cut off, or
    /// rounded up.
    fn roundings(&self, exponent: i64) -> impl Iterator<Item = Self> {
        let kept = usize::try_from(self.magnitude() - exponent).ok();
        let head = kept.and_then(|kept| self.digits.get(..kept)?.parse::<u128>().ok());
        let heads = head.into_iter().flat_map(|head| [head, head.saturating_add(1)]);
        heads.map(move |head| Self::new(&head.to_string(), exponent))
    }
}

/// Takes the commas out of `1,234,567`.
fn without_thousands(text: &str) -> String {
    let whole = text.split('.').next().unwrap_or_default();
    let is_grouped = whole.split(',').skip(1).all(|group| group.len() == 3);
    if is_grouped { text.replace(',', "") } else { text.into() }
}

/// Whether a spreadsheet seems to have dropped the last digits of this ID, as in `2.04523E+11`.
pub(crate) fn seems_rounded(id: &str) -> bool {
    Number::parse(id).is_some_and(|number| {
        let is_scientific = id.contains("E+") || id.contains("e+");
        let is_short = is_scientific && number.magnitude() >= SCIENTIFIC_DIGITS;
        let is_padded = number.magnitude() > SPREADSHEET_DIGITS as i64 + 1
            && number.digits.len() <= SPREADSHEET_DIGITS;
        number.exponent > 0 && (is_short || is_padded)
    })
}

/// Some IDs, among which to find the look-alikes of another.
pub(crate) struct Lookalikes<'a> {
    /// Each with its plain form, in order of that.
    by_form: Vec<(String, &'a ParticipantId)>,
    /// Those that seem rounded, and the powers of ten that they are rounded to.
    rounded: HashMap<Number, Vec<&'a ParticipantId>>,
    exponents: BTreeSet<i64>,
    /// The numbers that are long enough for a spreadsheet to round them.
    long: Vec<(Number, &'a ParticipantId)>,
}

impl<'a> Lookalikes<'a> {
    pub(crate) fn among(ids: impl IntoIterator<Item = &'a ParticipantId>) -> Self {
        let mut by_form = Vec::new();
        let mut rounded = HashMap::<_, Vec<_>>::new();
        let mut long = Vec::new();
        for id in ids {
            let form = plain_form(id.as_str());
            match Number::parse(&form) {
                Some(number) if seems_rounded(id.as_str()) => {
                    rounded.entry(number).or_default().push(id);
                }
                Some(number) if number.magnitude() >= SCIENTIFIC_DIGITS => long.push((number, id)),
                _ => {}
            }
            by_form.push((form, id));
        }
        by_form.sort();
        let exponents = rounded.keys().map(|number| number.exponent).collect();
        Self { by_form, rounded, exponents, long }
    }

    /// The other IDs that look like `id`, in byte order. An ID that seems rounded looks like all
    /// that it may have been.
    pub(crate) fn of(&self, id: &str) -> Vec<&'a ParticipantId> {
        let form = plain_form(id);
        let first = self.by_form.partition_point(|(other, _)| *other < form);
        let alike = self.by_form[first..].iter().take_while(|(other, _)| *other == form);
        let mut found: Vec<_> = alike.map(|&(_, other)| other).collect();
        match Number::parse(&form) {
            Some(rounded) if seems_rounded(id) => {
                let is_origin =
                    |exact: &Number| exact.roundings(rounded.exponent).any(|one| one == rounded);
                let origins = self.long.iter().filter(|(exact, _)| is_origin(exact));
                found.extend(origins.map(|&(_, origin)| origin));
            }
            Some(exact) => {
                let roundings = self.exponents.iter().flat_map(|&power| exact.roundings(power));
                found.extend(roundings.filter_map(|one| self.rounded.get(&one)).flatten());
            }
            None => {}
        }
        found.retain(|other| other.as_str() != id);
        found.sort();
        found.dedup();
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_group_shares_a_form_that_no_other_has() {
        let groups: [&[&str]; 15] = [
            &["7", "007", "7.0", "7,00", "0_7", "7_7", "007_7", "2:7", "3:2:007_007", "7 7", "７"],
            &["70", "7e1", "7.0E+01"],
            &["1001", "1,001", "1001.0", "1.001e3", "1,001E+03", "2:1001_2:1001"],
            &["3000000", "3e+06", "3,000,000.00"],
            &["0", "000", "0_0", "0.0"],
            &["1.5", "1.50"],
            &["HG00117", "hg00117", "HG\u{200b}00117\u{feff}", "0_HG00117", "HG00117_hg00117"],
            &["HG117"],
            &["a_1", "A_1_A_1", "0_a_1"],
            &["b_1"],
            &["8", "'008", "’8", "''8.0", "'8_'8"],
            &["-Kx9-1", "'-Kx9-1", "−kx9–1", "‐Kx9\u{2011}1", "-Kx\\u{200b}9-1"],
            &["'"],
            &["Zoë Ng", "ZOE\u{308}\u{a0} NG"],
            &["1e99999999999"],
        ];
        let forms = groups.map(|group| plain_form(group[0]));
        for (group, form) in groups.iter().zip(&forms) {
            group.iter().for_each(|id| assert_eq!(plain_form(id), *form, "{id}"));
            assert_eq!(forms.iter().filter(|other| *other == form).count(), 1, "{form}");
        }
    }

    #[test]
    fn a_rounded_id_looks_like_all_that_it_may_have_been() {
        let ids =
            ["204522600001", "204523123456", "204529000001", "20452312345", "123456789012345678"];
        let ids = ids.map(|id| id.parse::<ParticipantId>().unwrap());
        let lookalikes = Lookalikes::among(&ids);
        assert_eq!(lookalikes.of("2.04523E+11"), [&ids[0], &ids[1]]);
        assert_eq!(lookalikes.of("123456789012345000"), [&ids[4]]);
        let rounded = ["2.04523E+11".parse::<ParticipantId>().unwrap()];
        for (exact, count) in [("204522600001", 1), ("204523123456", 1), ("204529000001", 0)] {
            assert_eq!(Lookalikes::among(&rounded).of(exact).len(), count, "{exact}");
        }
        for whole in ["204523000000", "3e+06", "2.04523123456E+11", "123456789012345678", "E+11"] {
            assert!(!seems_rounded(whole), "{whole}");
        }
    }
}
