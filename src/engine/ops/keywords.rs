//! Loads and searches of a caller's own IDs and keywords.

use std::collections::HashMap;

use super::load::{Admission, LoadReport};
use crate::disk::db::Table;
use crate::disk::sort::Sorter;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::LoadOptions;
use crate::engine::base::rules::Kind;
use crate::engine::commit::handle::Engine;
use crate::engine::segment::exactly;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::format::sealing::NameHash;

const MAX_KEYWORD_BYTES: usize = 16 << 20;

/// Pairs between two checks of the disk.
const STRIDE: u64 = 1 << 20;

/// A load of IDs and keywords under way. Other writers wait until it is committed or dropped, and
/// dropping it changes nothing.
#[must_use = "nothing is stored until `commit`"]
pub struct Load<'a> {
    admission: Admission<'a>,
    /// Each record is the hash of an attribute's name, a place in `people`, and the name.
    pairs: Sorter,
    /// The IDs as they were given, each with its place in `people` unless it has withdrawn.
    places: HashMap<String, Option<u32>>,
    people: Vec<ParticipantId>,
    added: u64,
}

impl<'a> Load<'a> {
    pub(crate) fn new(engine: &'a Engine, options: &LoadOptions) -> Result<Self> {
        let admission = Admission::new(engine, options)?;
        let pairs = engine.workspace.sorter(options.memory / 3);
        Ok(Self { admission, pairs, places: HashMap::new(), people: Vec::new(), added: 0 })
    }

    /// Gives `keyword` to the person `id`.
    pub fn add(&mut self, id: impl AsRef<str>, keyword: impl AsRef<[u8]>) -> Result<()> {
        let id = id.as_ref();
        let keyword = keyword.as_ref();
        if keyword.len() > MAX_KEYWORD_BYTES {
            return Err(invalid!("a keyword is longer than 16 MiB"));
        }
        let Some(place) = self.place_of(id)? else { return Ok(()) };
        self.added += 1;
        if self.added.is_multiple_of(STRIDE) {
            self.admission.check_room(Kind::KEYWORDS, self.added, 0)?;
        }
        let name = attribute_name(keyword);
        let hash = self.admission.engine.keys.rows.hash(Table::W, &name);
        self.pairs.push(&[&hash, &place.to_be_bytes(), &name])
    }

    fn place_of(&mut self, given: &str) -> Result<Option<u32>> {
        if let Some(&place) = self.places.get(given) {
            return Ok(place);
        }
        let id = given.parse()?;
        let is_enrolled = self.admission.enrol(&id, Kind::KEYWORDS)?.is_some();
        let place = is_enrolled.then_some(self.people.len() as u32);
        self.people.push(id);
        self.places.insert(given.to_owned(), place);
        Ok(place)
    }

    /// Stores all that was added. It is durable when this returns.
    pub fn commit(mut self) -> Result<LoadReport> {
        let assignment = self.admission.assign()?;
        let indexes: Vec<_> =
            self.people.iter().map(|id| self.admission.index_of(id, Kind::KEYWORDS)).collect();
        let mut feed = self.admission.feed(&assignment);
        let mut pairs = self.pairs.finish()?.merge()?;
        while let Some(taken) = pairs.take_groups(hash_of, |taken| taken.size() >= 1 << 16)? {
            for group in taken.groups() {
                let mut name = &[][..];
                let mut holders = Vec::new();
                for (place, own_name) in group.filter_map(place_and_name) {
                    name = own_name;
                    holders.extend(indexes[place].map(|index| (index, &[][..])));
                }
                feed.post_sparse(name, holders)?;
            }
        }
        drop(pairs);
        let gathered = feed.finish()?;
        self.admission.commit(assignment, gathered)
    }
}

fn hash_of(record: &[u8]) -> &[u8] {
    &record[..size_of::<NameHash>()]
}

fn place_and_name(record: &[u8]) -> Option<(usize, &[u8])> {
    let (place, name) = record[size_of::<NameHash>()..].split_first_chunk()?;
    Some((u32::from_be_bytes(*place) as usize, name))
}

/// Everyone who has `keyword`, in byte order.
pub(crate) fn search(snapshot: &Snapshot, keyword: &[u8]) -> Result<Vec<ParticipantId>> {
    let listings = snapshot.listings(Kind::KEYWORDS, exactly(&attribute_name(keyword)))?;
    let found = snapshot.reader().resolve(listings)?;
    Ok(found.first().map_or(Vec::new(), |found| snapshot.ids(&snapshot.people(&found.holders()))))
}

/// The zero byte keeps a caller's keyword apart from the names of the layer above.
pub(crate) fn attribute_name(keyword: &[u8]) -> Vec<u8> {
    [&[0], keyword].concat()
}
