//! The tables of one segment's catalogue.

use std::sync::Arc;

use super::starting_with;
use crate::disk::db::{Db, Table};
use crate::error::Result;
use crate::format::sealing::RowKeys;
use crate::format::v2::TableReader;

/// The two tables in which every layout keeps its catalogue.
pub(crate) struct Tables {
    pub(super) attributes: TableReader,
    /// Each name is the key of an alias, followed by an attribute that has it.
    aliases: TableReader,
}

impl Tables {
    pub(crate) fn new(db: &Arc<Db>, keys: &Arc<RowKeys>, number: u32) -> Self {
        let table = |table| TableReader::new(db.clone(), keys.clone(), table, number);
        Self { attributes: table(Table::W), aliases: table(Table::Catalogue) }
    }

    /// The attributes that have `alias`.
    pub(super) fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        let names = starting_with(alias);
        let mut cursor = self.aliases.cursor(&names)?;
        let mut found = Vec::new();
        while cursor.advance()? && *cursor.name() < *names.end {
            found.extend(cursor.name().strip_prefix(alias).map(<[u8]>::to_vec));
        }
        Ok(found)
    }

    /// How many times its table of aliases names an attribute.
    pub(crate) fn count_aliases(&self) -> Result<usize> {
        let mut cursor = self.aliases.cursor(&super::all_attributes())?;
        let mut count = 0;
        while cursor.advance()? {
            count += 1;
        }
        Ok(count)
    }
}
