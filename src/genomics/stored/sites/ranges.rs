//! The calls that reference ranges imply: a person is REF/REF at a site if their ranges hold all of
//! its REF, and none of their files has a call there.

use super::{Call, HeldSite};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::base::interval::Interval;
use crate::engine::base::renumbering::Renumbering;
use crate::engine::base::rules::Kind;
use crate::engine::segment::{Attribute, Holders, RangeReader, Reader};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Genotype, Region};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// The people whose ranges hold a site: first the diploid ones, and then the haploid ones. Each is
/// there as their first enrolment of genotypes.
pub(crate) type Covered = [EnrolmentSet; 2];

/// The ranges of the people whom a reader reads.
pub(crate) struct Ranges<'a> {
    reader: RangeReader<'a>,
    /// From each enrolment of ranges to its person's first of genotypes.
    to_first: Renumbering,
    /// The same from their later enrolments of genotypes. Few people have any.
    later_to_first: Renumbering,
    /// All genotypes of those few. The ranges of one load have no gaps for the variants of another.
    repeated: EnrolmentSet,
    snapshot: &'a Snapshot,
}

impl<'a> Ranges<'a> {
    /// `None` if none of those people has ranges.
    pub(crate) fn new(snapshot: &'a Snapshot, reader: &'a Reader<'a>) -> Option<Self> {
        let mut all = EnrolmentSet::default();
        if snapshot.is_ordered() {
            all = snapshot.segments_of(Kind::RANGES).iter().map(|it| &it.present).collect();
        }
        let mut to_first = Vec::new();
        let mut later_to_first = Vec::new();
        for ranges in all.iter() {
            let mut genotypes = snapshot.enrolments_of(snapshot.owner(ranges), GENOTYPES);
            let Some(first) = genotypes.next() else { continue };
            if reader.chosen().is_none_or(|chosen| chosen.contains(first)) {
                to_first.push((ranges, first));
                later_to_first.extend(genotypes.map(|later| (later, first)));
            }
        }
        let repeated = later_to_first.iter().flat_map(|&(later, first)| [later, first]).collect();
        let to_first = Renumbering::new(&to_first);
        let wanted = to_first.taken().clone();
        let segments = snapshot.segments_with(&wanted);
        let later_to_first = Renumbering::new(&later_to_first);
        (!wanted.is_empty()).then(|| Self {
            reader: RangeReader { reader, segments, wanted },
            to_first,
            later_to_first,
            repeated,
            snapshot,
        })
    }

    /// The whole of each chromosome on which their segments have ranges.
    pub(crate) fn chromosomes(&self, build: Build) -> Result<Vec<Region>> {
        let sections = self.reader.sections(&topic::build_prefix(build))?;
        Ok(sections.iter().map(|section| Region::whole(topic::section_name(section))).collect())
    }

    /// All ranges on a chromosome, whoever's they are. Those of one load are in order.
    pub(crate) fn on(&self, build: Build, chromosome: &str) -> Result<Vec<Interval>> {
        let mut ranges = Vec::<Interval>::new();
        self.reader.for_each(&topic::chromosome(build, chromosome), |_, range| {
            match ranges.last_mut() {
                Some(last) if (last.end + 1, last.class) == (range.start, range.class) => {
                    last.end = range.end;
                }
                _ => ranges.push(range),
            }
            Ok(())
        })?;
        Ok(ranges)
    }

    /// For each of these sites' names. Those of one chromosome should come together.
    pub(crate) fn covered(&self, names: &[&[u8]]) -> Result<Vec<Covered>> {
        let mut covered = Vec::with_capacity(names.len());
        for names in names.chunk_by(|a, b| topic::section(a) == topic::section(b)) {
            let Some((build, chromosome)) = topic::place(names[0]) else {
                covered.extend(names.iter().map(|_| Covered::default()));
                continue;
            };
            let spans: Vec<_> = names.iter().map(|name| span_of_reference(name)).collect();
            let holders = self.reader.holders(topic::section(names[0]), &spans)?;
            let differing = self.with_other_variants(build, chromosome, &spans)?;
            for (by_class, differing) in holders.into_iter().zip(differing) {
                let [diploid, haploid] =
                    by_class.map(|it| self.to_first.apply(&it).without(&differing));
                let haploid = haploid.without(&diploid);
                covered.push([diploid, haploid]);
            }
        }
        Ok(covered)
    }

    /// For each span: those with several loads who have a variant that overlaps it.
    fn with_other_variants(
        &self,
        build: Build,
        chromosome: &str,
        spans: &[(u64, u64)],
    ) -> Result<Vec<EnrolmentSet>> {
        /// Spans that lie this near are looked up together.
        const NEAR: u64 = 10_000;
        let mut found = vec![EnrolmentSet::default(); spans.len()];
        if self.repeated.is_empty() {
            return Ok(found);
        }
        let segments = self.snapshot.segments_with(&self.repeated);
        let mut order: Vec<_> = (0..spans.len()).collect();
        order.sort_unstable_by_key(|&place| spans[place]);
        for near in order.chunk_by(|&a, &b| spans[b].0 - spans[a].0 < NEAR) {
            let longest =
                near.iter().map(|&place| spans[place].1 - spans[place].0).fold(0, u64::max);
            let last = spans[near[near.len() - 1]].0.saturating_add(longest);
            let names = topic::positions(build, &Region::new(chromosome, spans[near[0]].0, last));
            let mut scan = self.snapshot.scan_overlapping(&segments, names)?;
            while let Some(listings) = scan.next_batch(usize::MAX)? {
                for Attribute { name, values, .. } in self.reader.reader.resolve(listings)? {
                    let mut people = differing(&name, &values).intersection(&self.repeated);
                    people.insert_all(&self.later_to_first.apply(&people));
                    let (start, site) = topic::split_site(&name);
                    let end = site.end(start);
                    let first =
                        near.partition_point(|&at| spans[at].0.saturating_add(longest) < start);
                    for &place in near[first..].iter().take_while(|&&at| spans[at].0 <= end) {
                        if spans[place].1 >= start {
                            found[place].insert_all(&people);
                        }
                    }
                }
            }
        }
        Ok(found)
    }

    /// Gives `site` the calls of those who are `covered`, and have none there or at the like sites
    /// among `others`. Without a known REF there are no alleles to give, and they are only noted.
    pub(crate) fn fill_in<'s>(
        &self,
        site: &mut HeldSite,
        covered: &Covered,
        others: impl Iterator<Item = &'s HeldSite>,
    ) {
        if site.site.is_structural() {
            return;
        }
        let mut called = site.holders();
        others
            .filter(|other| is_alike(other, site))
            .for_each(|it| called.insert_all(&it.holders()));
        called.insert_all(&self.later_to_first.apply(&called));
        for (covered, is_haploid) in covered.iter().zip([false, true]) {
            let holders = covered.without(&called);
            site.in_ranges.insert_all(&holders);
            let Some(reference) = site.site.known_reference() else { continue };
            site.parts.values_mut().for_each(|speakers| speakers.insert_all(&holders));
            let genotype = Genotype::of_reference(reference, is_haploid);
            match site.calls.iter_mut().find(|call| call.genotype == genotype) {
                Some(call) => call.holders.insert_all(&holders),
                None => {
                    site.calls.extend((!holders.is_empty()).then_some(Call { genotype, holders }))
                }
            }
        }
    }

    /// The same for each of some neighbouring sites.
    pub(crate) fn fill_in_all(&self, sites: &mut [HeldSite], covered: &[&Covered]) {
        // Those that know their REF come first, since only they can give anyone a call.
        for is_known in [true, false] {
            for (place, covered) in covered.iter().enumerate() {
                let (before, rest) = sites.split_at_mut(place);
                let Some((site, after)) = rest.split_first_mut() else { continue };
                if site.site.known_reference().is_some() == is_known {
                    self.fill_in(site, covered, before.iter().chain(&*after));
                }
            }
        }
    }
}

/// Those whose call shows that they differ from the reference at a site. Without a known REF, only a
/// call of two different alleles does.
pub(crate) fn differing(name: &[u8], values: &[Holders]) -> EnrolmentSet {
    let (_, site) = topic::split_site(name);
    let differs = |value: &[u8]| {
        let genotype = Genotype::from_bytes(value);
        let reference = site.known_reference().or(genotype.called().next());
        genotype.called().any(|allele| Some(allele) != reference)
    };
    values.iter().filter(|(value, _)| differs(value)).map(|(_, holders)| holders).collect()
}

fn span_of_reference(name: &[u8]) -> (u64, u64) {
    let (position, site) = topic::split_site(name);
    (position, position.saturating_add(site.reference.len().saturating_sub(1) as u64))
}

/// Whether a call at one site answers for the other too.
fn is_alike(one: &HeldSite, other: &HeldSite) -> bool {
    let (own, theirs) = (&one.site, &other.site);
    one.position == other.position
        && !own.is_structural()
        && (own.reference == theirs.reference || own.is_point() && theirs.is_point())
}
