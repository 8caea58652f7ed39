//! The server's side of the scheme. It holds FSet and ISet, and no key.
//!
//! The trusted side talks to an [`Index`]: a [`DataServer`] in its own process, or one behind HTTP.
//! A data server keeps its rows in a [`Backend`]: RocksDB or Redis.

mod backend;
mod data_server;
mod endpoint;
#[cfg(feature = "net")]
pub(crate) mod http;
#[cfg(feature = "redis")]
pub(crate) mod redis;
pub(crate) mod rocks;
#[cfg(test)]
pub(crate) mod tests;
#[cfg(feature = "net")]
pub(crate) mod tls;

#[cfg(any(test, feature = "net"))]
pub(crate) use backend::BATCH_ITEMS;
#[cfg(feature = "net")]
pub(crate) use backend::Summary;
pub(crate) use backend::{
    Accepted, BATCH_BYTES, Backend, Batch, DeltaPage, Exported, Generation, PAGE_DELTAS, Removal,
    Unconfirmed,
};
pub(crate) use data_server::{DataServer, Index};
pub(crate) use endpoint::{Endpoint, Token};

use crate::error::Result;
use crate::scheme::Server;

impl Endpoint<'_> {
    /// Nothing is sent until the index is used.
    #[cfg(feature = "net")]
    pub(crate) fn connect(self, server: Server) -> Result<Box<dyn Index>> {
        http::client::connect(&self, server)
    }

    #[cfg(not(feature = "net"))]
    pub(crate) fn connect(self, _: Server) -> Result<Box<dyn Index>> {
        let problem = "this program was built without ace-store's `net` feature";
        Err(crate::error::Error::Server(problem.into()))
    }
}
