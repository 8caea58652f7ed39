//! One walk over the chosen sites, which feeds the VCF and the PLINK set.

use super::blocks::Blocks;
use super::contigs::{Contigs, NO_CHROMOSOME};
use super::roll::Roll;
use super::{Export, ExportReport, Inputs, Outputs, plink, vcf};
use crate::engine::roster::PersonIndex;
use crate::engine::segment::Scan;
use crate::engine::snapshot::Snapshot;
use crate::error::Result;
use crate::genomics::answer::counts::{Route, SiteList};
use crate::genomics::answer::samples::Samples;
use crate::genomics::answer::scope::warn_of_abridged;
use crate::genomics::answer::typed;
use crate::genomics::answer::variant_list::Match;
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, SiteKind};
use crate::genomics::stored::held_builds;
use crate::genomics::stored::sites::{Cluster, Counter, HeldSite, Ranges, Walk};
use crate::genomics::stored::topic::{self, GENOTYPES};

/// What some sites add to the files.
#[derive(Default)]
struct Piece {
    vcf: Vec<String>,
    plink: plink::Rows,
    /// Rows of the VCF with the calls of an array, whose REF is `N`.
    without_reference: usize,
    /// Rows that are left out of the VCF, since no genome can be checked against them.
    unplaced: usize,
}

/// Makes the pieces, on any thread.
struct Maker<'a> {
    vcf: Option<vcf::Writer<'a>>,
    plink: Option<plink::Writer<'a>>,
    contigs: &'a Contigs,
    sites: Option<&'a SiteList>,
    counter: &'a Counter<'a>,
    samples: &'a Samples,
}

pub(super) fn write(
    export: &Export<'_>,
    roll: &Roll<'_>,
    build: Build,
    Inputs { sites, variants, ref contigs, .. }: Inputs,
    outputs: &mut Outputs,
    report: &mut ExportReport,
) -> Result<()> {
    let Export { snapshot, scope, .. } = export;
    let selected = scope.selected.enrolments(snapshot, GENOTYPES);
    let mut people = snapshot.people(&selected);
    people.sort_by_key(|&person| roll.place(person));
    let samples = &Samples::in_order(snapshot, &selected, people);
    // A study needs a SNP's ALT and ID also where its own people lack them.
    let names_all_alternates = export.pseudonyms.is_some();
    let reads_others =
        names_all_alternates || outputs.plink.is_some() || sites.is_some() || variants.is_some();
    let read = &if reads_others { scope.visible.enrolments(snapshot, GENOTYPES) } else { selected };
    let segments = &snapshot.segments_with(read);
    let own_reader = &snapshot.scanning_reader().only(Some(samples.enrolments.clone()));
    let has_blocks =
        outputs.vcf.is_some() && samples.people.len() == 1 && sites.is_none() && variants.is_none();
    let own_ranges = has_blocks.then(|| Ranges::new(snapshot, own_reader)).flatten();
    let mut route = Route::new(snapshot, scope, segments, build, sites.as_ref())?;
    if let Some(ranges) = own_ranges.as_ref().filter(|_| scope.regions.is_none()) {
        route.regions.extend(ranges.chromosomes(build)?);
        route.regions = Region::merged(route.regions);
    }
    let regions = &route.regions;
    let mut blocks = own_ranges.as_ref().map(|it| Blocks::new(it, contigs, build, regions));
    let mut markers = Scan::new(segments, topic::all_markers())?;
    let takes_markers =
        scope.regions.is_none() && variants.is_none() && markers.next_name().is_some();

    // What an abridged enrolment's rows spoke of follows from the alleles of the others.
    let abridged = warn_of_abridged(snapshot, &scope.selected);
    let reader = &snapshot.scanning_reader().only(abridged.is_none().then(|| read.clone()));
    let counter = &Counter::new(snapshot);
    let maker = &Maker {
        vcf: outputs.vcf.as_ref().map(|_| vcf::Writer { samples, read, names_all_alternates }),
        plink: outputs.plink.as_ref().map(|_| plink::Writer { samples, read, counter }),
        contigs,
        sites: sites.as_ref(),
        counter,
        samples,
    };

    let names = roll.names_of(&samples.people);
    let mut chromosomes: Vec<_> = regions.iter().map(|region| &*region.chromosome).collect();
    chromosomes.dedup();
    report.warnings.extend(contigs.warn_of_absent(&chromosomes));
    if let Some(output) = &mut outputs.vcf {
        chromosomes.extend((takes_markers && !contigs.has_genome()).then_some(NO_CHROMOSOME));
        let lines = chromosomes.iter().map(|chromosome| contigs.header_line(chromosome));
        let has_guess = variants.is_none()
            && route.walk(reader, |walk| maker.has_guessed_reference(walk, takes_markers))?;
        output.write(&vcf::header(build, lines, has_guess, &names))?;
    }
    if let Some(files) = &mut outputs.plink {
        files.start(export, &samples.people, &names)?;
    }

    let mut without_reference = 0;
    let mut unplaced = 0;
    let mut write = |piece: Piece| {
        without_reference += piece.without_reference;
        unplaced += piece.unplaced;
        report.rows += piece.vcf.len() as u64;
        report.variants += piece.plink.count;
        if let Some(output) = &mut outputs.vcf {
            for row in &piece.vcf {
                blocks.as_mut().map_or(Ok(()), |blocks| blocks.write_before(row, output))?;
                output.write(row)?;
            }
        }
        outputs.plink.as_mut().map_or(Ok(()), |files| files.write(&piece.plink))
    };
    let mut warnings = Vec::new();
    match variants {
        Some(mut list) => {
            list.ranges_of = samples.enrolments.clone();
            warnings = route.walk(reader, |walk| {
                list.walk(walk, route.is_whole_genome(), |found| maker.of_match(found), &mut write)
            })?;
        }
        None => route.walk(reader, |walk| {
            walk.run(|cluster| maker.of_cluster(cluster), |piece| write(piece?))
        })?,
    }
    while takes_markers && let Some(listings) = markers.next_batch(usize::MAX)? {
        scope.cancel.check()?;
        for attribute in reader.fetch(listings)?.attributes() {
            let attribute = attribute?;
            let id = topic::marker_of(&attribute.name).unwrap_or_default().to_owned();
            write(maker.of_marker(&id, &HeldSite::new(snapshot, attribute)))?;
        }
    }

    if let Some((blocks, output)) = blocks.as_mut().zip(outputs.vcf.as_mut()) {
        blocks.write_rest(output)?;
        report.rows += blocks.written;
    }

    report.samples = samples.people.len() as u64;
    let what = if outputs.vcf.is_some() { "VCF" } else { "PLINK set" };
    if report.samples == 0 && report.participants > 0 {
        warnings.push(format!("nobody selected has genotypes, so the {what} has only a header"));
    }
    warnings.extend(warn_of_other_builds(snapshot, &samples.people, build, what));
    warnings.extend(warn_of_rows(without_reference, unplaced));
    warnings.extend(sites.as_ref().and_then(SiteList::warning));
    report.warnings.extend(warnings.into_iter().chain(abridged));
    Ok(())
}

impl Maker<'_> {
    fn of_cluster(&self, cluster: Cluster<'_>) -> Result<Piece> {
        let chromosome = &cluster.region.chromosome;
        let mut replaced = Vec::new();
        for held in &cluster.sites {
            replaced.push(self.contigs.with_reference(chromosome, held)?);
        }
        let mut cluster = cluster;
        for (held, replaced) in cluster.sites.iter_mut().zip(&replaced) {
            *held = replaced.as_ref().unwrap_or(held);
        }
        let contig = &self.contigs.name(chromosome);
        let mut piece = Piece::default();
        for held in &cluster.sites {
            if cluster.takes(held.position, held.site.end(held.position))
                && self.is_listed(chromosome, held, &cluster.sites)
            {
                self.add_vcf_rows(&mut piece, contig, None, held);
            }
        }
        if let Some(writer) = &self.plink {
            let is_listed = |position, sites: &[&HeldSite]| {
                self.sites.is_none_or(|list| list.names(chromosome, position, sites))
            };
            piece.plink = writer.rows_of_cluster(contig, &cluster, is_listed);
        }
        Ok(piece)
    }

    /// An ID that one file gave to a position also chooses the rows of other files there.
    fn is_listed(&self, chromosome: &str, held: &HeldSite, cluster: &[&HeldSite]) -> bool {
        let Some(list) = self.sites else { return true };
        let mut here = cluster.to_vec();
        here.retain(|other| other.position == held.position);
        let starts = held.parts.keys().map(|locus| locus.position).chain([held.position]);
        // Each is looked up, so that the list knows of every match.
        let is_listed = starts.filter(|&start| list.names(chromosome, start, &here)).count() > 0;
        if is_listed {
            for variant in held.variants([].iter()) {
                list.note_taken(chromosome, &variant);
            }
        }
        is_listed
    }

    fn of_marker(&self, id: &str, held: &HeldSite) -> Piece {
        let mut piece = Piece::default();
        if self.sites.is_none_or(|list| list.names_marker(id)) {
            self.add_vcf_rows(&mut piece, NO_CHROMOSOME, Some(id), held);
            if let Some(writer) = &self.plink {
                writer.add_unreferenced(&mut piece.plink, NO_CHROMOSOME, Some(id), &[held]);
            }
        }
        piece
    }

    fn add_vcf_rows(&self, piece: &mut Piece, contig: &str, own_id: Option<&str>, held: &HeldSite) {
        let Some(writer) = &self.vcf else { return };
        let rows = writer.rows(contig, own_id, held);
        if self.contigs.has_genome() && (own_id.is_some() || held.site.kind == SiteKind::IndelCodes)
        {
            piece.unplaced += rows.len();
            return;
        }
        if held.site.kind == SiteKind::Array && held.site.reference.is_empty() {
            piece.without_reference += rows.len();
        }
        piece.vcf.extend(rows);
    }

    fn of_match(
        &self,
        Match { chromosome, variant, sites, calls, .. }: Match<'_>,
    ) -> Option<Piece> {
        if self.sites.is_some_and(|list| !list.names(chromosome, variant.locus.position, &sites)) {
            return None;
        }
        let contig = &self.contigs.name(chromosome);
        let calls = self.counter.one_each(variant, calls);
        let mut piece = Piece::default();
        piece.vcf.extend(
            self.vcf
                .as_ref()
                .map(|it| it.row_of(contig, variant, &typed::marker_ids(&sites, it.read), &calls)),
        );
        if let Some(writer) = &self.plink {
            writer.add(&mut piece.plink, contig, writer.id_of(None, &sites), variant, &calls);
        }
        Some(piece)
    }

    /// Whether a row of the VCF will have the flag `PR`. plink2 crashes on a header that declares it
    /// in vain, and bcftools refuses a row with a flag that is not declared.
    fn has_guessed_reference(&self, walk: &Walk<'_>, takes_markers: bool) -> Result<bool> {
        let mut stretches = Vec::new();
        for region in walk.regions {
            stretches.push((Some(region), topic::positions(walk.build, region)));
        }
        stretches.extend(
            (takes_markers && !self.contigs.has_genome()).then(|| (None, topic::all_markers())),
        );
        for (region, names) in stretches {
            let mut scan = walk.snapshot.scan_overlapping(walk.segments, names)?;
            while let Some(listing) = scan.next_listing()? {
                walk.cancel.check()?;
                if topic::split_site(&listing.name).1.kind != SiteKind::Provisional {
                    continue;
                }
                for attribute in walk.reader.resolve(vec![listing])? {
                    let id = topic::marker_of(&attribute.name).unwrap_or_default().to_owned();
                    let held = &HeldSite::new(walk.snapshot, attribute);
                    if held.holders().meets(&self.samples.enrolments)
                        && self.keeps_guess(walk, region, &id, held)?
                    {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// Whether a site with a guessed REF is written as such. Without a region, it is the marker `id`.
    fn keeps_guess(
        &self,
        walk: &Walk<'_>,
        region: Option<&Region>,
        id: &str,
        held: &HeldSite,
    ) -> Result<bool> {
        let Some(Region { chromosome, .. }) = region else {
            return Ok(self.sites.is_none_or(|list| list.names_marker(id)));
        };
        if self.contigs.with_reference(chromosome, held)?.is_some() {
            return Ok(false);
        }
        if self.sites.is_none() {
            return Ok(true);
        }
        let here =
            topic::positions(walk.build, &Region::new(chromosome, held.position, held.position));
        let here = walk.reader.resolve(Scan::new(walk.segments, here)?.into_listings()?)?;
        let here: Vec<_> = here.into_iter().map(|it| HeldSite::new(walk.snapshot, it)).collect();
        Ok(self.is_listed(chromosome, held, &Vec::from_iter(&here)))
    }
}

fn warn_of_other_builds(
    snapshot: &Snapshot,
    people: &[PersonIndex],
    build: Build,
    what: &str,
) -> Option<String> {
    let builds =
        people.iter().filter_map(|&one| held_builds::of_person(&snapshot.roster.people[one]));
    let count = builds.filter(|own| own & !topic::build_bit(build) != 0).count();
    (count > 0).then(|| {
        advice!(
            "the {what} is in build {build}, and {count} of the people have calls in another; export \
             those too, with {BUILD}"
        )
    })
}

fn warn_of_rows(without_reference: usize, unplaced: usize) -> Vec<String> {
    let mut warnings = Vec::new();
    if without_reference > 0 {
        warnings.push(advice!(
            "rows with the calls of an array, whose REF is N: {without_reference}; PLINK and other \
             tools misread those, so export with {PLINK} or {REFERENCE}"
        ));
    }
    if unplaced > 0 {
        warnings.push(advice!(
            "rows that are left out of the VCF, since they have no position or only an array's I and \
             D: {unplaced}; {PLINK} writes them, and so does an export without {REFERENCE}"
        ));
    }
    warnings
}
