//! The analysts who may ask the vetter's service.

use std::fmt;
use std::str::FromStr;

use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use crate::crypto::random;
use crate::engine::audit::own_event;
use crate::engine::commit::handle::Engine;
use crate::error::{Error, Result, damaged, excerpt};
use crate::format::audit::Action;
use crate::format::users::{self, UserRow};
use crate::genomics::consent::Purpose;

const LONGEST_NAME: usize = 128;

const MIN_COUNT: &str = "min-count";
const DAILY_BUDGET: &str = "daily-budget";

/// How much of an answer a user gets. It parses from, and displays as, its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// Whether anyone matches.
    Boolean,
    /// Also how many.
    Count,
    /// Also their IDs.
    Record,
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Boolean => "boolean",
            Self::Count => "count",
            Self::Record => "record",
        })
    }
}

impl FromStr for Level {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut levels = [Self::Boolean, Self::Count, Self::Record].into_iter();
        (levels.find(|level| level.to_string().eq_ignore_ascii_case(text)))
            .ok_or_else(|| invalid!("a level is boolean, count or record"))
    }
}

/// An analyst.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct User {
    /// The name in the audit log: up to 128 bytes, with no control character or outer space.
    pub name: String,
    /// How much of an answer they get.
    pub level: Level,
    /// Their searches find only people whose consent covers this.
    pub purpose: Purpose,
    /// The most requests in any minute. At least 1.
    pub rate: u32,
    /// A result of fewer people than this reads as no match. At least 1.
    pub min_count: Option<u32>,
    /// The most queries in a day, from midnight to midnight in UTC. At least 1.
    pub daily_budget: Option<u32>,
}

impl User {
    /// A user with 60 requests a minute, and neither a minimum count nor a daily budget.
    pub fn new(name: impl Into<String>, level: Level, purpose: Purpose) -> Self {
        Self { name: name.into(), level, purpose, rate: 60, min_count: None, daily_budget: None }
    }

    /// The level, followed by any further limit, as in `count min-count=5`. See [`UserRow::level`].
    fn level_and_limits(&self) -> String {
        let limits = [(MIN_COUNT, self.min_count), (DAILY_BUDGET, self.daily_budget)];
        let limits =
            limits.iter().filter_map(|(name, limit)| Some(format!(" {name}={}", (*limit)?)));
        self.level.to_string() + &limits.collect::<String>()
    }

    fn stored(row: UserRow) -> Result<Self> {
        let parse = || {
            let mut words = row.level.split(' ');
            let mut user =
                Self::new(row.name, words.next()?.parse().ok()?, row.purpose.parse().ok()?);
            user.rate = row.rate;
            for word in words {
                match word.split_once('=')? {
                    (MIN_COUNT, number) => user.min_count = Some(number.parse().ok()?),
                    (DAILY_BUDGET, number) => user.daily_budget = Some(number.parse().ok()?),
                    _ => return None,
                }
            }
            Some(user)
        };
        parse().ok_or_else(|| damaged("the users file is malformed"))
    }

    fn check(&self) -> Result<()> {
        let name = &self.name;
        if !(1..=LONGEST_NAME).contains(&name.len())
            || name.trim() != name
            || name.contains(char::is_control)
        {
            return Err(invalid!(
                "a user's name has 1 to {LONGEST_NAME} bytes, and no control character or outer space"
            ));
        }
        if self.rate == 0 {
            return Err(invalid!("a user's rate is at least 1 request a minute"));
        }
        if [self.min_count, self.daily_budget].contains(&Some(0)) {
            return Err(invalid!("a minimum count or a daily budget is at least 1"));
        }
        Ok(())
    }
}

/// A user's bearer token. It wipes itself, and the store keeps only its hash.
pub struct UserToken(Zeroizing<String>);

impl UserToken {
    /// What the user sends after `Authorization: Bearer`.
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

pub(crate) fn token_hash(token: &str) -> [u8; 32] {
    Sha256::digest(token).into()
}

pub(crate) fn add(engine: &Engine, user: &User) -> Result<UserToken> {
    user.check()?;
    let token = UserToken(Zeroizing::new(hex::encode(&random::secret::<32>()?[..])));
    let row = UserRow {
        name: user.name.clone(),
        token_hash: token_hash(token.as_str()),
        level: user.level_and_limits(),
        purpose: user.purpose.to_string(),
        rate: user.rate,
    };
    change(engine, |rows| {
        let Err(place) = rows.binary_search_by(|other| other.name.cmp(&row.name)) else {
            return Err(invalid!(
                "{} is a user already; for a new token or level, remove them first",
                row.name
            ));
        };
        rows.insert(place, row.clone());
        Ok(Action::UserAdded { name: row.name, level: row.level, purpose: row.purpose })
    })?;
    // An analyst is told no warnings, so this is the only chance. The user is added whatever happens.
    if let Ok(Some(warning)) = engine.read(|snapshot| Ok(user.purpose.warning(&snapshot.roster))) {
        engine.workspace.warn(&warning);
    }
    Ok(token)
}

pub(crate) fn list(engine: &Engine) -> Result<Vec<User>> {
    read(engine)?.into_iter().map(User::stored).collect()
}

pub(crate) fn remove(engine: &Engine, name: &str) -> Result<()> {
    change(engine, |rows| match rows.iter().position(|row| row.name == name) {
        Some(place) => Ok(Action::UserRemoved { name: rows.remove(place).name }),
        None => Err(invalid!("{} is not a user; {USERS} shows who is", excerpt(name))),
    })
}

/// The user whose token has this hash, by the file as it is now.
pub(crate) fn with_token(engine: &Engine, token_hash: &[u8; 32]) -> Result<Option<User>> {
    let rows = read(engine)?.into_iter();
    let matching = rows.filter(|row| row.token_hash.ct_eq(token_hash).into());
    matching.map(User::stored).collect::<Result<Vec<_>>>().map(|mut users| users.pop())
}

/// The one of `users` with this name, if anyone at all may be given what they are.
pub(crate) fn anonymous(users: Vec<User>, name: &str) -> Result<User> {
    match users.into_iter().find(|user| user.name == name) {
        None => Err(invalid!("{} is not a user; {USERS} shows who is", excerpt(name))),
        Some(user) if user.level == Level::Record => Err(invalid!(
            "{name} has the level record, which would give anyone the people's IDs; for requests \
             without a token, name a user of the level boolean or count"
        )),
        Some(user) => Ok(user),
    }
}

fn read(engine: &Engine) -> Result<Vec<UserRow>> {
    users::read(&engine.workspace.folder, &engine.keys.rows)
}

/// Applies `change`, and logs the action that it returns.
fn change(engine: &Engine, change: impl FnOnce(&mut Vec<UserRow>) -> Result<Action>) -> Result<()> {
    let _lock = engine.workspace.locks.exclusive(users::LOCK)?;
    let mut rows = read(engine)?;
    let event = own_event(change(&mut rows)?)?;
    // The log comes first, so that not even a crash leaves a change that it lacks.
    engine.log().append(&[event], true)?;
    users::write(&engine.workspace.folder, &engine.keys.rows, &rows)
}
