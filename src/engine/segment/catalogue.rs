//! Reading one segment's catalogue, whatever its layout.

use super::{Names, Tables, packed, pairs};
use crate::error::Result;
use crate::format::v2;
use crate::format::v3::Packing;
use crate::scheme::Segment;

/// What one catalogue says of one attribute.
pub(crate) enum Listed {
    Pairs(Box<pairs::Listed>),
    Packed(packed::Listed),
}

pub(crate) trait Catalogue: Send + Sync {
    /// Goes over the attributes in `names`, those that reach into it, and perhaps others near them.
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>>;

    /// The attributes that have `alias`. No alias may be the start of another.
    fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>>;

    /// A legacy store has none.
    fn tables(&self) -> Option<&Tables>;
}

/// A place in a catalogue. It starts before the first attribute, and their names ascend.
pub(crate) trait Cursor: Send {
    /// Moves to the next attribute, if there is one.
    fn advance(&mut self) -> Result<bool>;

    fn name(&self) -> &[u8];

    /// What the catalogue says of the attribute. It may be asked once for each.
    fn read(&mut self) -> Result<Listed>;
}

pub(crate) struct PairsCatalogue {
    pub(crate) tables: Tables,
    pub(crate) segment: Segment,
}

impl Catalogue for PairsCatalogue {
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>> {
        let records = self.tables.attributes.cursor(names)?;
        Ok(Box::new(PairsCursor { records, segment: self.segment }))
    }

    fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.tables.aliased(alias)
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.tables)
    }
}

struct PairsCursor<'a> {
    records: v2::Cursor<'a>,
    segment: Segment,
}

impl Cursor for PairsCursor<'_> {
    fn advance(&mut self) -> Result<bool> {
        self.records.advance()
    }

    fn name(&self) -> &[u8] {
        self.records.name()
    }

    fn read(&mut self) -> Result<Listed> {
        let row = crate::format::sealing::decode(self.records.record())?;
        Ok(Listed::Pairs(Box::new(pairs::Listed::new(self.segment, self.name(), row))))
    }
}

pub(crate) struct PackedCatalogue {
    pub(crate) tables: Tables,
    pub(crate) packing: Packing,
}

impl Catalogue for PackedCatalogue {
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>> {
        Ok(Box::new(packed::Cursor::new(&self.tables, self.packing, names)?))
    }

    fn aliased(&self, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.tables.aliased(alias)
    }

    fn tables(&self) -> Option<&Tables> {
        Some(&self.tables)
    }
}

impl Cursor for packed::Cursor<'_> {
    fn advance(&mut self) -> Result<bool> {
        self.step()
    }

    fn name(&self) -> &[u8] {
        self.records.name()
    }

    fn read(&mut self) -> Result<Listed> {
        self.listed().map(Listed::Packed)
    }
}
