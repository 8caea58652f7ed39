//! What a file says of whole stretches of the genome, beside its rows.

use compact_str::CompactString;

/// A reader that has gone this many lines without a row pauses, so that its spans can be taken.
const PAUSE_LINES: u32 = 4096;

/// Counted from 1, with both ends included.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Span {
    pub(crate) chromosome: CompactString,
    pub(crate) start: u64,
    pub(crate) end: u64,
    /// `None` for all of the file's samples.
    pub(crate) sample: Option<u32>,
    pub(crate) claim: Claim,
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) enum Claim {
    /// The sample equals the reference here, unless a gap says otherwise.
    Reference { is_haploid: bool },
    /// It is not known to.
    Gap,
}

/// The spans that a reader has met since they were last taken.
#[derive(Default)]
pub(crate) struct Spans {
    /// Without this, none is kept.
    pub(crate) are_wanted: bool,
    list: Vec<Span>,
    idle_lines: u32,
}

impl Spans {
    pub(crate) fn add(
        &mut self,
        chromosome: &str,
        (start, end): (u64, u64),
        sample: Option<u32>,
        claim: Claim,
    ) {
        if !self.are_wanted || start == 0 || start > end {
            return;
        }
        // A gVCF starts a new block wherever the quality changes.
        if let Some(last) = self.list.last_mut()
            && (last.end.saturating_add(1), last.sample, last.claim) == (start, sample, claim)
            && last.chromosome == chromosome
        {
            last.end = end;
            return;
        }
        self.list.push(Span { chromosome: chromosome.into(), start, end, sample, claim });
    }

    /// Counts a line that gave no row, and says whether it is time for a pause.
    pub(crate) fn pass_line(&mut self) -> bool {
        self.idle_lines = self.idle_lines.saturating_add(1);
        self.are_wanted && self.list.len() + self.idle_lines as usize >= PAUSE_LINES as usize
    }

    pub(crate) fn take(&mut self) -> impl Iterator<Item = Span> {
        self.idle_lines = 0;
        self.list.drain(..)
    }
}
