//! Reads the catalogues of many segments as one, in the order of the attributes' names.

use super::{Cursor, Listing, Names, Part, Request, SEGMENTS_PER_SHARE, SegmentView};
use crate::engine::base::rules::Rules;
use crate::error::Result;
use crate::sync::map_in_shares;

pub(crate) struct Scan<'a> {
    bounds: Bounds,
    /// The segments that have more to give, each with a cursor at its next attribute.
    heads: Vec<(&'a SegmentView, Box<dyn Cursor + 'a>)>,
    request: Request,
}

struct Bounds {
    names: Names,
    /// Tells how far an attribute reaches, if those that reach into `names` are wanted too.
    overlaps: Option<&'static dyn Rules>,
}

impl<'a> Scan<'a> {
    /// The attributes of these segments whose names lie in `names`.
    pub(crate) fn new(segments: &[&'a SegmentView], names: Names) -> Result<Self> {
        Self::start(segments, Bounds { names, overlaps: None })
    }

    /// The same, and those that start earlier and reach into `names`.
    pub(crate) fn overlapping(
        segments: &[&'a SegmentView],
        names: Names,
        rules: &'static dyn Rules,
    ) -> Result<Self> {
        Self::start(segments, Bounds { names, overlaps: Some(rules) })
    }

    fn start(segments: &[&'a SegmentView], bounds: Bounds) -> Result<Self> {
        let heads = map_in_shares(segments, SEGMENTS_PER_SHARE, |&segment| {
            let mut cursor = segment.catalogue.cursor(&bounds.names)?;
            Ok(bounds.advance(&mut *cursor)?.then_some((segment, cursor)))
        })?;
        let heads = heads.into_iter().flatten().collect();
        Ok(Self { bounds, heads, request: Request::default() })
    }

    /// The name of the next listing.
    pub(crate) fn next_name(&self) -> Option<&[u8]> {
        self.heads.iter().map(|(_, cursor)| cursor.name()).min()
    }

    pub(crate) fn next_listing(&mut self) -> Result<Option<Listing<'a>>> {
        let Some(name) = self.next_name().map(<[u8]>::to_vec) else { return Ok(None) };
        let mut parts = Vec::with_capacity(self.heads.len());
        let mut at = 0;
        while let Some((segment, cursor)) = self.heads.get_mut(at) {
            if cursor.name() == name {
                parts.push(Part { segment, listed: cursor.read()? });
                if !self.bounds.advance(&mut **cursor)? {
                    self.heads.remove(at);
                    continue;
                }
            }
            at += 1;
        }
        Ok(Some(Listing { name, parts }))
    }

    /// The next listings: as many as one request takes, and `most` at most.
    pub(crate) fn next_batch(&mut self, most: usize) -> Result<Option<Vec<Listing<'a>>>> {
        let mut batch = Vec::new();
        self.request.clear();
        while batch.len() < most
            && !self.request.is_full()
            && let Some(listing) = self.next_listing()?
        {
            self.request.add(&listing);
            batch.push(listing);
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }

    pub(crate) fn into_listings(mut self) -> Result<Vec<Listing<'a>>> {
        std::iter::from_fn(|| self.next_listing().transpose()).collect()
    }
}

impl Bounds {
    /// Moves `cursor` to its next attribute within them, if there is one.
    fn advance(&self, cursor: &mut dyn Cursor) -> Result<bool> {
        let Names { start, end } = &self.names;
        while cursor.advance()? && *cursor.name() < **end {
            let name = cursor.name();
            if *name >= **start
                || self.overlaps.and_then(|rules| rules.reach(name)).is_some_and(|to| to >= *start)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
