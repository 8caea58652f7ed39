//! Compares a load with what its people have already, to warn of what `IfLoaded::Replace` loses and
//! of what `IfLoaded::Append` doubles.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Mutex;

use crate::disk::sort::Sorter;
use crate::engine::base::enrolment_set::{EnrolmentIndex, EnrolmentSet};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::IfLoaded;
use crate::engine::base::rules::Kind;
use crate::engine::ops::load::Admission;
use crate::engine::segment::{Attribute, Reader, Scan, SegmentView};
use crate::engine::segment::{Holders, starting_with};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt, some_of};
use crate::format::sealing;
use crate::genomics::stored::topic;
use crate::sync::lock;

/// The attributes that are read at once, in looking for someone who has a field or a chromosome.
const BATCH_LISTINGS: usize = 256;

/// Notes what the load gives to those who have earlier loads of the same kind.
pub(super) struct Comparison {
    /// Those people, by the kind of data.
    returning: BTreeMap<Kind, BTreeMap<EnrolmentIndex, ParticipantId>>,
    /// Each record is a field's topic, and then a value with the returning people who get it.
    traits: Mutex<Option<Sorter>>,
    /// Who gets a call on each chromosome, in any build.
    chromosomes: Mutex<BTreeMap<String, EnrolmentSet>>,
}

/// What the returning people lose, or have twice: by name, how many of them and the first.
type Findings = BTreeMap<String, (usize, ParticipantId)>;

impl Comparison {
    /// `None` if there is nothing to compare.
    pub(super) fn start(admission: &Admission<'_>) -> Option<Self> {
        let kinds: &[Kind] = match admission.options.if_loaded {
            IfLoaded::Replace => &[topic::TRAITS, topic::GENOTYPES],
            IfLoaded::Append => &[topic::TRAITS],
            _ => &[],
        };
        let mut returning = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (id, kind, index) in admission.returning().filter(|(_, kind, _)| kinds.contains(kind)) {
            returning.entry(kind).or_default().insert(index, id.clone());
        }
        if returning.is_empty() {
            return None;
        }
        let traits = Some(admission.engine.workspace.sorter(admission.options.memory / 8)).into();
        Some(Self { returning, traits, chromosomes: Mutex::default() })
    }

    /// Comes after the feeds and before the commit.
    pub(super) fn warnings(&self, admission: &Admission<'_>) -> Result<Vec<String>> {
        let snapshot = admission.engine.snapshot()?;
        let mut warnings = Vec::new();
        for (&kind, people) in &self.returning {
            let owners = earlier_enrolments(&snapshot, kind, people);
            let segments = &snapshot.segments_with(&owners.keys().copied().collect());
            let scratch = admission.engine.workspace.scratch();
            let reader = snapshot.unseen_reader(segments, scratch, admission.options.memory)?;
            let earlier = Earlier { snapshot: &snapshot, segments, reader, owners, people };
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
            let mut new = BTreeMap::<EnrolmentIndex, Vec<&str>>::new();
            for record in taken.groups().flatten() {
                field = topic::section(record);
                let (value, holders): (&str, Vec<EnrolmentIndex>) =
                    sealing::decode(&record[field.len()..])?;
                holders.into_iter().for_each(|index| new.entry(index).or_default().push(value));
            }
            let affected = if is_append {
                earlier.given_a_second_value(field, &new)?
            } else {
                earlier.holders(field, |index| !new.contains_key(&index))?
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
        if !earlier.snapshot.is_ordered() {
            return Ok(findings);
        }
        let loaded = lock(&self.chromosomes);
        for section in earlier.sections(topic::POSITIONS)? {
            let called = loaded.get(topic::section_name(&section));
            let is_left_out = |index| called.is_none_or(|called| !called.contains(index));
            earlier.note(&mut findings, &section, earlier.holders(&section, is_left_out)?);
        }
        Ok(findings)
    }

    /// Is shown each value of a trait that the load has, from any thread.
    pub(super) fn see_trait(
        &self,
        name: &[u8],
        holders: impl Iterator<Item = EnrolmentIndex>,
    ) -> Result<()> {
        let Some((people, (field, value))) =
            self.returning.get(&topic::TRAITS).zip(topic::split(name))
        else {
            return Ok(());
        };
        let holders: Vec<_> = holders.filter(|index| people.contains_key(index)).collect();
        match &mut *lock(&self.traits) {
            Some(sorter) if !holders.is_empty() => {
                sorter.push(&[field, &sealing::encode(&(value, holders))])
            }
            _ => Ok(()),
        }
    }

    /// The same for each site.
    pub(super) fn see_site(&self, name: &[u8], values: &[Holders]) {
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

/// By the index in `snapshot` of these people's enrolments of one kind: their index in the load.
fn earlier_enrolments(
    snapshot: &Snapshot,
    kind: Kind,
    people: &BTreeMap<EnrolmentIndex, ParticipantId>,
) -> HashMap<EnrolmentIndex, EnrolmentIndex> {
    let mut owners = HashMap::new();
    for (&new, id) in people {
        let earlier = snapshot.roster.enrolments_of(id, kind);
        owners.extend(earlier.map(|old| (snapshot.index_of(old), new)));
    }
    owners
}

/// The returning people's earlier data of one kind.
struct Earlier<'a> {
    snapshot: &'a Snapshot,
    segments: &'a [&'a SegmentView],
    reader: Reader<'a>,
    owners: HashMap<EnrolmentIndex, EnrolmentIndex>,
    people: &'a BTreeMap<EnrolmentIndex, ParticipantId>,
}

impl Earlier<'_> {
    /// The fields, or the chromosomes of each build, that their segments list.
    fn sections(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        let mut sections = Vec::new();
        let mut names = starting_with(prefix);
        while let Some(name) = Scan::new(self.segments, names.clone())?.next_name() {
            let section = topic::section(name);
            names.start = starting_with(section).end;
            sections.push(section.to_vec());
        }
        Ok(sections)
    }

    /// Those of the `wanted` who have anything in a field or on a chromosome.
    fn holders(
        &self,
        section: &[u8],
        wanted: impl Fn(EnrolmentIndex) -> bool,
    ) -> Result<BTreeSet<EnrolmentIndex>> {
        let wanted: BTreeSet<_> =
            self.people.keys().copied().filter(|&index| wanted(index)).collect();
        let mut found = BTreeSet::new();
        let mut scan = Scan::new(self.segments, starting_with(section))?;
        while found.len() < wanted.len()
            && let Some(listings) = scan.next_batch(BATCH_LISTINGS)?
        {
            for attribute in self.reader.resolve(listings)? {
                found.extend(
                    self.returning(&attribute).into_iter().filter(|one| wanted.contains(one)),
                );
            }
        }
        Ok(found)
    }

    /// Those who have one value in `field`, and whose `new` values are not just that one.
    fn given_a_second_value(
        &self,
        field: &[u8],
        new: &BTreeMap<EnrolmentIndex, Vec<&str>>,
    ) -> Result<BTreeSet<EnrolmentIndex>> {
        let listings = Scan::new(self.segments, starting_with(field))?.into_listings()?;
        let mut old = BTreeMap::<EnrolmentIndex, BTreeSet<Vec<u8>>>::new();
        for attribute in self.reader.fetch(listings)?.attributes() {
            let attribute = attribute?;
            for index in self.returning(&attribute) {
                old.entry(index).or_default().insert(attribute.name[field.len()..].to_vec());
            }
        }
        old.retain(|index, values| {
            let differs = |value: &&str| !values.contains(value.as_bytes());
            values.len() == 1 && new.get(index).is_some_and(|new| new.iter().any(differs))
        });
        Ok(old.into_keys().collect())
    }

    /// The returning people who have `attribute`, by their index in the load.
    fn returning(&self, attribute: &Attribute) -> Vec<EnrolmentIndex> {
        attribute.holders().iter().filter_map(|old| self.owners.get(&old).copied()).collect()
    }

    fn note(&self, findings: &mut Findings, section: &[u8], affected: BTreeSet<EnrolmentIndex>) {
        if let Some(first) = affected.iter().map(|index| &self.people[index]).min() {
            findings
                .entry(excerpt(topic::section_name(section)))
                .or_insert((affected.len(), first.clone()));
        }
    }
}
