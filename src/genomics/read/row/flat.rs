//! A row's calls as one flat list of numbers: for each sample, itself, its ploidy and its allele indexes.

use super::CODED_CALLS;

/// The call of a sample that a row does not list.
pub(crate) const REFERENCE: &[u32] = &[0, 0];

/// The samples that a row's flat list of calls names, each with its allele indexes.
pub(crate) fn calls(mut flat: &[u32]) -> impl Iterator<Item = (u32, &[u32])> {
    std::iter::from_fn(move || {
        // With a branch for the usual length, the next call need not wait for this one's to load.
        if let [sample, 2, _, _, rest @ ..] = flat {
            return Some((*sample, &std::mem::replace(&mut flat, rest)[2..4]));
        }
        let &[sample, ploidy] = flat.split_off(..2)? else { return None };
        Some((sample, flat.split_off(..ploidy as usize)?))
    })
}

/// The same for a row's [codes](super::Row::codes).
pub(crate) fn coded_calls(codes: &[u8]) -> impl Iterator<Item = (u32, &[u32])> {
    let code = |sample: usize| usize::from(codes[sample / 4] >> (sample % 4 * 2) & 3);
    let all =
        (0..4 * codes.len()).map(move |sample| (sample as u32, &CODED_CALLS[code(sample)][..]));
    all.filter(|&(_, call)| call != REFERENCE)
}

/// The reverse of [`calls`].
pub(crate) fn flatten<'a>(calls: impl Iterator<Item = (u32, &'a [u32])>) -> Vec<u32> {
    calls
        .flat_map(|(sample, call)| {
            [sample, call.len() as u32].into_iter().chain(call.iter().copied())
        })
        .collect()
}
