//! Writes the catalogues of new segments.

use std::borrow::Cow;

use smallvec::SmallVec;

use crate::disk::db::{Db, Table};
use crate::disk::sort::Sorter;
use crate::engine::base::rules::Rules;
use crate::engine::base::workspace::Workspace;
use crate::error::Result;
use crate::format::sealing::{RowKey, RowKeys};
use crate::format::v2::TableWriter;

/// The sealed blocks of all catalogues of one change, so that they make few files.
pub(crate) struct Blocks<'a> {
    workspace: &'a Workspace,
    rules: &'static dyn Rules,
    memory: usize,
    attributes: Sorter,
    aliases: Sorter,
}

impl<'a> Blocks<'a> {
    /// `memory` is for each of three sorters.
    pub(crate) fn new(workspace: &'a Workspace, rules: &'static dyn Rules, memory: usize) -> Self {
        let attributes = workspace.sorter(memory);
        Self { workspace, rules, memory, attributes, aliases: workspace.sorter(memory) }
    }

    pub(crate) fn catalogue<'b>(&'b mut self, keys: &'b RowKeys, number: u32) -> NewCatalogue<'b> {
        NewCatalogue {
            attributes: TableWriter::new(keys, Table::W, number, &mut self.attributes),
            aliases: TableWriter::new(keys, Table::Catalogue, number, &mut self.aliases),
            unsorted_aliases: self.workspace.sorter(self.memory),
            rules: self.rules,
            keywords: 0,
        }
    }

    pub(crate) fn store(self, db: &Db) -> Result<()> {
        for (table, rows) in [(Table::W, self.attributes), (Table::Catalogue, self.aliases)] {
            let draft = db.draft(table).fill(|put| {
                rows.finish()?.merge()?.for_each(|row| {
                    let (key, value) = row.split_at(size_of::<RowKey>());
                    put(key, value)
                })
            })?;
            db.ingest(&draft, |_| Ok(()))?;
        }
        Ok(())
    }
}

/// One segment's catalogue.
pub(crate) struct NewCatalogue<'a> {
    attributes: TableWriter<'a>,
    aliases: TableWriter<'a>,
    unsorted_aliases: Sorter,
    rules: &'static dyn Rules,
    keywords: u64,
}

impl NewCatalogue<'_> {
    /// Lists an attribute that has so many values. Names must ascend.
    pub(super) fn push<'n>(
        &mut self,
        name: &[u8],
        record: &[u8],
        values: usize,
        aliases: impl IntoIterator<Item = &'n [u8]>,
    ) -> Result<()> {
        self.keywords += values as u64;
        for key in alias_keys(aliases, self.rules) {
            self.unsorted_aliases.push(&[&key, name])?;
        }
        self.attributes.push(name, self.rules.reach(name).as_deref(), record)
    }

    /// Whether the next attribute is the first of a block.
    pub(super) fn starts_block(&self) -> bool {
        self.attributes.starts_block()
    }

    /// Returns the number of its attributes' values.
    pub(crate) fn finish(mut self, is_packed: bool) -> Result<u64> {
        self.attributes.finish(is_packed)?;
        let sorted = self.unsorted_aliases.finish()?.merge()?;
        sorted.for_each(|alias_and_name| self.aliases.push(alias_and_name, None, &[]))?;
        self.aliases.finish(is_packed)?;
        Ok(self.keywords)
    }
}

/// The keys under which the table of aliases lists an attribute that has these.
pub(crate) fn alias_keys<'a>(
    aliases: impl IntoIterator<Item = &'a [u8]>,
    rules: &dyn Rules,
) -> SmallVec<[Cow<'a, [u8]>; 2]> {
    let mut keys: SmallVec<[_; 2]> = aliases.into_iter().map(|it| rules.alias_key(it)).collect();
    keys.sort_unstable();
    keys.dedup();
    keys
}
