//! Takes deleted rows out of RocksDB's files.

use std::ops::Range;

use rocksdb::{BottommostLevelCompaction, CompactOptions, DB, LiveFile};

use super::{Db, END, Step, Table, family};
use crate::disk::{faults, files};
use crate::error::{Error, Result};

impl Db {
    /// Rewrites the files that hold keys from `from` to `to`, without what was deleted or
    /// overwritten. The MANIFEST still names some keys, and a lookup under way may keep an old
    /// file, until [`Self::reopen`].
    pub(crate) fn compact(&self, table: Table, from: &[u8], to: &[u8]) -> Result<()> {
        if faults::purge_is_off(&self.folder) {
            return Ok(());
        }
        self.step(|Step(db)| {
            let mut old = files_between(db, table, from, to)?;
            let mut options = CompactOptions::default();
            // Without this, a file may only be moved, or left where it is.
            options.set_bottommost_level_compaction(BottommostLevelCompaction::ForceOptimized);
            // The call reports no failure, and can pass over a file. So go on until every old file
            // has been replaced, or a call replaces none.
            let mut range = (Some(from.to_vec()), Some(to.to_vec()));
            while !old.is_empty() {
                db.compact_range_cf_opt(family(db, table)?, range.0, range.1, &options);
                let live = db.live_files()?;
                let before = old.len();
                old.retain(|old| live.iter().any(|file| file.name == old.name));
                if old.len() == before {
                    return Err(self.explain_stuck(&old));
                }
                range = old
                    .first()
                    .map_or((None, None), |file| (file.start_key.clone(), file.end_key.clone()));
            }
            Ok(())
        })
    }

    /// Why RocksDB did not rewrite these files, as far as that can be told without its word.
    fn explain_stuck(&self, stuck: &[LiveFile]) -> Error {
        /// For the MANIFEST, and for the small files that overlap these.
        const MARGIN: u64 = 1 << 20;
        let needed = stuck.iter().map(|file| file.size as u64).sum::<u64>() + MARGIN;
        let cause = match files::free_space(&self.folder) {
            Ok(free) if free < needed => "the disk is full; free some space",
            _ => "the disk is full, or a file beside it is damaged",
        };
        Error::Storage(format!("db{} could not be rewritten: {cause}", stuck[0].name))
    }

    /// [`Self::compact`] for the keys whose first four bytes are this big-endian number.
    pub(crate) fn compact_prefix(&self, table: Table, prefix: u32) -> Result<()> {
        self.compact(table, &prefix.to_be_bytes(), &last_key(prefix))
    }

    /// Deletes and compacts away the rows whose first four key bytes, as a big-endian number, lie in
    /// one of `ranges`. After a crash some of them may be left, and a repeat finishes the work.
    pub(crate) fn drop_prefixes(&self, table: Table, ranges: &[Range<u32>]) -> Result<()> {
        let mut spans = Vec::new();
        for range in joined(ranges) {
            let span = Span::of(&range);
            // Every write is flushed, so there is no row outside the files.
            if self.with(|db| span.has_files(db, table))? {
                spans.push(span);
            }
        }
        if spans.is_empty() {
            return Ok(());
        }
        // A file that lies wholly in a range is unlinked unread, unless it is on level 0.
        self.step(|Step(db)| {
            let family = family(db, table)?;
            let unlink =
                |span: &Span| db.delete_file_in_range_cf(family, &span.first[..], &span.last[..]);
            Ok(spans.iter().try_for_each(unlink)?)
        })?;
        // One at a time: a file with the tombstones of two ranges would overlap all files between
        // them, and its compaction would rewrite those.
        for span in spans {
            if self.with(|db| span.has_files(db, table))? {
                self.step(|step| {
                    step.write(&[table], |changes| {
                        changes.batch.delete_range_cf(family(step.0, table)?, span.first, span.end);
                        Ok(())
                    })
                })?;
                self.compact(table, &span.first, &span.last)?;
            }
        }
        Ok(())
    }
}

/// The keys of a range of prefixes.
struct Span {
    first: [u8; 4],
    /// For the calls of RocksDB that include their upper bound.
    last: Vec<u8>,
    /// For those that do not.
    end: [u8; 4],
}

impl Span {
    /// `range` must not be empty.
    fn of(range: &Range<u32>) -> Self {
        let last = last_key(range.end - 1);
        Self { first: range.start.to_be_bytes(), last, end: range.end.to_be_bytes() }
    }

    fn has_files(&self, db: &DB, table: Table) -> Result<bool> {
        Ok(!files_between(db, table, &self.first, &self.last)?.is_empty())
    }
}

/// Sorts after every key with this prefix, and before those of the next.
fn last_key(prefix: u32) -> Vec<u8> {
    [&prefix.to_be_bytes()[..], &END].concat()
}

/// The same numbers, in ascending ranges that are not empty and do not touch.
fn joined(ranges: &[Range<u32>]) -> Vec<Range<u32>> {
    let mut ranges: Vec<_> = ranges.iter().filter(|range| !range.is_empty()).cloned().collect();
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// The files that may hold keys from `from` to `to`, both included.
fn files_between(db: &DB, table: Table, from: &[u8], to: &[u8]) -> Result<Vec<LiveFile>> {
    let mut files = db.live_files()?;
    files.retain(|file| {
        file.column_family_name == table.name()
            && file.start_key.as_deref() <= Some(to)
            && file.end_key.as_deref() >= Some(from)
    });
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TABLE: Table = Table::W;

    /// One file with two rows for each prefix. The first row's key is the bare prefix.
    fn ingest(db: &Db, prefixes: &[u32]) {
        let draft = db.draft(TABLE).fill(|put| {
            prefixes.iter().try_for_each(|prefix| {
                let value = format!("value-{prefix}-");
                put(&prefix.to_be_bytes(), value.as_bytes())?;
                put(&[&prefix.to_be_bytes()[..], &[0xff; 20]].concat(), value.as_bytes())
            })
        });
        db.ingest(&draft.unwrap(), |_| Ok(())).unwrap();
    }

    fn file_of(db: &Db, prefix: u32) -> String {
        let key = prefix.to_be_bytes();
        db.with(|db| files_between(db, TABLE, &key, &key)).unwrap().remove(0).name
    }

    #[test]
    fn dropped_prefixes_leave_no_byte_and_the_files_between_them_stay() {
        let folder = tempfile::tempdir().unwrap();
        let db = Db::create(folder.path()).unwrap();
        for prefixes in [&[1][..], &[2], &[3], &[4, 5, 6], &[7], &[8], &[900]] {
            ingest(&db, prefixes);
        }
        // A flush puts its file on level 0.
        db.step(|step| step.put(TABLE, &[0, 0, 0, 2, 9], b"value-2-")).unwrap();
        let untouched = [1, 3, 7].map(|prefix| file_of(&db, prefix));

        for _ in 0..2 {
            db.drop_prefixes(TABLE, &[8..u32::MAX, 5..6, 3..3, 2..3, 9..10]).unwrap();
            db.reopen().unwrap();
            let mut left = Vec::new();
            let visit = |key: &[u8], _: &[u8]| {
                left.push(key[3]);
                Ok(true)
            };
            db.scan(TABLE, &[], &[], visit).unwrap();
            assert_eq!(left, [1, 1, 3, 3, 4, 4, 6, 6, 7, 7]);
            assert_eq!([1, 3, 7].map(|prefix| file_of(&db, prefix)), untouched);
        }
        let files = std::fs::read_dir(&db.folder).unwrap();
        let bytes: Vec<_> =
            files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
        let on_disk =
            |n: &u32| memchr::memmem::find(&bytes, format!("value-{n}-").as_bytes()).is_some();
        assert_eq!((1..=900).filter(on_disk).collect::<Vec<_>>(), [1, 3, 4, 6, 7]);
    }
}
