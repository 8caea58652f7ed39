//! Divides a row whose symbolic ALTs reach differently far, such as `<DEL>,<DEL>` with
//! `SVLEN=100,5000`. Those are different variants, and a row has one extent.

use std::collections::BTreeMap;

use crate::genomics::model::{Extent, allele};
use crate::genomics::read::{ReadError, Row, limits};

/// The parts of the last row that are still to come.
#[derive(Default)]
pub(crate) struct DividedRow {
    whole: Row,
    samples: u32,
    /// Last first: each part's extent, and the indexes of its ALTs.
    parts: Vec<(Extent, Vec<u32>)>,
}

impl DividedRow {
    /// Makes `row` its first part, if the `extents` of its symbolic ALTs differ.
    pub(super) fn divide(
        &mut self,
        row: &mut Row,
        extents: &[(u32, Extent)],
        samples: u32,
    ) -> Result<(), ReadError> {
        // A deletion's length is often negative, and that of a duplication beside it is not.
        let reach = |extent: Extent| (extent.end, extent.length.map(i64::unsigned_abs));
        if extents.windows(2).all(|two| reach(two[0].1) == reach(two[1].1)) {
            return Ok(());
        }
        let mut parts = BTreeMap::new();
        // A gVCF's stand-in would be a part that nobody has.
        for (index, _) in (1..).zip(row.alternates()).filter(|(_, it)| !allele::is_placeholder(it))
        {
            let own = extents.binary_search_by_key(&index, |&(own, _)| own);
            let extent = own.map_or_else(|_| Extent::default(), |place| extents[place].1);
            parts.entry(reach(extent)).or_insert((extent, Vec::new())).1.push(index);
        }
        if parts.len() > limits::EXTENTS_IN_ROW {
            return Err(limits::too_many(
                "lengths of symbolic ALTs in a row",
                limits::EXTENTS_IN_ROW,
            ));
        }
        *self = Self { whole: row.clone(), samples, parts: parts.into_values().rev().collect() };
        self.next_part(row);
        Ok(())
    }

    /// Overwrites `row` with the next part, if there is one.
    pub(crate) fn next_part(&mut self, row: &mut Row) -> bool {
        let Some((extent, indexes)) = self.parts.pop() else { return false };
        let alleles: Vec<_> = self.whole.alleles.split(',').collect();
        let alternates: Vec<_> =
            indexes.into_iter().map(|index| (index, alleles[index as usize].to_owned())).collect();
        *row = Row { extent, ..self.whole.with_only(alleles[0], &alternates, self.samples) };
        true
    }
}
