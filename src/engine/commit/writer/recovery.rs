//! Does what the roster lists as unfinished. Every step is safe to repeat.

use std::ops::Range;

use super::Writer;
use crate::disk::db::Table;
use crate::engine::audit::Log;
use crate::engine::base::location::Location;
use crate::engine::base::options::Stage;
use crate::error::{Error, Result};
use crate::index::{Generation, Unconfirmed};
use crate::scheme::DeleteToken;

impl Writer<'_> {
    pub(crate) fn recover(&mut self) -> Result<Unconfirmed> {
        // A full disk must not hold up an erasure for the sake of the log.
        let logged = self.write_log();
        // The catalogues come first, since they need no server.
        let dropped = self.drop_old_catalogues();
        let mut unconfirmed = Vec::new();
        if self.roster.unfinished.owes_erasure() {
            if dropped.is_err() {
                // After one failed compaction, RocksDB refuses every write.
                self.db.reopen()?;
            }
            self.workspace.announce(Stage::Erasing);
            // A dead load's last writes must not land after its deltas have been read.
            self.advance()?;
            self.propose()?;
            unconfirmed = self.erase()?;
            // A copy of the index from the middle of the erasure must not pass for it.
            self.roster.location.confirm(&*self.index)?;
            self.roster.unfinished.unconfirmed.clone_from(&unconfirmed);
        }
        self.swap()?;
        unconfirmed.extend(self.empty_abandoned_indexes()?);
        let has_old_log = self.roster.unfinished.has_format_1_log;
        if let Some(error) = logged.err().filter(|_| has_old_log) {
            unconfirmed.push(format!(
                "the audit log still holds the consent of people who have left ({error})"
            ));
        }
        let is_scrubbed = dropped.is_ok()
            && !has_old_log
            && self.roster.unscrubbed() == 0
            && !self.roster.is_legacy();
        self.roster.bars.date_erasures(is_scrubbed);
        self.save()?;
        dropped?;
        unconfirmed.sort();
        unconfirmed.dedup();
        Ok(unconfirmed)
    }

    fn write_log(&mut self) -> Result<()> {
        let log = Log::new(self.workspace, self.keys);
        log.append(&self.roster.unfinished.unlogged, true)?;
        self.roster.unfinished.unlogged.clear();
        if self.roster.unfinished.has_format_1_log {
            log.upgrade(&self.roster)?;
            self.roster.unfinished.has_format_1_log = false;
        }
        Ok(())
    }

    fn drop_old_catalogues(&mut self) -> Result<()> {
        let old = &self.roster.unfinished.old_catalogues;
        if !old.is_empty() {
            self.db.drop_prefixes(Table::W, old)?;
            self.db.drop_prefixes(Table::Catalogue, old)?;
            // Until then the MANIFEST names some of their keys.
            self.db.reopen()?;
            self.roster.unfinished.old_catalogues.clear();
        }
        Ok(())
    }

    /// The paper's deletion, for each enrolment that is to go. Its bytes stay until recovery.
    pub(crate) fn remove_entries(&mut self) -> Result<()> {
        let tokens = self.delete_tokens()?;
        if tokens.is_empty() {
            return Ok(());
        }
        self.workspace.announce(Stage::Erasing);
        self.advance()?;
        self.remove(&tokens)
    }

    /// The tokens for the pending erasures, but for those whose whole segment is to be dropped.
    fn delete_tokens(&self) -> Result<Vec<DeleteToken>> {
        let trustee = self.keys.trustee()?;
        let unfinished = &self.roster.unfinished;
        let is_dropped = |number| unfinished.old_segments.iter().any(|old| old.contains(&number));
        let mut tokens: Vec<_> = (unfinished.pending_erasure.iter())
            .filter(|(segment, _)| !is_dropped(segment.0))
            .map(|(segment, secret)| trustee.delete_token(secret, *segment))
            .collect();
        // The roster's order is that of the IDs.
        tokens.sort_by_key(|token| (token.segment, token.row));
        Ok(tokens)
    }

    fn remove(&self, tokens: &[DeleteToken]) -> Result<()> {
        let at = self.roster.location.generation;
        self.workspace.workers()?.run(|| self.index.remove(at, tokens))
    }

    fn remove_and_purge(&self, tokens: &[DeleteToken], old: &[Range<u32>]) -> Result<Unconfirmed> {
        self.remove(tokens)?;
        let mut holed: Vec<_> = tokens.iter().map(|token| token.segment).collect();
        holed.dedup();
        self.index.purge(self.roster.location.generation, &holed, old)
    }

    /// Takes the pending enrolments and the old segments out of the index's files, in one purge.
    fn erase(&mut self) -> Result<Unconfirmed> {
        let tokens = self.delete_tokens()?;
        match self.remove_and_purge(&tokens, &self.roster.unfinished.old_segments) {
            Ok(unconfirmed) => {
                self.roster.unfinished.pending_erasure.clear();
                self.roster.unfinished.old_segments.clear();
                Ok(unconfirmed)
            }
            Err(error @ (Error::Server(_) | Error::Diverged)) => Err(error),
            Err(error) => self.erase_in_parts(&tokens, error),
        }
    }

    /// Damage in one segment must not keep the people of the others from being erased.
    fn erase_in_parts(&mut self, tokens: &[DeleteToken], error: Error) -> Result<Unconfirmed> {
        let by_segment: Vec<_> = tokens.chunk_by(|a, b| a.segment == b.segment).collect();
        let old = self.roster.unfinished.old_segments.clone();
        if by_segment.len() + usize::from(!old.is_empty()) < 2 {
            return Err(error);
        }
        let succeeds = |writer: &Self, tokens, old| -> Result<bool> {
            // After one failed compaction, RocksDB refuses every write.
            writer.db.reopen()?;
            Ok(writer.remove_and_purge(tokens, old).is_ok_and(|doubts| doubts.is_empty()))
        };
        if !old.is_empty() && succeeds(self, &[], &old)? {
            let unfinished = &mut self.roster.unfinished;
            unfinished.old_segments.clear();
            (unfinished.pending_erasure)
                .retain(|(segment, _)| !old.iter().any(|old| old.contains(&segment.0)));
        }
        for part in by_segment {
            if succeeds(self, part, &[])? {
                let pending = &mut self.roster.unfinished.pending_erasure;
                pending.retain(|(segment, _)| *segment != part[0].segment);
            }
        }
        if !self.roster.unfinished.owes_erasure() {
            return Ok(Vec::new());
        }
        self.db.reopen()?;
        self.roster.location.confirm(&*self.index)?;
        self.save()?;
        Err(error)
    }

    fn empty_abandoned_indexes(&mut self) -> Result<Unconfirmed> {
        let mut unconfirmed = Vec::new();
        for location in std::mem::take(&mut self.roster.unfinished.abandoned) {
            match self.empty(&location) {
                Ok(more) => unconfirmed.extend(more),
                Err(error) if location.remote.is_none() => return Err(error),
                Err(error) => {
                    unconfirmed.push(format!(
                        "an index that this store has left is not emptied yet ({error})"
                    ));
                    self.roster.unfinished.abandoned.push(location);
                }
            }
        }
        Ok(unconfirmed)
    }

    fn empty(&self, location: &Location) -> Result<Unconfirmed> {
        let index = location.connect(self.keys, &self.db)?;
        let [made, confirmed] = location.accepted();
        let mut outcome = Err(Error::Diverged);
        // A move may have died before or after it confirmed or made this index, or half-way.
        for [from, to] in [[confirmed; 2], [made; 2], [made, confirmed], [Generation::NONE, made]] {
            if let Err(Error::Diverged) = outcome {
                let swapped = if from == to { Ok(()) } else { index.advance(from, to) };
                outcome = swapped.and_then(|()| index.advance(to, Generation::RETIRED));
            }
        }
        outcome?;
        index.purge(Generation::RETIRED, &[], std::slice::from_ref(&(0..u32::MAX)))
    }
}
