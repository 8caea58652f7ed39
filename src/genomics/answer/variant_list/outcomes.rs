//! What became of a list's entries, and what that says of the list.

use crate::genomics::model::build::Build;

/// An entry with several spellings has the last of their outcomes, in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Outcome {
    NoSite,
    OtherReference,
    /// People are called there, and nobody selected has the ALT.
    Uncarried,
    /// The regions leave it out.
    Unasked,
    Matched,
}

/// By an entry's number.
pub(super) struct Outcomes(Vec<Outcome>);

impl Outcomes {
    pub(super) fn new(entries: u32) -> Self {
        Self(vec![Outcome::NoSite; entries as usize])
    }

    pub(super) fn note(&mut self, number: u32, outcome: Outcome) {
        let own = &mut self.0[number as usize];
        *own = outcome.max(*own);
    }

    /// `stated` is the build that the list's header gives.
    pub(super) fn warnings(&self, stated: Build, build: Build) -> Vec<String> {
        let mut counts = [0; 5];
        self.0.iter().for_each(|&outcome| counts[outcome as usize] += 1);
        let [no_site, other_reference, uncarried, _, matched] = counts;
        let mut warnings = Vec::new();
        let are_known = ![stated, build].contains(&Build::Unknown);
        if are_known && stated != build {
            warnings.push(advice!(
                "{VARIANTS} is of build {stated} by its header, and is matched with positions in \
                 build {build}, so any match is by chance; use a list of build {build}"
            ));
        }
        let unmatched: u64 = no_site + other_reference + uncarried;
        if unmatched == 0 {
            return warnings;
        }
        let kinds = [
            (uncarried, "that nobody selected carries"),
            (other_reference, "where the store has another REF"),
            (no_site, "where the store has no site"),
        ];
        let kinds = kinds.iter().filter(|(count, _)| *count > 0);
        let kinds: Vec<_> = kinds.map(|(count, what)| format!("{count} {what}")).collect();
        let asked = unmatched + matched;
        let mut line = advice!(
            "{unmatched} of {asked} entries of {VARIANTS} matched nothing: {}",
            kinds.join(", ")
        );
        // In another build, a quarter of the SNPs that meet a site have its REF by chance.
        let is_contradicted = other_reference > uncarried + matched;
        let may_differ = stated == Build::Unknown && build != Build::Unknown;
        if may_differ && is_contradicted {
            line += &format!("; the list seems to be of another build than {build}");
        } else if may_differ && no_site == asked {
            line += &format!("; check that the list is of build {build}");
        } else if is_contradicted && !(are_known && stated != build) {
            line += "; check the list's build and strand";
        }
        warnings.push(line);
        warnings
    }
}
