//! One person's call at one site.

use std::collections::BTreeMap;
use std::fmt;

use compact_str::CompactString;

use super::allele::{self, UNKNOWN};

/// Starts the last part of a stored genotype that has more alleles than its ploidy. No allele has
/// lower-case letters at its start.
const PLOIDY: &str = "ploidy";

/// Unordered alleles, of which some may be [`UNKNOWN`].
///
/// It displays as it is stored: the alleles in byte order, joined by commas.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Genotype {
    alleles: Vec<CompactString>,
    /// Less than the number of alleles where a person's rows for one site add up to too many.
    ploidy: usize,
}

impl Genotype {
    pub(crate) fn new<A: Into<CompactString>>(alleles: impl IntoIterator<Item = A>) -> Self {
        let mut alleles: Vec<CompactString> = alleles.into_iter().map(Into::into).collect();
        alleles.sort_unstable();
        Self { ploidy: alleles.len(), alleles }
    }

    pub(crate) fn of_reference(reference: &str, is_haploid: bool) -> Self {
        Self::new(std::iter::repeat_n(reference, if is_haploid { 1 } else { 2 }))
    }

    /// A call with all of `alternates`, however many they are. Of the places that they leave, up to
    /// `unknown` are not called and the rest are `reference`.
    pub(crate) fn filled(
        mut alternates: Vec<&str>,
        unknown: usize,
        reference: &str,
        ploidy: usize,
    ) -> Self {
        let left = ploidy.saturating_sub(alternates.len());
        alternates.extend(std::iter::repeat_n(UNKNOWN, unknown.min(left)));
        let references = std::iter::repeat_n(reference, left.saturating_sub(unknown));
        Self { ploidy, ..Self::new(alternates.iter().copied().chain(references)) }
    }

    /// Reads the stored spelling.
    pub(crate) fn parse(text: &str) -> Self {
        let stated = text
            .rsplit_once(',')
            .and_then(|(alleles, last)| Some((alleles, last.strip_prefix(PLOIDY)?.parse().ok()?)));
        match stated {
            Some((alleles, ploidy)) => Self { ploidy, ..Self::new(alleles.split(',')) },
            None => Self::new(text.split(',')),
        }
    }

    pub(crate) fn from_bytes(stored: &[u8]) -> Self {
        Self::parse(&String::from_utf8_lossy(stored))
    }

    pub(crate) fn ploidy(&self) -> usize {
        self.ploidy
    }

    /// The alleles that were called, each as often as it was.
    pub(crate) fn called(&self) -> impl Iterator<Item = &str> {
        self.alleles.iter().map(CompactString::as_str).filter(|&allele| allele != UNKNOWN)
    }

    /// How many alleles were not called.
    pub(crate) fn unknown(&self) -> usize {
        self.alleles.len() - self.called().count()
    }

    pub(crate) fn is_full(&self) -> bool {
        self.unknown() == 0
    }

    pub(crate) fn is_no_call(&self) -> bool {
        self.called().next().is_none()
    }

    /// Whether it has more alleles than its ploidy, so that no single VCF row can hold it.
    pub(crate) fn is_overfull(&self) -> bool {
        self.alleles.len() > self.ploidy
    }

    pub(crate) fn copies(&self, asked: &str) -> usize {
        self.called().filter(|stored| allele::is_same(stored, asked)).count()
    }

    /// A haploid call is homozygous too. A call of three or more alleles is not.
    pub(crate) fn is_homozygous(&self, allele: &str) -> bool {
        self.ploidy <= 2 && self.copies(allele) >= self.ploidy
    }

    pub(crate) fn is_heterozygous(&self, allele: &str) -> bool {
        self.ploidy == 2 && self.is_full() && self.copies(allele) == 1
    }

    /// The same call with each called allele spelt by `respell`.
    pub(crate) fn map(&self, mut respell: impl FnMut(&str) -> String) -> Self {
        let alleles = self.alleles.iter().map(|allele| match allele.as_str() {
            UNKNOWN => UNKNOWN.to_owned(),
            called => respell(called),
        });
        Self { ploidy: self.ploidy, ..Self::new(alleles) }
    }

    /// What two rows of one file say together of a locus. In either row REF only means "none of
    /// this row's ALTs", so each ALT counts as often as the row that has most of it.
    pub(crate) fn unite(&self, other: &Self, reference: &str) -> Self {
        let ploidy = self.ploidy.max(other.ploidy);
        let mut copies = BTreeMap::new();
        for call in [self, other] {
            let scale = if call.ploidy == 1 { ploidy } else { 1 };
            for allele in call.called().filter(|&allele| allele != reference) {
                let most = copies.entry(allele).or_insert(0);
                *most = (scale * call.copies(allele)).max(*most);
            }
        }
        let alternates =
            copies.into_iter().flat_map(|(allele, count)| std::iter::repeat_n(allele, count));
        Self::filled(alternates.collect(), self.unknown().max(other.unknown()), reference, ploidy)
    }
}

impl fmt::Display for Genotype {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, allele) in self.alleles.iter().enumerate() {
            f.write_str(if index == 0 { "" } else { "," })?;
            f.write_str(allele)?;
        }
        if self.is_overfull() { write!(f, ",{PLOIDY}{}", self.ploidy) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stored_spelling_keeps_ploidy() {
        for (text, ploidy) in
            [("A", 1), ("A,G", 2), (".,G", 2), ("A,A,G", 3), ("A,A,GT,ploidy2", 2)]
        {
            let genotype = Genotype::parse(text);
            assert_eq!((genotype.to_string().as_str(), genotype.ploidy()), (text, ploidy));
        }
    }

    #[test]
    fn carriers_of_two_rows_unite_and_count_once() {
        for (first, second, united) in [
            ("C,C", "C,T", "C,T"),
            ("C,T", "C,T", "C,T"),
            ("C,G", "C,T", "G,T"),
            ("C", "T", "T"),
            ("T", "C,C", "T,T"),
            (".,T", "C,C", ".,T"),
            ("G,G", "C,T", "G,G,T,ploidy2"),
        ] {
            let found = Genotype::parse(first).unite(&Genotype::parse(second), "C");
            assert_eq!(found.to_string(), united, "{first} and {second}");
        }
    }
}
