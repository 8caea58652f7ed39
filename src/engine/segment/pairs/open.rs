//! Adds a small load to an open segment, by the paper's trapdoor step.
//!
//! An open segment's catalogue is small, and is written again whole.

use std::collections::BTreeMap;

use super::writer::{among, attribute_of, list};
use crate::engine::segment::new_catalogue::NewCatalogue;
use crate::engine::segment::new_entries::{Encryption, NewEntries};
use crate::engine::segment::posting::Postings;
use crate::engine::segment::{Tables, all_attributes};
use crate::error::Result;
use crate::format::sealing;
use crate::format::v2::{self, AliasRow, AttributeRow, ChainRow};
use crate::scheme::Addition;

/// A segment is closed once its attributes' names and values have this many bytes.
const NAME_BYTES: usize = 4 << 20;

#[derive(Default)]
pub(crate) struct OpenSegment {
    rows: BTreeMap<Vec<u8>, AttributeRow>,
}

impl OpenSegment {
    /// One that has been written before.
    pub(crate) fn read(tables: &Tables) -> Result<Self> {
        let mut rows = BTreeMap::new();
        let mut cursor = tables.attributes.cursor(&all_attributes())?;
        while cursor.advance()? {
            rows.insert(cursor.name().to_vec(), sealing::decode(cursor.record())?);
        }
        Ok(Self { rows })
    }

    /// Extends the chains by the postings of the new members.
    pub(crate) fn add(
        &mut self,
        postings: &mut Postings,
        encryption: &Encryption<'_>,
    ) -> Result<Vec<NewEntries>> {
        let Encryption { trustee, keys, holders, .. } = *encryption;
        let mut additions = Vec::new();
        let mut places = Vec::new();
        while let Some((name, posting)) = postings.next()? {
            let row = self.rows.entry(name.to_vec()).or_default();
            let attribute = attribute_of(posting, holders)?;
            for (value, members) in attribute.values {
                let place = place_of_chain(row, &value);
                additions.push(Addition {
                    keyword: v2::keyword(name, Some(&value)),
                    chain: row.chains[place].stored_chain(holders[0].segment),
                    holders: among(holders, &members),
                });
                places.push((name.to_vec(), place));
            }
            for (alias, givers) in attribute.aliases {
                // All givers are named, since those who join later must not count as givers too.
                let handles = among(holders, &givers).into_iter().map(|giver| giver.handle.0);
                givers_of(row, alias).extend(handles);
            }
        }
        let added = trustee.add(keys, &mut additions)?;
        for ((name, place), chain) in places.into_iter().zip(added.chains) {
            self.rows.entry(name).or_default().chains[place].set_chain(chain);
        }
        let mut pairs = Some(added.pairs);
        encryption.run(move || Ok(pairs.take()), Ok)
    }

    /// Returns whether the segment may stay open.
    pub(crate) fn write(&self, catalogue: &mut NewCatalogue<'_>) -> Result<bool> {
        self.rows.iter().try_for_each(|(name, row)| list(catalogue, name, row))?;
        let values = self.rows.values().flat_map(|row| &row.chains).flat_map(|it| &it.value);
        Ok(self.rows.keys().chain(values).map(Vec::len).sum::<usize>() < NAME_BYTES)
    }
}

/// The place in `row` of the chain of `value`, which it adds if there is none.
fn place_of_chain(row: &mut AttributeRow, value: &[u8]) -> usize {
    let known = row.chains.iter().position(|chain| chain.value.as_deref() == Some(value));
    known.unwrap_or_else(|| {
        row.chains.push(ChainRow { value: Some(value.to_vec()), count: 0, top: None });
        row.chains.len() - 1
    })
}

/// The same for the givers of an alias.
fn givers_of(row: &mut AttributeRow, alias: Vec<u8>) -> &mut Vec<u32> {
    let known = row.aliases.iter().position(|known| known.alias == alias);
    let place = known.unwrap_or_else(|| {
        row.aliases.push(AliasRow { alias, givers: None });
        row.aliases.len() - 1
    });
    row.aliases[place].givers.get_or_insert_default()
}
