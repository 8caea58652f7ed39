//! Takes the label of a matrix's column, such as `1:100:A:G`, for the variant that it names.

use super::parse::{Relation, Term};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt};
use crate::genomics::model::names::fold;
use crate::genomics::stored::people::People;
use crate::genomics::stored::traits;

/// Respells such terms as `CHROM-POS-REF-ALT`, and returns the warnings. A field of `known` wins a
/// clash, and so does a marker ID where the test is one that only a marker takes.
pub(super) fn respell(
    snapshot: &Snapshot,
    terms: &mut [Term],
    known: &People,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for Term { name, test, .. } in terms {
        let is_test_of_variant = test.as_ref().is_none_or(|(relation, value)| {
            matches!(relation, Relation::Is | Relation::IsNot)
                && ["het", "hom", "ref"].contains(&&*value.text.to_lowercase())
        });
        let Some((variant, has_end)) = variant(&name.text).filter(|_| is_test_of_variant) else {
            continue;
        };
        if traits::is_field(snapshot, &fold(&name.text), known)? {
            continue;
        }
        if has_end {
            let label = excerpt(&name.text);
            warnings.push(format!("{label} also matches the same allele with another end"));
        }
        name.text = variant;
    }
    Ok(warnings)
}

/// With whether the label has an end, as that of a symbolic allele does.
fn variant(label: &str) -> Option<(String, bool)> {
    let [chromosome, position, reference, rest] = label.splitn(4, ':').collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let alternate = rest.split_inclusive('>').next()?;
    let is_variant = position.parse::<u64>().is_ok()
        && reference.bytes().all(|byte| byte.is_ascii_alphabetic())
        && !["marker", "gene"].iter().any(|prefix| chromosome.eq_ignore_ascii_case(prefix));
    is_variant.then(|| ([chromosome, position, reference, alternate].join("-"), alternate != rest))
}
