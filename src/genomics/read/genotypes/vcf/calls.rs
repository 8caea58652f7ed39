//! Scans the sample columns of a VCF row into `Row::calls`.

use std::collections::BTreeMap;

use super::unquote;
use crate::genomics::read::error::quote;
use crate::genomics::read::row::flat;
use crate::genomics::read::{MISSING, ReadError, limits};

/// As numbers, each takes one comparison.
const REFERENCE_RUNS: [u128; 2] =
    [u128::from_le_bytes(*b"0|0\t0|0\t0|0\t0|0\t"), u128::from_le_bytes(*b"0/0\t0/0\t0/0\t0/0\t")];

/// `genotype_key` is GT's place in FORMAT. Without one, the columns are only counted.
pub(super) fn scan(
    columns: &str,
    genotype_key: Option<usize>,
    sample_count: usize,
    calls: &mut Vec<u32>,
) -> Result<(), ReadError> {
    calls.clear();
    let bytes = columns.as_bytes();
    let wrong_count = || {
        let found = columns.trim_end().split('\t').count();
        ReadError::new(
            format!("the row has {found} sample columns, but the header names {sample_count}"),
            "correct the row, or make the file again",
        )
    };
    let mut at = 0;
    let mut sample = 0;
    while sample < sample_count {
        let rest = bytes.get(at..).ok_or_else(wrong_count)?;
        if genotype_key == Some(0) {
            // Most of a cohort's file is runs of reference calls.
            if rest
                .first_chunk()
                .is_some_and(|next| REFERENCE_RUNS.contains(&u128::from_le_bytes(*next)))
                && sample + 4 <= sample_count
            {
                at += 16;
                sample += 4;
                continue;
            }
            if let Some(length) = push_common(rest, sample as u32, calls) {
                at += length + 1;
                sample += 1;
                continue;
            }
        }
        let length = column_length(rest);
        if let Some(key) = genotype_key {
            if rest.trim_ascii().is_empty() {
                return Err(wrong_count());
            }
            // Trailing fields may be left out.
            let genotype = unquote(&columns[at..at + length]).split(':').nth(key).unwrap_or(".");
            push_any(genotype, sample as u32, calls)?;
        }
        at += length + 1;
        sample += 1;
    }
    match bytes.get(at..) {
        Some(rest) if !rest.trim_ascii().is_empty() => Err(wrong_count()),
        _ => Ok(()),
    }
}

fn column_length(rest: &[u8]) -> usize {
    memchr::memchr(b'\t', rest).unwrap_or(rest.len())
}

/// Takes a column that starts with one or two alleles of one digit, and returns its length.
fn push_common(rest: &[u8], sample: u32, calls: &mut Vec<u32>) -> Option<usize> {
    let index = |digit: u8| u32::from(digit - b'0');
    match *rest {
        [one @ b'0'..=b'9', b'/' | b'|', two @ b'0'..=b'9', end @ (b'\t' | b':'), ..] => {
            if (one, two) != (b'0', b'0') {
                calls.extend([sample, 2, index(one), index(two)]);
            }
            Some(if end == b'\t' { 3 } else { column_length(rest) })
        }
        [one @ b'0'..=b'9', b'\t', ..] => {
            calls.extend([sample, 1, index(one)]);
            Some(1)
        }
        _ => None,
    }
}

fn push_any(genotype: &str, sample: u32, calls: &mut Vec<u32>) -> Result<(), ReadError> {
    // Since VCF 4.4 the first allele may have a phase mark too.
    let alleles = genotype.strip_prefix(['/', '|']).unwrap_or(genotype);
    let indexes = alleles.split(['/', '|']).map(|allele| match allele {
        "." => Ok(MISSING),
        _ => allele.parse().ok().filter(|&index| index != MISSING).ok_or_else(|| {
            ReadError::new(
                format!(
                    "sample {} has {} for GT, which is not a genotype",
                    sample + 1,
                    quote(genotype)
                ),
                "write allele numbers such as 0/1, or ./. for no call",
            )
        }),
    });
    push(sample, indexes, calls)
}

/// Appends one sample's call, unless it is `0/0`. A call without alleles is `.`.
pub(crate) fn push(
    sample: u32,
    indexes: impl Iterator<Item = Result<u32, ReadError>>,
    calls: &mut Vec<u32>,
) -> Result<(), ReadError> {
    let start = calls.len();
    calls.extend([sample, 0]);
    for index in indexes {
        if calls.len() > limits::CALL_WORDS {
            return Err(limits::too_many("called alleles in a row", limits::CALL_WORDS));
        }
        calls.push(index?);
        calls[start + 1] += 1;
    }
    match calls[start + 2..] {
        [0, 0] => calls.truncate(start),
        [] => {
            calls[start + 1] = 1;
            calls.push(MISSING);
        }
        _ => {}
    }
    Ok(())
}

/// Makes the calls of `samples` missing.
pub(super) fn blank(calls: &mut Vec<u32>, samples: impl Iterator<Item = u32>) {
    let mut by_sample: BTreeMap<_, _> = flat::calls(calls).collect();
    by_sample.extend(samples.map(|sample| (sample, &[MISSING][..])));
    *calls = flat::flatten(by_sample.into_iter());
}

/// The highest allele index in `calls`.
pub(super) fn highest_index(calls: &[u32]) -> u32 {
    // One more than `MISSING` is zero.
    let counts = flat::calls(calls).flat_map(|(_, call)| call).map(|index| index.wrapping_add(1));
    counts.fold(1, u32::max) - 1
}
