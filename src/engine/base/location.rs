//! Where a store's index is, and how it is reached.

use std::path::PathBuf;
use std::sync::Arc;

use super::keyring::Keyring;
use crate::crypto::random;
use crate::disk::db::Db;
use crate::error::{At, Result};
use crate::format::location::{self as stored, Remote};
use crate::index::rocks::RocksBackend;
use crate::index::{Accepted, DataServer, Endpoint, Generation, Index, Token};

const TOKEN_PURPOSE: &str = "server token";

/// How to reach a data server. Using one needs the `net` feature.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ServerAddress {
    /// The URL that the server printed when it started.
    pub url: String,
    /// A copy of the server's token file. It is read once, and kept sealed in the store.
    pub token_file: PathBuf,
    /// A PEM file of the authorities to trust for `https`, in place of the system's.
    pub ca_file: Option<PathBuf>,
}

impl ServerAddress {
    /// The server at `url`, whose token is in `token_file`.
    pub fn new(url: impl Into<String>, token_file: impl Into<PathBuf>) -> Self {
        Self { url: url.into(), token_file: token_file.into(), ca_file: None }
    }

    /// What the roster keeps of a new index on this server.
    pub(crate) fn new_index(&self, keys: &Keyring) -> Result<Remote> {
        let token = Token::read(&self.token_file)?;
        let authorities = self.ca_file.as_ref().map(|path| std::fs::read(path).at(path));
        Ok(Remote {
            url: self.url.trim_end_matches('/').to_owned(),
            authorities: authorities.transpose()?,
            name: random::bytes()?,
            search_token: token.search_only(),
            sealed_token: keys.authority_sealer(TOKEN_PURPOSE)?.seal(b"", &token),
        })
    }
}

/// Where an index is, and the generation that it must have.
#[derive(Clone)]
pub(crate) struct Location {
    /// `None` for the store's own RocksDB.
    pub(crate) remote: Option<Remote>,
    pub(crate) generation: Generation,
    /// Set while the index is being moved on to this generation.
    pub(crate) next_generation: Option<Generation>,
}

impl Location {
    pub(crate) fn accepted(&self) -> Accepted {
        [self.generation, self.next_generation.unwrap_or(self.generation)]
    }

    /// The index. With a vetter's key, a server lets it do nothing but search.
    pub(crate) fn connect(&self, keys: &Keyring, db: &Arc<Db>) -> Result<Box<dyn Index>> {
        let server = keys.vetter.server.clone();
        let Some(remote) = &self.remote else {
            let backend = Arc::new(RocksBackend(db.clone()));
            return Ok(Box::new(DataServer { server, backend }));
        };
        let token = if keys.is_trustee() {
            keys.authority_sealer(TOKEN_PURPOSE)?.open(b"", &remote.sealed_token)?
        } else {
            remote.search_token.clone()
        };
        let authorities = remote.authorities.as_deref();
        Endpoint { url: &remote.url, authorities, name: remote.name, token }.connect(server)
    }

    /// Seals the server's token under `new`.
    pub(crate) fn change_keys(&mut self, old: &Keyring, new: &Keyring) -> Result<()> {
        if let Some(Remote { sealed_token, .. }) = &mut self.remote {
            let token: Token = old.authority_sealer(TOKEN_PURPOSE)?.open(b"", sealed_token)?;
            *sealed_token = new.authority_sealer(TOKEN_PURPOSE)?.seal(b"", &token);
        }
        Ok(())
    }

    /// Moves on to the next generation, if `index` has all that was written in this one.
    pub(crate) fn confirm(&mut self, index: &dyn Index) -> Result<()> {
        let [from, to] = self.accepted();
        index.seal(from, to)?;
        self.generation = to;
        self.next_generation = None;
        Ok(())
    }
}

impl From<stored::Location> for Location {
    fn from(stored::Location { remote, generation, next_generation }: stored::Location) -> Self {
        Self { remote, generation, next_generation }
    }
}

impl From<&Location> for stored::Location {
    fn from(location: &Location) -> Self {
        let Location { remote, generation, next_generation } = location.clone();
        Self { remote, generation, next_generation }
    }
}
