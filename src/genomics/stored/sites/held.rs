//! One site, with the calls that present people have there.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::OnceLock;

use super::call::{Call, CallIndex, is_worth_indexing};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::segment::Attribute;
use crate::engine::snapshot::Snapshot;
use crate::genomics::model::{Genotype, Locus, Site, SiteKind, Variant, allele};
use crate::genomics::stored::topic::{self, Alias};

#[derive(Clone)]
pub(crate) struct HeldSite {
    /// 0 for a marker that has no position.
    pub(crate) position: u64,
    pub(crate) site: Site,
    pub(crate) calls: Vec<Call>,
    /// Each ID in lower case, with the enrolments whose files gave it. The ID under which a site
    /// without a position is stored is not among them.
    pub(crate) markers: Vec<(String, EnrolmentSet)>,
    /// The same as the files spelt them, where any is not in lower case. Empty otherwise.
    pub(super) spellings: Vec<(String, EnrolmentSet)>,
    /// The loci within REF that its ALTs change, each with the enrolments whose rows had such an
    /// ALT. Another file's row with this REF says nothing of them. Empty for most sites, whose ALTs
    /// all replace the whole of REF.
    pub(crate) parts: BTreeMap<Locus, EnrolmentSet>,
    /// Those of whom only their reference ranges tell. They are in `calls` if REF is known.
    pub(crate) in_ranges: EnrolmentSet,
    /// For an indel from PLINK: the allele that the sites near it show to be the reference.
    pub(super) indel_reference: Option<String>,
    /// Its calls by the parts that they change, where they are many. It is made when first needed.
    by_part: OnceLock<Option<CallIndex<Locus>>>,
}

impl HeldSite {
    pub(crate) fn empty(name: &[u8]) -> Self {
        let (position, site) = topic::split_site(name);
        let (calls, markers, spellings, parts, in_ranges, indel_reference, by_part) =
            Default::default();
        Self {
            position,
            site,
            calls,
            markers,
            spellings,
            parts,
            in_ranges,
            indel_reference,
            by_part,
        }
    }

    pub(crate) fn new(snapshot: &Snapshot, attribute: Attribute) -> Self {
        let mut held = Self::empty(&attribute.name);
        for (value, holders) in attribute.values {
            held.calls.push(Call { genotype: Genotype::from_bytes(&value), holders });
        }
        for (alias, givers) in attribute.aliases {
            match topic::read_alias(&alias) {
                Alias::Marker(id) => held.markers.push((id.to_owned(), givers)),
                Alias::Part(part) => {
                    let locus = part.locus(held.position, &held.site.reference);
                    held.parts.extend(locus.map(|locus| (locus, givers)));
                }
                Alias::Other => {}
            }
        }
        held.fold_markers(topic::marker_of(&attribute.name));
        held.add_abridged_parts(snapshot);
        held
    }

    /// An abridged enrolment has no record of parts, so they follow from the alleles that occur.
    fn add_abridged_parts(&mut self, snapshot: &Snapshot) {
        if self.site.reference.len() < 2 {
            return;
        }
        let loci = self.site.parts(self.position, self.alleles().into_iter());
        let holders = self.holders();
        let is_abridged = |&holder: &_| snapshot.enrolment(holder).details.is_abridged;
        let abridged = holders.iter().filter(is_abridged).collect();
        for locus in loci {
            self.parts.entry(locus).or_default().insert_all(&abridged);
        }
    }

    /// The alleles that someone has.
    pub(crate) fn alleles(&self) -> BTreeSet<&str> {
        self.calls.iter().flat_map(|call| call.genotype.called()).collect()
    }

    pub(crate) fn holders(&self) -> EnrolmentSet {
        self.calls.iter().map(|call| &call.holders).collect()
    }

    /// The loci that its rows name. There are none without a known REF.
    pub(crate) fn loci(&self) -> impl Iterator<Item = Locus> {
        self.site.locus(self.position).into_iter().chain(self.parts.keys().cloned())
    }

    /// Whether it can tell only which base someone has, and so nothing of an insertion there.
    pub(super) fn reads_one_base(&self) -> bool {
        match self.site.kind {
            SiteKind::Array => true,
            SiteKind::Provisional => self.alleles().iter().all(|allele| allele.len() == 1),
            _ => false,
        }
    }

    /// Whether it is a site without a known REF, whose alleles can be read against that of `locus`.
    pub(crate) fn borrows_reference(&self, locus: &Locus) -> bool {
        self.fits(locus) && !self.is_open_indel()
    }

    /// Whether only a question that names `locus` says which allele of this indel is REF.
    pub(crate) fn takes_on_trust(&self, locus: &Locus) -> bool {
        self.is_open_indel() && self.fits(locus)
    }

    /// Whether it may be an insertion or a deletion, and no other site tells which.
    pub(super) fn is_open_indel(&self) -> bool {
        self.indel_reference.is_none() && self.is_provisional_indel()
    }

    /// As [`Self::borrows_reference`], where a question vouches for the REF.
    fn fits(&self, locus: &Locus) -> bool {
        let names_it =
            || self.site.reference == locus.reference || self.alleles().contains(&*locus.reference);
        self.site.known_reference().is_none()
            && self.site.kind != SiteKind::IndelCodes
            && self.position == locus.position
            && locus.extent.is_none()
            && self.indel_reference.as_ref().is_none_or(|own| *own == locus.reference)
            && ((locus.is_point() && self.site.is_point()) || names_it())
    }

    /// The variants that its alleles spell, among which `loci` may lend it a REF.
    pub(crate) fn variants<'a>(&self, loci: impl Iterator<Item = &'a Locus>) -> Vec<Variant> {
        let alleles = self.alleles();
        if self.site.known_reference().is_some() {
            let variants = |allele| self.site.variants(self.position, allele);
            return alleles.into_iter().flat_map(variants).collect();
        }
        let mut variants = Vec::new();
        for locus in loci.filter(|locus| self.borrows_reference(locus)) {
            let alternates = alleles.iter().filter(|&&allele| allele != locus.reference);
            let variant = |allele: &&str| Variant::new(locus.position, &locus.reference, allele);
            variants.extend(alternates.map(variant));
        }
        variants
    }

    /// Its calls in the alleles of `locus`. Empty if its rows say nothing of that.
    pub(super) fn project(&self, locus: &Locus) -> Vec<Call> {
        if self.site.known_reference().is_none() {
            return if self.fits(locus) { self.calls.clone() } else { Vec::new() };
        }
        let is_whole = self.position == locus.position
            && allele::is_same(&self.site.reference, &locus.reference);
        let speakers = match locus.extent {
            None if is_whole && !self.site.is_structural() => None,
            None if self.parts.contains_key(locus) => self.parts.get(locus),
            Some(extent) if is_whole && extent == self.site.extent && self.is_symbolic() => None,
            _ => return Vec::new(),
        };
        // Most sites are SNPs, whose alleles have no shorter spelling.
        let is_of_bases = |call: &Call| call.genotype.called().all(|allele| allele.len() == 1);
        let is_this_snp = is_whole && locus.is_point() && self.site.reference == locus.reference;
        if is_this_snp && speakers.is_none() && self.calls.iter().all(is_of_bases) {
            return self.calls.iter().filter(|call| !call.holders.is_empty()).cloned().collect();
        }
        let respell = |written: &str| {
            if written == self.site.reference {
                return locus.reference.clone();
            }
            if is_whole && !(allele::is_bases(written) && allele::is_bases(&self.site.reference)) {
                return written.to_owned();
            }
            let mut variants = self.site.variants(self.position, written).into_iter();
            // An allele that changes only other loci is REF at this one, as in a split row.
            let here = variants.find(|variant| variant.locus == *locus);
            here.map_or_else(|| locus.reference.clone(), |variant| variant.alternate)
        };
        let narrowed = match locus.extent {
            Some(_) => Some(self.stated_calls()),
            None if is_whole => None,
            None => self.calls_of_part(locus),
        };
        let calls = narrowed.as_ref().unwrap_or(&self.calls);
        let calls = calls.iter().map(|Call { genotype, holders }| Call {
            genotype: genotype.map(respell),
            holders: speakers.map_or_else(|| holders.clone(), |them| holders.intersection(them)),
        });
        calls.filter(|call| !call.holders.is_empty()).collect()
    }

    /// The calls that rows gave. A range says nothing of a symbolic allele.
    pub(crate) fn stated_calls(&self) -> Vec<Call> {
        let mut calls = self.calls.clone();
        calls.iter_mut().for_each(|call| call.holders.remove_all(&self.in_ranges));
        calls.retain(|call| !call.holders.is_empty());
        calls
    }

    /// Where it has many calls: those that change this part of REF, and everyone else as REF.
    fn calls_of_part(&self, part: &Locus) -> Option<Vec<Call>> {
        let index = self.by_part.get_or_init(|| {
            let parts = |allele: &str| {
                self.site.variants(self.position, allele).into_iter().map(|it| it.locus).collect()
            };
            is_worth_indexing(&self.calls)
                .then(|| CallIndex::new(&self.calls, &self.site.reference, parts))
        });
        Some(index.as_ref()?.select(&self.calls, std::slice::from_ref(part)))
    }

    fn is_symbolic(&self) -> bool {
        self.site.is_structural()
            || self.site.extent != Default::default()
            || self.alleles().into_iter().any(allele::is_symbolic)
    }
}
