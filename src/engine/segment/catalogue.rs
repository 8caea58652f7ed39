//! Reading one segment's catalogue, whatever its layout.

use std::sync::Arc;

use super::{Listed, Names, starting_with};
use crate::disk::db::{Db, Table};
use crate::error::Result;
use crate::format::sealing::RowKeys;
use crate::format::v2::TableReader;

pub(crate) trait Catalogue: Send + Sync {
    /// Goes over the attributes in `names`, those that reach into it, and perhaps others near them.
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>>;

    /// The attributes that have `alias`. No alias may be the start of another.
    fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>>;

    /// How many times its table of aliases names an attribute. `None` if it has no such table.
    fn count_aliases(&self) -> Result<Option<usize>>;
}

/// A place in a catalogue. It starts before the first attribute, and their names ascend.
pub(crate) trait Cursor: Send {
    /// Moves to the next attribute, if there is one.
    fn advance(&mut self) -> Result<bool>;

    fn name(&self) -> &[u8];

    /// What the catalogue says of the attribute. It may be asked once for each.
    fn read(&mut self) -> Result<Listed>;
}

/// The two tables in which every layout keeps its catalogue.
pub(crate) struct Tables {
    pub(super) attributes: TableReader,
    /// Each name is an alias followed by an attribute that has it.
    aliases: TableReader,
}

impl Tables {
    pub(crate) fn new(db: &Arc<Db>, keys: &Arc<RowKeys>, number: u32) -> Self {
        let table = |table| TableReader::new(db.clone(), keys.clone(), table, number);
        Self { attributes: table(Table::W), aliases: table(Table::Catalogue) }
    }

    /// As [`Catalogue::aliased`].
    pub(super) fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        let names = starting_with(alias);
        let mut cursor = self.aliases.cursor(&names)?;
        let mut found = Vec::new();
        while cursor.advance()? && *cursor.name() < *names.end {
            found.extend(cursor.name().strip_prefix(alias).map(<[u8]>::to_vec));
        }
        Ok(found)
    }

    pub(super) fn count_aliases(&self) -> Result<usize> {
        let mut cursor = self.aliases.cursor(&super::all_attributes())?;
        let mut count = 0;
        while cursor.advance()? {
            count += 1;
        }
        Ok(count)
    }
}
