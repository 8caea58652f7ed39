//! A key holder's tables of variants and genotypes, looks at one person, and exports.
//!
//! Each is in the audit log before any data leaves, and the log names no participant.

use std::ops::ControlFlow;
use std::path::Path;

use super::audit::log_own_search;
use crate::disk::stall::Stall;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::Reporter;
use crate::engine::commit::handle::Engine;
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt, printable, shown};
use crate::genomics::answer::counts::{self, VariantCount, VariantOptions};
use crate::genomics::answer::dosages::{self, GenotypeReport};
use crate::genomics::answer::export::{Export, ExportOptions, ExportReport};
use crate::genomics::answer::inventory::{self, Profile};
use crate::genomics::consent::Purpose;
use crate::genomics::stored::people::People;

pub(crate) fn variants(
    engine: &Engine,
    options: &VariantOptions,
    visit: impl FnMut(VariantCount) -> ControlFlow<()> + Send,
) -> Result<Vec<String>> {
    log_variants(engine, "variants", options)?;
    let snapshot = engine.recovered_snapshot()?;
    let stall = Stall::new(&engine.workspace.locks, "the rows of variants were not taken");
    let warnings = stall.relay(
        move |emit| {
            engine
                .search_on(|| counts::for_each_variant(&snapshot, options, reporter(engine), emit))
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
    log_variants(engine, "genotypes", options)?;
    engine.read(|snapshot| dosages::for_each_variant(snapshot, options, reporter(engine), visit))
}

pub(crate) fn profile(
    engine: &Engine,
    id: &ParticipantId,
    purpose: Option<&Purpose>,
) -> Result<Profile> {
    let profile = engine.read(|snapshot| inventory::profile(snapshot, id, purpose))?;
    log(engine, "show one person's traits", &[], purpose)?;
    Ok(profile)
}

pub(crate) fn export(engine: &Engine, options: &ExportOptions) -> Result<ExportReport> {
    options.vcf.iter().chain(&options.traits).try_for_each(|path| check_target(engine, path))?;
    let stall = Stall::new(&engine.workspace.locks, "the export's output was not taken");
    let report = engine.read(|snapshot| {
        let export = Export::new(snapshot, options, &stall)?;
        let kinds = match (&options.vcf, &options.traits) {
            (Some(_), Some(_)) => "genotypes and traits",
            (Some(_), None) => "genotypes",
            (None, _) => "traits",
        };
        // With a query, the number would tell what someone had who leaves later.
        let whose = if options.id.is_some() { "one person's" } else { "the" };
        let details = [("in", options.regions.clone()), ("where", options.query.clone())];
        log(engine, &format!("export of {whose} {kinds}"), &details, options.purpose.as_ref())?;
        let people = export.people();
        let mut report = export.write(&engine.workspace.writable_scratch(), reporter(engine))?;
        report.warnings.extend(changes_meanwhile(engine, snapshot, &people)?);
        Ok(report)
    });
    stall.check().and(report)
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

fn reporter(engine: &Engine) -> Option<Reporter> {
    engine.workspace.options.progress.clone()
}

fn log_variants(engine: &Engine, what: &str, options: &VariantOptions) -> Result<()> {
    let details = [
        ("in", options.regions.clone()),
        ("at the sites of", options.sites.as_deref().map(shown)),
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
fn check_target(engine: &Engine, path: &Path) -> Result<()> {
    if path == Path::new("-") {
        return Ok(());
    }
    let real = |path: &Path| {
        let absolute = std::path::absolute(path).ok()?;
        absolute.ancestors().find_map(|ancestor| ancestor.canonicalize().ok())
    };
    let Some(target) = real(path) else { return Ok(()) };
    let problem = if real(&engine.workspace.folder).is_some_and(|own| target.starts_with(own)) {
        "is inside the store's folder"
    } else if real(&engine.absolute_key_file) == Some(target)
        || (path.extension().is_some_and(|end| end == "key") && path.exists())
    {
        "is a key file, which is never overwritten"
    } else {
        return Ok(());
    };
    Err(invalid!("{} {problem}; choose another name", excerpt(&shown(path))))
}
