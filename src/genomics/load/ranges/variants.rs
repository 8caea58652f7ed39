//! Makes a gap in a person's new ranges at each of their variants, whichever file of the load has it.

use std::sync::Mutex;

use crate::disk::sort::Runs;
use crate::engine::base::renumbering::Renumbering;
use crate::engine::base::rules::Kind;
use crate::engine::ops::load::Admission;
use crate::engine::segment::Holders;
use crate::error::Result;
use crate::genomics::load::people::Enrolled;
use crate::genomics::load::place::spans::{SpanSorter, Whose};
use crate::genomics::read::row::spans::Claim;
use crate::genomics::stored::sites::differing;
use crate::genomics::stored::topic::{self, GENOTYPES};
use crate::sync::lock;

pub(in crate::genomics::load) struct VariantGaps {
    /// From the new enrolments of genotypes to those of ranges.
    to_ranges: Renumbering,
    gaps: Mutex<SpanSorter>,
}

impl VariantGaps {
    /// `None` if no file gives ranges.
    pub(in crate::genomics::load) fn start(
        admission: &Admission<'_>,
        files: &[Enrolled<'_>],
    ) -> Option<Self> {
        let with_ranges = files.iter().filter(|file| file.ranges.is_some());
        let moves: Vec<_> = (with_ranges.flat_map(Enrolled::taken))
            .filter_map(|(_, id)| {
                admission.index_of(id, GENOTYPES).zip(admission.index_of(id, Kind::RANGES))
            })
            .collect();
        let sorter = admission.engine.workspace.sorter(admission.options.memory / 16);
        let gaps = Mutex::new(SpanSorter::new(sorter));
        (!moves.is_empty()).then(|| Self { to_ranges: Renumbering::new(&moves), gaps })
    }

    /// Is shown each site that the load has, from any thread.
    pub(in crate::genomics::load) fn see_site(
        &self,
        name: &[u8],
        values: &[Holders],
    ) -> Result<()> {
        let Some((build, chromosome)) = topic::place(name) else { return Ok(()) };
        let (start, site) = topic::split_site(name);
        for holder in self.to_ranges.apply(&differing(name, values)).iter() {
            let whose = Whose::Enrolment(holder, topic::build_bit(build));
            lock(&self.gaps).push_for(whose, chromosome, (start, site.end(start)), Claim::Gap)?;
        }
        Ok(())
    }

    pub(in crate::genomics::load) fn finish(self) -> Result<Runs> {
        self.gaps.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner()).finish()
    }
}
