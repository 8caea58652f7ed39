//! Finds people whose genotypes are one person's. Nothing is stored for it.
//!
//! A few hundred neighbouring SNPs tell nearly all pairs apart, and cost one read of everyone. Those who
//! are left are compared again at some thousands from all over the genome, since relatives share
//! stretches of it.

mod panel;
mod picks;
mod snps;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde::Serialize;

use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::stored::people::People;
use crate::genomics::stored::topic::GENOTYPES;
use crate::sync::map_many;
pub(crate) use panel::Verdict;
use panel::{LEAST_TELLING, Panel};
use picks::Spread;

/// So many others are read beside a few people, to show which SNPs are common and which go together.
const BACKGROUND: usize = 256;

/// Two people whose genotypes are one person's, or those of identical twins.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Duplicate {
    /// The ID that comes first in byte order.
    pub first: ParticipantId,
    /// The other.
    pub second: ParticipantId,
    /// The share of `sites` at which they have the same genotype.
    pub concordance: f64,
    /// The SNPs that were compared.
    pub sites: u64,
}

/// What [`Store::duplicates`](crate::Store::duplicates) found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DuplicateReport {
    /// In byte order.
    pub duplicates: Vec<Duplicate>,
    /// The pairs of genotyped people who share too few SNPs to tell.
    pub uncompared: u64,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) duplicates: Vec<Duplicate>,
    uncompared_pairs: u64,
    /// Those who are the second of such a pair.
    pub(crate) uncompared_people: u64,
}

/// Some people, and which pairs of them are asked about.
struct Pairs {
    people: Vec<PersonIndex>,
    /// So many come first, and are each compared with all the rest. `None` for every pair.
    subjects: Option<usize>,
}

struct Comparer<'a> {
    snapshot: &'a Snapshot,
    /// The genotypes that may be read.
    readable: EnrolmentSet,
    cancel: &'a CancelToken,
}

pub(crate) fn all(snapshot: &Snapshot, cancel: &CancelToken) -> Result<DuplicateReport> {
    let comparer = Comparer::new(snapshot, cancel);
    let people = snapshot.people(&comparer.readable);
    let Findings { duplicates, uncompared_pairs, .. } =
        comparer.run(Pairs { people, subjects: None })?;
    let warning = (uncompared_pairs > 0).then(|| {
        format!("cannot tell for {uncompared_pairs} of the pairs, who share too few common SNPs")
    });
    Ok(DuplicateReport {
        duplicates,
        uncompared: uncompared_pairs,
        warnings: Vec::from_iter(warning),
    })
}

/// Compares each of `leavers` with everyone who stays. A leaver is the first of each duplicate.
pub(crate) fn of_leavers(
    snapshot: &Snapshot,
    leavers: &BTreeSet<ParticipantId>,
    also_leaving: &BTreeSet<ParticipantId>,
    cancel: &CancelToken,
) -> Result<Findings> {
    let mut comparer = Comparer::new(snapshot, cancel);
    let id = |&person: &PersonIndex| &snapshot.roster.people[person].id;
    let (mut people, mut others): (Vec<_>, Vec<_>) =
        snapshot.people(&comparer.readable).into_iter().partition(|it| leavers.contains(id(it)));
    others.retain(|person| !also_leaving.contains(id(person)));
    // With the delete token, a data server could otherwise tell a leaver's genotypes.
    comparer.readable = comparer.readable.intersection(&snapshot.readable_unseen());
    let genotyped = people.len();
    people.retain(|&person| comparer.may_have_enough(person));
    let subjects = people.len();
    let staying = others.len() as u64;
    let mut findings = Findings::default();
    if subjects > 0 && staying > 0 {
        people.extend(others);
        findings = comparer.run(Pairs { people, subjects: Some(subjects) })?;
    }
    if subjects < genotyped {
        findings.uncompared_people = staying;
    }
    Ok(findings)
}

/// `None` unless these are two people who both have genotypes.
pub(crate) fn of_two(
    snapshot: &Snapshot,
    ids: [&ParticipantId; 2],
    cancel: &CancelToken,
) -> Result<Option<Verdict>> {
    let is_genotyped =
        |&person: &PersonIndex| snapshot.enrolments_of(person, GENOTYPES).next().is_some();
    let [Some(first), Some(second)] = ids.map(|id| snapshot.roster.find(id).filter(is_genotyped))
    else {
        return Ok(None);
    };
    if first == second || !snapshot.is_ordered() {
        return Ok(None);
    }
    let panel = Comparer::new(snapshot, cancel).panel(&[first, second], Spread::Wide)?;
    Ok(Some(panel.compare(0, 1)))
}

impl Pairs {
    /// The places of those who are the first of a pair.
    fn firsts(&self) -> Vec<usize> {
        (0..self.subjects.unwrap_or(self.people.len())).collect()
    }

    fn seconds(&self, first: usize) -> Range<usize> {
        self.subjects.unwrap_or(first + 1)..self.people.len()
    }

    fn marks(&self) -> Vec<AtomicBool> {
        self.people.iter().map(|_| AtomicBool::new(false)).collect()
    }
}

impl<'a> Comparer<'a> {
    fn new(snapshot: &'a Snapshot, cancel: &'a CancelToken) -> Self {
        let readable = People::visible(snapshot, None).enrolments(snapshot, GENOTYPES);
        Self { snapshot, readable, cancel }
    }

    fn may_have_enough(&self, person: PersonIndex) -> bool {
        let own = self.snapshot.enrolments_of(person, GENOTYPES);
        let own = own.filter(|&enrolment| self.readable.contains(enrolment));
        own.map(|enrolment| self.snapshot.enrolment(enrolment).calls).sum::<u64>()
            >= LEAST_TELLING.into()
    }

    fn run(&self, pairs: Pairs) -> Result<Findings> {
        let pairs = self.screen(pairs)?;
        if pairs.people.is_empty() {
            return Ok(Findings::default());
        }
        let panel = self.panel(&pairs.people, Spread::Wide)?;
        let id = |place: usize| self.snapshot.roster.people[pairs.people[place]].id.clone();
        let are_uncompared = pairs.marks();
        let of_each = map_many(&pairs.firsts(), |&first| {
            self.cancel.check()?;
            let mut duplicates = Vec::new();
            let mut uncompared = 0;
            for second in pairs.seconds(first) {
                match panel.compare(first, second) {
                    Verdict::Same { sites, differing } => duplicates.push(Duplicate {
                        first: id(first),
                        second: id(second),
                        concordance: f64::from(sites - differing) / f64::from(sites),
                        sites: sites.into(),
                    }),
                    Verdict::Different => {}
                    Verdict::Unknown => {
                        uncompared += 1;
                        mark(&are_uncompared[second]);
                    }
                }
            }
            Ok((duplicates, uncompared))
        })?;
        Ok(Findings {
            uncompared_pairs: of_each.iter().map(|(_, uncompared)| uncompared).sum(),
            uncompared_people: are_uncompared.iter().filter(|it| it.load(Relaxed)).count() as u64,
            duplicates: of_each.into_iter().flat_map(|(duplicates, _)| duplicates).collect(),
        })
    }

    /// Leaves those who are in a pair that does not plainly differ.
    fn screen(&self, pairs: Pairs) -> Result<Pairs> {
        let panel = self.panel(&pairs.people, Spread::Narrow)?;
        let are_left = pairs.marks();
        map_many(&pairs.firsts(), |&first| {
            for second in pairs.seconds(first).filter(|&it| !panel.plainly_differ(first, it)) {
                mark(&are_left[first]);
                mark(&are_left[second]);
            }
            self.cancel.check()
        })?;
        let is_left = |place: &usize| are_left[*place].load(Relaxed);
        Ok(Pairs {
            people: (0..pairs.people.len()).filter(is_left).map(|it| pairs.people[it]).collect(),
            subjects: pairs.subjects.map(|subjects| (0..subjects).filter(is_left).count()),
        })
    }

    fn panel(&self, people: &[PersonIndex], spread: Spread) -> Result<Panel> {
        let snapshot = self.snapshot;
        let own = people.iter().flat_map(|&person| snapshot.enrolments_of(person, GENOTYPES));
        let mut read = own.collect::<EnrolmentSet>().intersection(&self.readable);
        let segments = snapshot.segments_with(&read);
        let share = BACKGROUND.div_ceil(segments.len().max(1));
        for segment in &segments {
            read.extend(segment.present.intersection(&self.readable).iter().take(share));
        }
        let picks = picks::pick(snapshot, &segments, &read, spread)?;
        let snps = snps::read(snapshot, &segments, read, &picks, self.cancel)?;
        Ok(Panel::new(snapshot, &snps, people))
    }
}

/// It looks first, since threads that write to one place slow each other.
fn mark(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}
