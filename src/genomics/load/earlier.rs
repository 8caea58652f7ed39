//! Compares a load with what its people have already, to warn of what `IfLoaded::Replace` loses and
//! of what `IfLoaded::Append` doubles.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use crate::disk::sort::Sorter;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::IfLoaded;
use crate::engine::base::rules::Kind;
use crate::engine::build::assignment::Deal;
use crate::engine::build::feed::{Holders, Observer};
use crate::engine::build::seats::{Seat, Seats};
use crate::engine::ops::load::Admission;
use crate::engine::snapshot::unseen::UnseenReader;
use crate::engine::snapshot::{EnrolmentIndex, Snapshot, starting_with};
use crate::error::{Result, excerpt, some_of};
use crate::format::sealing;
use crate::format::v2::after_all_with;
use crate::genomics::stored::topic;
use crate::sync::lock;

/// The entries that are read at once, in looking for someone who has a field or a chromosome.
const BATCH_ENTRIES: u64 = 1 << 14;

/// Notes what the load gives to those who have earlier loads of the same kind.
pub(super) struct Comparison {
    /// Those people, by the kind of data.
    returning: BTreeMap<Kind, BTreeMap<Seat, ParticipantId>>,
    /// Each record is a field's topic, and then a value with the returning people who get it.
    traits: Mutex<Option<Sorter>>,
    /// Who gets a call on each chromosome, in any build.
    chromosomes: Mutex<BTreeMap<String, Seats>>,
}

/// What the returning people lose, or have twice: by name, how many of them and the first.
type Findings = BTreeMap<String, (usize, ParticipantId)>;

impl Comparison {
    /// Starts to observe the load's feeds, unless there is nothing to compare.
    pub(super) fn start(admission: &mut Admission<'_>, deal: &Deal) -> Option<Arc<Self>> {
        let kinds: &[Kind] = match admission.options.if_loaded {
            IfLoaded::Replace => &[topic::TRAITS, topic::GENOTYPES],
            IfLoaded::Append => &[topic::TRAITS],
            _ => &[],
        };
        let mut returning = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (id, kind, slot) in admission.returning().filter(|(_, kind, _)| kinds.contains(kind)) {
            returning.entry(kind).or_default().insert(deal.seat(slot), id.clone());
        }
        if returning.is_empty() {
            return None;
        }
        let traits = Some(admission.engine.workspace.sorter(admission.options.memory / 8)).into();
        let comparison = Arc::new(Self { returning, traits, chromosomes: Mutex::default() });
        admission.observe(comparison.clone());
        Some(comparison)
    }

    /// Comes after the feeds and before the commit.
    pub(super) fn warnings(&self, admission: &Admission<'_>) -> Result<Vec<String>> {
        let snapshot = admission.engine.snapshot()?;
        let mut warnings = Vec::new();
        for (&kind, people) in &self.returning {
            let (owners, segments) = earlier_enrolments(&snapshot, kind, people);
            let workspace = &admission.engine.workspace;
            let reader =
                UnseenReader::new(workspace, &snapshot, &segments, admission.options.memory);
            let earlier =
                Earlier { snapshot: &snapshot, segments: &segments, reader, owners, people };
            let is_append = admission.options.if_loaded == IfLoaded::Append;
            let (what, findings) = match kind {
                topic::TRAITS => ("fields", self.compare_traits(&earlier, is_append)?),
                _ => ("chromosomes", self.lost_chromosomes(&earlier)?),
            };
            if findings.is_empty() {
                continue;
            }
            let cases = some_of(findings.iter().map(|(name, (count, first))| match count {
                1 => format!("{name} (of {first})"),
                _ => format!("{name} (of {first} and {} more)", count - 1),
            }));
            warnings.push(if is_append {
                advice!(
                    "these fields had one value and get a second, and both match: {cases}; to \
                     correct a value, use {UPDATE}"
                )
            } else {
                advice!(
                    "these {what} are lost, since the files do not have them: {cases}; {UPDATE} \
                     keeps what the files lack"
                )
            });
        }
        Ok(warnings)
    }

    fn compare_traits(&self, earlier: &Earlier<'_>, is_append: bool) -> Result<Findings> {
        let mut findings = Findings::new();
        let Some(sorter) = lock(&self.traits).take() else { return Ok(findings) };
        let mut records = sorter.finish()?.merge()?;
        let mut loaded_fields = BTreeSet::new();
        while let Some(taken) = records.take_groups(topic::section, |taken| taken.size() > 0)? {
            let mut field = &[][..];
            let mut new = BTreeMap::<Seat, Vec<&str>>::new();
            for record in taken.groups().flatten() {
                field = topic::section(record);
                let (value, seats): (&str, Vec<Seat>) = sealing::decode(&record[field.len()..])?;
                seats.into_iter().for_each(|seat| new.entry(seat).or_default().push(value));
            }
            let affected = if is_append {
                earlier.given_a_second_value(field, &new)?
            } else {
                earlier.holders(field, |seat| !new.contains_key(&seat))?
            };
            earlier.note(&mut findings, field, affected);
            loaded_fields.insert(field.to_vec());
        }
        if !is_append {
            for field in earlier.sections(topic::FIELDS)? {
                if !loaded_fields.contains(&field) {
                    earlier.note(&mut findings, &field, earlier.holders(&field, |_| true)?);
                }
            }
        }
        Ok(findings)
    }

    fn lost_chromosomes(&self, earlier: &Earlier<'_>) -> Result<Findings> {
        let mut findings = Findings::new();
        // Format 1 cannot list its chromosomes.
        if earlier.snapshot.roster.format_1.is_some() {
            return Ok(findings);
        }
        let loaded = lock(&self.chromosomes);
        for section in earlier.sections(topic::POSITIONS)? {
            let called = loaded.get(topic::section_name(&section));
            let is_left_out = |seat| called.is_none_or(|called| !called.contains(seat));
            earlier.note(&mut findings, &section, earlier.holders(&section, is_left_out)?);
        }
        Ok(findings)
    }
}

impl Observer for Comparison {
    fn see_sparse(&self, name: &[u8], seats: &[Seat]) -> Result<()> {
        let Some((people, (field, value))) =
            self.returning.get(&topic::TRAITS).zip(topic::split(name))
        else {
            return Ok(());
        };
        let seats: Vec<_> = seats.iter().filter(|seat| people.contains_key(seat)).collect();
        match &mut *lock(&self.traits) {
            Some(sorter) if !seats.is_empty() => {
                sorter.push(&[field, &sealing::encode(&(value, seats))])
            }
            _ => Ok(()),
        }
    }

    fn see_dense(&self, name: &[u8], values: &[Holders]) {
        if !name.starts_with(topic::POSITIONS) || !self.returning.contains_key(&topic::GENOTYPES) {
            return;
        }
        let chromosome = topic::section_name(topic::section(name));
        let mut chromosomes = lock(&self.chromosomes);
        for (_, holders) in values {
            match chromosomes.get_mut(chromosome) {
                Some(called) => called.insert_all(holders),
                None => drop(chromosomes.insert(chromosome.to_owned(), holders.clone())),
            }
        }
    }
}

/// The new seat of each of these people's enrolments of one kind, and the places of their segments.
fn earlier_enrolments(
    snapshot: &Snapshot,
    kind: Kind,
    people: &BTreeMap<Seat, ParticipantId>,
) -> (HashMap<EnrolmentIndex, Seat>, Vec<usize>) {
    let seats: HashMap<_, _> = people.iter().map(|(&seat, id)| (id, seat)).collect();
    let mut owners = HashMap::new();
    let mut places = Vec::new();
    for (place, segment) in snapshot.segments.iter().enumerate() {
        for &index in segment.members.iter().flatten() {
            let id = &snapshot.roster.people[snapshot.owner(index).0].id;
            if let Some(&seat) =
                seats.get(id).filter(|_| snapshot.enrolment(index).details.kind == kind)
            {
                owners.insert(index, seat);
                places.push(place);
            }
        }
    }
    places.dedup();
    (owners, places)
}

/// The returning people's earlier data of one kind.
struct Earlier<'a> {
    snapshot: &'a Snapshot,
    segments: &'a [usize],
    reader: UnseenReader<'a>,
    owners: HashMap<EnrolmentIndex, Seat>,
    people: &'a BTreeMap<Seat, ParticipantId>,
}

impl Earlier<'_> {
    /// The fields, or the chromosomes of each build, that their segments list.
    fn sections(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut sections = Vec::new();
        let mut names = starting_with(prefix);
        while let Some(listings) =
            self.snapshot.scan_segments(self.segments, names.clone())?.next_attribute()?
        {
            let section = topic::section(&listings[0].name);
            names.start = after_all_with(section);
            sections.push(section.to_vec());
        }
        Ok(sections)
    }

    /// Those of the `wanted` who have anything in a field or on a chromosome.
    fn holders(&self, section: &[u8], wanted: impl Fn(Seat) -> bool) -> Result<BTreeSet<Seat>> {
        let wanted: BTreeSet<_> =
            self.people.keys().copied().filter(|&seat| wanted(seat)).collect();
        let mut found = BTreeSet::new();
        let mut scan = self.snapshot.scan_segments(self.segments, starting_with(section))?;
        while found.len() < wanted.len()
            && let Some(listings) = scan.next_batch(BATCH_ENTRIES)?
        {
            for attribute in self.reader.resolve(listings)? {
                let seats = attribute.holders().filter_map(|index| self.owners.get(index));
                found.extend(seats.filter(|seat| wanted.contains(seat)));
            }
        }
        Ok(found)
    }

    /// Those who have one value in `field`, and whose `new` values are not just that one.
    fn given_a_second_value(
        &self,
        field: &[u8],
        new: &BTreeMap<Seat, Vec<&str>>,
    ) -> Result<BTreeSet<Seat>> {
        let listings =
            self.snapshot.scan_segments(self.segments, starting_with(field))?.into_listings()?;
        let attributes = self.reader.resolve(listings)?;
        let mut old = BTreeMap::<Seat, BTreeSet<&[u8]>>::new();
        for attribute in &attributes {
            for &seat in attribute.holders().filter_map(|index| self.owners.get(index)) {
                old.entry(seat).or_default().insert(&attribute.name[field.len()..]);
            }
        }
        old.retain(|seat, values| {
            let differs = |value: &&str| !values.contains(value.as_bytes());
            values.len() == 1 && new.get(seat).is_some_and(|new| new.iter().any(differs))
        });
        Ok(old.into_keys().collect())
    }

    fn note(&self, findings: &mut Findings, section: &[u8], affected: BTreeSet<Seat>) {
        if let Some(first) = affected.iter().map(|seat| &self.people[seat]).min() {
            findings
                .entry(excerpt(topic::section_name(section)))
                .or_insert((affected.len(), first.clone()));
        }
    }
}
