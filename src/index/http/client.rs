//! An index on a data server, as the trusted side uses it.

use std::borrow::Cow;
use std::ops::Range;

use super::connection::Connection;
use super::limits;
use super::wire::{Reply, Request, searchable};
use crate::error::Result;
use crate::index::{Accepted, Batch, Endpoint, Exported, Generation, Index, Unconfirmed};
use crate::scheme::{DeleteToken, Entry, SearchToken, Segment, Server, length};

struct Client {
    connection: Connection,
    server: Server,
}

/// The index that `remote` names. Nothing is sent until it is used.
pub(crate) fn connect(remote: &Endpoint<'_>, server: Server) -> Result<Box<dyn Index>> {
    Ok(Box::new(Client { connection: Connection::new(remote)?, server }))
}

impl Client {
    /// Adds to `answers` those of `tokens`, which fit in one request.
    fn search_once(
        &self,
        at: Accepted,
        tokens: &[SearchToken],
        answers: &mut Vec<Vec<Vec<Entry>>>,
    ) -> Result<()> {
        let chains = tokens.iter().flat_map(|token| &token.chains);
        let mut lengths = chains.map(|chain| length(&chain.runs) as usize);
        let mut by_chain = Vec::new();
        let request = Request::search(at, self.server.clone(), tokens);
        self.connection.call(&request, |reply| match (reply, lengths.next()) {
            (Reply::Hits(entries), Some(length)) if entries.len() <= length => {
                by_chain.push(entries);
                Ok(())
            }
            _ => Err(self.connection.unexpected()),
        })?;
        if lengths.next().is_some() {
            return Err(self.connection.unexpected());
        }
        let mut by_chain = by_chain.into_iter();
        for token in tokens {
            answers.push(by_chain.by_ref().take(token.chains.len()).collect());
        }
        Ok(())
    }
}

impl Index for Client {
    fn advance(&self, from: Generation, to: Generation) -> Result<()> {
        self.connection.change(&Request::Advance { from, to }).map(drop)
    }

    fn seal(&self, from: Generation, to: Generation) -> Result<()> {
        self.connection.change(&Request::Seal { from, to }).map(drop)
    }

    fn write(&self, at: Generation, batch: &Batch) -> Result<()> {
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
        self.connection.call(&Request::export(at, segments, rows), part).map(drop)
    }
}
