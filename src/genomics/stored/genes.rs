//! The annotation that a store keeps for each build, and the genes that a name finds in it.

use std::collections::BTreeSet;
use std::path::Path;

use serde::Serialize;

use super::topic;
use crate::engine::base::activity::Activity;
use crate::engine::commit::handle::Engine;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt, shown};
use crate::format::annotations::{self, GeneRow};
use crate::genomics::model::build::Build;
use crate::genomics::model::{Gene, Region};
use crate::genomics::read::TextOptions;
use crate::genomics::read::genome::annotation::read_genes;
use crate::genomics::read::lists::Regions;
use crate::genomics::suggest::{nearest, quoted};

/// The most genes that a warning names.
const NAMED: usize = 5;

/// What was read from an annotation.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct GeneReport {
    /// How many genes.
    pub genes: u64,
    /// How many symbols name more than one of them.
    pub shared_symbols: u64,
    /// Things to look at, in words.
    pub warnings: Vec<String>,
}

pub(crate) struct Genes {
    build: Build,
    /// Empty if the store has no annotation of the build.
    genes: Vec<Gene>,
}

/// Where the genes of one name lie.
pub(crate) struct Found {
    pub(crate) regions: Vec<Region>,
    /// If they are several.
    pub(crate) warning: Option<String>,
}

/// Reads regions as the `regions` option takes them. `genes` is called only if they name a gene.
pub(crate) fn parse_regions(
    text: &str,
    options: &TextOptions,
    mut genes: impl FnMut() -> Result<Genes>,
    warnings: &mut Vec<String>,
) -> Result<Regions> {
    let mut annotation = None;
    let regions = Regions::parse(text, options, &mut |name| {
        let found = match annotation.get_or_insert_with(&mut genes) {
            Ok(genes) => genes.find(name)?,
            Err(_) => return Ok(Vec::new()),
        };
        warnings.extend(found.warning);
        Ok(found.regions)
    });
    annotation.transpose()?;
    regions.map_err(|error| error.of(text.as_ref()))
}

/// The builds that have an annotation.
pub(crate) fn builds(snapshot: &Snapshot) -> Result<Vec<Build>> {
    Ok(topic::builds(snapshot.annotations()?.keys().fold(0, |all, one| all | one)))
}

pub(crate) fn load(engine: &Engine, path: &Path, build: Build) -> Result<GeneReport> {
    let (genes, findings) = read_genes(path).map_err(|error| error.of(path))?;
    let mut warnings = findings.warnings;
    if findings.build != Build::Unknown && findings.build != build {
        warnings.push(advice!(
            "the file seems to be of build {}, and is kept for {build}; check {BUILD}",
            findings.build
        ));
    }
    let shared = genes.chunk_by(|a, b| a.symbol == b.symbol).filter(|same| same.len() > 1);
    let report = GeneReport {
        genes: genes.len() as u64,
        shared_symbols: shared.count() as u64,
        warnings: warnings.iter().map(|line| format!("{}: {line}", shown(path))).collect(),
    };
    let rows = genes.into_iter().map(|Gene { symbol, id, region }| GeneRow {
        symbol,
        id,
        chromosome: region.chromosome,
        start: region.start,
        end: region.end,
    });
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let mut all = engine.snapshot()?.annotations()?;
    all.insert(topic::build_bit(build), rows.collect());
    annotations::write(&engine.workspace.folder, &engine.keys.rows, &all)?;
    Ok(report)
}

impl Genes {
    pub(crate) fn read(snapshot: &Snapshot, build: Build) -> Result<Self> {
        let rows = snapshot.annotations()?.remove(&topic::build_bit(build)).unwrap_or_default();
        let genes = rows.into_iter().map(|GeneRow { symbol, id, chromosome, start, end }| Gene {
            symbol,
            id,
            region: Region { chromosome, start, end },
        });
        Ok(Self { build, genes: genes.collect() })
    }

    /// An error says what to do.
    pub(crate) fn find(&self, name: &str) -> Result<Found, String> {
        let name = name.trim();
        let genes: Vec<_> = self.genes.iter().filter(|gene| gene.is_named(name)).collect();
        if genes.is_empty() {
            return Err(self.advice(name));
        }
        let describe =
            |gene: &&Gene| excerpt(format!("{} at {}", gene.id, gene.region).trim_start());
        let warning = (genes.len() > 1).then(|| {
            let ids: BTreeSet<_> = genes.iter().map(|gene| &gene.id).collect();
            format!(
                "gene:{} names {} genes, and all count: {}{}; for one, write {}its region",
                excerpt(name),
                genes.len(),
                genes.iter().take(NAMED).map(describe).collect::<Vec<_>>().join(", "),
                if genes.len() > NAMED { " and others" } else { "" },
                if ids.len() == genes.len() { "its ID or " } else { "" },
            )
        });
        Ok(Found { regions: genes.iter().map(|gene| gene.region.clone()).collect(), warning })
    }

    fn advice(&self, name: &str) -> String {
        if self.genes.is_empty() {
            return advice!(
                "the store has no genes for build {}; give it an annotation with {LOAD_GENES}",
                self.build
            );
        }
        let mut symbols: Vec<_> = self.genes.iter().map(|gene| gene.symbol.as_str()).collect();
        symbols.dedup();
        let near = nearest(&name.to_uppercase(), symbols.into_iter());
        format!(
            "the annotation has no gene \"{}\"; the nearest are {}",
            excerpt(name),
            quoted(&near)
        )
    }
}
