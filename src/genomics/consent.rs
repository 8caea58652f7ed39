//! What each person allows, and what a search is for, in GA4GH Data Use Ontology codes.

mod codes;

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use self::codes::code;
use super::suggest::{nearest, quoted};
use crate::engine::roster::Roster;
use crate::error::{Error, Result, excerpt};

/// The one modifier. It allows no use, and rules out the commercial ones.
const NON_COMMERCIAL: &str = "NCU";

/// Is stored for a refusal, to tell it from having no consent on record.
const NONE: &str = "none";

/// The uses that a person allows.
///
/// It parses from codes joined by commas or semicolons: `NRES`, `GRU`, `HMB`, `DS:disease`, `POA`
/// and the modifier `NCU`, or their IDs such as `DUO:0000042`. `NPUNCU` counts as `NCU`. The
/// default, which parses from `none`, covers no purpose.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Consent(BTreeSet<String>);

/// What a search is for. It parses from `GRU`, `HMB`, `POA` or `DS:disease`, followed by
/// `+commercial` where it is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purpose {
    code: String,
    commercial: bool,
}

impl Consent {
    /// The codes, by abbreviation, in byte order.
    pub fn codes(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub(crate) fn stored(codes: &[String]) -> Self {
        Self(codes.iter().filter(|code| *code != NONE).cloned().collect())
    }

    pub(crate) fn to_stored(&self) -> Vec<String> {
        if self.0.is_empty() { vec![NONE.into()] } else { self.0.iter().cloned().collect() }
    }

    /// What two stored consents both allow. Only a refusal makes a record where `first` is none.
    pub(crate) fn common_of_stored(first: &[String], second: &[String]) -> Vec<String> {
        if first.is_empty() && second != [NONE] {
            return Vec::new();
        }
        Self::stored(first).common(&Self::stored(second)).to_stored()
    }

    /// Whether this allows nothing that `other` does not.
    pub(super) fn is_within(&self, other: &Self) -> bool {
        let uses = || self.codes().filter(|&code| code != NON_COMMERCIAL);
        let lifts_restriction =
            other.0.contains(NON_COMMERCIAL) && !self.0.contains(NON_COMMERCIAL);
        uses().all(|code| other.includes(code) && !lifts_restriction)
    }

    /// What both allow.
    pub(super) fn common(&self, other: &Self) -> Self {
        if self.is_within(other) {
            return self.clone();
        }
        if other.is_within(self) {
            return other.clone();
        }
        let is_common =
            |code: &&String| *code == NON_COMMERCIAL || self.includes(code) && other.includes(code);
        Self(self.0.union(&other.0).filter(is_common).cloned().collect())
    }

    /// Whether this allows all the uses that `code` does.
    fn includes(&self, code: &str) -> bool {
        includes(|wanted| self.0.contains(wanted), code)
    }
}

/// Whether a consent that `has` some codes allows all the uses that `code` does.
fn includes(has: impl Fn(&str) -> bool, code: &str) -> bool {
    has("NRES")
        || has(code)
        || has("GRU") && code != "NRES"
        || has("HMB") && code.starts_with("DS:")
}

/// The cells of one load that give one person's consent.
#[derive(Default)]
pub(super) struct ConsentCells {
    /// They add up, but `none` outranks any code.
    joined: Option<Consent>,
    /// The first that allows a use or is `none`. A modifier in a row of its own disagrees with none.
    first: Option<Consent>,
    pub(super) disagree: bool,
}

impl ConsentCells {
    pub(super) fn add(&mut self, cell: Consent) {
        let is_modifier = cell.codes().eq([NON_COMMERCIAL]);
        let first = (!is_modifier).then(|| cell.clone());
        self.absorb(Self { joined: Some(cell), first, disagree: false });
    }

    pub(super) fn absorb(&mut self, other: Self) {
        let differ = self.first.as_ref().zip(other.first.as_ref()).is_some_and(|(a, b)| a != b);
        self.disagree |= other.disagree || differ;
        self.first = self.first.take().or(other.first);
        self.joined = match (self.joined.take(), other.joined) {
            (Some(a), Some(b)) if a.0.is_empty() || b.0.is_empty() => Some(Consent::default()),
            (Some(a), Some(b)) => Some(Consent(&a.0 | &b.0)),
            (a, b) => a.or(b),
        };
    }

    pub(super) fn joined(&self) -> Option<&Consent> {
        self.joined.as_ref()
    }
}

impl FromStr for Consent {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("none") {
            return Ok(Self::default());
        }
        let unknown = |part: &str| Error::Invalid(codes::refusal(part));
        let parts = text.split([',', ';']).filter(|part| !part.trim().is_empty());
        let codes = parts
            .map(|part| code(part).ok_or_else(|| unknown(part)))
            .collect::<Result<BTreeSet<_>>>()?;
        if codes.is_empty() { Err(unknown(text)) } else { Ok(Self(codes)) }
    }
}

impl fmt::Display for Consent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            f.pad("none")
        } else {
            f.pad(&self.codes().collect::<Vec<_>>().join(","))
        }
    }
}

impl Purpose {
    pub(crate) fn is_covered_by(&self, codes: &[String]) -> bool {
        let has = |wanted: &str| codes.iter().any(|code| code == wanted);
        includes(has, &self.code) && !(self.commercial && has(NON_COMMERCIAL))
    }

    /// A slip in a disease's name would leave out, unnoticed, all who agreed to that disease alone.
    pub(crate) fn warning(&self, roster: &Roster) -> Option<String> {
        let disease = self.code.strip_prefix("DS:")?;
        let codes = roster.people.iter().flat_map(|person| &person.consent);
        let named: BTreeSet<_> = codes.filter_map(|code| code.strip_prefix("DS:")).collect();
        if named.contains(disease) {
            return None;
        }
        let mut warning = format!(
            "nobody's consent names the disease \"{}\", so only broader consents cover this purpose",
            excerpt(disease)
        );
        if !named.is_empty() {
            warning +=
                &format!("; the nearest named: {}", quoted(&nearest(disease, named.into_iter())));
        }
        Some(warning)
    }
}

impl FromStr for Purpose {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (name, commercial) = match text.rsplit_once('+') {
            Some((name, mark)) if mark.trim().eq_ignore_ascii_case("commercial") => (name, true),
            _ => (text, false),
        };
        let code = code(name).filter(|code| code != "NRES" && code != "NCU").ok_or_else(|| {
            invalid!(
                "\"{}\" is no purpose: use GRU, HMB, POA or DS:disease; add +commercial for commercial use",
                excerpt(text)
            )
        })?;
        Ok(Self { code, commercial })
    }
}

impl fmt::Display for Purpose {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.code, if self.commercial { "+commercial" } else { "" })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_consent_covers_exactly_its_purposes() {
        let purposes = ["GRU", "HMB", "POA", "DS:gout", "DS:asthma", "HMB+commercial"];
        for (consent, covered) in [
            ("none", &[][..]),
            ("NCU", &[]),
            ("NRES", &purposes),
            ("duo:0000042", &purposes),
            ("GRU;NCU", &purposes[..5]),
            ("hmb", &["HMB", "DS:gout", "DS:asthma", "HMB+commercial"]),
            ("GRU, DUO:0000018", &purposes[..5]),
            ("POA", &["POA"]),
            ("DUO:0000007: Gout", &["DS:gout"]),
            ("DS:gout, POA", &["POA", "DS:gout"]),
        ] {
            let codes: Vec<_> = consent.parse::<Consent>().unwrap().0.into_iter().collect();
            let found: Vec<_> = purposes
                .into_iter()
                .filter(|p| p.parse::<Purpose>().unwrap().is_covered_by(&codes))
                .collect();
            assert_eq!(found, covered, "{consent}");
        }
    }

    #[test]
    fn narrower_and_common_consents_agree_with_the_purposes_that_they_cover() {
        let codes = ["GRU", "HMB", "POA", "DS:gout", "DS:asthma", "NCU"];
        let consents = (0..1 << codes.len()).map(|bits| {
            let chosen = (0..codes.len()).filter(|at| bits >> at & 1 == 1);
            Consent(chosen.map(|at| codes[at].to_owned()).collect())
        });
        let covered = |consent: &Consent| -> BTreeSet<String> {
            let purposes = codes[..5].iter().chain(&["DS:other"]);
            let purposes =
                purposes.flat_map(|code| [code.to_string(), format!("{code}+commercial")]);
            let stored = consent.to_stored();
            purposes.filter(|one| one.parse::<Purpose>().unwrap().is_covered_by(&stored)).collect()
        };
        for a in consents.clone() {
            for b in consents.clone() {
                assert_eq!(a.is_within(&b), covered(&a).is_subset(&covered(&b)), "{a} in {b}");
                assert_eq!(covered(&a.common(&b)), &covered(&a) & &covered(&b), "{a} and {b}");
            }
        }
    }

    #[test]
    fn unknown_codes_and_purposes_are_refused() {
        for text in [
            "",
            "yes",
            "DS",
            "DS:",
            "GRU:cancer",
            "GRU,NUC",
            "DUO:0000001",
            "none,GRU",
            "DS:gout NCU",
        ] {
            assert!(text.parse::<Consent>().is_err(), "{text}");
        }
        for text in [
            "NRES",
            "NCU",
            "GRU+profit",
            "+commercial",
            "GRU,HMB",
            "DS:gout+profit",
            "DS:gout,comercial",
        ] {
            assert!(text.parse::<Purpose>().is_err(), "{text}");
        }
    }
}
