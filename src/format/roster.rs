//! Reads and writes the roster's rows, in whichever format they are.
//!
//! Each format has one row that carries the trustee's MAC. A vetter can seal a row, but can neither
//! make nor check that MAC. From format 2 on, that row lists the digests of the others.

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

use super::sealing::{self, NameHash, RowKeys};
use super::{v1, v2, v3};
use crate::crypto::prf::KeyedHash;
use crate::disk::db::{Db, Table};
use crate::error::{Result, damaged};
use crate::sync::map_in_shares;

const FORMAT_1_ROW: &[u8] = b"";
const FORMAT_2_ROOT: &[u8] = b"root";
/// It has a name of its own, so that an older process which has the store open finds no roster.
const FORMAT_3_ROOT: &[u8] = b"root 3";
const BARS_ROW: &[u8] = b"bars";

pub(crate) enum Versioned {
    V1(Box<v1::Roster>),
    /// With an extension, this is format 3.
    V2(Box<v2::Roster>, Option<v3::Extension>),
}

/// The digest of each row beside the root, as last read or written. A write skips those that have
/// not changed.
#[derive(Clone, Default)]
pub(crate) struct RosterRows(BTreeMap<NameHash, [u8; 32]>);

impl RosterRows {
    /// Has the next write delete the root that is named under `keys`, as a write under other keys
    /// must. It deletes the other rows unasked.
    pub(crate) fn add_root(&mut self, keys: &RowKeys) {
        for name in [FORMAT_2_ROOT, FORMAT_3_ROOT] {
            self.0.insert(keys.hash(Table::Roster, name), [0; 32]);
        }
    }
}

pub(crate) fn segment_row(number: u32) -> Vec<u8> {
    [b"segment", &number.to_be_bytes()[..]].concat()
}

/// `mac` is the trustee's, and `None` for a vetter. `visit` gets each segment's row as soon as it
/// is read, in any order, and may take its members out.
pub(crate) fn read(
    db: &Db,
    keys: &RowKeys,
    mac: Option<&KeyedHash>,
    visit: impl Fn(&mut v2::SegmentPart) -> Result<()> + Sync,
) -> Result<(Versioned, RosterRows)> {
    let reader = Reader { db, keys };
    let Some((root, extension)) = reader.root(mac)? else {
        let roster = reader.authenticated(FORMAT_1_ROW, mac)?;
        let roster = roster.ok_or_else(|| damaged("the roster is missing"))?;
        return Ok((Versioned::V1(roster), RosterRows::default()));
    };
    let bars = reader.listed(BARS_ROW, &root.bars)?;
    let segments = map_in_shares(&root.segments, 1, |(number, digest)| {
        let mut part = reader.listed(&segment_row(*number), digest)?;
        visit(&mut part)?;
        Ok(part)
    })?;
    let mut digests = BTreeMap::from([(keys.hash(Table::Roster, BARS_ROW), root.bars)]);
    for (number, digest) in root.segments {
        digests.insert(keys.hash(Table::Roster, &segment_row(number)), digest);
    }
    let roster = v2::Roster { state: root.state, segments, bars };
    Ok((Versioned::V2(Box::new(roster), extension), RosterRows(digests)))
}

struct Reader<'a> {
    db: &'a Db,
    keys: &'a RowKeys,
}

impl Reader<'_> {
    fn open(&self, name: &[u8]) -> Result<Option<Zeroizing<Vec<u8>>>> {
        let key = self.keys.hash(Table::Roster, name);
        let open = |sealed: Vec<u8>| self.keys.sealer().0.open(&key, &sealed).ok_or_else(altered);
        self.db.get(Table::Roster, &key)?.map(open).transpose()
    }

    fn root(&self, mac: Option<&KeyedHash>) -> Result<Option<(v2::Root, Option<v3::Extension>)>> {
        if let Some((root, extension)) = self.authenticated(FORMAT_3_ROOT, mac)? {
            return Ok(Some((root, Some(extension))));
        }
        Ok(self.authenticated(FORMAT_2_ROOT, mac)?.map(|root| (root, None)))
    }

    fn authenticated<T: DeserializeOwned>(
        &self,
        name: &[u8],
        mac: Option<&KeyedHash>,
    ) -> Result<Option<T>> {
        let Some(plain) = self.open(name)? else { return Ok(None) };
        let (stored_mac, padded) = plain.split_first_chunk::<32>().ok_or_else(altered)?;
        let (value, body) = unpad(padded)?;
        if mac.is_some_and(|mac| !bool::from(mac.eval(body).ct_eq(stored_mac))) {
            return Err(forged());
        }
        Ok(Some(value))
    }

    fn listed<T: DeserializeOwned>(&self, name: &[u8], digest: &[u8; 32]) -> Result<T> {
        let plain = self.open(name)?.ok_or_else(missing_part)?;
        let (value, body) = unpad(&plain)?;
        if Sha256::digest(body)[..] != digest[..] {
            return Err(forged());
        }
        Ok(value)
    }
}

/// The value at the start of `padded`, and its bytes.
fn unpad<T: DeserializeOwned>(padded: &[u8]) -> Result<(T, &[u8])> {
    let (value, padding) =
        postcard::take_from_bytes(padded).map_err(|_| damaged("the roster is malformed"))?;
    Ok((value, &padded[..padded.len() - padding.len()]))
}

fn missing_part() -> crate::error::Error {
    damaged("a part of the roster is missing")
}

fn altered() -> crate::error::Error {
    damaged("the roster is altered")
}

fn forged() -> crate::error::Error {
    damaged("the roster was changed by someone other than the trustee")
}

/// Stores `roster` in one atomic write. `stored` says what `db` holds, and is kept up to date.
///
/// `kept` are the segments whose rows stay as they are. `roster` has the others.
pub(crate) fn write(
    db: &Db,
    keys: &RowKeys,
    mac: &KeyedHash,
    roster: Versioned,
    kept: &[u32],
    stored: &mut RosterRows,
) -> Result<()> {
    let mut update = Update { keys, stored, rows: RosterRows::default(), puts: Vec::new() };
    let mut deletes = Vec::new();
    match roster {
        Versioned::V1(roster) => update.authenticated(FORMAT_1_ROW, mac, &roster),
        Versioned::V2(roster, extension) => {
            let v2::Roster { state, segments, bars } = *roster;
            let mut digests = Vec::new();
            for &number in kept {
                digests.push((number, update.kept(&segment_row(number))?));
            }
            for part in segments {
                digests.push((part.number, update.listed(&segment_row(part.number), &part)));
            }
            digests.sort_unstable();
            let root = v2::Root { state, segments: digests, bars: update.listed(BARS_ROW, &bars) };
            match extension {
                Some(extension) => {
                    update.authenticated(FORMAT_3_ROOT, mac, &(root, extension));
                    deletes.push(keys.hash(Table::Roster, FORMAT_2_ROOT));
                }
                None => {
                    update.authenticated(FORMAT_2_ROOT, mac, &root);
                    deletes.push(keys.hash(Table::Roster, FORMAT_3_ROOT));
                }
            }
            // This is what commits an upgrade.
            deletes.push(keys.hash(Table::Roster, FORMAT_1_ROW));
        }
    }
    let Update { rows, puts, .. } = update;
    deletes.extend(stored.0.keys().filter(|key| !rows.0.contains_key(*key)));
    db.step(|step| {
        step.write(&[Table::Roster], |changes| {
            changes.delete(Table::Roster, deletes)?;
            puts.iter().try_for_each(|(key, sealed)| changes.put(Table::Roster, key, sealed))
        })
    })?;
    *stored = rows;
    // The write stands whether or not this record of it can be made.
    let _ = db.vouch();
    Ok(())
}

struct Update<'a> {
    keys: &'a RowKeys,
    stored: &'a RosterRows,
    rows: RosterRows,
    puts: Vec<(NameHash, Vec<u8>)>,
}

impl Update<'_> {
    fn authenticated(&mut self, name: &[u8], mac: &KeyedHash, value: &impl Serialize) {
        let key = self.keys.hash(Table::Roster, name);
        let body = sealing::encode(value);
        let plain = Zeroizing::new([&mac.eval(&body)[..], &body].concat());
        self.puts.push((key, self.keys.sealer().0.seal(&key, &plain)));
    }

    /// Returns the digest of a row that stays.
    fn kept(&mut self, name: &[u8]) -> Result<[u8; 32]> {
        let key = self.keys.hash(Table::Roster, name);
        let digest = *self.stored.0.get(&key).ok_or_else(missing_part)?;
        self.rows.0.insert(key, digest);
        Ok(digest)
    }

    /// Returns the row's digest.
    fn listed(&mut self, name: &[u8], value: &impl Serialize) -> [u8; 32] {
        let key = self.keys.hash(Table::Roster, name);
        let body = sealing::encode(value);
        let digest = Sha256::digest(&*body).into();
        if self.stored.0.get(&key) != Some(&digest) {
            self.puts.push((key, self.keys.sealer().0.seal(&key, &body)));
        }
        self.rows.0.insert(key, digest);
        digest
    }
}
