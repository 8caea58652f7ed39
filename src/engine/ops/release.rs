//! Enters people in a release, and takes a release off the register.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::crypto::random;
use crate::engine::audit::log_later;
use crate::engine::base::activity::Activity;
use crate::engine::base::id::ParticipantId;
use crate::engine::commit::handle::Engine;
use crate::engine::legacy;
use crate::engine::roster::Roster;
use crate::engine::roster::releases::{Directory, Member, Release};
use crate::error::{Error, Result, excerpt, some_of};
use crate::format::Time;
use crate::format::audit::Action;

/// What one export adds to a release.
pub(crate) struct Delivery<'a> {
    pub(crate) name: &'a str,
    pub(crate) purpose: String,
    /// Tells a consent that allows the purpose.
    pub(crate) covers: &'a dyn Fn(&[String]) -> bool,
    /// Each with whether their genotypes go out.
    pub(crate) people: Vec<(ParticipantId, bool)>,
}

/// Puts the people on the register, durably, and returns their pseudonyms. The caller holds the
/// writer's lock, and no snapshot.
pub(crate) fn record(
    engine: &Engine,
    delivery: Delivery<'_>,
) -> Result<BTreeMap<ParticipantId, String>> {
    let Delivery { name, purpose, covers, people } = delivery;
    let mut roster = engine.snapshot()?.roster.clone();
    legacy::refuse(&roster, "has no register of releases")?;
    let hasher = roster.bars.hasher(&engine.keys)?;
    let mut release = roster.releases.by_name.get(name).cloned().unwrap_or_else(|| Release {
        purpose: purpose.clone(),
        time: Time::now(),
        members: Vec::new(),
        departed: BTreeSet::new(),
    });
    if release.purpose != purpose {
        return Err(invalid!(
            "the release \"{}\" is for the purpose {}; give that, or choose another name",
            excerpt(name),
            release.purpose
        ));
    }

    // A pseudonym that the recipient is told to drop is not used again.
    let directory = Directory::new(&roster, &hasher);
    let mut places = HashMap::new();
    for (place, member) in release.members.iter().enumerate().rev() {
        places.extend(
            member.person.filter(|_| !directory.must_drop(member, covers)).zip(Some(place)),
        );
    }
    let mut pseudonyms = BTreeMap::new();
    for (id, has_genotypes) in people {
        let hash = hasher.id(&id);
        let place = places.get(&hash).copied().unwrap_or(release.members.len());
        if place == release.members.len() {
            let code = random::bytes()?;
            let genomes = Default::default();
            release.members.push(Member { code, person: Some(hash), genomes, is_withdrawn: false });
        }
        let member = &mut release.members[place];
        if has_genotypes && !member.genomes.contains(&hash) {
            member.genomes.push(hash);
        }
        pseudonyms.insert(id, hasher.pseudonym(member.code));
    }
    release.members.sort_by_key(|member| member.code);
    roster.releases.by_name.insert(name.to_owned(), release);
    save(engine, roster, Action::Released { name: name.to_owned(), purpose })?;
    Ok(pseudonyms)
}

pub(crate) fn remove(engine: &Engine, name: &str) -> Result<()> {
    let _lock = engine.lock_writer(Activity::SMALL_CHANGE)?;
    let mut roster = engine.snapshot()?.roster.clone();
    if !roster.releases.remove(name) {
        return Err(no_such_release(&roster, name));
    }
    save(engine, roster, Action::ReleaseRemoved { name: name.to_owned() })
}

pub(crate) fn no_such_release(roster: &Roster, name: &str) -> Error {
    let others = match roster.releases.is_empty() {
        true => "the store has none".to_owned(),
        false => format!("the store has {}", some_of(roster.releases.by_name.keys())),
    };
    invalid!("there is no release \"{}\"; {others}", excerpt(name))
}

fn save(engine: &Engine, mut roster: Roster, action: Action) -> Result<()> {
    log_later(&mut roster, action)?;
    let mut writer = engine.writer()?;
    writer.roster = roster;
    writer.save()?;
    // The change is durable. What else may be unfinished is not this call's to report.
    let _ = writer.finish();
    Ok(())
}
