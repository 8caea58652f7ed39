//! What tells apart the rows at one position.

use std::collections::BTreeSet;
use std::fmt;

use super::extent::{Extent, last_base};
use super::{Locus, Variant, allele};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum SiteKind {
    /// The rows of a VCF that have this REF.
    Sequence,
    /// The same, but PLINK has only guessed which allele is REF.
    Provisional,
    /// An array's bases. It has a REF only if it was loaded with a reference genome.
    Array,
    /// An array's `I` and `D`.
    IndelCodes,
    /// One row whose ALTs are all symbolic or breakends. Both lists are joined by commas.
    Structural { alternates: String, markers: String },
}

/// The rows at one position that add up to one call for each person.
///
/// It displays as it is stored, which `storage-format.md` describes.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Site {
    pub(crate) kind: SiteKind,
    /// Empty if the rows name none.
    pub(crate) reference: String,
    pub(crate) extent: Extent,
}

impl Site {
    pub(crate) fn new(kind: SiteKind, reference: &str) -> Self {
        Self { kind, reference: reference.to_owned(), extent: Extent::default() }
    }

    /// Reads the stored spelling, also that of an abridged enrolment.
    pub(crate) fn parse(text: &str) -> Self {
        let mut parts = text.splitn(5, '\t');
        let first = parts.next().unwrap_or_default();
        if let Some(end) = parts.next() {
            let length = parts.next().and_then(|length| length.parse().ok());
            let kind = match (parts.next(), parts.next()) {
                (Some(alternates), Some(markers)) => structural(alternates, markers),
                _ => SiteKind::Sequence,
            };
            return Self {
                extent: Extent { end: end.parse().ok(), length },
                ..Self::new(kind, first)
            };
        }
        if let Some((reference, rest)) = text.split_once('>') {
            // An abridged one is `REF>ALTs>IDs`, and all that follows REF may be shortened.
            let whole = rest.rsplit_once('>').filter(|_| !allele::is_shortened(rest));
            let (alternates, markers) = whole.unwrap_or_default();
            return Self::new(structural(alternates, markers), reference);
        }
        match text.as_bytes() {
            [] => Self::new(SiteKind::Array, ""),
            [b'-'] => Self::new(SiteKind::IndelCodes, ""),
            [b'a', ..] => Self::new(SiteKind::Array, &text[1..]),
            [b'p', ..] => Self::new(SiteKind::Provisional, &text[1..]),
            _ => Self::new(SiteKind::Sequence, text),
        }
    }

    /// REF, if it is known to be the reference genome's.
    pub(crate) fn known_reference(&self) -> Option<&str> {
        (self.kind != SiteKind::Provisional && !self.reference.is_empty())
            .then_some(&self.reference)
    }

    pub(crate) fn is_structural(&self) -> bool {
        matches!(self.kind, SiteKind::Structural { .. })
    }

    /// Whether it speaks of one base, which is what a term by position asks about.
    pub(crate) fn is_point(&self) -> bool {
        self.reference.len() <= 1
            && matches!(self.kind, SiteKind::Sequence | SiteKind::Provisional | SiteKind::Array)
    }

    /// The whole of its REF, if that is known.
    pub(crate) fn locus(&self, position: u64) -> Option<Locus> {
        let extent = self.is_structural().then_some(self.extent);
        Some(Locus { extent, ..Locus::new(position, self.known_reference()?) })
    }

    /// The variants that one of its alleles spells. There are none without a known REF.
    pub(crate) fn variants(&self, position: u64, allele: &str) -> Vec<Variant> {
        let Some(reference) = self.known_reference().filter(|&own| own != allele) else {
            return Vec::new();
        };
        let mut written = Variant::new(position, reference, allele);
        written.locus.extent = allele::is_symbolic(allele).then_some(self.extent);
        written.atoms()
    }

    /// The loci of these alleles' variants that are less than the whole of its REF.
    pub(crate) fn parts<'a>(
        &self,
        position: u64,
        alleles: impl Iterator<Item = &'a str>,
    ) -> BTreeSet<Locus> {
        let alleles = alleles.take_while(|_| self.reference.len() > 1);
        let loci = alleles.flat_map(|allele| self.variants(position, allele)).map(|one| one.locus);
        loci.filter(|locus| locus.reference.len() < self.reference.len()).collect()
    }

    /// The last base that the site covers, if it starts at `position`.
    pub(crate) fn end(&self, position: u64) -> u64 {
        last_base(position, &self.reference).max(self.extent.end.unwrap_or(0))
    }
}

fn structural(alternates: &str, markers: &str) -> SiteKind {
    SiteKind::Structural { alternates: alternates.into(), markers: markers.into() }
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let reference = &self.reference;
        let with_extent = || {
            let end = self.extent.end.map(|end| end.to_string()).unwrap_or_default();
            let length = self.extent.length.map(|length| length.to_string()).unwrap_or_default();
            format!("{reference}\t{end}\t{length}")
        };
        match &self.kind {
            SiteKind::Array if reference.is_empty() => Ok(()),
            SiteKind::Array => write!(f, "a{reference}"),
            SiteKind::IndelCodes => f.write_str("-"),
            SiteKind::Provisional => write!(f, "p{reference}"),
            SiteKind::Sequence if self.extent == Extent::default() => f.write_str(reference),
            SiteKind::Sequence => f.write_str(&with_extent()),
            SiteKind::Structural { alternates, markers } => {
                write!(f, "{}\t{alternates}\t{markers}", with_extent())
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_of_site_reads_back_and_knows_its_last_base() {
        for (text, reference, end) in [
            ("", None, 100),
            ("-", None, 100),
            ("aC", Some("C"), 100),
            ("pT", None, 100),
            ("CAG", Some("CAG"), 102),
            ("T\t900\t", Some("T"), 900),
            ("T\t900\t-800\t<DEL>\tsv1", Some("T"), 900),
            ("T\t\t\t<INS>\t", Some("T"), 100),
        ] {
            let site = Site::parse(text);
            assert_eq!(site.to_string(), text);
            assert_eq!((site.known_reference(), site.end(100)), (reference, end), "{text}");
        }
    }

    #[test]
    fn an_abridged_structural_site_is_read() {
        assert_eq!(Site::parse("T><DEL>>sv1"), Site::parse("T\t\t\t<DEL>\tsv1"));
    }
}
