//! The part of a receipt that is written for the participant.

use std::time::SystemTime;

use crate::cli::output::{printable, timestamp};
use crate::{Standing, Status};

/// A sentence to a line.
pub fn sentences(standing: &Standing) -> Vec<String> {
    let mut lines = of_the_store(standing);
    if !standing.releases.is_empty() {
        let names = printable(standing.releases.join(", "));
        lines.push(format!("Your data has been released under a pseudonym to: {names}."));
        lines.push(match standing.status {
            Status::Withdrawn | Status::Barred => "Each recipient has a list of pseudonyms to drop, and yours is on it.",
            _ => "Each recipient has a list of pseudonyms to drop. Yours is on it once you withdraw, or your consent no longer covers that release.",
        }.into());
    } else if matches!(standing.status, Status::Present | Status::Withdrawn) {
        lines.push("No release on record holds your data.".into());
    }
    if !standing.backups.is_empty() {
        let folders = printable(standing.backups.join(", "));
        lines.push(format!(
            "These backups have not been updated since, and may still hold your data: {folders}."
        ));
    } else if standing.status == Status::Withdrawn {
        lines.push("No backup on record still holds your data.".into());
    }
    if standing.status == Status::Withdrawn {
        lines.push(
            "The store keeps a coded form of your ID, so that it does not take your data in again."
                .into(),
        );
        lines.push(
            "This receipt does not cover other copies, such as the files that were loaded.".into(),
        );
    }
    lines
}

fn of_the_store(standing: &Standing) -> Vec<String> {
    let since = standing.barred.map(day).unwrap_or_default();
    let first = match standing.status {
        Status::Present => "The store holds data about you.".into(),
        Status::Withdrawn => format!("You withdrew on {since}, and no search has found you since."),
        Status::Barred => {
            format!("The store has no data under your ID, and has refused any since {since}.")
        }
        _ => "The store has no data under your ID, and no record of a withdrawal.".to_owned(),
    };
    let erasure = match (standing.erased.map(day), standing.scrubbed.map(day)) {
        _ if standing.status != Status::Withdrawn => return vec![first],
        _ if standing.is_from_format_1 => {
            "The store did not record when it erased your data.".into()
        }
        (_, Some(date)) => {
            format!("Your data was erased from the store on {date}, and no key can bring it back.")
        }
        (Some(date), None) => {
            format!("Your data was removed on {date}, and its last traces are still to be erased.")
        }
        (None, None) => "Your data is still to be erased.".to_owned(),
    };
    vec![first, erasure]
}

/// As in `2026-01-31`, in UTC.
fn day(time: SystemTime) -> String {
    timestamp(time).split('T').next().unwrap_or_default().to_owned()
}
