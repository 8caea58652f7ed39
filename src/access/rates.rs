//! How often each user has asked in the last minute, and today.

use std::collections::{HashMap, VecDeque};
use std::time::{Duration, Instant, SystemTime};

use crate::engine::commit::handle::Engine;
use crate::error::Result;
use crate::format::spent::{self, Spent};
use crate::format::users;

const WINDOW: Duration = Duration::from_secs(60);
const SECONDS_A_DAY: u64 = 24 * 60 * 60;

/// By name, so that a new token does not start a new minute.
#[derive(Default)]
pub(crate) struct Rates(HashMap<String, VecDeque<Instant>>);

impl Rates {
    /// Counts a request, unless there have been `rate` already. Then gives the seconds to wait.
    pub(crate) fn admit(&mut self, name: &str, rate: u32, now: Instant) -> Result<(), u64> {
        let recent = |time: &Instant| now.duration_since(*time) < WINDOW;
        self.0.retain(|_, times| times.back().is_some_and(recent));
        let times = self.0.entry(name.to_owned()).or_default();
        times.drain(..times.partition_point(|time| !recent(time)));
        match times.len().checked_sub(rate as usize).and_then(|place| times.get(place)) {
            Some(&time) => Err((time + WINDOW).duration_since(now).as_secs_f64().ceil() as u64),
            None => {
                times.push_back(now);
                Ok(())
            }
        }
    }
}

/// Counts a query, unless there have been `budget` today. Then gives the seconds until midnight.
///
/// The count is on disk before this returns, so it holds for all processes and across a crash. It
/// goes by name, so that a new token does not start a new day.
pub(crate) fn spend(
    engine: &Engine,
    name: &str,
    budget: u32,
    now: SystemTime,
) -> Result<Result<(), u64>> {
    let folder = &engine.workspace.folder;
    let _lock = engine.workspace.locks.exclusive(users::LOCK)?;
    let mut spent = spent::read(folder, &engine.keys.rows)?;
    let outcome = count_query(&mut spent, name, budget, now);
    if outcome.is_ok() {
        spent::write(folder, &engine.keys.rows, &spent)?;
    }
    Ok(outcome)
}

fn count_query(spent: &mut Spent, name: &str, budget: u32, now: SystemTime) -> Result<(), u64> {
    let seconds = now.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs();
    let day = seconds / SECONDS_A_DAY;
    // A query from just before midnight may get the lock after one from just after it.
    if day != spent.day && day + 1 != spent.day {
        *spent = Spent { day, ..Spent::default() };
    }
    let queries = spent.queries.entry(name.to_owned()).or_default();
    if *queries >= budget {
        return Err((spent.day + 1) * SECONDS_A_DAY - seconds);
    }
    *queries += 1;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_budget_lasts_until_midnight_in_utc() {
        let mut spent = Spent::default();
        let midnight = 20_000 * SECONDS_A_DAY;
        let mut ask = |name, second| {
            count_query(&mut spent, name, 2, SystemTime::UNIX_EPOCH + Duration::from_secs(second))
        };
        assert_eq!([ask("a", midnight - 900), ask("a", midnight - 9)], [Ok(()), Ok(())]);
        assert_eq!([ask("a", midnight - 5), ask("b", midnight - 5)], [Err(5), Ok(())]);
        assert_eq!([ask("a", midnight), ask("a", midnight - 1)], [Ok(()), Ok(())]);
        assert_eq!(ask("a", midnight), Err(SECONDS_A_DAY));
    }

    #[test]
    fn no_minute_holds_more_than_the_rate_and_refusals_do_not_count() {
        let mut rates = Rates::default();
        let start = Instant::now();
        let mut ask = |name, second| rates.admit(name, 2, start + Duration::from_secs(second));
        assert_eq!([ask("a", 0), ask("a", 50), ask("a", 55)], [Ok(()), Ok(()), Err(5)]);
        assert_eq!([ask("b", 55), ask("a", 60), ask("a", 61)], [Ok(()), Ok(()), Err(49)]);
        assert_eq!([ask("a", 200), ask("a", 200), ask("a", 200)], [Ok(()), Ok(()), Err(60)]);
    }
}
