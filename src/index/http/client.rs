//! An index on a data server, as the trusted side uses it.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::connection::Connection;
use super::limits;
use super::wire::{Reply, Request, searchable};
use crate::error::Result;
use crate::index::backend::ciphertext_bytes;
use crate::index::{Accepted, Batch, Endpoint, Exported, Generation, Index, Unconfirmed};
use crate::scheme::{DeleteToken, Entry, SearchToken, Segment, Server, TokenChain, length};

struct Client {
    connection: Connection,
    server: Server,
    takes_packed_entries: OnceLock<bool>,
}

/// The index that `remote` names. Nothing is sent until it is used.
pub(crate) fn connect(remote: &Endpoint<'_>, server: Server) -> Result<Box<dyn Index>> {
    let connection = Connection::new(remote)?;
    Ok(Box::new(Client { connection, server, takes_packed_entries: OnceLock::new() }))
}

impl Client {
    /// Adds to `answers` those of `tokens`, which fit in one request.
    fn search_once(
        &self,
        at: Accepted,
        tokens: &[SearchToken],
        answers: &mut Vec<Vec<Vec<Entry>>>,
    ) -> Result<()> {
        let mut chains =
            tokens.iter().flat_map(|token| token.chains.iter().map(move |chain| (token, chain)));
        let mut by_chain = Vec::new();
        let request = Request::search(at, self.server.clone(), tokens);
        self.connection.call(&request, |reply| match (reply, chains.next()) {
            (Reply::Hits(entries), Some((token, chain))) if could_find(token, chain, &entries) => {
                by_chain.push(entries);
                Ok(())
            }
            _ => Err(self.connection.unexpected()),
        })?;
        if chains.next().is_some() {
            return Err(self.connection.unexpected());
        }
        let mut by_chain = by_chain.into_iter();
        for token in tokens {
            answers.push(by_chain.by_ref().take(token.chains.len()).collect());
        }
        Ok(())
    }
}

/// Whether an honest server could give `entries` for this chain of `token`.
fn could_find(token: &SearchToken, chain: &TokenChain, entries: &[Entry]) -> bool {
    entries.len() <= length(&chain.runs) as usize
        && (entries.is_empty() || ciphertext_bytes(entries) == token.ciphertext_bytes)
}

impl Index for Client {
    fn advance(&self, from: Generation, to: Generation) -> Result<()> {
        self.connection.change(&Request::Advance { from, to }).map(drop)
    }

    fn seal(&self, from: Generation, to: Generation) -> Result<()> {
        self.connection.change(&Request::Seal { from, to }).map(drop)
    }

    fn write(&self, at: Generation, batch: &Batch) -> Result<()> {
        batch.check_sizes()?;
        self.connection.change(&Request::Write { at, batch: Cow::Borrowed(batch) }).map(drop)
    }

    fn search(&self, at: Accepted, tokens: &[SearchToken]) -> Result<Vec<Vec<Vec<Entry>>>> {
        let mut answers = Vec::with_capacity(tokens.len());
        loop {
            let left = &tokens[answers.len()..];
            let fitting = &left[..searchable(left)];
            if fitting.is_empty() && !left.is_empty() {
                return Err(self
                    .connection
                    .error(advice!("takes no chain this long; {REBUILD} shortens chains")));
            }
            self.search_once(at, fitting, &mut answers)?;
            if answers.len() == tokens.len() {
                return Ok(answers);
            }
        }
    }

    fn require_segment_operations(&self) -> Result<()> {
        self.connection.change(&Request::Probe).map(drop)
    }

    fn takes_packed_entries(&self) -> Result<bool> {
        if let Some(&known) = self.takes_packed_entries.get() {
            return Ok(known);
        }
        let answer = self.connection.knows(&Request::ProbePacked)?;
        Ok(*self.takes_packed_entries.get_or_init(|| answer))
    }

    fn remove(&self, at: Generation, tokens: &[DeleteToken]) -> Result<()> {
        for tokens in tokens.chunks(limits::DELETE_TOKENS) {
            self.connection.change(&Request::Remove {
                at,
                server: self.server.clone(),
                tokens: tokens.into(),
            })?;
        }
        Ok(())
    }

    fn purge(
        &self,
        at: Generation,
        holed: &[Segment],
        dropped: &[Range<u32>],
    ) -> Result<Unconfirmed> {
        let dropped = dropped.iter().filter(|range| !range.is_empty()).cloned().collect();
        self.connection.change(&Request::Purge { at, holed: holed.to_vec(), dropped })
    }

    fn export(
        &self,
        at: Generation,
        segments: Range<u32>,
        rows: Exported,
        sink: &mut dyn FnMut(Batch) -> Result<()>,
    ) -> Result<()> {
        let part = |reply| match reply {
            Reply::Batch(batch) => sink(batch),
            _ => Err(self.connection.unexpected()),
        };
        let request = Request::export(at, segments, rows, self.takes_packed_entries()?);
        self.connection.call(&request, part).map(drop)
    }
}
