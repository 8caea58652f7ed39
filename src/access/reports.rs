//! A key holder's tables of variants, genotypes, carriers and traits, looks at one person, and exports.
//!
//! Each is in the audit log before any data leaves, and the log names no participant.

use std::ops::ControlFlow;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::audit::log_own_search;
use super::releases;
use crate::disk::stall::Stall;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::workspace::real_path;
use crate::engine::commit::handle::Engine;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt, printable, shown};
use crate::genomics::answer::carriers::{self, Carrier, CarrierOptions, CarrierReport};
use crate::genomics::answer::counts::{self, VariantCount, VariantOptions};
use crate::genomics::answer::dosages::{self, GenotypeReport};
use crate::genomics::answer::export::{
    Export, ExportOptions, ExportReport, Inputs, Outputs, sites_only,
};
use crate::genomics::answer::inventory::{self, Profile};
use crate::genomics::answer::scope::Manner;
use crate::genomics::answer::trait_table::{self, TraitOptions, TraitTable};
use crate::genomics::answer::variant_list::VariantList;
use crate::genomics::consent::Purpose;
use crate::genomics::id_lists::read_id_list;
use crate::genomics::stored::people::People;

pub(crate) fn variants(
    engine: &Engine,
    options: &VariantOptions,
    visit: impl FnMut(VariantCount) -> ControlFlow<()> + Send,
) -> Result<Vec<String>> {
    let list = read_list(engine, options, None)?;
    log_variants(engine, "variants", options)?;
    let snapshot = engine.recovered_snapshot()?;
    let stall = Stall::new(&engine.workspace.locks, "the rows of variants were not taken");
    let warnings = stall.relay(
        move |emit| {
            engine.search_on(|| {
                counts::for_each_variant(&snapshot, options, list, manner(engine), emit)
            })
        },
        visit,
    )?;
    Ok(warnings.unwrap_or_default())
}

pub(crate) fn genotypes(
    engine: &Engine,
    options: &VariantOptions,
    visit: impl FnMut(VariantCount, &[i8]) + Send,
) -> Result<GenotypeReport> {
    let list = read_list(engine, options, None)?;
    log_variants(engine, "genotypes", options)?;
    engine
        .read(|snapshot| dosages::for_each_variant(snapshot, options, list, manner(engine), visit))
}

pub(crate) fn write_variants(
    engine: &Engine,
    options: &VariantOptions,
    path: &Path,
) -> Result<ExportReport> {
    check_target(engine, path, &options.sources())?;
    let list = read_list(engine, options, None)?;
    log_variants(engine, "variants", options)?;
    let stall = Stall::new(&engine.workspace.locks, "the rows of variants were not taken");
    let report = engine
        .read(|snapshot| sites_only::write(snapshot, options, list, path, &stall, manner(engine)));
    stall.check().and(report)
}

pub(crate) fn carriers(
    engine: &Engine,
    options: &CarrierOptions,
    visit: impl FnMut(Carrier) -> ControlFlow<()> + Send,
) -> Result<CarrierReport> {
    options.check()?;
    let selection = &options.selection();
    let list = read_list(engine, selection, Some(&options.info))?;
    let mut what = "carriers".to_owned();
    what.extend(options.max_af.map(|limit| format!(" up to the frequency {limit}")));
    what.extend(
        (!options.fields.is_empty()).then(|| format!(" with {}", options.fields.join(","))),
    );
    log_variants(engine, &what, selection)?;
    let snapshot = engine.recovered_snapshot()?;
    let stall = Stall::new(&engine.workspace.locks, "the rows of carriers were not taken");
    let report = stall.relay(
        move |emit| {
            engine.search_on(|| carriers::for_each(&snapshot, options, list, manner(engine), emit))
        },
        visit,
    )?;
    Ok(report.unwrap_or_default())
}

pub(crate) fn traits(engine: &Engine, options: &TraitOptions) -> Result<TraitTable> {
    let table = engine.read(|snapshot| trait_table::read(snapshot, options))?;
    let fields = options.fields.as_ref().map(|fields| fields.join(","));
    let details = [("with", fields), ("where", options.query.clone())];
    log(engine, "table of traits", &details, options.purpose.as_ref())?;
    Ok(table)
}

/// It is read before any snapshot is taken, so that slow input holds up no writer.
fn read_list(
    engine: &Engine,
    options: &VariantOptions,
    info: Option<&[String]>,
) -> Result<Option<VariantList>> {
    let Some(path) = &options.variants else { return Ok(None) };
    let cancel = options.cancel.clone().unwrap_or_default();
    VariantList::read(path, info, &engine.workspace.writable_scratch(), &cancel).map(Some)
}

pub(crate) fn profile(
    engine: &Engine,
    id: &ParticipantId,
    purpose: Option<&Purpose>,
) -> Result<Profile> {
    let profile =
        engine.read(|snapshot| inventory::profile(snapshot, id, purpose, engine.is_as_typed()))?;
    log(engine, "show one person's traits", &[], purpose)?;
    Ok(profile)
}

pub(crate) fn export(engine: &Engine, options: &ExportOptions) -> Result<ExportReport> {
    for path in options.targets()? {
        check_target(engine, &path, &options.sources())?;
    }
    options.release.iter().try_for_each(|name| releases::check(engine, name, options).map(drop))?;
    let scratch = &engine.workspace.writable_scratch();
    let samples = options.samples.as_deref().map(|path| read_id_list(engine, path)).transpose()?;
    let inputs = Inputs::read(options, samples, scratch)?;
    let stall = Stall::new(&engine.workspace.locks, "the export's output was not taken");
    let report = write_export(engine, options, inputs, &stall, scratch);
    stall.check().and(report)
}

fn write_export(
    engine: &Engine,
    options: &ExportOptions,
    inputs: Inputs,
    stall: &Stall,
    scratch: &Path,
) -> Result<ExportReport> {
    let (snapshot, release) = match &options.release {
        Some(name) => {
            // A file that cannot be written must not put anyone on the register.
            let outputs = Outputs::create(options, stall)?;
            let (snapshot, pseudonyms) = releases::record(engine, name, options, &inputs)?;
            (snapshot, Some((outputs, pseudonyms)))
        }
        None => (engine.recovered_snapshot()?, None),
    };
    engine.search_on(|| {
        let mut export = Export::new(&snapshot, options, &inputs)?;
        let outputs = match release {
            Some((outputs, pseudonyms)) => {
                export.use_pseudonyms(pseudonyms);
                outputs
            }
            None => Outputs::create(options, stall)?,
        };
        log_export(engine, options)?;
        let people = export.people();
        let mut report = export.write(inputs, outputs, scratch, manner(engine))?;
        report.warnings.extend(changes_meanwhile(engine, &snapshot, &people)?);
        Ok(report)
    })
}

fn log_export(engine: &Engine, options: &ExportOptions) -> Result<()> {
    let kinds = match (options.has_genotypes(), options.has_traits()) {
        (true, true) => "genotypes and traits",
        (true, false) => "genotypes",
        (false, _) => "traits",
    };
    // With a query, the number would tell what someone had who leaves later.
    let whose = if options.id.is_some() { "one person's" } else { "the" };
    let details = [
        ("as the release", options.release.clone()),
        ("of listed", options.samples.as_ref().map(|_| "people".into())),
        ("in", options.regions.clone()),
        ("at the sites of", options.sites.as_deref().map(shown)),
        ("of the list", options.variants.as_deref().map(shown)),
        ("with", options.fields.as_ref().map(|fields| fields.join(","))),
        ("where", options.query.clone()),
    ];
    log(engine, &format!("export of {whose} {kinds}"), &details, options.purpose.as_ref())
}

/// Warns of those of `people` whom a notice names. While `snapshot` is kept, no change can get
/// further than that.
fn changes_meanwhile(engine: &Engine, snapshot: &Snapshot, people: &People) -> Result<Vec<String>> {
    let named = engine.notices().named()?;
    let mut warnings = Vec::new();
    for (ids, what) in
        [(named.withdrawn, "withdrawn"), (named.with_new_consent, "changed their consent")]
    {
        let is_exported = |id: &&ParticipantId| {
            snapshot.roster.find(id).is_some_and(|person| people.contains(person))
        };
        let exported: Vec<_> = ids.iter().filter(is_exported).map(ParticipantId::as_str).collect();
        if !exported.is_empty() {
            warnings.push(printable(&format!(
                "the export holds people who have {what} while it ran: {}; delete it, and export again",
                exported.join(", ")
            )));
        }
    }
    Ok(warnings)
}

fn manner(engine: &Engine) -> Manner {
    Manner { reporter: engine.workspace.options.progress.clone(), as_typed: engine.is_as_typed() }
}

fn log_variants(engine: &Engine, what: &str, options: &VariantOptions) -> Result<()> {
    let details = [
        ("in", options.regions.clone()),
        ("at the sites of", options.sites.as_deref().map(shown)),
        ("of the list", options.variants.as_deref().map(shown)),
        ("by", options.by.clone()),
        ("where", options.query.clone()),
    ];
    log(engine, what, &details, options.purpose.as_ref())
}

/// `details` are words, each with the option that it introduces.
fn log(
    engine: &Engine,
    what: &str,
    details: &[(&str, Option<String>)],
    purpose: Option<&Purpose>,
) -> Result<()> {
    let mut text = what.to_owned();
    for (word, detail) in details {
        text.extend(detail.as_ref().map(|detail| format!(" {word} {detail}")));
    }
    log_own_search(engine, text, purpose.map(ToString::to_string))
}

/// An export replaces a file of its name, and no withdrawal would find one in the store's folder.
/// `sources` are the files that it reads.
fn check_target(engine: &Engine, path: &Path, sources: &[PathBuf]) -> Result<()> {
    if path == Path::new("-") {
        return Ok(());
    }
    let target = real_path(path)?;
    let problem = if target.starts_with(real_path(&engine.workspace.folder)?) {
        "is inside the store's folder"
    } else if target == real_path(&engine.absolute_key_file)?
        || (path.extension().is_some_and(|end| end == "key") && path.exists())
    {
        "is a key file, which is never overwritten"
    } else if sources.iter().any(|source| is_read_from(source, path)) {
        "is also an input, which would be overwritten"
    } else {
        return Ok(());
    };
    Err(invalid!("{} {problem}; choose another name", excerpt(&shown(path))))
}

/// Whether `source` stands for the plain file `path`. Its `-` is standard input, which a shell's `<`
/// may have opened on that file.
fn is_read_from(source: &Path, path: &Path) -> bool {
    let source = if source == Path::new("-") { Path::new("/dev/stdin") } else { source };
    let (Ok(read), Ok(written)) = (source.metadata(), path.metadata()) else { return false };
    written.is_file() && (read.dev(), read.ino()) == (written.dev(), written.ino())
}
