//! Between the working roster and that of format 1.
//!
//! Until its upgrade a store can lose people, change their consent and recover. It gains nobody.

use std::ops::Range;
use std::sync::Arc;

use crate::engine::base::layout::{Layout, Settings};
use crate::engine::base::rules::Kind;
use crate::engine::roster::bars::{Bar, Bars};
use crate::engine::roster::{Details, Enrolment, Person, Roster, Unfinished};
use crate::error::{Result, damaged};
use crate::format::audit::Event;
use crate::format::v1;
use crate::scheme::{EnrolmentSecret, Handle, Segment};

pub(crate) fn decode(stored: v1::Roster) -> Result<Roster> {
    let mut people = Vec::new();
    for old in &stored.people {
        let id = old.id.parse().map_err(|_| damaged("the roster is malformed"))?;
        let mut person = Person::new(id)?;
        person.pseudonym = old.pseudonym;
        person.consent.clone_from(&old.consent);
        // Format 1 did not record how a consent was set, and this reading is the more careful one.
        person.consent_is_direct = true;
        for old in &old.enrolments {
            let details = Details {
                kind: Kind(old.kind),
                namespaces: old.builds,
                // A cohort's members have the same sites, and so do files of about one size.
                flags: 0,
                likeness: match old.groups.first() {
                    Some(group) => 0x80 | *group as u8,
                    None => (3.0 * (old.pairs as f64).log2()) as u8,
                },
                load: old.load,
                loaded: old.loaded,
                is_abridged: true,
            };
            person.enrolments.push(Enrolment {
                segment: Segment(old.segment),
                handle: Handle(old.handle),
                secret: EnrolmentSecret(old.secret.clone()),
                pairs: old.pairs,
                padding: 0,
                calls: old.pairs,
                details,
            });
        }
        people.push(person);
    }
    let bar = |barred| Bar {
        lookalike: None,
        other_ids: Vec::new(),
        barred,
        was_present: None,
        erased: None,
        scrubbed: None,
    };
    let bars = stored.withdrawn.iter().map(|(&id, &time)| (id, bar(time)));
    let outside = |kept: Range<u32>| {
        let ranges = [0..kept.start, kept.end..u32::MAX].into_iter();
        ranges.filter(|range| stored.has_old_rows && !range.is_empty()).collect()
    };
    let unfinished = Unfinished {
        pending_erasure: (stored.pending_erasure.iter())
            .map(|(segment, secret)| (Segment(*segment), EnrolmentSecret(secret.clone())))
            .collect(),
        old_segments: outside(stored.segments.clone()),
        old_catalogues: outside(stored.epoch..stored.epoch + 1),
        abandoned: stored.abandoned.iter().cloned().map(Into::into).collect(),
        unconfirmed: stored.unconfirmed.clone(),
        unlogged: stored.unlogged.clone(),
        has_format_1_log: false,
    };
    Ok(Roster {
        version: 1,
        settings: Settings::new(Layout::Packed, stored.segment_size),
        location: stored.location.clone().into(),
        // An upgrade writes above the old rows, where format 1's own recovery takes it away again.
        next_segment: stored.segments.end,
        next_catalogue: stored.epoch + 1,
        next_load: stored.next_load,
        segments: Default::default(),
        people: people.into(),
        bars: Bars { by_id: bars.collect(), sealed_key: None },
        swaps: Default::default(),
        releases: Default::default(),
        unfinished,
        legacy: Some(Arc::new(stored)),
    })
}

pub(crate) fn encode(roster: &Roster, original: &v1::Roster) -> v1::Roster {
    let mut stored = original.clone();
    stored.people.retain_mut(|old| {
        let found = roster.people.binary_search_by(|person| person.id.as_str().cmp(&old.id));
        found.map(|index| old.consent.clone_from(&roster.people[index].consent)).is_ok()
    });
    let unfinished = &roster.unfinished;
    stored.location = (&roster.location).into();
    stored.withdrawn = roster.bars.by_id.iter().map(|(&id, bar)| (id, bar.barred)).collect();
    stored.pending_erasure = (unfinished.pending_erasure.iter())
        .map(|(segment, secret)| (segment.0, secret.0.clone()))
        .collect();
    stored.has_old_rows =
        !unfinished.old_segments.is_empty() || !unfinished.old_catalogues.is_empty();
    stored.abandoned = unfinished.abandoned.iter().map(Into::into).collect();
    stored.unconfirmed.clone_from(&unfinished.unconfirmed);
    stored.unlogged = unfinished.unlogged.iter().map(Event::for_format_1).collect();
    stored
}
