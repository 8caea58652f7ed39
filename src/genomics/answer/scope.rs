//! Which people and which part of the genome a table of variants or an export covers.

use super::query;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::{CancelToken, Progress, Reporter, Stage};
use crate::engine::legacy;
use crate::engine::roster::PersonIndex;
use crate::engine::segment::SegmentView;
use crate::engine::snapshot::Snapshot;
use crate::error::{Error, Result, excerpt, some_of};
use crate::genomics::consent::Purpose;
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::stored::genes::{self, Genes};
use crate::genomics::stored::held_builds;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::sites::chromosomes;
use crate::genomics::stored::topic::{self, GENOTYPES};

pub(crate) struct Scope {
    pub(crate) audience: Audience,
    /// The people whose consent covers the purpose.
    pub(crate) visible: People,
    /// Those of them who were asked for.
    pub(crate) selected: People,
    /// As [`Region::merged`] gives them. `None` for the whole genome.
    pub(crate) regions: Option<Vec<Region>>,
    pub(crate) warnings: Vec<String>,
    /// Stops the work on this scope.
    pub(crate) cancel: CancelToken,
    pub(crate) manner: Manner,
    given_build: Option<Build>,
}

/// What the options of the open store ask of an answer.
#[derive(Default)]
pub(crate) struct Manner {
    pub(crate) reporter: Option<Reporter>,
    /// Whether fields, values and marker IDs are as their files spelt them, and not in lower case.
    pub(crate) as_typed: bool,
}

impl Scope {
    /// Everyone within `purpose`, and the whole genome.
    pub(crate) fn new(
        snapshot: &Snapshot,
        build: Option<Build>,
        purpose: Option<&Purpose>,
        audience: Audience,
    ) -> Self {
        let visible = People::visible(snapshot, purpose);
        let selected = visible.clone();
        let doubt = purpose.filter(|_| audience == Audience::KeyHolder);
        Self {
            audience,
            visible,
            selected,
            regions: None,
            warnings: Vec::from_iter(doubt.and_then(|purpose| purpose.warning(&snapshot.roster))),
            cancel: CancelToken::default(),
            manner: Manner::default(),
            given_build: build,
        }
    }

    /// Reports that a walk over these segments has passed so many sites.
    pub(crate) fn report(&self, segments: &[&SegmentView], sites: u64) {
        let Some(reporter) = &self.manner.reporter else { return };
        // Segments mostly list the same sites. How many lie in some regions is not known.
        let most = segments.iter().filter_map(|segment| segment.attribute_count()).max();
        let total = most.filter(|&most| self.regions.is_none() && sites <= most).unwrap_or(0);
        reporter(Progress {
            stage: Stage::Scanning,
            done: sites,
            total,
            estimate: None,
            awaited: None,
        });
    }

    pub(crate) fn keep_matches(&mut self, snapshot: &Snapshot, query: &str) -> Result<()> {
        let Self { given_build, visible, audience, cancel, .. } = &*self;
        let (matches, warnings) =
            query::matching(snapshot, query, *given_build, visible, *audience, cancel)?;
        self.selected = matches.and(&self.selected);
        self.warnings.extend(warnings);
        Ok(())
    }

    pub(crate) fn keep_person(
        &mut self,
        snapshot: &Snapshot,
        id: &ParticipantId,
    ) -> Result<PersonIndex> {
        let Some(person) = snapshot.roster.find(id) else {
            return Err(invalid!("{id} is not in the store; {PARTICIPANTS} lists who is"));
        };
        if !self.visible.contains(person) {
            return Err(invalid!("the consent of {id} does not cover this purpose"));
        }
        let mut only = People::nobody(snapshot);
        only.insert(person);
        self.selected = only.and(&self.selected);
        Ok(person)
    }

    /// Keeps the people of the `samples` option.
    pub(crate) fn keep_listed(&mut self, snapshot: &Snapshot, ids: &[ParticipantId]) {
        let mut listed = People::nobody(snapshot);
        let mut absent = Vec::new();
        for id in ids {
            match snapshot.roster.find(id) {
                Some(person) => listed.insert(person),
                None => absent.push(id),
            }
        }
        if !absent.is_empty() {
            self.warnings.push(advice!(
                "{SAMPLES} names people who are not in the store: {}",
                some_of(absent)
            ));
        }
        if let count @ 1.. = listed.clone().without(&self.visible).count() {
            self.warnings.push(advice!(
                "people of {SAMPLES} who are left out, since their consent does not cover the purpose: {count}"
            ));
        }
        self.selected = listed.and(&self.selected);
    }

    /// Takes regions as the `regions` option does. That may be a path, so the text must be a key
    /// holder's own.
    pub(crate) fn keep_regions(&mut self, snapshot: &Snapshot, text: &str) -> Result<()> {
        let build = self.build(snapshot)?;
        let genes = || Genes::read(snapshot, build);
        let regions = genes::parse_regions(text, &Default::default(), genes, &mut self.warnings)?;
        let regions = Region::merged(regions.ranges().collect());
        // Without people the build is unknown, and the regions are not why the answer is empty.
        if self.visible.count() > 0 {
            self.warnings.extend(warn_of_absent_chromosomes(snapshot, build, &regions)?);
        }
        self.regions = Some(regions);
        Ok(())
    }

    pub(crate) fn build(&self, snapshot: &Snapshot) -> Result<Build> {
        // A selection of nobody says nothing of the build.
        let people = if self.selected.count() > 0 { &self.selected } else { &self.visible };
        held_builds::choose(snapshot, self.given_build, people).map_err(Error::Invalid)
    }

    /// Its regions, or the chromosomes of these segments.
    pub(crate) fn regions_in(
        &self,
        segments: &[&SegmentView],
        build: Build,
    ) -> Result<Vec<Region>> {
        self.regions.clone().map_or_else(|| chromosomes(segments, build), Ok)
    }
}

/// Warns of regions on a chromosome that has no site. A mistyped name, or a gene without its
/// `gene:`, would otherwise read as a region without variants.
fn warn_of_absent_chromosomes(
    snapshot: &Snapshot,
    build: Build,
    regions: &[Region],
) -> Result<Option<String>> {
    /// A list may name very many, and each is looked for in every segment.
    const MOST_NAMED: usize = 5;
    if !snapshot.is_ordered() {
        return Ok(None);
    }
    let mut absent = Vec::new();
    for same in regions.chunk_by(|a, b| a.chromosome == b.chromosome) {
        let chromosome = &same[0].chromosome;
        let sites = topic::positions(build, &Region::whole(chromosome));
        if snapshot.first_name(GENOTYPES, sites)?.is_some() {
            continue;
        }
        if absent.len() == MOST_NAMED {
            absent.push("and others".into());
            break;
        }
        absent.push(format!("\"{}\"", excerpt(chromosome)));
    }
    Ok((!absent.is_empty()).then(|| {
        advice!(
            "{REGIONS} names chromosomes that have no site in build {build}: {}; a gene is written \
             gene:NAME",
            absent.join(", ")
        )
    }))
}

/// Warns if the store kept less of these people's calls than their files said.
pub(crate) fn warn_of_abridged(snapshot: &Snapshot, people: &People) -> Option<String> {
    let enrolments = people.enrolments(snapshot, GENOTYPES);
    let abridged = enrolments.iter().filter(|&one| snapshot.enrolment(one).details.is_abridged);
    let count = snapshot.people(&abridged.collect()).len();
    (count > 0).then(|| legacy::abridged_warning(count))
}
