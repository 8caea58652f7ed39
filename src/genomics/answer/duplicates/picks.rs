//! Chooses from the catalogues the positions at which people are compared.

use std::collections::BTreeSet;

use super::snps::{Picks, STRONG, WEAK, kinds_of_base};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::segment::{Listing, Scan, SegmentView};
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::model::Region;
use crate::genomics::model::build::Build;
use crate::genomics::stored::held_builds;
use crate::genomics::stored::people::People;
use crate::genomics::stored::sites::ListedSite;
use crate::genomics::stored::topic::{self, GENOTYPES};
use crate::sync::map_in_shares;

/// The autosomes are cut into so many stretches of this length. The last goes on to the end.
const STRETCHES: u64 = 6;
const STRETCH: u64 = 40_000_000;

/// Among so many people, a SNP without anyone homozygous for each allele is hardly common.
const CROWD: usize = 64;

#[derive(Clone, Copy)]
pub(super) enum Spread {
    /// The first SNPs of each segment.
    Narrow,
    /// Some from each stretch in which it has any.
    Wide,
}

impl Spread {
    /// For each segment.
    fn snps(self) -> usize {
        match self {
            Self::Narrow => 384,
            Self::Wide => 6144,
        }
    }
}

/// `read` are the enrolments that will be compared.
pub(super) fn pick(
    snapshot: &Snapshot,
    segments: &[&SegmentView],
    read: &EnrolmentSet,
    spread: Spread,
) -> Result<Picks> {
    let builds = held_builds::held(snapshot, &People::owners(snapshot, read));
    let mut picks = Picks::new();
    let mut rsids = BTreeSet::new();
    for &build in &builds {
        let sites = map_in_shares(segments, 1, |segment| of_segment(segment, build, spread))?;
        for site in sites.iter().flatten() {
            add(&mut picks, &site.listing.name);
            if builds.len() > 1 {
                let markers = site.markers()?.into_iter();
                rsids.extend(
                    markers
                        .filter(|id| topic::rs_number(id).is_some())
                        .map(|id| topic::marker(&id)),
                );
            }
        }
    }
    // Only its rsID tells where a SNP is in another build.
    for rsid in rsids {
        snapshot.aliased(GENOTYPES, &rsid)?.iter().for_each(|name| add(&mut picks, name));
    }
    Ok(picks)
}

fn add(picks: &mut Picks, name: &[u8]) {
    if let Some((build, chromosome)) = topic::place(name)
        && let Ok(autosome @ 1..=22) = chromosome.parse()
    {
        picks.entry(build).or_default().insert((autosome, topic::split_site(name).0));
    }
}

fn of_segment(segment: &SegmentView, build: Build, spread: Spread) -> Result<Vec<ListedSite<'_>>> {
    let stretches = (1..=22).flat_map(|autosome: u8| {
        (0..STRETCHES).map(move |nth| {
            let end = if nth + 1 == STRETCHES { u64::MAX } else { (nth + 1) * STRETCH };
            topic::positions(build, &Region::new(&autosome.to_string(), nth * STRETCH + 1, end))
        })
    });
    let mut stretches: Vec<_> = stretches.collect();
    let mut share = spread.snps();
    if let Spread::Wide = spread {
        let mut filled = Vec::new();
        for names in stretches {
            let has_sites = Scan::new(&[segment], names.clone())?.next_name().is_some();
            filled.extend(has_sites.then_some(names));
        }
        share /= filled.len().max(1);
        stretches = filled;
    }
    let is_crowd = segment.present.iter().count() >= CROWD;
    let mut sites = Vec::new();
    for names in stretches {
        let wanted = spread.snps().min(sites.len() + share);
        if sites.len() == wanted {
            break;
        }
        let mut scan = Scan::new(&[segment], names)?;
        while sites.len() < wanted
            && let Some(listing) = scan.next_listing()?
        {
            if may_be_common(&listing, is_crowd)? {
                sites.push(ListedSite::new(listing)?);
            }
        }
    }
    Ok(sites)
}

fn may_be_common(listing: &Listing<'_>, is_crowd: bool) -> Result<bool> {
    let (_, site) = topic::split_site(&listing.name);
    if !site.is_point() {
        return Ok(false);
    }
    let values = listing.values()?.into_iter();
    let mut kinds: Vec<_> =
        values.filter_map(|it| kinds_of_base(str::from_utf8(it).ok()?.split(','))).collect();
    if !is_crowd {
        return Ok(!kinds.is_empty());
    }
    // A file that lists only variants has no call of REF/REF.
    kinds.extend(
        site.known_reference().and_then(|reference| kinds_of_base([reference].into_iter())),
    );
    Ok([WEAK, STRONG, WEAK | STRONG].iter().all(|kind| kinds.contains(kind)))
}
