//! The roles apart: the data server, its client, and the vetter's service.

use crate::error::{Error, Result};
use crate::scheme::Server;
use crate::store::index::Index;
use crate::store::remote::{Remote, Token};

pub(crate) fn connect(remote: &Remote, _: Token, _: Server) -> Result<Box<dyn Index>> {
    Err(Error::Server(format!("{} cannot be reached", remote.url)))
}
