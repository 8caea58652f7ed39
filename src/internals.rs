//! Hooks for this project's tests, benchmarks and fuzz targets. They may change in any release.

pub mod decoders;
pub mod kernels;
pub mod leak;

use std::collections::HashMap;

use crate::api::Store;
use crate::disk::db::Table;
pub use crate::disk::faults::{Fault, Injected};
use crate::engine::audit::open_consent;
use crate::error::{Result, damaged};
use crate::format::audit::Action;
use crate::format::sealing;
use crate::format::v2::TableReader;
#[cfg(feature = "net")]
pub use crate::index::http::wire::recode_message;
use crate::index::{Batch, Exported};

/// The bytes that a store and its index hold because of one person.
#[derive(Clone, Debug, Default)]
pub struct Traces {
    /// The keys of their ISet entries.
    pub labels: Vec<[u8; 16]>,
    /// The values of those entries.
    pub ciphertexts: Vec<Vec<u8>>,
    /// The keys of their FSet rows.
    pub rows: Vec<[u8; 16]>,
    /// The contents of those rows.
    pub deltas: Vec<[u8; 32]>,
    /// A sealed row of the roster that names them.
    pub roster: Vec<u8>,
}

/// Finds the traces of `id`. It reads the whole index, and fails if a delta leads to no entry.
pub fn traces(store: &Store, id: &str) -> Result<Traces> {
    let keys = &store.engine.keys;
    let trustee = keys.trustee()?;
    let id = id.parse()?;
    store.engine.read(|snapshot| {
        let place = snapshot.roster.find(&id).ok_or_else(|| invalid!("no {id}"))?;
        let mut iset = HashMap::new();
        let mut fset = HashMap::<_, Vec<_>>::new();
        snapshot.index.export(
            snapshot.roster.location.generation,
            0..u32::MAX,
            Exported::All,
            &mut |batch| {
                match batch {
                    Batch::Entries(_, entries) => {
                        iset.extend(
                            entries.into_iter().map(|entry| (entry.label, entry.ciphertext)),
                        );
                    }
                    Batch::Deltas(_, pages) => {
                        for page in pages {
                            fset.entry(page.row).or_default().extend(page.deltas);
                        }
                    }
                }
                Ok(())
            },
        )?;

        let segment = snapshot.roster.people[place].enrolments[0].segment;
        let row = match snapshot.roster.legacy {
            Some(_) => Vec::new(),
            None => crate::format::roster::segment_row(segment.0),
        };
        let roster = snapshot.db.get(Table::Roster, &keys.rows.hash(Table::Roster, &row))?;
        let mut traces = Traces { roster: roster.unwrap_or_default(), ..Traces::default() };
        for enrolment in &snapshot.roster.people[place].enrolments {
            let token = trustee.delete_token(&enrolment.secret, enrolment.segment);
            let Some(deltas) = fset.get(&token.row) else { continue };
            let astray = || damaged("a delta leads to no entry");
            for label in keys.vetter.server.delete_labels(&token, deltas).ok_or_else(astray)? {
                traces.ciphertexts.push(iset.get(&label).ok_or_else(astray)?.to_vec());
                traces.labels.push(label.0);
            }
            traces.rows.push(token.row.0);
            traces.deltas.extend(deltas.iter().map(|delta| delta.0));
        }
        Ok(traces)
    })
}

/// The plain text of every row of W, the catalogue, the roster and the audit log: all that someone
/// with the keys can read on the trusted side. A block gives each record's whole name and bytes.
/// The entries of packed segments come last, each as its ID, a tab, its tile (4 bytes) and its calls.
///
/// It fails if there is a row that no key of the roster opens, such as a dropped segment's.
pub fn opened_rows(store: &Store) -> Result<Vec<Vec<u8>>> {
    let keys = &store.engine.keys;
    store.engine.read(|snapshot| {
        let mut rows = Vec::new();
        let mut readers = HashMap::new();
        for state in snapshot.roster.segments.values() {
            readers.insert(state.catalogue.to_be_bytes(), keys.of_segment(&state.secret).catalogue);
        }
        for table in [Table::W, Table::Catalogue, Table::Roster] {
            let mut blocks = 0;
            snapshot.db.scan(table, &[], &[], |key, sealed| {
                if table == Table::Roster || snapshot.roster.is_legacy() {
                    let plain = keys.rows.sealer().0.open(key, sealed);
                    rows.push(plain.ok_or_else(|| damaged("a sealed row is altered"))?.to_vec());
                } else {
                    blocks += 1;
                }
                Ok(true)
            })?;
            for (number, keys) in readers.iter().filter(|_| table != Table::Roster) {
                let number = u32::from_be_bytes(*number);
                let reader = TableReader::new(snapshot.db.clone(), keys.clone(), table, number);
                blocks -= reader.dump(&mut rows)? as i64;
            }
            if blocks != 0 {
                return Err(damaged("a block belongs to no catalogue"));
            }
        }
        store.engine.log().read(|event| {
            if let Action::ConsentSet { sealed_codes, .. } = &event.action {
                let people = snapshot.roster.people.iter();
                let opened = people.filter_map(|person| open_consent(person, sealed_codes).ok());
                rows.extend(opened.flatten().map(String::into_bytes));
            }
            rows.push(sealing::encode(&event).to_vec());
            Ok(())
        })?;
        rows.extend(snapshot.dump_tiles()?);
        Ok(rows)
    })
}
