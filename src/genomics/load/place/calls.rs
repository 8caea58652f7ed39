//! A row's calls in few bytes, as the sorts of a load hold them.

use std::collections::BTreeSet;

use crate::genomics::load::site_rows::SiteRow;
use crate::genomics::read::row::flat;
use crate::genomics::read::{MISSING, RowStatus};

/// Marks a word that holds a whole diploid call: 21 bits of sample, and 5 for each allele index.
const SHORT: u32 = 1 << 31;

/// The first word of calls that are [codes](crate::genomics::read::Row::codes). No sample has so high a number.
const CODED: [u8; 4] = (1_u32 << 30).to_le_bytes();

/// A row's calls in words of four bytes. The usual call takes one, and any other stays as it is.
/// Returns the number of calls.
pub(super) fn pack(flat: &[u32], packed: &mut Vec<[u8; 4]>) -> usize {
    packed.clear();
    let mut count = 0;
    for (sample, call) in flat::calls(flat) {
        count += 1;
        match *call {
            [first @ ..32, second @ ..32] if sample < 1 << 21 => {
                packed.push((SHORT | sample << 10 | first << 5 | second).to_le_bytes());
            }
            _ => {
                let words = [sample, call.len() as u32].into_iter().chain(call.iter().copied());
                packed.extend(words.map(u32::to_le_bytes));
            }
        }
    }
    count
}

/// As [`pack`], for a row's codes.
pub(super) fn pack_codes(codes: &[u8], packed: &mut Vec<[u8; 4]>) -> usize {
    let (words, rest) = codes.as_chunks();
    let mut last = [u8::MAX; 4];
    last[..rest.len()].copy_from_slice(rest);
    packed.clear();
    packed.push(CODED);
    packed.extend_from_slice(words);
    packed.push(last);
    // Only the code of `0/0` has both bits set.
    let listed = |word: u32| (!(word & word >> 1) & 0x5555_5555).count_ones() as usize;
    packed[1..].iter().map(|&word| listed(u32::from_le_bytes(word))).sum()
}

/// The row's [codes](crate::genomics::read::Row::codes), if its calls are packed so. A few more follow.
pub(super) fn codes(packed: &[u8]) -> Option<&[u8]> {
    packed.strip_prefix(&CODED)
}

/// The allele indexes of the first sample, if those are all that is packed, and are of the usual kind.
pub(in crate::genomics::load) fn only_call(packed: &[u8]) -> Option<[u32; 2]> {
    let word = u32::from_le_bytes(packed.try_into().ok()?);
    (word >> 10 == SHORT >> 10).then_some([word >> 5 & 31, word & 31])
}

/// Calls `visit` with each sample and its allele indexes.
pub(in crate::genomics::load) fn unpack(packed: &[u8], mut visit: impl FnMut(u32, &[u32])) {
    if let Some(codes) = codes(packed) {
        return flat::coded_calls(codes).for_each(|(sample, call)| visit(sample, call));
    }
    let mut words = packed.as_chunks().0.iter().copied().map(u32::from_le_bytes);
    let mut call = Vec::new();
    while let Some(word) = words.next() {
        if word & SHORT != 0 {
            visit((word & !SHORT) >> 10, &[word >> 5 & 31, word & 31]);
        } else {
            let ploidy = words.next().unwrap_or(0) as usize;
            call.clear();
            call.extend(words.by_ref().take(ploidy));
            visit(word, &call);
        }
    }
}

pub(in crate::genomics::load) fn site_row<'a>(
    alleles: &'a str,
    packed: &[u8],
    status: RowStatus,
) -> SiteRow<'a> {
    SiteRow { alleles: alleles.split(',').collect(), calls: unpacked(packed), status }
}

/// The reverse of [`pack`].
fn unpacked(packed: &[u8]) -> Vec<u32> {
    let mut flat = Vec::new();
    unpack(packed, |sample, call| flat.extend([sample, call.len() as u32].iter().chain(call)));
    flat
}

pub(super) fn with_no_calls(packed: &[u8], samples: &BTreeSet<u32>) -> Vec<u8> {
    let flat = unpacked(packed);
    let mut calls: Vec<_> =
        flat::calls(&flat).filter(|(sample, _)| !samples.contains(sample)).collect();
    calls.extend(samples.iter().map(|&sample| (sample, &[MISSING][..])));
    calls.sort_unstable();
    let mut packed = Vec::new();
    pack(&flat::flatten(calls.into_iter()), &mut packed);
    packed.into_flattened()
}
