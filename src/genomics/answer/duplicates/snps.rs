//! Reads the picked SNPs, and keeps those that are common, well called and not a neighbour's echo.
//!
//! A base counts only as weak (A or T) or strong (C or G). That is the same on both strands and needs no
//! REF, so any two files compare. At an A/T or a C/G SNP everyone is then alike.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::engine::base::enrolment_set::{EnrolmentSet, WORD_BITS, count};
use crate::engine::base::options::CancelToken;
use crate::engine::segment::SegmentView;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::stored::sites::{Cluster, ListedSite, Walk};
use crate::genomics::stored::topic;

/// By build: the number of an autosome, and a position.
pub(super) type Picks = BTreeMap<Build, BTreeSet<(u8, u64)>>;

pub(super) const WEAK: u8 = 1;
pub(super) const STRONG: u8 = 2;

/// Picks that lie closer are read in one scan.
const SCANNED_GAP: u64 = 20_000;

/// With fewer people called, nothing shows whether a SNP is common.
const LEAST_TO_JUDGE: u32 = 20;

/// A SNP is left out if it is correlated so closely, as r², with one of the last few that were kept.
/// People who share one stretch would otherwise agree at many SNPs.
const MOST_CORRELATION: f64 = 0.25;
const NEIGHBOURS: usize = 64;

/// How many people a correlation takes, and how many are enough.
const CORRELATED_PEOPLE: [u32; 2] = [50, 200];

/// A bit for each index of an enrolment: whether it has a weak base, and a strong one.
pub(super) struct Snp {
    pub(super) weak: Vec<u64>,
    pub(super) strong: Vec<u64>,
}

/// `None` unless each allele is one base.
pub(super) fn kinds_of_base<'a>(mut alleles: impl Iterator<Item = &'a str>) -> Option<u8> {
    alleles.try_fold(0, |kinds, allele| match allele {
        "A" | "T" => Some(kinds | WEAK),
        "C" | "G" => Some(kinds | STRONG),
        _ => None,
    })
}

pub(super) fn read(
    snapshot: &Snapshot,
    segments: &[&SegmentView],
    read: EnrolmentSet,
    picks: &Picks,
    cancel: &CancelToken,
) -> Result<Vec<Snp>> {
    let members: Vec<_> = segments.iter().map(|it| it.present.intersection(&read)).collect();
    let reader = &snapshot.scanning_reader().only(Some(read));
    let words = snapshot.index_count().div_ceil(WORD_BITS as usize);
    let mut snps = Vec::<Snp>::new();
    let mut places_of_rsids = HashMap::new();
    for (&build, picks) in picks {
        let sorted = Vec::from_iter(picks);
        let runs = sorted.chunk_by(|a, b| a.0 == b.0 && b.1 - a.1 <= SCANNED_GAP);
        let regions =
            runs.map(|run| Region::new(&run[0].0.to_string(), run[0].1, run[run.len() - 1].1));
        let regions = &Vec::from_iter(regions);
        let is_picked = |region: &Region, position| {
            region.overlaps(position, position)
                && region.chromosome.parse().is_ok_and(|number| picks.contains(&(number, position)))
        };
        let filter = |region: &Region, cluster: &[ListedSite<'_>]| {
            Ok(cluster.iter().any(|site| is_picked(region, site.position)))
        };
        Walk {
            snapshot,
            reader,
            segments,
            build,
            regions,
            filter: Some(&filter),
            cancel,
            progress: &drop,
        }
        .run(
            |cluster| of_cluster(&cluster, words, |at| is_picked(cluster.region, at)),
            |found| {
                for (rsid, snp) in found {
                    match rsid.map(|rsid| *places_of_rsids.entry(rsid).or_insert(snps.len())) {
                        Some(place) if place < snps.len() => snps[place].absorb(&snp),
                        _ => snps.push(snp),
                    }
                }
                Ok(())
            },
        )?;
    }
    let mut kept = Vec::<Snp>::new();
    for snp in snps.into_iter().filter(|snp| snp.is_common_and_well_called(&members)) {
        if !kept.iter().rev().take(NEIGHBOURS).any(|other| snp.echoes(other)) {
            kept.push(snp);
        }
    }
    Ok(kept)
}

/// Each picked SNP, with the lowest number of its rsIDs.
fn of_cluster(
    cluster: &Cluster<'_>,
    words: usize,
    is_picked: impl Fn(u64) -> bool,
) -> Vec<(Option<u64>, Snp)> {
    let mut sites = cluster.sites.clone();
    sites.retain(|held| held.site.is_point() && is_picked(held.position));
    let mut snps = Vec::new();
    for here in sites.chunk_by(|a, b| a.position == b.position) {
        let mut snp = Snp { weak: vec![0; words], strong: vec![0; words] };
        for call in here.iter().flat_map(|held| &held.calls).filter(|call| call.genotype.is_full())
        {
            let kinds = kinds_of_base(call.genotype.called()).unwrap_or(0);
            for (kind, plane) in [(WEAK, &mut snp.weak), (STRONG, &mut snp.strong)] {
                if kinds & kind != 0 {
                    add_to(plane, call.holders.words(0..words));
                }
            }
        }
        let markers = here.iter().flat_map(|held| &held.markers);
        snps.push((markers.filter_map(|(id, _)| topic::rs_number(id)).min(), snp));
    }
    snps
}

fn add_to(plane: &mut [u64], words: impl Iterator<Item = u64>) {
    plane.iter_mut().zip(words).for_each(|(own, word)| *own |= word);
}

impl Snp {
    fn absorb(&mut self, other: &Self) {
        add_to(&mut self.weak, other.weak.iter().copied());
        add_to(&mut self.strong, other.strong.iter().copied());
    }

    fn words(&self) -> impl Iterator<Item = (u64, u64)> {
        self.weak.iter().copied().zip(self.strong.iter().copied())
    }

    fn called(&self) -> impl Iterator<Item = u64> {
        self.words().map(|(weak, strong)| weak | strong)
    }

    /// `members` are the enrolments that were read of each segment.
    fn is_common_and_well_called(&self, members: &[EnrolmentSet]) -> bool {
        let called = EnrolmentSet::from_slice(0, &Vec::from_iter(self.called()));
        let people = count(self.called());
        let asked = members.iter().filter(|them| them.meets(&called));
        let asked: u64 = asked.map(|them| them.count_common(them)).sum();
        if people < 2 || 4 * u64::from(people) < asked {
            return false;
        }
        let mixed = count(self.words().map(|(weak, strong)| weak & strong));
        let weak_copies = 2 * count(self.weak.iter().copied()) - mixed;
        let minor_copies = weak_copies.min(2 * people - weak_copies);
        // Where nearly everyone is heterozygous, two places of the genome have been taken for one.
        people < LEAST_TO_JUDGE || 10 * minor_copies >= people && 4 * mixed <= 3 * people
    }

    /// Whether `other` tells nearly all that this does, of nearly all of its people.
    fn echoes(&self, other: &Self) -> bool {
        let [least, enough] = CORRELATED_PEOPLE;
        let mut people = 0;
        // Of the copies of the strong base: the sums of each SNP, of their squares, and of products.
        let mut sums = [0; 2];
        let mut squares = [0; 2];
        let mut products = 0;
        for pair in self.words().zip(other.words()) {
            let both = (pair.0.0 | pair.0.1) & (pair.1.0 | pair.1.1);
            if both == 0 {
                continue;
            }
            let copies =
                [pair.0, pair.1].map(|(weak, strong)| [strong & both, strong & !weak & both]);
            for (nth, [one, two]) in
                copies.map(|it| it.map(u64::count_ones)).into_iter().enumerate()
            {
                sums[nth] += one + two;
                squares[nth] += one + 3 * two;
            }
            for own in copies[0] {
                products += (own & copies[1][0]).count_ones() + (own & copies[1][1]).count_ones();
            }
            people += both.count_ones();
            if people >= enough {
                break;
            }
        }
        let spread = |squares: u32, a: u32, b: u32| f64::from(people * squares) - f64::from(a * b);
        let [own, theirs] = [0, 1].map(|nth| spread(squares[nth], sums[nth], sums[nth]));
        if people < least
            || spread(products, sums[0], sums[1]).powi(2) <= MOST_CORRELATION * own * theirs
        {
            return false;
        }
        let only_here = self.called().zip(other.called()).map(|(own, theirs)| own & !theirs);
        10 * count(only_here) <= count(self.called())
    }
}
