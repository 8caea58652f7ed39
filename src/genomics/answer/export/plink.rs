//! People's genotypes as a PLINK 1 set, with a variant for each ALT. REF is the second allele.

use std::collections::{BTreeMap, BTreeSet};

use super::Export;
use super::output::Output;
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::engine::roster::PersonIndex;
use crate::error::Result;
use crate::genomics::answer::samples::Samples;
use crate::genomics::model::names::is_rsid;
use crate::genomics::model::{Genotype, Variant};
use crate::genomics::stored::sex::{self, SEX_FIELDS, Sex};
use crate::genomics::stored::sites::{self, Call, Cluster, Counter, HeldSite, VariantCalls};

/// The start of a `.bed` that has one variant after another.
const MAGIC: [u8; 3] = [0x6c, 0x1b, 0x01];

/// The two bits of a call, by its copies of the first allele.
const CODES: [u8; 3] = [0b11, 0b10, 0b00];
const NO_CALL: u8 = 0b01;

/// The first allele where everyone has the second.
const NO_ALLELE: &str = "0";

/// A variant without an ID is named by its alleles, unless they are longer.
const LONGEST_NAMING_ALLELES: usize = 100;

pub(super) struct Files {
    pub(super) bed: Output,
    pub(super) bim: Output,
    pub(super) fam: Output,
}

/// Some variants, as the files have them.
#[derive(Default)]
pub(super) struct Rows {
    pub(super) count: u64,
    bim: String,
    bed: Vec<u8>,
}

impl Files {
    /// Writes what comes before the variants. A person's sex is given if the export's fields have it.
    pub(super) fn start(
        &mut self,
        export: &Export<'_>,
        people: &[PersonIndex],
        names: &[&str],
    ) -> Result<()> {
        let names_sex = |fields: &Vec<String>| fields.iter().any(|it| SEX_FIELDS.contains(&&**it));
        let has_sex = export.fields.as_ref().is_none_or(names_sex);
        let sexes = sex::of_people(export.snapshot, &export.scope.selected)?;
        for (&person, name) in people.iter().zip(names) {
            let code = match sexes[person] {
                Sex::Male if has_sex => 1,
                Sex::Female if has_sex => 2,
                _ => 0,
            };
            self.fam.write(&format!("0\t{name}\t0\t0\t{code}\t-9\n"))?;
        }
        self.bed.write_bytes(&MAGIC)
    }

    pub(super) fn write(&mut self, rows: &Rows) -> Result<()> {
        self.bim.write(&rows.bim)?;
        self.bed.write_bytes(&rows.bed)
    }
}

pub(super) struct Writer<'a> {
    pub(super) samples: &'a Samples,
    /// The enrolments whose files may give a variant its ID.
    pub(super) read: &'a EnrolmentSet,
    pub(super) counter: &'a Counter<'a>,
}

impl Writer<'_> {
    /// The variants at which a sample is called, and for whose position and sites `is_listed` holds.
    pub(super) fn rows_of_cluster(
        &self,
        contig: &str,
        cluster: &Cluster<'_>,
        is_listed: impl Fn(u64, &[&HeldSite]) -> bool,
    ) -> Rows {
        let mut variants = sites::variants(&cluster.sites);
        let varying: BTreeSet<_> = variants.keys().map(|variant| variant.locus.clone()).collect();
        for &held in cluster.sites.iter().filter(|held| held.parts.is_empty()) {
            if let Some(locus) = held.site.locus(held.position).filter(|it| !varying.contains(it)) {
                variants
                    .entry(Variant { locus, alternate: NO_ALLELE.into() })
                    .or_default()
                    .push(held);
            }
        }
        // An array and a PLINK set each have a site of their own for one SNP.
        let mut unreferenced = BTreeMap::<_, Vec<_>>::new();
        for held in cluster.without_reference() {
            let kind =
                Some(&held.site).filter(|site| !site.is_point() || held.is_provisional_indel());
            unreferenced.entry((held.position, kind)).or_default().push(held);
        }
        unreferenced.retain(|&(position, _), sites| is_listed(position, sites));

        let mut rows = Rows::default();
        let mut calls = VariantCalls::new(&cluster.sites, self.counter);
        let mut unreferenced = unreferenced.into_iter().peekable();
        for (variant, mut sites) in variants {
            let locus = &variant.locus;
            while let Some((_, sites)) = unreferenced.next_if(|((at, _), _)| *at <= locus.position)
            {
                self.add_unreferenced(&mut rows, contig, None, &sites);
            }
            let is_snp = variant.is_snp() || variant.alternate == NO_ALLELE;
            sites.extend(
                cluster.sites.iter().filter(|site| is_snp && site.borrows_reference(locus)),
            );
            if cluster.takes(locus.position, locus.end()) && is_listed(locus.position, &sites) {
                let calls = match variant.alternate == NO_ALLELE {
                    true => sites::calls_at(&cluster.sites, locus, true),
                    false => calls.of(&variant),
                };
                self.add_if_called(&mut rows, contig, self.id_of(None, &sites), &variant, calls);
            }
        }
        unreferenced.for_each(|(_, sites)| self.add_unreferenced(&mut rows, contig, None, &sites));
        rows
    }

    /// Adds sites at one position that have no known REF. The second allele is the one that PLINK has
    /// guessed, or else the commonest. `own_id` is the marker of a site without a position.
    pub(super) fn add_unreferenced(
        &self,
        rows: &mut Rows,
        contig: &str,
        own_id: Option<&str>,
        sites: &[&HeldSite],
    ) {
        let calls: Vec<_> = sites.iter().flat_map(|held| held.calls.iter().cloned()).collect();
        let mut alleles: BTreeSet<_> = sites.iter().flat_map(|held| held.alleles()).collect();
        let copies = |allele: &&str| -> u64 {
            let of_call = |Call { genotype, holders }: &Call| {
                genotype.copies(allele) as u64 * holders.count_common(holders)
            };
            calls.iter().map(of_call).sum()
        };
        let guess = sites.iter().map(|held| &*held.site.reference).find(|it| !it.is_empty());
        let Some(second) = guess.or_else(|| alleles.iter().copied().max_by_key(copies)) else {
            return;
        };
        alleles.remove(second);
        if alleles.is_empty() {
            alleles.insert(NO_ALLELE);
        }
        for first in alleles {
            let variant = Variant::new(sites[0].position, second, first);
            self.add_if_called(rows, contig, self.id_of(own_id, sites), &variant, calls.clone());
        }
    }

    /// A variant has one ID there. An rsID is the likeliest to be in another file.
    pub(super) fn id_of<'a>(
        &self,
        own_id: Option<&'a str>,
        sites: &[&'a HeldSite],
    ) -> Option<&'a str> {
        let ids = sites.iter().flat_map(|held| held.typed_markers(own_id, self.read));
        ids.min_by_key(|id| !is_rsid(id))
    }

    fn add_if_called(
        &self,
        rows: &mut Rows,
        contig: &str,
        id: Option<&str>,
        variant: &Variant,
        calls: Vec<Call>,
    ) {
        if calls.iter().any(|call| call.holders.meets(&self.samples.enrolments)) {
            self.add(rows, contig, id, variant, &self.counter.one_each(variant, calls));
        }
    }

    /// Each person has one of `calls` at most.
    pub(super) fn add(
        &self,
        rows: &mut Rows,
        contig: &str,
        id: Option<&str>,
        variant: &Variant,
        calls: &[Call],
    ) {
        let position = variant.locus.position;
        let [first, second] = [&variant.alternate, &variant.locus.reference];
        let id = match id {
            Some(id) => id.replace(char::is_whitespace, "_"),
            None if first.len() + second.len() > LONGEST_NAMING_ALLELES => ".".into(),
            None => format!("{contig}:{position}:{second}:{first}"),
        };
        rows.bim += &format!("{contig}\t{id}\t0\t{position}\t{first}\t{second}\n");
        rows.count += 1;

        let cell = |call: &Call| (self.samples.leading(&call.holders), code(&call.genotype, first));
        let cells: Vec<_> = calls.iter().map(cell).collect();
        let cells = cells.iter().map(|(holders, code)| (holders, *code));
        let people = self.samples.people.len();
        let fill = |code| filled_row(people, code);
        let codes = self.samples.spread_with(cells, NO_CALL, fill, |row, column, code| {
            let shift = 2 * (column % 4);
            row[column / 4] = row[column / 4] & !(0b11 << shift) | code << shift;
        });
        rows.bed.extend(codes);
    }
}

/// A variant at which everyone has this code. A byte holds four people, and zeros after the last.
fn filled_row(people: usize, code: u8) -> Vec<u8> {
    let mut row = vec![code * 0b0101_0101; people.div_ceil(4)];
    let unused = 4 * row.len() - people;
    if let Some(last) = row.last_mut() {
        *last >>= 2 * unused;
    }
    row
}

/// Any other ALT counts as REF. PLINK 1 has no half call, and takes a haploid call as homozygous.
fn code(genotype: &Genotype, first: &str) -> u8 {
    match genotype.ploidy() {
        ploidy @ (1 | 2) if genotype.is_full() => {
            CODES[(genotype.copies(first) * 2 / ploidy).min(2)]
        }
        _ => NO_CALL,
    }
}
