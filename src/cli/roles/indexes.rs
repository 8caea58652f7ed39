//! `ace index`.

use std::path::PathBuf;

use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::ServerAddress;
use crate::cli::arguments::Context;
use crate::cli::output::{NO_LINES, Outcome, note, printable, warn};
use crate::net::{self, IndexInfo};

pub const EXAMPLE: &str =
    "Example:\n  ace index list --server http://127.0.0.1:7400 --token-file server.token";

#[derive(Subcommand)]
pub enum Command {
    /// List the indexes: name, `live` or `retired`, and bytes on disk
    #[command(after_help = EXAMPLE)]
    List {
        #[command(flatten)]
        server: Server,
    },
    /// Erase an index that no store uses
    #[command(after_help = "Example:
  ace index remove $NAME --server http://127.0.0.1:7400 --token-file server.token")]
    Remove {
        /// The index, as `ace index list` names it
        name: String,
        /// Also if it is not retired; a store that still uses it then opens only from a backup
        #[arg(long)]
        force: bool,
        #[command(flatten)]
        server: Server,
    },
}

#[derive(Args)]
pub struct Server {
    /// The data server
    #[arg(long, value_name = "URL")]
    server: String,
    /// A copy of that server's token file
    #[arg(long, value_name = "FILE")]
    token_file: PathBuf,
    /// The authorities to trust for https, in PEM [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
}

impl Server {
    fn address(self) -> ServerAddress {
        let mut address = ServerAddress::new(self.server, self.token_file);
        address.ca_file = self.ca_file;
        address
    }
}

impl Command {
    pub fn run(self, context: &Context) -> Outcome {
        match self {
            Self::List { server } => {
                let indexes = net::list_indexes(&server.address())?;
                let lines = indexes.iter().map(|index| {
                    let bytes = index.bytes.map_or("-".into(), |bytes| bytes.to_string());
                    format!("{}\t{}\t{bytes}", index.name, state(index))
                });
                let described = |index: &IndexInfo| json!({ "name": index.name, "state": state(index), "bytes": index.bytes });
                let json =
                    || json!({ "indexes": indexes.iter().map(described).collect::<Value>() });
                context.result(json, lines)
            }
            Self::Remove { name, force, server } => {
                let unconfirmed = net::remove_index(&server.address(), &name, force)?;
                unconfirmed.iter().for_each(warn);
                let shown = printable(&name);
                if unconfirmed.is_empty() {
                    note(format_args!("removed {shown}"));
                } else {
                    note(format_args!("emptied {shown}; remove it again to confirm the erasure"));
                }
                context.result(|| json!({ "removed": name, "unconfirmed": unconfirmed }), NO_LINES)
            }
        }
    }
}

fn state(index: &IndexInfo) -> &'static str {
    if index.retired { "retired" } else { "live" }
}
