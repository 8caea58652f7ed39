//! A load: who is admitted, whether it fits, and its commit.

mod leavers;

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};

use rand::seq::SliceRandom;
use serde::Serialize;

use crate::crypto::random;
use crate::disk::files;
use crate::disk::locks::Guard;
use crate::disk::sort::Sorter;
use crate::engine::audit::{consent_action, log_later};
use crate::engine::base::activity::Activity;
use crate::engine::base::enrolment_set::EnrolmentIndex;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::layout::Settings;
use crate::engine::base::options::{IfLoaded, LoadOptions, Stage};
use crate::engine::base::room::{self, Size};
use crate::engine::base::rules::Kind;
use crate::engine::build::Builder;
use crate::engine::build::assignment::{Assignment, Candidate};
use crate::engine::build::feed::SegmentFeed;
use crate::engine::build::feed::{Feed, Gathered};
use crate::engine::build::plan::Plan;
use crate::engine::build::reserve::Reservation;
use crate::engine::commit::handle::Engine;
use crate::engine::commit::writer::Writer;
use crate::engine::rewrite::scrub::{self, Job};
use crate::engine::rewrite::update::{Age, UpdateFeed};
use crate::engine::rewrite::{update, upgrade};
use crate::engine::roster::bars::BarHasher;
use crate::engine::roster::{Details, Enrolment, Person, Roster};
use crate::engine::segment::new_entries::Target;
use crate::engine::snapshot::stored_roster::StoredRoster;
use crate::error::{Error, Result};
use crate::format::Time;
use crate::format::audit::Action;
use crate::format::sealing::NameHash;

/// What a load did, or in a dry run would do.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct LoadReport {
    /// People in the load.
    pub participants: u64,
    /// Entries stored.
    pub pairs: u64,
    /// Genotypes, values and keywords held.
    pub calls: u64,
    /// About how many bytes of disk the load takes.
    pub disk_bytes: u64,
    /// Earlier loads of these people that [`IfLoaded::Replace`] erased, or that [`IfLoaded::Update`]
    /// has folded into this one.
    pub replaced: u64,
    /// People on the withdrawal list whom [`LoadOptions::reconsent`] took in.
    pub readmitted: u64,
    /// People who were left out because they have withdrawn.
    pub withdrawn: Vec<ParticipantId>,
    /// What the erasure of replaced data could not confirm.
    pub unconfirmed: Vec<String>,
}

/// The people of a load. It changes nothing before its commit.
pub(crate) struct Admission<'a> {
    pub(crate) engine: &'a Engine,
    pub(crate) options: LoadOptions,
    roster: Roster,
    stored: StoredRoster,
    /// The roster's, as far as the data server allows.
    settings: Settings,
    /// Whether the data server is recent enough for them.
    pub(crate) takes_ranges: bool,
    /// What a [`RangeFeed`](crate::engine::build::ranges::RangeFeed) has gathered. An update does not
    /// merge it with the earlier ranges, so it must hold all that are to stay.
    pub(crate) ranges: Option<Gathered>,
    bar_hasher: BarHasher,
    /// The enrolments of the load, until they are assigned to segments.
    candidates: BTreeMap<(ParticipantId, Kind), Candidate>,
    /// The same afterwards.
    indexes: BTreeMap<(ParticipantId, Kind), EnrolmentIndex>,
    consents: BTreeMap<ParticipantId, Vec<String>>,
    withdrawn: BTreeSet<ParticipantId>,
    /// The hash of each other ID whose data an ID of the load may get, with that ID.
    other_owners: Vec<(NameHash, ParticipantId)>,
    /// Whether the load holds a spelling, which a release of an older format would misread.
    has_spellings: AtomicBool,
    /// `None` in a dry run.
    lock: Option<Guard>,
}

impl<'a> Admission<'a> {
    pub(crate) fn new(engine: &'a Engine, options: &LoadOptions) -> Result<Self> {
        engine.keys.update_keys()?;
        room::check_memory(options.memory)?;
        let lock =
            (!options.dry_run).then(|| engine.lock_and_recover(Activity::LOAD)).transpose()?;
        let snapshot = engine.snapshot()?;
        let mut takes_packed_entries = true;
        if !options.dry_run {
            // A server that is away, too old or of another generation is better found before the
            // input is read.
            snapshot.index.search(snapshot.roster.location.accepted(), &[])?;
            snapshot.index.require_segment_operations()?;
            takes_packed_entries = snapshot.index.takes_packed_entries()?;
        }
        files::ensure_folder(&engine.workspace.scratch())?;
        Ok(Self {
            engine,
            options: options.clone(),
            roster: snapshot.roster.clone(),
            stored: snapshot.stored.clone(),
            settings: snapshot.roster.settings.within(takes_packed_entries),
            takes_ranges: takes_packed_entries,
            ranges: None,
            bar_hasher: snapshot.roster.bars.hasher(&engine.keys)?,
            candidates: BTreeMap::new(),
            indexes: BTreeMap::new(),
            consents: BTreeMap::new(),
            withdrawn: BTreeSet::new(),
            other_owners: Vec::new(),
            has_spellings: AtomicBool::new(false),
            lock,
        })
    }

    /// Everyone who was present before the load.
    pub(crate) fn present(&self) -> &[Person] {
        &self.roster.people
    }

    /// Whether the load takes this person: false if they have withdrawn.
    pub(crate) fn admits(&self, id: &ParticipantId, kind: Kind) -> Result<bool> {
        let may_repeat = self.options.if_loaded != IfLoaded::Refuse || kind == Kind::NO_DATA;
        if !may_repeat && self.earlier_loads(id, kind) > 0 {
            return Err(Error::AlreadyLoaded { id: id.to_string() });
        }
        Ok(self.options.reconsent || !self.is_barred(id))
    }

    pub(crate) fn is_barred(&self, id: &ParticipantId) -> bool {
        let bars = &self.roster.bars.by_id;
        !bars.is_empty() && bars.contains_key(&self.bar_hasher.id(id))
    }

    pub(crate) fn earlier_loads(&self, id: &ParticipantId, kind: Kind) -> u64 {
        self.roster.enrolments_of(id, kind).count() as u64
    }

    /// Each person and kind of the load that has earlier loads, once they are assigned.
    pub(crate) fn returning(&self) -> impl Iterator<Item = (&ParticipantId, Kind, EnrolmentIndex)> {
        let all = self.indexes.iter().map(|((id, kind), &index)| (id, *kind, index));
        all.filter(|&(id, kind, _)| self.earlier_loads(id, kind) > 0)
    }

    /// Those of `ids` that are not on the withdrawal list, and look like one that is.
    pub(crate) fn lookalikes_of_withdrawn<'i>(
        &self,
        ids: impl IntoIterator<Item = &'i ParticipantId>,
    ) -> Vec<&'i ParticipantId> {
        self.roster.bars.lookalikes_among(&self.bar_hasher, ids)
    }

    /// Each of `ids` that nobody has now, with each person who had it, or one like it, before.
    pub(crate) fn former_owners<'i>(
        &self,
        ids: impl IntoIterator<Item = &'i ParticipantId>,
    ) -> Vec<(ParticipantId, ParticipantId)> {
        self.roster.former_owners(&self.bar_hasher, ids)
    }

    fn displaces_earlier_loads(&self) -> bool {
        matches!(self.options.if_loaded, IfLoaded::Replace | IfLoaded::Update)
    }

    /// This person's data of this kind in the load, or `None` if they have withdrawn.
    pub(crate) fn enrol(
        &mut self,
        id: &ParticipantId,
        kind: Kind,
    ) -> Result<Option<&mut Candidate>> {
        if !self.admits(id, kind)? {
            self.withdrawn.insert(id.clone());
            return Ok(None);
        }
        let details = Details {
            kind,
            namespaces: 0,
            flags: 0,
            likeness: 0,
            load: self.roster.next_load,
            loaded: Time::now(),
            is_abridged: false,
        };
        Ok(Some(
            self.candidates.entry((id.clone(), kind)).or_insert(Candidate { details, calls: 0 }),
        ))
    }

    pub(crate) fn set_consent(&mut self, id: &ParticipantId, codes: Vec<String>) {
        self.consents.insert(id.clone(), codes);
    }

    /// Says that a sparse attribute of the load has a value, or that an alias differs from its key.
    pub(crate) fn note_spelling(&self) {
        // Threads that only read it do not slow each other.
        if !self.has_spellings.load(Ordering::Relaxed) {
            self.has_spellings.store(true, Ordering::Relaxed);
        }
    }

    /// Refuses the load early if it has so many calls and attributes of this kind at least, and those
    /// cannot fit the disk. A dense kind counts only the calls that differ from most people's.
    pub(crate) fn check_room(&self, kind: Kind, calls: u64, attributes: u64) -> Result<()> {
        let size = match self.settings.packs(self.engine.rules.density(kind)) {
            true => Size { call_bytes: calls / 8, attributes, ..Size::default() },
            false => Size { entries: calls, ..Size::default() },
        };
        self.check_disk([size, Size::default()])
    }

    /// As [`room::check_disk`].
    fn check_disk(&self, size: [Size; 2]) -> Result<()> {
        if self.options.dry_run {
            return Ok(());
        }
        let is_embedded = self.roster.location.remote.is_none();
        room::check_disk(&self.engine.workspace, is_embedded, size, self.options.memory)
    }

    /// Assigns everyone who is enrolled to segments. Nobody can be enrolled afterwards.
    pub(crate) fn assign(&mut self) -> Result<Assignment> {
        if self.options.if_loaded == IfLoaded::Update {
            self.inherit_details();
        }
        let mut candidates = Vec::from_iter(std::mem::take(&mut self.candidates));
        // So that a segment says nothing of the order of the IDs, or of the input.
        candidates.shuffle(&mut random::shuffler()?);
        let (assignment, indexes) = Assignment::new(candidates, self.settings, self.engine.rules);
        self.indexes = indexes.into_iter().collect();
        Ok(assignment)
    }

    /// Where this person's data of this kind was assigned, if the load has any.
    pub(crate) fn index_of(&self, id: &ParticipantId, kind: Kind) -> Option<EnrolmentIndex> {
        self.indexes.get(&(id.clone(), kind)).copied()
    }

    /// An updated enrolment mostly holds what its person had before.
    fn inherit_details(&mut self) {
        for ((id, kind), Candidate { details, calls }) in &mut self.candidates {
            for old in self.roster.enrolments_of(id, *kind) {
                *calls += old.calls;
                details.namespaces |= old.details.namespaces;
                details.flags = old.details.flags;
                details.likeness = old.details.likeness;
                details.is_abridged |= old.details.is_abridged;
            }
        }
    }

    /// A feed for each of the store's threads may be open at once.
    pub(crate) fn feed<'f>(&self, assignment: &'f Assignment) -> Box<dyn Feed + 'f> {
        if self.options.if_loaded == IfLoaded::Update {
            let rules = self.engine.rules;
            return Box::new(UpdateFeed { age: Age::New, rules, sorter: self.feed_sorter() });
        }
        self.segment_feed(assignment)
    }

    fn segment_feed<'f>(&self, assignment: &'f Assignment) -> Box<dyn Feed + 'f> {
        let sorter = (!self.options.dry_run).then(|| self.feed_sorter());
        Box::new(SegmentFeed::new(assignment, sorter))
    }

    fn feed_sorter(&self) -> Sorter {
        let workspace = &self.engine.workspace;
        workspace.sorter(self.options.memory / 4 / workspace.threads)
    }

    /// Merges what the feeds of an update have gathered with the people's earlier data.
    fn merge_update(&self, assignment: &Assignment, gathered: Gathered) -> Result<Gathered> {
        let LoadOptions { dry_run, memory, .. } = self.options;
        if self.roster.is_legacy() && !dry_run && !self.indexes.is_empty() {
            // A legacy store cannot be read in order.
            let mut writer = self.engine.writer()?;
            if let Err(error) = upgrade::upgrade(&mut writer, memory) {
                drop(writer);
                return Err(self.engine.undo(error));
            }
            writer.finish()?;
        }
        update::merge(self.engine, &self.indexes, gathered, memory, || {
            self.segment_feed(assignment)
        })
    }

    pub(crate) fn commit(
        mut self,
        assignment: Assignment,
        mut gathered: Gathered,
    ) -> Result<LoadReport> {
        if self.options.if_loaded == IfLoaded::Update {
            gathered = self.merge_update(&assignment, gathered)?;
        }
        let gathered = [gathered].into_iter().chain(self.ranges.take()).collect();
        let plan = Plan::for_load(assignment, gathered);
        let mut report = self.report(&plan);
        let Some(lock) = self.lock.take().filter(|_| !self.indexes.is_empty()) else {
            return Ok(report);
        };
        self.check_other_owners()?;
        self.check_disk([plan.size(), plan.largest_size()])?;
        plan.warn_of_old_server(self.roster.settings, &self.engine.workspace);
        let engine = self.engine;
        let job = Job {
            scrubs_holes: !self.options.no_scrub && report.replaced > 0,
            merges: !self.options.no_scrub,
            memory: self.options.memory,
            ..Job::default()
        };
        let finished = match self.write(plan, &report).map_err(|error| engine.undo(error)) {
            Ok(writer) => {
                self.warn_of_withdrawals_meanwhile();
                scrub::finish_with(engine, lock, writer, job)
            }
            // A write that reports a failure may still have reached the disk.
            Err(error) if self.is_committed() => Err(error),
            Err(error) => return Err(error),
        };
        match finished {
            Ok(scrubbed) => report.unconfirmed = scrubbed.unconfirmed,
            Err(error) if report.replaced > 0 => {
                return Err(Error::ErasureUnfinished(error.into()));
            }
            // The load is durable, and later changes do the rest.
            Err(error) => engine
                .workspace
                .warn(&format!("the load is stored, but the tidying after it failed: {error}")),
        }
        Ok(report)
    }

    fn report(&self, plan: &Plan) -> LoadReport {
        let people: BTreeSet<_> = self.indexes.keys().map(|(id, _)| id).collect();
        let loads = self.indexes.keys().filter(|(_, kind)| *kind != Kind::RANGES);
        let earlier = loads.map(|(id, kind)| self.earlier_loads(id, *kind));
        let size = plan.size();
        LoadReport {
            participants: people.len() as u64,
            pairs: size.entries,
            calls: plan.calls(),
            disk_bytes: size.stored_bytes(),
            replaced: if self.displaces_earlier_loads() { earlier.sum() } else { 0 },
            readmitted: people.iter().filter(|id| self.is_barred(id)).count() as u64,
            withdrawn: self.withdrawn.iter().cloned().collect(),
            unconfirmed: Vec::new(),
        }
    }

    fn is_committed(&self) -> bool {
        self.engine.snapshot().is_ok_and(|now| now.roster.next_load > self.roster.next_load)
    }

    /// Writes the load, up to and with the roster write that commits it.
    fn write(&self, plan: Plan, report: &LoadReport) -> Result<Writer<'a>> {
        let Engine { workspace, keys, rules, .. } = self.engine;
        // Only the upgrade before an update can have changed the roster since the admission.
        let is_current = !self.roster.is_legacy();
        let known = is_current.then(|| (self.roster.clone(), self.stored.clone()));
        let mut writer = self.engine.writer_from(known)?;
        if writer.roster.is_legacy() {
            upgrade::upgrade(&mut writer, self.options.memory)?;
            // That frees the room of the old index.
            writer.recover()?;
        }
        writer.advance()?;
        let mut reservation = Reservation::new(&mut writer.roster, &plan)?;
        writer.save()?;

        let builder = Builder {
            workspace,
            keys,
            rules: *rules,
            db: &writer.db,
            target: Target { index: &*writer.index, generation: writer.roster.location.generation },
            memory: self.options.memory,
            meter: &workspace.meter(Stage::Encrypting, report.pairs),
            reports_writing: true,
        };
        builder.build(&mut reservation.segments, plan.postings)?;
        writer.confirm()?;

        let roster = &mut writer.roster;
        let enrolments = reservation.commit(roster, &plan.assignment);
        if self.has_spellings.load(Ordering::Relaxed) {
            roster.raise_version();
        }
        let LoadReport { participants, pairs, replaced, .. } = *report;
        log_later(roster, Action::Loaded { participants, pairs, replaced })?;
        if let participants @ 1.. = report.readmitted {
            log_later(roster, Action::Readmitted { participants })?;
        }
        roster.next_load += 1;
        self.admit(roster, &enrolments)?;
        writer.propose()?;
        Ok(writer)
    }

    /// Gives the new enrolments to their people.
    fn admit(
        &self,
        roster: &mut Roster,
        enrolments: &HashMap<EnrolmentIndex, Enrolment>,
    ) -> Result<()> {
        let mut newcomers = BTreeMap::new();
        let mut displaced = Vec::new();
        let mut consent_actions = Vec::new();
        for ((id, kind), new) in &self.indexes {
            let former_ids = roster.bars.lift(&self.bar_hasher, id);
            let person = match (roster.find(id), newcomers.entry(id)) {
                (Some(index), _) => &mut roster.people[index],
                (None, Entry::Occupied(known)) => known.into_mut(),
                (None, Entry::Vacant(place)) => place.insert(Person::new(id.clone())?),
            };
            person.former_ids.extend(former_ids);
            if self.displaces_earlier_loads() {
                displaced.extend(person.take(*kind));
            }
            person.enrolments.push(enrolments[new].clone());
            if let Some(codes) = self.consents.get(id).filter(|&codes| *codes != person.consent) {
                person.consent.clone_from(codes);
                // A load that narrows it further must not free the next one to widen it.
                person.consent_is_direct &= !self.options.widen_consent;
                consent_actions.push(consent_action(person, codes));
            }
        }
        // In order of ID, the neighbours of a record would name its person after they have left.
        consent_actions.shuffle(&mut random::shuffler()?);
        for action in consent_actions {
            log_later(roster, action)?;
        }
        roster.erase_later(displaced);
        if !newcomers.is_empty() {
            roster.people.extend(newcomers.into_values());
            roster.people.sort_by(|a, b| a.id.cmp(&b.id));
        }
        Ok(())
    }
}
