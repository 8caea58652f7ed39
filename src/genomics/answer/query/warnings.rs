//! The warnings of one query. Those of one kind are summed up after the first few.

use std::collections::BTreeMap;

/// How many warnings of one kind are given in full.
const IN_FULL: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    OtherBuilds,
    UnheldValue,
    UnheldMarker,
    UnheldPosition,
    FieldOrMarker,
    SeveralSites,
    SeveralGenes,
    OtherReference,
    UnknownReference,
    OpenIndel,
    UnnamedBase,
    VariantsOnly,
    AbsentAllele,
    EqualAsNumber,
    NotComparable,
    Ambiguous,
}

impl Doubt {
    /// Completes "further terms that …".
    fn summary(self) -> &'static str {
        match self {
            Self::OtherBuilds => "cannot reach people in other builds",
            Self::UnheldValue => "name a value that no load held",
            Self::UnheldMarker => "name a marker that no load held",
            Self::UnheldPosition => "name a place that no load held",
            Self::FieldOrMarker => "name both a field and a marker",
            Self::SeveralSites => "name several sites",
            Self::SeveralGenes => "name several genes",
            Self::OtherReference => "miss sites that have another REF",
            Self::UnknownReference => "cannot judge calls without a known REF",
            Self::OpenIndel => "name an indel whose REF no file confirms",
            Self::UnnamedBase => "leave out people who equal a REF that no file names",
            Self::VariantsOnly => "rest on files that list only variants",
            Self::AbsentAllele => "ask for an allele that their site lacks",
            Self::EqualAsNumber => "miss a value that is equal only as a number or a date",
            Self::NotComparable => "pass over values that cannot be compared",
            Self::Ambiguous => "pass over ambiguous values",
        }
    }
}

#[derive(Default)]
pub(super) struct Warnings {
    /// In the order in which they arose.
    lines: Vec<String>,
    counts: BTreeMap<Doubt, usize>,
}

impl Warnings {
    /// Whether the next warning of this kind will be shown, and so is worth suggestions.
    pub(super) fn shows(&self, doubt: Doubt) -> bool {
        self.counts.get(&doubt).is_none_or(|&count| count < IN_FULL)
    }

    pub(super) fn add(&mut self, doubt: Doubt, line: String) {
        if self.lines.contains(&line) {
            return;
        }
        if self.shows(doubt) {
            self.lines.push(line);
        }
        *self.counts.entry(doubt).or_default() += 1;
    }

    pub(super) fn into_lines(mut self) -> Vec<String> {
        for (doubt, count) in self.counts.into_iter().filter(|&(_, count)| count > IN_FULL) {
            self.lines.push(format!("further terms that {}: {}", doubt.summary(), count - IN_FULL));
        }
        self.lines
    }
}
