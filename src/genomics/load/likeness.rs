//! Tells the engine which people have like data, so that it can put them into the same segments.

use std::collections::BTreeMap;

use super::people::Enrolled;
use super::place::Shape;
use crate::engine::base::layout::CROWD;
use crate::engine::ops::load::Admission;
use crate::error::Result;
use crate::genomics::stored::sites::bias::VARIANTS_ONLY;

/// `shapes` is by file.
pub(super) fn describe(
    admission: &mut Admission<'_>,
    files: &[Enrolled<'_>],
    shapes: &BTreeMap<usize, Shape>,
) -> Result<()> {
    let mut least_hashes = BTreeMap::new();
    for (&index, shape) in shapes {
        let file = &files[index];
        let people = file.taken().count() as u64;
        // A VCF of a few people lists their own variants, so no two such files are alike. A chip
        // or a cohort has fixed sites.
        let has_fixed_sites = !file.is_vcf || people >= CROWD.into();
        for (_, id) in file.taken() {
            let Some(candidate) = admission.enrol(id, file.kind)? else { continue };
            candidate.calls += shape.traits.div_ceil(people) + shape.genotype_rows;
            if file.lists_only_variants {
                candidate.details.flags = VARIANTS_ONLY;
            }
            if let Some(hash) = shape.least_hash.filter(|_| has_fixed_sites) {
                let least = least_hashes.entry(id).or_insert(hash);
                *least = hash.min(*least);
                candidate.details.likeness = *least as u8;
            }
        }
    }
    Ok(())
}
