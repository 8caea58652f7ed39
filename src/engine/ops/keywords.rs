//! Loads and searches of a caller's own IDs and keywords.

use super::load::{Admission, LoadReport};
use crate::disk::db::Table;
use crate::disk::sort::Sorter;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::LoadOptions;
use crate::engine::base::rules::Kind;
use crate::engine::build::assignment::Slot;
use crate::engine::commit::handle::Engine;
use crate::engine::snapshot::{Snapshot, exactly};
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
    /// Each record is the hash of an attribute's name, a slot, and the name.
    pairs: Sorter,
    /// The last ID, since the next pair is likely to have it too.
    last: Option<(String, Option<Slot>)>,
    added: u64,
}

impl<'a> Load<'a> {
    pub(crate) fn new(engine: &'a Engine, options: &LoadOptions) -> Result<Self> {
        let admission = Admission::new(engine, options)?;
        let pairs = engine.workspace.sorter(options.memory / 3);
        Ok(Self { admission, pairs, last: None, added: 0 })
    }

    /// Gives `keyword` to the person `id`.
    pub fn add(&mut self, id: impl AsRef<str>, keyword: impl AsRef<[u8]>) -> Result<()> {
        let id = id.as_ref();
        let keyword = keyword.as_ref();
        if keyword.len() > MAX_KEYWORD_BYTES {
            return Err(invalid!("a keyword is longer than 16 MiB"));
        }
        let slot = match &self.last {
            Some((last, slot)) if last == id => *slot,
            _ => {
                let slot = self.admission.enrol(&id.parse()?, Kind::KEYWORDS)?;
                self.last = Some((id.to_owned(), slot));
                slot
            }
        };
        let Some(slot) = slot else { return Ok(()) };
        self.added += 1;
        if self.added.is_multiple_of(STRIDE) {
            self.admission.check_room(self.added)?;
        }
        let name = attribute_name(keyword);
        let hash = self.admission.engine.keys.rows.hash(Table::W, &name);
        self.pairs.push(&[&hash, &slot.0.to_be_bytes(), &name])
    }

    /// Stores all that was added. It is durable when this returns.
    pub fn commit(mut self) -> Result<LoadReport> {
        let deal = self.admission.deal()?;
        let mut feed = self.admission.feed(&deal);
        let mut pairs = self.pairs.finish()?.merge()?;
        while let Some(taken) = pairs.take_groups(hash_of, |taken| taken.size() >= 1 << 16)? {
            for group in taken.groups() {
                let mut name = &[][..];
                let mut seats = Vec::new();
                for (slot, own_name) in group.filter_map(slot_and_name) {
                    name = own_name;
                    seats.push(deal.seat(slot));
                }
                feed.post_sparse(name, seats)?;
            }
        }
        drop(pairs);
        let gathered = feed.finish()?;
        self.admission.commit(deal, gathered)
    }
}

fn hash_of(record: &[u8]) -> &[u8] {
    &record[..size_of::<NameHash>()]
}

fn slot_and_name(record: &[u8]) -> Option<(Slot, &[u8])> {
    let (slot, name) = record[size_of::<NameHash>()..].split_first_chunk()?;
    Some((Slot(u32::from_be_bytes(*slot)), name))
}

/// Everyone who has `keyword`, in byte order.
pub(crate) fn search(snapshot: &Snapshot, keyword: &[u8]) -> Result<Vec<ParticipantId>> {
    let listings = snapshot.listings(Kind::KEYWORDS, exactly(&attribute_name(keyword)))?;
    let found = snapshot.resolve(listings)?;
    Ok(snapshot.ids(&snapshot.people(found.iter().flat_map(|found| found.holders()))))
}

/// The zero byte keeps a caller's keyword apart from the names of the layer above.
pub(crate) fn attribute_name(keyword: &[u8]) -> Vec<u8> {
    [&[0], keyword].concat()
}
