//! Shows a format-1 store as one segment, so that queries and the upgrade read it like any other.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::listing::{DefaultValue, ListedChain};
use super::{Listing, Names, Snapshot, starting_with};
use crate::error::{Error, Result, damaged};
use crate::format::v1::{self, ChainRow, Link, Note, spelling};
use crate::scheme::{Handle, length};

/// The rows of a format-1 store, and what its roster says of them.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub(crate) stored: v1::Rows<'a>,
    presence: &'a Presence,
}

/// What the present enrolments came from.
pub(super) struct Presence {
    /// The members of each cohort file.
    groups: HashMap<u32, Vec<Handle>>,
    loads: BTreeSet<u32>,
}

impl Presence {
    pub(super) fn of(roster: &v1::Roster, is_present: impl Fn(Handle) -> bool) -> Self {
        let mut presence = Self { groups: HashMap::new(), loads: BTreeSet::new() };
        for enrolment in roster.enrolments().filter(|old| is_present(Handle(old.handle))) {
            presence.loads.insert(enrolment.load);
            for &group in &enrolment.groups {
                presence.groups.entry(group).or_default().push(Handle(enrolment.handle));
            }
        }
        presence
    }
}

impl Snapshot {
    /// `None` unless the store is in format 1.
    pub(crate) fn format_1_rows(&self) -> Option<Rows<'_>> {
        let roster = self.roster.format_1.as_deref()?;
        let is_present = |handle| self.segments[0].member(handle).is_some();
        let presence = self.format_1_presence.get_or_init(|| Presence::of(roster, is_present));
        Some(Rows { stored: v1::Rows { db: &self.db, keys: &self.keys.rows, roster }, presence })
    }
}

impl Rows<'_> {
    /// The attributes that `notes` give under `topic`, in order of name.
    pub(crate) fn listings(self, topic: &[u8], notes: &[Note]) -> Result<Vec<Listing>> {
        let mut by_name = BTreeMap::<&[u8], Listing>::new();
        let new = |rest: &[u8]| listing([topic, rest].concat(), Vec::new());
        for note in notes {
            match note {
                Note::Keyword(text) => {
                    let row = self.stored.chain(&[topic, text].concat())?;
                    let row =
                        row.ok_or_else(|| damaged("the catalogue names a keyword that W lacks"))?;
                    let (rest, value) = spelling::split_keyword(topic, text);
                    let listing = by_name.entry(rest).or_insert_with(|| new(rest));
                    listing.chains.push(listed_chain(value, &row));
                }
                Note::Group(group, site) => {
                    let Some(members) = self.presence.groups.get(group) else { continue };
                    let listing = by_name.entry(site).or_insert_with(|| new(site));
                    let default = listing.default.get_or_insert_with(|| DefaultValue {
                        value: spelling::reference_genotype(site),
                        count: 0,
                        among: None,
                    });
                    let among = default.among.get_or_insert_default();
                    among.extend(members);
                    // One enrolment can be in several cohort files.
                    among.sort_unstable();
                    among.dedup();
                }
                Note::Link(_) => {}
            }
        }
        Ok(by_name.into_values().collect())
    }

    /// A marker's links. One whose loads have all left gives way to another position in its build.
    pub(crate) fn standing_links(self, notes: &[Note]) -> Vec<&Link> {
        let loads = &self.presence.loads;
        let may_be_current =
            |link: &Link| loads.range(link.loads[0]..).next().is_some_and(|&at| at < link.loads[1]);
        let is_surely_current = |link: &Link| loads.contains(&link.loads[0]);
        let is_displaced = |link: &Link| {
            let build = spelling::build_of(&link.target);
            let rivals = links(notes).filter(|other| spelling::build_of(&other.target) == build);
            let (same, elsewhere): (Vec<_>, Vec<_>) =
                rivals.partition(|other| other.target == link.target);
            elsewhere.into_iter().any(is_surely_current) && !same.into_iter().any(may_be_current)
        };
        links(notes).filter(|link| !is_displaced(link)).collect()
    }
}

fn links(notes: &[Note]) -> impl Iterator<Item = &Link> {
    notes.iter().filter_map(|note| if let Note::Link(link) = note { Some(link) } else { None })
}

fn listing(name: Vec<u8>, chains: Vec<ListedChain>) -> Listing {
    Listing { segment: 0, name, chains, default: None, aliases: Vec::new() }
}

fn listed_chain(value: Option<&[u8]>, row: &ChainRow) -> ListedChain {
    let chain = row.chain();
    ListedChain {
        value: value.map(<[u8]>::to_vec),
        count: length(&chain.runs),
        stored: Some(chain),
    }
}

/// A row of W as an attribute with one, empty value.
pub(crate) fn whole_keyword(row: ChainRow) -> Listing {
    let chains = vec![listed_chain(Some(&[]), &row)];
    listing(row.keyword, chains)
}

pub(super) fn aliased(rows: Rows<'_>, marker: &[u8]) -> Result<Vec<Vec<u8>>> {
    let notes = rows.stored.notes(marker)?;
    let links = rows.standing_links(&notes).into_iter();
    let names: BTreeSet<_> = links.map(|link| [&link.target[..], &link.text].concat()).collect();
    Ok(names.into_iter().collect())
}

/// Goes over the listings of some topics.
pub(super) struct TopicCursor<'a> {
    rows: Rows<'a>,
    topics: std::vec::IntoIter<Vec<u8>>,
    listings: std::vec::IntoIter<Listing>,
}

impl<'a> TopicCursor<'a> {
    pub(super) fn new(rows: Rows<'a>, names: &Names) -> Result<Self> {
        let mut topics = Vec::new();
        let mut listings = Vec::new();
        if spelling::is_plain(&names.start) {
            listings.extend(rows.stored.chain(&names.start)?.map(whole_keyword));
        } else if spelling::is_field(&names.start) {
            let notes = rows.stored.notes(spelling::FIELDS)?;
            let meets_range =
                |topic: &&Vec<u8>| **topic < names.end && starting_with(topic).end > names.start;
            topics.extend(links(&notes).map(|link| &link.target).filter(meets_range).cloned());
            topics.sort_unstable();
            topics.dedup();
        } else {
            let topic = spelling::topic_of(&names.start);
            let topic = topic.filter(|topic| names.end <= starting_with(topic).end);
            topics.push(topic.ok_or_else(needs_upgrade)?.to_vec());
        }
        Ok(Self { rows, topics: topics.into_iter(), listings: listings.into_iter() })
    }

    pub(super) fn next_in(&mut self, names: &Names) -> Result<Option<Listing>> {
        loop {
            if let Some(listing) = self.listings.find(|listing| names.contains(&listing.name)) {
                return Ok(Some(listing));
            }
            let Some(topic) = self.topics.next() else { return Ok(None) };
            let mut notes = self.rows.stored.notes(&topic)?;
            // A field can have thousands of values, and each costs a row of W.
            notes.retain(|note| match note {
                Note::Keyword(value) if spelling::is_field(&topic) => {
                    names.contains(&[&topic[..], value].concat())
                }
                _ => true,
            });
            self.listings = self.rows.listings(&topic, &notes)?.into_iter();
        }
    }
}

fn needs_upgrade() -> Error {
    invalid!("this needs the current format of the store; run {UPGRADE} first")
}
