//! Scans and readers of a snapshot's segments.

use std::ops::Range;
use std::path::PathBuf;

use super::Snapshot;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::rules::Kind;
use crate::engine::segment::chains::Source;
use crate::engine::segment::entry_copy::EntryCopy;
use crate::engine::segment::{
    Listing, Names, Reader, SEGMENTS_PER_SHARE, Scan, SegmentView, exactly,
};
use crate::error::Result;
use crate::index::Exported;
use crate::index::rocks::RocksBackend;
use crate::sync::map_in_shares;

impl Snapshot {
    /// Whether a scan may take any range of names. If not, one that goes beyond one position, one
    /// marker or the fields fails, and asks for an upgrade.
    pub(crate) fn is_ordered(&self) -> bool {
        !self.roster.is_legacy()
    }

    /// Whether an attribute that is read says who gave its aliases.
    pub(crate) fn records_givers(&self) -> bool {
        !self.roster.is_legacy()
    }

    /// The attributes of this kind whose names lie in `names`.
    pub(crate) fn scan(&self, kind: Kind, names: Names) -> Result<Scan<'_>> {
        Scan::new(&self.segments_of(kind), names)
    }

    /// The attributes of these segments that lie in `names`, or start earlier and reach into it.
    pub(crate) fn scan_overlapping<'a>(
        &self,
        segments: &[&'a SegmentView],
        names: Names,
    ) -> Result<Scan<'a>> {
        Scan::overlapping(segments, names, self.rules)
    }

    /// All of a [`Self::scan`] at once.
    pub(crate) fn listings(&self, kind: Kind, names: Names) -> Result<Vec<Listing<'_>>> {
        self.scan(kind, names)?.into_listings()
    }

    /// The first name of a [`Self::scan`].
    pub(crate) fn first_name(&self, kind: Kind, names: Names) -> Result<Option<Vec<u8>>> {
        Ok(self.scan(kind, names)?.next_name().map(<[u8]>::to_vec))
    }

    /// The attributes to which a present enrolment's file gave `alias`, in order. Those whose
    /// names start with it are left out, since a scan finds them.
    pub(crate) fn aliased(&self, kind: Kind, alias: &[u8]) -> Result<Vec<Vec<u8>>> {
        let segments = self.segments_of(kind);
        let mut listed = map_in_shares(&segments, SEGMENTS_PER_SHARE, |segment| {
            segment.catalogue.aliased(alias)
        })?;
        listed.iter_mut().for_each(|names| names.retain(|name| !name.starts_with(alias)));
        let (certain, doubtful): (Vec<_>, Vec<_>) = (segments.into_iter().zip(listed))
            .partition(|(segment, _)| segment.departed == 0 || !self.records_givers());
        let mut targets: Vec<_> = certain.into_iter().flat_map(|(_, names)| names).collect();
        // Where someone has left, only a search can tell whether a giver remains.
        for (segment, mut names) in doubtful {
            names.retain(|name| !targets.contains(name));
            for name in names {
                let listings = Scan::new(&[segment], exactly(&name))?.into_listings()?;
                let found = self.reader().resolve(listings)?;
                if found.iter().any(|it| it.givers(alias, self.rules).is_some()) {
                    targets.push(name);
                }
            }
        }
        targets.sort_unstable();
        targets.dedup();
        Ok(targets)
    }

    /// The enrolments that a [`Self::scanning_reader`] reads without showing a data server which of them
    /// have the same values. A legacy store cannot be scanned.
    pub(crate) fn readable_unseen(&self) -> EnrolmentSet {
        let is_embedded = self.roster.location.remote.is_none();
        let is_unseen = |segment: &&SegmentView| is_embedded || segment.packing.is_some();
        let segments = self.segments.iter().filter(|_| self.is_ordered()).filter(is_unseen);
        segments.map(|segment| &segment.present).collect()
    }

    /// A reader that sends the paper's searches to the data server.
    pub(crate) fn reader(&self) -> Reader<'_> {
        let at = self.roster.location.accepted();
        let source = match self.roster.location.remote {
            Some(_) => Source::Search(&*self.index, at),
            None => Source::OwnSearch(&*self.index, RocksBackend(self.db.clone()), at),
        };
        Reader::searching(&self.keys.vetter, source, &self.tiles)
    }

    /// A reader for many attributes. Where the index is at hand it walks the chains itself, which is
    /// quicker, and can pass over the entries of people who are not wanted.
    pub(crate) fn scanning_reader(&self) -> Reader<'_> {
        if self.roster.location.remote.is_some() {
            return self.reader();
        }
        let index = RocksBackend(self.db.clone());
        Reader::new(&self.keys.vetter, Source::Embedded(index, self.roster.location.accepted()))
    }

    /// A reader for much of these segments, which shows a data server none of their chains.
    pub(crate) fn unseen_reader(
        &self,
        segments: &[&SegmentView],
        scratch: PathBuf,
        memory: usize,
    ) -> Result<Reader<'_>> {
        if self.roster.location.remote.is_some() {
            return self.copying_reader(segments, scratch, memory);
        }
        Ok(self.scanning_reader())
    }

    /// A reader for all of these segments. It first copies their entries into a file in `scratch`,
    /// in one pass, which is quicker than to pick each from the index.
    pub(crate) fn copying_reader(
        &self,
        segments: &[&SegmentView],
        scratch: PathBuf,
        memory: usize,
    ) -> Result<Reader<'_>> {
        let mut ranges = Vec::<Range<u32>>::new();
        for segment in segments {
            match ranges.last_mut() {
                Some(last) if last.end == segment.numbers.start => last.end = segment.numbers.end,
                _ => ranges.push(segment.numbers.clone()),
            }
        }
        let at = self.roster.location.generation;
        let copy = EntryCopy::gather(scratch, memory, |add| {
            for range in ranges {
                self.index.export(at, range, Exported::Entries, &mut |batch| add(&batch))?;
            }
            Ok(())
        })?;
        Ok(Reader::new(&self.keys.vetter, Source::Copy(copy)))
    }

    /// Every entry of the packed segments, decrypted: its person's ID, or `-` if they have left, a
    /// tab, its tile's number in four bytes, and its calls.
    #[cfg(feature = "internals")]
    pub(crate) fn dump_tiles(&self) -> Result<Vec<Vec<u8>>> {
        use crate::engine::segment::packed::Tile;

        let source = Source::Search(&*self.index, self.roster.location.accepted());
        let mut rows = Vec::new();
        for segment in &self.segments {
            let Some(packing) = segment.packing else { continue };
            for number in 0..packing.tiles {
                let chain = [Tile::chain(segment, packing, number, None)];
                for entry in &source.fetch(&self.keys.vetter, &chain)?[0].entries {
                    let (handle, calls) =
                        segment.keys.with_cipher(&chain[0].keyword, |it| it.decrypt(entry))?;
                    let person =
                        segment.member(handle).map(|it| &self.roster.people[self.owner(it)]);
                    let id = person.map_or("-", |person| person.id.as_str());
                    rows.push([id.as_bytes(), b"\t", &number.to_be_bytes(), &calls].concat());
                }
            }
        }
        Ok(rows)
    }
}
