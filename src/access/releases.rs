//! Exports under pseudonyms, and what each recipient must drop since.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use serde::Serialize;

use super::audit::log_own_search;
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::engine::ops::release::{self, Delivery, no_such_release};
use crate::engine::roster::bars::BarHasher;
use crate::engine::roster::releases::{self, Directory, Member};
use crate::engine::snapshot::Snapshot;
use crate::error::{Result, excerpt, some_of};
use crate::genomics::answer::export::{Export, ExportOptions, Inputs};
use crate::genomics::consent::Purpose;
use crate::genomics::stored::topic::GENOTYPES;

const NAME_BYTES: usize = 100;

/// An export under pseudonyms, as the register has it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Release {
    /// As [`ExportOptions::release`] gave it.
    pub name: String,
    /// What it is for.
    pub purpose: String,
    /// When it was first exported.
    pub time: SystemTime,
    /// The pseudonyms that it has given out.
    pub participants: u64,
    /// Those of them that the recipient must drop.
    pub to_drop: u64,
}

/// Refuses a release that could not be recorded.
pub(super) fn check<'a>(
    engine: &Engine,
    name: &str,
    options: &'a ExportOptions,
) -> Result<&'a Purpose> {
    engine.keys.update_keys()?;
    if name.is_empty()
        || name != name.trim()
        || name.len() > NAME_BYTES
        || name.contains(char::is_control)
    {
        return Err(invalid!(
            "a release's name has 1 to {NAME_BYTES} bytes, with no control character and no space at its ends"
        ));
    }
    options.purpose.as_ref().ok_or_else(|| {
        invalid!("{RELEASE} needs {PURPOSE}, which decides whose consent allows it now and later")
    })
}

/// Records who is in the export, before any data leaves: after a crash the register may have people
/// too many, and never too few. Returns the store as it then is, and their pseudonyms.
pub(super) fn record(
    engine: &Engine,
    name: &str,
    options: &ExportOptions,
    inputs: &Inputs,
) -> Result<(Arc<Snapshot>, BTreeMap<ParticipantId, String>)> {
    let purpose = check(engine, name, options)?;
    // No rename, swap or load may come between the choice of the people and their export.
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let snapshot = engine.heeding_notices(engine.snapshot()?)?;
    let selected =
        engine.search_on(|| Export::new(&snapshot, options, inputs).map(|it| it.people()))?;
    let mut people = Vec::new();
    for person in selected.iter() {
        let is_genotyped = snapshot.enrolments_of(person, GENOTYPES).next().is_some();
        people.push((
            snapshot.roster.people[person].id.clone(),
            is_genotyped && options.has_genotypes(),
        ));
    }
    drop(snapshot);
    let covers = &|consent: &[String]| purpose.is_covered_by(consent);
    let delivery = Delivery { name, purpose: purpose.to_string(), covers, people };
    let pseudonyms = release::record(engine, delivery)?;
    Ok((engine.heeding_notices(engine.snapshot()?)?, pseudonyms))
}

/// The register as a snapshot has it, with the withdrawals and changes of consent that still wait.
struct Register<'a> {
    snapshot: &'a Snapshot,
    hasher: BarHasher,
    directory: Directory<'a>,
}

impl<'a> Register<'a> {
    fn read<T: Send>(
        engine: &Engine,
        work: impl FnOnce(&Register<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        engine.read(|snapshot| {
            let hasher = snapshot.roster.bars.hasher(&engine.keys)?;
            work(&Register {
                snapshot,
                directory: Directory::new(&snapshot.roster, &hasher),
                hasher,
            })
        })
    }

    fn find(&self, name: &str) -> Result<&'a releases::Release> {
        let roster = &self.snapshot.roster;
        roster.releases.by_name.get(name).ok_or_else(|| no_such_release(roster, name))
    }

    /// Those that the recipient must drop, and then the others.
    fn sort_out(
        &self,
        release: &'a releases::Release,
    ) -> Result<(Vec<&'a Member>, Vec<&'a Member>)> {
        let purpose: Purpose = release.purpose.parse()?;
        let covers = &|consent: &[String]| purpose.is_covered_by(consent);
        Ok(release.members.iter().partition(|member| self.directory.must_drop(member, covers)))
    }

    /// In byte order.
    fn pseudonyms(&self, members: &[&Member]) -> Vec<String> {
        let mut names: Vec<_> = members.iter().map(|it| self.hasher.pseudonym(it.code)).collect();
        names.sort_unstable();
        names
    }
}

pub(crate) fn list(engine: &Engine) -> Result<Vec<Release>> {
    Register::read(engine, |register| {
        let mut all = Vec::new();
        for (name, release) in &register.snapshot.roster.releases.by_name {
            all.push(Release {
                name: name.clone(),
                purpose: release.purpose.clone(),
                time: release.time.into(),
                participants: release.members.len() as u64,
                to_drop: register.sort_out(release)?.0.len() as u64,
            });
        }
        Ok(all)
    })
}

pub(crate) fn withdrawals(engine: &Engine, name: &str) -> Result<Vec<String>> {
    Register::read(engine, |register| {
        let (to_drop, mut others) = register.sort_out(register.find(name)?)?;
        others.retain(|member| member.has_another_genome());
        if !others.is_empty() {
            engine.workspace.warn(&format!(
                "these pseudonyms went out with another person's genotypes, as a swap has since \
                 shown: {}; tell the recipient to discard them",
                register.pseudonyms(&others).join(", ")
            ));
        }
        Ok(register.pseudonyms(&to_drop))
    })
}

pub(crate) fn identify(engine: &Engine, name: &str, pseudonym: &str) -> Result<ParticipantId> {
    let id = Register::read(engine, |register| {
        let is_meant = |member: &&Member| {
            register.hasher.pseudonym(member.code).eq_ignore_ascii_case(pseudonym.trim())
        };
        let shown = excerpt(pseudonym);
        let Some(member) = register.find(name)?.members.iter().find(is_meant) else {
            return Err(invalid!("the release \"{}\" has no pseudonym {shown}", excerpt(name)));
        };
        let Some(id) = member.person.as_ref().and_then(|hash| register.directory.id(hash)) else {
            return Err(invalid!(
                "the person who had the pseudonym {shown} is no longer in the store"
            ));
        };
        let owners = member.genomes.iter().filter_map(|hash| register.directory.id(hash));
        let others: Vec<_> = owners.filter(|&owner| owner != id).collect();
        if !others.is_empty() {
            engine.workspace.warn(&format!(
                "a swap has shown that genotypes under {shown} are those of {}",
                some_of(others)
            ));
        } else if member.is_withdrawn {
            engine.workspace.warn(&format!(
                "a swap has shown that genotypes under {shown} are those of someone who has withdrawn"
            ));
        }
        Ok(id.clone())
    })?;
    log_own_search(engine, format!("the person behind a pseudonym of the release {name}"), None)?;
    Ok(id)
}
