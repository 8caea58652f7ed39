//! Between the working roster, which goes by person, and the stored one, which goes by segment.

use std::collections::BTreeMap;
use std::mem::take;
use std::sync::Mutex;

use rayon::prelude::*;

use super::bars::{Bar, Bars, HashedId};
use super::releases::{Member, Release, Releases};
use super::swaps::Mixup;
use super::{Details, Enrolment, Person, Roster, SegmentState, Unfinished};
use crate::engine::base::keyring::SegmentSecret;
use crate::engine::base::layout::{Layout, Settings};
use crate::engine::base::rules::Kind;
use crate::error::{Result, damaged};
use crate::format::{v2, v3};
use crate::scheme::{EnrolmentSecret, Handle, Segment};
use crate::sync::lock;

/// Gathers the members of all segments, each as a person with one enrolment.
///
/// Every command pays for this. So each member is built once, and then only moved within one list.
#[derive(Default)]
pub(crate) struct Members(Mutex<Vec<Person>>);

impl Members {
    pub(crate) fn take_from(&self, part: &mut v2::SegmentPart) -> Result<()> {
        let malformed = || damaged("the roster is malformed");
        let mut members = take(&mut part.members);
        let mut people = lock(&self.0);
        for member in &mut members {
            if member.handle >= part.size {
                return Err(malformed());
            }
            people.push(Person {
                id: member.id.parse().map_err(|_| malformed())?,
                former_ids: decode_ids(&member.former_ids),
                pseudonym: member.pseudonym,
                audit_key: member.audit_key.clone(),
                consent: take(&mut member.consent),
                consent_is_direct: member.consent_is_direct,
                enrolments: [decode_enrolment(member, Segment(part.number), Kind(part.kind))]
                    .into(),
            });
        }
        Ok(())
    }

    /// Sorts the members by ID, and joins those of one person.
    pub(crate) fn into_people(self) -> Vec<Person> {
        let mut people = take(&mut *lock(&self.0));
        let place = |person: &Person| {
            let Enrolment { segment, handle, ref details, .. } = person.enrolments[0];
            (details.load, details.kind, segment, handle)
        };
        people.par_sort_by_cached_key(start_of_id);
        for alike in people.chunk_by_mut(|a, b| start_of_id(a) == start_of_id(b)) {
            alike.sort_unstable_by(|a, b| (&a.id, place(a)).cmp(&(&b.id, place(b))));
        }
        people.dedup_by(|later, first| {
            let is_same = later.id == first.id;
            if is_same {
                first.enrolments.append(&mut later.enrolments);
            }
            is_same
        });
        people.shrink_to_fit();
        people
    }
}

/// The members of its segments have become `people`.
pub(crate) fn decode(
    roster: v2::Roster,
    extension: Option<v3::Extension>,
    people: Vec<Person>,
) -> Roster {
    let v2::Roster { state, segments, bars } = roster;
    let segments: BTreeMap<_, _> = segments.into_iter().map(decode_segment).collect();
    let bars = bars.into_iter().map(|bar| {
        let v2::Bar { id, lookalike, other_ids, barred, was_present, erased, scrubbed } = bar;
        let other_ids = decode_ids(&other_ids);
        (id, Bar { lookalike, other_ids, barred, was_present, erased, scrubbed })
    });
    let unfinished = Unfinished {
        pending_erasure: (state.pending_erasure.iter())
            .map(|(segment, secret)| (Segment(*segment), EnrolmentSecret(secret.clone())))
            .collect(),
        old_segments: state.old_segments,
        old_catalogues: state.old_catalogues,
        abandoned: state.abandoned.into_iter().map(Into::into).collect(),
        unconfirmed: state.unconfirmed,
        unlogged: state.unlogged,
        has_format_1_log: state.has_format_1_log,
    };
    let mut roster = Roster {
        version: 2,
        settings: Settings::new(Layout::Packed, state.segment_size),
        location: state.location.into(),
        next_segment: state.next_segment,
        next_catalogue: state.next_catalogue,
        next_load: state.next_load,
        segments: segments.into(),
        people: people.into(),
        bars: Bars { by_id: bars.collect(), sealed_key: state.sealed_bar_key },
        swaps: Default::default(),
        releases: Default::default(),
        unfinished,
        legacy: None,
    };
    if let Some(extension) = extension {
        extend(&mut roster, extension);
    }
    roster
}

fn extend(roster: &mut Roster, extension: v3::Extension) {
    roster.version = 3;
    roster.settings.layout = if extension.packs { Layout::Packed } else { Layout::Pairs };
    roster.settings.packed_size = extension.packed_segment_size;
    let mixups = extension.mixups.into_iter();
    roster.swaps.mixups = mixups.map(|(id_in_files, owner)| Mixup { id_in_files, owner }).collect();
    roster.swaps.events = extension.swaps;
    let by_name = extension.releases.into_iter().map(decode_release).collect();
    let dropped = extension.dropped.into_iter().collect();
    let former_ids = extension.former_ids.into_iter().collect();
    roster.releases = Releases { by_name, dropped, former_ids }.into();
    for (number, packing) in extension.packed {
        roster.segments.entry(Segment(number)).and_modify(|state| state.packing = Some(packing));
    }
}

/// `None` for a roster in format 2.
pub(crate) fn extension(roster: &Roster) -> Option<v3::Extension> {
    let packed = roster.segments.iter().filter_map(|(number, it)| Some((number.0, it.packing?)));
    (roster.version >= 3).then(|| v3::Extension {
        packs: roster.settings.layout == Layout::Packed,
        packed_segment_size: roster.settings.packed_size,
        packed: packed.collect(),
        mixups: roster.swaps.mixups.iter().map(|mixup| (mixup.id_in_files, mixup.owner)).collect(),
        swaps: roster.swaps.events.clone(),
        releases: roster.releases.by_name.iter().map(encode_release).collect(),
        dropped: roster.releases.dropped.clone().into_iter().collect(),
        former_ids: roster.releases.former_ids.iter().copied().collect(),
    })
}

fn decode_release(release: v3::Release) -> (String, Release) {
    let v3::Release { name, purpose, time, members, departed } = release;
    let members = members.into_iter().map(|member| {
        let v3::ReleaseMember { code, person, has_own_genome, other_genomes, is_withdrawn } =
            member;
        let genomes = person.filter(|_| has_own_genome).into_iter().chain(other_genomes).collect();
        Member { code, person, genomes, is_withdrawn }
    });
    (
        name,
        Release {
            purpose,
            time,
            members: members.collect(),
            departed: departed.into_iter().collect(),
        },
    )
}

fn encode_release((name, release): (&String, &Release)) -> v3::Release {
    let members =
        release.members.iter().map(|&Member { code, person, ref genomes, is_withdrawn }| {
            let has_own_genome = person.is_some_and(|own| genomes.contains(&own));
            let other_genomes = genomes.iter().copied().filter(|&it| Some(it) != person).collect();
            v3::ReleaseMember { code, person, has_own_genome, other_genomes, is_withdrawn }
        });
    v3::Release {
        name: name.clone(),
        purpose: release.purpose.clone(),
        time: release.time,
        members: members.collect(),
        departed: release.departed.iter().copied().collect(),
    }
}

fn decode_segment(part: v2::SegmentPart) -> (Segment, SegmentState) {
    let state = SegmentState {
        catalogue: part.catalogue,
        kind: Kind(part.kind),
        secret: SegmentSecret(part.secret),
        size: part.size,
        keywords: part.keywords,
        is_open: part.is_open,
        stays_apart: part.stays_apart,
        packing: None,
    };
    (Segment(part.number), state)
}

/// The ID's first bytes, as a number that sorts as they do.
fn start_of_id(person: &Person) -> u128 {
    let mut start = [0; 16];
    start.iter_mut().zip(person.id.as_str().bytes()).for_each(|(place, byte)| *place = byte);
    u128::from_be_bytes(start)
}

fn decode_ids(ids: &[v2::HashedId]) -> Vec<HashedId> {
    ids.iter().map(|&[exact, lookalike]| HashedId { exact, lookalike }).collect()
}

fn decode_enrolment(member: &v2::Member, segment: Segment, kind: Kind) -> Enrolment {
    Enrolment {
        segment,
        handle: Handle(member.handle),
        secret: EnrolmentSecret(member.secret.clone()),
        pairs: member.pairs,
        padding: member.padding,
        calls: member.calls,
        details: Details {
            kind,
            namespaces: member.builds & 0xf,
            flags: member.builds >> 4,
            likeness: member.likeness,
            load: member.load,
            loaded: member.loaded,
            is_abridged: member.is_from_format_1,
        },
    }
}

fn encode_segments(roster: &Roster, numbers: &[Segment]) -> Vec<v2::SegmentPart> {
    if numbers.is_empty() {
        return Vec::new();
    }
    let with_room =
        |number: &Segment| (*number, Vec::with_capacity(roster.segments[number].size as usize));
    let mut members: BTreeMap<_, _> = numbers.iter().map(with_room).collect();
    for person in &roster.people {
        for enrolment in &person.enrolments {
            if let Some(members) = members.get_mut(&enrolment.segment) {
                members.push(encode_member(person, enrolment, roster.version));
            }
        }
    }
    let part = |(number, members)| encode_segment(number, &roster.segments[&number], members);
    members.into_iter().map(part).collect()
}

fn encode_segment(
    number: Segment,
    segment: &SegmentState,
    members: Vec<v2::Member>,
) -> v2::SegmentPart {
    v2::SegmentPart {
        number: number.0,
        catalogue: segment.catalogue,
        kind: segment.kind.0,
        secret: segment.secret.0.clone(),
        size: segment.size,
        keywords: segment.keywords,
        is_open: segment.is_open,
        stays_apart: segment.stays_apart,
        members,
    }
}

/// Of the segments, the result has only those with these numbers.
pub(crate) fn encode(roster: &Roster, segments: &[Segment]) -> v2::Roster {
    let bars = roster.bars.by_id.iter().map(|(&id, bar)| {
        let Bar { lookalike, ref other_ids, barred, was_present, erased, scrubbed } = *bar;
        let other_ids = encode_ids(other_ids);
        v2::Bar { id, lookalike, other_ids, barred, was_present, erased, scrubbed }
    });
    let unfinished = &roster.unfinished;
    let state = v2::State {
        segment_size: roster.settings.pairs_size,
        location: (&roster.location).into(),
        next_segment: roster.next_segment,
        next_catalogue: roster.next_catalogue,
        next_load: roster.next_load,
        sealed_bar_key: roster.bars.sealed_key.clone(),
        pending_erasure: (unfinished.pending_erasure.iter())
            .map(|(segment, secret)| (segment.0, secret.0.clone()))
            .collect(),
        old_segments: unfinished.old_segments.clone(),
        old_catalogues: unfinished.old_catalogues.clone(),
        abandoned: unfinished.abandoned.iter().map(Into::into).collect(),
        unconfirmed: unfinished.unconfirmed.clone(),
        unlogged: unfinished.unlogged.clone(),
        has_format_1_log: unfinished.has_format_1_log,
    };
    v2::Roster { state, segments: encode_segments(roster, segments), bars: bars.collect() }
}

fn encode_member(person: &Person, enrolment: &Enrolment, version: u32) -> v2::Member {
    let details = &enrolment.details;
    let flags = if version >= 3 { details.flags } else { 0 };
    v2::Member {
        id: person.id.as_str().into(),
        former_ids: encode_ids(&person.former_ids),
        pseudonym: person.pseudonym,
        audit_key: person.audit_key.clone(),
        consent: person.consent.clone(),
        consent_is_direct: person.consent_is_direct,
        handle: enrolment.handle.0,
        secret: enrolment.secret.0.clone(),
        pairs: enrolment.pairs,
        padding: enrolment.padding,
        calls: enrolment.calls,
        builds: flags << 4 | details.namespaces,
        likeness: details.likeness,
        load: details.load,
        loaded: details.loaded,
        is_from_format_1: details.is_abridged,
    }
}

fn encode_ids(ids: &[HashedId]) -> Vec<v2::HashedId> {
    ids.iter().map(|id| [id.exact, id.lookalike]).collect()
}
