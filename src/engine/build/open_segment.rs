//! Adds a small load to an open segment, by the paper's trapdoor step.
//!
//! An open segment has no defaults, since those who join it would inherit them. Its catalogue is
//! small, and is written again whole.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::feed::{PostedChain, Posting};
use super::reserve::NewSegment;
use crate::disk::db::{Db, Table};
use crate::engine::base::keyring::SegmentKeys;
use crate::engine::base::rules::Rules;
use crate::engine::segment::all_attributes;
use crate::engine::segment::new_catalogue::NewCatalogue;
use crate::error::Result;
use crate::format::sealing;
use crate::format::v2::{self, AliasRow, AttributeRow, ChainRow, TableReader};
use crate::scheme::{Added, Addition, EntryKeys, Holder, Segment, Trustee};

/// A segment is closed once its attributes' names have this many bytes.
const NAME_BYTES: usize = 4 << 20;

pub(crate) struct OpenSegment {
    number: Segment,
    rows: BTreeMap<Vec<u8>, AttributeRow>,
}

impl OpenSegment {
    pub(crate) fn read(db: &Arc<Db>, keys: &SegmentKeys, segment: &NewSegment) -> Result<Self> {
        let mut rows = BTreeMap::new();
        if let Some(number) = segment.old_catalogue {
            let table = TableReader::new(db.clone(), keys.catalogue.clone(), Table::W, number);
            let mut cursor = table.cursor(&all_attributes())?;
            while cursor.advance()? {
                rows.insert(cursor.name().to_vec(), sealing::decode(cursor.record())?);
            }
        }
        Ok(Self { number: segment.number, rows })
    }

    /// Extends the chains by the postings of `holders`.
    pub(crate) fn add<'h>(
        &mut self,
        trustee: &Trustee<'_>,
        keys: &EntryKeys,
        holders: &'h [Holder],
        mut postings: impl FnMut() -> Result<Option<(Vec<u8>, Posting)>>,
    ) -> Result<Added<'h>> {
        let mut additions = Vec::new();
        let mut places = Vec::new();
        while let Some((name, posting)) = postings()? {
            let row = self.rows.entry(name.clone()).or_default();
            let Posting { chains, aliases, .. } = spelt_out(posting, holders.len() as u32);
            for PostedChain { value, members } in chains {
                let keyword = v2::keyword(&name, value.as_deref());
                let place = find_or_push(
                    &mut row.chains,
                    |chain| chain.value == value,
                    || ChainRow { value: value.clone(), count: 0, top: None },
                );
                let holders = members.into_iter().map(|member| &holders[member as usize]).collect();
                let chain = row.chains[place].stored_chain(self.number);
                additions.push(Addition { keyword, chain, holders });
                places.push((name.clone(), place));
            }
            for AliasRow { alias, givers } in aliases {
                let new = || AliasRow { alias: alias.clone(), givers: None };
                let place = find_or_push(&mut row.aliases, |known| known.alias == alias, new);
                let givers = givers.into_iter().flatten().map(|at| holders[at as usize].handle.0);
                row.aliases[place].givers.get_or_insert_default().extend(givers);
            }
        }
        let added = trustee.add(keys, &mut additions)?;
        for ((name, place), chain) in places.into_iter().zip(&added.chains) {
            self.rows.entry(name).or_default().chains[place].set_chain(chain.clone());
        }
        Ok(added)
    }

    /// Returns whether the segment may stay open.
    pub(crate) fn write(
        &self,
        catalogue: &mut NewCatalogue<'_>,
        rules: &dyn Rules,
    ) -> Result<bool> {
        for (name, row) in &self.rows {
            catalogue.push(name, rules.reach(name).as_deref(), row)?;
        }
        Ok(self.rows.keys().map(Vec::len).sum::<usize>() < NAME_BYTES)
    }
}

fn find_or_push<T>(all: &mut Vec<T>, is_it: impl Fn(&T) -> bool, new: impl Fn() -> T) -> usize {
    all.iter().position(is_it).unwrap_or_else(|| {
        all.push(new());
        all.len() - 1
    })
}

/// The same posting with no default, and with every alias's givers listed.
fn spelt_out(mut posting: Posting, size: u32) -> Posting {
    if let Some(default) = posting.default.take() {
        let is_listed = |member: &u32| posting.chains.iter().any(|c| c.members.contains(member));
        let unlisted: Vec<_> = (0..size).filter(|member| !is_listed(member)).collect();
        let value = Some(default.value);
        let new = || PostedChain { value: value.clone(), members: Vec::new() };
        let place = find_or_push(&mut posting.chains, |chain| chain.value == value, new);
        posting.chains[place].members.extend(unlisted);
        posting.chains.retain(|chain| chain.value.is_some());
    }
    let mut called: Vec<_> = posting.chains.iter().flat_map(|c| &c.members).copied().collect();
    called.sort_unstable();
    called.dedup();
    for alias in &mut posting.aliases {
        alias.givers.get_or_insert_with(|| called.clone());
    }
    posting
}
