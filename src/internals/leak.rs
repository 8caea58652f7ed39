//! What someone can read who has taken a store's key file, and with it the segments' secrets.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use crate::api::Store;
use crate::disk::db::{Db, Table};
use crate::disk::files;
use crate::engine::base::keyring::Keyring;
use crate::error::Result;
use crate::format::sealing::RowKeys;
use crate::format::{audit, sealed_files};

/// All the keys that open a row on a store's trusted side at one moment.
pub struct Leak {
    keys: Arc<Keyring>,
    catalogues: Vec<Arc<RowKeys>>,
}

impl Leak {
    /// Takes the keys that `store` has now.
    pub fn of(store: &Store) -> Result<Self> {
        let keys = store.engine.keys.clone();
        let snapshot = store.engine.snapshot()?;
        let segments = snapshot.roster.segments.values();
        let catalogues = segments.map(|state| keys.of_segment(&state.secret).catalogue).collect();
        Ok(Self { keys, catalogues })
    }

    /// The tables and files of the store in `folder` in which these keys open anything.
    pub fn opens(&self, folder: &Path) -> Result<BTreeSet<&'static str>> {
        let all_keys = self.catalogues.iter().map(|keys| &**keys).chain([&self.keys.rows]);
        let mut sealers: Vec<_> = all_keys.map(RowKeys::sealer).collect();
        let mut opened = BTreeSet::new();
        let db = Db::open_to_read(folder, drop)?;
        for table in [Table::W, Table::Catalogue, Table::Roster] {
            db.scan(table, &[], &[], |key, sealed| {
                if sealers.iter_mut().any(|sealer| sealer.0.open(key, sealed).is_some()) {
                    opened.insert(table.name());
                }
                Ok(true)
            })?;
        }
        let is_open = |name: &&str| sealed_files::is_whole(folder, name, &self.keys.rows);
        opened.extend(sealed_files::NAMES.into_iter().filter(is_open));
        let mut offset = 0;
        for line in files::read(&folder.join("audit"))?.unwrap_or_default().split(|&b| b == b'\n') {
            if audit::open_line(&mut self.keys.rows.sealer(), offset, line).is_some() {
                opened.insert("audit");
            }
            offset += line.len() as u64 + 1;
        }
        Ok(opened)
    }
}
