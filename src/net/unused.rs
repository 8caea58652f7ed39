//! Finding and removing the indexes that no store uses any more.

use super::data::{Name, parse_name};
use crate::engine::base::location::ServerAddress;
use crate::error::{Result, excerpt};
use crate::index::http::connection::Connection;
use crate::index::http::wire::{Reply, Request};
use crate::index::{Endpoint, Token, tls};

/// An index on a data server.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexInfo {
    /// Its random name. The store that uses it has the same in [`Info`](crate::Info).
    pub name: String,
    /// Whether its store has moved elsewhere. A server cannot tell that a store was deleted.
    pub retired: bool,
    /// The size of its files. `None` in Redis, whose files all indexes share.
    pub bytes: Option<u64>,
}

/// The indexes on a data server, in order of their names.
///
/// # Errors
/// [`Error::Server`](crate::Error::Server) if the server cannot be reached, or refuses the token.
pub fn list_indexes(server: &ServerAddress) -> Result<Vec<IndexInfo>> {
    let connection = connect(server, Name::default())?;
    let mut indexes = Vec::new();
    connection.call(&Request::List, |reply| {
        let Reply::Index(index) = reply else { return Err(connection.unexpected()) };
        indexes.push(IndexInfo {
            name: hex::encode(index.name),
            retired: index.retired,
            bytes: Some(index.bytes).filter(|&bytes| bytes > 0),
        });
        Ok(())
    })?;
    Ok(indexes)
}

/// Erases a whole index from a data server, and returns what Redis could not confirm. If there is
/// any such thing, the index stays listed, empty and retired, so that the call can be repeated.
///
/// An index that is not [retired](IndexInfo::retired) needs `force`. A store that still uses it
/// then opens only from a backup.
///
/// # Errors
/// [`Error::Server`](crate::Error::Server) if there is no such index, or it needs `force`.
pub fn remove_index(server: &ServerAddress, name: &str, force: bool) -> Result<Vec<String>> {
    let name = parse_name(&name.trim().to_ascii_lowercase())
        .ok_or_else(|| invalid!("{} is no index's name, which has 32 hex digits", excerpt(name)))?;
    connect(server, name)?.change(&Request::Discard { force })
}

fn connect(server: &ServerAddress, name: Name) -> Result<Connection> {
    let authorities = server.ca_file.as_deref().map(tls::read_authorities).transpose()?;
    Connection::new(&Endpoint {
        url: server.url.trim_end_matches('/'),
        authorities: authorities.as_deref(),
        name,
        token: Token::read(&server.token_file)?,
    })
}
