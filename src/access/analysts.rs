//! Answers an analyst, as far as their purpose, level, rate, budget and minimum count allow, and
//! logs the question. Every route of the vetter's service comes through [`Asker::disclose`].

mod questions;

use std::sync::Mutex;
use std::time::{Instant, SystemTime};

use super::rates::{self, Rates};
use super::users::{self, Level, User};
use crate::engine::audit::event_by;
use crate::engine::audit::watch::Watch;
use crate::engine::base::id::ParticipantId;
use crate::engine::base::options::CancelToken;
use crate::engine::commit::handle::Engine;
use crate::engine::roster::PersonIndex;
use crate::engine::snapshot::Snapshot;
use crate::error::{Error, Result};
use crate::format::audit::Action;
use crate::genomics::answer::carried::{self, CarriedVariant};
use crate::genomics::answer::query::{self, QueryOptions};
use crate::genomics::answer::scope::Scope;
use crate::genomics::model::build::Build;
use crate::genomics::stored::people::{Audience, People};
use crate::genomics::stored::{held_builds, sex, traits};
use crate::sync::lock;
pub(crate) use questions::{
    Assembly, Cohort, Detail, Disclosure, Holdings, Individual, Search, VariantQuestion,
};

/// Why an analyst gets no answer.
pub(crate) enum Denial {
    UnknownToken,
    /// Over the rate or the budget, for so many seconds more.
    TooMany {
        reason: String,
        seconds: u64,
    },
    AboveLevel(&'static str),
    /// The question is at fault. The words may be shown to the analyst.
    Unanswerable(String),
    /// Of these, only an [`Error::Query`] may be shown to the analyst.
    Failed(Error),
}

impl From<Error> for Denial {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The values of a field, each with its number of people.
pub(crate) type Rows = Vec<(String, u64)>;

pub(crate) struct Analysts {
    rates: Mutex<Rates>,
    watch: Watch,
    /// The user who a request without a token is.
    anonymous: Option<String>,
}

impl Analysts {
    pub(crate) fn new(engine: &Engine, anonymous: Option<String>) -> Result<Self> {
        // Damage is better found by whoever starts the service than by an analyst.
        let users = users::list(engine)?;
        anonymous.as_deref().map(|name| users::anonymous(users, name)).transpose()?;
        engine.snapshot()?;
        Ok(Self { rates: Mutex::default(), watch: Watch::new(&engine.log())?, anonymous })
    }

    /// Whether a request may come without a token.
    pub(crate) fn is_public(&self) -> bool {
        self.anonymous.is_some()
    }

    /// Fails if no request could be admitted.
    pub(crate) fn check(&self, engine: &Engine) -> Result<()> {
        self.watch.check(&engine.log())?;
        users::list(engine).map(drop)
    }

    /// Every request starts here. Finds the user with this token, and counts against their rate.
    pub(crate) fn admit(
        &self,
        engine: &Engine,
        token_hash: Option<&[u8; 32]>,
    ) -> Result<User, Denial> {
        // An older copy of the store would let removed users in again.
        self.watch.check(&engine.log())?;
        let user = match (token_hash, &self.anonymous) {
            (Some(hash), _) => users::with_token(engine, hash)?,
            // They may have been removed since the start, or added again with another level.
            (None, Some(name)) => users::anonymous(users::list(engine)?, name).ok(),
            (None, None) => None,
        };
        let user = user.ok_or(Denial::UnknownToken)?;
        let admitted = lock(&self.rates).admit(&user.name, user.rate, Instant::now());
        let reason = || format!("the limit is {} requests a minute", user.rate);
        admitted.map_err(|seconds| Denial::TooMany { reason: reason(), seconds })?;
        Ok(user)
    }
}

/// An admitted user at a store.
pub(crate) struct Asker<'a> {
    engine: &'a Engine,
    user: &'a User,
    cancel: CancelToken,
}

/// Whether a question counts against the daily budget. A list of what can be asked does not.
#[derive(PartialEq)]
enum Cost {
    Free,
    OneQuery,
}

impl<'a> Asker<'a> {
    /// `user` is what [`Analysts::admit`] has given.
    pub(crate) fn new(engine: &'a Engine, user: &'a User, cancel: CancelToken) -> Self {
        Self { engine, user, cancel }
    }

    /// The people who match, and with `by` their number for each value.
    pub(crate) fn search(
        &self,
        search: &Search,
    ) -> Result<(Disclosure<ParticipantId>, Option<Rows>), Denial> {
        let Search { query, build, by } = search;
        self.disclose(search.to_string(), Cost::OneQuery, |snapshot| {
            if by.is_some() && self.user.level == Level::Boolean {
                return Err(Denial::AboveLevel("counts by a field need the level count or record"));
            }
            let visible = self.visible(snapshot);
            if build.is_some_and(|build| !held_builds::held(snapshot, &visible).contains(&build)) {
                let reason = "nobody within your purpose has genotypes in this build";
                return Err(Denial::Unanswerable(reason.into()));
            }
            let purpose = Some(self.user.purpose.clone());
            let cancel = Some(self.cancel.clone());
            let options = QueryOptions { build: *build, purpose, by: by.clone(), cancel };
            let mut answer = match query::answer(snapshot, query, &options, Audience::Analyst) {
                // The field of `by` is unknown.
                Err(Error::Invalid(reason)) => return Err(Denial::Unanswerable(reason)),
                other => other?,
            };
            let count = self.reported(answer.participants.len());
            answer.participants.truncate(count);
            answer.groups.retain(|&(_, count)| self.reported(count as usize) > 0);
            let found = Disclosure::new(self.user.level, count, answer.participants);
            Ok((found, by.is_some().then_some(answer.groups)))
        })
    }

    /// The variants that people of the cohort carry, and where the level allows, how many carry any.
    pub(crate) fn variants(
        &self,
        question: &VariantQuestion,
        cohort: &Cohort,
        detail: &Detail,
    ) -> Result<(Disclosure<CarriedVariant<ParticipantId>>, Option<usize>), Denial> {
        let level = self.level(detail.level);
        self.disclose(format!("{question}, among {cohort}"), Cost::OneQuery, |snapshot| {
            let build = self.build(snapshot, question.assembly)?;
            let scope = self.scope(snapshot, cohort, build)?;
            let mut count = 0;
            let mut page = Vec::new();
            let mut carriers = People::nobody(snapshot);
            if build.is_some() {
                carried::for_each(snapshot, scope, &question.pattern, |variant| {
                    // Each variant is a result of its own.
                    if self.reported(variant.carriers.len()) == 0 {
                        return;
                    }
                    carriers.extend(&variant.carriers);
                    if level == Level::Record && detail.page.contains(&count) {
                        let ids = snapshot.ids(&variant.carriers);
                        page.push(variant.with_carriers(ids));
                    }
                    count += 1;
                })?;
            }
            let carriers = (level != Level::Boolean).then(|| carriers.count() as usize);
            Ok((Disclosure::new(level, count, page), carriers))
        })
    }

    pub(crate) fn individuals(
        &self,
        cohort: &Cohort,
        detail: &Detail,
    ) -> Result<Disclosure<Individual>, Denial> {
        let level = self.level(detail.level);
        self.disclose(format!("individuals: {cohort}"), Cost::OneQuery, |snapshot| {
            let people = self.scope(snapshot, cohort, None)?.selected;
            let count = self.reported(people.count() as usize);
            let mut page = Vec::new();
            if level == Level::Record && count > 0 {
                let sexes = sex::of_people(snapshot, &people)?;
                for person in people.iter().skip(detail.page.start).take(detail.page.len()) {
                    let id = snapshot.roster.people[person].id.clone();
                    page.push(Individual { id, sex: sexes[person] });
                }
            }
            Ok(Disclosure::new(level, count, page))
        })
    }

    /// The trait fields that someone within the purpose has, in byte order.
    pub(crate) fn fields(&self) -> Result<Vec<String>, Denial> {
        self.disclose("the fields".into(), Cost::Free, |snapshot| {
            Ok(traits::fields(snapshot, &self.visible(snapshot))?)
        })
    }

    /// `None` if nobody is within the purpose.
    pub(crate) fn holdings(&self) -> Result<Option<Holdings>, Denial> {
        self.disclose("the dataset".into(), Cost::Free, |snapshot| {
            let visible = self.visible(snapshot);
            let count = self.reported(visible.count() as usize);
            let people = (self.user.level != Level::Boolean).then_some(count);
            Ok((count > 0)
                .then(|| Holdings { builds: held_builds::held(snapshot, &visible), people }))
        })
    }

    /// The level of an answer: the one asked for, or the user's if that is lower.
    pub(crate) fn level(&self, asked: Level) -> Level {
        asked.min(self.user.level)
    }

    /// Pays for a question, answers it on one snapshot, and logs it. Nothing is disclosed unless the
    /// question is in the log, not even why it was refused.
    fn disclose<T: Send>(
        &self,
        question: String,
        cost: Cost,
        answer: impl FnOnce(&Snapshot) -> Result<T, Denial> + Send,
    ) -> Result<T, Denial> {
        let Self { engine, user, .. } = self;
        let outcome = self.pay(cost).and_then(|()| engine.read(|snapshot| Ok(answer(snapshot)))?);
        let purpose = Some(user.purpose.to_string());
        let action = Action::Searched { query: question, purpose, answered: outcome.is_ok() };
        engine.log().append(&[event_by(format!("user {}", user.name), action)?], true)?;
        outcome
    }

    /// A question that is then refused has been paid for too, since a refusal can tell of the data.
    fn pay(&self, cost: Cost) -> Result<(), Denial> {
        let Some(budget) = self.user.daily_budget.filter(|_| cost == Cost::OneQuery) else {
            return Ok(());
        };
        rates::spend(self.engine, &self.user.name, budget, SystemTime::now())?.map_err(|seconds| {
            Denial::TooMany { reason: format!("the daily budget of queries is {budget}"), seconds }
        })
    }

    /// A number of people as the user is told it: under their minimum count, nobody.
    fn reported(&self, count: usize) -> usize {
        if self.user.min_count.is_some_and(|least| count < least as usize) { 0 } else { count }
    }

    fn visible(&self, snapshot: &Snapshot) -> People {
        People::visible(snapshot, Some(&self.user.purpose))
    }

    /// Selects the people within the purpose who belong to `cohort`.
    fn scope(&self, snapshot: &Snapshot, cohort: &Cohort, build: Option<Build>) -> Result<Scope> {
        let mut scope = Scope::new(snapshot, build, Some(&self.user.purpose), Audience::Analyst);
        scope.cancel = self.cancel.clone();
        if let Some(query) = &cohort.query {
            scope.keep_matches(snapshot, query)?;
        }
        if let Some(wanted) = &cohort.sexes {
            let sexes = sex::of_people(snapshot, &scope.selected)?;
            let fits = |&person: &PersonIndex| wanted.contains(&sexes[person]);
            let mut fitting = People::nobody(snapshot);
            scope.selected.iter().filter(fits).for_each(|person| fitting.insert(person));
            scope.selected = fitting;
        }
        Ok(scope)
    }

    /// `None` for an assembly that nobody within the purpose has.
    fn build(&self, snapshot: &Snapshot, assembly: Assembly) -> Result<Option<Build>, Denial> {
        match (assembly, &held_builds::held(snapshot, &self.visible(snapshot))[..]) {
            (Assembly::Of(build), held) => Ok(held.contains(&build).then_some(build)),
            (Assembly::Other, _) | (Assembly::Unstated, []) => Ok(None),
            (Assembly::Unstated, &[only]) => Ok(Some(only)),
            (Assembly::Unstated, _) => {
                Err(Denial::Unanswerable("there is more than one assembly; name one".into()))
            }
        }
    }
}
