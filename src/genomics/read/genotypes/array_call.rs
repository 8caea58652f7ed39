//! The ways in which array files write a genotype.

use crate::genomics::read::error::quote;
use crate::genomics::read::{MISSING, ReadError, Row};

/// Stands for the missing allele of a half call. It sorts after every letter.
const UNKNOWN: u8 = u8::MAX;

/// `#NAME?` is what a spreadsheet makes of a cell that starts with a minus.
const NO_CALLS: [&str; 10] =
    ["", "---", "NA", "NC", "N/A", "#N/A", "null", "no call", "#NAME?", "'--"];

pub(crate) enum Call {
    None,
    /// An indel spelt out in bases, which cannot be divided into its two alleles.
    Long,
    Alleles(u8, Option<u8>),
}

impl Call {
    /// Reads a genotype column, or two columns of one allele each.
    #[inline]
    pub(crate) fn parse(first: &str, second: Option<&str>) -> Result<Self, ReadError> {
        let is_base = |byte| matches!(byte, b'A' | b'C' | b'G' | b'T');
        // Nearly every call is of this kind.
        if let (&[one, two], None) | (&[one], Some(&[two])) =
            (first.as_bytes(), second.map(str::as_bytes))
            && is_base(one)
            && is_base(two)
        {
            return Ok(Self::Alleles(one.min(two), Some(one.max(two))));
        }
        Self::parse_unusual(first, second)
    }

    fn parse_unusual(first: &str, second: Option<&str>) -> Result<Self, ReadError> {
        let is_no_call = |cell: &str| NO_CALLS.iter().any(|word| word.eq_ignore_ascii_case(cell));
        if is_no_call(first) && second.is_none_or(is_no_call) {
            return Ok(Self::None);
        }
        let alleles = match (first.as_bytes(), second.map(str::as_bytes)) {
            (&[one], None) => symbol(one).map(|one| (one, None)),
            (&[one, two] | &[one, b'/' | b'|' | b' ', two], None) | (&[one], Some(&[two])) => {
                symbol(one).zip(symbol(two).map(Some))
            }
            (&[one], Some([])) | ([], Some(&[one])) => symbol(one).map(|one| (one, Some(UNKNOWN))),
            _ => None,
        };
        let is_bases =
            |cell: &str| cell.bytes().all(|byte| b"ACGTN-/|".contains(&byte.to_ascii_uppercase()));
        match alleles {
            Some((UNKNOWN, None | Some(UNKNOWN))) => Ok(Self::None),
            Some((one, Some(two))) => Ok(Self::Alleles(one.min(two), Some(one.max(two)))),
            Some((one, None)) => Ok(Self::Alleles(one, None)),
            None if first.len() + second.map_or(0, str::len) > 2
                && is_bases(first)
                && second.is_none_or(is_bases) =>
            {
                Ok(Self::Long)
            }
            None => {
                let written = second.map_or(first.into(), |second| format!("{first} {second}"));
                Err(ReadError::new(
                    format!("{} is not a genotype", quote(&written)),
                    advice!(
                        "write one or two of A, C, G, T, I and D, or -- for no call; {SET_FORMAT_TABLE} to load a table of traits"
                    ),
                ))
            }
        }
    }
}

fn symbol(byte: u8) -> Option<u8> {
    match byte.to_ascii_uppercase() {
        letter @ (b'A' | b'C' | b'G' | b'T' | b'I' | b'D') => Some(letter),
        b'-' | b'0' | b'N' | b'.' | b'?' | b'_' => Some(UNKNOWN),
        _ => None,
    }
}

/// Sets the row's alleles and its one call from the parts of a [`Call::Alleles`].
#[inline]
pub(super) fn write(first: u8, second: Option<u8>, row: &mut Row) {
    row.alleles.clear();
    row.alleles.push(',');
    row.alleles.push(char::from(first));
    row.calls.clear();
    match second {
        None => row.calls.extend([0, 1, 1]),
        Some(UNKNOWN) => row.calls.extend([0, 2, 1, MISSING]),
        Some(second) if second == first => row.calls.extend([0, 2, 1, 1]),
        Some(second) => {
            row.alleles.push(',');
            row.alleles.push(char::from(second));
            row.calls.extend([0, 2, 1, 2]);
        }
    }
}
