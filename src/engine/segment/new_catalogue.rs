//! Writes the catalogues of new segments.

use crate::disk::db::{Db, Table};
use crate::disk::sort::Sorter;
use crate::engine::base::workspace::Workspace;
use crate::error::Result;
use crate::format::sealing::{self, RowKey, RowKeys};
use crate::format::v2::{AttributeRow, PADDING, TableWriter};

/// The sealed blocks of all catalogues of one change, so that they make few files.
pub(crate) struct Blocks<'a> {
    workspace: &'a Workspace,
    memory: usize,
    attributes: Sorter,
    aliases: Sorter,
}

impl<'a> Blocks<'a> {
    /// `memory` is for each of three sorters.
    pub(crate) fn new(workspace: &'a Workspace, memory: usize) -> Self {
        let attributes = workspace.sorter(memory);
        Self { workspace, memory, attributes, aliases: workspace.sorter(memory) }
    }

    pub(crate) fn catalogue<'b>(&'b mut self, keys: &'b RowKeys, number: u32) -> NewCatalogue<'b> {
        NewCatalogue {
            attributes: TableWriter::new(keys, Table::W, number, &mut self.attributes),
            aliases: TableWriter::new(keys, Table::Catalogue, number, &mut self.aliases),
            unsorted_aliases: self.workspace.sorter(self.memory),
            record: Vec::new(),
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
    record: Vec<u8>,
    keywords: u64,
}

impl NewCatalogue<'_> {
    /// Names must ascend. `reach` is as in [`super::rules::Rules::reach`].
    pub(crate) fn push(
        &mut self,
        name: &[u8],
        reach: Option<&[u8]>,
        row: &AttributeRow,
    ) -> Result<()> {
        if name.first() != Some(&PADDING) {
            self.keywords += row.chains.len() as u64;
        }
        for alias in &row.aliases {
            self.unsorted_aliases.push(&[&alias.alias, name])?;
        }
        self.attributes.push(name, reach, sealing::encode_into(&mut self.record, row))
    }

    /// Returns the number of its keywords, without those that only pad.
    pub(crate) fn finish(mut self) -> Result<u64> {
        self.attributes.finish()?;
        let sorted = self.unsorted_aliases.finish()?.merge()?;
        sorted.for_each(|alias_and_name| self.aliases.push(alias_and_name, None, &[]))?;
        self.aliases.finish()?;
        Ok(self.keywords)
    }
}
