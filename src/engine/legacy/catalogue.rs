//! The rows of a legacy store, as the catalogue of one segment.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use crate::disk::db::Db;
use crate::engine::base::keyring::Keyring;
use crate::engine::roster::Roster;
use crate::engine::segment::pairs::{self, DefaultValue, ListedChain};
use crate::engine::segment::{Catalogue, Cursor, Listed, Names, Tables, starting_with};
use crate::error::{Error, Result, damaged};
use crate::format::v1::{self, ChainRow, Link, Note, spelling};
use crate::scheme::{Handle, Keyword, length};

/// An attribute's name, and what the rows say of it.
pub(super) type Named = (Vec<u8>, pairs::Listed);

pub(crate) struct LegacyCatalogue {
    db: Arc<Db>,
    keys: Arc<Keyring>,
    roster: Arc<v1::Roster>,
    /// The present members of each cohort file.
    groups: HashMap<u32, Vec<Handle>>,
    /// The loads that present enrolments came from.
    loads: BTreeSet<u32>,
}

impl LegacyCatalogue {
    /// `None` unless `roster` is that of a legacy store.
    pub(crate) fn of(db: &Arc<Db>, keys: &Arc<Keyring>, roster: &Roster) -> Option<Self> {
        let stored = roster.legacy.clone()?;
        let present: BTreeSet<_> = roster.enrolments().map(|one| one.handle.0).collect();
        let mut groups = HashMap::<_, Vec<_>>::new();
        let mut loads = BTreeSet::new();
        for enrolment in stored.enrolments().filter(|one| present.contains(&one.handle)) {
            loads.insert(enrolment.load);
            for &group in &enrolment.groups {
                groups.entry(group).or_default().push(Handle(enrolment.handle));
            }
        }
        Some(Self { db: db.clone(), keys: keys.clone(), roster: stored, groups, loads })
    }

    pub(super) fn rows(&self) -> v1::Rows<'_> {
        v1::Rows { db: &self.db, keys: &self.keys.rows, roster: &self.roster }
    }

    /// The attributes that `notes` give under `topic`, in order of name.
    pub(super) fn attributes(&self, topic: &[u8], notes: &[Note]) -> Result<Vec<Named>> {
        let mut by_name = BTreeMap::<Vec<u8>, pairs::Listed>::new();
        for note in notes {
            match note {
                Note::Keyword(text) => {
                    let row = self.rows().chain(&[topic, text].concat())?;
                    let row =
                        row.ok_or_else(|| damaged("the catalogue names a keyword that W lacks"))?;
                    let (rest, value) = spelling::split_keyword(topic, text);
                    let listed = by_name.entry([topic, rest].concat()).or_default();
                    listed.chains.push(listed_chain(value, row));
                }
                Note::Group(group, site) => {
                    let Some(members) = self.groups.get(group) else { continue };
                    let listed = by_name.entry([topic, site].concat()).or_default();
                    let value = spelling::reference_genotype(site);
                    let default = listed.default.get_or_insert(DefaultValue { value, among: None });
                    default.among.get_or_insert_default().extend(members);
                }
                Note::Link(_) => {}
            }
        }
        Ok(by_name.into_iter().collect())
    }

    /// A marker's links. One whose loads have all left gives way to another position in its build.
    pub(super) fn standing_links<'n>(&self, notes: &'n [Note]) -> Vec<&'n Link> {
        links(notes).filter(|link| !self.is_displaced(link, notes)).collect()
    }

    fn is_displaced(&self, link: &Link, notes: &[Note]) -> bool {
        let build = spelling::build_of(&link.target);
        let mut is_surely_elsewhere = false;
        for other in links(notes).filter(|other| spelling::build_of(&other.target) == build) {
            let [first, end] = other.loads;
            if other.target != link.target {
                is_surely_elsewhere |= self.loads.contains(&first);
            } else if self.loads.range(first..).next().is_some_and(|&load| load < end) {
                return false;
            }
        }
        is_surely_elsewhere
    }
}

fn links(notes: &[Note]) -> impl Iterator<Item = &Link> {
    notes.iter().filter_map(|note| if let Note::Link(link) = note { Some(link) } else { None })
}

fn listed_chain(value: Option<&[u8]>, row: ChainRow) -> ListedChain {
    let chain = row.chain();
    ListedChain {
        value: value.map(<[u8]>::to_vec),
        keyword: Keyword(row.keyword),
        count: length(&chain.runs),
        stored: Some(chain),
    }
}

/// A row of W as an attribute with one, empty value.
pub(super) fn whole_keyword(row: ChainRow) -> Named {
    let name = row.keyword.clone();
    let mut listed = pairs::Listed::default();
    listed.chains.push(listed_chain(Some(&[]), row));
    (name, listed)
}

impl Catalogue for LegacyCatalogue {
    /// The range must lie within one position or marker, or among the fields. Any other fails, and
    /// asks for an upgrade.
    fn cursor(&self, names: &Names) -> Result<Box<dyn Cursor + '_>> {
        let mut topics = Vec::new();
        let mut attributes = Vec::new();
        if spelling::is_plain(&names.start) {
            attributes.extend(self.rows().chain(&names.start)?.map(whole_keyword));
        } else if spelling::is_field(&names.start) {
            let notes = self.rows().notes(spelling::FIELDS)?;
            topics.extend(links(&notes).map(|link| link.target.clone()));
            topics.retain(|topic| *topic < names.end && starting_with(topic).end > names.start);
            topics.sort_unstable();
            topics.dedup();
        } else {
            let topic = spelling::topic_of(&names.start);
            let topic = topic.filter(|topic| names.end <= starting_with(topic).end);
            topics.push(topic.ok_or_else(needs_upgrade)?.to_vec());
        }
        Ok(Box::new(TopicCursor {
            catalogue: self,
            names: names.clone(),
            topics: topics.into_iter(),
            attributes: attributes.into_iter(),
            current: Named::default(),
        }))
    }

    fn aliased(&self, marker: &[u8]) -> Result<Vec<Vec<u8>>> {
        let notes = self.rows().notes(marker)?;
        let links = self.standing_links(&notes).into_iter();
        Ok(links.map(|link| [&link.target[..], &link.text].concat()).collect())
    }

    fn tables(&self) -> Option<&Tables> {
        None
    }
}

/// Goes over the attributes of some topics.
struct TopicCursor<'a> {
    catalogue: &'a LegacyCatalogue,
    names: Names,
    topics: std::vec::IntoIter<Vec<u8>>,
    attributes: std::vec::IntoIter<Named>,
    current: Named,
}

impl Cursor for TopicCursor<'_> {
    fn advance(&mut self) -> Result<bool> {
        loop {
            if let Some(next) = self.attributes.find(|(name, _)| self.names.contains(name)) {
                self.current = next;
                return Ok(true);
            }
            let Some(topic) = self.topics.next() else { return Ok(false) };
            let mut notes = self.catalogue.rows().notes(&topic)?;
            // A field can have thousands of values, and each costs a row of W.
            notes.retain(|note| match note {
                Note::Keyword(value) if spelling::is_field(&topic) => {
                    self.names.contains(&[&topic[..], value].concat())
                }
                _ => true,
            });
            self.attributes = self.catalogue.attributes(&topic, &notes)?.into_iter();
        }
    }

    fn name(&self) -> &[u8] {
        &self.current.0
    }

    fn read(&mut self) -> Result<Listed> {
        Ok(Listed::Pairs(Box::new(std::mem::take(&mut self.current.1))))
    }
}

fn needs_upgrade() -> Error {
    invalid!("this needs the current format of the store; run {UPGRADE} first")
}
