//! Notices, by which a withdrawal or a narrower consent counts before it has had its turn to write.
//!
//! The change first *posts* a notice, which waits for no reader and no writer. Each new search
//! heeds all notices. The change then waits for its turn, writes the roster as any other does, and
//! removes its notice. It holds a lock on the notice meanwhile. So a notice without one is an
//! *orphan* whose change has died, and the next writer puts it into the roster before its own work.
//!
//! A notice names people by ID. So it also covers someone whom a load under way is about to bring.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use crate::crypto::random;
use crate::disk::files;
use crate::disk::locks::Guard;
use crate::engine::audit::{event_by, own_actor, set_consent};
use crate::engine::base::id::ParticipantId;
use crate::engine::base::key_files;
use crate::engine::base::keyring::Keyring;
use crate::engine::base::options::WithdrawOptions;
use crate::engine::base::rules::Rules;
use crate::engine::base::workspace::Workspace;
use crate::engine::roster::{Roster, withdrawal};
use crate::error::{At, Error, Result, damaged, shown};
use crate::format::audit::Action;
use crate::format::notice::{Notice, Request};
use crate::format::{Time, header};

pub(crate) const FOLDER: &str = "notices";
/// Held while a notice is posted, and by a writer that must not miss one.
pub(crate) const LOCK: &str = "notices.lock";
/// A notice that is not whole yet.
const DRAFT: &str = "draft";

/// The notices of one store.
pub(crate) struct Notices<'a> {
    workspace: &'a Workspace,
    keys: &'a Keyring,
    rules: &'static dyn Rules,
    folder: PathBuf,
}

/// A notice of this process. Once this is dropped, it is an orphan.
pub(crate) struct Posted {
    pub(crate) name: String,
    path: PathBuf,
    _lock: Guard,
}

impl Posted {
    /// Whether a later change has taken its place.
    pub(crate) fn is_superseded(&self) -> Result<bool> {
        Ok(!self.path.try_exists().at(&self.path)?)
    }

    pub(crate) fn remove(self) -> Result<()> {
        files::remove(&self.path)
    }
}

impl<'a> Notices<'a> {
    pub(crate) fn new(
        workspace: &'a Workspace,
        keys: &'a Keyring,
        rules: &'static dyn Rules,
    ) -> Self {
        Self { workspace, keys, rules, folder: workspace.folder.join(FOLDER) }
    }

    /// Keeps notices from being posted. Whoever has it must not wait for a reader.
    pub(crate) fn lock(&self) -> Result<Guard> {
        self.workspace.locks.exclusive(LOCK)
    }

    /// The notice is durable when this returns.
    pub(super) fn post(&self, request: Request, time: Time) -> Result<Posted> {
        let _posting = self.lock()?;
        let places = self.names()?.into_iter();
        let last = places.filter_map(|name| u32::from_str_radix(name.get(..8)?, 16).ok()).max();
        let place = last.map_or(0, |last| last.saturating_add(1));
        let name = format!("{place:08x}{}", hex::encode(random::bytes::<12>()?));
        let notice = Notice { time, actor: own_actor(), request };
        let sealed = notice.seal(&name, &self.keys.rows, &self.keys.notice_mac()?);
        if !self.keys.is_in(&header::read(&self.workspace.folder)?) {
            return Err(key_files::not_current(&self.workspace.folder));
        }
        if !self.folder.exists() {
            files::ensure_folder(&self.folder)?;
            files::sync_folder(&self.workspace.folder)?;
        }
        let draft = self.folder.join(DRAFT);
        let path = self.folder.join(&name);
        let lock = self.workspace.locks.exclusive(&format!("{FOLDER}/{DRAFT}"))?;
        let mut file = File::create(&draft).at(&draft)?;
        let written = file.write_all(&sealed).and_then(|()| file.sync_all()).at(&draft);
        if let Err(error) = written.and_then(|()| files::rename(&draft, &path)) {
            let _ = fs::remove_file(&draft);
            let _ = fs::remove_file(&path);
            return Err(error);
        }
        Ok(Posted { name, path, _lock: lock })
    }

    /// The names of the notices, oldest first. A name is never used for a second one.
    pub(crate) fn names(&self) -> Result<Vec<String>> {
        let entries = match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
            other => other.at(&self.folder)?,
        };
        let mut names = Vec::new();
        for entry in entries {
            let name = entry.at(&self.folder)?.file_name().to_string_lossy().into_owned();
            // NFS and desktops leave files of their own.
            if name == DRAFT || name.bytes().all(|byte| byte.is_ascii_hexdigit()) {
                names.push(name);
            }
        }
        names.sort();
        Ok(names)
    }

    pub(super) fn orphans(&self) -> Result<Vec<String>> {
        let mut names = self.names()?;
        names.retain(|name| {
            File::open(self.folder.join(name)).is_ok_and(|file| file.try_lock_shared().is_ok())
        });
        Ok(names)
    }

    /// These notices, and the earlier ones about the same people's consent, which must not come after.
    pub(crate) fn with_superseded(&self, names: &[String]) -> Result<Vec<String>> {
        let mut people = BTreeSet::new();
        let mut all = Vec::new();
        for name in self.names()?.into_iter().rev() {
            let mut is_taken = names.contains(&name);
            if let Some(Notice { request: Request::Consent { id, .. }, .. }) =
                self.read(std::slice::from_ref(&name))?.pop()
            {
                is_taken |= people.contains(&id);
                people.extend(is_taken.then_some(id));
            }
            all.extend(is_taken.then_some(name));
        }
        all.reverse();
        Ok(all)
    }

    pub(crate) fn remove(&self, names: &[String]) -> Result<()> {
        // Without the lock, the draft could be one that is being written.
        let _posting = self.lock()?;
        names.iter().try_for_each(|name| files::remove(&self.folder.join(name)))
    }

    /// Leaves out those that have been removed since they were listed.
    fn read(&self, names: &[String]) -> Result<Vec<Notice>> {
        let mac = self.keys.notice_mac().ok();
        let mut notices = Vec::new();
        for name in names.iter().filter(|&name| name != DRAFT) {
            let path = self.folder.join(name);
            let Some(sealed) = files::read(&path)? else { continue };
            let Some(notice) = Notice::open(&sealed, name, &self.keys.rows, mac.as_ref()) else {
                return Err(Error::Storage(format!(
                    "{} records a withdrawal or a change of consent, and is altered; delete it, and \
                     repeat those that had not finished",
                    shown(&path)
                )));
            };
            notices.push(notice);
        }
        Ok(notices)
    }

    /// Whom the notices name.
    pub(crate) fn named(&self) -> Result<Named> {
        let mut named = Named::default();
        for notice in self.read(&self.names()?)? {
            match notice.request {
                Request::Withdrawal { ids, .. } => named.withdrawn.append(&mut parse(&ids)?),
                Request::Consent { id, .. } => named.with_new_consent.append(&mut parse(&[id])?),
            }
        }
        Ok(named)
    }

    /// Does to `roster` what these notices ask, and lists that for the audit log.
    pub(crate) fn apply(&self, names: &[String], roster: &mut Roster) -> Result<()> {
        for Notice { time, actor, request } in self.read(names)? {
            let actions = match request {
                Request::Withdrawal { ids, bar_unknown, forget, exact } => {
                    let options =
                        WithdrawOptions { bar_unknown, forget, exact, ..Default::default() };
                    self.withdraw(roster, &parse(&ids)?, &options, time)?
                }
                Request::Consent { id, codes } => self.narrow(roster, &id.parse()?, &codes),
            };
            for action in actions {
                roster.unfinished.unlogged.push(event_by(actor.clone(), action)?);
            }
        }
        Ok(())
    }

    fn withdraw(
        &self,
        roster: &mut Roster,
        ids: &BTreeSet<ParticipantId>,
        options: &WithdrawOptions,
        time: Time,
    ) -> Result<Vec<Action>> {
        if !self.keys.is_trustee() {
            // A vetter has no key to the withdrawal list, and writes no roster.
            roster.people.retain(|person| !ids.contains(&person.id));
            return Ok(Vec::new());
        }
        let hasher = roster.bars.hasher(self.keys)?;
        Ok(withdrawal::hide(roster, &hasher, ids, options, time).1)
    }

    /// A notice never widens a consent, so an old one that is put back can do no harm.
    fn narrow(&self, roster: &mut Roster, id: &ParticipantId, codes: &[String]) -> Vec<Action> {
        let Some(index) = roster.find(id) else { return Vec::new() };
        let before = &roster.people[index].consent;
        let narrowed = self.rules.common_consent(before, codes);
        if narrowed == *before {
            return Vec::new();
        }
        vec![set_consent(roster, index, narrowed)]
    }
}

#[derive(Default)]
pub(crate) struct Named {
    pub(crate) withdrawn: BTreeSet<ParticipantId>,
    pub(crate) with_new_consent: BTreeSet<ParticipantId>,
}

fn parse(ids: &[String]) -> Result<BTreeSet<ParticipantId>> {
    ids.iter().map(|id| id.parse().map_err(|_| damaged("a notice is malformed"))).collect()
}
