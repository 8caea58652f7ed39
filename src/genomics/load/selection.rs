//! The part of the files that `sites`, `regions` and `samples` choose, and the options that
//! matched nothing.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use super::id_map::IdMap;
use super::{FileOptions, FileReport};
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::error::{Result, excerpt};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Region, chromosome_order};
use crate::genomics::read::lists::{Regions, Sites, read_ids};
use crate::genomics::read::{ReadOptions, Row, Split, TextOptions};
use crate::genomics::stored::genes::{self, Genes};

impl FileOptions {
    pub(super) fn for_reading(&self) -> ReadOptions {
        ReadOptions {
            format: self.format,
            id_column: self.id_column.clone(),
            keep_filtered: self.keep_filtered,
            min_gq: self.min_gq,
            min_dp: self.min_dp,
            reference: None,
            split: self.split.iter().map(|entry| Split::parse(entry)).collect(),
            text: TextOptions {
                sheet: self.sheet.clone(),
                sheet_may_be_absent: false,
                encoding: self.encoding,
            },
        }
    }
}

/// What the `covered` option names.
pub(super) enum Covered {
    Autosomes,
    /// As [`Region::merged`] gives them.
    Regions(Vec<Region>),
}

impl Covered {
    fn read(text: &str, options: &TextOptions, report: &mut FileReport) -> Result<Self> {
        if text.trim().eq_ignore_ascii_case("all") {
            return Ok(Self::Autosomes);
        }
        let mut genes = |_: &str| Err(advice!("give {COVERED} a BED file, regions or all"));
        let regions =
            Regions::parse(text, options, &mut genes).map_err(|it| it.of(text.as_ref()))?;
        let regions = Region::merged(regions.ranges().collect());
        // Any word could be the name of a contig, also a mistyped path.
        let is_unknown = |it: &&Region| chromosome_order(&it.chromosome).0 > 25;
        if let Some(unknown) =
            regions.iter().find(is_unknown).filter(|_| !Path::new(text).is_file())
        {
            return Err(invalid!(
                "{COVERED} names {}, which is neither a file nor a human chromosome; give a BED \
                 file, regions such as chr20, or all",
                excerpt(&unknown.chromosome.to_lowercase())
            ));
        }
        if regions.iter().any(|region| region.chromosome == "Y") {
            report.warnings.push(advice!(
                "{COVERED} has regions on Y, so everyone in these files counts as having a Y; leave \
                 those out for women"
            ));
        }
        Ok(Self::Regions(regions))
    }
}

pub(super) struct Selection {
    pub(super) covered: Option<Covered>,
    sites: Option<Sites>,
    regions: Option<Regions>,
    pub(super) samples: Option<BTreeSet<ParticipantId>>,
    pub(super) id_map: IdMap,
    /// The fields of the `split` option, each with whether a table has had it.
    split_fields: Vec<(String, AtomicBool)>,
    /// The build of the genes that `regions` names, if it names any.
    pub(super) gene_build: Option<Build>,
}

impl Selection {
    pub(super) fn read(
        engine: &Engine,
        options: &FileOptions,
        report: &mut FileReport,
    ) -> Result<Self> {
        let ReadOptions { split, text, .. } = options.for_reading();
        // The sheet may be meant for the data files alone.
        let text = TextOptions { sheet_may_be_absent: true, ..text };
        let sites = options
            .sites
            .as_deref()
            .map(|path| Sites::read(path, &text).map_err(|error| error.of(path)));
        let mut gene_build = None;
        let genes = || {
            let snapshot = engine.snapshot()?;
            let build = match (options.build, &genes::builds(&snapshot)?[..]) {
                (Some(build), _) | (None, &[build]) => build,
                (None, []) => Build::Unknown,
                (None, _) => {
                    return Err(invalid!(
                        "the store has genes for several builds, so a gene needs {BUILD}"
                    ));
                }
            };
            Genes::read(&snapshot, *gene_build.insert(build))
        };
        let regions = (options.regions.as_deref())
            .map(|regions| genes::parse_regions(regions, &text, genes, &mut report.warnings));
        let samples = options.samples.as_deref().map(|path| {
            let ids = read_ids(path, &text, options.all_rows).map_err(|error| error.of(path))?;
            ids.iter().map(|(_, id)| id.parse()).collect()
        });
        let covered = options.covered.as_deref().map(|it| Covered::read(it, &text, report));
        Ok(Self {
            covered: covered.transpose()?,
            sites: sites.transpose()?,
            regions: regions.transpose()?,
            samples: samples.transpose()?,
            gene_build,
            id_map: IdMap::read(options.id_map.as_deref(), &text)?,
            split_fields: split.into_iter().map(|split| (split.field, false.into())).collect(),
        })
    }

    pub(super) fn has_row(&self, row: &Row) -> bool {
        // Both lists see every row, so that each knows which of its entries matched.
        let is_site = self.sites.as_ref().is_none_or(|sites| sites.contains(row));
        let is_in_region = self.regions.as_ref().is_none_or(|regions| regions.contains(row));
        is_site && is_in_region
    }

    /// The parts of a span that are to be loaded. One that `is_range` counts as a match of its regions.
    pub(super) fn parts_of(
        &self,
        chromosome: &str,
        start: u64,
        end: u64,
        is_range: bool,
    ) -> Vec<(u64, u64)> {
        match &self.regions {
            Some(regions) => regions.parts_of(chromosome, (start, end), is_range),
            None => vec![(start, end)],
        }
    }

    pub(super) fn has_person(&self, id: &ParticipantId) -> bool {
        self.samples.as_ref().is_none_or(|samples| samples.contains(id))
    }

    pub(super) fn see_fields<'a>(&self, fields: impl Iterator<Item = &'a str>) {
        for field in fields {
            for (_, seen) in self.split_fields.iter().filter(|(wanted, _)| wanted == field) {
                seen.store(true, Ordering::Relaxed);
            }
        }
    }

    /// Once all files are read: warns of the sites and regions that none had, and refuses a
    /// mistyped field, which would leave the real one's cells undivided.
    pub(super) fn finish(&self, report: &mut FileReport) -> Result<()> {
        report.warnings.extend(self.sites.as_ref().and_then(Sites::warning));
        report.warnings.extend(self.regions.as_ref().and_then(Regions::warning));
        match self.split_fields.iter().find(|(_, seen)| !seen.load(Ordering::Relaxed)) {
            Some((field, _)) => Err(invalid!(
                "no table has the column {field:?}, which {SPLIT} names; check its spelling"
            )),
            None => Ok(()),
        }
    }
}
