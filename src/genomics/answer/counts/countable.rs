//! Decides where a catalogue's own counts are the answer, so that no search is needed.

use std::collections::{BTreeMap, BTreeSet};

use crate::engine::snapshot::{Listing, Snapshot};
use crate::genomics::model::Part;
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::{Outline, Request};
use crate::genomics::stored::topic::{self, GENOTYPES};

pub(super) struct Countable<'a> {
    snapshot: &'a Snapshot,
    /// By segment: whether it holds anyone who is selected.
    is_needed: Vec<bool>,
    /// By segment: whether everyone that it ever took is present and selected, each once.
    is_whole: Vec<bool>,
    /// By segment: the others that hold one of its people too.
    sharing: Vec<BTreeSet<usize>>,
}

impl<'a> Countable<'a> {
    /// Without `is_allowed`, every site is searched.
    pub(super) fn new(snapshot: &'a Snapshot, selected: &People, is_allowed: bool) -> Self {
        let count = snapshot.segments.len();
        let mut is_needed = vec![false; count];
        let mut is_whole = vec![false; count];
        let mut sharing = vec![BTreeSet::new(); count];
        let mut places_of = vec![Vec::new(); snapshot.roster.people.len()];
        for place in snapshot.segments_of(GENOTYPES) {
            let segment = &snapshot.segments[place];
            is_whole[place] = is_allowed && segment.departed == 0;
            for &member in segment.members.iter().flatten() {
                let person = snapshot.owner(member).0;
                is_needed[place] |= selected.contains(person);
                is_whole[place] &= selected.contains(person) && !places_of[person].contains(&place);
                for &other in places_of[person].iter().filter(|&&other| other != place) {
                    sharing[place].insert(other);
                    sharing[other].insert(place);
                }
                places_of[person].push(place);
            }
        }
        Self { snapshot, is_needed, is_whole, sharing }
    }

    /// Adds a cluster's sites to the request, and returns their names.
    pub(super) fn ask(&self, outlines: Vec<Outline>, request: &mut Request) -> Vec<Vec<u8>> {
        // Anyone's site can lend its REF to a site that lacks one.
        if outlines.iter().any(|outline| outline.site.known_reference().is_none()) {
            return outlines.into_iter().map(|outline| request.add(outline)).collect();
        }
        // By where a locus starts, and its length.
        let loci = |outline: &Outline| {
            let parts = outline.parts.iter().map(|locus| (locus.position, locus.reference.len()));
            Vec::from_iter(parts.chain([(outline.position, outline.site.reference.len())]))
        };
        let mut speakers = BTreeMap::<_, usize>::new();
        outlines.iter().flat_map(loci).for_each(|locus| *speakers.entry(locus).or_default() += 1);

        let add = |mut outline: Outline| {
            outline.listings.retain(|listing| self.is_needed[listing.segment]);
            // Only a search can tell whether two sites, or two segments, count one person twice.
            let is_alone = loci(&outline).iter().all(|locus| speakers[locus] == 1);
            let segments: BTreeSet<_> = outline.listings.iter().map(|one| one.segment).collect();
            let parts = outline.parts.iter().map(|locus| Part::of(locus, outline.position));
            let parts: Vec<_> = parts.map(topic::part).collect();
            request.add_counting(outline, |listing| {
                let is_everyones = |part: &Vec<u8>| {
                    listing.aliases.iter().any(|(alias, givers)| alias == part && givers.is_none())
                };
                is_alone
                    && self.is_whole[listing.segment]
                    && self.sharing[listing.segment].is_disjoint(&segments)
                    && self.has_one_call_each(listing)
                    && parts.iter().all(is_everyones)
            })
        };
        outlines.into_iter().map(add).collect()
    }

    /// Whether no enrolment has two calls, from two files of one load.
    fn has_one_call_each(&self, listing: &Listing) -> bool {
        let entries: u32 = listing.chains.iter().map(|chain| chain.count).sum();
        let members = self.snapshot.segments[listing.segment].members.len();
        match &listing.default {
            Some(default) => (default.count + entries) as usize == members,
            None => listing.chains.len() <= 1,
        }
    }
}
