//! Which allele of a PLINK indel is the reference.
//!
//! `C` and `CAT` are a deletion or an insertion, and a `.bim` does not say which. A VCF's SNP at that
//! position has the REF `C` either way, so only a VCF's indel can tell.

use std::collections::BTreeSet;

use super::HeldSite;
use crate::genomics::model::{SiteKind, Variant};

impl HeldSite {
    /// Whether its alleles differ in length, and PLINK has only guessed which is REF.
    pub(crate) fn is_provisional_indel(&self) -> bool {
        let mut alleles = self.calls.iter().flat_map(|call| call.genotype.called());
        self.site.kind == SiteKind::Provisional
            && alleles.any(|allele| allele.len() != self.site.reference.len())
    }
}

/// Sets [`HeldSite::indel_reference`] of these sites of one chromosome, from one another.
pub(super) fn orient_indels(sites: &mut [HeldSite]) {
    for place in 0..sites.len() {
        if sites[place].is_provisional_indel() {
            sites[place].indel_reference = reference_of(&sites[place], sites);
        }
    }
}

fn reference_of(indel: &HeldSite, sites: &[HeldSite]) -> Option<String> {
    let position = indel.position;
    let near = sites.iter().filter(|held| {
        held.site.known_reference().is_some()
            && (held.position..=held.site.end(held.position)).contains(&position)
    });
    let carried: BTreeSet<_> = near.clone().flat_map(|held| held.variants([].iter())).collect();
    let mut alleles = indel.alleles();
    alleles.insert(&indel.site.reference);
    let is_carried = |reference: &str| {
        let mut others = alleles.iter().filter(|&&other| other != reference);
        others.any(|other| {
            Variant::new(position, reference, other).atoms().iter().all(|it| carried.contains(it))
        })
    };
    match alleles.iter().filter(|allele| is_carried(allele)).collect::<Vec<_>>()[..] {
        [only] => Some((*only).to_owned()),
        // A row whose REF is the longer allele tells that too, even if nobody has its ALT.
        [] => {
            let longest = alleles.iter().max_by_key(|allele| allele.len())?;
            let mut loci = near.flat_map(HeldSite::loci);
            let is_named = loci.any(|it| it.position == position && it.reference == *longest);
            is_named.then(|| (*longest).to_owned())
        }
        _ => None,
    }
}
