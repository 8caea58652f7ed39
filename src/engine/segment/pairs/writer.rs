//! Writes a closed segment in the paper's layout.

use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::segment::Attribute;
use crate::engine::segment::new_catalogue::NewCatalogue;
use crate::engine::segment::new_entries::{Encryption, NewEntries};
use crate::engine::segment::posting::{Posting, Postings};
use crate::error::Result;
use crate::format::sealing;
use crate::format::v2::{self, AliasRow, AttributeRow, ChainRow};
use crate::scheme::{Addition, Holder};

/// A thread takes this many pairs at once: enough to share inversions and to fill vector lanes.
const BATCH_PAIRS: usize = 2048;

/// Or keywords of this many bytes.
const BATCH_BYTES: usize = 1 << 20;

pub(crate) fn write(
    postings: &mut Postings,
    catalogue: &mut NewCatalogue<'_>,
    encryption: &Encryption<'_>,
) -> Result<Vec<NewEntries>> {
    encryption.run(
        || next_batch(postings, catalogue, encryption),
        |mut additions| Ok(encryption.trustee.add(encryption.keys, &mut additions)?.pairs),
    )
}

/// Lists the next attributes in the catalogue, and returns their keywords.
fn next_batch<'a>(
    postings: &mut Postings,
    catalogue: &mut NewCatalogue<'_>,
    &Encryption { keys, holders, .. }: &Encryption<'a>,
) -> Result<Option<Vec<Addition<'a>>>> {
    let mut batch = Vec::new();
    let mut pairs = 0;
    let mut bytes = 0;
    while pairs < BATCH_PAIRS
        && bytes < BATCH_BYTES
        && let Some((name, posting)) = postings.next()?
    {
        let attribute = attribute_of(posting, holders)?;
        let mut row = AttributeRow::default();
        for (value, members) in &attribute.values {
            let addition =
                Addition::closed(keys, v2::keyword(name, Some(value)), among(holders, members));
            let count = addition.holders.len();
            row.chains.push(ChainRow {
                value: Some(value.clone()),
                count: count as u32,
                top: None,
            });
            pairs += count;
            bytes += addition.keyword.0.len();
            batch.push(addition);
        }
        for (alias, givers) in &attribute.aliases {
            let is_everyones = attribute.holders().without(givers).is_empty();
            let givers = (!is_everyones).then(|| givers.iter().map(|giver| giver.0).collect());
            row.aliases.push(AliasRow { alias: alias.clone(), givers });
        }
        list(catalogue, name, &row)?;
    }
    Ok(Some(batch).filter(|batch| !batch.is_empty()))
}

/// An attribute of a segment's new members, who are numbered as in `holders`.
pub(super) fn attribute_of(posting: Posting<'_>, holders: &[Holder]) -> Result<Attribute> {
    match posting {
        Posting::Dense(codes) => codes.to_attribute(holders.len() as u32),
        Posting::Ranges { .. } => unreachable!("a plan packs every segment of ranges"),
        Posting::Sparse(values) => {
            let values = values.into_iter().map(|(value, members)| {
                (value.to_vec(), members.into_iter().map(EnrolmentIndex).collect())
            });
            Ok(Attribute { values: values.collect(), ..Attribute::default() })
        }
    }
}

pub(super) fn among<'a>(holders: &'a [Holder], members: &EnrolmentSet) -> Vec<&'a Holder> {
    members.iter().map(|member| &holders[member.0 as usize]).collect()
}

pub(super) fn list(
    catalogue: &mut NewCatalogue<'_>,
    name: &[u8],
    row: &AttributeRow,
) -> Result<()> {
    let aliases = row.aliases.iter().map(|row| &row.alias[..]);
    catalogue.push(name, &sealing::encode(row), row.chains.len(), aliases)
}
