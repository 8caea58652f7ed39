//! What the engine is told about genotypes and traits.

use std::borrow::Cow;

use super::topic;
use crate::engine::base::rules::{Density, Kind, Rules};
use crate::genomics::consent::Consent;
use crate::genomics::model::names::fold_marker;
use crate::genomics::model::{Extent, Site, SiteKind};

pub(crate) struct GenomicRules;

impl Rules for GenomicRules {
    fn density(&self, kind: Kind) -> Density {
        match kind {
            topic::GENOTYPES => Density::Dense,
            topic::TRAITS | topic::CONSENT => Density::Light,
            Kind::RANGES => Density::Ranges,
            _ => Density::Sparse,
        }
    }

    fn is_reference(&self, attribute: &[u8], value: &[u8]) -> bool {
        let Some((_, site)) = topic::split(attribute) else { return false };
        let is_all = |reference: &str| {
            value.split(|&byte| byte == b',').all(|allele| allele == reference.as_bytes())
        };
        // Most sites are spelt by their REF alone, and a load asks this for each.
        if is_all(site) {
            return true;
        }
        site.len() > 1 && Site::parse(site).known_reference().is_some_and(is_all)
    }

    fn reach(&self, attribute: &[u8]) -> Option<Vec<u8>> {
        topic::split(attribute).filter(|(_, site)| site.len() > 1)?;
        let (build, chromosome) = topic::place(attribute)?;
        let (position, site) = topic::split_site(attribute);
        let end = site.end(position);
        (end > position).then(|| topic::position(build, chromosome, end))
    }

    fn alias_key<'a>(&self, alias: &'a [u8]) -> Cow<'a, [u8]> {
        match topic::marker_of(alias).map(fold_marker) {
            Some(Cow::Owned(id)) => topic::marker(&id).into(),
            _ => alias.into(),
        }
    }

    fn topic<'a>(&self, attribute: &'a [u8]) -> &'a [u8] {
        topic::split(attribute).map_or(attribute, |(topic, _)| topic)
    }

    /// An array, PLINK and a VCF each spell the site of one base in their own way.
    fn corrects(&self, new: &[u8], old: &[u8]) -> bool {
        let is_one_base = |attribute: &[u8]| {
            let site = topic::split(attribute).map(|(_, site)| Site::parse(site));
            site.is_some_and(|site| {
                matches!(site.kind, SiteKind::Array | SiteKind::Sequence | SiteKind::Provisional)
                    && site.reference.len() <= 1
                    && site.extent == Extent::default()
            })
        };
        new == old || is_one_base(new) && is_one_base(old)
    }

    fn common_consent(&self, first: &[String], second: &[String]) -> Vec<String> {
        Consent::common_of_stored(first, second)
    }
}
